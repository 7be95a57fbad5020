"""The verdict in a report of T1 and T2."""

from dcqd_qiskit.error_bars import show_exact
from dcqd_qiskit.plotting.page import figures_sentence
from dcqd_qiskit.protocols.relaxation.estimate import RelaxationEstimate, decay_test


def verdict(estimate: RelaxationEstimate) -> list[str]:
    """Return the two times, the backend's, and whether the decay is exponential."""
    sentences = [figures_sentence(estimate, ["T1", "T2"])]
    facts = estimate.facts()
    if "reported_T1" in facts:
        t1, t2 = (show_exact(facts[f"reported_{name}"], "s", digits=3) for name in ("T1", "T2"))
        sentences.append(f"The backend reports a T1 of {t1} and a T2 of {t2}.")
    return [*sentences, decay_test(estimate)]

"""The sentences that open a report, for a protocol that has none of its own."""

from math import isfinite

from uncertainties import UFloat

from dcqd_qiskit.error_bars import show
from dcqd_qiskit.plotting.page import figures_sentence
from dcqd_qiskit.results.budget import coherence_sentences
from dcqd_qiskit.results.estimate import Estimate, FidelityEstimate, repetitions_of, rows_of
from dcqd_qiskit.results.process_estimate import ProcessEstimate
from dcqd_qiskit.results.resolution import is_unresolved
from dcqd_qiskit.results.rows import scope_words

# The usual 3σ, which chance exceeds once in 370 runs.
AGREEMENT_SIGMAS = 3


def standard_verdict(estimate: Estimate, headline: str, reported_error: float | None) -> list[str]:
    """Return the main figures, how they compare with the backend's, and the largest error."""
    figures = estimate.figures()
    # The second figure of a fidelity estimate only restates the first.
    num_leading = 1 if isinstance(estimate, FidelityEstimate) else 2
    names = [headline, *list(figures)[:num_leading]]
    if not all(isfinite(figures[name].n) for name in names):
        names = [name for name, value in figures.items() if isfinite(value.n)] or names
    sentences = [figures_sentence(estimate, names)]
    if reported_error is not None:
        sentences += _against_reported(figures["error_per_gate"], reported_error)
    largest_errors = estimate.details().get("largest_errors")
    if largest_errors:
        row = next(row for row in rows_of(estimate) if row.table == "largest_errors")
        opening = f"Largest error {scope_words(row.scope, repetitions_of(estimate))}".rstrip()
        sentences.append(f"{opening}: {row.label}, {show(row.value, row.unit)}.")
    elif largest_errors is not None:
        sentences.append("No single error stands out from the noise.")
    if isinstance(estimate, ProcessEstimate) and largest_errors is not None:
        sentences += coherence_sentences(estimate.error_budget())
    return sentences


def _against_reported(error: UFloat, reported: float) -> list[str]:
    is_known = error.s < 1  # false for NaN too
    if not is_known:
        return []
    sigmas = (error.n - reported) / error.s
    if abs(sigmas) < AGREEMENT_SIGMAS and is_unresolved(error):
        factor = (AGREEMENT_SIGMAS * error.s / reported) ** 2
        return [
            f"An error per gate of {show(error)} neither confirms nor contradicts the "
            f"{reported:.3g} that the backend reports, "
            f"which would take {max(factor, 2):,.0f} times the shots to resolve in this way."
        ]
    if abs(sigmas) < AGREEMENT_SIGMAS:
        relation = "agrees with"
    else:
        side = "above" if sigmas > 0 else "below"
        relation = f"is {abs(sigmas):.0f}σ {side}"
    return [
        f"The error per gate, {show(error)}, {relation} the {reported:.3g} that the backend "
        "reports."
    ]

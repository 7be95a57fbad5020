"""The verdict in a report of the test of correlated dephasing."""

from dcqd_qiskit.plotting.page import figures_sentence
from dcqd_qiskit.protocols.dephasing.estimate import DephasingEstimate


def verdict(estimate: DephasingEstimate) -> list[str]:
    """Return the two correlators, and what they say."""
    correlators = figures_sentence(estimate.figures(), ["yy", "xx"])
    return [correlators, f"The dephasing is {estimate.verdict}."]

"""The verdict in a report of the test of correlated dephasing."""

from dcqd_qiskit.plotting.page import figures_sentence
from dcqd_qiskit.protocols.dephasing.estimate import DephasingEstimate, verdict_sentence


def verdict(estimate: DephasingEstimate) -> list[str]:
    """Return what the two correlators say, and their values."""
    return [verdict_sentence(estimate), figures_sentence(estimate, ["correlation", "xx", "yy"])]

"""The verdict in a report of weak local noise."""

from dcqd_qiskit.error_bars import show
from dcqd_qiskit.protocols.local_noise.estimate import LocalNoiseEstimate
from dcqd_qiskit.results.estimate import rows_of


def verdict(estimate: LocalNoiseEstimate) -> list[str]:
    """Return the largest term of all, and the largest coupling."""
    significant = [row for row in rows_of(estimate) if row.table == "significant_terms"]
    if not significant:
        return ["No term of the noise stands out."]
    largest = significant[0]
    sentences = [f"Largest term: {largest.label}, {show(largest.value, largest.unit)}."]
    coupling = next((row for row in significant if row.unit == "rad"), None)
    if coupling is None and estimate.couplings:
        sentences.append("No coupling stands out from the noise.")
    elif coupling is not None and coupling is not largest:
        sentences.append(f"Largest coupling: {coupling.label}, {show(coupling.value, 'rad')}.")
    return sentences

"""The verdict in a report of a Hamiltonian."""

from dcqd_qiskit.plotting.page import figures_sentence
from dcqd_qiskit.protocols.hamiltonian.estimate import HamiltonianEstimate


def verdict(estimate: HamiltonianEstimate) -> list[str]:
    """Return the terms that stand out from the noise."""
    significant = estimate.details()["significant_terms"]
    if not significant:
        return ["No term of the Hamiltonian stands out from the noise."]
    names = [f"frequency_{name.split()[0]}" for name in significant]
    return [figures_sentence(estimate, names), "No other term stands out from the noise."]

"""The figure of a Hamiltonian."""

from dcqd_qiskit.plotting.bars import bar_figure
from dcqd_qiskit.plotting.canvas import Canvas
from dcqd_qiskit.protocols.hamiltonian.estimate import HamiltonianEstimate
from dcqd_qiskit.results.estimate import origin_of


def terms_figure(estimate: HamiltonianEstimate) -> Canvas:
    kilohertz = {label: value / 1e3 for label, value in estimate.coefficients.items()}
    order = origin_of(estimate).letter_order(estimate.num_qubits)
    return bar_figure(kilohertz, "; ".join(filter(None, ["H/ħ = 2π Σ f P/2", order])), "f in kHz")


FIGURES = {"terms": terms_figure}

"""The figure of a Hamiltonian."""

from dcqd_qiskit.plotting.bars import bar_figure
from dcqd_qiskit.plotting.canvas import Canvas
from dcqd_qiskit.protocols.hamiltonian.estimate import HamiltonianEstimate


def terms_figure(estimate: HamiltonianEstimate) -> Canvas:
    kilohertz = {label: value / 1e3 for label, value in estimate.coefficients.items()}
    return bar_figure(kilohertz, "H/ħ = 2π Σ f P/2", "f in kHz")


FIGURES = {"terms": terms_figure}

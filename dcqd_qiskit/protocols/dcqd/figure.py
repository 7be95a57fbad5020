"""The figure of the Pauli error rates."""

from dcqd_qiskit.error_bars import show
from dcqd_qiskit.plotting.bars import bar_figure
from dcqd_qiskit.plotting.canvas import Canvas
from dcqd_qiskit.protocols.dcqd.estimate import PopulationEstimate

# As many as can be taken in at a glance.
MAX_BARS = 15


def errors_figure(estimate: PopulationEstimate) -> Canvas:
    if differences := estimate.details().get("elements_less_the_target"):
        return bar_figure(differences, "The chosen elements of χ, less the target's", "difference")
    title = f"Leading Pauli errors; process fidelity {show(estimate.process_fidelity)}"
    return bar_figure(estimate.leading_errors(MAX_BARS), title, "probability")


FIGURES = {"errors": errors_figure}

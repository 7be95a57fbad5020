"""The figure of the state fidelities."""

from dcqd_qiskit.plotting.bars import bar_figure
from dcqd_qiskit.plotting.canvas import Canvas
from dcqd_qiskit.protocols.gate_fidelity.estimate import GateFidelityEstimate


def states_figure(estimate: GateFidelityEstimate) -> Canvas:
    errors = {f"|{label}⟩": 1 - value for label, value in estimate.state_fidelities.items()}
    return bar_figure(errors, "Error of each input state", "1 − state fidelity")


FIGURES = {"states": states_figure}

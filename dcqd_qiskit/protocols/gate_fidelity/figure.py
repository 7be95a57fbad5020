"""The figure of the state fidelities."""

from dcqd_qiskit.plotting.bars import bar_figure
from dcqd_qiskit.plotting.canvas import Canvas
from dcqd_qiskit.protocols.gate_fidelity.estimate import GateFidelityEstimate
from dcqd_qiskit.results.estimate import rows_of


def states_figure(estimate: GateFidelityEstimate) -> Canvas:
    errors = {
        row.label: 1 - row.value for row in rows_of(estimate) if row.table == "state_fidelities"
    }
    return bar_figure(errors, "Error of each input state", "1 − state fidelity")


FIGURES = {"states": states_figure}

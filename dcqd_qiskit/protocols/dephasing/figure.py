"""The figure of the test of correlated dephasing."""

from dcqd_qiskit.plotting.bars import bar_figure
from dcqd_qiskit.plotting.canvas import Canvas
from dcqd_qiskit.protocols.dephasing.estimate import DephasingEstimate


def correlators_figure(estimate: DephasingEstimate) -> Canvas:
    values = {"⟨XX⟩": estimate.xx, "⟨YY⟩": estimate.yy}
    return bar_figure(values, f"Dephasing from |++⟩: {estimate.verdict}", "expectation value")


FIGURES = {"correlators": correlators_figure}

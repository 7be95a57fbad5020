"""The figure of a qudit's populations."""

from dcqd_qiskit.plotting.bars import bar_figure
from dcqd_qiskit.plotting.canvas import Canvas
from dcqd_qiskit.protocols.qudit.estimate import QuditPopulationEstimate


def populations_figure(estimate: QuditPopulationEstimate) -> Canvas:
    largest = estimate.details()["largest_populations"]
    return bar_figure(largest, "Largest populations of χ", "probability")


FIGURES = {"populations": populations_figure}

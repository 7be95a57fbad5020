"""The figure of a measured apparatus."""

from dcqd_qiskit.plotting.bars import bar_figure
from dcqd_qiskit.plotting.canvas import Canvas
from dcqd_qiskit.protocols.calibration.estimate import ApparatusEstimate


def pairs_figure(estimate: ApparatusEstimate) -> Canvas:
    return bar_figure(estimate.details()["pair_errors"], "Error of each pair", "probability")


FIGURES = {"pairs": pairs_figure}

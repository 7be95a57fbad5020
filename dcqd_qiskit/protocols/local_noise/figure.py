"""The figure of weak local noise."""

from dcqd_qiskit.plotting.bars import bar_figure
from dcqd_qiskit.plotting.canvas import Canvas
from dcqd_qiskit.protocols.local_noise.estimate import LocalNoiseEstimate


def terms_figure(estimate: LocalNoiseEstimate) -> Canvas:
    terms = dict(list(estimate.details()["significant_terms"].items())[:30])
    return bar_figure(terms, "Significant terms of the noise", "size in the generator")


FIGURES = {"terms": terms_figure}

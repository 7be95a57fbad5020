"""The figure of weak local noise."""

from dcqd_qiskit.plotting.bars import bar_figure
from dcqd_qiskit.plotting.canvas import Canvas
from dcqd_qiskit.protocols.local_noise.estimate import LocalNoiseEstimate

# About as many as fit on a page.
MAX_BARS = 30


def terms_figure(estimate: LocalNoiseEstimate) -> Canvas:
    terms = estimate.details()["significant_terms"]
    shown = dict(list(terms.items())[:MAX_BARS])
    return bar_figure(shown, "Significant terms of the noise", "size in the generator")


FIGURES = {"terms": terms_figure}

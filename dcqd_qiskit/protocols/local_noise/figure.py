"""The figure of weak local noise."""

from dcqd_qiskit.plotting.bars import bar_figure
from dcqd_qiskit.plotting.canvas import Canvas
from dcqd_qiskit.protocols.local_noise.estimate import LocalNoiseEstimate
from dcqd_qiskit.results.estimate import rows_of

# About as many as fit on a page.
MAX_BARS = 30


def terms_figure(estimate: LocalNoiseEstimate) -> Canvas:
    rows = [row for row in rows_of(estimate) if row.table == "significant_terms"]
    shown = {row.label: row.value for row in rows[:MAX_BARS]}
    return bar_figure(
        shown, "Significant terms of the noise", "size in the generator; couplings in rad"
    )


FIGURES = {"terms": terms_figure}

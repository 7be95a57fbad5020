"""Labelled colour maps of χ and of the transfer matrix."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.image import AxesImage

from dcqd_qiskit.error_bars import show
from dcqd_qiskit.plotting.canvas import Canvas, canvas
from dcqd_qiskit.results.estimate import origin_of
from dcqd_qiskit.results.process_estimate import ProcessEstimate, fit_of
from dcqd_qiskit.results.process_views import FIT_WORDS
from dcqd_qiskit.results.rows import scope_words

# Blue to red through white: safe for the common kinds of colour blindness.
DIVERGING = "RdBu_r"
# As many labels as stay legible on a page. A larger map names blocks of rows.
MAX_TICKS = 16
# A deviation below this is round-off, even where the error bar is zero.
ROUND_OFF = 1e-9


def chi_figure(estimate: ProcessEstimate) -> Canvas:
    """Return χ above, and its deviation from the target below."""
    deviation = estimate.chi - estimate.target_chi
    figure, axes = _two_columns(estimate, rows=2)
    contents = (("χ", estimate.chi), ("(χ − target)", deviation))
    for row, (name, matrix) in zip(axes, contents, strict=True):
        limit = max(np.abs(matrix.real).max(), np.abs(matrix.imag).max())
        draw_map(row[0], matrix.real, estimate.labels, f"Re {name}", limit)
        image = draw_map(row[1], matrix.imag, estimate.labels, f"Im {name}", limit)
        figure.colorbar(image, ax=row, shrink=0.85)
    for panel, part in zip(axes[1], (np.real, np.imag), strict=True):
        mark_significant(panel, part(deviation), part(estimate.chi_stderr))
    for panel in axes.flat:
        panel.set(xlabel="column n", ylabel="row m")
    return figure


def ptm_figure(estimate: ProcessEstimate) -> Canvas:
    """Return the transfer matrix beside its deviation from the target."""
    if fit_of(estimate).linear.design.dimension > 2:
        raise ValueError("The Pauli transfer matrix is drawn for qubits only; use kind='chi'.")
    deviation = estimate.ptm - fit_of(estimate).target.ptm
    figure, axes = _two_columns(estimate, rows=1)
    contents = (("Transfer matrix", estimate.ptm), ("Less the target's", deviation))
    for panel, (title, matrix) in zip(axes[0], contents, strict=True):
        image = draw_map(panel, matrix, estimate.labels, title, np.abs(matrix).max())
        figure.colorbar(image, ax=panel, shrink=0.75)
        panel.set(xlabel="input Pauli", ylabel="output Pauli")
    mark_significant(axes[0, 1], deviation, estimate.ptm_stderr)
    return figure


def mark_significant(axes: Axes, deviation: np.ndarray, stderr: np.ndarray) -> None:
    """Dot the entries beyond 3σ, since colour alone does not tell an error from noise."""
    rows, columns = np.nonzero(np.abs(deviation) > 3 * stderr + ROUND_OFF)
    size = min(18, 400 / len(deviation))
    axes.scatter(columns, rows, s=size, c="black", edgecolors="white", linewidths=size / 30)
    axes.set_title(f"{axes.get_title()}; dots: beyond 3σ")


def draw_map(
    axes: Axes, matrix: np.ndarray, labels: list[str], title: str, limit: float
) -> AxesImage:
    """Draw a matrix on a scale that is symmetric about zero; NaN is grey."""
    limit = max(limit, 1e-12)  # a scale needs some width
    axes.set_facecolor("0.75")
    image = axes.imshow(matrix, cmap=DIVERGING, vmin=-limit, vmax=limit, interpolation="nearest")
    ticks, names = _ticks(labels)
    for edge in (ticks[1:] + ticks[:-1]) / 2 if len(names) < len(labels) else ():
        axes.axhline(edge, color="0.6", linewidth=0.4)
        axes.axvline(edge, color="0.6", linewidth=0.4)
    style: dict[str, Any] = {"fontsize": 11 if len(labels) > 16 else 9, "fontfamily": "monospace"}
    axes.set_xticks(ticks, names, rotation=90 if len(labels) > 4 else 0, **style)
    axes.set_yticks(ticks, names, **style)
    axes.tick_params(length=2, pad=2)
    axes.set_title(title)
    return image


def _ticks(labels: list[str]) -> tuple[np.ndarray, list[str]]:
    """The place and the name of each row or, if they are many, of each block that begins alike."""
    kept = len(labels[0])
    while len({label[:kept] for label in labels}) > MAX_TICKS:
        kept -= 1
    starts = list(dict.fromkeys(label[:kept] for label in labels))
    size = len(labels) / len(starts)
    names = [start.ljust(len(labels[0]), "·") for start in starts]
    return (np.arange(len(starts)) + 0.5) * size - 0.5, names


def _two_columns(estimate: ProcessEstimate, rows: int) -> tuple[Canvas, np.ndarray]:
    """Return a titled figure and its panels, whose sizes in inches were chosen by eye."""
    if len(estimate.labels) <= 4:
        side = 3.2
    elif len(estimate.labels) <= 16:
        side = 4.2
    else:
        side = 5.4
    figure = canvas(2 * side + 2.6, rows * side + 1.3)
    scope = scope_words("all repetitions", estimate.repetitions)
    fidelity = f"Process fidelity {scope}".rstrip() + f": {show(estimate.process_fidelity)}"
    figure.suptitle(f"{fidelity}; {FIT_WORDS[estimate.fitter]} fit")
    if key := _reading_key(estimate):
        figure.supxlabel(f"In a label, {key}.", fontsize="medium")
    figure.set_layout_engine("compressed", h_pad=0.08)
    return figure, figure.subplots(rows, 2, squeeze=False, gridspec_kw={"hspace": 0.04})


def _reading_key(estimate: ProcessEstimate) -> str:
    if fit_of(estimate).linear.design.dimension > 2:
        return "XaZb is the shift to the power a, times the clock to the power b"
    order = origin_of(estimate).letter_order(estimate.num_qubits)
    return f"{order}, and · runs through I, X, Y, Z" if len(estimate.labels) > MAX_TICKS else order

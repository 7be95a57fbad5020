"""The figures of a whole χ: its maps and bars, its error budget, and the Bloch ball."""

from typing import Any

import numpy as np
from matplotlib import rc_context
from scipy.special import ndtri

from dcqd_qiskit.error_bars import is_unresolved, show, upper_limit
from dcqd_qiskit.plotting.canvas import BLUE, ORANGE, Canvas, bar_figure, canvas
from dcqd_qiskit.plotting.circuit import circuit_figure
from dcqd_qiskit.plotting.city import draw_city
from dcqd_qiskit.plotting.maps import MAX_TICKS, dots_caption, draw_map, mark_significant
from dcqd_qiskit.results.budget import ErrorBudget, empty_budget_words, term_row
from dcqd_qiskit.results.process_estimate import FIT_WORDS, ProcessEstimate
from dcqd_qiskit.results.rows import scope_words


def bloch_figure(estimate: ProcessEstimate) -> Canvas:
    """Return one ellipsoid for each qubit, with the others entering fully mixed."""
    if estimate._record.fit.dimension > 2:
        raise ValueError("The Bloch ball is for qubits only; use kind='chi'.")
    num_qubits = estimate.num_qubits
    figure = canvas(4.8 * num_qubits, 5.2)
    for qubit in range(num_qubits):
        # The indices of I, X, Y and Z on this qubit, with I on the others.
        paulis = np.arange(4) * 4**qubit
        affine = estimate.ptm[np.ix_(paulis[1:], paulis)]
        axes = figure.add_subplot(1, num_qubits, qubit + 1, projection="3d", computed_zorder=False)
        _draw_ellipsoid(axes, shift=affine[:, 0], matrix=affine[:, 1:])
        axes.set_title(f"qubit {estimate._record.origin.physical(qubit)}")
    repeated = f" by {estimate.repetitions} repetitions" if estimate.repetitions > 1 else ""
    figure.suptitle(
        f"The Bloch sphere (grey), its image{repeated} (blue),\nand where +x, +y and +z go"
    )
    return figure


def _draw_ellipsoid(axes: Any, shift: np.ndarray, matrix: np.ndarray) -> None:
    """Draw the unit sphere, and its image under r → matrix · r + shift."""
    polar, azimuth = np.meshgrid(np.linspace(0, np.pi, 25), np.linspace(0, 2 * np.pi, 49))
    sphere = np.array(
        [np.sin(polar) * np.cos(azimuth), np.sin(polar) * np.sin(azimuth), np.cos(polar)]
    )
    ellipsoid = np.tensordot(matrix, sphere, 1) + shift[:, None, None]
    axes.plot_wireframe(*sphere, rstride=4, cstride=4, color="0.75", linewidth=0.5)
    axes.plot_surface(*ellipsoid, color=BLUE, alpha=0.35, linewidth=0)
    for name, column in zip("xyz", matrix.T, strict=True):
        tip = shift + column
        line = np.transpose([shift, tip])
        axes.plot(*line, color=ORANGE, linewidth=2, marker="o", markevery=[1])
        axes.text(tip[0], tip[1], tip[2] + 0.08, f"+{name}", fontweight="bold")
    ticks = [-1, 0, 1]
    axes.set(xlim=(-1, 1), ylim=(-1, 1), zlim=(-1, 1), xticks=ticks, yticks=ticks, zticks=ticks)
    axes.set(xlabel="x", ylabel="y", zlabel="z")
    axes.set_box_aspect((1, 1, 1), zoom=0.88)
    axes.view_init(elev=15, azim=35)


# As many as can be taken in at a glance. Smaller terms join the rest.
MAX_TERMS = 16


def budget_figure(estimate: ProcessEstimate) -> Canvas:
    """Return what each term of the error budget costs."""
    budget = estimate.error_budget()
    if not budget.terms and is_unresolved(budget.infidelity):
        return _limit_figure(budget)
    largest, smaller = budget.terms[:MAX_TERMS], budget.terms[MAX_TERMS:]
    origin = estimate._record.origin
    costs = {
        term_row(term.kind, term.label, term.size, origin).label: term.infidelity
        for term in largest
    }
    rest = "the rest" if costs else "all errors, none of which stands out"
    costs[rest] = budget.remainder + sum(term.infidelity for term in smaller)
    title = f"Error budget: one repetition has a process infidelity of {show(budget.infidelity)}"
    return bar_figure(costs, title, "process infidelity")


def _limit_figure(budget: ErrorBudget) -> Canvas:
    """The range that an unresolved error may lie in. Its measured value may well be negative."""
    figure = canvas(7.5, 2.4)
    axes = figure.subplots()
    limit = upper_limit(budget.infidelity)
    axes.barh("all errors", limit, height=0.5, fill=False, hatch="//", edgecolor=BLUE)
    axes.set(xlabel="process infidelity (hatched: up to its upper limit)", ylim=(-0.6, 0.6))
    figure.suptitle(empty_budget_words(budget).replace(". ", ".\n"))
    return figure


def chi_figure(estimate: ProcessEstimate) -> Canvas:
    """Return χ above, and its deviation from the target below."""
    deviation = estimate.chi - estimate.target_chi
    figure, axes = _two_columns(estimate, rows=2)
    contents = (("χ", estimate.chi), ("(χ − target)", deviation))
    for row, (name, matrix) in zip(axes, contents, strict=True):
        limit = _largest_part(matrix)
        draw_map(row[0], matrix.real, estimate.labels, f"Re {name}", limit)
        image = draw_map(row[1], matrix.imag, estimate.labels, f"Im {name}", limit)
        figure.colorbar(image, ax=row, shrink=0.85)
    for panel, part in zip(axes[1], (np.real, np.imag), strict=True):
        mark_significant(panel, part(deviation), part(_sigmas(estimate, "chi")))
    for panel in axes.flat:
        panel.set(xlabel="column n", ylabel="row m")
    return figure


def raw_figure(estimate: ProcessEstimate) -> Canvas:
    """Return the deviation from the target before and after the correction, on one scale."""
    if estimate.raw is None:
        raise ValueError(
            "This estimate has no uncorrected version: nothing was corrected in it, or it is "
            "itself a raw or a marginal one. Run with calibration='auto' on a noisy backend, or "
            "use kind='chi'."
        )
    figure, axes = _two_columns(estimate, rows=2)
    figure.suptitle(_title(estimate, f"; raw: {show(estimate.raw.process_fidelity)}"))
    twins = {"Raw": estimate.raw, "Corrected": estimate}
    limit = max(_largest_part(twin.chi - twin.target_chi) for twin in twins.values())
    for column, (name, twin) in zip(axes.T, twins.items(), strict=True):
        for panel, word, part in zip(column, ("Re", "Im"), (np.real, np.imag), strict=True):
            deviation = part(twin.chi - twin.target_chi)
            image = draw_map(panel, deviation, twin.labels, f"{name}: {word} (χ − target)", limit)
            mark_significant(panel, deviation, part(_sigmas(twin, "chi")))
            panel.set(xlabel="column n", ylabel="row m")
    figure.colorbar(image, ax=axes, shrink=0.6)
    return figure


def city_figure(estimate: ProcessEstimate) -> Canvas:
    """Return both parts of χ as three-dimensional bars, with the target's as outlines."""
    labels = estimate.labels
    if len(labels) > MAX_TICKS:
        raise ValueError(
            f"The {len(labels) ** 2:,} bars of this χ would hide each other. Use kind='chi', or "
            "draw estimate.marginal(…) of one or two qubits."
        )
    side = 4.2 if len(labels) <= 4 else 5.8
    figure = canvas(2 * side, 0.85 * side + 1)
    both = np.array([estimate.chi, estimate.target_chi])
    span = min(both.real.min(), both.imag.min()), max(both.real.max(), both.imag.max())
    for index, (word, part) in enumerate((("Re", np.real), ("Im", np.imag)), start=1):
        with rc_context({"grid.color": "0.88", "grid.linewidth": 0.6}):
            axes = figure.add_subplot(1, 2, index, projection="3d", computed_zorder=False)
        draw_city(axes, part(estimate.chi), part(estimate.target_chi), labels, span)
        axes.set_title(f"{word} χ", loc="left", y=0.92)
    figure.suptitle(_title(estimate))
    _caption(figure, estimate, "Bars are measured, and outlines are the target's.")
    return figure


def ptm_figure(estimate: ProcessEstimate) -> Canvas:
    """Return the transfer matrix beside its deviation from the target."""
    if estimate._record.fit.dimension > 2:
        raise ValueError("The Pauli transfer matrix is drawn for qubits only; use kind='chi'.")
    deviation = estimate.ptm - estimate._record.fit.fit.target.ptm
    figure, axes = _two_columns(estimate, rows=1)
    contents = (("Transfer matrix", estimate.ptm), ("Minus the target's", deviation))
    for panel, (title, matrix) in zip(axes[0], contents, strict=True):
        image = draw_map(panel, matrix, estimate.labels, title, np.abs(matrix).max())
        figure.colorbar(image, ax=panel, shrink=0.75)
        panel.set(xlabel="input Pauli", ylabel="output Pauli")
    mark_significant(axes[0, 1], deviation, _sigmas(estimate, "ptm"))
    return figure


def _largest_part(matrix: np.ndarray) -> float:
    return max(np.abs(matrix.real).max(), np.abs(matrix.imag).max())


def _sigmas(estimate: ProcessEstimate, form: str) -> np.ndarray:
    """The σ of a normal distribution that has each entry's 95 % interval."""
    low, high = estimate._record.fit.interval(form)
    return (high - low) / (2 * ndtri(0.975))


def _two_columns(estimate: ProcessEstimate, rows: int) -> tuple[Canvas, np.ndarray]:
    """Return a titled figure and its panels, whose sizes in inches were chosen by eye."""
    if len(estimate.labels) <= 4:
        side = 3.2
    elif len(estimate.labels) <= 16:
        side = 4.2
    else:
        side = 5.4
    figure = canvas(2 * side + 2.6, rows * side + 1.6)
    figure.suptitle(_title(estimate))
    dots = dots_caption(estimate.chi.size, of_interval=estimate.fitter != "linear")
    _caption(figure, estimate, "" if estimate._record.fit.fit.linear.counts.exact else dots)
    figure.set_layout_engine("compressed", h_pad=0.08)
    return figure, figure.subplots(rows, 2, squeeze=False, gridspec_kw={"hspace": 0.04})


def _title(estimate: ProcessEstimate, remark: str = "") -> str:
    """The fidelity and where it is from, which need not be the fit that is drawn."""
    fit = estimate._record.fit.fit
    source = "physical fit" if fit.fidelity(fit.target) is None else "linear estimate"
    scope = scope_words("all repetitions", estimate.repetitions)
    words = " ".join(filter(None, ["Process fidelity", scope, f"by the {source}"]))
    drawn = f"Drawn: the {FIT_WORDS[estimate.fitter]} fit"
    return f"{words}: {show(estimate.process_fidelity)}{remark}\n{drawn}"


def _caption(figure: Canvas, estimate: ProcessEstimate, opening: str) -> None:
    key = _reading_key(estimate)
    if lines := list(filter(None, [opening, key and f"In a label, {key}."])):
        figure.supxlabel("\n".join(lines), fontsize="medium")


def _reading_key(estimate: ProcessEstimate) -> str:
    if estimate._record.fit.dimension > 2:
        return "XaZb is the shift to the power a, times the clock to the power b"
    order = estimate._record.origin.letter_order(estimate.num_qubits)
    return f"{order}, and · runs through I, X, Y, Z" if len(estimate.labels) > MAX_TICKS else order


FIGURES = {
    "chi": chi_figure,
    "city": city_figure,
    "raw": raw_figure,
    "ptm": ptm_figure,
    "budget": budget_figure,
    "bloch": bloch_figure,
    "circuit": circuit_figure,
}

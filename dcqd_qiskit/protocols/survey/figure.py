"""Figures of a device survey."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm

from dcqd_qiskit.plotting.canvas import BLUE, VERMILION, Canvas, canvas
from dcqd_qiskit.protocols.survey.estimate import SurveyEstimate


def chip_figure(survey: SurveyEstimate) -> Canvas:
    """Return the chip, with each measured gate or qubit coloured by its error."""
    places = {qubit: np.array(place) for qubit, place in survey._positions.items()}
    width, height = np.ptp(list(places.values()), axis=0) + 1
    scale = min(0.9, 9 / width, 9 / height)
    figure = canvas(max(width * scale, 4.5) + 1.6, max(height * scale, 2) + 1)
    axes = figure.subplots()
    errors = [gate.error_per_gate.n for gate in survey.gates if gate.error_per_gate.n > 0] or [1e-3]
    # The few worst gates would otherwise take up the whole scale.
    low, high = np.percentile(errors, [3, 95])
    colours = ScalarMappable(LogNorm(low, max(high, 2 * low), clip=True), colormaps["viridis"])
    fills: dict[int, Any] = dict.fromkeys(places, "white")

    def line(qubits: tuple[int, ...], **style: Any) -> None:
        axes.plot(
            *np.transpose([places[qubit] for qubit in qubits]), solid_capstyle="butt", **style
        )

    for qubits in survey.skipped:
        line(qubits, color="0.5", linestyle=":", linewidth=2)
    for gate in survey.gates:
        colour = colours.to_rgba(max(gate.error_per_gate.n, low))
        if gate.flags:
            line(
                gate.qubits,
                color=VERMILION,
                linewidth=17,
                marker="o" * (len(gate.qubits) == 1),
                markersize=34 * scale + 10,
            )
        line(gate.qubits, color=colour, linewidth=10)
        if len(gate.qubits) == 1:
            fills[gate.qubits[0]] = colour
    axes.scatter(
        [x for x, _ in places.values()],
        [y for _, y in places.values()],
        s=(30 * scale) ** 2,
        c=list(fills.values()),
        edgecolors="0.3",
        linewidths=0.6,
        zorder=3,
    )
    for qubit, place in places.items():
        dark = fills[qubit] != "white" and np.mean(fills[qubit][:3]) < 0.5
        axes.text(
            place[0],
            place[1],
            str(qubit),
            ha="center",
            va="center_baseline",
            fontsize=min(10, 12.5 * scale),
            color="white" if dark else "black",
            zorder=4,
        )
    low_corner = np.min(list(places.values()), axis=0) - 0.6
    axes.set(
        xlim=(low_corner[0], low_corner[0] + width + 0.2),
        ylim=(low_corner[1] + height + 0.2, low_corner[1]),
        aspect="equal",
    )
    axes.set_axis_off()
    axes.set_title("Measured error (outlined: flagged; dotted: skipped)")
    figure.colorbar(colours, ax=axes, label="error per gate", shrink=0.7, extend="both")
    return figure


def reported_figure(survey: SurveyEstimate) -> Canvas:
    """Return each measured error against the one that the backend reports."""
    figure = canvas(5.6, 5.2)
    axes = figure.subplots()
    gates = [gate for gate in survey.gates if gate.reported_error and gate.error_per_gate.n > 0]
    if not gates:
        raise ValueError("The backend reports no errors for what this survey measured.")
    for flagged, colour, marker, label in (
        (False, BLUE, "o", "as expected"),
        (True, VERMILION, "D", "flagged"),
    ):
        points = [
            (g.reported_error, g.error_per_gate.n, g.error_per_gate.s)
            for g in gates
            if bool(g.flags) == flagged
        ]
        if points:
            reported, measured, stderr = np.array(points).T
            axes.errorbar(
                reported,
                measured,
                stderr,
                fmt=marker,
                color=colour,
                markersize=4,
                linewidth=0.8,
                label=label,
            )
    values = [
        value for gate in gates for value in (gate.reported_error or 0, gate.error_per_gate.n)
    ]
    limits = (min(values) / 1.5, max(values) * 1.5)
    axes.plot(limits, limits, color="0.4", linewidth=0.8, label="equal")
    axes.set(xscale="log", yscale="log", xlim=limits, ylim=limits)
    axes.set(xlabel="reported error per gate", ylabel="measured error per gate (±1σ)")
    axes.legend()
    return figure


FIGURES = {"chip": chip_figure, "reported": reported_figure}

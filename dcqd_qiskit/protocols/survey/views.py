"""The figures and the report of a device survey. Sizes and margins were chosen by eye."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm
from uncertainties import UFloat

from dcqd_qiskit.error_bars import show
from dcqd_qiskit.plotting import page
from dcqd_qiskit.plotting.canvas import BLUE, VERMILION, Canvas, canvas
from dcqd_qiskit.plotting.chip import ChipMap
from dcqd_qiskit.protocols.survey import listing
from dcqd_qiskit.protocols.survey.estimate import SurveyEstimate
from dcqd_qiskit.protocols.survey.results import Findings, GateResult, QubitResult

# The ends of the colour scale. The few worst gates would otherwise take up all of it.
SCALE_PERCENTILES = (3, 95)
NUM_TICKS = 5
# Any scale will do where no error is above zero.
FALLBACK_ERROR = 1e-3


def chip_figure(survey: SurveyEstimate) -> Canvas:
    """Return the chip, with each measured gate or qubit coloured by its error."""
    chip = ChipMap(survey._record.fit.positions)
    figure, axes = chip.figure, chip.axes
    low, high = _error_range(survey)
    colour_scale = ScalarMappable(LogNorm(low, high, clip=True), colormaps["viridis"])

    for qubits in survey.skipped:
        chip.line(qubits, color="0.5", linestyle=":", linewidth=2)
    fills: dict[int, Any] = {}
    for gate in survey.gates:
        is_single_qubit = len(gate.qubits) == 1
        # to_rgba takes a scalar, but is typed for arrays.
        error: Any = max(gate.error_per_gate.n, low)
        colour = colour_scale.to_rgba(error)
        if gate.flags:
            ring = {"marker": "o" if is_single_qubit else "", "markersize": chip.ring_size}
            chip.line(gate.qubits, color=VERMILION, linewidth=17, **ring)
        chip.line(gate.qubits, color=colour, linewidth=10)
        if is_single_qubit:
            fills[gate.qubits[0]] = colour
    chip.qubits(fills)

    axes.set_title("Measured error (outlined: flagged; dotted: skipped)")
    bar = figure.colorbar(colour_scale, ax=axes, label="error per gate", shrink=0.7, extend="both")
    ticks = np.geomspace(low, high, NUM_TICKS).tolist()
    bar.set_ticks(ticks, labels=[f"{tick:.1e}".replace("e-0", "e-") for tick in ticks])
    bar.minorticks_off()
    return figure


def reported_figure(survey: SurveyEstimate) -> Canvas:
    """Return each measured error against the one that the backend reports."""
    gates = comparable_gates(survey)
    if not gates:
        raise ValueError("The backend reports no errors for what this survey measured.")
    reported = np.array([gate.reported_error for gate in gates])
    findings = survey._record.fit
    measured = np.array([findings.like_reported(gate).n for gate in gates])
    stderr = np.array([findings.like_reported(gate).s for gate in gates])
    flagged = np.array([bool(gate.flags) for gate in gates])

    figure = canvas(5.6, 5.2)
    axes = figure.subplots()
    groups = ((~flagged, BLUE, "o", "not flagged"), (flagged, VERMILION, "D", "flagged"))
    for members, colour, marker, label in groups:
        if members.any():
            axes.errorbar(
                reported[members],
                measured[members],
                stderr[members],
                fmt=marker,
                color=colour,
                markersize=4,
                linewidth=0.8,
                label=label,
            )
    errors = np.concatenate([reported, measured])
    limits = (errors.min() / 1.5, errors.max() * 1.5)
    axes.plot(limits, limits, color="0.4", linewidth=0.8, label="equal")
    axes.set(xscale="log", yscale="log", xlim=limits, ylim=limits)
    has_cliffords = findings.includes_cliffords and gates[0].error_with_cliffords is not None
    what = "error with one-qubit Cliffords" if has_cliffords else "error per gate"
    axes.set(xlabel="reported error per gate", ylabel=f"measured {what} (±1σ)")
    axes.legend()
    return figure


def comparable_gates(survey: SurveyEstimate) -> list[GateResult]:
    """Return the gates whose measured and reported errors both fit on logarithmic axes."""
    measured = survey._record.fit.like_reported
    return [gate for gate in survey.gates if gate.reported_error and measured(gate).n > 0]


def _error_range(survey: SurveyEstimate) -> tuple[float, float]:
    errors = [gate.error_per_gate.n for gate in survey.gates if gate.error_per_gate.n > 0]
    low, high = np.percentile(errors or [FALLBACK_ERROR], SCALE_PERCENTILES).tolist()
    return low, max(high, 2 * low)


FIGURES = {"chip": chip_figure, "reported": reported_figure}


_AFTER_ERRORS = ("reported", "ratio", "leakage", "method", "remarks")
_QUBIT_HEADER = ("qubit", "one-qubit error", "reported", "readout error", "reported")


def verdict(survey: SurveyEstimate) -> list[str]:
    """Return the sentences that open the report."""
    flagged = sum(bool(gate.flags) for gate in survey.gates)
    median = show(survey.figures()["median_error_per_gate"])
    sentences = [
        f"{len(survey.gates)} measured, with a median error per gate of {median}; "
        f"{flagged} flagged, {len(survey.skipped)} skipped."
    ]
    if worst := [gate for gate in listing.worst_gates(survey.gates) if gate.flags]:
        listed = ", ".join(f"{list(gate.qubits)} ({'; '.join(gate.flags)})" for gate in worst)
        more = f", and {flagged - len(worst)} more" if flagged > len(worst) else ""
        sentences.append(f"Flagged: {listed}{more}.")
    if survey._record.fit.has_layers_apart:
        sentences.append(f"Crosstalk makes {len(survey.crosstalk)} of them significantly worse.")
    return sentences


def sections(survey: SurveyEstimate) -> page.Sections:
    """Return the map, the worst gates, the comparison with the backend's report, and the tables."""
    findings = survey._record.fit
    content = {"Chip": page.image(chip_figure(survey), "The chip, coloured by measured error")}
    worst = [
        (*listing.gate_row(gate, findings), listing.diagnose_command(gate, findings) or "")
        for gate in listing.worst_gates(survey.gates)
    ]
    opening = ("qubits", *listing.error_titles(findings))
    header = (*opening, "reported", "flags", "command to diagnose it")
    content["Flagged or worst"] = page.table(worst, header)
    added = [(str(list(qubits)), show(value)) for qubits, value in survey.crosstalk.items()]
    content["Crosstalk"] = page.table(added, ("qubits", "error added side by side"))
    largest = listing.largest_rotations(survey.gates)
    content["Largest rotations"] = page.table(largest, listing.ROTATION_HEADER)
    if comparable_gates(survey):
        comparison = page.image(reported_figure(survey), "Measured against reported error")
        content["Measured against reported"] = comparison
    skipped = [(str(list(qubits)), reason) for qubits, reason in survey.skipped.items()]
    content["Skipped"] = page.table(skipped, ("qubits", "reason"))
    link = page.csv_link("survey.csv", listing.csv_rows(survey.gates, survey.qubits))
    rows = [_table_row(gate, findings) for gate in survey.gates]
    content["All results"] = link + page.sortable_table(rows, (*opening, *_AFTER_ERRORS))
    if survey.qubits:
        content["Qubits"] = page.sortable_table(list(map(_qubit_row, survey.qubits)), _QUBIT_HEADER)
    return content


def _table_row(gate: GateResult, findings: Findings) -> list[page.Cell]:
    reported = gate.reported_error or 0.0
    ratio = findings.like_reported(gate).n / reported if reported else 0.0
    repeated = f" × {gate.estimate.repetitions}" if gate.estimate.repetitions > 1 else ""
    return [
        (_unbroken(str(list(gate.qubits))), min(gate.qubits)),
        *map(_measured, listing.shown_errors(gate, findings)),
        _reported(reported),
        (f"{ratio:.2f}" if reported else "", ratio),
        _measured(gate.leakage_per_gate),
        (f"{gate.method}{repeated}", gate.method),
        (listing.remarks(gate), listing.remarks(gate)),
    ]


def _qubit_row(result: QubitResult) -> list[page.Cell]:
    return [
        (str(result.qubit), result.qubit),
        _measured(result.error_per_gate),
        _reported(result.reported_error),
        _measured(result.readout_error),
        _reported(result.reported_readout_error),
    ]


def _measured(value: UFloat | None) -> page.Cell:
    return ("", 0.0) if value is None else (_unbroken(show(value)), value.n)


def _reported(value: float | None) -> page.Cell:
    return (f"{value:.3g}", value) if value else ("", 0.0)


def _unbroken(text: str) -> str:
    return text.replace(" ", "\N{NO-BREAK SPACE}")

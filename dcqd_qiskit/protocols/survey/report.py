"""The verdict and the sections of a survey's report."""

from uncertainties import UFloat

from dcqd_qiskit.error_bars import show
from dcqd_qiskit.plotting import page
from dcqd_qiskit.protocols.survey import listing
from dcqd_qiskit.protocols.survey.estimate import SurveyEstimate, findings_of
from dcqd_qiskit.protocols.survey.figure import chip_figure, comparable_gates, reported_figure
from dcqd_qiskit.protocols.survey.results import GateResult, QubitResult

_TABLE_HEADER = (
    "qubits",
    "error per gate",
    "reported",
    "ratio",
    "leakage",
    "method",
    "remarks",
)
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
    if findings_of(survey).has_layers_apart:
        sentences.append(f"Crosstalk makes {len(survey.crosstalk)} of them significantly worse.")
    return sentences


def sections(survey: SurveyEstimate) -> page.Sections:
    """Return the map, the worst gates, the comparison with the backend's report, and the tables."""
    findings = findings_of(survey)
    content = {"Chip": page.image(chip_figure(survey), "The chip, coloured by measured error")}
    worst = [
        (*listing.gate_row(gate), listing.diagnose_command(gate, findings) or "")
        for gate in listing.worst_gates(survey.gates)
    ]
    header = ("qubits", "error per gate", "reported", "flags", "to see what is wrong")
    content["Flagged or worst"] = page.table(worst, header)
    added = [(str(list(qubits)), show(value)) for qubits, value in survey.crosstalk.items()]
    content["Crosstalk"] = page.table(added, ("qubits", "error added side by side"))
    if comparable_gates(survey):
        comparison = page.image(reported_figure(survey), "Measured against reported error")
        content["Measured against reported"] = comparison
    skipped = [(str(list(qubits)), reason) for qubits, reason in survey.skipped.items()]
    content["Skipped"] = page.table(skipped, ("qubits", "reason"))
    link = page.csv_link("survey.csv", listing.csv_rows(survey.gates, survey.qubits))
    table = page.sortable_table([_table_row(gate) for gate in survey.gates], _TABLE_HEADER)
    content["All results"] = link + table
    if survey.qubits:
        content["Qubits"] = page.sortable_table(list(map(_qubit_row, survey.qubits)), _QUBIT_HEADER)
    return content


def _table_row(gate: GateResult) -> list[page.Cell]:
    error = gate.error_per_gate
    reported = gate.reported_error or 0.0
    ratio = error.n / reported if reported else 0.0
    repeated = f" × {gate.estimate.repetitions}" if gate.estimate.repetitions > 1 else ""
    return [
        (_unbroken(str(list(gate.qubits))), min(gate.qubits)),
        _measured(error),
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

"""The verdict and the sections of a survey's report."""

from dcqd_qiskit.error_bars import show
from dcqd_qiskit.plotting import page
from dcqd_qiskit.protocols.survey.estimate import GateResult, SurveyEstimate
from dcqd_qiskit.protocols.survey.figure import chip_figure, comparable_gates, reported_figure

_TABLE_HEADER = (
    "qubits",
    "error per gate",
    "reported",
    "ratio",
    "method",
    "repetitions",
    "remarks",
)
_CSV_HEADER = (
    "qubits",
    "error_per_gate",
    "stderr",
    "reported_error",
    "method",
    "repetitions",
    "remarks",
)


def verdict(survey: SurveyEstimate) -> list[str]:
    """Return the sentences that open the report."""
    flagged = [gate for gate in survey.gates if gate.flags]
    flagged.sort(key=lambda gate: -gate.error_per_gate.n)
    median = show(survey.figures()["median_error_per_gate"])
    sentences = [
        f"{len(survey.gates)} measured, with a median error per gate of {median}; "
        f"{len(flagged)} flagged, {len(survey.skipped)} skipped."
    ]
    if flagged:
        listed = (f"{list(gate.qubits)} ({'; '.join(gate.flags)})" for gate in flagged)
        sentences.append(f"Flagged: {', '.join(listed)}.")
    return sentences


def sections(survey: SurveyEstimate) -> page.Sections:
    """Return the map, the comparison with the backend's report, and the tables."""
    content = {"Chip": page.image(chip_figure(survey), "The chip, coloured by measured error")}
    if comparable_gates(survey):
        comparison = page.image(reported_figure(survey), "Measured against reported error")
        content["Measured against reported"] = comparison
    skipped = [(str(list(qubits)), reason) for qubits, reason in survey.skipped.items()]
    content["Skipped"] = page.table(skipped, ("qubits", "reason"))
    link = page.csv_link("survey.csv", [_CSV_HEADER, *map(_csv_row, survey.gates)])
    table = page.sortable_table([_table_row(gate) for gate in survey.gates], _TABLE_HEADER)
    content["All results"] = link + table
    return content


def _csv_row(gate: GateResult) -> list[object]:
    return [
        " ".join(map(str, gate.qubits)),
        gate.error_per_gate.n,
        gate.error_per_gate.s,
        gate.reported_error,
        gate.method,
        gate.estimate.repetitions,
        _remarks(gate),
    ]


def _table_row(gate: GateResult) -> list[page.Cell]:
    error = gate.error_per_gate
    reported = gate.reported_error or 0.0
    ratio = error.n / reported if reported else 0.0
    return [
        (_unbroken(str(list(gate.qubits))), min(gate.qubits)),
        (_unbroken(show(error)), error.n),
        (f"{reported:.3g}" if reported else "", reported),
        (f"{ratio:.2f}" if reported else "", ratio),
        (gate.method, gate.method),
        (str(gate.estimate.repetitions), gate.estimate.repetitions),
        (_remarks(gate), _remarks(gate)),
    ]


def _remarks(gate: GateResult) -> str:
    return "; ".join([*gate.flags, *gate.estimate.warnings])


def _unbroken(text: str) -> str:
    return text.replace(" ", "\N{NO-BREAK SPACE}")

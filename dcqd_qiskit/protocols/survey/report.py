"""The sections of a survey's report."""

from dcqd_qiskit.error_bars import show
from dcqd_qiskit.plotting import page
from dcqd_qiskit.plotting.plot import plot
from dcqd_qiskit.protocols.survey.estimate import GateResult, SurveyEstimate


def survey_verdict(survey: SurveyEstimate) -> list[str]:
    """Return the sentences that open the report."""
    flagged = sorted(
        (gate for gate in survey.gates if gate.flags), key=lambda g: -g.error_per_gate.n
    )
    median = show(survey.figures()["median_error_per_gate"])
    sentences = [
        f"{len(survey.gates)} measured, with a median error per gate of {median}; "
        f"{len(flagged)} flagged, {len(survey.skipped)} skipped."
    ]
    if flagged:
        listed = (f"{list(gate.qubits)} ({'; '.join(gate.flags)})" for gate in flagged)
        sentences.append(f"Flagged: {', '.join(listed)}.")
    return sentences


def survey_sections(survey: SurveyEstimate) -> dict[str, str]:
    """Return the map, the comparison with the backend's report, and the table."""
    sections = {"Chip": page.image(plot(survey, "chip"), "The chip, coloured by measured error")}
    if any(gate.reported_error and gate.error_per_gate.n > 0 for gate in survey.gates):
        sections["Measured against reported"] = page.image(
            plot(survey, "reported"), "Measured against reported error"
        )
    exported = [
        (
            " ".join(map(str, g.qubits)),
            g.error_per_gate.n,
            g.error_per_gate.s,
            g.reported_error,
            g.method,
            g.estimate.repetitions,
            _remarks(g),
        )
        for g in survey.gates
    ]
    columns = (
        "qubits",
        "error_per_gate",
        "stderr",
        "reported_error",
        "method",
        "repetitions",
        "remarks",
    )
    header = ("qubits", "error per gate", "reported", "ratio", "method", "repetitions", "remarks")
    sections["Skipped"] = page.table(
        [(str(list(q)), why) for q, why in survey.skipped.items()], ("qubits", "reason")
    )
    sections["All results"] = page.csv_link(
        "survey.csv", [columns, *exported]
    ) + page.sortable_table(list(map(_row, survey.gates)), header)
    return sections


def _remarks(gate: GateResult) -> str:
    return "; ".join([*gate.flags, *gate.estimate.warnings])


def _row(gate: GateResult) -> list[page.Cell]:
    error, reported = gate.error_per_gate, gate.reported_error or 0.0
    ratio = error.n / reported if reported else 0.0
    return [
        (str(list(gate.qubits)).replace(" ", "\N{NO-BREAK SPACE}"), min(gate.qubits)),
        (show(error).replace(" ", "\N{NO-BREAK SPACE}"), error.n),
        (f"{reported:.3g}" if reported else "", reported),
        (f"{ratio:.2f}" if reported else "", ratio),
        (gate.method, gate.method),
        (str(gate.estimate.repetitions), gate.estimate.repetitions),
        (_remarks(gate), _remarks(gate)),
    ]

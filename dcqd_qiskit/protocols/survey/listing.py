"""A survey as rows: for the terminal, for JSON and for a spreadsheet."""

import csv
import io
from collections.abc import Sequence
from typing import Any

from uncertainties import UFloat

from dcqd_qiskit.error_bars import show, sigma_threshold, uncertain_json
from dcqd_qiskit.protocols.survey.results import Findings, GateResult, QubitResult
from dcqd_qiskit.results.origin import Origin
from dcqd_qiskit.results.rows import Row, RowTables

# What fits a screen: the fewest gates that are listed as the worst, and the most.
MIN_LISTED = 5
MAX_LISTED = 15

ROTATION_HEADER = ("qubits", "about", "angle in mrad", "undone by")
CSV_HEADER = (
    *("qubits", "error_per_gate", "stderr", "reported_error", "method", "repetitions", "remarks"),
    *("leakage_per_gate", "leakage_stderr", "error_apart", "error_apart_stderr"),
    *("readout_error", "readout_stderr", "reported_readout_error"),
    *("error_with_cliffords", "error_with_cliffords_stderr"),
    *("lone_error_per_gate", "lone_error_stderr"),
)


def worst_gates(gates: Sequence[GateResult]) -> list[GateResult]:
    """Return the flagged gates and then the worst others, as many as a table has room for."""
    ranked = sorted(gates, key=lambda gate: (not gate.flags, -gate.error_per_gate.n))
    flagged = sum(bool(gate.flags) for gate in gates)
    return ranked[: min(max(MIN_LISTED, flagged), MAX_LISTED)]


def largest_rotations(gates: Sequence[GateResult]) -> list[tuple[str, ...]]:
    """Return rows under `ROTATION_HEADER` for the largest angles that stand out from the noise."""
    angles = [(gate, label, angle) for gate in gates for label, angle in gate.rotations.items()]
    limit = sigma_threshold(max(len(angles), 1))
    significant = [entry for entry in angles if abs(entry[2].n) > limit * entry[2].s]
    significant.sort(key=lambda entry: -abs(entry[2].n))
    return [
        (
            str(list(gate.qubits)),
            Origin(physical_qubits=gate.qubits).letters(label),
            show(1e3 * angle),
            "CorrectRotations" if label in ("IZ", "ZI") else "",
        )
        for gate, label, angle in significant[:MAX_LISTED]
    ]


def diagnose_command(gate: GateResult, findings: Findings) -> str | None:
    """Return the command that diagnoses a gate, if the survey recorded which gate it is."""
    if (subject := findings.subjects.get(gate.qubits)) is None:
        return None
    first, second = gate.qubits
    return (
        f"dcqd diagnose --backend {findings.backend} --gate {subject.name} "
        f"--physical-qubits {first} {second}"
    )


def error_titles(findings: Findings) -> tuple[str, ...]:
    """Return the titles of the columns of `shown_errors`."""
    return ("error per gate", "with Cliffords")[: 1 + findings.includes_cliffords]


def shown_errors(gate: GateResult, findings: Findings) -> tuple[UFloat | None, ...]:
    """Return the bare error, and after it the one that the backend reports, if that is another."""
    return (gate.error_per_gate, gate.error_with_cliffords)[: 1 + findings.includes_cliffords]


def gate_row(gate: GateResult, findings: Findings) -> tuple[str, ...]:
    errors = ("" if error is None else show(error) for error in shown_errors(gate, findings))
    reported = f"{gate.reported_error:.3g}" if gate.reported_error else ""
    return str(list(gate.qubits)), *errors, reported, "; ".join(gate.flags)


def gate_json(gate: GateResult) -> dict[str, Any]:
    optional = {
        "leakage_per_gate": gate.leakage_per_gate,
        "error_apart": gate.error_apart,
        "error_with_cliffords": gate.error_with_cliffords,
        "lone_error_per_gate": gate.lone_error_per_gate,
    }
    angles = {label: uncertain_json(angle) for label, angle in gate.rotations.items()}
    return {
        "qubits": list(gate.qubits),
        "error_per_gate": uncertain_json(gate.error_per_gate),
        "reported_error": gate.reported_error,
        "method": gate.method,
        "repetitions": gate.estimate.repetitions,
        "flags": list(gate.flags),
        "warnings": list(gate.estimate.warnings),
        **({"rotations": angles} if angles else {}),
    } | {key: uncertain_json(value) for key, value in optional.items() if value is not None}


def qubit_json(result: QubitResult) -> dict[str, Any]:
    return {
        key: uncertain_json(value) if isinstance(value, UFloat) else value
        for key, value in vars(result).items()
    }


def frame_rows(gates: Sequence[GateResult], qubits: Sequence[QubitResult]) -> RowTables:
    """Return the figures of each gate and of each qubit, for a data frame."""

    def row(name: str, value: UFloat, place: Sequence[int], reported: float | None) -> Row:
        columns = {"reported_error": reported}
        return Row(name, value, scope="one repetition", qubits=place, columns=columns)

    of_gates = [
        row(name, value, gate.qubits, reported)
        for gate in gates
        for name, value, reported in (
            ("error_per_gate", gate.error_per_gate, gate.reported_error),
            ("leakage_per_gate", gate.leakage_per_gate, None),
            ("error_apart", gate.error_apart, None),
            ("error_with_cliffords", gate.error_with_cliffords, None),
            ("lone_error_per_gate", gate.lone_error_per_gate, None),
            *((f"rotation_{label}", angle, None) for label, angle in gate.rotations.items()),
        )
        if value is not None
    ]
    of_qubits = [
        row(name, value, [result.qubit], reported)
        for result in qubits
        for name, value, reported in (
            ("error_per_gate", result.error_per_gate, result.reported_error),
            ("readout_error", result.readout_error, result.reported_readout_error),
        )
    ]
    return {"gates": of_gates, "qubits": of_qubits}


def compared_rows(gates: Sequence[GateResult], qubits: Sequence[QubitResult]) -> list[Row]:
    """Return the same figures under names that say where they are, for `compare`."""

    def row(what: str, gate: GateResult, value: UFloat, pauli: str = "") -> Row:
        """Another survey may have the gate's qubits in the other order."""
        name = " ".join(filter(None, [what, pauli, f"of {list(gate.qubits)}"]))
        letters = pauli if gate.qubits == tuple(sorted(gate.qubits)) else pauli[::-1]
        return Row(name, value, identity=(f"{what} {letters} of {sorted(gate.qubits)}",))

    rows = [row("error", gate, gate.error_per_gate) for gate in gates]
    for gate in gates:
        if gate.leakage_per_gate is not None:
            rows.append(row("leakage", gate, gate.leakage_per_gate))
        rows += [row("rotation", gate, angle, label) for label, angle in gate.rotations.items()]
    for result in qubits:
        rows.append(Row(f"one-qubit error of qubit {result.qubit}", result.error_per_gate))
        rows.append(Row(f"readout error of qubit {result.qubit}", result.readout_error))
    return rows


def csv_rows(gates: Sequence[GateResult], qubits: Sequence[QubitResult]) -> list[Sequence[object]]:
    """Return the header, a row for each gate, and one for each qubit's pulses and readout."""
    labels = list(gates[0].rotations) if gates else []
    of_angles = [f"rotation_{label}{end}" for label in labels for end in ("", "_stderr")]
    of_gates = [
        [
            *(" ".join(map(str, gate.qubits)), *_cells(gate.error_per_gate), gate.reported_error),
            *(gate.method, gate.estimate.repetitions, remarks(gate)),
            *(*_cells(gate.leakage_per_gate), *_cells(gate.error_apart), None, None, None),
            *(*_cells(gate.error_with_cliffords), *_cells(gate.lone_error_per_gate)),
            *(cell for angle in gate.rotations.values() for cell in _cells(angle)),
        ]
        for gate in gates
    ]
    of_qubits = [
        [
            *(result.qubit, *_cells(result.error_per_gate), result.reported_error),
            *("twirled", 1, "", None, None, None, None),
            *(*_cells(result.readout_error), result.reported_readout_error, None, None),
            *[None] * (2 + len(of_angles)),
        ]
        for result in qubits
    ]
    return [(*CSV_HEADER, *of_angles), *of_gates, *of_qubits]


def csv_bytes(gates: Sequence[GateResult], qubits: Sequence[QubitResult]) -> bytes:
    """Return `csv_rows` as a file. No cell begins with a user's text, so none can be a formula."""
    buffer = io.StringIO()
    csv.writer(buffer).writerows(csv_rows(gates, qubits))
    return buffer.getvalue().encode("utf-8-sig")


def remarks(gate: GateResult) -> str:
    return "; ".join([*gate.flags, *gate.estimate.warnings])


def _cells(value: UFloat | None) -> tuple[float | None, float | None]:
    return (None, None) if value is None else (value.n, value.s)

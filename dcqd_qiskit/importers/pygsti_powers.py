"""From a data set of pyGSTi to the table of one gate's powers.

A line is an input sequence, a power of the gate, and a measurement sequence. Where those end or
begin with the gate itself, that is counted into the power. The sequences are learnt from the lines
with long powers, and then recognized in all others.
"""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from qiskit.circuit import library
from qiskit.quantum_info import Operator

from dcqd_qiskit.channels.target import as_target
from dcqd_qiskit.checks import suggestion
from dcqd_qiskit.importers.pygsti_file import MAX_DISTINCT_LAYERS, DataSet, gates_in
from dcqd_qiskit.importers.table import Entry, Table, table_of_entries

# Twice the longest sequences that pyGSTi's standard experiments prepare or measure with.
MAX_FIDUCIAL_LENGTH = 12
# A run of this many gates is no accident of another gate's sequences.
SURE_POWER = 8
# Of pyGSTi's standard experiments, the largest have 16 inputs and 11 measurements.
MAX_FIDUCIALS = 40
# The most gates that a message names.
MAX_NAMED = 12

# What pyGSTi's gate names stand for. Qubit 0 is the first of a data set's qubits.
_QUARTER = np.pi / 2
_ROTATIONS = {"x": library.RXGate, "y": library.RYGate, "z": library.RZGate}
# A bare axis is a quarter turn.
_ANGLES = {"": _QUARTER, "pi2": _QUARTER, "mpi2": -_QUARTER, "pi": np.pi, "pi4": _QUARTER / 2}
_GATES = {
    **{
        f"G{axis}{suffix}": rotation(angle)
        for axis, rotation in _ROTATIONS.items()
        for suffix, angle in _ANGLES.items()
    },
    "Gi": library.IGate(),
    "Gh": library.HGate(),
    "Gp": library.SGate(),
    "Gpdag": library.SdgGate(),
    "Gt": library.TGate(),
    "Gtdag": library.TdgGate(),
    "Gn": library.RVGate(_QUARTER * np.sqrt(3) / 2, 0, -_QUARTER / 2),
    "Gcnot": library.CXGate(),
    "Gcphase": library.CZGate(),
    "Gswap": library.SwapGate(),
    "Giswap": library.iSwapGate(),
    "Gxx": library.RXXGate(_QUARTER),
    "Gzz": library.RZZGate(_QUARTER),
}
_WITH_ANGLES = {"Gzr": library.RZGate, "Gczr": library.CPhaseGate, "Gu3": library.UGate}


def _base_name(gate: str) -> str:
    """Return a gate's name without its qubits."""
    return gate.partition(":")[0]


def _gate_qubits(gate: str, line_labels: Sequence[str]) -> list[int] | None:
    """Return where a gate acts, or ``None`` if on a qubit that the data set does not have."""
    labels = gate.split(":")[1:]
    if not set(labels) <= set(line_labels):
        return None
    return [line_labels.index(label) for label in labels] or list(range(len(line_labels)))


def _layer_unitary(layer: str, line_labels: Sequence[str]) -> np.ndarray | None:
    """Return the unitary of a layer on all qubits, or ``None`` if a gate of it is not known."""
    whole = Operator(np.eye(2 ** len(line_labels)))
    for gate in gates_in(layer):
        qubits = _gate_qubits(gate, line_labels)
        operator = _operator(gate, len(line_labels))
        if qubits is None or operator is None or operator.num_qubits != len(set(qubits)):
            return None
        whole = whole.compose(operator, qubits)
    return whole.data


def _operator(gate: str, num_qubits: int) -> Operator | None:
    name, *angles = _base_name(gate).split(";")
    if ":" not in gate and num_qubits == 2 and re.fullmatch("Gi|G[ixyz]{2}", name):
        # The older names have a letter for each qubit, as in Gix.
        return Operator(_GATES[f"G{name[-1]}"]).tensor(Operator(_GATES[f"G{name[1]}"]))
    if not angles:
        return Operator(_GATES[name]) if name in _GATES else None
    try:
        return Operator(_WITH_ANGLES[name](*map(float, angles)))
    except (KeyError, TypeError, ValueError):
        return None


@dataclass(frozen=True, eq=False)
class GatePowers:
    """One gate of a data set.

    Attributes:
        table: Its lines. Their ``inputs`` and ``effects`` are the unitaries of the sequences.
        qubits: The data set's labels of the process's qubits 0 and 1.
    """

    name: str
    table: Table
    unitary: np.ndarray
    qubits: tuple[str, ...]


def gate_powers(data: DataSet, gate: str | None, target: Any) -> GatePowers:
    """Return the powers of a gate or a germ, whose ideal is ``target`` or else pyGSTi's."""
    layer_names = {character: name for name, character in reversed(data.layers.items())}
    germ = _germ(data, gate, layer_names)
    labels = _line_labels(data, layer_names)
    gates = [name for character in germ for name in gates_in(layer_names[character])]
    own = _gate_qubits(gates[0], labels) if len(gates) == 1 else None
    # A two-qubit gate's own order of qubits is the process's, so that "cx" means what it says.
    qubits = tuple(labels[k] for k in own) if own and len(set(own)) == len(labels) else labels
    is_named = any(":" in name for name in layer_names.values())
    order = qubits if is_named else labels
    unitaries = {key: _layer_unitary(name, order) for key, name in layer_names.items()}
    name = "".join(layer_names[character] for character in germ)
    unitary = _ideal(name, _product(germ, unitaries, len(labels)), target, own, len(labels))
    if len(germ) == 1:
        unitaries[germ] = unitary

    # The germ becomes one character: its own, or else one that no layer has.
    mark = germ if len(germ) == 1 else chr(2 * MAX_DISTINCT_LAYERS + 1)
    unitaries[mark] = unitary
    layer_names[mark] = name
    splits = dict(_splits(data, germ, mark))
    known = {
        sequence: product
        for sequence in {part for before, _, after in splits.values() for part in (before, after)}
        if (product := _product(sequence, unitaries, len(labels))) is not None
    }
    lines = [line for line, (before, _, after) in splits.items() if {before, after} <= set(known)]
    if not any(splits[line][1] for line in lines):
        raise ValueError(
            f"{data.name} has no line with a power of {name} between short sequences of gates "
            "that have pyGSTi's standard names, such as Gx, Gxpi2, Gh or Gcnot."
        )
    words = {key: "".join(map(layer_names.__getitem__, key)) or "{}" for key in known}
    outcome_of, remarks = _outcome_names(data, [labels.index(qubit) for qubit in order])
    entries = (
        Entry(
            words[splits[line][0]],
            words[splits[line][2]],
            {outcome_of[key]: count for key, count in data.counts[line].items() if key},
            data.counts[line].get(None),
            splits[line][1],
        )
        for line in lines
    )
    table = table_of_entries(
        data.name,
        entries,
        lambda index: f"{data.name}, line {data.line_numbers[lines[index]]}",
        "a data set of pyGSTi",
    )
    table.kind = "sequences"
    table.is_wide = True
    table.omits_zeros = len({tuple(counts) for counts in data.counts}) > 1
    table.inputs = table.effects = {words[key]: product for key, product in known.items()}
    table.remarks += [
        f"{len(lines)} of its {len(data.sequences)} lines are powers of {name}, prepared by "
        f"{', '.join(table.labels('input'))} and measured after "
        f"{', '.join(table.labels('measurement'))}",
        *remarks,
    ]
    if len(lines) < len(splits):
        table.remarks.append(f"{len(splits) - len(lines)} more have gates of unknown names")
    if data.num_skipped:
        table.remarks.append(f"lines without counts were skipped: {data.num_skipped}")
    if target is None:
        table.remarks.append("the target is what pyGSTi means by that name")
    return GatePowers(name, table, unitary, qubits)


def _germ(data: DataSet, gate: str | None, layer_names: dict[str, str]) -> str:
    """The characters of the gate. Its qubits may be left off where that leaves no doubt."""
    names = sorted(layer_names.values())
    listed = ", ".join(names[:MAX_NAMED]) + (", …" if len(names) > MAX_NAMED else "")
    if gate is None:
        raise ValueError(
            f"{data.name} is a data set of pyGSTi. Choose the gate to analyze with gate=, or "
            f"--gate: it has {listed}."
        )
    wanted = DataSet(data.name)
    sequence = wanted.parse(str(gate)[:1].upper() + str(gate)[1:], "gate")
    characters = {}
    for name, character in wanted.layers.items():
        matches = (
            [name] if name in names else [other for other in names if _base_name(other) == name]
        )
        if len(matches) == 1:
            characters[character] = data.layers[matches[0]]
    if not sequence or not set(sequence) <= set(characters):
        hint = suggestion(str(gate), names)
        raise ValueError(
            f"gate={gate!r} must name one gate of {data.name}, which has {listed}.{hint}"
        )
    return "".join(map(characters.__getitem__, sequence))


def _line_labels(data: DataSet, layer_names: dict[str, str]) -> tuple[str, ...]:
    outcomes = {outcome for counts in data.counts for outcome in counts if outcome}
    widths = {1 if outcome in ("plus", "minus") else len(outcome) for outcome in outcomes}
    gates = (gate for name in layer_names.values() for gate in gates_in(name))
    in_gates = tuple(sorted({label for gate in gates for label in gate.split(":")[1:]}))
    labels = data.line_labels or in_gates or tuple(map(str, range(max(widths, default=1))))
    if widths != {len(labels)} or len(labels) > 2:
        raise ValueError(
            f"{data.name} has {len(labels)} qubit(s) and outcomes of {sorted(widths)!s:.40} "
            "bit(s). A gate's powers are fitted on one or two qubits, with a bit for each."
        )
    return labels


def _ideal(
    name: str, standard: np.ndarray | None, target: Any, own: list[int] | None, num_qubits: int
) -> np.ndarray:
    if target is None:
        if standard is None:
            raise ValueError(
                f"{name} is not one of pyGSTi's standard gates. Give its ideal as target=."
            )
        return standard
    qubits = list(range(num_qubits))
    try:
        unitary = as_target(target, num_qubits).unitary
    except ValueError:
        if not own or len(own) == num_qubits:
            raise
        qubits = own
        unitary = as_target(target, len(own)).unitary
    if unitary is None:
        raise ValueError(f"The target of {name} must be unitary, for its powers to be fitted.")
    return Operator(np.eye(2**num_qubits)).compose(Operator(unitary), qubits).data


def _product(sequence: str, unitaries: dict[str, Any], num_qubits: int) -> np.ndarray | None:
    factors = [unitaries[character] for character in sequence]
    if any(factor is None for factor in factors):
        return None
    return reduce(lambda done, factor: factor @ done, factors, np.eye(2**num_qubits))


def _splits(data: DataSet, germ: str, mark: str) -> Iterator[tuple[int, tuple[str, int, str]]]:
    """Each line that is a power of the germ, with what comes before, the power, and what after."""
    candidates = [_candidates(sequence.replace(germ, mark), mark) for sequence in data.sequences]
    longest = [max(splits, key=lambda split: split[1]) for splits in candidates if splits]
    sure = min(SURE_POWER, max((power for _, power, _ in longest), default=0) / 2)
    befores, afters = (
        Counter(split[side] for split in longest if split[1] and split[1] >= sure)
        for side in (0, 2)
    )
    inputs, measurements = (dict(seen.most_common(MAX_FIDUCIALS)) for seen in (befores, afters))
    for line, splits in enumerate(candidates):
        known = [split for split in splits if split[0] in inputs and split[2] in measurements]
        if known:
            yield line, max(known, key=lambda split: split[1])


def _candidates(sequence: str, mark: str) -> list[tuple[str, int, str]]:
    """Every way to read a sequence as a whole run of the mark, with little before and after."""
    splits = []
    for start in range(min(MAX_FIDUCIAL_LENGTH, len(sequence)) + 1):
        if not sequence[:start].endswith(mark):
            after = sequence[start:].lstrip(mark)
            if len(after) <= MAX_FIDUCIAL_LENGTH:
                splits.append((sequence[:start], len(sequence) - start - len(after), after))
    return splits


def _outcome_names(data: DataSet, order: list[int]) -> tuple[dict[str, str], list[str]]:
    """Each outcome as bits with qubit 0 on the right, where pyGSTi has its first on the left."""
    outcomes = {outcome for counts in data.counts for outcome in counts if outcome}
    if not outcomes & {"plus", "minus"}:
        return {text: "".join(text[k] for k in reversed(order)) for text in outcomes}, []
    # pyGSTi's own models had plus for 1, but laboratories used both. The empty sequence tells.
    plus = total = 0.0
    for sequence, counts in zip(data.sequences, data.counts, strict=True):
        if not sequence:
            shots = counts.get(None, sum(counts.values()))
            plus += counts.get("plus", shots - counts.get("minus", 0))
            total += shots
    one, zero = ("minus", "plus") if plus > total / 2 else ("plus", "minus")
    return {text: text for text in outcomes} | {one: "1", zero: "0"}, [f"{one} is the outcome 1"]

"""From rows of standard tomography counts to a design and its table."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import DensityMatrix

from dcqd_qiskit.checks import require_memory
from dcqd_qiskit.designs.product import EFFECTS, STATES, Readout, product_design
from dcqd_qiskit.designs.site_map import SiteMap
from dcqd_qiskit.fitting.readout import fit_readout
from dcqd_qiskit.importers.counts_file import CountsFile, Row

# The names of a setting's input or basis on each qubit, qubit 0 first.
Names = tuple[str, ...]


@dataclass(frozen=True, eq=False)
class StandardCounts:
    """Counts by (inputs, bases), with the one-qubit states and outcome-0 effects that they name."""

    tables: dict[tuple[Names, Names], np.ndarray]
    states: dict[str, np.ndarray]
    effects: dict[str, np.ndarray]

    @property
    def num_qubits(self) -> int:
        return len(next(iter(self.tables))[0])

    def as_readout(self) -> list[Readout]:
        """Return each qubit's readout, taking these to be counts without a process."""
        tables = {key: table for key, table in self.tables.items() if table.any()}
        zeros = [
            [np.vdot(self.effects[b], self.states[s]).real for s, b in zip(*key, strict=True)]
            for key in tables
        ]
        return fit_readout(1 - np.array(zeros), np.array(list(tables.values())))

    def arranged(self, readouts: Sequence[Readout]) -> tuple[SiteMap, np.ndarray]:
        """Return the design of every combination, and its counts: zero where none were taken."""
        inputs, bases = (
            sorted({name for key in self.tables for name in key[side]}) for side in (0, 1)
        )
        base, count = len(inputs) * len(bases), self.num_qubits
        require_memory(
            200 * (2 * base) ** count,
            f"A fit of {count} qubits with {base} settings each",
            "Use fewer qubits.",
        )
        design = product_design(
            [self.states[s] for s in inputs], [self.effects[b] for b in bases], readouts
        )
        counts = np.zeros(design.shape)
        for key, table in self.tables.items():
            digits = [
                inputs.index(s) * len(bases) + bases.index(b) for s, b in zip(*key, strict=True)
            ]
            counts[digits @ base ** np.arange(count)] = table
        return design, counts


def standard_counts(file: CountsFile, inputs: Any = None, effects: Any = None) -> StandardCounts:
    """Interpret the rows. Repeated settings add up."""
    states = STATES | _defined("inputs", file.inputs) | _defined("inputs", inputs)
    own = _defined("effects", file.effects) | _defined("effects", effects)
    measured = {basis.lower(): effect for basis, effect in EFFECTS.items()} | own
    count = len(_names(file.rows[0], 1, measured))
    require_memory(
        200 * 24**count, f"{file.rows[0].place}: a fit of {count} qubits", "Use fewer qubits."
    )
    labels = {row.setting[0] for row in file.rows}
    keys: dict[tuple[str, ...], tuple[Names, Names]] = {}
    tables: dict[tuple[Names, Names], np.ndarray] = {}
    for row in file.rows:
        if row.setting not in keys:
            keys[row.setting] = (
                _restored(row, _names(row, 0, states), count, labels),
                _names(row, 1, measured),
            )
        key = keys[row.setting]
        if {len(key[0]), len(key[1])} != {count} or not re.fullmatch(
            f"[01]{{1,{count}}}", row.outcome
        ):
            raise ValueError(
                f"{row.place}: the first row is of {count} qubit(s), but this has the input "
                f"{row.setting[0]!r}, basis {row.setting[1]!r} and outcome {row.outcome!r}. "
                "Give one letter, and one bit, for each qubit."
            )
        tables.setdefault(key, np.zeros(2**count))[int(row.outcome, 2)] += row.count
    return StandardCounts(tables, states, measured)


def _names(row: Row, side: int, known: Mapping[str, np.ndarray]) -> Names:
    """Split a label into the names of its qubits: words if it has such, and letters otherwise."""
    if len(row.setting) != 2:
        raise ValueError(f"{row.place}: a DCQD setting among the counts of standard tomography.")
    words = row.setting[side].lower().split()
    names = words if all(word in known for word in words) else list("".join(words))
    if not names or any(name not in known for name in names):
        kind, option = (("input", "inputs"), ("basis", "effects"))[side]
        raise ValueError(
            f"{row.place}: the {kind} {row.setting[side]!r:.40} is not made of {' '.join(known)}. "
            f"Define your own with {option}=, or --definitions."
        )
    return tuple(names[::-1])


def _restored(row: Row, names: Names, count: int, labels: set[str]) -> Names:
    """Put back the zeros that a spreadsheet took from an input label that looked like a number."""
    label = "".join(names[::-1])
    if len(names) >= count or not re.fullmatch("-?[01]+", label):
        return names
    # A spreadsheet also drops the sign of +01 and of -00, unless the file shows that it did not.
    signs = "+-" if label == "0" else "" if label[0] == "-" else "+"
    for sign in signs:
        intact = any(
            re.fullmatch(f"[{sign}]0{{{count - 1}}}|\\+[01]{{{count - 1}}}", each)
            for each in labels
        )
        if not intact and any(sign in each for each in labels):
            raise ValueError(
                f"{row.place}: the input {label!r} has lost letters, and could be "
                f"{label.zfill(count)!r} or {sign + label.zfill(count - 1)!r}. "
                "Export the file again with that column formatted as text."
            )
    return tuple(label.zfill(count)[::-1])


def _defined(name: str, definitions: Any) -> dict[str, np.ndarray]:
    """Return a user's states or effects by lower-case label."""
    if not isinstance(definitions, Mapping | None):
        raise ValueError(f"{name} must map each label to a one-qubit state or matrix.")
    result = {}
    for label, value in (definitions or {}).items():
        try:
            # JSON has no complex numbers, so they may be text such as "0.5-0.5j".
            matrix = DensityMatrix(
                np.array(value, dtype=complex) if isinstance(value, list | tuple) else value
            ).data
            values = np.linalg.eigvalsh(matrix)
            valid = matrix.shape == (2, 2) and np.allclose(matrix, matrix.conj().T, atol=1e-6)
        except (QiskitError, TypeError, ValueError):
            valid = False
        if (
            not valid
            or values[0] < -1e-3
            or values[1] > 1.001
            or (name == "inputs" and abs(values.sum() - 1) > 1e-3)
        ):
            wanted = (
                "state" if name == "inputs" else "effect of outcome 0, with eigenvalues from 0 to 1"
            )
            raise ValueError(
                f"{name}[{label!r}] is not a one-qubit {wanted}. Give a vector or a 2 × 2 matrix."
            )
        result[str(label).lower()] = matrix / values.sum() if name == "inputs" else matrix
    return result

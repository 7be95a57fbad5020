"""From rows of standard tomography counts to a design and its table."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import DensityMatrix

from dcqd_qiskit.checks import require_memory
from dcqd_qiskit.designs.product import EFFECTS, STATES, Readout, product_design
from dcqd_qiskit.designs.site_map import SiteMap
from dcqd_qiskit.fitting.readout import fit_readout
from dcqd_qiskit.importers.rows import FIT_BYTES_PER_ENTRY, CountsFile, Row

# The names of a setting's input or basis on each qubit, qubit 0 first.
Names = tuple[str, ...]
Setting = tuple[Names, Names]
CountsBySetting = dict[Setting, np.ndarray]

# Four inputs, three bases and two outcomes: the least that determines a process.
_ENTRIES_PER_QUBIT = 4 * 3 * 2
# People type a matrix to about three decimals, but round mirrored entries alike.
_EIGENVALUE_TOLERANCE = 1e-3
_HERMITIAN_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class StandardCounts:
    """Counts by (inputs, bases), with the one-qubit states and outcome-0 effects that they name."""

    tables: CountsBySetting
    states: dict[str, np.ndarray]
    effects: dict[str, np.ndarray]

    @property
    def num_qubits(self) -> int:
        return len(next(iter(self.tables))[0])

    def as_readout(self) -> list[Readout]:
        """Return each qubit's readout, taking these to be counts without a process."""
        taken = {setting: table for setting, table in self.tables.items() if table.any()}
        ideal_zeros = np.array([self._chances_of_zero(setting) for setting in taken])
        return fit_readout(1 - ideal_zeros, np.array(list(taken.values())))

    def arranged(self, readouts: Sequence[Readout]) -> tuple[SiteMap, np.ndarray]:
        """Return the design of every combination, and its counts: zero where none were taken."""
        inputs = sorted({name for names, _ in self.tables for name in names})
        bases = sorted({name for _, names in self.tables for name in names})
        per_qubit = len(inputs) * len(bases)
        require_memory(
            FIT_BYTES_PER_ENTRY * (2 * per_qubit) ** self.num_qubits,
            f"A fit of {self.num_qubits} qubits with {per_qubit} settings each",
            "Use fewer qubits.",
        )
        states = [self.states[name] for name in inputs]
        effects = [self.effects[name] for name in bases]
        design = product_design(states, effects, readouts)
        counts = np.zeros(design.shape)
        place_values = per_qubit ** np.arange(self.num_qubits)
        for setting, table in self.tables.items():
            digits = [
                inputs.index(state) * len(bases) + bases.index(basis)
                for state, basis in zip(*setting, strict=True)
            ]
            counts[digits @ place_values] = table
        return design, counts

    def _chances_of_zero(self, setting: Setting) -> list[float]:
        return [
            np.vdot(self.effects[basis], self.states[state]).real
            for state, basis in zip(*setting, strict=True)
        ]


def standard_counts(file: CountsFile, inputs: Any = None, effects: Any = None) -> StandardCounts:
    """Interpret the rows. Repeated settings add up."""
    known_states = STATES | _defined("inputs", file.inputs) | _defined("inputs", inputs)
    known_effects = {basis.lower(): effect for basis, effect in EFFECTS.items()}
    known_effects |= _defined("effects", file.effects) | _defined("effects", effects)
    first_row = file.rows[0]
    num_qubits = len(_names(first_row, "basis", known_effects))
    require_memory(
        FIT_BYTES_PER_ENTRY * _ENTRIES_PER_QUBIT**num_qubits,
        f"{first_row.place}: a fit of {num_qubits} qubits",
        "Use fewer qubits.",
    )
    input_labels = {row.setting[0] for row in file.rows}
    settings: dict[tuple[str, ...], Setting] = {}
    tables: CountsBySetting = {}
    for row in file.rows:
        if row.setting not in settings:
            written = _names(row, "input", known_states)
            restored = _restore_zeros(row, written, num_qubits, input_labels)
            settings[row.setting] = (restored, _names(row, "basis", known_effects))
        setting = settings[row.setting]
        names_fit = all(len(names) == num_qubits for names in setting)
        outcome_fits = re.fullmatch("[01]+", row.outcome) and len(row.outcome) <= num_qubits
        if not (names_fit and outcome_fits):
            raise ValueError(
                f"{row.place}: the first row is of {num_qubits} qubit(s), but this has the input "
                f"{row.setting[0]!r}, basis {row.setting[1]!r} and outcome {row.outcome!r}. "
                "Give one letter, and one bit, for each qubit."
            )
        table = tables.setdefault(setting, np.zeros(2**num_qubits))
        table[int(row.outcome, 2)] += row.count
    return StandardCounts(tables, known_states, known_effects)


def _names(row: Row, kind: Literal["input", "basis"], known: Mapping[str, np.ndarray]) -> Names:
    """Split a label into the names of its qubits: words if it has such, and letters otherwise."""
    if len(row.setting) != 2:
        raise ValueError(f"{row.place}: a DCQD setting among the counts of standard tomography.")
    label = row.setting[0 if kind == "input" else 1]
    words = label.lower().split()
    names = words if all(word in known for word in words) else list("".join(words))
    if not names or any(name not in known for name in names):
        option = "inputs" if kind == "input" else "effects"
        raise ValueError(
            f"{row.place}: the {kind} {label!r:.40} is not made of {' '.join(known)}. "
            f"Define your own with {option}=, or --definitions."
        )
    return tuple(names[::-1])


def _restore_zeros(row: Row, names: Names, num_qubits: int, all_labels: set[str]) -> Names:
    """Put back the zeros that a spreadsheet took from an input label that looked like a number."""
    label = "".join(names[::-1])
    if len(names) >= num_qubits or not re.fullmatch("-?[01]+", label):
        return names
    for sign in _signs_it_may_have_lost(label):
        # A label that kept such a sign shows that the spreadsheet left them alone.
        signed_number = f"[{sign}]0{{{num_qubits - 1}}}|\\+[01]{{{num_qubits - 1}}}"
        signs_were_kept = any(re.fullmatch(signed_number, other) for other in all_labels)
        sign_is_used = any(sign in other for other in all_labels)
        if sign_is_used and not signs_were_kept:
            raise ValueError(
                f"{row.place}: the input {label!r} has lost letters, and could be "
                f"{label.zfill(num_qubits)!r} or {sign + label.zfill(num_qubits - 1)!r}. "
                "Export the file again with that column formatted as text."
            )
    return tuple(label.zfill(num_qubits)[::-1])


def _signs_it_may_have_lost(label: str) -> str:
    """A spreadsheet drops the sign of +01, and that of -00."""
    if label == "0":
        return "+-"
    return "" if label.startswith("-") else "+"


def _defined(option: Literal["inputs", "effects"], definitions: Any) -> dict[str, np.ndarray]:
    """Return a user's states or effects by lower-case label."""
    if not isinstance(definitions, Mapping | None):
        raise ValueError(f"{option} must map each label to a one-qubit state or matrix.")
    is_state = option == "inputs"
    matrices = {}
    for label, value in (definitions or {}).items():
        matrix = _one_qubit_matrix(value, is_state=is_state)
        if matrix is None:
            wanted = "state" if is_state else "effect of outcome 0, with eigenvalues from 0 to 1"
            raise ValueError(
                f"{option}[{label!r}] is not a one-qubit {wanted}. Give a vector or a 2 × 2 matrix."
            )
        matrices[str(label).lower()] = matrix
    return matrices


def _one_qubit_matrix(value: Any, *, is_state: bool) -> np.ndarray | None:
    """Return a normalized state or an effect as a matrix, or ``None`` if the value is neither."""
    try:
        if isinstance(value, list | tuple):
            # JSON has no complex numbers, so they may be text such as "0.5-0.5j".
            value = np.array(value, dtype=complex)
        matrix = DensityMatrix(value).data
        eigenvalues = np.linalg.eigvalsh(matrix)
    except (QiskitError, TypeError, ValueError):
        return None
    if matrix.shape != (2, 2) or not np.allclose(
        matrix, matrix.conj().T, atol=_HERMITIAN_TOLERANCE
    ):
        return None
    if eigenvalues[0] < -_EIGENVALUE_TOLERANCE or eigenvalues[1] > 1 + _EIGENVALUE_TOLERANCE:
        return None
    if not is_state:
        return matrix
    trace = eigenvalues.sum()
    return None if abs(trace - 1) > _EIGENVALUE_TOLERANCE else matrix / trace

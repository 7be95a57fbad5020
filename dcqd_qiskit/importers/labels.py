"""What the labels of inputs, bases and outcomes stand for."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import DensityMatrix

# The names of a setting's input or basis on each qubit, qubit 0 first.
Names = tuple[str, ...]

_OTHER_STATE_NAMES = {
    "0": ("h", "z+", "+z", "zp"),
    "1": ("v", "z-", "-z", "zm"),
    "+": ("d", "x+", "+x", "xp"),
    "-": ("a", "x-", "-x", "xm"),
    "r": ("+i", "y+", "+y", "yp"),
    "l": ("-i", "y-", "-y", "ym"),
}
STATE_NAMES = {
    other: name for name, others in _OTHER_STATE_NAMES.items() for other in (name, *others)
}
BASIS_NAMES = {"x": "x", "y": "y", "z": "z", "hv": "z", "da": "x", "rl": "y"}
# The basis and the outcome of the projection on each state.
PROJECTIONS = {
    "0": ("z", 0),
    "1": ("z", 1),
    "+": ("x", 0),
    "-": ("x", 1),
    "r": ("y", 0),
    "l": ("y", 1),
}
# Far more than the names of six qubits take.
MAX_LABEL_LENGTH = 300
# People type a matrix to about three decimals, but round mirrored entries alike.
_EIGENVALUE_TOLERANCE = 1e-3
_HERMITIAN_TOLERANCE = 1e-6


def split_label(label: str, known: Mapping[str, str]) -> Names | None:
    """Return the name on each qubit: from words if the label has such, and else from letters.

    >>> split_label("H+i", STATE_NAMES), split_label("|0⟩ |-⟩", STATE_NAMES)
    (('r', '0'), ('-', '0'))
    """
    if len(label) > MAX_LABEL_LENGTH:
        return None
    words = label.lower().split()
    if not all(word in known for word in words):
        text = re.sub(r"[\s|⟩>,⊗/]", "", label.lower())
        words = list(text)
        if not all(letter in known for letter in words):
            longest_first = sorted(known, key=len, reverse=True)
            words = re.findall("|".join([*map(re.escape, longest_first), "."]), text)
    if not words or not all(word in known for word in words):
        return None
    return tuple(known[word] for word in reversed(words))


def is_projection(label: str) -> bool:
    return split_label(label, STATE_NAMES) is not None


def restore_zeros(names: Names, num_qubits: int, all_labels: Sequence[str]) -> Names:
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
                f"the input {label!r} has lost letters, and could be "
                f"{label.zfill(num_qubits)!r} or {sign + label.zfill(num_qubits - 1)!r}. "
                "Export the file again with that column formatted as text."
            )
    return tuple(label.zfill(num_qubits)[::-1])


def _signs_it_may_have_lost(label: str) -> str:
    """A spreadsheet drops the sign of +01, and that of -00."""
    if label == "0":
        return "+-"
    return "" if label.startswith("-") else "+"


def defined(option: Literal["inputs", "effects"], definitions: Any) -> dict[str, np.ndarray]:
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

"""What the labels of inputs, bases and outcomes stand for."""

import re
from collections.abc import Mapping, Sequence
from functools import reduce
from operator import or_
from typing import Any, Literal

import numpy as np
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import DensityMatrix

from dcqd_qiskit.importers.cells import bits_of_signs
from dcqd_qiskit.importers.table import Table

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
# Beyond the classical bits of any device.
MAX_WIDTH = 10_000
# The most bits that a message names.
MAX_NAMED = 12
_STATE_LETTERS = str.maketrans("hdr+val-", "00001111")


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


def split_with_bare_i(labels: Sequence[str]) -> list[Names | None]:
    """Return the names of labels in which i stands for +i, as in the set 0 1 + i.

    There "+i" is one qubit or two, which the width of the other labels decides.

    >>> split_with_bare_i(["0i", "+i", "-i-i"])
    [('r', '0'), ('r', '+'), ('l', 'l')]
    """
    texts = [re.sub(r"[|⟩>,⊗/]", " ", label.lower()).strip() for label in labels]
    if not all(re.fullmatch(rf"[01i+\s-]{{1,{MAX_LABEL_LENGTH}}}", text) for text in texts):
        return [None] * len(labels)
    plain = (text for text in texts if not re.search("[+-]i", text))
    width = len("".join(next(plain, "i").split()))
    names: list[Names | None] = []
    for text in texts:
        readings = (re.findall(rf"{signed}\S", text) for signed in ("", "-i|", "[+-]i|"))
        words = next((words for words in readings if len(words) == width), None)
        names.append((words and tuple(STATE_NAMES.get(word, "r") for word in words[::-1])) or None)
    return names


def is_projection(label: str) -> bool:
    is_spelt_with_i = re.fullmatch(r"[01i+|⟩>\s-]+", label) and "i" in label
    return bool(is_spelt_with_i) or split_label(label, STATE_NAMES) is not None


def restore_zeros(names: Names, num_qubits: int, all_labels: Sequence[str]) -> Names:
    """Put back the zeros that a spreadsheet took from an input label that looked like a number."""
    label = "".join(names[::-1])
    if len(names) >= num_qubits or not re.fullmatch("-?[01]+", label):
        return names
    # A spreadsheet drops the sign of +01, and that of -00.
    lost_signs = "+-" if label == "0" else "+"
    for sign in "" if label.startswith("-") else lost_signs:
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


def outcome_numbers(table: Table, num_qubits: int, bits: Sequence[int] | None) -> np.ndarray:
    """Return the number of each outcome label, with qubit k read from bit ``bits[k]``.

    Without ``bits``, wider outcomes are read only if as many bits change as there are qubits.
    """
    labels = table.labels("outcome")
    numbers = _numbers(table, labels, num_qubits)
    is_hex = any(label.startswith("0x") for label in labels)
    if bits is None:
        used = reduce(or_, numbers)
        if used < 2**num_qubits:
            return np.array(numbers)
        bits = _changing_bits(table, numbers, num_qubits)
    elif len(bits) != num_qubits:
        raise ValueError(f"bits={list(bits)} must name one bit for each of {num_qubits} qubit(s).")
    width = MAX_WIDTH if is_hex else max(map(len, labels))
    if max(bits) >= width:
        raise ValueError(
            f"bits={list(bits)} names a bit that the outcomes of {table.name} do not have: they "
            f"are {width} wide, and bit 0 is the rightmost."
        )
    table.omits_zeros = True
    table.remarks.append(f"qubit 0 and up from the bits {list(bits)}, counted from the right")
    return np.array([sum((n >> bit & 1) << k for k, bit in enumerate(bits)) for n in numbers])


def _numbers(table: Table, labels: list[str], num_qubits: int) -> list[int]:
    signs = [bits_of_signs(label) for label in labels]
    if not all(map(str.isdigit, labels)) and {len(bits) for bits in signs} == {num_qubits}:
        table.remarks.append("the outcomes are the eigenvalues ±1")
        return [int(bits, 2) for bits in signs]
    if numbers := numbered_from_one(labels, 2**num_qubits):
        table.remarks.append(f"the outcomes are numbered from 1 to {2**num_qubits}")
        return numbers
    are_small = all(
        re.fullmatch("0|[1-9][0-9]?", text) and int(text) < 2**num_qubits for text in labels
    )
    if are_small and not all(re.fullmatch("[01]+", label) for label in labels):
        table.remarks.append("the outcomes are decimal numbers")
        return [int(label) for label in labels]
    numbers = []
    for label in labels:
        is_hex = label.startswith("0x")
        digits = label[2:] if is_hex else label
        if not (is_hex or re.search(r"\d", label)):
            digits = label.translate(_STATE_LETTERS)
        if len(digits) > MAX_WIDTH or not re.fullmatch("[0-9a-f]+" if is_hex else "[01]+", digits):
            raise ValueError(
                f"{table.place_of('outcome', label)}: the outcome {label!r:.40} is not a string of "
                f"bits. Give one for each of the {num_qubits} qubit(s), or a number such as 0x3."
            )
        numbers.append(int(digits, 16 if is_hex else 2))
    return numbers


def numbered_from_one(labels: Sequence[str], count: int) -> list[int]:
    """Return each label's number less one, if there is no 0 and the highest is ``count``."""
    if not all(re.fullmatch(r"[1-9][0-9]{0,6}", label) for label in labels):
        return []
    numbers = [int(label) - 1 for label in labels]
    return numbers if max(numbers) == count - 1 else []


def _changing_bits(table: Table, numbers: list[int], num_qubits: int) -> list[int]:
    counted = np.unique(table.codes("outcome")[table.rows["count"].to_numpy() != 0])
    changing = reduce(or_, (numbers[code] ^ numbers[counted[0]] for code in counted))
    bits = [bit for bit in range(changing.bit_length()) if changing >> bit & 1]
    if len(bits) == num_qubits:
        return bits
    widest = table.labels("outcome")[numbers.index(max(numbers))]
    listed = ", ".join(map(str, bits[:MAX_NAMED])) + (", …" if len(bits) > MAX_NAMED else "")
    raise ValueError(
        f"{table.place_of('outcome', widest)}: the outcome {widest!r:.40} has more bits than the "
        f"{num_qubits} qubit(s) of the first row, and those that change are [{listed}]. Say which "
        "bit holds each qubit with bits=, or --bits; bit 0 is the rightmost."
    )

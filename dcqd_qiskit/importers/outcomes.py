"""From outcomes as they are written, perhaps with the bits of other qubits, to their numbers."""

import re
from collections.abc import Sequence
from functools import reduce
from operator import or_

import numpy as np

from dcqd_qiskit.importers.table import Table

# Beyond the classical bits of any device.
MAX_WIDTH = 10_000
# The most bits that a message names.
MAX_NAMED = 12
_STATE_LETTERS = str.maketrans("hdr+val-", "00001111")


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
    if num_qubits == 1 and "-1" in labels and set(labels) <= {"1", "+1", "-1"}:
        table.remarks.append("the outcomes are the eigenvalues ±1")
        return [int(label == "-1") for label in labels]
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

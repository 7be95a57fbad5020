"""A sheet of nothing but numbers: a grid of counts, or a confusion matrix."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from dcqd_qiskit.importers.cells import doubtful_mark, is_blank, read_label, read_number

# Far more than a grid of three qubits has.
MAX_CELLS = 2**18

# A line's number and its cells.
Line = tuple[int, Sequence[Any]]


class BareNumbersError(ValueError):
    """A sheet is nothing but numbers, except in one place."""


def bare_numbers(lines: Iterable[Line], describe: Callable[[int], str]) -> np.ndarray | None:
    """Return the numbers below any title, or ``None`` if the sheet is mostly something else."""
    line_numbers = []
    rows: list[list[Any]] = []
    for number, cells in lines:
        filled = [cell for cell in cells if not is_blank(cell)]
        is_title = not rows and len(filled) == 1
        if filled and not is_title and not str(filled[0]).lstrip().startswith("#"):
            line_numbers.append(number)
            rows.append(filled)
            if len(rows) * len(filled) > MAX_CELLS:
                return None
    if len(rows) < 2:
        return None
    if _has_bit_strings(rows):
        line_numbers = line_numbers[1:]
        rows = [row[1:] for row in rows[1:]]
    values = [[read_number(cell) for cell in row] for row in rows]
    flawed = [k for k, row in enumerate(values) if None in row]
    if len(flawed) == 1 and values[flawed[0]].count(None) == 1:
        cell = rows[flawed[0]][values[flawed[0]].index(None)]
        raise BareNumbersError(
            f"{describe(line_numbers[flawed[0]])}: {cell!r:.40} is not a number."
        )
    if flawed:
        return None
    width = max(map(len, rows))
    for number, row in zip(line_numbers, rows, strict=True):
        if len(row) < width:
            raise BareNumbersError(
                f"{describe(number)} has {len(row)} numbers, but others have {width}."
            )
    _check_marks(rows, [describe(number) for number in line_numbers])
    return np.array(values)


def _check_marks(rows: list[list[Any]], places: list[str]) -> None:
    """Refuse a number such as 1,024, unless another cell shows that its mark parts decimals."""
    decimal_marks = {
        max(".,", key=cell.rfind)
        for row in rows
        for cell in row
        if isinstance(cell, str) and not doubtful_mark(cell) and (read_number(cell) or 0) % 1 > 0
    }
    for place, row in zip(places, rows, strict=True):
        for cell in row:
            if (mark := doubtful_mark(cell)) and mark not in decimal_marks:
                raise BareNumbersError(
                    f"{place}: {cell!r} may have a thousands separator or a decimal mark. Write "
                    "whole numbers without either."
                )


def _has_bit_strings(rows: list[list[Any]]) -> bool:
    """Whether the same outcomes, in their order, head both the rows and the columns."""
    labels = [read_label(row[0]) for row in rows[1:]]
    headings = [read_label(cell) for cell in rows[0]]
    in_order = [f"{number:b}" for number in range(len(labels))]
    is_in_order = [label.lstrip("0") or "0" for label in labels] == in_order
    return is_in_order and headings[-len(labels) :] == labels and len(rows[1]) == len(rows)

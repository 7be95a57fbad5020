"""From a sheet of cells in any format to its table or, if nothing is labelled, its numbers."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dcqd_qiskit.importers.cells import (
    doubtful_mark,
    is_blank,
    is_too_large,
    may_be_count,
    read_label,
    read_number,
)
from dcqd_qiskit.importers.headings import (
    AS_WRITTEN,
    Header,
    Layout,
    Renaming,
    are_products,
    names_no_counts,
    only_numbers,
    read_header,
)
from dcqd_qiskit.importers.stacked import Line, stacked_lines
from dcqd_qiskit.importers.table import BATCH_CELLS, Cells, Kind, Table, TableBuilder

# A generous guess at how far a title and comments may push the header down.
MAX_HEADER_LINE = 100
# A column for each of the 4⁶ outcomes of DCQD on six qubits, and some to spare.
MAX_COLUMNS = 5000
# A column that is not read and has no more values than this may tell experiments apart.
FEW_VALUES = 64
# The most columns that a message names.
MAX_NAMED = 6
# Far more than a grid of three qubits has: the most bare numbers.
MAX_CELLS = 2**18

# What a spreadsheet shows in place of a cell, as when it takes the input +- for a formula.
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?]|#{2,})")
# The kind of each layout's table, unless it has settings of DCQD, and the layout in words.
_LAYOUTS: dict[Layout, tuple[Kind, str]] = {
    "long": ("standard", "a table with a line for each outcome"),
    "wide": ("standard", "a table with a column for each outcome"),
    "projections": ("projections", "a table with a line for each projection"),
    "grid": ("projections", "a grid with a column for each projection"),
    "transposed grid": ("projections", "a grid with a column for each input"),
}


class Batch(NamedTuple):
    """Some lines: the number of each, and their cells by column."""

    places: np.ndarray
    columns: Sequence[Cells]


def read_lines(
    name: str, lines: Iterator[Line], describe: Callable[[int], str], rename: Renaming = AS_WRITTEN
) -> Table | np.ndarray | None:
    """Return the table below any title; or the numbers, if that is all there is."""
    top: list[Line] = []
    for number, cells in islice(lines, MAX_HEADER_LINE):
        top.append((number, cells))
        if stacked := stacked_lines(top, lines, rename):
            cells, lines = stacked
        if header := read_header(cells[:MAX_COLUMNS], describe(number), rename):
            batches = batches_of(lines, header, describe)
            return read_sheet(name, header, number, batches, describe, rename)
    return bare_numbers(chain(top, lines), describe)


def batches_of(
    lines: Iterable[Line], header: Header, describe: Callable[[int], str]
) -> Iterator[Batch]:
    """Return the lines in batches, but for blank ones, comments, and the header again."""
    width = len(header.headings)
    least = max(header.used) + 1
    headings = [heading.lower() for heading in header.headings]
    # A first column that is not read may hold remarks, or numbers such as #1.
    may_hold_marks = False if 0 in header.used else None
    numbers: list[int] = []
    cells_in_order: list[Any] = []
    for number, cells in lines:
        first = cells[0] if cells else None
        is_marked = isinstance(first, str) and "#" in first and first.lstrip().startswith("#")
        if is_blank(first) and all(map(is_blank, cells)):
            continue
        if is_marked and _is_comment(cells, least, may_be_data=may_hold_marks is not False):
            continue
        if may_hold_marks is None:
            may_hold_marks = is_marked or not may_be_count(first)
        if len(cells) != width:
            if len(cells) < least or not all(map(is_blank, cells[width:])):
                raise ValueError(
                    f"{describe(number)}: there are {len(cells)} cells, but the header has "
                    f"{width}. Complete the line, or begin it with # to leave it out."
                )
            cells = [*cells[:width], *[""] * (width - len(cells))]
        may_be_header = str(cells[least - 1]).strip().lower() == headings[least - 1]
        if may_be_header and [read_label(cell).lower() for cell in cells] == headings:
            continue
        numbers.append(number)
        cells_in_order += cells
        if len(cells_in_order) >= BATCH_CELLS:
            yield Batch(np.array(numbers), [cells_in_order[k::width] for k in range(width)])
            numbers = []
            cells_in_order = []
    yield Batch(np.array(numbers), [cells_in_order[k::width] for k in range(width)])


def _is_comment(cells: Sequence[Any], least: int, *, may_be_data: bool) -> bool:
    """Whether a line that begins with # is a comment. A line of data has ``least`` cells."""
    if cells[0].split()[0] == "#" or len(cells) < least or is_blank(cells[least - 1]):
        return True
    return not (may_be_data or _SPREADSHEET_ERROR.fullmatch(cells[0].strip()))


def read_sheet(
    name: str,
    header: Header,
    header_line: int,
    batches: Iterable[Batch],
    describe: Callable[[int], str],
    rename: Renaming = AS_WRITTEN,
) -> Table:
    """Return the table of the lines below a header, with a word on each column left unread."""
    batches = (batch for batch in batches if len(batch.places))
    first = list(islice(batches, 1))
    if (other := header.of_products) and first:
        columns = _MergedCells(other).filled(first[0]).columns
        if are_products(*(_cells(other, columns, role) for role in ("prep", "basis"))):
            header = other
    builder = TableBuilder(name, describe)
    merged = _MergedCells(header)
    unread: dict[int, set[Any]] = {
        index: set() for index in range(len(header.headings)) if index not in header.used
    }
    for batch in chain(first, batches):
        _add(builder, header, merged.filled(batch))
        for index, values in unread.items():
            if len(values) <= FEW_VALUES:
                distinct = pd.unique(_texts(batch.columns[index]))
                values.update(distinct[distinct != ""][: FEW_VALUES + 1])
    unread = {index: values for index, values in unread.items() if values}
    kind, layout = _LAYOUTS[header.layout]
    table = builder.table("dcqd" if "setting" in header.roles else kind, layout)
    _take_from_header(table, header, rename)
    if merged.were_filled:
        table.remarks.append("a blank label is that of the line above, as in merged cells")
    if table.is_wide:
        table.needs_shots = _suspect_column(describe(header_line), header, unread)
    if unread:
        table.remarks.append(f"not read: {_named(header, unread)}")
    varying = [
        index
        for index, values in unread.items()
        if 1 < len(values) <= FEW_VALUES and not only_numbers(header.names[index])
    ]
    if varying:
        heading = header.headings[varying[0]]
        table.doubt_of_repeats = (
            f"{name} repeats settings, and their counts were added up, though the lines may differ "
            f"in {_named(header, varying)}. If that tells experiments apart, analyze each by "
            "itself. If it says how many times the gate was applied in a row, give "
            f"columns={{{heading!r}: 'repetitions'}}; if it only numbers trials, 'trial'."
        )
    return table


def _take_from_header(table: Table, header: Header, rename: Renaming) -> None:
    headings = {role: [header.headings[k] for k in ks] for role, ks in header.roles.items()}
    table.is_wide = header.layout == "wide"
    table.remarks += header.remarks
    if "count" in headings:
        table.cells.are_relative = names_no_counts(header.names[header.roles["count"][0]])
    if "repetitions" in headings and headings["repetitions"][0] not in rename:
        table.repetitions_heading = headings["repetitions"][0]
    if header.direction:
        table.direction, table.corner = header.direction, headings["prep"][0]
    labels = headings.get("setting", headings.get("prep", []))
    if len(labels) > 1:
        table.qubit_columns = labels
        table.qubit_order = f"qubit 0 is that of the column {labels[0]!r}"
    if len(headings.get("outcome", ())) > 1:
        table.has_bit_columns = True
        table.remarks.append(f"the bit of qubit 0 is in the column {headings['outcome'][0]!r}")


class _MergedCells:
    """Fills in the labels that a spreadsheet writes only once for a block of lines."""

    def __init__(self, header: Header) -> None:
        roles = ("prep", "basis", "setting", "repetitions", "outcome")
        self._labels = sorted(index for role in roles for index in header.roles.get(role, ()))
        self._end = min([*header.spread, *header.roles.get("count", ())])
        self._above: dict[int, str] = {}
        self.were_filled = False

    def filled(self, batch: Batch) -> Batch:
        """Blocks are nested from the left. A line of totals has no label, and is in none."""
        columns = list(batch.columns)
        continues = np.ones(len(batch.places), dtype=bool)
        for index in self._labels:
            cells = _texts(columns[index])
            continues &= cells == ""
            if continues.any():
                further = [_texts(batch.columns[k]) != "" for k in range(index + 1, self._end)]
                continues &= np.any(further, axis=0) if further else False
                above = pd.Series([self._above.get(index, ""), *pd.Series(cells).mask(continues)])
                columns[index] = cells = above.ffill().to_numpy(dtype=object)[1:]
                self.were_filled |= bool((cells[continues] != "").any())
            self._above[index] = cells[-1]
            if not continues.any() and not self.were_filled:
                break
        return Batch(batch.places, columns)


def _texts(cells: Cells) -> np.ndarray:
    """The cells of a column as labels. Each distinct one is read once."""
    column = pd.Series(cells, dtype=object) if isinstance(cells, list | tuple) else cells
    try:
        codes, values = pd.factorize(column)
    except TypeError:  # a cell that is a list
        return np.array([read_label(cell) for cell in cells], dtype=object)
    return np.array([*map(read_label, values.tolist()), ""], dtype=object)[codes]


def _cells(header: Header, columns: Sequence[Cells], role: str) -> Cells:
    """A role's cells. Those of single qubits are joined, with qubit 0 on the right."""
    first, *others = header.roles[role]
    cells = _texts(columns[first]) if others else columns[first]
    for index in others:
        cells = _texts(columns[index]) + " " + cells
    return cells


def _add(builder: TableBuilder, header: Header, batch: Batch) -> None:
    cells = {role: _cells(header, batch.columns, role) for role in header.roles}
    spread = [(label, batch.columns[index]) for index, label in header.spread.items()]
    inputs = cells.get("setting", cells.get("prep"))
    basis = cells.get("basis", "")
    stated = {role: cells.get(role) for role in ("shots", "repetitions")}
    if header.layout == "transposed grid":
        for state, counts in spread:
            builder.add(batch.places, state, [(inputs, "", counts)], **stated)
        return
    if header.layout == "grid":
        entries = [(state, "", counts) for state, counts in spread]
    elif header.layout == "wide":
        entries = [(basis, outcome, counts) for outcome, counts in spread]
    else:
        entries = [(basis, cells.get("outcome", ""), cells["count"])]
    builder.add(batch.places, inputs, entries, **stated)


def _named(header: Header, indices: Iterable[int]) -> str:
    names = [
        f"{header.headings[k]!r:.40}" if header.headings[k] else f"no. {k + 1}" for k in indices
    ]
    more = f" and {len(names) - MAX_NAMED} more" if len(names) > MAX_NAMED else ""
    return f"the column{'s' if len(names) > 1 else ''} {', '.join(names[:MAX_NAMED])}{more}"


def _suspect_column(place: str, header: Header, unread: dict[int, set[Any]]) -> str:
    """Describe a column of numbers that may be an outcome under a damaged name."""
    width = max(map(len, header.spread.values()))
    has_every_outcome = len(header.spread) in (2**width, 4**width)
    for index, values in unread.items():
        name = header.headings[index].lower()
        is_known = name and not name.startswith("unnamed") and only_numbers(header.names[index])
        if is_known or not any(map(may_be_count, values)):
            continue
        # The other headings may look complete, since 0 and 1 can be 00 and 01 without their zeros.
        if may_be_count(name):
            return (
                f"{place}: column {index + 1}, {name!r:.40}, may be an outcome that a spreadsheet "
                "rewrote as a number. Name it by its bits, or remove it."
            )
        if not has_every_outcome:
            return (
                f"{place}: column {index + 1}, {name!r:.40}, holds numbers but names no outcome, "
                "and some outcomes have no column. Name it by its bits, or remove it."
            )
    return ""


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
    for k in flawed:
        if huge := [cell for cell in rows[k] if is_too_large(cell)]:
            raise BareNumbersError(
                f"{describe(line_numbers[k])}: the count {huge[0]!r:.40} is too large for a number "
                "of shots."
            )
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

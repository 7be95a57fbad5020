"""From a sheet of cells under a header, of whichever format, to its table."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dcqd_qiskit.importers.bare_numbers import Line, bare_numbers
from dcqd_qiskit.importers.cells import is_blank, may_be_count, read_label
from dcqd_qiskit.importers.columns import Header, names_no_counts, read_header
from dcqd_qiskit.importers.table import Kind, Table
from dcqd_qiskit.importers.table_builder import Cells, TableBuilder

# A generous guess at how far a title and comments may push the header down.
MAX_HEADER_LINE = 100
# A column for each of the 4⁶ outcomes of DCQD on six qubits, and some to spare.
MAX_COLUMNS = 5000
# A choice of time against memory.
BATCH_CELLS = 2**18
# A column that is not read and has no more values than this may tell experiments apart.
FEW_VALUES = 64
# The most columns that a message names.
MAX_NAMED = 6


class Batch(NamedTuple):
    """Some lines: the number of each, and their cells by column."""

    places: np.ndarray
    columns: Sequence[Cells]


def read_lines(
    name: str, lines: Iterator[Line], describe: Callable[[int], str]
) -> Table | np.ndarray | None:
    """Return the table below any title; or the numbers, if that is all there is."""
    top = []
    for number, cells in islice(lines, MAX_HEADER_LINE):
        if header := read_header(cells[:MAX_COLUMNS], describe(number)):
            return read_sheet(name, header, number, batches_of(lines, header, describe), describe)
        top.append((number, cells))
    return bare_numbers(chain(top, lines), describe)


def batches_of(
    lines: Iterable[Line], header: Header, describe: Callable[[int], str]
) -> Iterator[Batch]:
    """Return the lines in batches, but for blank ones, comments, and the header again."""
    width = len(header.headings)
    least = max(header.used) + 1
    last_heading = header.headings[least - 1].lower()
    numbers: list[int] = []
    cells_in_order: list[Any] = []
    for number, cells in lines:
        first = cells[0] if cells else None
        if is_blank(first):
            if all(map(is_blank, cells)):
                continue
        elif isinstance(first, str) and "#" in first and first.split()[0] == "#":
            continue
        if len(cells) != width:
            if len(cells) < least or not all(map(is_blank, cells[width:])):
                raise ValueError(
                    f"{describe(number)}: there are {len(cells)} cells, but the header has {width}."
                )
            cells = [*cells[:width], *[""] * (width - len(cells))]
        if str(cells[least - 1]).strip().lower() == last_heading and is_header(cells, header):
            continue
        numbers.append(number)
        cells_in_order += cells
        if len(cells_in_order) >= BATCH_CELLS:
            yield Batch(np.array(numbers), [cells_in_order[k::width] for k in range(width)])
            numbers = []
            cells_in_order = []
    yield Batch(np.array(numbers), [cells_in_order[k::width] for k in range(width)])


def is_header(cells: Sequence[Any], header: Header) -> bool:
    pairs = zip(cells, header.headings, strict=True)
    return all(read_label(cell).lower() == heading.lower() for cell, heading in pairs)


def read_sheet(
    name: str,
    header: Header,
    header_line: int,
    batches: Iterable[Batch],
    describe: Callable[[int], str],
) -> Table:
    """Return the table of the lines below a header, with a word on each column left unread."""
    builder = TableBuilder(name, describe)
    unread: dict[int, set[Any]] = {
        index: set() for index in range(len(header.headings)) if index not in header.used
    }
    for batch in batches:
        _add(builder, header, batch)
        for index, values in unread.items():
            if len(values) <= FEW_VALUES:
                cells = pd.Series(batch.columns[index], dtype=object).map(read_label)
                values.update(cells[cells != ""].unique()[: FEW_VALUES + 1])
    unread = {index: values for index, values in unread.items() if values}
    table = builder.table(_kind(header), _layout_in_words(header))
    table.is_wide = header.layout == "wide"
    if "count" in header.roles:
        table.cells.are_relative = names_no_counts(header.headings[header.roles["count"]])
    if table.is_wide:
        table.needs_shots = _suspect_column(describe(header_line), header, unread)
    if unread:
        table.remarks.append(f"not read: {_named(header, unread)}")
    varying = [index for index, values in unread.items() if 1 < len(values) <= FEW_VALUES]
    if varying and table.rows["times"].max() > 1:
        table.warnings.append(
            f"{name} repeats settings, and their counts were added up, though the lines may differ "
            f"in {_named(header, varying)}. If that tells experiments apart, analyze each by "
            "itself; if it counts repetitions of the process, head it 'repetitions'."
        )
    return table


def _add(builder: TableBuilder, header: Header, batch: Batch) -> None:
    cells = {role: batch.columns[index] for role, index in header.roles.items()}
    spread = [(label, batch.columns[index]) for index, label in header.spread.items()]
    inputs = cells.get("setting", cells.get("prep"))
    basis = cells.get("basis", "")
    stated = {role: cells.get(role) for role in ("shots", "repetitions")}
    if header.is_transposed:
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


def _kind(header: Header) -> Kind:
    if "setting" in header.roles:
        return "dcqd"
    return "standard" if header.layout in ("long", "wide") else "projections"


def _layout_in_words(header: Header) -> str:
    if header.layout == "grid":
        across = "input" if header.is_transposed else "projection"
        return f"a grid with a column for each {across}"
    if header.layout == "wide":
        return "a table with a column for each outcome"
    return f"a table with a line for each {'outcome' if header.layout == 'long' else 'projection'}"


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
        if not any(map(may_be_count, values)):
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

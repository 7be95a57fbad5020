"""Counts as CSV: a long table with one count to a line, or a wide one with a column per outcome."""

import csv
import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from dcqd_qiskit.importers.rows import (
    COLUMNS,
    EXPECTED_LAYOUTS,
    CountsFile,
    Row,
    column_name,
    may_be_count,
    read_count,
    read_label,
    read_outcome,
    setting_columns,
    whole_count,
)

DELIMITERS = ",;\t|"
# A generous guess at how far a title and comments may push the header down.
MAX_HEADER_LINE = 100
# Below the csv module's limit of 131 072 characters in a cell, at which it raises.
MAX_HEADER_LENGTH = 100_000


class _Line(NamedTuple):
    place: str
    cells: list[str]


@dataclass(frozen=True)
class _Header:
    line_number: int
    delimiter: str
    columns: list[str]

    @property
    def is_long(self) -> bool:
        return "outcome" in self.columns and "count" in self.columns

    @cached_property
    def outcomes(self) -> dict[int, str]:
        """The outcomes that head a column, by its index."""
        headings = enumerate(map(read_outcome, self.columns))
        return {index: text for index, text in headings if re.fullmatch(r"\d+|[ixyz]+", text)}

    @cached_property
    def used(self) -> list[int]:
        """The indices of the columns that are read."""
        columns = enumerate(self.columns)
        return [index for index, name in columns if name in COLUMNS or index in self.outcomes]


def read_csv_counts(path: Path, text: str) -> CountsFile:
    """Return the rows of a CSV file's text."""
    text_lines = text.split("\n")
    header = _find_header(path, text_lines)
    header_place = f"{path}, line {header.line_number}"
    _check_header(header_place, header)
    lines = _data_lines(path, text_lines, header)
    if not header.is_long and "shots" not in header.columns:
        _check_ignored_columns(header_place, header, lines)
    # A table that never writes 0 leaves those cells empty; in any other, a gap is unexplained.
    count_cells = (cell for index in header.outcomes for cell in _cells_of(lines, index))
    blank_is_zero = not any(whole_count(cell) == 0 for cell in count_cells)
    rows = []
    for line in lines:
        rows += _read_line(line, header, blank_is_zero=blank_is_zero)
    return CountsFile(rows)


def _find_header(path: Path, text_lines: list[str]) -> _Header:
    """Find the header below any title, and with it the delimiter."""
    for number, text in enumerate(text_lines[:MAX_HEADER_LINE], start=1):
        for delimiter in DELIMITERS:
            reader = csv.reader(
                [text[:MAX_HEADER_LENGTH]], delimiter=delimiter, skipinitialspace=True
            )
            columns = [column_name(cell) for cell in next(reader, [])]
            if len(columns) > 2 and set(setting_columns(columns)) <= set(columns):
                return _Header(number, delimiter, columns)
    raise ValueError(f"{path} has no header that names its columns. {EXPECTED_LAYOUTS}")


def _check_header(place: str, header: _Header) -> None:
    names = [name for name in header.columns if name in COLUMNS]
    names += [outcome.lstrip("0") for outcome in header.outcomes.values()]
    if len(set(names)) < len(names):
        raise ValueError(f"{place}: a column appears twice. {EXPECTED_LAYOUTS}")
    if not (header.is_long or header.outcomes):
        raise ValueError(f"{place}: there are no counts. {EXPECTED_LAYOUTS}")


def _data_lines(path: Path, text_lines: list[str], header: _Header) -> list[_Line]:
    """Return the lines below the header, but for blank ones, comments, and the header again."""
    below = text_lines[header.line_number :]
    reader = csv.reader(below, delimiter=header.delimiter, skipinitialspace=True)

    def place() -> str:
        return f"{path}, line {header.line_number + reader.line_num}"

    lines = []
    try:
        for raw_cells in reader:
            cells = [cell.strip() for cell in raw_cells]
            if not any(cells) or re.match(r"#(\s|$)", cells[0]):
                continue
            if list(map(column_name, cells)) != header.columns:
                lines.append(_Line(place(), cells))
    except csv.Error as error:
        raise ValueError(f"{place()}: {error}.") from None
    return lines


def _check_ignored_columns(place: str, header: _Header, lines: list[_Line]) -> None:
    """Refuse a column of numbers that may be an outcome under a damaged name."""
    width = max(map(len, header.outcomes.values()))
    has_every_outcome = len(header.outcomes) in (2**width, 4**width)
    for index, name in enumerate(header.columns):
        if index in header.used or not any(map(may_be_count, _cells_of(lines, index))):
            continue
        # The other headings may look complete, since 0 and 1 can be 00 and 01 without their zeros.
        if may_be_count(name):
            raise ValueError(
                f"{place}: column {index + 1}, {name!r:.40}, may be an outcome that a spreadsheet "
                "rewrote as a number. Name it by its bits, or remove it."
            )
        if not has_every_outcome:
            raise ValueError(
                f"{place}: column {index + 1}, {name!r:.40}, holds numbers but names no outcome, "
                "and some outcomes have no column. Name it by its bits, or remove it."
            )


def _cells_of(lines: list[_Line], column: int) -> list[str]:
    return [line.cells[column] for line in lines if column < len(line.cells)]


def _read_line(line: _Line, header: _Header, *, blank_is_zero: bool) -> list[Row]:
    place, cells = line
    num_columns = len(header.columns)
    if len(cells) <= header.used[-1] or any(cells[num_columns:]):
        raise ValueError(
            f"{place}: there are {len(cells)} cells, but the header has {num_columns}."
        )
    record = dict(zip(header.columns, cells, strict=False))
    setting = tuple(read_label(record[name]) for name in setting_columns(record))
    if header.is_long:
        return [
            Row(place, setting, read_outcome(record["outcome"]), read_count(record["count"], place))
        ]

    rows = []
    for index, outcome in header.outcomes.items():
        is_omitted = blank_is_zero and not cells[index]
        rows.append(
            Row(place, setting, outcome, 0 if is_omitted else read_count(cells[index], place))
        )
    total = sum(row.count for row in rows)
    if "shots" in record and read_count(record["shots"], place) != total:
        raise ValueError(f"{place}: the counts sum to {total}, not to {record['shots']}.")
    return rows

"""Counts as CSV, with any delimiter."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np
import pandas as pd

from dcqd_qiskit.importers.headings import AS_WRITTEN, Header, Renaming, read_header
from dcqd_qiskit.importers.sheet import (
    MAX_COLUMNS,
    MAX_HEADER_LINE,
    Batch,
    bare_numbers,
    batches_of,
    read_lines,
    read_sheet,
)
from dcqd_qiskit.importers.stacked import Line, stacked_lines
from dcqd_qiskit.importers.table import Table

# A space comes last, so that it counts only where nothing else does.
DELIMITERS = ",;\t| "
# Below the csv module's limit of 131 072 characters in a cell, at which it raises.
MAX_LINE_LENGTH = 100_000
# The most lines of a header with several levels, and any title.
MAX_LEVELS = 20
# A choice of time against memory: the characters that are parsed at once.
BLOCK_LENGTH = 2**21


def read_csv(name: str, text: str, rename: Renaming = AS_WRITTEN) -> Table | np.ndarray | None:
    """Return the table of a file's text; or its numbers, if that is all there is."""

    def describe(line: int) -> str:
        return f"{name}, line {line}"

    top = text[: MAX_HEADER_LINE * MAX_LINE_LENGTH].split("\n", MAX_HEADER_LINE)[:MAX_HEADER_LINE]
    for delimiter in DELIMITERS[:3]:
        if _is_stacked(top, delimiter, rename):
            lines = _lines(_blocks(text, 0, 0, describe), 0, delimiter, describe)
            return read_lines(name, lines, describe, rename)
    if found := _find_header(top, describe, rename):
        number, delimiter, header = found
        start = sum(len(line) + 1 for line in top[:number])
        batches = _batches(text, start, number, delimiter, header, describe)
        return read_sheet(name, header, number, batches, describe, rename)
    if len(text) > BLOCK_LENGTH:
        return None
    last = next(filter(_is_data, reversed(text.split("\n"))), "")
    numbers = bare_numbers(_lines([text], 0, _delimiter_of(last), describe), describe)
    if numbers is not None:
        _check_order(top, numbers.shape[1], describe)
    return numbers


def _is_data(line: str) -> bool:
    return line.lstrip(' \t"')[:1] not in ("", "#")


def _delimiter_of(line: str) -> str:
    # A decimal comma goes with a semicolon or a tab, so those come first.
    return next((mark for mark in ";\t|," if mark in line), " ")


def _is_stacked(top: list[str], delimiter: str, rename: Renaming) -> bool:
    """Whether the header has several levels, the last of which ends in blank cells."""
    ends = [k for k, line in enumerate(top[:MAX_LEVELS]) if k and line.endswith(2 * delimiter)]
    lines = [(0, _cells(line, delimiter)) for line in top[: max(ends, default=-1) + 1]]
    return any(stacked_lines(lines[: end + 1], [], rename) for end in ends)


def _find_header(
    top: list[str], describe: Callable[[int], str], rename: Renaming
) -> tuple[int, str, Header] | None:
    """The header's line, the delimiter and the columns.

    A comment is the header, as `numpy.savetxt` writes it, unless a header follows it.
    """
    for delimiters in (DELIMITERS[:-1], DELIMITERS[-1]):
        commented = None
        for number, line in enumerate(top, start=1):
            if not _is_data(line):
                with suppress(ValueError):
                    bare = line.lstrip().lstrip("#").lstrip(" ")
                    if found := _header_in(bare, delimiters, describe(number), rename):
                        commented = (number, *found)
                continue
            found = _header_in(
                line, DELIMITERS if commented else delimiters, describe(number), rename
            )
            # A line of counts can pass for the head of a grid, where most cells are states.
            if found and not (commented and found[1].direction and _has_counts(found[1])):
                return number, *found
            if commented:
                return _under_comment(line, *commented, describe, rename)
    return None


def _header_in(
    line: str, delimiters: str, place: str, rename: Renaming
) -> tuple[str, Header] | None:
    for delimiter in delimiters:
        cells = _cells(line[:MAX_LINE_LENGTH], delimiter)[:MAX_COLUMNS]
        if header := read_header(cells, place, rename):
            return delimiter, header
    return None


def _has_counts(header: Header) -> bool:
    return len(header.used) < len(header.headings) or len(set(map(len, header.spread.values()))) > 1


def _under_comment(
    first: str,
    number: int,
    delimiter: str,
    header: Header,
    describe: Callable[[int], str],
    rename: Renaming,
) -> tuple[int, str, Header]:
    """Such a header is typed by hand, and may have another delimiter than the ``first`` line."""
    own = delimiter if delimiter in first and delimiter != " " else _delimiter_of(first)
    if delimiter == " " and len(_cells(first.strip(), own)) == len(header.headings) + 1:
        # The # heads a column of its own.
        header = read_header(["#", *header.headings], describe(number), rename) or header
    return number, own, header


def _check_order(top: list[str], width: int, describe: Callable[[int], str]) -> None:
    """Refuse bare numbers below a comment that lists their columns in an unusual order."""
    for number, line in enumerate(top, start=1):
        words = re.findall(r"[^\s#,;|]+", line.upper()) if line.startswith("#") else []
        for order in ("HVDR", "HVDARL", "01+R", "01+-RL", "IXYZ", "01"):
            ranks = [[order.find(letter) for letter in word] for word in words]
            is_complete = len(words) == width == len(order) ** len(words[0]) if words else False
            if is_complete and min(map(min, ranks)) >= 0 and ranks != sorted(ranks):
                raise ValueError(
                    f"{describe(number)} lists the columns in another order than "
                    f"{' '.join(order)}, and the rows have no labels. Begin each row with its "
                    "input or setting, and give that column a heading."
                )


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []


def _batches(
    text: str,
    start: int,
    header_line: int,
    delimiter: str,
    header: Header,
    describe: Callable[[int], str],
) -> Iterator[Batch]:
    """pandas parses the blocks in which every line is a plain one, and the csv module the others.

    Only the csv module tells a short line from blank cells, and says on which line a cell is.
    """
    blocks = _blocks(text, start, header_line, describe)
    if text.find('"', start) >= 0:  # a quoted cell may span lines, and so blocks
        yield from batches_of(_lines(blocks, header_line, delimiter, describe), header, describe)
        return
    done = header_line
    for block in blocks:
        num_lines = block.count("\n")
        frame = _plain_frame(block, delimiter, header)
        if frame is None or len(frame) != num_lines:
            yield from batches_of(_lines([block], done, delimiter, describe), header, describe)
        else:
            yield Batch(
                done + 1 + np.arange(num_lines), [frame[k].to_numpy() for k in frame.columns]
            )
        done += num_lines


def _blocks(text: str, start: int, done: int, describe: Callable[[int], str]) -> Iterator[str]:
    """Whole lines, each with its end."""
    while start < len(text):
        block = text[start : start + BLOCK_LENGTH]
        if start + BLOCK_LENGTH < len(text):
            block = block[: block.rfind("\n") + 1]
        if not block:
            raise ValueError(
                f"{describe(done + 1)} has more than {BLOCK_LENGTH:,} characters, which is the "
                "limit. Check that it is the right file."
            )
        start += len(block)
        done += block.count("\n")
        yield block if block.endswith("\n") else block + "\n"


def _plain_frame(block: str, delimiter: str, header: Header) -> pd.DataFrame | None:
    """The cells of a block without comments, blank lines, headers, or lines of another length."""
    if "#" in block or "\0" in block or delimiter == " ":
        return None
    data = block.encode()
    marks = np.frombuffer(data, dtype=np.uint8)
    marks = marks[(marks == ord(delimiter)) | (marks == ord("\n"))]
    plain_line = (delimiter * (len(header.headings) - 1) + "\n").encode()
    if marks.tobytes() != plain_line * (len(marks) // len(plain_line)):
        return None
    frame = pd.read_csv(
        io.BytesIO(data),
        sep=delimiter,
        header=None,
        dtype=object,  # as categories, labels such as 01 would be taken for numbers
        na_filter=False,
        low_memory=False,
    )
    column = header.roles.get("setting", header.roles.get("prep", [0]))[0]
    labels = {label.strip().lower() for label in frame[column].unique()}
    return None if labels & {"", header.headings[column].lower()} else frame


def _lines(
    blocks: Iterator[str] | list[str], done: int, delimiter: str, describe: Callable[[int], str]
) -> Iterator[Line]:
    lines = (line for block in blocks for line in io.StringIO(block))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            if cells:
                yield done + reader.line_num, cells
    except csv.Error as error:
        raise ValueError(f"{describe(done + reader.line_num)}: {error}.") from None

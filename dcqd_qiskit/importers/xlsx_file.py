"""Counts in an Excel workbook."""

import warnings
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from copy import copy
from pathlib import Path
from typing import Any

import numpy as np

from dcqd_qiskit.importers.headings import AS_WRITTEN, Renaming
from dcqd_qiskit.importers.sheet import BareNumbersError, read_lines
from dcqd_qiskit.importers.stacked import Line
from dcqd_qiskit.importers.table import EXPECTED_LAYOUTS, Table

# Round limits. Workbooks of this size hold about a million cells, and take half a minute to read.
MAX_UNPACKED_BYTES = 50_000_000
MAX_ELEMENTS = 4_000_000
MAX_CELLS = 5_000_000
# Skipping an empty row takes as long as this many cells.
CELLS_PER_ROW = 5
# Styles and the like are parsed whole, at some fifty times their size in memory.
MAX_OTHER_BYTES = 5_000_000
MAX_SHEETS = 100


def read_xlsx(path: Path, rename: Renaming = AS_WRITTEN) -> Table | np.ndarray:
    """Return the table of the first sheet that has one, with formulas as last worked out."""
    from openpyxl import load_workbook

    _check_archive(path)
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # of styles and extensions, which are not read
        try:
            workbook = load_workbook(file, read_only=True, data_only=True, keep_links=False)
        except Exception as error:  # of zipfile, the XML parser and openpyxl, with no common base
            raise _damaged(path, error) from None
        if len(workbook.worksheets) > MAX_SHEETS:
            raise ValueError(f"{path} has more than {MAX_SHEETS} sheets, which is the limit.")
        cells = _Cells(path, is_only_sheet=len(workbook.worksheets) == 1)
        contents = {sheet.title: cells.content(sheet, rename) for sheet in workbook.worksheets}
    tables = {title: table for title, table in contents.items() if isinstance(table, Table)}
    arrays = [array for array in contents.values() if isinstance(array, np.ndarray)]
    if not tables and len(arrays) == 1:
        return arrays[0]
    if not tables:
        raise ValueError(f"{path} has no sheet whose header names its columns. {EXPECTED_LAYOUTS}")
    (title, table), *others = tables.items()
    if len(contents) > 1:
        table.remarks.append(f"only the sheet {title!r} was read")
    if others:
        table.warnings.append(
            f"{path} has counts on {len(tables)} sheets, and only {title!r} was read. For another, "
            f"save it by itself or pass pandas.read_excel(file, {others[0][0]!r}, dtype=str)."
        )
    return table


def _check_archive(path: Path) -> None:
    try:
        with zipfile.ZipFile(path) as archive:
            entries = archive.infolist()
            _check_sizes(path, [(entry.filename, entry.file_size) for entry in entries])
            _check_markup(path, (_content(archive, entry) for entry in entries))
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise _damaged(path, error) from None


def _content(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> bytes:
    """A part, which may be no longer than the archive states. Excel uses only these methods."""
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise zipfile.BadZipFile("an unusual compression")
    longer = copy(entry)
    longer.file_size += 1
    with archive.open(longer) as part:
        content = part.read(entry.file_size + 1)
    if len(content) > entry.file_size:
        raise zipfile.BadZipFile("a part is longer than stated")
    return content


def _check_markup(path: Path, parts: Iterable[bytes]) -> None:
    """Refuse XML that would grow as it is parsed."""
    num_elements = 0
    for part in parts:
        text = part.replace(b"\0", b"")  # as in UTF-16
        if b"<!ENTITY" in text:
            raise _damaged(path, ValueError("it defines XML entities"))
        num_elements += text.count(b"<") - text.count(b"</")
    if num_elements > MAX_ELEMENTS:
        raise ValueError(
            f"{path} has {num_elements:,} XML elements, and the limit is {MAX_ELEMENTS:,}. "
            "Save the sheet with the counts as CSV."
        )


def _check_sizes(path: Path, sizes: list[tuple[str, int]]) -> None:
    if not any(name.startswith("xl/") and name.endswith(".xml") for name, _ in sizes):
        raise ValueError(
            f"{path} is an archive, but no .xlsx workbook or .npz file. Unpack it first."
        )
    is_cells = ("xl/worksheets/", "xl/sharedStrings")
    others = [size for name, size in sizes if not name.startswith((*is_cells, "xl/media/"))]
    for size, limit, what in (
        (sum(size for _, size in sizes), MAX_UNPACKED_BYTES, "in all"),
        (sum(others), MAX_OTHER_BYTES, "besides its cells and pictures"),
    ):
        if size > limit:
            raise ValueError(
                f"{path} unpacks to {size:,} bytes {what}, and the limit is {limit:,}. "
                "Save the sheet with the counts as CSV."
            )


class _Cells:
    """Reads the sheets of one workbook. Empty cells count too, since a sheet may name any row."""

    def __init__(self, path: Path, *, is_only_sheet: bool) -> None:
        self._is_only_sheet = is_only_sheet
        self._path = path
        self._count = 0

    def content(self, sheet: Any, rename: Renaming) -> Table | np.ndarray | None:
        def describe(row: int) -> str:
            return f"{self._path}, sheet {sheet.title!r}, row {row}"

        try:
            return read_lines(str(self._path), self._lines(sheet), describe, rename)
        except BareNumbersError:
            if self._is_only_sheet:
                raise
            return None

    def _lines(self, sheet: Any) -> Iterator[Line]:
        width = 0
        for number, cells in enumerate(self._rows(sheet), start=1):
            self._count += max(len(cells), CELLS_PER_ROW)
            if self._count > MAX_CELLS:
                raise ValueError(
                    f"{self._path} spans more than {MAX_CELLS:,} cells, which is the limit. "
                    "Save the sheet with the counts as CSV."
                )
            # A workbook does not store the blank cells at the end of a row.
            width = max(width, len(cells))
            if cells:
                self._count += width - len(cells)
                yield number, [*cells, *[None] * (width - len(cells))]

    def _rows(self, sheet: Any) -> Iterator[tuple[Any, ...]]:
        try:
            sheet.reset_dimensions()  # the stated ones may be wrong, or enormous
            yield from sheet.iter_rows(values_only=True)
        except Exception as error:  # as for the workbook
            raise _damaged(self._path, error) from None


def _damaged(path: Path, error: Exception) -> ValueError:
    return ValueError(f"{path} is no readable .xlsx workbook ({error!s:.100}). Save it again.")

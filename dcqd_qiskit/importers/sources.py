"""The one way in: a file or an object of any kind, told by its content, and what it holds."""

import json
import os
import re
from collections import Counter
from collections.abc import Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dcqd_qiskit.files import read_text
from dcqd_qiskit.importers.array_files import (
    ZIP_MAGIC,
    arrays_in,
    arrays_of_xarray,
    holds_arrays,
    is_xarray,
)
from dcqd_qiskit.importers.arrays import NPY_MAGIC, as_text, read_npy
from dcqd_qiskit.importers.csv_file import read_csv
from dcqd_qiskit.importers.headings import AS_WRITTEN, Renaming, roles_of
from dcqd_qiskit.importers.named_arrays import array_name, read_named
from dcqd_qiskit.importers.pygsti_file import DataSet, is_data_set, read_data_set
from dcqd_qiskit.importers.qiskit_counts import (
    circuit_results,
    is_experiment_data,
    may_be_results,
    table_of_experiment,
    table_of_results,
)
from dcqd_qiskit.importers.records import read_frame, read_records
from dcqd_qiskit.importers.table import EXPECTED_LAYOUTS, MAX_ENTRIES, Table
from dcqd_qiskit.importers.xlsx_file import read_xlsx

# A round limit that catches the wrong file before it fills the memory.
MAX_COUNTS_BYTES = 200_000_000
# Far more than any list of one-qubit states takes.
MAX_DEFINITIONS_BYTES = 1_000_000
# A round limit. Parsed, a value takes up to 200 bytes.
MAX_JSON_VALUES = 10_000_000

_COMMENTS = re.compile(r"(?:\s+|(?:#|//)[^\n]*+|/\*.*?\*/)*+", re.DOTALL)
_JSON_OPENING = re.compile(r"\{|\[\s*[{\[\]]")
# How the files begin that are not read.
_OTHER_FORMATS = {
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): "a pickle, which could run code",
    (b"\xd0\xcf\x11\xe0",): "an old .xls workbook, or one with a password",
    (b"MATLAB ",): "a MATLAB file",
    (b"\x1f\x8b",): "compressed",
    (b"PAR1",): "a Parquet file",
}

# Bare numbers and a data set of gate sequences become a table once more is known of them.
Content = Table | np.ndarray | DataSet


def name_of(source: Any, array: str | None = None) -> str:
    """Return what messages call a source, or one array of it."""
    if array is not None:
        return array_name(name_of(source), array)
    if isinstance(source, str | os.PathLike):
        return str(source)
    return "the array" if isinstance(source, np.ndarray) else f"the {type(source).__name__}"


def read_source(
    source: Any,
    name: str,
    rename: Renaming = AS_WRITTEN,
    array: str | None = None,
    *,
    matrices: bool = False,
) -> Content:
    """Return what a file or an object holds. ``name`` is what messages call an object.

    ``array`` chooses among named arrays. With ``matrices``, a square one is a confusion matrix.
    """
    path = Path(source) if isinstance(source, str | os.PathLike) else None
    opening = b""
    if path is not None and path.is_file():
        with path.open("rb") as file:
            opening = file.read(8)
    if is_xarray(source) or (path is not None and holds_arrays(path, opening)):
        with arrays_in(path, opening) if path else nullcontext(arrays_of_xarray(source)) as arrays:
            found = read_named(name_of(source), arrays, array, rename, matrices=matrices)
        return found if isinstance(found, Table) else _read_array(name, found, rename)
    if array is not None and (path is None or opening):
        raise ValueError(
            f"The name {array!r} chooses an array of an .npz, HDF5 or NetCDF file, and "
            f"{name_of(source)} is no such file. Leave the name out."
        )
    if path is not None:
        is_small = opening and path.stat().st_size <= MAX_COUNTS_BYTES
        return _read_file(path, opening if is_small else b"", rename)
    if is_experiment_data(source):
        return table_of_experiment(source)
    return _read_object(name, source, rename)


def read_definitions(path: Path) -> dict[str, Any]:
    """Return the ``inputs`` and ``effects`` of a JSON file."""
    document = _parse_json(str(path), read_text(path, max_bytes=MAX_DEFINITIONS_BYTES))
    if not isinstance(document, dict) or not document or set(document) - {"inputs", "effects"}:
        raise ValueError(f'{path} must be a JSON object with the keys "inputs" and "effects".')
    return document


def _read_file(path: Path, opening: bytes, rename: Renaming) -> Content:
    name = str(path)
    if opening.startswith(NPY_MAGIC):
        return _read_object(name, read_npy(name, path.read_bytes()), rename)
    if opening.startswith(ZIP_MAGIC):
        return read_xlsx(path, rename)
    for openings, description in _OTHER_FORMATS.items():
        if opening.startswith(openings) and path.suffix.lower() not in (".csv", ".txt"):
            raise ValueError(
                f"{name} is {description}, and is not read. Save the counts as CSV, JSON, .xlsx, "
                ".npz, HDF5 or NetCDF, or load them yourself and pass them to analyze()."
            )
    # Labels and counts are ASCII, so a comment may be in any encoding.
    text = read_text(path, max_bytes=MAX_COUNTS_BYTES, errors="replace")
    if not text or text.isspace():
        raise ValueError(f"{name} is empty, and holds no counts.")
    if is_data_set(text):
        return read_data_set(name, text)
    if _JSON_OPENING.match(text, _after_comments(text)):
        document = _parse_json(name, text)
        del text
        return _read_object(name, document, rename)
    content = read_csv(name, text, rename)
    if content is not None:
        return content
    if late_json := re.search(r'(?m)^[ \t]*(?:\[\s*)?\{\s*"', text[:10_000]):
        line = text.count("\n", 0, late_json.start()) + 1
        raise ValueError(
            f"{name} looks like JSON from line {line} on, but has other text before that. Remove "
            "that text, or begin each of its lines with #."
        )
    first_line = text[:10_000].strip().partition("\n")[0]
    raise ValueError(
        f"{name} has no header that names its columns: it begins with {first_line!r:.80}. "
        f"{EXPECTED_LAYOUTS}"
    )


def _read_object(name: str, source: Any, rename: Renaming) -> Table | np.ndarray:
    if isinstance(source, pd.Series):
        source = source.reset_index(name="count")
    if isinstance(source, pd.DataFrame):
        return read_frame(name, source, rename)
    if isinstance(source, np.ndarray):
        return _read_array(name, source, rename)
    is_qiskits = may_be_results(source) and not _names_settings(source)
    if is_qiskits and (results := circuit_results(name, source)):
        return table_of_results(name, results)
    if isinstance(source, Mapping | list | tuple):
        return read_records(name, source, rename)
    raise ValueError(
        "source must be a run folder, a counts file, counts as lists, an array or a DataFrame, or "
        f"Qiskit's results with counts, not {source!r:.60}."
    )


def _names_settings(source: Any) -> bool:
    """Whether it is in one of this package's layouts, and only has some metadata besides."""
    first = source[0] if isinstance(source, list | tuple) else source
    if not isinstance(first, Mapping):
        return False
    roles = roles_of(list(first))
    return bool({"prep", "setting"} & set(roles)) or (first is source and "count" in roles)


def _read_array(name: str, array: np.ndarray, rename: Renaming) -> Table | np.ndarray:
    if array.size > MAX_ENTRIES:
        raise ValueError(f"{name} has {array.size:,} entries, and the limit is {MAX_ENTRIES:,}.")
    if array.dtype.kind in "iuf":
        return array
    fields = array.dtype.names or ()
    if fields and array.ndim == 1 and not any(array.dtype[field].shape for field in fields):
        return read_frame(name, pd.DataFrame({key: as_text(array[key]) for key in fields}), rename)
    if array.dtype.kind in "USO" and array.ndim == 2:
        return read_records(name, as_text(array).tolist(), rename)
    raise ValueError(f"{name} holds {array.dtype!s:.60} values, but counts are real numbers.")


class _RepeatedKeyError(Exception):
    pass


def _parse_json(name: str, text: str) -> Any:
    """Parse one document, or one to a line, into plain lists and dictionaries.

    A repeated key is refused, and not overwritten.
    """
    if sum(map(text.count, ",[{")) > MAX_JSON_VALUES:
        raise ValueError(
            f"{name} has more than {MAX_JSON_VALUES:,} values, which is the limit for JSON. Write "
            "the counts as CSV, or leave out the memory of single shots."
        )
    decoder = json.JSONDecoder(object_pairs_hook=_without_repeats)
    documents: list[Any] = []
    position = _after_comments(text)
    try:
        while not documents or position < len(text):
            document, end = decoder.raw_decode(text, position)
            documents.append(document)
            position = _after_comments(text, end)
            if position < len(text) and not (isinstance(document, dict) and text[position] == "{"):
                raise json.JSONDecodeError("Extra data", text, position)
    except _RepeatedKeyError as error:
        raise ValueError(
            f"{name}: the key {error.args[0]!r:.60} appears twice. List repeats as rows."
        ) from None
    except RecursionError:
        raise ValueError(f"{name} is not valid JSON: it is nested too deeply.") from None
    except ValueError as error:
        raise ValueError(f"{name} is not valid JSON: {error}.") from None
    return documents[0] if len(documents) == 1 else documents


def _after_comments(text: str, position: int = 0) -> int:
    comments = _COMMENTS.match(text, position)
    return comments.end() if comments else position


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) < len(pairs):
        raise _RepeatedKeyError(Counter(key for key, _ in pairs).most_common(1)[0][0])
    return members

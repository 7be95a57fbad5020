"""Counts as lists and dictionaries, in memory or from JSON, and as a DataFrame."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cache
from itertools import chain, islice
from typing import Any

import numpy as np
import pandas as pd

from dcqd_qiskit.importers.headings import (
    AS_WRITTEN,
    Renaming,
    are_products,
    names_no_counts,
    names_setting,
    read_header,
    role_of,
    roles_of,
)
from dcqd_qiskit.importers.ignis import ignis_setting, with_ignis_states
from dcqd_qiskit.importers.sheet import MAX_COLUMNS, MAX_HEADER_LINE, Batch, read_lines, read_sheet
from dcqd_qiskit.importers.stacked import unstacked
from dcqd_qiskit.importers.table import (
    EXPECTED_LAYOUTS,
    LISTS,
    Entry,
    Table,
    is_several,
    table_of_entries,
)

# In a key such as "0+_XZ", the last separator parts the input from the basis.
_LAST_SEPARATOR = re.compile(r"[_,;](?=[^_,;]*$)")


def read_frame(name: str, frame: pd.DataFrame, rename: Renaming = AS_WRITTEN) -> Table | np.ndarray:
    """Return the table of a DataFrame; or its numbers, if nothing is labelled."""
    if frame.columns.nlevels > 1:
        return _of_levels(name, frame, rename)
    has_labels = any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index)
    sheet = frame
    if has_labels:
        names = [level or "" for level in frame.index.names]
        if frame.columns.name and len(names) == 1 and not role_of(rename(names[0])):
            names = [f"{names[0]} \\ {frame.columns.name}"]
        sheet = frame.reset_index(names=names, allow_duplicates=True)
    roles = roles_of(list(map(rename, sheet.columns)))
    if "count" in roles and len(sheet) and is_several(sheet.iloc[0, roles["count"]]):
        return read_records(name, sheet.to_dict("records"), rename)
    header = read_header(list(sheet.columns), name, rename)
    if header is None:
        return read_records(name, frame.to_numpy().tolist(), rename)
    filled = np.flatnonzero(sheet.notna().any(axis=1))
    batch = Batch(filled, [sheet.iloc[filled, index] for index in range(sheet.shape[1])])
    return read_sheet(
        name, header, -1, [batch], lambda row: name if row < 0 else f"{name}, row {row}", rename
    )


def _of_levels(name: str, frame: pd.DataFrame, rename: Renaming) -> Table | np.ndarray:
    columns = frame.columns
    levels = [
        (level, columns.get_level_values(k).tolist()) for k, level in enumerate(columns.names)
    ]
    labels = frame.index.to_frame().to_numpy().tolist()
    rows = ([*own, *cells] for own, cells in zip(labels, frame.to_numpy().tolist(), strict=True))
    found = unstacked(list(frame.index.names), levels, enumerate(rows), rename)
    lines = chain([(0, found[0])], found[1]) if found else iter(())
    table = read_lines(name, lines, lambda row: f"{name}, row {row}", rename)
    if table is None:
        raise ValueError(
            f"{name} has several levels of columns, and their names do not say what they are. "
            "Name the levels of its index and columns prep, basis and outcome."
        )
    return table


def read_records(name: str, document: Any, rename: Renaming = AS_WRITTEN) -> Table | np.ndarray:
    """Return the table of nested lists and dictionaries; or their numbers, if that is all."""
    if isinstance(document, Mapping):
        return _of_mapping(name, document, rename)
    if not isinstance(document, LISTS) or not len(document):
        raise ValueError(f"{name} holds no counts. {EXPECTED_LAYOUTS}")

    def describe(number: int) -> str:
        return f"{name}, entry {number + 1}"

    if isinstance(document[0], Mapping):
        return _of_dictionaries(name, list(document), describe, rename)
    if (array := _as_array(document)) is not None:
        return array
    if stray := [k for k, row in enumerate(document) if not isinstance(row, LISTS)][:1]:
        raise ValueError(f"{describe(stray[0])} is no row of counts. {EXPECTED_LAYOUTS}")
    if len(document[0]) in (2, 3) and is_several(document[0][-1]):
        entries = (
            _keyed(describe(k), tuple(row[:-1]), *row[-1:]) for k, row in enumerate(document)
        )
        return table_of_entries(name, entries, describe, "a list of settings with their counts")
    rows = [list(row) for row in document]
    has_header = any(read_header(row, name, rename) for row in rows[:MAX_HEADER_LINE])
    lines = enumerate(rows) if has_header else enumerate([_headings_for(rows), *rows], start=-1)
    table = read_lines(name, lines, describe, rename)
    if not isinstance(table, Table):
        raise ValueError(f"{name} has no header that names its columns. {EXPECTED_LAYOUTS}")
    return table


def _as_array(document: Any) -> np.ndarray | None:
    """Only numbers count: a label such as "01" must not turn into one."""
    first = document
    for _ in range(3):
        if isinstance(first, LISTS) and len(first):
            if any(isinstance(item, str) for item in first):
                return None
            first = first[0]
    try:
        return np.array(document, dtype=float)
    except (ValueError, TypeError, OverflowError):
        return None


def _headings_for(rows: Sequence[Sequence[Any]]) -> list[str]:
    """The columns of rows that come without a header."""
    width = len(rows[0])
    if width == 3:
        is_dcqd = all(str(row[0]).replace(".", "").isdigit() for row in rows if row)
        return ["setting", "outcome", "count"] if is_dcqd else ["input", "projection", "count"]
    if width == 4 and all(len(row) > 2 and _may_be_outcome(row[2], row[1]) for row in rows):
        return ["prep", "basis", "outcome", "count"]
    is_wide = width >= 4 and (width - 2).bit_count() == 1
    return ["prep", "basis", *map(hex, range(width - 2))] if is_wide else []


def _may_be_outcome(cell: Any, basis: Any) -> bool:
    """Of one qubit, four cells are also its two counts, which are not all 0 and 1."""
    text = str(cell).lower()
    is_count = text.isdecimal() and len(text) > 2 and not set(text) <= set("01")
    return (len(str(basis)) > 1 and not is_count) or text in ("0", "1", "0x0", "0x1")


def _as_sheet(
    name: str, rows: Sequence[Any], describe: Callable[[int], str], rename: Renaming
) -> Table | None:
    """Read dictionaries as the lines of a table. Counts by outcome take a line each."""
    places, lines = [], []
    for number, row in enumerate(rows):
        nested = [key for key in row if is_several(row[key]) and role_of(rename(key)) == "count"]
        counts = Entry("", "", row[nested[0]]).by_outcome() if nested else ()
        own = [{**row, "outcome": outcome, nested[0]: count} for outcome, count in counts] or [row]
        lines += own
        places += [number] * len(own)
    keys = list(dict.fromkeys(key for line in lines for key in line))
    header = read_header(keys, name, rename)
    if header is None:
        return None
    batch = Batch(np.array(places), [[line.get(key) for line in lines] for key in keys])
    return read_sheet(name, header, 0, [batch], describe, rename)


def _of_dictionaries(
    name: str, rows: Sequence[Any], describe: Callable[[int], str], rename: Renaming
) -> Table:
    @cache
    def known_roles(keys: tuple[Any, ...]) -> dict[str, int]:
        roles = roles_of(list(map(rename, keys)))
        return {role: index for role, index in roles.items() if role not in passed_over}

    first = {role: list(rows[0])[k] for role, k in roles_of(list(map(rename, rows[0]))).items()}
    are_mappings = all(isinstance(row, Mapping) for row in rows)
    passed_over = set()
    if are_mappings and {"setting", "prep", "basis"} <= set(first):
        labels = ([row.get(first[role]) for row in rows] for role in ("prep", "basis"))
        passed_over = {"setting"} if are_products(*labels) else set()
    is_plain = "count" in first and names_setting(first)
    if are_mappings and not is_plain and (table := _as_sheet(name, rows, describe, rename)):
        return table
    unread: dict[Any, None] = {}

    def entries() -> Iterator[Entry]:
        for number, row in enumerate(rows):
            keys = tuple(row) if isinstance(row, Mapping) else ()
            roles = known_roles(keys)
            cells = {role: row[keys[index]] for role, index in roles.items()}
            if "count" not in cells or not names_setting(cells):
                raise ValueError(
                    f"{describe(number)}: expected prep and basis, or setting, with counts by "
                    "outcome."
                )
            if len(keys) > len(roles):
                unread.update((key, None) for k, key in enumerate(keys) if k not in roles.values())
            counts = cells["count"]
            if "outcome" in cells and not is_several(counts):
                counts = {str(cells["outcome"]): counts}
            prepared = cells.get("setting", cells.get("prep"))
            basis = None if "setting" in cells else cells["basis"]
            yield Entry(prepared, basis, counts, cells.get("shots"), cells.get("repetitions", ""))

    table = table_of_entries(name, entries(), describe, "a list of settings with their counts")
    table.cells.are_relative = names_no_counts(rename(first["count"]))
    if "repetitions" in first and first["repetitions"] not in rename:
        table.repetitions_heading = str(first["repetitions"])
    _mention_unread(table, unread)
    return table


def _of_mapping(name: str, document: Mapping[Any, Any], rename: Renaming) -> Table | np.ndarray:
    if "format_version" in document:
        raise ValueError(f"{name} is one file of a run folder. Give the folder itself.")
    if names_setting({role_of(rename(key)) or "" for key in islice(document, MAX_COLUMNS)}) and (
        not all(isinstance(value, Mapping) for value in document.values())
        or names_setting(roles_of(list(map(rename, document))))
    ):
        try:
            frame = pd.DataFrame(dict(document))
        except ValueError as error:
            raise ValueError(f"{name}: {error}.") from None
        return read_frame(name, frame, rename)
    members = {str(key).lower(): value for key, value in document.items()}
    if "counts" not in members:
        return _of_keys(name, document)
    counts = members.pop("counts")
    table = (
        _of_keys(name, counts)
        if isinstance(counts, Mapping)
        else read_records(name, counts, rename)
    )
    if isinstance(table, Table):
        table.inputs = members.pop("inputs", table.inputs)
        table.effects = members.pop("effects", {})
        _mention_unread(table, members)
    elif members:
        raise ValueError(f"{name} has bare numbers as its counts. Give them alone, or by setting.")
    return table


def _of_keys(name: str, document: Mapping[Any, Any]) -> Table:
    """Counts by a key such as "0_Z" or ("0", "Z"), or by input and then by measurement."""
    keyed: list[tuple[Any, Any]] = []
    for key, value in document.items():
        if len(_parts(key)) == 1 and isinstance(value, Mapping) and _is_nested(value):
            keyed += [((key, inner), counts) for inner, counts in value.items()]
        else:
            keyed.append((key, value))

    def describe(place: int) -> str:
        return f"{name}, key {keyed[place][0]!r:.60}"

    entries = (_keyed(describe(place), *item) for place, item in enumerate(keyed))
    table = table_of_entries(name, entries, describe, "counts keyed by setting")
    return with_ignis_states(table) if ignis_setting(keyed[0][0]) else table


def _is_nested(value: Mapping[Any, Any]) -> bool:
    """Whether the inner keys are bases or projections, and not the outcomes of DCQD."""
    is_outcome = re.compile(r"(?i)[\d\sixyz_|⟩>.]+|0[xb]\w+").fullmatch
    return any(map(is_several, value.values())) or not all(map(is_outcome, map(str, value)))


def _parts(key: Any) -> Sequence[Any]:
    if setting := ignis_setting(key):
        return setting
    if isinstance(key, tuple):
        return key
    parts = _LAST_SEPARATOR.split(str(key).strip()[:1000].removeprefix("(").removesuffix(")"))
    return [part.strip().strip("'\"") for part in parts]


def _keyed(place: str, key: Any, counts: Any = None) -> Entry:
    parts = _parts(key)
    if len(parts) not in (1, 2) or (len(parts) == 1 and not is_several(counts)):
        raise ValueError(f"{place}: expected prep and basis, or setting, with counts by outcome.")
    return Entry(parts[0], parts[1] if len(parts) == 2 else None, counts)


def _mention_unread(table: Table, keys: Iterable[Any]) -> None:
    if named := ", ".join(f"{key!r:.40}" for key, _ in zip(keys, range(10), strict=False)):
        table.remarks.append(f"not read: {named}")

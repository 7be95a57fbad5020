"""Other people's counts, as CSV or JSON, read into rows of text with their place in the file."""

import csv
import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from dcqd_qiskit.storage.files import read_text

MAX_COUNTS_BYTES = 200_000_000
MAX_COUNT = 10**15

_COLUMNS = {
    "prep": ("prep", "preparation", "input"),
    "basis": ("basis", "measurement", "meas"),
    "setting": ("setting",),
    "outcome": ("outcome",),
    "count": ("count", "counts"),
    "shots": ("shots", "total"),
}
_LAYOUTS = (
    "Expected the columns prep, basis and one per bit string; or prep, basis, outcome, count; "
    "or setting, outcome, count."
)


@dataclass(frozen=True)
class Row:
    """One count. ``setting`` is (input, basis) in standard tomography, and (setting,) in DCQD."""

    place: str
    setting: tuple[str, ...]
    outcome: str
    count: int


@dataclass(frozen=True)
class CountsFile:
    """The rows of a file, and any inputs and effects that it defines by label."""

    rows: list[Row]
    inputs: dict[str, Any] = field(default_factory=dict)
    effects: dict[str, Any] = field(default_factory=dict)


def read_counts_file(path: Path) -> CountsFile:
    """Read a file of either kind, told apart by its content."""
    text = read_text(path, max_bytes=MAX_COUNTS_BYTES)
    found = (
        _json(path, text)
        if re.match(r"\s*(\{|\[\s*[{\]])", text)
        else CountsFile(list(_csv(path, text)))
    )
    if not any(row.count for row in found.rows):
        raise ValueError(f"{path} holds no counts. {_LAYOUTS}")
    return found


def read_definitions(path: Path) -> dict[str, Any]:
    """Return the ``inputs`` and ``effects`` of a JSON file."""
    document = _parse_json(path, read_text(path, max_bytes=MAX_COUNTS_BYTES))
    if not isinstance(document, dict) or not document or set(document) - {"inputs", "effects"}:
        raise ValueError(f'{path} must be a JSON object with the keys "inputs" and "effects".')
    return document


def _column(name: str) -> str:
    word = name.strip().lower()
    return next((key for key, names in _COLUMNS.items() if word in names), word)


def _clean(cell: Any) -> str:
    """Drop what spreadsheets wrap text in, and write a minus sign plainly."""
    return (
        str(cell)
        .strip()
        .removeprefix("'")
        .replace("−", "-")
        .replace("–", "-")
        .removeprefix('="')
        .removesuffix('"')
    )


def _bits(cell: Any) -> str:
    return re.sub(r"[\s_|⟩>]|^0b|\.0$", "", _clean(cell))


def _count(cell: Any, place: str) -> int:
    text = re.sub(r"(?<=\d)[\s'’](?=\d{3})", "", _clean(cell))
    if isinstance(cell, str) and re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", text):
        raise ValueError(
            f"{place}: the count {cell!r} may have a thousands separator or a decimal mark. "
            "Write whole numbers without either."
        )
    if re.fullmatch(r"\d{1,3}(,\d{3}){2,}|\d{1,3}(\.\d{3}){2,}", text):
        text = re.sub("[.,]", "", text)
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        value = -1
    if not 0 <= value <= MAX_COUNT or value % 1:
        raise ValueError(f"{place}: the count {cell!r:.40} is not a whole number of shots.")
    return int(value)


def _csv(path: Path, text: str) -> Iterator[Row]:
    lines = text.split("\n")
    start, delimiter, names = _header(path, lines)
    keys = ("setting",) if "setting" in names else ("prep", "basis")
    outcomes = {
        index: _bits(name)
        for index, name in enumerate(names)
        if re.fullmatch(r"\d+|[ixyz]+", _bits(name))
    }
    long = "outcome" in names and "count" in names
    named = [name for name in names if name in _COLUMNS] + [
        o.lstrip("0") for o in outcomes.values()
    ]
    if len(set(named)) < len(named) or not (long or outcomes):
        problem = (
            "a column appears twice" if len(set(named)) < len(named) else "there are no counts"
        )
        raise ValueError(f"{path}, line {start + 1}: {problem}. {_LAYOUTS}")

    reader = csv.reader(lines[start + 1 :], delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [
            (f"{path}, line {start + 1 + reader.line_num}", [c.strip() for c in cells])
            for cells in reader
        ]
    except csv.Error as error:
        raise ValueError(f"{path}, line {start + 1 + reader.line_num}: {error}.") from None
    rows = [(p, cells) for p, cells in rows if any(cells) and not re.match(r"#(\s|$)", cells[0])]
    rows = [(p, cells) for p, cells in rows if list(map(_column, cells)) != names]
    if not long and "shots" not in names:
        _check_ignored_columns(f"{path}, line {start + 1}", names, outcomes, [c for _, c in rows])
    # A table that never writes 0 leaves those cells empty; in any other, a gap is unexplained.
    blank_is_zero = not any(cells[i : i + 1] == ["0"] for _, cells in rows for i in outcomes)
    needed = (
        max(index for index, name in enumerate(names) if name in _COLUMNS or index in outcomes) + 1
    )
    for place, cells in rows:
        if len(cells) < needed or any(cells[len(names) :]):
            raise ValueError(
                f"{place}: there are {len(cells)} cells, but the header has {len(names)}."
            )
        record = dict(zip(names, cells, strict=False))
        setting = tuple(_clean(record[key]) for key in keys)
        if long:
            yield Row(place, setting, _bits(record["outcome"]), _count(record["count"], place))
            continue
        counts = {
            o: _count(cells[i] or ("0" if blank_is_zero else ""), place)
            for i, o in outcomes.items()
        }
        if "shots" in record and _count(record["shots"], place) != sum(counts.values()):
            raise ValueError(
                f"{place}: the counts sum to {sum(counts.values())}, not to {record['shots']}."
            )
        yield from (Row(place, setting, outcome, count) for outcome, count in counts.items())


def _check_ignored_columns(
    place: str, names: list[str], outcomes: dict[int, str], rows: list[list[str]]
) -> None:
    """Refuse a column of numbers that may be an outcome under a damaged name."""
    width = max(map(len, outcomes.values()))
    if len(outcomes) in (2**width, 4**width):
        return
    for index, name in enumerate(names):
        cells = (cell for row in rows for cell in row[index : index + 1])
        if name not in _COLUMNS and index not in outcomes and any(map(str.isdigit, cells)):
            raise ValueError(
                f"{place}: column {index + 1}, {name!r:.40}, holds numbers but names no outcome, "
                "and some outcomes have no column. Name it by its bits, or remove it."
            )


def _header(path: Path, lines: list[str]) -> tuple[int, str, list[str]]:
    """Find the header below any title, and with it the delimiter."""
    for index, line in enumerate(lines[:100]):
        for delimiter in ",;\t|":
            names = [
                _column(cell)
                for cell in next(
                    csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True), []
                )
            ]
            if len(names) > 2 and ({"prep", "basis"} <= set(names) or "setting" in names):
                return index, delimiter, names
    raise ValueError(f"{path} has no header that names its columns. {_LAYOUTS}")


def _parse_json(path: Path, text: str) -> Any:
    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        keys = [key for key, _ in pairs]
        if len(set(keys)) < len(keys):
            twice = next(key for key in keys if keys.count(key) > 1)
            raise ValueError(f"{path}: the key {twice!r} appears twice. List repeats as rows.")
        return dict(pairs)

    try:
        return json.loads(text, object_pairs_hook=unique)
    except (json.JSONDecodeError, RecursionError) as error:
        raise ValueError(f"{path} is not valid JSON: {error}.") from None


def _json(path: Path, text: str) -> CountsFile:
    document, definitions = _parse_json(path, text), {}
    if isinstance(document, dict) and "format_version" in document:
        raise ValueError(f"{path} is one file of a run folder. Give the folder itself.")
    if isinstance(document, dict) and "counts" in (
        lowered := {k.lower(): v for k, v in document.items()}
    ):
        definitions = {key: lowered[key] for key in ("inputs", "effects") if key in lowered}
        document = lowered["counts"]
    entries: list[tuple[str, Any]] = []
    if isinstance(document, dict):
        for key, counts in document.items():
            parts = re.split(r"\s*[_,;]\s*(?=[^_,;]*$)", key.strip())
            names = ("prep", "basis") if len(parts) == 2 else ("setting",)
            entries.append(
                (f"{path}, key {key!r}", dict(zip(names, parts, strict=True)) | {"count": counts})
            )
    elif isinstance(document, list):
        entries = [(f"{path}, entry {index + 1}", entry) for index, entry in enumerate(document)]
    rows = []
    for place, entry in entries:
        record = (
            {_column(key): value for key, value in entry.items()} if isinstance(entry, dict) else {}
        )
        keys = ("setting",) if "setting" in record else ("prep", "basis")
        counts = (
            {record["outcome"]: record.get("count")} if "outcome" in record else record.get("count")
        )
        if not isinstance(counts, dict) or not set(keys) <= set(record):
            raise ValueError(
                f"{place}: expected prep and basis, or setting, with counts by outcome."
            )
        setting = tuple(_clean(record[key]) for key in keys)
        rows += [Row(place, setting, _bits(o), _count(count, place)) for o, count in counts.items()]
    return CountsFile(rows, **definitions)

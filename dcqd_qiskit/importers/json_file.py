"""Counts as JSON: a list of entries, or an object keyed by setting, perhaps under "counts"."""

import json
import re
from pathlib import Path
from typing import Any

from dcqd_qiskit.importers.rows import (
    CountsFile,
    Row,
    column_name,
    read_count,
    read_label,
    read_outcome,
    setting_columns,
)

# In a key such as "0+_XZ", the last separator parts the input from the basis.
_LAST_SEPARATOR = re.compile(r"\s*[_,;]\s*(?=[^_,;]*$)")


def parse_json(path: Path, text: str) -> Any:
    """Parse JSON, but refuse a repeated key, of which the parser would keep only the last."""

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        keys = [key for key, _ in pairs]
        if len(set(keys)) < len(keys):
            repeated = next(key for key in keys if keys.count(key) > 1)
            raise ValueError(f"{path}: the key {repeated!r} appears twice. List repeats as rows.")
        return dict(pairs)

    try:
        return json.loads(text, object_pairs_hook=without_repeats)
    except (json.JSONDecodeError, RecursionError) as error:
        raise ValueError(f"{path} is not valid JSON: {error}.") from None


def read_json_counts(path: Path, text: str) -> CountsFile:
    """Return the rows of a JSON file's text, and the inputs and effects that it defines."""
    document = parse_json(path, text)
    definitions = {}
    if isinstance(document, dict):
        if "format_version" in document:
            raise ValueError(f"{path} is one file of a run folder. Give the folder itself.")
        members = {key.lower(): value for key, value in document.items()}
        if "counts" in members:
            definitions = {key: members[key] for key in ("inputs", "effects") if key in members}
            document = members["counts"]

    rows = []
    if isinstance(document, dict):
        for key, counts in document.items():
            rows += _read_entry(f"{path}, key {key!r}", _setting_of(key) | {"count": counts})
    elif isinstance(document, list):
        for number, entry in enumerate(document, start=1):
            rows += _read_entry(f"{path}, entry {number}", entry)
    return CountsFile(rows, **definitions)


def _setting_of(key: str) -> dict[str, str]:
    parts = _LAST_SEPARATOR.split(key.strip())
    names = ("prep", "basis") if len(parts) == 2 else ("setting",)
    return dict(zip(names, parts, strict=True))


def _read_entry(place: str, entry: Any) -> list[Row]:
    record = {}
    if isinstance(entry, dict):
        record = {column_name(key): value for key, value in entry.items()}
    counts = record.get("count")
    if "outcome" in record:
        counts = {record["outcome"]: counts}
    names = setting_columns(record)
    if not isinstance(counts, dict) or not set(names) <= set(record):
        raise ValueError(f"{place}: expected prep and basis, or setting, with counts by outcome.")
    setting = tuple(read_label(record[name]) for name in names)
    return [
        Row(place, setting, read_outcome(outcome), read_count(count, place))
        for outcome, count in counts.items()
    ]

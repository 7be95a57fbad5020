"""Opening other people's files: their counts, and their definitions of inputs and effects."""

import re
from pathlib import Path
from typing import Any

from dcqd_qiskit.importers.csv_file import read_csv_counts
from dcqd_qiskit.importers.json_file import parse_json, read_json_counts
from dcqd_qiskit.importers.rows import EXPECTED_LAYOUTS, CountsFile
from dcqd_qiskit.storage.files import read_text

# A round limit that catches the wrong file before it fills the memory.
MAX_COUNTS_BYTES = 200_000_000


def read_counts_file(path: Path) -> CountsFile:
    """Read a CSV or JSON file, told apart by its content."""
    text = read_text(path, max_bytes=MAX_COUNTS_BYTES)
    is_json = re.match(r"\s*(\{|\[\s*[{\]])", text)
    file = read_json_counts(path, text) if is_json else read_csv_counts(path, text)
    if not any(row.count for row in file.rows):
        raise ValueError(f"{path} holds no counts. {EXPECTED_LAYOUTS}")
    return file


def read_definitions(path: Path) -> dict[str, Any]:
    """Return the ``inputs`` and ``effects`` of a JSON file."""
    document = parse_json(path, read_text(path, max_bytes=MAX_COUNTS_BYTES))
    if not isinstance(document, dict) or not document or set(document) - {"inputs", "effects"}:
        raise ValueError(f'{path} must be a JSON object with the keys "inputs" and "effects".')
    return document

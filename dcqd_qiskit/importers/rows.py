"""The rows that a counts file of any format is read into, and the cells that they are made of."""

import re
from collections.abc import Container
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

# Counts are held as floats, which are exact up to 2⁵³ ≈ 9 × 10¹⁵.
MAX_COUNT = 10**15
# A rough allowance for the arrays that a fit holds for each entry of its table of counts.
FIT_BYTES_PER_ENTRY = 200

# The names that a file may give each column.
COLUMNS = {
    "prep": ("prep", "preparation", "input"),
    "basis": ("basis", "measurement", "meas"),
    "setting": ("setting",),
    "outcome": ("outcome",),
    "count": ("count", "counts"),
    "shots": ("shots", "total"),
}
EXPECTED_LAYOUTS = (
    "Expected the columns prep, basis and one per bit string; or prep, basis, outcome, count; "
    "or setting, outcome, count."
)
# As in 1,024 or 1.024: the mark may part thousands or decimals.
_ONE_SEPARATOR = r"[1-9]\d{0,2}[.,]\d{3}"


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


def column_name(heading: str) -> str:
    """Return the key of `COLUMNS` that a heading stands for, or else the heading in lower case."""
    word = heading.strip().lower()
    return next((name for name, spellings in COLUMNS.items() if word in spellings), word)


def setting_columns(columns: Container[str]) -> tuple[str, ...]:
    """Return the columns that together name a row's setting."""
    return ("setting",) if "setting" in columns else ("prep", "basis")


def read_label(cell: Any) -> str:
    """Drop what spreadsheets wrap text in, and write a minus sign plainly."""
    text = str(cell).strip().removeprefix("'").removeprefix('="').removesuffix('"')
    return text.replace("−", "-").replace("–", "-")


def read_outcome(cell: Any) -> str:
    """Return an outcome without its spaces, ket, 0b, or a spreadsheet's .0 or exponent."""
    text = re.sub(r"[\s_|⟩>]|^0b|\.0$", "", read_label(cell))
    exponent_form = re.fullmatch(r"\d(?:[.,](\d+))?[eE]\+?(\d\d?)", text)
    if exponent_form is None:
        return text
    decimals, exponent = exponent_form.groups("")
    number = Decimal(text.replace(",", "."))
    # 1.0E+02 shows two digits of three, and may have been 100 or 101.
    shows_every_digit = len(decimals) >= int(exponent)
    return str(int(number)) if shows_every_digit and number == int(number) else text


def read_count(cell: Any, place: str) -> int:
    """Return a number of shots, whose thousands may be grouped in any way that leaves no doubt."""
    if isinstance(cell, str) and _has_doubtful_separator(cell):
        raise ValueError(
            f"{place}: the count {cell!r} may have a thousands separator or a decimal mark. "
            "Write whole numbers without either."
        )
    count = whole_count(cell)
    if count is None:
        raise ValueError(f"{place}: the count {cell!r:.40} is not a whole number of shots.")
    return count


def may_be_count(cell: str) -> bool:
    """Return whether a cell is a number of shots in any reading."""
    return whole_count(cell) is not None or _has_doubtful_separator(cell)


def whole_count(cell: Any) -> int | None:
    """Return the whole number in a cell, taking a lone mark as decimal, or else ``None``."""
    text = _ungrouped(cell)
    has_several_separators = re.fullmatch(r"\d{1,3}(,\d{3}){2,}|\d{1,3}(\.\d{3}){2,}", text)
    if has_several_separators:
        text = re.sub("[.,]", "", text)
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        return None
    return int(value) if 0 <= value <= MAX_COUNT and value.is_integer() else None


def _has_doubtful_separator(cell: str) -> bool:
    return bool(re.fullmatch(_ONE_SEPARATOR, _ungrouped(cell)))


def _ungrouped(cell: Any) -> str:
    """Drop the spaces and apostrophes that part thousands."""
    return re.sub(r"(?<=\d)[\s'’](?=\d{3})", "", read_label(cell))

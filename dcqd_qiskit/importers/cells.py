"""Single cells as people and spreadsheets write them: labels, outcomes and numbers."""

import numbers
import re
from decimal import Decimal
from math import isnan, nan
from typing import Any

from dcqd_qiskit.fitting.counts import MAX_COUNT

# As in 1,024 or 1.024: the mark may part thousands or decimals.
_ONE_SEPARATOR = re.compile(r"[1-9]\d{0,2}([.,])\d{3}")
_SEVERAL_SEPARATORS = re.compile(r"\d{1,3}(?:(,\d{3}){2,}|(\.\d{3}){2,})")
_BOTH_MARKS = re.compile(r"\d{1,3}(?:(?:,\d{3})+\.|(?:\.\d{3})+,)\d+")


def read_label(cell: Any) -> str:
    """Drop what spreadsheets wrap text in, and write a minus sign plainly."""
    if is_blank(cell):
        return ""
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    text = str(cell).strip().removeprefix("'").removeprefix('="').removesuffix('"')
    return text.replace("−", "-").replace("–", "-")


def is_blank(cell: Any) -> bool:
    if isinstance(cell, str):
        return not cell.strip()
    return cell is None or (isinstance(cell, float) and isnan(cell))


def read_outcome(cell: Any) -> str:
    """Return an outcome without its spaces, ket, 0b, or a spreadsheet's .0 or exponent."""
    text = re.sub(r"[\s_|⟩>]|^0b|\.0$", "", read_label(cell).lower())
    exponent_form = re.fullmatch(r"[+-]?\d(?:[.,](\d+))?e\+?(\d\d?)", text)
    if exponent_form is None:
        return text
    decimals, exponent = exponent_form.groups("")
    number = Decimal(text.replace(",", "."))
    # 1.0E+02 shows two digits of three, and may have been 100 or 101.
    shows_every_digit = len(decimals) >= int(exponent)
    return str(int(number)) if shows_every_digit and number == int(number) else text


def bits_of_signs(outcome: str) -> str:
    """Return the bits of an outcome that is written as eigenvalues, or nothing if it is not.

    >>> [bits_of_signs(text) for text in ("+1", "+-", "(-1,1)", "minus", "10")]
    ['0', '01', '10', '1', '']
    """
    text = outcome.replace("plus", "+").replace("minus", "-").replace(".0", "").strip("()[]")
    if not re.fullmatch(r"(?:(?:[+-]1?+|1)[,;]?+)++", text):
        return ""
    return "".join(str(int(sign[0] == "-")) for sign in re.findall(r"[+-]1?|1", text))


def read_number(cell: Any) -> float | None:
    """Return the number in a cell, taking a lone mark as decimal; NaN if it is blank.

    >>> [read_number(cell) for cell in ("1 024", "0,5", "1,024.5", "50 %", "", "many")]
    [1024.0, 0.5, 1024.5, 0.5, nan, None]
    """
    if is_blank(cell):
        return nan
    if isinstance(cell, bool) or not isinstance(cell, str | numbers.Real):
        return None
    try:
        value = float(cell)
    except OverflowError:
        return None
    except ValueError:
        try:
            value = _spelt_number(cell)
        except ValueError:
            return None
    return None if abs(value) > MAX_COUNT else value


def is_too_large(cell: Any) -> bool:
    """Return whether a cell is a number, but beyond any count."""
    try:
        return abs(float(cell)) > MAX_COUNT
    except (TypeError, ValueError, OverflowError):
        return False


def _spelt_number(cell: Any) -> float:
    # Spaces and apostrophes may part thousands.
    text = re.sub(r"(?<=\d)[\s'’](?=\d{3})", "", read_label(cell))
    unit = 0.01 if text.endswith("%") else 1
    text = text.removesuffix("%")
    if _SEVERAL_SEPARATORS.fullmatch(text):
        text = re.sub("[.,]", "", text)
    elif _BOTH_MARKS.fullmatch(text):
        text = re.sub(r"[.,](?=.*[.,])", "", text)
    return unit * float(text.replace(",", "."))


def doubtful_mark(cell: Any) -> str:
    """Return the mark of a number such as 1,024, which may part thousands or decimals."""
    match = _ONE_SEPARATOR.fullmatch(read_label(cell)) if isinstance(cell, str) else None
    return match[1] if match else ""


def may_be_count(cell: Any) -> bool:
    """Return whether a cell is a number of shots in any reading."""
    number = read_number(cell)
    return number is not None and (
        (number >= 0 and number.is_integer()) or bool(doubtful_mark(cell))
    )

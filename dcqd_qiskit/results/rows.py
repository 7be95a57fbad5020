"""Each number of a result with its words and its unit: what tables and data frames are made of."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

from uncertainties import UFloat

from dcqd_qiskit.error_bars import show_column, stderr_of
from dcqd_qiskit.results.origin import Origin

if TYPE_CHECKING:
    import pandas

# The table of the rows that come from ``figures()``. The others have their titles in ``details()``.
FIGURES = "figures"

Scope: TypeAlias = Literal["", "one repetition", "all repetitions"]


@dataclass(frozen=True)
class Row:
    """One number.

    Attributes:
        name: Its key in Python and in JSON.
        label: The same for people, with physical qubits and without the unit.
        unit: An SI unit without a prefix, ``"bits"``, or nothing for a plain number.
        scope: Whether it is of one repetition or of all, where that means something.
        qubits: The physical qubits, if they are not those of the whole result.
        columns: Further columns of the data frame.
    """

    table: str
    name: str
    value: UFloat
    label: str
    unit: str = ""
    scope: Scope = ""
    qubits: Sequence[int] | None = None
    columns: Mapping[str, Any] = field(default_factory=dict)


def scope_words(scope: Scope, repetitions: int) -> str:
    """Return what a number is of, or nothing if the process was not repeated."""
    if repetitions == 1 or not scope:
        return ""
    return "of one repetition" if scope == "one repetition" else f"of all {repetitions} repetitions"


def value_texts(rows: Sequence[Row]) -> list[str]:
    """Return the values with their units. Those that share a unit share its prefix too."""
    texts: dict[int, str] = {}
    for unit in {row.unit for row in rows}:
        indices = [index for index, row in enumerate(rows) if row.unit == unit]
        shown = show_column([rows[index].value for index in indices], unit)
        texts.update(zip(indices, shown, strict=True))
    return [texts[index] for index in range(len(rows))]


def figure_lines(rows: Sequence[Row], remark: Callable[[Row], str]) -> list[tuple[str, ...]]:
    """Return a line for each figure, with its uncorrected value beside it if there are any such."""
    texts = dict(zip((row.name for row in rows), value_texts(rows), strict=True))
    corrected = [row for row in rows if not row.name.startswith("raw_")]
    if len(corrected) == len(rows):
        return [(row.label, texts[row.name], remark(row)) for row in rows]
    lines = [
        (row.label, texts[row.name], texts.get(f"raw_{row.name}", ""), remark(row))
        for row in corrected
    ]
    return [("", "corrected", "raw", ""), *lines]


def detail_lines(rows: Sequence[Row]) -> list[tuple[str, ...]]:
    """Return the lines of a table of details, which lists only what is significant."""
    lines = [(row.label, text) for row, text in zip(rows, value_texts(rows), strict=True)]
    return [*lines] or [("no single one stands out from the noise",)]


def data_frame(rows: Sequence[Row], origin: Origin, repetitions: int) -> "pandas.DataFrame":
    """Return the rows as `Estimate.to_dataframe` describes them."""
    import pandas

    records = []
    for row in rows:
        qubits = origin.physical_qubits if row.qubits is None else row.qubits
        record = {
            "table": row.table,
            "name": row.name,
            "value": row.value.nominal_value,
            "stderr": stderr_of(row.value),
            "unit": row.unit,
            "scope": row.scope,
            "description": row.label,
            "process": origin.process or "",
            "qubits": " ".join(map(str, qubits)),
            "backend": origin.backend or "",
            "repetitions": repetitions,
        }
        records.append(record | dict(row.columns))
    return pandas.DataFrame(records)

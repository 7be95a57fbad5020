"""Each number of a result with its words and its unit: what tables and data frames are made of."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, TypeVar

from uncertainties import UFloat

from dcqd_qiskit.error_bars import show_column, stderr_of
from dcqd_qiskit.results.origin import Origin

if TYPE_CHECKING:
    import pandas

# A choice: the rows of a table of details, which should fit a screen beside the others.
MAX_LISTED = 8

Scope: TypeAlias = Literal["", "one repetition", "all repetitions"]


@dataclass(frozen=True)
class Row:
    """One number.

    Attributes:
        name: Its key in Python and in JSON.
        label: The same for people, with physical qubits and without the unit. The default is the
            name, with spaces for its underscores.
        unit: An SI unit without a prefix, ``"bits"``, or nothing for a plain number.
        scope: Whether it is of one repetition or of all, where that means something.
        remark: What stands beside it in the table of results.
        qubits: The physical qubits, if they are not those of the whole result.
        columns: Further columns of the data frame.
        is_raw: Whether it is another row's value without the correction for the apparatus.
        is_compared: Whether `compare` looks at it.
        identity: What `compare` matches it by, if not by its name: any text, and then the Pauli
            labels that say which qubits it is of.
    """

    name: str
    value: UFloat
    label: str = ""
    unit: str = ""
    scope: Scope = ""
    remark: str = ""
    qubits: Sequence[int] | None = None
    columns: Mapping[str, Any] = field(default_factory=dict)
    is_raw: bool = False
    is_compared: bool = True
    identity: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "label", self.label or self.name.replace("_", " "))

    def as_raw(self) -> "Row":
        """Return the row as it stands beside the corrected one."""
        name, label = f"raw_{self.name}", f"raw {self.label}"
        return replace(self, name=name, label=label, is_raw=True, is_compared=False)


# Tables of rows, by their keys.
RowTables: TypeAlias = Mapping[str, Sequence[Row]]
Part = TypeVar("Part")


class Rows:
    """All the numbers of an estimate that have an error bar.

    A part that is costly may be given as a function, which is called when it is first read.

    Attributes:
        figures: The scalar results.
        details: Short tables of further results.
        further: Tables that only the data frame has.
        compared: What `compare` looks at besides the figures.
    """

    def __init__(
        self,
        figures: Sequence[Row] | Callable[[], Sequence[Row]],
        details: RowTables | Callable[[], RowTables] = dict,
        further: RowTables | Callable[[], RowTables] = dict,
        compared: Sequence[Row] | Callable[[], Sequence[Row]] = tuple,
    ) -> None:
        self._figures = figures
        self._details = details
        self._further = further
        self._compared = compared

    @cached_property
    def figures(self) -> dict[str, Row]:
        return {row.name: row for row in _evaluated(self._figures)}

    @cached_property
    def details(self) -> RowTables:
        return _evaluated(self._details)

    @cached_property
    def further(self) -> RowTables:
        return _evaluated(self._further)

    @cached_property
    def compared(self) -> Sequence[Row]:
        return _evaluated(self._compared)


def _evaluated(part: Part | Callable[[], Part]) -> Part:
    return part() if callable(part) else part


def total_scope(repetitions: int) -> Scope:
    """Return the scope of a number that is of everything that a circuit applied."""
    return "all repetitions" if repetitions > 1 else "one repetition"


def scope_words(scope: Scope, repetitions: int) -> str:
    """Return what a number is of, or nothing if the process was not repeated."""
    if repetitions == 1 or not scope:
        return ""
    return "of one repetition" if scope == "one repetition" else f"of all {repetitions} repetitions"


def significant(rows: Iterable[Row], sigmas: float) -> list[Row]:
    """Return the rows that lie more than this many σ from zero, the largest first."""
    clear = [row for row in rows if abs(row.value.n) > sigmas * row.value.s]
    return sorted(clear, key=lambda row: -abs(row.value.n))


def value_texts(rows: Sequence[Row]) -> list[str]:
    """Return the values with their units. Those that share a unit share its prefix too."""
    texts: dict[int, str] = {}
    for unit in {row.unit for row in rows}:
        indices = [index for index, row in enumerate(rows) if row.unit == unit]
        shown = show_column([rows[index].value for index in indices], unit)
        texts.update(zip(indices, shown, strict=True))
    return [texts[index] for index in range(len(rows))]


def figure_lines(rows: Sequence[Row], repetitions: int) -> list[tuple[str, ...]]:
    """Return a line for each figure, with its uncorrected value beside it if there are any such."""
    texts = dict(zip((row.name for row in rows), value_texts(rows), strict=True))
    has_raw = any(row.is_raw for row in rows)
    lines: list[tuple[str, ...]] = [("", "corrected", "raw", "")] if has_raw else []
    for row in rows:
        if not row.is_raw:
            raw = [texts.get(row.as_raw().name, "")] if has_raw else []
            remarks = filter(None, [scope_words(row.scope, repetitions), row.remark])
            lines.append((row.label, texts[row.name], *raw, "; ".join(remarks)))
    return lines


def detail_lines(rows: Sequence[Row]) -> list[tuple[str, ...]]:
    """Return the lines of a table of details, which lists only what is significant."""
    lines = [(row.label, text) for row, text in zip(rows, value_texts(rows), strict=True)]
    return [*lines] or [("no single one stands out from the noise",)]


def data_frame(tables: RowTables, origin: Origin, repetitions: int) -> "pandas.DataFrame":
    """Return the rows as `Estimate.to_dataframe` describes them."""
    import pandas

    records = []
    for table, row in ((key, row) for key, rows in tables.items() for row in rows):
        qubits = origin.physical_qubits if row.qubits is None else row.qubits
        record = {
            "table": table,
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

"""`Described`: how an estimate shows itself, as text, in Jupyter and as a data frame."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, ClassVar

from uncertainties import UFloat

from dcqd_qiskit.error_bars import show
from dcqd_qiskit.results.origin import Origin, qubit_words
from dcqd_qiskit.results.rows import (
    FIGURES,
    Row,
    data_frame,
    detail_lines,
    figure_lines,
    scope_words,
)
from dcqd_qiskit.tables import Tables, Tabular

if TYPE_CHECKING:
    import pandas

RESULTS = "Results (± 1σ)"


class Described(Tabular, ABC):
    """Numbers with error bars, and what they are of. A subclass gives them words and units."""

    # The unit of a figure by its name, or of a whole table of details by its title.
    _UNITS: ClassVar[Mapping[str, str]] = {}
    # The words for a figure or a table, where its name does not say enough.
    _LABELS: ClassVar[Mapping[str, str]] = {}

    def __init__(self) -> None:
        self.warnings: list[str] = []
        self._notes: list[str] = []
        self._note_writers: list[Callable[[Any], None]] = []
        self._origin = Origin()

    @property
    def notes(self) -> list[str]:
        """What the result assumes or includes."""
        while self._note_writers:
            self._note_writers.pop()(self)
        return self._notes

    @notes.setter
    def notes(self, notes: list[str]) -> None:
        self._note_writers = []
        self._notes = notes

    @property
    def process_name(self) -> str | None:
        """The process in a few words, such as ``"cz"``, if that is known."""
        return self._origin.process

    @property
    def physical_qubits(self) -> tuple[int, ...] | None:
        """Where the process's qubits 0, 1 … lay, if that is known."""
        return self._origin.physical_qubits or None

    @abstractmethod
    def figures(self) -> dict[str, UFloat]:
        """Return every scalar result, with its error bar, under the name of its result row."""

    def details(self) -> dict[str, dict[str, UFloat]]:
        """Return short tables of further figures, by title."""
        return {}

    def to_dataframe(self) -> "pandas.DataFrame":
        """Return every number that has an error bar, one to a row.

        Returns:
            A pandas table. ``table`` is ``"figures"`` or a title in `details`, and ``name`` the
            key there. ``value`` and ``stderr`` are floats in ``unit``, which has no prefix.
            ``scope`` says whether a number is of one repetition or of all. ``description``,
            ``process``, ``qubits``, ``backend`` and ``repetitions`` say what it is of.

        Example:
            >>> from dcqd_qiskit import JointRelaxation, execute
            >>> estimate = execute(JointRelaxation([1], "40us", "fake_manila"), seed=1)
            >>> estimate.to_dataframe()[["name", "unit", "qubits"]].values.tolist()
            [['T1', 's', '1'], ['T2', 's', '1']]
        """
        rows = [*self._rows(), *self._further_rows()]
        return data_frame(rows, self._origin, self._repetitions())

    def _repetitions(self) -> int:
        return getattr(self, "repetitions", 1)

    def _rows(self) -> list[Row]:
        tables = {FIGURES: self.figures(), **self.details()}
        return [
            self._row(title, *item) for title, table in tables.items() for item in table.items()
        ]

    def _row(self, table: str, name: str, value: UFloat) -> Row:
        """A figure or a detail, with its words and its unit."""
        if table != FIGURES:
            return Row(table, name, value, name.replace("_", " "), self._UNITS.get(table, ""))
        corrected = name.removeprefix("raw_")
        label = self._LABELS.get(corrected, corrected.replace("_", " "))
        unit = self._UNITS.get(corrected, "")
        return Row(table, name, value, label if name == corrected else f"raw {label}", unit)

    def _further_rows(self) -> list[Row]:
        """What the data frame has besides the figures and the details."""
        return []

    def _remark(self, row: Row) -> str:
        """What stands beside a figure in the table of results."""
        return scope_words(row.scope, self._repetitions())

    def _heading(self) -> list[str]:
        origin = self._origin
        method = [origin.method, qubit_words(origin.ancilla_qubits, "ancilla")]
        parts = [" with ".join(filter(None, method)), *self._conditions()]
        lines = [origin.title(), "; ".join(filter(None, parts))]
        return list(filter(None, lines))

    def _conditions(self) -> list[str]:
        """What the heading says of how the result was got."""
        return []

    def _result_rows(self, rows: list[Row]) -> list[tuple[str, ...]]:
        return figure_lines(rows, self._remark)

    def _tables(self) -> Tables:
        figures = [self._row(FIGURES, *item) for item in self.figures().items()]
        tables: Tables = {RESULTS: self._result_rows(figures)}
        for name, table in self.details().items():
            rows = [self._row(name, *item) for item in table.items()]
            title = self._LABELS.get(name, name.replace("_", " ").capitalize())
            if rows and (scope := scope_words(rows[0].scope, self._repetitions())):
                title += f", {scope}"
            tables[title] = detail_lines(rows)
        for title, messages in (("Notes", self.notes), ("Warnings", self.warnings)):
            tables[title] = [(message,) for message in messages]
        return tables

    def __repr__(self) -> str:
        rows = (self._row(FIGURES, *item) for item in self.figures().items())
        figures = ", ".join(f"{row.name}={show(row.value, row.unit)}" for row in rows)
        subject = " of ".join(filter(None, [type(self).__name__, self._origin.title()]))
        return f"<{subject}: {figures}>"


def defer_note(described: Described, write: Callable[[Any], None]) -> None:
    """Leave a note that is costly to work out until the notes are read. ``write`` adds it."""
    described._note_writers.append(write)  # noqa: SLF001

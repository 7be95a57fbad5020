"""What every kind of estimate has: named figures, warnings and notes."""

import pickle
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from math import isfinite
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from uncertainties import UFloat

from dcqd_qiskit.checks import checks_keywords
from dcqd_qiskit.designs.apparatus import Apparatus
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

# A choice: the rows of a table of details, which should fit a screen beside the others.
MAX_LISTED = 8
RESULTS = "Results (± 1σ)"


class Estimate(Tabular, ABC):
    """The result of one experiment.

    Attributes:
        num_qubits: The number of qubits, or qudits, of the process.
        warnings: What may make the result wrong, each with its remedy.
        notes: What the result assumes or includes.
        raw: The same estimate without the correction for the apparatus, if there was one.
        folder: The run's folder, if it has one.
    """

    # The unit of a figure by its name, or of a whole table of details by its title.
    _UNITS: ClassVar[Mapping[str, str]] = {}
    # The words for a figure or a table, where its name does not say enough.
    _LABELS: ClassVar[Mapping[str, str]] = {}

    def __init__(self, num_qubits: int) -> None:
        self.num_qubits = num_qubits
        self.warnings: list[str] = []
        self.notes: list[str] = []
        self.raw: Self | None = None
        self.folder: Path | None = None
        self._origin = Origin()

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

    def facts(self) -> dict[str, Any]:
        """Return what is known without an error bar, as plain JSON."""
        return {}

    def arrays(self) -> dict[str, Any]:
        """Return every result that is not a scalar, under the name of its result row."""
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
        rows = [*rows_of(self), *self._further_rows()]
        return data_frame(rows, self._origin, repetitions_of(self))

    @checks_keywords
    def save(self, folder: str | PathLike[str], *, overwrite: bool = False) -> Path:
        """Write the results, without the counts, which only a run's own folder keeps.

        Args:
            folder: Where result.json, result.csv, result.npz, result.png and, if the estimate has
                an apparatus, calibration.json go. It is made if it is not there.
            overwrite: Whether to replace files of those names.

        Returns:
            The folder.
        """
        from dcqd_qiskit.storage.result_file import save_estimate

        return save_estimate(self, folder, overwrite=overwrite)

    def _row(self, table: str, name: str, value: UFloat) -> Row:
        """A figure or a detail, with its words and its unit."""
        corrected = name.removeprefix("raw_")
        label = self._LABELS.get(corrected, corrected.replace("_", " "))
        unit = self._UNITS.get(corrected, self._UNITS.get(table, ""))
        return Row(table, name, value, label if name == corrected else f"raw {label}", unit)

    def _further_rows(self) -> list[Row]:
        """What the data frame has besides the figures and the details."""
        return []

    def _remark(self, row: Row) -> str:
        """What stands beside a figure in the table of results."""
        return scope_words(row.scope, repetitions_of(self))

    def _comparables(self) -> dict[str, UFloat]:
        """What `compare` looks at."""
        figures = self.figures().items()
        return {
            name: value
            for name, value in figures
            if isfinite(value.s) and not name.startswith("raw_")
        }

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
            if rows and (scope := scope_words(rows[0].scope, repetitions_of(self))):
                title += f", {scope}"
            tables[title] = detail_lines(rows)
        for title, messages in (("Notes", self.notes), ("Warnings", self.warnings)):
            tables[title] = [(message,) for message in messages]
        return tables

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """Copied one by one, the figures would lose their correlations. Pickle keeps them."""
        return pickle.loads(pickle.dumps(self))

    def __repr__(self) -> str:
        rows = (self._row(FIGURES, *item) for item in self.figures().items())
        figures = ", ".join(f"{row.name}={show(row.value, row.unit)}" for row in rows)
        subject = " of ".join(filter(None, [type(self).__name__, self._origin.title()]))
        return f"<{subject}: {figures}>"


class FidelityEstimate(Estimate):
    """An estimate that is compared with a target.

    Attributes:
        repetitions: How many times the process was applied in each circuit.
        duration: The length of one repetition in seconds, or 0 if it is not known.
        apparatus: The apparatus that was corrected for, which can be saved and reused.
    """

    def __init__(self, num_qubits: int, repetitions: int, dimension: int = 2) -> None:
        super().__init__(num_qubits)
        self._levels = dimension**num_qubits
        self.repetitions = repetitions
        self.duration = 0.0
        self.apparatus: Apparatus | None = None

    @property
    @abstractmethod
    def process_fidelity(self) -> UFloat:
        """The process fidelity of all repetitions together. It may pass 1 within its error bar."""

    @property
    @abstractmethod
    def error_per_gate(self) -> UFloat:
        """The average gate infidelity of one repetition, as ``backend.target`` reports errors."""

    @property
    def average_gate_fidelity(self) -> UFloat:
        """The average gate fidelity of all repetitions together."""
        return 1 - self._gate_error(1 - self.process_fidelity)

    def figures(self) -> dict[str, UFloat]:
        names = ("process_fidelity", "average_gate_fidelity", "error_per_gate")
        figures = {name: getattr(self, name) for name in names}
        if self.raw is not None:
            figures |= {f"raw_{name}": getattr(self.raw, name) for name in names}
        return figures

    def _row(self, table: str, name: str, value: UFloat) -> Row:
        row = super()._row(table, name, value)
        is_of_one = name.endswith("_per_gate") or self.repetitions == 1
        return replace(row, scope="one repetition" if is_of_one else "all repetitions")

    def _remark(self, row: Row) -> str:
        remarks = [super()._remark(row)]
        reported = self._origin.reported_error
        if row.name == "error_per_gate" and reported is not None:
            remarks.append(f"the backend reports {reported:.3g}")
        return "; ".join(filter(None, remarks))

    def _conditions(self) -> list[str]:
        return [f"{self.repetitions} repetitions"] if self.repetitions > 1 else []

    def _gate_error(self, process_infidelity: UFloat) -> UFloat:
        return process_infidelity / (1 + 1 / self._levels)

    def _pauli_eigenvalues(self) -> np.ndarray | None:
        """The diagonal of the error's transfer matrix, for an estimate that knows only that."""
        return None


def name_estimate(estimate: Estimate, **known: Any) -> None:
    """Tell an estimate, and its raw twin, these fields of its `Origin`."""
    estimate._origin = replace(origin_of(estimate), **known)  # noqa: SLF001
    if estimate.raw is not None:
        name_estimate(estimate.raw, **known)


def origin_of(estimate: Estimate) -> Origin:
    """Return what an estimate is of."""
    return estimate._origin  # noqa: SLF001


def repetitions_of(estimate: Estimate) -> int:
    """Return how many times the process was applied in each circuit."""
    return getattr(estimate, "repetitions", 1)


def rows_of(estimate: Estimate) -> list[Row]:
    """Return the figures and the details, with their words and units."""
    tables = {FIGURES: estimate.figures(), **estimate.details()}
    return [
        estimate._row(title, name, value)  # noqa: SLF001
        for title, table in tables.items()
        for name, value in table.items()
    ]


def comparables_of(estimate: Estimate) -> dict[str, UFloat]:
    """Return every figure of an estimate that `compare` looks at."""
    return estimate._comparables()  # noqa: SLF001


def pauli_eigenvalues_of(estimate: FidelityEstimate) -> np.ndarray | None:
    """Return the Pauli eigenvalues of all repetitions' error, if they are all that is known."""
    return estimate._pauli_eigenvalues()  # noqa: SLF001

"""What every kind of estimate has: named figures, warnings and notes, and its displays."""

import pickle
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Protocol, Self

from uncertainties import UFloat

from dcqd_qiskit.checks import checks_keywords
from dcqd_qiskit.error_bars import LEAST_SIGMAS, is_unresolved, show, upper_limit
from dcqd_qiskit.protocols import registry
from dcqd_qiskit.results.origin import qubit_words
from dcqd_qiskit.results.record import Context, EstimateRecord
from dcqd_qiskit.results.result_file import arrays_json, check_free, figures_json, write_results
from dcqd_qiskit.results.rows import (
    Row,
    Rows,
    data_frame,
    detail_lines,
    figure_lines,
    scope_words,
    total_scope,
)
from dcqd_qiskit.tables import Tables, Tabular

if TYPE_CHECKING:
    import pandas

RESULTS = "Results (± 1σ)"
# Shot noise below this share of an error bar makes up less than 2 % of it, in quadrature.
FLOOR_SHARE = 0.2


class Estimate(Tabular):
    """The result of an experiment, and the base class of every kind of result.

    It prints as a summary and displays in a notebook, and `plot` draws it. Each number is a
    ``ufloat`` of the ``uncertainties`` package, whose ``std_dev`` is its standard error.

    Attributes:
        num_qubits: The number of qubits, or qudits, of the process.
        warnings: What may make the result wrong, each with its remedy. Read them before quoting it.
        raw: The same estimate without the correction for errors of preparation and measurement,
            or ``None`` if nothing was corrected.
        folder: The folder in which the run is stored, or ``None``.
    """

    # The name under which the registry has the figures, the report and the export.
    _KIND: ClassVar[str]
    # The title of a table of details, where its key does not say enough.
    _TITLES: ClassVar[Mapping[str, str]] = {}

    def __init__(
        self, num_qubits: int, fit: Any, context: Context, rows: Rows, raw: Self | None = None
    ) -> None:
        """A subclass calls this last, since the context's checks read the estimate."""
        self.num_qubits = num_qubits
        self.raw = raw
        self.folder = context.folder
        self._record = EstimateRecord(self._KIND, fit, replace(context, checks=()), rows)
        found = [warning for check in context.checks for warning in check(self)]
        self.warnings = list(dict.fromkeys([*found, *context.warnings]))

    @cached_property
    def notes(self) -> list[str]:
        """What the result assumes or includes. Unlike `warnings`, these raise no doubt of it."""
        return [*self._opening_notes(), *self._record.context.notes]

    @property
    def process_name(self) -> str | None:
        """The process in a few words, such as ``"cz"``, if that is known."""
        return self._record.origin.process

    @property
    def physical_qubits(self) -> tuple[int, ...] | None:
        """The device's qubit for each of the process's qubits 0, 1 …, if that is known."""
        return self._record.origin.physical_qubits or None

    def figures(self) -> dict[str, UFloat]:
        """Return the main numbers with their error bars, by names like ``"process_fidelity"``."""
        return {name: row.value for name, row in self._record.rows.figures.items()}

    def details(self) -> dict[str, dict[str, UFloat]]:
        """Return tables of further numbers, such as ``"largest_errors"``, each as a dictionary."""
        tables = self._record.rows.details.items()
        return {key: {row.name: row.value for row in rows} for key, rows in tables}

    def facts(self) -> dict[str, Any]:
        """Return the results that have no error bar, such as the name of the fitter, as JSON."""
        return {}

    def arrays(self) -> dict[str, Any]:
        """Return the results that are arrays or matrices by name, such as ``"chi"``."""
        return {}

    def methods(self) -> str:
        """Write a paragraph on how the result was obtained, for a paper's methods section.

        Returns:
            The method, the qubits, the backend, the date, the shots, the calibration, the fit and
            the error bars, as far as they are known. Numbered references follow an empty line.

        Example:
            >>> from dcqd_qiskit import StandardTomography, execute
            >>> execute(StandardTomography("x"), seed=1).methods()[:46]
            'We characterized the process “x” on qubit 0 of'
        """
        return registry.methods(self)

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
        rows = self._record.rows
        tables = {"figures": list(rows.figures.values()), **rows.details, **rows.further}
        return data_frame(tables, self._record.origin, self._record.context.repetitions)

    @checks_keywords
    def save(self, folder: str | PathLike[str], *, overwrite: bool = False) -> Path:
        """Write the results to a folder, as JSON, CSV, NumPy arrays and a figure.

        The counts are not written. To keep those, run the experiment with ``out=``.

        Args:
            folder: Where result.json, result.csv, result.npz and result.png go, with
                calibration.json if the apparatus was calibrated. It is made if it is not there.
            overwrite: Whether to replace files of those names.

        Returns:
            The folder.

        Raises:
            ValueError: If the files exist and ``overwrite`` is false, or the folder is a run's.
        """
        path = Path(folder).expanduser()
        check_free(path, overwrite=overwrite)
        fields = vars(self._record.origin).items()
        origin = {name: value for name, value in fields if value and name != "run"}
        figure = registry.default_figure(self)
        document = origin | estimate_json(self)
        apparatus = self._record.context.apparatus
        write_results(path, document, self.arrays(), figure, apparatus, self.to_dataframe())
        return path

    def _opening_notes(self) -> list[str]:
        """Notes that are costly to work out, and so wait until they are read."""
        return []

    def _heading(self) -> list[str]:
        origin = self._record.origin
        method = [origin.method, qubit_words(origin.ancilla_qubits, "ancilla")]
        parts = [" with ".join(filter(None, method)), *self._conditions()]
        lines = [origin.title(), "; ".join(filter(None, parts))]
        return list(filter(None, lines))

    def _conditions(self) -> list[str]:
        """What the heading says of how the result was got."""
        repetitions = self._record.context.repetitions
        return [f"{repetitions} repetitions"] if repetitions > 1 else []

    def _tables(self) -> Tables:
        messages = {"Notes": self.notes, "Warnings": self.warnings}
        return self._results() | {title: list(zip(texts)) for title, texts in messages.items()}

    def _results(self) -> Tables:
        """The tables that stand before the notes and the warnings."""
        rows = self._record.rows
        repetitions = self._record.context.repetitions
        tables: Tables = {RESULTS: figure_lines(list(rows.figures.values()), repetitions)}
        for key, table in rows.details.items():
            title = self._TITLES.get(key, key.replace("_", " ").capitalize())
            if table and (scope := scope_words(table[0].scope, repetitions)):
                title += f", {scope}"
            tables[title] = detail_lines(table)
        return tables

    def __repr__(self) -> str:
        rows = self._record.rows.figures.values()
        figures = ", ".join(f"{row.name}={show(row.value, row.unit)}" for row in rows)
        what = " of ".join(filter(None, [type(self).__name__, self._record.origin.title()]))
        return f"<{what}: {figures}>"

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """Copied one by one, the figures would lose their correlations. Pickle keeps them."""
        return pickle.loads(pickle.dumps(self))


class FidelityEstimate(Estimate, ABC):
    """An estimate that is compared with a target."""

    def __init__(
        self,
        num_qubits: int,
        fit: Any,
        context: Context,
        rows: Rows,
        raw: Self | None = None,
        dimension: int = 2,
    ) -> None:
        self._levels = dimension**num_qubits
        #: How many times the process was applied in each circuit.
        self.repetitions = context.repetitions
        #: The length of one repetition in seconds, or 0 if it is not known.
        self.duration = context.duration
        #: The `Apparatus` whose errors were corrected for, or ``None``. It can be saved and reused.
        self.apparatus = context.apparatus
        super().__init__(num_qubits, fit, context, rows, raw)

    @property
    @abstractmethod
    def process_fidelity(self) -> UFloat:
        """The process fidelity F to the target, of all repetitions together.

        For a unitary target, F = Tr(χ χ_target). The estimate is unbiased, so it may exceed 1
        within its error bar.
        """

    @property
    @abstractmethod
    def error_per_gate(self) -> UFloat:
        """The average gate infidelity of one repetition, which is how backends report errors.

        Without repetitions it is d (1 − F) / (d + 1), for the process fidelity F on d levels.
        """

    @property
    def average_gate_fidelity(self) -> UFloat:
        """The average gate fidelity (d F + 1) / (d + 1) of all repetitions, on d levels."""
        return 1 - gate_error(1 - self.process_fidelity, self._levels)

    def _opening_notes(self) -> list[str]:
        if self._record.context.is_auxiliary:
            return []
        floor = shot_noise_under_floor(self)
        notes = []
        if is_unresolved(self.error_per_gate):
            means = "More repetitions" if floor else "More repetitions or more shots"
            remedy = f"{means} would lower that limit, or resolve the error"
            if self.num_qubits <= 2:
                remedy += "; for a gate, diagnose() chooses the repetitions itself"
            notes.append(
                "The error per gate is not resolved: its upper limit is "
                f"{upper_limit(self.error_per_gate):.2g}, with 95 % confidence. {remedy}."
            )
        if floor:
            notes.append(
                f"The error bars are near their floor. Shot noise makes only ±{floor:.2g} of the "
                f"process fidelity's ±{self.process_fidelity.s:.2g}. The rest is the uncertainty "
                "of the calibration, which cannot tell all errors of the preparation from those of "
                "the measurement, so further shots gain almost nothing."
            )
        return notes


def shot_noise_under_floor(estimate: FidelityEstimate) -> float | None:
    """Return the shot noise of the process fidelity, if it is a negligible part of the error bar.

    The raw fidelity has shot noise alone, which the correction scales as it does the fidelity.
    """
    if estimate.raw is None:
        return None
    fidelity, raw = estimate.process_fidelity, estimate.raw.process_fidelity
    if not raw.n > LEAST_SIGMAS * raw.s > 0:
        return None
    noise = raw.s * max(fidelity.n / raw.n, 1)
    return noise if noise < FLOOR_SHARE * fidelity.s else None


class Fidelities(Protocol):
    """What has the three figures that every comparison with a target gives."""

    @property
    def process_fidelity(self) -> UFloat: ...
    @property
    def average_gate_fidelity(self) -> UFloat: ...
    @property
    def error_per_gate(self) -> UFloat: ...


def gate_error(process_infidelity: UFloat, levels: int) -> UFloat:
    """Return the average gate infidelity d (1 − F) / (d + 1) of a process on d levels."""
    return process_infidelity / (1 + 1 / levels)


def fidelity_rows(found: Fidelities, raw: Fidelities | None, context: Context) -> list[Row]:
    """Return the three figures, and after them their raw values if there are any."""
    remark = context.origin.report_words()
    scope = total_scope(context.repetitions)
    rows = [
        Row("process_fidelity", found.process_fidelity, scope=scope),
        Row("average_gate_fidelity", found.average_gate_fidelity, scope=scope),
        Row("error_per_gate", found.error_per_gate, scope="one repetition", remark=remark),
    ]
    if raw is not None:
        rows += [row.as_raw() for row in fidelity_rows(raw, None, context)]
    return rows


def estimate_json(estimate: Estimate) -> dict[str, Any]:
    """Return every figure under its row's name, then the tables, arrays and messages."""
    document: dict[str, Any] = {"process": estimate.process_name}
    document |= figures_json(estimate.figures())
    document |= {key: figures_json(table) for key, table in estimate.details().items()}
    document |= estimate.facts() | arrays_json(estimate.arrays())
    return document | {"warnings": list(estimate.warnings), "notes": list(estimate.notes)}

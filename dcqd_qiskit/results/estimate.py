"""What every kind of estimate has: named figures, warnings and notes."""

import pickle
from abc import ABC, abstractmethod
from math import isfinite
from pathlib import Path
from typing import Any, Self

import numpy as np
from uncertainties import UFloat

from dcqd_qiskit.designs.apparatus import Apparatus
from dcqd_qiskit.error_bars import show
from dcqd_qiskit.tables import Tables, Tabular

# A choice: the rows of a table of details, which should fit a screen beside the others.
MAX_LISTED = 8


class Estimate(Tabular, ABC):
    """The result of one experiment.

    Attributes:
        num_qubits: The number of qubits, or qudits, of the process.
        warnings: What may make the result wrong, each with its remedy.
        notes: What the result assumes or includes.
        raw: The same estimate without the correction for the apparatus, if there was one.
        folder: The run's folder, if it has one.
    """

    def __init__(self, num_qubits: int) -> None:
        self.num_qubits = num_qubits
        self.warnings: list[str] = []
        self.notes: list[str] = []
        self.raw: Self | None = None
        self.folder: Path | None = None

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

    def _comparables(self) -> dict[str, UFloat]:
        """What `compare` looks at."""
        figures = self.figures().items()
        return {
            name: value
            for name, value in figures
            if isfinite(value.s) and not name.startswith("raw_")
        }

    def _tables(self) -> Tables:
        tables: Tables = {"Results (± 1σ)": _result_rows(self.figures())}
        if verdict := self.facts().get("verdict"):
            tables["Verdict"] = [(verdict,)]
        for title, table in self.details().items():
            rows: list[tuple[str, ...]] = [(name, show(value)) for name, value in table.items()]
            heading = title.replace("_", " ").capitalize()
            tables[heading] = rows or [("no single one stands out from the noise",)]
        for title, messages in (("Notes", self.notes), ("Warnings", self.warnings)):
            tables[title] = [(message,) for message in messages]
        return tables

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """Copied one by one, the figures would lose their correlations. Pickle keeps them."""
        return pickle.loads(pickle.dumps(self))

    def __repr__(self) -> str:
        figures = ", ".join(f"{name}={show(value)}" for name, value in self.figures().items())
        return f"<{type(self).__name__}: {figures}>"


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

    def _gate_error(self, process_infidelity: UFloat) -> UFloat:
        return process_infidelity / (1 + 1 / self._levels)

    def _pauli_eigenvalues(self) -> np.ndarray | None:
        """The diagonal of the error's transfer matrix, for an estimate that knows only that."""
        return None


def comparables_of(estimate: Estimate) -> dict[str, UFloat]:
    """Return every figure of an estimate that `compare` looks at."""
    return estimate._comparables()  # noqa: SLF001


def pauli_eigenvalues_of(estimate: FidelityEstimate) -> np.ndarray | None:
    """Return the Pauli eigenvalues of all repetitions' error, if they are all that is known."""
    return estimate._pauli_eigenvalues()  # noqa: SLF001


def _result_rows(figures: dict[str, UFloat]) -> list[tuple[str, ...]]:
    """One row for each figure, with its uncorrected value beside it if there are any such."""
    corrected = {name: value for name, value in figures.items() if not name.startswith("raw_")}
    if len(corrected) == len(figures):
        return [(name.replace("_", " "), show(value)) for name, value in figures.items()]
    rows: list[tuple[str, ...]] = [("", "corrected", "raw")]
    for name, value in corrected.items():
        raw = figures.get(f"raw_{name}")
        rows.append((name.replace("_", " "), show(value), "" if raw is None else show(raw)))
    return rows

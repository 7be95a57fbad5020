"""What every kind of estimate has: named figures, warnings and notes."""

import pickle
from abc import abstractmethod
from dataclasses import replace
from math import isfinite
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np
from uncertainties import UFloat

from dcqd_qiskit.checks import checks_keywords
from dcqd_qiskit.designs.apparatus import Apparatus
from dcqd_qiskit.results.described import Described
from dcqd_qiskit.results.origin import Origin
from dcqd_qiskit.results.rows import (
    Row,
)

# A choice: the rows of a table of details, which should fit a screen beside the others.
MAX_LISTED = 8


class Estimate(Described):
    """The result of one experiment.

    Attributes:
        num_qubits: The number of qubits, or qudits, of the process.
        warnings: What may make the result wrong, each with its remedy.
        raw: The same estimate without the correction for the apparatus, if there was one.
        folder: The run's folder, if it has one.
    """

    def __init__(self, num_qubits: int) -> None:
        super().__init__()
        self.num_qubits = num_qubits
        self.raw: Self | None = None
        self.folder: Path | None = None

    def facts(self) -> dict[str, Any]:
        """Return what is known without an error bar, as plain JSON."""
        return {}

    def arrays(self) -> dict[str, Any]:
        """Return every result that is not a scalar, under the name of its result row."""
        return {}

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

    def _comparables(self) -> dict[str, UFloat]:
        """What `compare` looks at."""
        figures = self.figures().items()
        return {
            name: value
            for name, value in figures
            if isfinite(value.s) and not name.startswith("raw_")
        }

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """Copied one by one, the figures would lose their correlations. Pickle keeps them."""
        return pickle.loads(pickle.dumps(self))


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
    return estimate._repetitions()  # noqa: SLF001


def rows_of(estimate: Estimate) -> list[Row]:
    """Return the figures and the details, with their words and units."""
    return estimate._rows()  # noqa: SLF001


def comparables_of(estimate: Estimate) -> dict[str, UFloat]:
    """Return every figure of an estimate that `compare` looks at."""
    return estimate._comparables()  # noqa: SLF001


def pauli_eigenvalues_of(estimate: FidelityEstimate) -> np.ndarray | None:
    """Return the Pauli eigenvalues of all repetitions' error, if they are all that is known."""
    return estimate._pauli_eigenvalues()  # noqa: SLF001

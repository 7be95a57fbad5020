"""`Request`: what the user says about counts from elsewhere, and the line on how they were read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from dcqd_qiskit.checks import qubit_indices, whole_number
from dcqd_qiskit.designs.qudits import MAX_DIMENSION
from dcqd_qiskit.fitting.counts import MAX_COUNT
from dcqd_qiskit.importers.arrays import table_of_array
from dcqd_qiskit.importers.confusion import (
    Confusion,
    confusion_array,
    has_confusion_shape,
    read_confusion,
)
from dcqd_qiskit.importers.headings import Renaming
from dcqd_qiskit.importers.qiskit_counts import is_experiment_data
from dcqd_qiskit.importers.readings import check_direction, check_repetitions
from dcqd_qiskit.importers.sources import Content, name_of, read_source
from dcqd_qiskit.importers.standard_counts import StandardCounts, standard_counts
from dcqd_qiskit.importers.table import MAX_POWER, Table
from dcqd_qiskit.results.estimate import Estimate


@dataclass
class Request:
    """The arguments of `analyze`."""

    target: Any = None
    calibration: Any = None
    fitter: str | None = None
    bootstrap: int | None = None
    inputs: Any = None
    effects: Any = None
    executor: Any = None
    shots: int | None = None
    bits: Sequence[int] | None = None
    repetitions: int | None = None
    gate: str | None = None
    dimension: int | None = None
    array: str | None = None
    calibration_array: str | None = None
    columns: Mapping[str, str | None] | None = None

    def __post_init__(self) -> None:
        if self.shots is not None:
            self.shots = whole_number("shots", self.shots, most=MAX_COUNT)
        if self.repetitions is not None:
            self.repetitions = whole_number("repetitions", self.repetitions, most=MAX_POWER)
        if self.dimension is not None:
            self.dimension = whole_number("dimension", self.dimension, least=2, most=MAX_DIMENSION)
        if self.bits is not None:
            self.bits = qubit_indices("bits", self.bits)
        for name in ("array", "calibration_array"):
            if not isinstance(value := getattr(self, name), str | None):
                raise ValueError(f"{name} must be the name of an array, not {value!r:.60}.")

    @cached_property
    def rename(self) -> Renaming:
        return Renaming(self.columns)

    @property
    def calibration_name(self) -> str:
        """What messages call the calibration."""
        if isinstance(self.calibration, str | Path) or self.calibration_array:
            return name_of(self.calibration, self.calibration_array)
        return "the calibration"

    def read_calibration(self, *, matrices: bool) -> Content:
        """Return what the calibration holds. With ``matrices``, a square array is no grid."""
        arguments = (self.calibration_name, self.rename, self.calibration_array)
        return read_source(self.calibration, *arguments, matrices=matrices)

    @property
    def levels(self) -> int:
        """The dimension, which is that of qubits unless it is given."""
        return self.dimension or 2

    @property
    def is_calibrated(self) -> bool:
        """Whether a calibration is given."""
        return self.calibration is not None and not self.skips_calibration

    @property
    def skips_calibration(self) -> bool:
        return isinstance(self.calibration, str) and self.calibration == "none"

    def standard_counts(self, table: Table) -> StandardCounts:
        return standard_counts(
            table, inputs=self.inputs, effects=self.effects, shots=self.shots, bits=self.bits
        )

    def standard_calibration(
        self, table: Table, own: StandardCounts
    ) -> StandardCounts | Confusion | None:
        """Return the calibration that is given, or else the one that came with a table.

        ``own`` are the table's counts.
        """
        num_qubits = own.num_qubits
        if not self.is_calibrated:
            if table.calibration is None or self.skips_calibration:
                return None
            counts = standard_counts(table.calibration)
            table.warnings += table.calibration.warnings
            return _of_width(counts, num_qubits)
        name = self.calibration_name
        content: Content | None = confusion_array(self.calibration)
        if content is None:
            if isinstance(self.calibration, Estimate) or is_experiment_data(self.calibration):
                raise ValueError(
                    "Standard counts are calibrated by a counts file taken without the process, "
                    "or by a confusion matrix."
                )
            content = self.read_calibration(matrices=table.kind != "projections")
        if isinstance(content, np.ndarray):
            is_square = content.ndim >= 2 and content.shape[-1] == content.shape[-2]
            is_grid = table.kind == "projections" and not has_confusion_shape(
                content, num_qubits, 2
            )
            if is_square and not is_grid:
                if own.was_reversed and content.shape[-1] > 2:
                    raise ValueError(
                        f"The leftmost bit of {table.name} is qubit 0, and {name} does not show "
                        "the order of its own bits. Arrange it with qubit 0 as the rightmost bit, "
                        f"and confirm that with bits={list(range(num_qubits))[::-1]}."
                    )
                return read_confusion(name, content, num_qubits, 2)
            content = table_of_array(name, content)
        if not isinstance(content, Table):
            raise ValueError(
                f"{name} is a data set of pyGSTi, which cannot serve as a calibration."
            )
        check_direction(content)
        check_repetitions(content, None, is_calibration=True)
        counts = standard_counts(
            content,
            inputs=self.inputs,
            effects=self.effects,
            shots=self.shots if _may_need_shots(content, table) else None,
            bits=self.bits if _is_as_wide(content, table) else None,
            like=own,
        )
        if (counts.repetitions > 0).any():
            raise ValueError(
                f"{name} has lines with 1 or more repetitions, but a calibration is taken without "
                "the process. Remove those lines."
            )
        table.warnings += content.warnings
        return _of_width(counts, num_qubits)


def _may_need_shots(calibration: Table, table: Table) -> bool:
    """Whole counts of every outcome state their own shots, which may differ from the process's."""
    if calibration.cells.num_fractions or calibration.rows["count"].max() <= 1:
        return True
    return len(calibration.labels("outcome")) == len(table.labels("outcome")) == 1


def _is_as_wide(calibration: Table, table: Table) -> bool:
    """Whether its outcomes, too, have more bits than there are qubits."""
    num_qubits = len(calibration.labels("measurement")[0].replace(" ", ""))
    widths = [max(map(len, each.labels("outcome"))) for each in (calibration, table)]
    return widths[0] > num_qubits or widths[0] == widths[1]


def _of_width(calibration: StandardCounts, num_qubits: int) -> StandardCounts:
    if calibration.num_qubits != num_qubits:
        raise ValueError(
            f"The calibration is of {calibration.num_qubits} qubit(s), but the counts are of "
            f"{num_qubits}. Give the calibration that was taken with them."
        )
    return calibration


def short_name(name: str) -> str:
    """Return a source's name without the folders of its path."""
    path, bracket, array = name.partition("['")
    return Path(path).name + bracket + array


def reading_line(
    table: Table, counts: np.ndarray, *, num_qubits: int, is_exact: bool, dimension: int = 2
) -> str:
    """Return the note that says how a table was read, given its counts with a setting to a row."""
    totals = counts.sum(axis=1)
    totals = totals[totals > 0]
    plural = "s" if num_qubits > 1 else ""
    sites = f"qubit{plural}" if dimension == 2 else f"qudit{plural} of {dimension} levels"
    size = f"{num_qubits} {sites}, {len(totals):,} setting{'s' if len(totals) > 1 else ''}"
    if not is_exact:
        size += f", {totals.sum():,.0f} counts"
    order = [table.qubit_order] if num_qubits > 1 and table.kind != "sequences" else []
    parts = [f"Read {short_name(table.name)} as {table.layout}: {size}", *order, *table.remarks]
    return "; ".join(parts) + "."

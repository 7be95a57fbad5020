"""`SweepEstimate`: an estimate for each point of a sweep, and which point is best."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from uncertainties import UFloat

from dcqd_qiskit.error_bars import (
    show,
    show_exact,
    sigma_threshold,
    uncertain,
    uncertain_json,
    undetermined,
)
from dcqd_qiskit.protocols.sweep.optimum import Line, joint_angles, least_rotation, moving_lines
from dcqd_qiskit.results.estimate import Estimate, rows_of
from dcqd_qiskit.results.process_estimate import ProcessEstimate
from dcqd_qiskit.results.resolution import is_resolution_note
from dcqd_qiskit.results.rows import FIGURES, Row, Scope, scope_words
from dcqd_qiskit.tables import Tables

# What fits a line: the points that a warning names, and the columns of angles.
MAX_NAMED = 4
MAX_SHOWN_ROTATIONS = 3


def point_names(processes: Sequence[str | None], values: Sequence[float], unit: str) -> list[str]:
    """Return each point's value in words or, in a list, its process."""
    if values:
        return [show_exact(value, unit) for value in values]
    return [name or "a process" for name in processes]


class SweepEstimate(Estimate):
    """The result of `ProcessSweep`.

    Attributes:
        estimates: The `ProcessEstimate` of each point, in the order given.
        parameter: The name of the swept parameter, or ``None`` for a list of processes.
        values: Its value at each point; empty for a list.
        repetitions: How many times each process was applied.
        rotations: By Pauli label, the angle in radians of one repetition's error at each point.
            It is undetermined where the point has no error budget.
        optimum: The value at which the rotations are least, from lines through their angles.
            It is undetermined if no angle moves with the parameter, or one is no straight line.
    """

    def __init__(
        self,
        estimates: Sequence[ProcessEstimate],
        groups: Sequence[int],
        *,
        parameter: str | None,
        values: Sequence[float],
        unit: str,
    ) -> None:
        """Points with the same number in ``groups`` were corrected with one calibration."""
        super().__init__(estimates[0].num_qubits)
        self.estimates = list(estimates)
        self.parameter = parameter
        self.values = np.array(values, dtype=float)
        self.repetitions = estimates[0].repetitions
        self._unit = unit
        self._names = point_names([point.process_name for point in estimates], values, unit)
        angles = joint_angles(estimates, groups)
        self.rotations: dict[str, list[UFloat]] = {
            label: [uncertain(a.value, a.stderr) if a else undetermined() for a in points]
            for label, points in angles.items()
        }
        self._lines = moving_lines(values, angles) if values else {}
        self.optimum = self._checked_optimum()
        self._gather_messages(groups)

    def figures(self) -> dict[str, UFloat]:
        best = {"highest_process_fidelity": self.estimates[self._best].process_fidelity}
        return best if self.parameter is None else {"optimum": self.optimum, **best}

    def facts(self) -> dict[str, Any]:
        points = []
        for index, point in enumerate(self.estimates):
            figures = point.figures() | {
                f"rotation_{label}": angles[index] for label, angles in self.rotations.items()
            }
            points.append(
                {
                    "process": point.process_name,
                    "value": self._value(index),
                    **{name: uncertain_json(value) for name, value in figures.items()},
                    "warnings": list(point.warnings),
                }
            )
        facts = {"parameter": self.parameter, "unit": self._unit, "repetitions": self.repetitions}
        return facts | {"labels": self.estimates[0].labels, "points": points}

    def arrays(self) -> dict[str, Any]:
        return {
            "chi": np.array([point.chi for point in self.estimates]),
            "chi_stderr": np.array([point.chi_stderr for point in self.estimates]),
        }

    @property
    def _best(self) -> int:
        return int(np.argmax([point.process_fidelity.n for point in self.estimates]))

    def _value(self, index: int) -> float | None:
        return None if self.parameter is None else float(self.values[index])

    def _checked_optimum(self) -> UFloat:
        if not self._lines:
            if self.parameter is not None:
                self.notes.append(
                    f"No rotation error moves clearly with {self.parameter}, so there is no "
                    "optimum. That takes one target for all points, and enough range and shots."
                )
            return undetermined()
        if bent := [label for label, line in self._lines.items() if not line.is_straight]:
            self.warnings.append(
                f"The angle about {', '.join(bent)} is no straight line in {self.parameter}, so "
                "the optimum is undetermined. Sweep a narrower range, or use fewer repetitions."
            )
            return undetermined()
        optimum = least_rotation(list(self._lines.values()))
        if not self.values.min() <= optimum.n <= self.values.max():
            self.warnings.append(
                f"The optimum, {show(optimum, self._unit)}, lies outside the values of the sweep, "
                "and holds only if the angles stay straight lines. Sweep around it."
            )
        return optimum

    def _gather_messages(self, groups: Sequence[int]) -> None:
        """Say each thing once, with the points that it is about."""
        names_by_warning: dict[str, list[str]] = {}
        for name, point in zip(self._names, self.estimates, strict=True):
            for message in point.warnings:
                names_by_warning.setdefault(message, []).append(name)
        for message, names in names_by_warning.items():
            listed = ", ".join(names[:MAX_NAMED]) + (", …" if len(names) > MAX_NAMED else "")
            is_of_all = len(names) == len(self.estimates)
            self.warnings.append(message if is_of_all else f"At {listed}: {message}")
        for note in self.estimates[0].notes:
            if not is_resolution_note(note) and all(note in p.notes for p in self.estimates):
                self.notes.append(note)
        if self.estimates[0].apparatus is not None and len(set(groups)) < len(groups):
            self.notes.append(
                "Points share a calibration, so part of their error bars is common to them and "
                "does not average out."
            )

    def _row(self, table: str, name: str, value: UFloat) -> Row:
        if name == "optimum":
            return Row(table, name, value, f"{self.parameter} of least rotation", self._unit)
        scope: Scope = "all repetitions" if self.repetitions > 1 else "one repetition"
        return replace(super()._row(table, name, value), scope=scope)

    def _remark(self, row: Row) -> str:
        if row.name == "optimum":
            return ""
        return f"{super()._remark(row)} at {self._names[self._best]}".lstrip()

    def _conditions(self) -> list[str]:
        repeated = [f"{self.repetitions} repetitions"] if self.repetitions > 1 else []
        order = self._origin.letter_order(self.num_qubits)
        return [f"{len(self.estimates)} points", *repeated, order]

    def _further_rows(self) -> list[Row]:
        rows = []
        for index, point in enumerate(self.estimates):
            own = [row for row in rows_of(point) if row.table == FIGURES]
            for label, angles in self.rotations.items():
                words = f"{label} rotation"
                own.append(
                    Row("", f"rotation_{label}", angles[index], words, "rad", "one repetition")
                )
            columns = {
                "process": point.process_name,
                "point": index,
                "parameter": self._value(index),
            }
            rows += [replace(row, table="points", columns=columns) for row in own]
        return rows

    def _comparables(self) -> dict[str, UFloat]:
        errors = {
            f"error per gate at {name}": point.error_per_gate
            for name, point in zip(self._names, self.estimates, strict=True)
        }
        return super()._comparables() | errors

    def _tables(self) -> Tables:
        shown = shown_rotations(self)
        fidelity = f"process fidelity {scope_words('all repetitions', self.repetitions)}".rstrip()
        header = (self.parameter or "process", fidelity, "error per gate")
        lines = [(*header, *(f"{label} rotation per gate (rad)" for label in shown))]
        for index, point in enumerate(self.estimates):
            figures = [point.process_fidelity, point.error_per_gate]
            figures += [self.rotations[label][index] for label in shown]
            lines.append((self._names[index], *map(show, figures)))
        results, *messages = super()._tables().items()
        return dict([results, ("Points", lines), *messages])


def shown_rotations(sweep: SweepEstimate) -> list[str]:
    """Return the labels of the few largest angles that move, or that stand out at some point."""
    limit = sigma_threshold(max(len(sweep.rotations), 1) * len(sweep.estimates))
    sizes = {
        label: max((abs(angle.n) for angle in angles if abs(angle.n) > limit * angle.s), default=0)
        for label, angles in sweep.rotations.items()
    }
    chosen = [label for label, size in sizes.items() if size or label in lines_of(sweep)]
    return sorted(chosen, key=lambda label: -sizes[label])[:MAX_SHOWN_ROTATIONS]


def lines_of(sweep: SweepEstimate) -> dict[str, Line]:
    """Return the fitted line of each angle that moves with the parameter."""
    return sweep._lines  # noqa: SLF001


def axis_of(sweep: SweepEstimate) -> tuple[list[str], str]:
    """Return the name of each point, and the unit of the parameter."""
    return sweep._names, sweep._unit  # noqa: SLF001

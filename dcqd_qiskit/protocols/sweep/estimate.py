"""`SweepEstimate`: an estimate for each point of a sweep, and which point is best."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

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
from dcqd_qiskit.results.estimate import Estimate
from dcqd_qiskit.results.process_estimate import ProcessEstimate
from dcqd_qiskit.results.record import Context
from dcqd_qiskit.results.rows import Row, Rows, RowTables, scope_words, total_scope
from dcqd_qiskit.tables import Tables

# What fits a line: the points that a warning names, and the columns of angles.
MAX_NAMED = 4
MAX_SHOWN_ROTATIONS = 3


def point_names(processes: Sequence[str | None], values: Sequence[float], unit: str) -> list[str]:
    """Return each point's value in words or, in a list, its process."""
    if values:
        return [show_exact(value, unit) for value in values]
    return [name or "a process" for name in processes]


class SweepFit(NamedTuple):
    """The name of each point, the parameter's unit, and the line of each angle that moves."""

    names: list[str]
    unit: str
    lines: dict[str, Line]


class SweepEstimate(Estimate):
    """The result of `ProcessSweep`, with a χ for each point and the best value of the parameter.

    The coherent error at each point is written as the rotation exp(−i Σ θ_P P/2), summed over Pauli
    operators P. Each angle θ_P that changes with the parameter is fitted with a straight line, and
    the optimum is the value at which those lines give the least Σ θ_P².

    Attributes:
        estimates: The `ProcessEstimate` of each point, in the order given.
        parameter: The name of the swept parameter, or ``None`` for a list of processes.
        values: The parameter's value at each point. It is empty for a list of processes.
        repetitions: How many times each process was applied.
        rotations: For each Pauli label, a list with the angle θ_P of one repetition at each point,
            in radians. An angle is NaN where the point has no error budget, as when its target is
            not unitary.
        optimum: The value of the parameter with the least coherent error, with its error bar. It is
            NaN if no angle changes with the parameter, or if one does not follow a straight line.
    """

    _KIND = "sweep"

    def __init__(
        self,
        estimates: Sequence[ProcessEstimate],
        groups: Sequence[int],
        names: list[str],
        context: Context,
        *,
        parameter: str | None,
        values: Sequence[float],
        unit: str,
    ) -> None:
        """Points with the same number in ``groups`` were corrected with one calibration."""
        self.estimates = list(estimates)
        self.parameter = parameter
        self.values = np.array(values, dtype=float)
        self.repetitions = estimates[0].repetitions
        self._unit = unit
        self._names = names
        angles = joint_angles(estimates, groups)
        self.rotations: dict[str, list[UFloat]] = {
            label: [uncertain(a.value, a.stderr) if a else undetermined() for a in points]
            for label, points in angles.items()
        }
        lines = moving_lines(values, angles) if values else {}
        context = context.adding(*self._shared_messages(groups), repetitions=self.repetitions)
        self.optimum, context = self._checked_optimum(lines, context)
        best = int(np.argmax([point.process_fidelity.n for point in estimates]))
        fidelity = estimates[best].process_fidelity
        scope = total_scope(self.repetitions)
        figures = [
            Row("highest_process_fidelity", fidelity, scope=scope, remark=f"at {names[best]}")
        ]
        if parameter is not None:
            figures.insert(0, Row("optimum", self.optimum, f"{parameter} of least rotation", unit))
        errors = [
            Row(f"error per gate at {name}", point.error_per_gate)
            for name, point in zip(names, estimates, strict=True)
        ]
        rows = Rows(figures, further=self._point_rows, compared=errors)
        super().__init__(estimates[0].num_qubits, SweepFit(names, unit, lines), context, rows)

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

    def _value(self, index: int) -> float | None:
        return None if self.parameter is None else float(self.values[index])

    def _checked_optimum(self, lines: dict[str, Line], context: Context) -> tuple[UFloat, Context]:
        """The optimum, and the context with what there is to say of it."""
        if not lines:
            note = (
                f"No rotation error changes clearly with {self.parameter}, so there is no "
                "optimum. To find one, give all points the same target=, and use a wider range "
                "or more shots."
            )
            return undetermined(), context.adding(notes=[note] if self.parameter else [])
        if bent := [label for label, line in lines.items() if not line.is_straight]:
            warning = (
                f"The rotation angle about {', '.join(bent)} follows no straight line in "
                f"{self.parameter}, so the optimum is undetermined. Sweep a narrower range, or "
                "use fewer repetitions."
            )
            return undetermined(), context.adding([warning])
        optimum = least_rotation(list(lines.values()))
        if any(line.num_values < 3 for line in lines.values()):
            warning = (
                "Two points cannot test whether the rotation angle is a straight line in "
                f"{self.parameter}. The optimum and its error bar assume that it is, and are wrong "
                "if it curves. Sweep at least three different values."
            )
            context = context.adding([warning])
        if self.values.min() <= optimum.n <= self.values.max():
            return optimum, context
        warning = (
            f"The optimum, {show(optimum, self._unit)}, lies outside the values of the sweep, "
            "and holds only if the angles stay straight lines. Sweep around it."
        )
        return optimum, context.adding([warning])

    def _shared_messages(self, groups: Sequence[int]) -> tuple[list[str], list[str]]:
        """The points' warnings and notes, each said once with the points that it is about."""
        names_by_warning: dict[str, list[str]] = {}
        for name, point in zip(self._names, self.estimates, strict=True):
            for message in point.warnings:
                names_by_warning.setdefault(message, []).append(name)
        warnings = []
        for message, names in names_by_warning.items():
            listed = ", ".join(names[:MAX_NAMED]) + (", …" if len(names) > MAX_NAMED else "")
            is_of_all = len(names) == len(self.estimates)
            warnings.append(message if is_of_all else f"At {listed}: {message}")
        first, *others = (point._record.context.notes for point in self.estimates)
        notes = [note for note in first if all(note in own for own in others)]
        if self.estimates[0].apparatus is not None and len(set(groups)) < len(groups):
            notes.append(
                "Points share a calibration, so part of their error bars is common to them and "
                "does not average out."
            )
        return warnings, notes

    def _conditions(self) -> list[str]:
        order = self._record.origin.letter_order(self.num_qubits)
        return [f"{len(self.estimates)} points", *super()._conditions(), order]

    def _point_rows(self) -> RowTables:
        rows = []
        for index, point in enumerate(self.estimates):
            own = list(point._record.rows.figures.values())
            for label, angles in self.rotations.items():
                words = f"{label} rotation"
                own.append(Row(f"rotation_{label}", angles[index], words, "rad", "one repetition"))
            columns = {
                "process": point.process_name,
                "point": index,
                "parameter": self._value(index),
            }
            rows += [replace(row, columns=columns) for row in own]
        return {"points": rows}

    def _results(self) -> Tables:
        shown = shown_rotations(self)
        fidelity = f"process fidelity {scope_words('all repetitions', self.repetitions)}".rstrip()
        header = (self.parameter or "process", fidelity, "error per gate")
        lines = [(*header, *(f"{label} rotation per gate (rad)" for label in shown))]
        for index, point in enumerate(self.estimates):
            figures = [point.process_fidelity, point.error_per_gate]
            figures += [self.rotations[label][index] for label in shown]
            lines.append((self._names[index], *map(show, figures)))
        return super()._results() | {"Points": lines}


def shown_rotations(sweep: SweepEstimate) -> list[str]:
    """Return the labels of the few largest angles that move, or that stand out at some point."""
    limit = sigma_threshold(max(len(sweep.rotations), 1) * len(sweep.estimates))
    sizes = {
        label: max((abs(angle.n) for angle in angles if abs(angle.n) > limit * angle.s), default=0)
        for label, angles in sweep.rotations.items()
    }
    chosen = [label for label, size in sizes.items() if size or label in sweep._record.fit.lines]
    return sorted(chosen, key=lambda label: -sizes[label])[:MAX_SHOWN_ROTATIONS]

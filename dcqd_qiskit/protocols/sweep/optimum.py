"""The value of a sweep's parameter at which the rotation error is least.

Each angle θ_P of the error is fitted with a line a_P + b_P·v. The coherent error goes as Σ θ_P², so
it is least at v = −Σ a_P b_P / Σ b_P², summed over the angles that move with v.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from uncertainties import UFloat

from dcqd_qiskit.error_bars import sigma_threshold, uncertain
from dcqd_qiskit.fitting.generator import Quantity
from dcqd_qiskit.fitting.goodness import chi_squared_test
from dcqd_qiskit.results.process_estimate import ProcessEstimate
from dcqd_qiskit.results.terms import ROUND_OFF

# A choice: the ratio's error bar is good to first order while the slope is known to a fifth.
LEAST_SLOPE_SIGMAS = 5.0


class Line(NamedTuple):
    """An angle at ``centre``, and its slope. The noise of both comes from the same sources.

    ``is_straight`` is a test only if ``num_values``, the distinct values fitted, is above two.
    """

    centre: float
    angle: Quantity
    slope: Quantity
    is_straight: bool
    num_values: int

    def at(self, values: np.ndarray) -> np.ndarray:
        return self.angle.value + self.slope.value * (values - self.centre)


def joint_angles(
    estimates: Sequence[ProcessEstimate], groups: Sequence[int]
) -> dict[str, list[Quantity | None]]:
    """Return each angle of each point that has a budget, with what points share of their noise.

    A point's noise is that of its own counts and then that of its calibration, which is common to
    the points of one group. The sources of all points are laid side by side.
    """
    by_point = [estimate._record.fit.angles() for estimate in estimates]
    places: dict[int, np.ndarray] = {}
    shared: dict[int, np.ndarray] = {}
    total = 0
    for index, angles in enumerate(by_point):
        if not angles:
            continue
        counts = estimates[index]._record.fit.fit.linear.counts
        own = len(counts.influence(np.zeros(counts.table.shape)))
        size = len(next(iter(angles.values())).influence)
        own_places = np.arange(total, total + own)
        total += own
        if groups[index] not in shared:
            shared[groups[index]] = np.arange(total, total + size - own)
            total += size - own
        places[index] = np.concatenate([own_places, shared[groups[index]]])

    def spread(index: int, label: str) -> Quantity | None:
        if index not in places:
            return None
        influence = np.zeros(total)
        influence[places[index]] = by_point[index][label].influence
        return Quantity(by_point[index][label].value, influence)

    labels: Iterable[str] = next(filter(None, by_point), {})
    return {label: [spread(index, label) for index in range(len(estimates))] for label in labels}


def moving_lines(
    values: Sequence[float], angles: dict[str, list[Quantity | None]]
) -> dict[str, Line]:
    """Return the line of each angle whose slope stands out from the noise."""
    limit = max(LEAST_SLOPE_SIGMAS, sigma_threshold(max(len(angles), 1)))
    lines = {}
    for label, points in angles.items():
        known = [(v, angle) for v, angle in zip(values, points, strict=True) if angle is not None]
        if len({value for value, _ in known}) < 2:
            continue
        line = _fit_line(np.array([value for value, _ in known]), [angle for _, angle in known])
        if abs(line.slope.value) > limit * line.slope.stderr:
            lines[label] = line
    return lines


def least_rotation(lines: Sequence[Line]) -> UFloat:
    """Return where the lines are together nearest to zero. They have one centre."""
    steepness = sum(line.slope.value**2 for line in lines)
    shift = -sum(line.angle.value * line.slope.value for line in lines) / steepness
    influence = sum(
        line.slope.value * line.angle.influence
        + (line.angle.value + 2 * shift * line.slope.value) * line.slope.influence
        for line in lines
    )
    return uncertain(lines[0].centre + shift, np.linalg.norm(influence) / steepness)


def _fit_line(values: np.ndarray, angles: Sequence[Quantity]) -> Line:
    """Generalized least squares, with the covariance that a shared calibration brings."""
    centre = float(values.mean())
    span = float(np.ptp(values))
    measured = np.array([angle.value for angle in angles])
    influences = np.array([angle.influence for angle in angles])
    weights = np.linalg.inv(influences @ influences.T + ROUND_OFF**2 * np.eye(len(values)))
    design = np.column_stack([np.ones(len(values)), (values - centre) / span])
    solver = np.linalg.solve(design.T @ weights @ design, design.T @ weights)
    misses = measured - design @ solver @ measured
    freedom = len(values) - 2
    is_straight = not (freedom and chi_squared_test(misses @ weights @ misses, freedom).rejected)
    angle, rise = map(Quantity, solver @ measured, solver @ influences)
    return Line(centre, angle, rise.times(1 / span), is_straight, len(set(values)))

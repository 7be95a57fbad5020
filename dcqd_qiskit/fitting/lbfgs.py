"""L-BFGS on a batch of independent problems, with an optional retraction onto a manifold.

SciPy's solves one problem at a time and knows no retraction; the bootstrap needs both.
"""

from collections import deque
from collections.abc import Callable

import numpy as np

# Maps points (batch, size) to (the points on the manifold, values, gradients).
Objective = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray, np.ndarray]]

# The steps that are remembered, within the customary 3 to 20. Each costs two copies of the batch.
HISTORY = 6
# A choice: progress is judged over this many steps, since a single one can gain little by chance.
WINDOW = 8
# Armijo's customary share of the promised decrease that a step must deliver.
SUFFICIENT_DECREASE = 1e-4
# A choice: a rejected step is tried again this many times shorter, down to round-off.
BACKTRACKING = 4
SHORTEST_STEP = 1e-12
# A curvature must be positive, and its inverse must not overflow in single precision.
LEAST_CURVATURE = 1e-30


def minimize(
    objective: Objective,
    start: np.ndarray,
    *,
    scale: np.ndarray | float,
    tolerance: float,
    max_iterations: int,
    report: Callable[[str], None],
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the minimizers, their values, and which of them have converged.

    Args:
        objective: The function to minimize.
        start: One starting point per row.
        scale: The diagonal of a rough inverse Hessian.
        tolerance: A problem has converged once its value falls by less than this over
            `WINDOW` accepted steps, or no step lowers it at all.
        max_iterations: The most evaluations of the objective.
        report: Told of the progress after each.
    """
    point, value, gradient = objective(start)
    count = len(point)
    pairs: deque[tuple[np.ndarray, np.ndarray, np.ndarray]] = deque(maxlen=HISTORY)
    length = np.ones(count, point.dtype)
    gain = np.ones(count, point.dtype)
    recent = np.full((count, WINDOW), np.inf)
    converged = np.zeros(count, dtype=bool)
    for iteration in range(max_iterations):
        step = _direction(gradient, pairs, gain[:, None] * scale)
        step *= -length[:, None]
        trial, trial_value, trial_gradient = objective(point + step)
        slope = np.vecdot(step, gradient)
        accepted = trial_value <= value + SUFFICIENT_DECREASE * np.minimum(slope, 0)

        # A rejected step still shows the curvature along its direction.
        step = trial - point
        change = trial_gradient - gradient
        curvature = np.vecdot(step, change)
        usable = (curvature > LEAST_CURVATURE) & (accepted | (count > 1))
        if usable.any():
            pairs.append((step, change, np.divide(1, curvature, np.zeros_like(gain), where=usable)))
            np.divide(curvature, np.vecdot(change, scale * change), gain, where=usable & accepted)

        recent[accepted] = np.column_stack([recent[accepted, 1:], value[accepted]])
        if accepted.all():
            point, value, gradient = trial, trial_value, trial_gradient
        else:
            point[accepted] = trial[accepted]
            gradient[accepted] = trial_gradient[accepted]
            value[accepted] = trial_value[accepted]
        length = np.where(accepted, 1.0, length / BACKTRACKING)
        converged |= (recent[:, 0] - value < tolerance) | (length < SHORTEST_STEP)
        report(f"step {iteration + 1}, still gaining {(recent[:, 0] - value).max():.2g}")
        if converged.all():
            break
    return point, value, converged


def _direction(
    gradient: np.ndarray, pairs: deque[tuple[np.ndarray, np.ndarray, np.ndarray]], scale: np.ndarray
) -> np.ndarray:
    """The two-loop recursion: the approximate inverse Hessian times the gradient."""
    direction = gradient.copy()
    weights = []
    for step, change, inverse in reversed(pairs):
        weights.append(inverse * np.vecdot(step, direction))
        direction -= weights[-1][:, None] * change
    direction *= scale
    for (step, change, inverse), weight in zip(pairs, reversed(weights), strict=True):
        direction += (weight - inverse * np.vecdot(change, direction))[:, None] * step
    return direction

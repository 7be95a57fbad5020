"""Sharpening a spectator's angles with the circuits that repeat the instrument.

One pass predicts the angle after several. The *gap* between the measured angle and that prediction
is noise alone, and most of it is the noise of the one pass, which can so be taken out.
"""

from collections.abc import Callable, Sequence
from functools import partial
from math import fsum

import numpy as np
from scipy.stats import chi2, norm
from uncertainties import UFloat, umath

from dcqd_qiskit.error_bars import uncertain
from dcqd_qiskit.fitting.apparatus_fit import DETECTION

# The share of a pass that is left when the probed qubit flips. It may be anything from 0 to 1.
FLIP_MOMENT = (0.5, 0.3)
# A gap is known modulo π. With an error bar below this, noise does not reach the next branch.
WIDEST_GAP = np.pi / 2 / DETECTION
# Far below any shot noise, and far above round-off.
STEP = 1e-6


def angle_gap(
    measured: np.ndarray,
    coherence: np.ndarray,
    left: np.ndarray,
    start: np.ndarray,
    *,
    passes: int,
    resets: bool,
    flipped: bool,
) -> UFloat:
    """Return a spectator's angle after several passes, less what one pass predicts.

    Args:
        measured: Its x and y after all of them.
        coherence: Those after one, indexed [axis, state of the probed qubit before].
        left: P(state of the probed qubit after | before).
        start: The chances of that qubit's first state.
        passes: How many there are.
        resets: Whether the instrument is meant to leave |0⟩.
        flipped: Whether an X gate stands between each two.
    """
    meant = np.array([0, 0 if resets else 1])
    errors = left[1 - meant, [0, 1]]
    values = [*measured, *coherence.T.ravel(), *errors, start[1], uncertain(*FLIP_MOMENT)]
    gap = partial(_doubled_gap, meant=meant, passes=passes, flipped=flipped)
    return _linearized_angle(gap, values) / 2


def _doubled_gap(values: np.ndarray, *, meant: np.ndarray, passes: int, flipped: bool) -> complex:
    """A number whose angle is twice the gap. Noise that lasts a shot can invert the coherence."""
    measured, *once = values[:6:2] + 1j * values[1:6:2]
    *errors, one, moment = values[6:]
    step = np.zeros((2, 2), dtype=complex)
    for before, after in enumerate(meant):
        turn = moment * np.angle(once[1 - before] * once[before].conjugate())
        step[1 - after, before] = once[before] * errors[before] * np.exp(1j * turn)
        step[after, before] = once[before] - step[1 - after, before]
    whole = np.linalg.matrix_power(step[::-1] if flipped else step, passes)
    return (measured * (whole @ [1 - one, one]).sum().conjugate()) ** 2


def _linearized_angle(function: Callable[[np.ndarray], complex], values: list[UFloat]) -> UFloat:
    point = np.array([value.n for value in values])
    centre = function(point)
    if not centre:
        return uncertain(0, np.pi)
    moved = np.array([function(point + step) for step in STEP * np.eye(len(point))])
    slopes = np.angle(moved / centre) / STEP
    return float(np.angle(centre)) + slopes @ (np.array(values) - point)


def usable_gaps(gaps: Sequence[UFloat]) -> list[UFloat]:
    """Return the gaps of the circuits that had enough shots, and left enough coherence."""
    return [gap for gap in gaps if gap.s < WIDEST_GAP]


def are_noise(gaps: Sequence[UFloat]) -> bool:
    """Return whether the gaps allow that each pass turns the spectator as the first does."""
    values = np.array([gap.n for gap in gaps])
    squares = values @ np.linalg.solve(_covariance(gaps), values)
    return bool(chi2.sf(squares, len(gaps)) > 2 * norm.sf(DETECTION))


def sharpened(coherence: np.ndarray, gaps: Sequence[UFloat]) -> np.ndarray:
    """Return the coherence, with as much noise taken out of it as the gaps share."""
    x, y = coherence
    polar = [*map(umath.atan2, y, x), *map(umath.hypot, x, y)]
    covariance = _covariance([*polar, *gaps])
    count = len(polar)
    shares = np.linalg.solve(covariance[count:, count:], covariance[count:, :count]).T
    angles, lengths = (polar - shares @ np.array(gaps)).reshape(2, -1)
    return turned(np.array([lengths, [0, 0]]), angles)


def _covariance(values: Sequence[UFloat]) -> np.ndarray:
    """That of ``uncertainties`` sums over a set, so its last digits vary between analyses."""
    parts = [
        {source: slope * source.std_dev for source, slope in value.derivatives.items()}
        for value in values
    ]
    return np.array([[fsum(a[key] * b.get(key, 0) for key in a) for b in parts] for a in parts])


def turned(coherence: np.ndarray, angles: np.ndarray) -> np.ndarray:
    """Return x and y, indexed [axis, k], with each column turned by its angle."""
    x, y = coherence
    cos, sin = (np.array(list(map(function, angles))) for function in (umath.cos, umath.sin))
    return np.array([x * cos - y * sin, x * sin + y * cos])

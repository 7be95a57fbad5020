"""The ancillas' wait during the process, which the reference rounds do not hold.

They cannot: the system would wait too, and its own decay would be calibrated away. So each ancilla
is run alone, along ±x, ±y and ±z, which gives how the wait shrinks and shifts each axis.
"""

from itertools import product

import numpy as np

from dcqd_qiskit.fitting.counts import smooth

# The index of a Pauli, or 0 for no wait, and whether the ancilla starts against that axis.
WAITS = list(product(range(4), range(2)))
# Φ⁺ has ⟨YY⟩ = −1, and a parity is +1 for Φ⁺.
_PARITY_SIGNS = np.array([1, -1, 1])


def wait_label(axis: int, is_flipped: int) -> str:
    """Return the label of a circuit in which the ancillas run alone."""
    return f"wait {('none', 'x', 'y', 'z')[axis]} {'down' if is_flipped else 'up'}"


def after_wait(
    parities: np.ndarray, deviations: np.ndarray, counts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return one pair's A[s, i, j] and its one-σ changes, with the wait put in.

    Args:
        parities: A without the wait, as in `rounds`.
        deviations: Its independent one-σ changes.
        counts: How often the ancilla read 0 and 1, in the order of `WAITS`.
    """
    shots = counts.sum(axis=1)
    means = counts @ [1, -1] / shots
    stderrs = 2 * np.sqrt(smooth(counts).prod(axis=1) / shots)
    # A shift meets the contrast of the measurement alone. Only its product with the input's is
    # known, so each is given an equal part, in doubt by all of that part.
    contrasts = np.sqrt(parities[0].diagonal()[1:].clip(0, 1))
    waited = _waited(parities, means, contrasts)
    changes = [
        *(_waited(change, means, contrasts) for change in deviations),
        *(_waited(parities, means + step, contrasts) - waited for step in np.diag(stderrs)),
        _waited(parities, means, np.ones(3)) - waited,
    ]
    return waited, np.array(changes)


def _waited(parities: np.ndarray, means: np.ndarray, contrasts: np.ndarray) -> np.ndarray:
    up, down = means.reshape(4, 2).T
    spans = up - down
    sums = up + down
    shrinks = spans[1:] / spans[0]
    shifts = _PARITY_SIGNS * contrasts * (sums[1:] - sums[0]) / spans[0]
    waited = parities.copy()
    waited[:, 1:] = shrinks[:, None] * parities[:, 1:] + shifts[:, None] * parities[:, :1]
    return waited

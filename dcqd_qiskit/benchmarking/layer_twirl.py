"""The pulses that twirl a CZ of a layer, although the twirl's Z is virtual.

A twirl gives a rotation θ about the Pauli P a sign s_t(P) in repetition t. The CZ exchanges P with
its image, so the rotation adds up to θ W₀ + θ′ W₁, where the random walks W₀ and W₁ are the sums of
the signs over the even and the odd repetitions. For an ideal twirl of depth d,

    E W₀² = E W₁² = d / 2   and   E W₀W₁ = 0,

and so each rotation adds θ²/4 to its rate. But the error of a flux-tuned gate does not follow a
virtual Z. It sees only the pulses, and the two sx of a slot make I, X or Y, but never Z. With
independent pulses W₀ and W₁ are then correlated, and a rate is off by as much as θθ′/2.

So whole sequences of pulses are drawn from a large random pool, with weights under which the walks
of all 15 Paulis have the ideal moments. Those are the calibration weights of survey sampling, for
the χ² distance and with none negative. The draws are independent, so the scatter between them still
gives the error bar. Each slot keeps its two sx, as under error mitigation.
"""

from functools import lru_cache

import numpy as np
from scipy.optimize import minimize

from dcqd_qiskit.benchmarking.layer import gate_images
from dcqd_qiskit.designs.twirl import commutation_signs

# The weights make the pool worth about 2000 equally likely sequences.
POOL_SIZE = 2**15
# Two or four repetitions cannot have all the ideal moments. This ridge lets the weights stop short
# of them, and the factor keeps those that independent pulses have right from being given up.
RIDGE = 1e-3
KEPT_FACTOR = 30
# The places of IZ, ZI and ZZ among the 15 Paulis.
_ALONG_Z = [2, 11, 14]


def draw_pulses(depth: int, num_gates: int, rng: np.random.Generator) -> np.ndarray:
    """Return the pulses between the repetitions of some CZ gates, indexed [gap, gate, qubit].

    Each is 0 for no flip, 1 for a π pulse about x, or 2 for one about y.
    """
    pool, weights = pulse_pool(depth)
    # If two gates had the same pulses, the ZZ between them would not be twirled.
    return pool[rng.choice(POOL_SIZE, num_gates, replace=False, p=weights)].swapaxes(0, 1)


@lru_cache(maxsize=16)
def pulse_pool(depth: int) -> tuple[np.ndarray, np.ndarray]:
    """Return sequences of pulses, indexed [sequence, gap, qubit], and the chance of each."""
    letters = np.array([0, 0, 1, 2], np.uint8)
    pool = np.random.default_rng(depth).choice(letters, (POOL_SIZE, depth - 1, 2))
    # The frames are those seen from the start, where every second pulse has passed a CZ.
    steps = np.pad(pool[..., 0] + 4 * pool[..., 1], ((0, 0), (1, 0)))
    steps[:, 1::2] = gate_images("cz")[steps[:, 1::2]]
    cells = np.bitwise_xor.accumulate(steps, axis=1) + 16 * np.arange(POOL_SIZE)[:, None]
    even, odd = (
        np.bincount(cells[:, phase::2].ravel(), minlength=16 * POOL_SIZE).reshape(-1, 16)
        @ (commutation_signs(2)[:, 1:] / np.sqrt(depth / 2))
        for phase in (0, 1)
    )
    moments = np.array([even**2 - 1, odd**2 - 1, even * odd])
    moments[..., _ALONG_Z] *= KEPT_FACTOR
    # Half of the slots must still flip their qubit, since that may change their error.
    flips = (2.0 * (pool > 0).sum(axis=1) - (depth - 1)) / np.sqrt(depth)
    return pool, _calibration_weights(np.hstack([*moments, KEPT_FACTOR * flips]))


def _calibration_weights(excess: np.ndarray) -> np.ndarray:
    """The most even weights of the rows under which every column has the mean 0."""

    def weights(multipliers: np.ndarray) -> np.ndarray:
        return (1 + excess @ multipliers).clip(min=0)

    def dual(multipliers: np.ndarray) -> tuple[float, np.ndarray]:
        own = weights(multipliers)
        cost = own @ own / len(own) + RIDGE * multipliers @ multipliers
        return cost / 2, own @ excess / len(own) + RIDGE * multipliers

    best = weights(minimize(dual, np.zeros(excess.shape[1]), jac=True, method="L-BFGS-B").x)
    return best / best.sum()

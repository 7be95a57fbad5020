"""Searches for the best input angles (θ, φ), which all pairs share."""

from collections.abc import Callable, Sequence
from itertools import product

import numpy as np
from scipy.optimize import minimize

from dcqd_qiskit.channels.sites import apply_sites, to_sites
from dcqd_qiskit.designs.apparatus_record import Pair
from dcqd_qiskit.designs.inputs import IDENTITY, Inputs

# A choice: the noise that a target is taken to have. Less would fit the inputs more closely to a
# flawless process, and make them worse for any real one.
ASSUMED_DEPOLARIZING = 0.04
# The variance needs (ΛΛᵀ)⁻¹, of which a double holds no digit past this condition number of Λ.
MAX_CONDITION = 1e8
# Stands for an infinite cost, which the simplex cannot handle. Real costs are logarithms.
SINGULAR_COST = 1e6
# Choices: angles are found far more finely than any pulse is set, and a gain below the last is a
# tie, which the earlier candidate wins.
ANGLE_TOLERANCE = 1e-5
COST_TOLERANCE = 1e-10
LEAST_GAIN = 1e-8


def largest_determinant(pairs: Sequence[Pair]) -> Inputs:
    """Maximize |det Λ| (Mohseni et al., Phys. Rev. A 81, 032102 (2010), Appendix B)."""

    def cost(inputs: Inputs) -> float:
        return -sum(np.linalg.slogdet(matrix)[1] for matrix in _matrices(pairs, inputs))

    return _search(cost)


def least_variance(pairs: Sequence[Pair], ptm: np.ndarray) -> Inputs:
    """Minimize the summed variance of the linear estimate of this process, at even shots."""
    count = len(pairs)
    # A flawless process has outcomes without any noise, which would favour singular inputs.
    noisy = ptm * np.where(np.arange(len(ptm)), 1 - ASSUMED_DEPOLARIZING, 1)[:, None]
    process = to_sites(noisy, (4, 4), count)

    def cost(inputs: Inputs) -> float:
        matrices = _matrices(pairs, inputs)
        if max(map(np.linalg.cond, matrices)) > MAX_CONDITION:
            return np.inf
        chances = apply_sites(matrices, process)
        grams = [np.linalg.inv(matrix @ matrix.T) for matrix in matrices]
        squares = apply_sites([gram.diagonal()[None] for gram in grams], chances)[0]
        # Fixed totals take off the squared mean of each setting by itself.
        within = [gram * np.kron(np.eye(4), np.ones((4, 4))) for gram in grams]
        return float(np.log(squares - chances @ apply_sites(within, chances)))

    return _search(cost)


def _matrices(pairs: Sequence[Pair], inputs: Inputs) -> list[np.ndarray]:
    return [pair.response(inputs, IDENTITY).site().flat for pair in pairs]


def _search(cost: Callable[[Inputs], float]) -> Inputs:
    """Descend from each of the four ideal optima, and keep the default unless one beats it."""
    best = Inputs()
    lowest = cost(best)
    if not np.isfinite(lowest):
        lowest = np.inf
    for start in product((np.pi / 8, 3 * np.pi / 8), (np.pi / 2, -np.pi / 2)):
        result = minimize(
            lambda angles: min(cost(Inputs(*angles)), SINGULAR_COST),
            start,
            method="Nelder-Mead",
            options={"xatol": ANGLE_TOLERANCE, "fatol": COST_TOLERANCE},
        )
        if result.fun < min(lowest - LEAST_GAIN, SINGULAR_COST):
            best = Inputs(*map(float, result.x))
            lowest = result.fun
    return best

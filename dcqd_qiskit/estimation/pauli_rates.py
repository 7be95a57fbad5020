"""Pauli error rates from the Φ⁺ setting alone, at any number of qubits.

Pair k turns the error rates q of its qubit into outcome probabilities M_k q. So the mean of any
product Π f_k(error on qubit k) is estimated without bias by the mean over shots of
Π (f_k M_k⁻¹)(outcome of pair k), and nothing of size 4ⁿ is needed.
"""

from itertools import combinations

import numpy as np

from dcqd_qiskit.designs.design import conditioning_warnings
from dcqd_qiskit.designs.response import Site
from dcqd_qiskit.estimation.counts import PSEUDO_SHOTS, smooth
from dcqd_qiskit.estimation.outcomes import Outcomes

_DIAGONAL = np.arange(4) * 5
_COHERENCES = list(combinations(range(4), 2))


class PauliRates:
    """Linear estimates from one setting, with their noise.

    Attributes:
        marginals: The four error rates of each qubit by itself.
        leak_bounds: By pair, how far a clearly detected fault could move the no-error rate.
    """

    def __init__(self, sites: list[Site], outcomes: Outcomes) -> None:
        self.outcomes, self.names = outcomes, [site.name for site in sites]
        self._shares = outcomes.weights / outcomes.shots
        full = [site.chi_matrix[:4] for site in sites]
        matrices = [matrix[:, _DIAGONAL].real for matrix in full]
        self.warnings = conditioning_warnings(matrices, self.names)
        self.inverses = np.linalg.inv(matrices)
        self._tables = outcomes.marginals()
        self.marginals = (self.inverses @ self._tables[..., None])[..., 0] / outcomes.shots

        # One-σ changes of each qubit's rates: by matrices that act on them, and by shifts.
        self._noise, self._shifts, self.leak_bounds = [], [], []
        parts = zip(sites, full, self.inverses, self.marginals, strict=True)
        for site, matrix, inverse, rates in parts:
            deviations = inverse @ site.chi_deviations[:, :4]
            self._noise.append(deviations[..., _DIAGONAL].real)
            leaks, doubts = _leaks(inverse @ matrix, rates), _leaks(deviations, rates)
            size, spread = np.abs(leaks[:, 0]), np.linalg.norm(doubts[..., 0], axis=0)
            # A leak counts with its uncertainty, and by its size as far as that is beyond 2σ.
            clear = np.sqrt((1 - (2 * spread / (size + 1e-30)) ** 2).clip(min=0))
            self._shifts.append(np.vstack([clear[:, None] * leaks, *doubts]))
            self.leak_bounds.append(2 * float(size[size > 4 * spread].sum()))

    def product(self, factors: np.ndarray) -> tuple[float, float]:
        """Return the mean of Π factors[k, error on qubit k], and its standard error."""
        values = self._per_shot(factors)
        count = values.shape[1]
        # The product over all other qubits, without dividing by a value that may be zero.
        left = np.cumprod(np.column_stack([np.ones(len(values)), values]), axis=1)
        right = np.cumprod(np.column_stack([values, np.ones(len(values))])[:, ::-1], axis=1)[
            :, ::-1
        ]
        others = left[:, :count] * right[:, 1:]
        return self.summarize(left[:, -1], factors[:, None, :], others[:, None, :])

    def marginal(self, site: int, letter: int) -> tuple[float, float]:
        """Return the rate of one Pauli on one qubit, and its standard error."""
        counts, weights = self._tables[site], self.inverses[site, letter]
        chances = smooth(counts)
        variance = (chances @ weights**2 - (chances @ weights) ** 2) / self.outcomes.shots
        variance += ((self._noise[site][:, letter] @ self.marginals[site]) ** 2).sum()
        variance += (self._shifts[site][:, letter] ** 2).sum()
        return float(self.marginals[site, letter]), float(np.sqrt(variance))

    def summarize(
        self, per_shot: np.ndarray, factors: np.ndarray, others: np.ndarray
    ) -> tuple[float, float]:
        """Return the mean of ``per_shot`` and its error from shots, calibration and leaks.

        As a function of qubit k's error x alone, ``per_shot`` must be
        Σ_t factors[k, t, x] · others[:, t, k].
        """
        value = self._shares @ per_shot
        shots = self.outcomes.shots
        variance = (self._shares @ per_shot**2 - value**2) / shots + PSEUDO_SHOTS / shots**2
        for site, digits in enumerate(self.outcomes.digits.T):
            sums = [np.bincount(digits, self._shares * row, 4) for row in others[:, :, site].T]
            coupling = factors[site].T @ np.array(sums) @ self.inverses[site].T
            variance += (np.tensordot(self._noise[site], coupling) ** 2).sum()
            variance += ((self._shifts[site] @ coupling.sum(axis=1)) ** 2).sum()
        return float(value), float(np.sqrt(variance))

    def _per_shot(self, factors: np.ndarray) -> np.ndarray:
        tables = np.einsum("kx,kxo->ko", factors, self.inverses)
        return tables[np.arange(len(tables)), self.outcomes.digits]


def _leaks(matrix: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """Half the most by which each unmeasured coherence of χ can shift the four rates.

    A coherent fault of the apparatus mixes off-diagonal χ into the outcomes. Positivity bounds
    χ_mn by √(χ_mm χ_nn), and trace preservation bounds Re χ_0m by the two other rates.
    """
    roots = np.sqrt(rates.clip(min=0))
    leaks = []
    for row, column in _COHERENCES:
        entry = matrix[..., 4 * row + column]
        limit = roots[row] * roots[column]
        partner = np.prod(np.delete(roots, [0, column])) if row == 0 else limit
        leaks += [entry.real * min(limit, partner), entry.imag * limit]
    return np.stack(leaks, axis=-2)

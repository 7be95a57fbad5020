"""The part of a physical fit that the counts barely resolve, and the error that can hide in it.

Positivity flattens a component of χ that is too weak to be detected: the fit spreads its weight
over noise, and so does every replica. No bootstrap can show that error, so it is bounded here.

The constants were fitted, for coverage first, to the processes of ``benchmarks/processes.py`` at
one to four qubits and 500 to 40 000 shots. They are not derived.
"""

from dataclasses import dataclass
from math import log
from typing import Self

import numpy as np

from dcqd_qiskit.channels.forms import TINY

# A component is weak if replicas lose this share of it, or if it is below this share of the largest
# eigenvalue of the linear estimate's noise. The power softens both steps.
WEAK_LOSS = 0.2
WEAK_LEVEL = 0.15
STEP_POWER = 4
# Weak weight that is spread over more components than this is less likely to hide a large one.
FEW_COMPONENTS = 13
# A row's weak weight may be too low by this share of its scatter, which is at least so many counts.
DIAGONAL_SIGMAS = 0.2
DIAGONAL_COUNTS = 0.6
# No hidden error passes this share of the linear bar, or the counts would have shown it.
LINEAR_SHARE = 0.36
# Outside the weak rows, a hidden error is at most this share of the bound that positivity sets, and
# at most so many σ of the scatter at three qubits.
BOUND_SHARE = 0.62
HIDDEN_SIGMAS = 2
THREE_QUBITS = 64
# The shares of the weak weight that can hide in any entry of a Clifford gate's transfer matrix, and
# in one of ±1. The first holds up to so many σ of the scatter at three qubits.
PTM_SHARES = (0.6, 0.3)
PTM_SIGMAS = 5


@dataclass(frozen=True, eq=False)
class WeakPart:
    """The weak weight in each row of χ, and its share of that row's diagonal entry.

    ``concentration`` is 1 if few components hold that weight, and falls as 1 / their number.
    """

    weights: np.ndarray
    shares: np.ndarray
    concentration: float

    @classmethod
    def of(
        cls, values: np.ndarray, vectors: np.ndarray, shifts: np.ndarray, linear_bars: np.ndarray
    ) -> Self:
        """Find it from χ's eigensystem, the replicas' shift of each value, and χ's linear bars."""
        values = values.clip(min=np.finfo(float).eps)
        # The eigenvalues of the linear estimate's noise reach the edge of Wigner's semicircle.
        edge = 2 * np.linalg.norm(linear_bars) / np.sqrt(len(values))
        lost = (-shifts / values / WEAK_LOSS).clip(0, 1) ** STEP_POWER
        level = (WEAK_LEVEL * edge) ** STEP_POWER
        weak = values * np.maximum(lost, level / (level + values**STEP_POWER))
        overlaps = np.abs(vectors) ** 2
        weights = overlaps @ weak
        concentration = FEW_COMPONENTS * (weak**2).sum() / (weak.sum() ** 2 + TINY)
        return cls(weights, weights / (overlaps @ values), min(concentration, 1))

    def hidden_in_chi(
        self, scatter: np.ndarray, linear_bars: np.ndarray, shot: float
    ) -> np.ndarray:
        """Return the error that each entry may hide. ``shot`` is the frequency of one count."""
        doubt = DIAGONAL_SIGMAS * np.hypot(scatter[0].diagonal(), DIAGONAL_COUNTS * shot)
        roots = np.sqrt(self.weights + doubt * self.shares)
        bound = np.outer(roots, roots)
        factor = self.concentration ** (1 / 3)
        between_weak_rows = factor * bound * np.outer(self.shares, self.shares) ** 1.5
        elsewhere = self._width * np.minimum(
            BOUND_SHARE * bound, HIDDEN_SIGMAS * factor**2 * scatter
        )
        # A count that did not occur has a linear bar far below the one count that it could be.
        allowed = LINEAR_SHARE * np.hypot(linear_bars, shot)
        return np.minimum(allowed, np.maximum(between_weak_rows, elsewhere))

    def hidden_in_ptm(
        self, scatter: np.ndarray, linear_bars: np.ndarray, sizes: np.ndarray
    ) -> np.ndarray:
        """Return the same for a transfer matrix, whose every entry mixes all rows of χ."""
        of_any, of_large = np.multiply(PTM_SHARES, self.weights.sum())
        sigmas = PTM_SIGMAS * (self._width * self.concentration) ** 2
        # What hides is spread over as many entries as the gate itself is. This is 1 for a Clifford.
        peak = np.linalg.norm(sizes**2) / np.linalg.norm(sizes)
        hidden = np.maximum(np.minimum(of_any * peak**1.5, sigmas * scatter), of_large * sizes)
        return np.minimum(LINEAR_SHARE * linear_bars, hidden)

    @property
    def _width(self) -> float:
        """The number of qubits, over three."""
        return log(len(self.weights), THREE_QUBITS)

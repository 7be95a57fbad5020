"""The part of a physical fit that the counts barely resolve, and the error that can hide in it.

Positivity flattens a component of χ that is too weak to be detected: the fit spreads its weight
over noise, and so does every replica. No bootstrap can show that error, so it is bounded here.

The constants and the powers are not derived. They were fitted, for coverage first, at one to four
qubits, to the named processes of ``benchmarks/processes.py`` and to some 370 drawn at random.
"""

from dataclasses import dataclass
from math import log
from typing import Self

import numpy as np

from dcqd_qiskit.channels.forms import TINY

# The constants are those of three qubits. Others have powers of `WeakPart.width` beside them.
THREE_QUBITS = 64
# A component is weak if replicas lose this share of it, or if it is below this share of the largest
# eigenvalue of the linear estimate's noise. The power softens both steps.
WEAK_LOSS = 0.45
WEAK_LEVEL = 0.1
STEP_POWER = 4
# Weak weight that is spread over more components than this is less likely to hide a large one.
FEW_COMPONENTS = 16
# Even a fit without weak weight has this much of it in doubt, in units of that noise.
LEAST_LEVEL = 0.04
# Between weak rows, an error may be this many times the geometric mean of the scatter and the bound
# that positivity sets.
WEAK_ROWS_FACTOR = 2.9
# Any entry may hide this share of that bound, up to so many σ of its scatter.
BOUND_SHARE = 0.84
BOUND_SIGMAS = 2.6
# A weak row may have the amplitude that gives one count in the whole run, times this.
UNSEEN_AMPLITUDE = 1.4
# The shares of the weak weight that can hide in any entry of a Clifford gate's transfer matrix, and
# in one of ±1. The first holds up to so many σ of the scatter.
PTM_SHARES = (1.5, 0.8)
PTM_SIGMAS = 7
# The σ that may hide in any entry of it, where the weak weight is as large as the noise.
PTM_LEVEL_SIGMAS = 2.9


@dataclass(frozen=True, eq=False)
class WeakPart:
    """How much of a fit is weak.

    Attributes:
        weakness: Of each eigenvector of χ, from 0 to 1.
        weights: The weak weight in each row of χ.
        diagonal: The whole weight in each row.
        concentration: Near 1 if few components hold the weak weight. It falls as 1 / their number.
        level: The weak weight, over the largest eigenvalue of the linear estimate's noise.
        width: The number of qubits, over three.
    """

    weakness: np.ndarray
    weights: np.ndarray
    diagonal: np.ndarray
    concentration: float
    level: float
    width: float

    @classmethod
    def of(
        cls, values: np.ndarray, vectors: np.ndarray, shifts: np.ndarray, linear_bars: np.ndarray
    ) -> Self:
        """Find it from χ's eigensystem, the replicas' shift of each value, and χ's linear bars."""
        values = values.clip(min=np.finfo(float).eps)
        width = log(len(values), THREE_QUBITS)
        # The eigenvalues of the linear estimate's noise reach the edge of Wigner's semicircle.
        edge = 2 * float(np.linalg.norm(linear_bars)) / len(values) ** 0.5
        lost = (-shifts / values / (WEAK_LOSS * width)).clip(0, 1) ** STEP_POWER
        low = (WEAK_LEVEL * edge / width) ** STEP_POWER
        weakness = np.maximum(lost, low / (low + values**STEP_POWER))
        weak = values * weakness
        components = weak.sum() ** 2 / (weak @ weak + TINY)
        overlaps = np.abs(vectors) ** 2
        return cls(
            weakness,
            weights=overlaps @ weak,
            diagonal=overlaps @ values,
            concentration=1 / np.hypot(1, components / FEW_COMPONENTS),
            level=weak.sum() / edge + LEAST_LEVEL,
            width=width,
        )

    @property
    def shares(self) -> np.ndarray:
        """The share of each row's weight that is weak."""
        return self.weights / self.diagonal

    @property
    def larger_share(self) -> np.ndarray:
        """For each entry of χ, the larger of the shares of its row and its column."""
        return np.maximum.outer(self.shares, self.shares)

    def hidden_in_chi(self, scatter: np.ndarray, shot: float) -> np.ndarray:
        """Return the error that each entry may hide. ``shot`` is the frequency of one count."""
        bound = np.sqrt(np.outer(self.weights, self.weights))
        factor = WEAK_ROWS_FACTOR * self.width**0.5 * self.concentration / np.cbrt(self.level)
        shares = np.cbrt(np.outer(self.shares, self.shares))
        between_weak_rows = factor * shares * np.sqrt(bound * scatter)
        sigmas = BOUND_SIGMAS * self.width * np.sqrt(self.concentration / self.level)
        anywhere = np.minimum(BOUND_SHARE * bound, sigmas * scatter)
        # A row without counts is fitted as empty, and with it its coherence with the other row.
        amplitude = UNSEEN_AMPLITUDE * self.width**3 * np.sqrt(shot / len(bound))
        roots = np.sqrt(self.diagonal)
        unseen = amplitude * self.larger_share * np.maximum.outer(roots, roots)
        return _soft_maximum(between_weak_rows, anywhere, unseen)

    def hidden_in_ptm(self, scatter: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """Return the same for a transfer matrix, whose every entry mixes all rows of χ."""
        of_any, of_large = np.multiply(PTM_SHARES, self.weights.sum())
        # What hides is spread over as many entries as the gate itself is. This is 1 for a Clifford.
        peak = np.linalg.norm(sizes**2) / np.linalg.norm(sizes)
        sigma = self.width**2 * scatter
        return _soft_maximum(
            np.minimum(of_any * peak**2, PTM_SIGMAS * self.concentration**2 * sigma),
            of_large * sizes,
            PTM_LEVEL_SIGMAS * self.width**2 * np.sqrt(self.level * peak) * sigma,
        )


def _soft_maximum(*errors: np.ndarray) -> np.ndarray:
    return np.cbrt(sum(error**3 for error in errors))

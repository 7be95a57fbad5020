"""Counts of single projections, as one detector takes them: Poisson, with an unknown brightness.

A row of the table is an input, and a column a projection. The mean of a count is the input's
brightness × the exposure × the probability. Given a row's total, its counts are multinomial and
the brightness drops out, which is how the likelihood sees them. The linear fit reads the
brightness from the projections that add up to the identity, such as H and V.
"""

from dataclasses import dataclass, field
from functools import cached_property, reduce
from typing import Self

import numpy as np

from dcqd_qiskit.designs.site_map import SiteMap
from dcqd_qiskit.fitting.counts import PSEUDO_SHOTS, Counts

# Projections add up to the identity if they miss it by less than this. People type an effect to
# about three decimals.
IDENTITY_TOLERANCE = 1e-3
RANK_TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False, kw_only=True)
class PoissonCounts(Counts):
    """Counts by (input, projection). ``shots`` are the totals of the rows.

    Attributes:
        exposure: How often each projection was counted, which is 0 where it was not.
        brightness_weights: What each count adds to the estimate of its input's brightness. They
            are NaN for an input whose projections do not determine that.
    """

    exposure: np.ndarray = field()
    brightness_weights: np.ndarray

    @classmethod
    def of(cls, design: SiteMap, table: np.ndarray, exposure: np.ndarray) -> Self:
        # Every input has the trace 1, so these columns of Λ are the effects themselves.
        effects = reduce(np.kron, [site.matrix[0, :, ::4] for site in design.sites[::-1]])
        weights = np.array([_identity_weights(effects, row) for row in exposure])
        return cls(table, table.sum(axis=1), exposure=exposure, brightness_weights=weights)

    @cached_property
    def brightness(self) -> np.ndarray:
        """For each input, the count that a projection of probability 1 would have in one go."""
        return (self.brightness_weights * self.table).sum(axis=1)

    @cached_property
    def trials(self) -> np.ndarray:
        """The mean of each count, divided by its probability."""
        return self.exposure * self.brightness[:, None]

    @cached_property
    def chances(self) -> np.ndarray:
        """The estimate of each projection's probability."""
        return self.table * self._per_trial

    def smooth(self, table: np.ndarray) -> np.ndarray:
        padded = (table + PSEUDO_SHOTS / table.shape[-1]) * (self.exposure > 0)
        return padded / np.maximum(padded.sum(axis=-1, keepdims=True), PSEUDO_SHOTS / padded.size)

    def influence(self, weights: np.ndarray) -> np.ndarray:
        """Return independent contributions to the noise of Σ weights · chances."""
        total = (weights * self.chances).sum(axis=1, keepdims=True)
        return ((weights * self._per_trial - total * self._brightening) * self._stderr).ravel()

    def noise_samples(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Return a stack of tables that are distributed as the noise of ``chances``."""
        return self.change_of_chances(
            rng.standard_normal((count, *self.table.shape)) * self._stderr
        )

    def change_of_chances(self, changes: np.ndarray) -> np.ndarray:
        """Return what a stack of small changes of the counts do to ``chances``."""
        brighter = (changes * self._brightening).sum(axis=-1, keepdims=True)
        return changes * self._per_trial - brighter * self.chances

    @cached_property
    def _per_trial(self) -> np.ndarray:
        return 1 / np.where(self.trials > 0, self.trials, np.inf)

    @cached_property
    def _brightening(self) -> np.ndarray:
        """By what share each count raises its input's brightness."""
        brightness = np.where(self.brightness > 0, self.brightness, np.inf)
        return self.brightness_weights / brightness[:, None]

    @cached_property
    def _stderr(self) -> np.ndarray:
        """A count of 0 gets the variance of the pseudo-shots that a multinomial one would get."""
        return np.sqrt(np.maximum(self.table, PSEUDO_SHOTS / 2) * (self.exposure > 0))


def _identity_weights(effects: np.ndarray, exposure: np.ndarray) -> np.ndarray:
    """The least weights w with Σ w · exposure · effect = 1; zero if nothing was counted."""
    identity = np.eye(effects.shape[1])[0]
    gram = (effects.T * exposure) @ effects
    solution = np.linalg.pinv(gram, rcond=RANK_TOLERANCE, hermitian=True) @ identity
    if exposure.any() and np.abs(gram @ solution - identity).max() > IDENTITY_TOLERANCE:
        return np.full(len(exposure), np.nan)
    return effects @ solution * (exposure > 0)

"""A validated table of counts and its sampling noise."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

# Error bars use frequencies with this many made-up shots spread over each setting's outcomes,
# so that an outcome that happened not to occur does not pass for an impossible one. For two
# outcomes this is Laplace's rule of succession.
PSEUDO_SHOTS = 2.0
# Probabilities are fitted as if of this many shots, which sets only how closely a fit converges.
EXACT_SHOTS = 1e9
# Sums that differ by less than this share are equal.
ROUND_OFF = 1e-9
# Counts are held as floats, which are exact up to 2⁵³ ≈ 9 × 10¹⁵.
MAX_COUNT = 10**15
# The most settings that a message names.
MAX_NAMED = 8


@dataclass(frozen=True, eq=False)
class Counts:
    """Counts of shape (settings, outcomes), and the shots of each setting, lost ones included.

    ``exact`` marks probabilities, whose number of shots is unknown. Mitigated counts may be a
    little below zero, which only the linear fit takes as it is. ``exposure`` is for
    `PoissonCounts`. If the counts were corrected, ``systematic`` is a stack of independent one-σ
    changes of the frequencies, from the uncertainty of that correction.
    """

    table: np.ndarray
    shots: np.ndarray
    lossy: bool = False
    exact: bool = False
    exposure: np.ndarray | None = None
    systematic: np.ndarray | None = None

    @property
    def frequencies(self) -> np.ndarray:
        return self.table * self.per_shot

    @cached_property
    def per_shot(self) -> np.ndarray:
        """A column of 1 / shots, which is 0 for a setting that was not measured."""
        return (1 / np.where(self.shots > 0, self.shots, np.inf))[:, None]

    @property
    def with_lost(self) -> np.ndarray:
        """The table with a last column of lost shots, if shots can be lost."""
        if not self.lossy:
            return self.table if self.table.min() >= 0 else self.table.clip(min=0)
        return np.column_stack([self.table, (self.shots - self.table.sum(axis=1)).clip(min=0)])

    @cached_property
    def smoothed(self) -> np.ndarray:
        """Frequencies that are never zero, in the shape of ``with_lost``."""
        return self.smooth(self.with_lost)

    def shares(self, probabilities: np.ndarray) -> np.ndarray:
        """Return the ``frequencies`` that these probabilities of Λ lead one to expect."""
        if self.exposure is None:
            return probabilities
        means = self.exposure * probabilities
        totals = means.sum(axis=-1, keepdims=True)
        return means / np.where(totals > 0, totals, np.inf)

    def smooth(self, table: np.ndarray) -> np.ndarray:
        """Return the frequencies, never zero, of a table that was taken as this one was."""
        return smooth(table)

    def influence(self, weights: np.ndarray) -> np.ndarray:
        """Return independent contributions to the noise of Σ weights · frequencies.

        The dot product of two such vectors is the covariance of the two sums.
        """
        of_correction = (
            np.zeros(0) if self.systematic is None else np.tensordot(self.systematic, weights)
        )
        if self.lossy:
            weights = np.pad(weights, ((0, 0), (0, 1)))
        centered = weights - (weights * self.smoothed).sum(axis=1, keepdims=True)
        return np.append(centered * np.sqrt(self.smoothed * self.per_shot), of_correction)

    def frequency_changes(self, changes: np.ndarray) -> np.ndarray:
        """Return what a stack of small changes of the table do to what a linear fit inverts."""
        return changes * self.per_shot

    def noise_samples(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Return a stack of tables that are distributed as the noise of the frequencies."""
        noise = rng.standard_normal((count, *self.smoothed.shape)) * np.sqrt(self.smoothed)
        noise -= self.smoothed * noise.sum(axis=-1, keepdims=True)
        return self.with_systematic(noise[..., : self.table.shape[1]] * np.sqrt(self.per_shot), rng)

    def with_systematic(self, tables: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Return tables of frequencies, each with its own draw of the systematic changes."""
        if self.systematic is None:
            return tables
        changes = self.systematic
        if tables.shape[-1] > changes.shape[-1]:  # the last column is the lost shots
            changes = np.concatenate([changes, -changes.sum(axis=-1, keepdims=True)], axis=-1)
        draws = rng.standard_normal((*tables.shape[:-2], len(changes)))
        return tables + np.tensordot(draws, changes, 1)


def smooth(table: np.ndarray) -> np.ndarray:
    """Return the frequencies of each row after adding the pseudo-shots."""
    padded = table + PSEUDO_SHOTS / table.shape[-1]
    return padded / padded.sum(axis=-1, keepdims=True)


def covariance_of_means(table: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """Return the multinomial covariance of one circuit's mean scores, given as [outcome, score]."""
    chances = smooth(table)
    centred = scores - chances @ scores
    return (centred.T * chances) @ centred / table.sum()


def as_counts(counts: Any, shape: tuple[int, int], shots: Any = None) -> Counts:
    """Check a user's counts against the shape of a design."""
    try:
        table = np.asarray(counts).astype(float, casting="same_kind", copy=False)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"counts must be an array of real numbers with shape {shape}, not {counts!r:.60}."
        ) from error
    if table.shape != shape:
        raise ValueError(
            f"counts has shape {table.shape}, but the design has {shape}: "
            "one row per setting and one column per outcome, zeros included."
        )
    if not (table.min() >= 0 and table.max() <= MAX_COUNT):
        setting, outcome = np.argwhere(~((table >= 0) & (table <= MAX_COUNT)))[0]
        raise ValueError(
            f"counts[{setting}, {outcome}] is {table[setting, outcome]}. "
            f"Counts must be finite and not negative, and at most {MAX_COUNT:.0e}."
        )
    totals = table.sum(axis=1)
    if shots is not None:
        return Counts(table, _checked_shots(shots, totals), lossy=True)
    if totals.max() <= 1 + ROUND_OFF and (table % 1).any():
        lossy = bool(totals.min() < 1 - ROUND_OFF)
        return Counts(
            table * EXACT_SHOTS, np.full(len(table), EXACT_SHOTS), lossy=lossy, exact=True
        )
    _require_shots(totals)
    return Counts(table, totals)


def _checked_shots(shots: Any, totals: np.ndarray) -> np.ndarray:
    try:
        checked = np.broadcast_to(np.asarray(shots, dtype=float), totals.shape)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"shots must be one number, or one for each of the {len(totals)} settings, "
            f"not {shots!r:.60}."
        ) from error
    _require_shots(checked)
    if (over := np.flatnonzero(totals > checked * (1 + ROUND_OFF))).size:
        raise ValueError(
            f"Setting {over[0]} has {totals[over[0]]:g} counts but shots={checked[over[0]]:g}. "
            "shots must count every shot, kept or not."
        )
    if not totals.any():
        raise ValueError("No shot was kept. Check the post-selection, or take more shots.")
    return checked


def _require_shots(shots: np.ndarray) -> None:
    empty = np.flatnonzero(~(np.isfinite(shots) & (shots > 0)))
    if empty.size:
        listed = ", ".join(map(str, empty[:MAX_NAMED])) + (", …" if empty.size > MAX_NAMED else "")
        raise ValueError(
            f"Setting {listed} has no shots, which leaves χ undetermined. Measure every setting."
        )

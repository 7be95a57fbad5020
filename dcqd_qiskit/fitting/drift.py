"""Tests of whether the blocks of consecutive shots of a run agree with each other.

Each is a permutation test: on a steady device, every way of dealing a circuit's shots to the blocks
is equally likely, whatever its probabilities. So none needs a model or a fit.

The first two are score tests for a change point (standardized CUSUM). A shot scores the surprisal
−ln p of its outcome, which noise raises on average. With s_c the sum of circuit c's centred scores
after a cut between two blocks, z = Σ w_c s_c / √(Σ w_c² Var s_c) is taken at its largest cut. The
weight w_c is the number of times that the circuit applies the process, which points the test at the
process's error; or it is 1, for the whole apparatus. The tail is that of Pearson's type III with
the skewness of z. The third test sees what adds no noise, such as a rotation that moves: it is the
Cochran–Mantel–Haenszel χ² for a linear trend in any outcome, summed over the circuits. Bonferroni's
bound joins the cuts and the tests.

Where each circuit has one right outcome, as in cycle benchmarking, the first test can use the
efficient score of the decay rate instead, which has more power; see `decay_scores`.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, gammaincc, ndtr

from dcqd_qiskit.fitting.blocks import NUM_BLOCKS
from dcqd_qiskit.fitting.goodness import SIGNIFICANCE

# Choices: the shares of the false alarms that the three tests are allowed.
SHARES = (0.5, 0.25, 0.25)
SHARES_WITH_SCORES = (0.8, 0.1, 0.1)
# A choice. Once a run has changed, dividing a steady part of it needlessly costs little.
FURTHER_SIGNIFICANCE = 0.01
# The usual rule of thumb for a χ²: five counts of an outcome are expected in each half.
LEAST_COUNTS = 10
# Below this, a variance is the round-off of circuits whose outcomes are all equally frequent.
_NO_VARIANCE = 1e-12

WHOLE = range(NUM_BLOCKS)


@dataclass(frozen=True)
class Change:
    """The clearest difference between the blocks of a run.

    Attributes:
        p_value: A bound on the chance of one so clear on a steady device.
        cut: The first block after it.
        evidence: What was seen, in words.
        stretches: The blocks, divided into parts within which no further change is seen.
    """

    p_value: float
    cut: int
    evidence: str
    stretches: tuple[range, ...] = ()


def find_change(
    tables: Sequence[np.ndarray],
    exposures: Sequence[float],
    significance: float = SIGNIFICANCE,
    scores: Sequence[np.ndarray] | None = None,
) -> Change | None:
    """Return how a run changed, or ``None`` if no change is significant.

    Args:
        tables: Counts, each indexed [circuit, block, outcome].
        exposures: How often each circuit of all the tables applies the process.
        significance: The most that the chance of a false alarm may be.
        scores: For each table, what a shot scores in the first test, indexed [circuit, outcome].
            They must not depend on the blocks. The default is the surprisal.
    """
    weights = np.asarray(exposures, dtype=float)

    def divided(blocks: range, change: Change | None) -> tuple[range, ...]:
        """Binary segmentation."""
        if change is None:
            return (blocks,)
        parts = range(blocks.start, change.cut), range(change.cut, blocks.stop)
        tests = [_test(tables, weights, scores, part, FURTHER_SIGNIFICANCE) for part in parts]
        return divided(parts[0], tests[0]) + divided(parts[1], tests[1])

    change = _test(tables, weights, scores, WHOLE, significance)
    return change and replace(change, stretches=divided(WHOLE, change))


def decay_scores(table: np.ndarray, right: Sequence[int], exposures: Sequence[float]) -> np.ndarray:
    """Return the efficient ``scores`` of a decay rate, for circuits with one ``right`` outcome.

    Among n outcomes, that one has the probability p = 1/n + A exp(−k r). The derivative of a shot's
    log-likelihood by r is then k (p − 1/n) / (p (1 − p)) higher if the shot is wrong. The factor k
    is the circuit's exposure, and p is taken from all circuits with the same k.
    """
    totals = table.sum(axis=1)
    is_right = np.equal.outer(right, range(totals.shape[1]))
    alike = np.equal.outer(exposures, exposures)
    # Laplace's rule of succession keeps p from 0 and 1.
    chances = (alike @ totals[is_right] + 1) / (alike @ totals.sum(axis=1) + 2)
    signals = (chances - 1 / totals.shape[1]).clip(min=0)
    return ~is_right * (signals / (chances * (1 - chances)))[:, None]


def _test(
    tables: Sequence[np.ndarray],
    weights: np.ndarray,
    scores: Sequence[np.ndarray] | None,
    blocks: range,
    significance: float,
) -> Change | None:
    if len(blocks) < 2:
        return None
    parts = [table[:, blocks].astype(float) for table in tables]
    summary = _joined(map(_summary, parts))
    scored = summary if scores is None else _joined(map(_summary, parts, scores))
    changes = [
        _change_point(scored, weights, blocks, " of the circuits with the process"),
        _change_point(summary, np.ones_like(weights), blocks, ""),
        _trend(summary, blocks),
    ]
    for change, share in zip(
        changes, SHARES if scores is None else SHARES_WITH_SCORES, strict=True
    ):
        if change.p_value < share * significance:
            return replace(change, p_value=change.p_value / share)
    return None


class _Summary(NamedTuple):
    """What the tests need of each circuit.

    Attributes:
        shots: The shots of each block.
        scores: The sum of their centred scores.
        second: The second moment of one shot's centred score, and ``third`` the third.
        trend: The χ² of a linear trend, with ``freedom`` degrees of freedom.
    """

    shots: np.ndarray
    scores: np.ndarray
    second: np.ndarray
    third: np.ndarray
    trend: np.ndarray
    freedom: np.ndarray


def _joined(summaries: Iterable[_Summary]) -> _Summary:
    return _Summary(*map(np.concatenate, zip(*summaries, strict=True)))


def _summary(counts: np.ndarray, of_outcomes: np.ndarray | None = None) -> _Summary:
    totals = counts.sum(axis=1)
    chances = _ratio(totals, totals.sum(axis=1, keepdims=True))
    if of_outcomes is None:
        of_outcomes = -np.log(np.where(chances > 0, chances, 1))
    centred = of_outcomes - (chances * of_outcomes).sum(axis=1, keepdims=True)
    second, third = ((chances * centred**power).sum(axis=1) for power in (2, 3))
    scores = np.einsum("cbo,co->cb", counts, centred)

    is_common = totals >= LEAST_COUNTS
    common = counts * is_common[:, None]
    shots = common.sum(axis=2)
    times = np.arange(counts.shape[1])
    times = times - _ratio(shots @ times, shots.sum(axis=1))[:, None]
    between = _ratio(np.einsum("cbo,cb->co", common, times) ** 2, totals).sum(axis=1)
    spread = (shots * times**2).sum(axis=1)
    trend = (shots.sum(axis=1) - 1) * _ratio(between, spread)
    freedom = np.where(spread > _NO_VARIANCE, is_common.sum(axis=1) - 1, 0)
    return _Summary(counts.sum(axis=2), scores, second, third, trend, freedom)


def _change_point(summary: _Summary, weights: np.ndarray, blocks: range, where: str) -> Change:
    shots = summary.shots.sum(axis=1, keepdims=True)
    early = _ratio(summary.shots.cumsum(axis=1)[:, :-1], shots)
    spread = shots * early * (1 - early)
    # Shots are dealt without replacement.
    variance = (weights**2 * summary.second) @ (spread * shots / np.maximum(shots - 1, 1))
    third = (weights**3 * summary.third) @ (spread * (2 * early - 1))
    sigmas = _ratio(-weights @ summary.scores.cumsum(axis=1)[:, :-1], variance**0.5)
    sigmas[variance <= _NO_VARIANCE] = 0
    tails = _tail(np.abs(sigmas), np.sign(sigmas) * _ratio(third, variance**1.5))
    # Beyond 38σ every tail is zero.
    best = int(np.lexsort([-np.abs(sigmas), tails])[0])
    cut = blocks[best + 1]
    evidence = (
        f"rare outcomes{where} were {'more' if sigmas[best] > 0 else 'less'} frequent after "
        f"{100 * cut / NUM_BLOCKS:.0f} % of the shots than before, by {abs(sigmas[best]):.0f}σ"
    )
    return Change(float(2 * len(tails) * tails[best]), cut, evidence)


def _tail(sigmas: np.ndarray, skewness: np.ndarray) -> np.ndarray:
    """The upper tail of Pearson's type III, or the normal one where that is the longer."""
    shape = 4 / skewness.clip(min=1e-3) ** 2
    return np.where(skewness > 1e-3, gammaincc(shape, shape + sigmas * shape**0.5), ndtr(-sigmas))


def _trend(summary: _Summary, blocks: range) -> Change:
    statistic, freedom = summary.trend.sum(), summary.freedom.sum()
    evidence = (
        f"the outcomes' frequencies moved with time (χ² = {statistic:.0f} for {freedom} expected)"
    )
    p_value = float(chdtrc(freedom, statistic)) if freedom else 1.0
    return Change(p_value, blocks[len(blocks) // 2], evidence)


def _ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """The quotient, or zero where there is nothing to divide by."""
    return top / np.where(bottom > _NO_VARIANCE, bottom, np.inf)

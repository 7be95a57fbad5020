"""The fit of one gate to circuits that repeat it, shallow ones first so that no angle wraps.

After k repetitions an error angle θ shows as cos(kθ + φ), which gives θ to 1/k of the shot noise,
but only modulo 2π/k. As in robust phase estimation (Kimmel, Low and Yoder, Phys. Rev. A 92,
062315), the shallower circuits choose the branch of the deeper ones. Here each stage of that
*climb* is a maximum a posteriori fit of the whole model (see `parity_fit`), and a circuit is added
once the delta method says that its phase is known to half a radian.

A diagnosis has the model of `ladder_model` and the priors of `ladder_priors`: 0.5 rad for the
gate's angles, twice the twirled decay rate for its noise, and 0.03 rad for errors of the pulses.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np
from scipy.optimize import brentq

from dcqd_qiskit.benchmarking.gate import GateDescription
from dcqd_qiskit.benchmarking.ladder_model import LARGEST_DECAY_RATE, LadderModel, ladder_priors
from dcqd_qiskit.benchmarking.parity_fit import (
    TOLERANCE,
    Parities,
    fit_parities,
    whitening,
    with_excess,
)
from dcqd_qiskit.benchmarking.sequences import Rung
from dcqd_qiskit.fitting.goodness import GoodnessOfFit, chi_squared_test, residual_test
from dcqd_qiskit.fitting.least_squares import LeastSquaresFit
from dcqd_qiskit.fitting.priors import Priors, data_part
from dcqd_qiskit.fitting.propagation import Batched, deviations_of, propagate

# A circuit is used only if those already fitted predict its final state to this share of its
# length, which is about as many radians. A phase that is half a turn off is then a 6σ event.
SAFE_PHASE = 0.5
# A stage that only prepares the next ends when a step gains less than this share of χ².
ROUGH = 0.03
# The climb ends at a depth whose parities the model misses by this RMS. Smaller misses only widen
# the error bars; larger ones, as from leakage on resonance, were seen to pass for rotations.
LOST_ERROR = 0.08
# Error bars are widened for a misfit that chance would give less often than this.
WIDEN_BELOW = 0.05
# The further error of a parity that this may take, which is far beyond a parity's range.
MOST_EXCESS = 10.0


class Ladder(ABC):
    """Circuits that repeat one gate, each with its depth and its counts."""

    # What the model leaves out, such as leakage, has a variance in proportion to depth. No circuit
    # gets less than this share of the deepest one's.
    least_excess_share = 0.0

    def __init__(self, depths: np.ndarray, data: Parities, priors: Priors) -> None:
        self.depths = depths
        self.data = data
        self.priors = priors

    @abstractmethod
    def model(self, chosen: np.ndarray, start: np.ndarray) -> Batched:
        """Return the parities of the circuits in a mask, for a fit that starts at this point."""

    @abstractmethod
    def phase_spreads(self, chosen: np.ndarray, fit: LeastSquaresFit) -> np.ndarray:
        """Return how uncertain a fit leaves the phase of each of them, in radians."""


@dataclass(frozen=True, eq=False)
class LadderFit:
    """The fitted ladder.

    Attributes:
        point: The parameters, for ``priors``.
        covariance: Theirs, widened if the model does not fit.
        goodness: The test of the model against shot noise, with any depth that ended the climb.
    """

    priors: Priors
    point: np.ndarray
    covariance: np.ndarray
    goodness: GoodnessOfFit
    converged: bool


def climb(
    stage: "Stage", fit: LeastSquaresFit, levels: Sequence[int]
) -> tuple["Stage", LeastSquaresFit, GoodnessOfFit | None]:
    """Add the circuits up to each depth in turn. Return the test of any that ended the climb."""
    # The top comes twice, for circuits that only others of its own depth make safe.
    for depth in [*levels, stage.ladder.depths.max()]:
        higher, trial = stage.climbed(fit, depth, [SAFE_PHASE])
        if higher.is_strained(trial, stage):
            # One wrong branch may have misled the fit. Let the safest circuits go first.
            careful, other = stage.climbed(fit, depth, [SAFE_PHASE / 3, SAFE_PHASE / 2, SAFE_PHASE])
            if careful.misfit(other) < higher.misfit(trial):
                higher, trial = careful, other
        if higher.is_lost(trial, stage):
            return stage, fit, higher.test(trial)
        stage, fit = higher, trial
    return stage, fit, None


def finish(stage: "Stage", start: np.ndarray, failed: GoodnessOfFit | None) -> LadderFit:
    """Fit the circuits that the climb reached, test the fit, and widen it if it fails."""
    fit = stage.fit(start)
    goodness = stage.test(fit)
    if goodness.p_value < WIDEN_BELOW:
        fit = stage.widened(fit, goodness.expected)
    priors = stage.ladder.priors
    return LadderFit(priors, fit.parameters, fit.covariance, failed or goodness, fit.converged)


class Stage:
    """The circuits that are ``used`` so far."""

    def __init__(self, ladder: Ladder, used: np.ndarray) -> None:
        self.ladder = ladder
        self.used = used
        self._data = Parities(ladder.data.counts[used])
        depths = ladder.depths[used, None]
        self._shares = np.maximum(depths / depths.max(), ladder.least_excess_share)

    def climbed(
        self, fit: LeastSquaresFit, depth: int, limits: Sequence[float]
    ) -> tuple["Stage", LeastSquaresFit]:
        """Add, for each limit in turn, the circuits up to ``depth`` whose phase is known to it."""
        stage = self
        for limit in limits:
            added = (self.ladder.depths <= depth) & ~stage.used
            if added.any():
                spreads = self.ladder.phase_spreads(added, fit)
                added[added] = spreads * max(stage.misfit(fit), 1) ** 0.5 < limit
            if added.any():
                stage = Stage(self.ladder, stage.used | added)
                fit = stage.fit(fit.parameters, tolerance=ROUGH)
                if stage.is_strained(fit, self):  # perhaps only by the weights of a poor start
                    fit = stage.fit(fit.parameters, tolerance=ROUGH)
        return stage, fit

    def fit(
        self,
        start: np.ndarray,
        *,
        from_counts: bool = False,
        excess: float = 0.0,
        tolerance: float = TOLERANCE,
    ) -> LeastSquaresFit:
        """Fit with the weights of the model at ``start``, unless that is too poor a guess."""
        self._model = self.ladder.model(self.used, start)
        observed = self._data.means
        predicted = observed if from_counts else self._model(start[None])[0]
        self._weights = self._whitening(predicted, excess)
        return fit_parities(self._model, observed, self._weights, start, tolerance)

    def misfit(self, fit: LeastSquaresFit) -> float:
        """Return χ² for each parity."""
        residuals, _ = data_part(fit, self._data.means.shape)
        return float((residuals**2).mean())

    def is_strained(self, fit: LeastSquaresFit, lower: "Stage") -> bool:
        """Return whether the model misses the circuits that a lower stage did not have."""
        residuals, _ = data_part(fit, self._data.means.shape)
        squares = residuals[~lower.used[self.used]] ** 2
        return squares.size > 0 and chi_squared_test(squares.sum(), squares.size).rejected

    def is_lost(self, fit: LeastSquaresFit, lower: "Stage") -> bool:
        """Return whether it misses them by too much to learn from them."""
        if not self.is_strained(fit, lower):
            return False
        errors = self._data.means - self._model(fit.parameters[None])[0]
        shot_noise = (1 - self._data.means**2) / self._data.shots[:, None]
        return bool((errors**2 - shot_noise)[~lower.used[self.used]].mean() > LOST_ERROR**2)

    def test(self, fit: LeastSquaresFit) -> GoodnessOfFit:
        """Test the last fit. Smoothed weights and the parameters both lower the χ² to expect."""
        residuals, slopes = data_part(fit, self._data.means.shape)
        predicted = self._model(fit.parameters[None])[0]
        noise = self._weights @ self._data.covariance(predicted, smoothed=False) @ self._weights
        return residual_test(residuals, noise, slopes @ deviations_of(fit.covariance).T)

    def widened(self, fit: LeastSquaresFit, expected: float) -> LeastSquaresFit:
        """Fit again, with a further error in each parity that makes χ² what it should be."""

        def surplus(excess: float, predicted: np.ndarray) -> float:
            errors = (self._data.means - predicted)[..., None]
            return float(((self._whitening(predicted, excess) @ errors) ** 2).sum() - expected)

        for _ in range(2):
            predicted = self._model(fit.parameters[None])[0]
            if surplus(0.0, predicted) > 0:
                excess = MOST_EXCESS
                if surplus(excess, predicted) < 0:
                    excess = brentq(surplus, 0.0, excess, args=(predicted,), rtol=1e-2)
                fit = self.fit(fit.parameters, excess=excess)
        return fit

    def _whitening(self, predicted: np.ndarray, excess: float) -> np.ndarray:
        return whitening(with_excess(self._data.covariance(predicted), excess**2 * self._shares))


def fit_ladder(
    gate: GateDescription, rungs: Sequence[Rung], data: Parities, decay_rate: float
) -> LadderFit:
    """Fit one gate to all rungs of a diagnosis. ``decay_rate`` is as for `ladder_priors`.

    A fast twirled decay is first put down to a rotation. If the counts then reject the fit, or its
    noise is beyond the prior, a second fit allows all of that decay to be noise.
    """
    fit = _climbed(_Rungs(gate, rungs, data, ladder_priors(gate.num_qubits, decay_rate)))
    is_beyond_prior = fit.priors.named(fit.point)["rates"].mean() > 1
    if decay_rate > LARGEST_DECAY_RATE and (fit.goodness.rejected or is_beyond_prior):
        priors = ladder_priors(gate.num_qubits, decay_rate, largest=decay_rate)
        noisy = _climbed(_Rungs(gate, rungs, data, priors))
        if not noisy.goodness.rejected:
            return noisy
    return fit


def _climbed(ladder: Ladder) -> LadderFit:
    first, *deeper = sorted(set(ladder.depths.tolist()) - {0})
    stage = Stage(ladder, ladder.depths <= first)
    stage, fit, failed = climb(stage, stage.fit(ladder.priors.point(), from_counts=True), deeper)
    return finish(stage, fit.parameters, failed)


class _Rungs(Ladder):
    """The rungs of a diagnosis."""

    def __init__(
        self, gate: GateDescription, rungs: Sequence[Rung], data: Parities, priors: Priors
    ) -> None:
        depths = np.array([rung.depth for rung in rungs])
        super().__init__(depths, data, priors)
        self._gate = gate
        self._rungs = rungs

    def model(self, chosen: np.ndarray, start: np.ndarray | None) -> LadderModel:
        return LadderModel(self._gate, list(compress(self._rungs, chosen)), self.priors, start)

    def phase_spreads(self, chosen: np.ndarray, fit: LeastSquaresFit) -> np.ndarray:
        """How uncertain the direction of each circuit's final state is."""

        def directions(points: np.ndarray) -> np.ndarray:
            states = self.model(chosen, None).final_states(points)[..., 1:].swapaxes(0, 1)
            return states / np.linalg.norm(states, axis=2, keepdims=True).clip(min=1e-300)

        _, deviations = propagate(directions, fit.parameters, fit.covariance)
        return np.linalg.norm(deviations, axis=(0, 2))

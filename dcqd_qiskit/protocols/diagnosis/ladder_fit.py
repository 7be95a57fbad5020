"""Fitting one gate to all rungs of the ladder, the shallow ones first so that no angle wraps."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np
from scipy.optimize import brentq

from dcqd_qiskit.fitting.goodness import GoodnessOfFit, gamma_test
from dcqd_qiskit.fitting.least_squares import LeastSquaresFit
from dcqd_qiskit.protocols.diagnosis.ladder_model import LadderModel, ladder_priors
from dcqd_qiskit.protocols.diagnosis.parity_fit import (
    TOLERANCE,
    Parities,
    Priors,
    data_part,
    fit_parities,
    residual_covariance,
    whitening,
)
from dcqd_qiskit.protocols.diagnosis.sequences import Rung
from dcqd_qiskit.protocols.diagnosis.subject import Subject

# A circuit is used only if those already fitted predict its final state to this share of its
# length, which is about as many radians. A phase that is half a turn off is then a 6σ event.
SAFE_PHASE = 0.5
# Derivatives are taken over this share of a σ.
STEP = 1e-4
# A stage that only prepares the next ends when a step gains less than this share of χ².
ROUGH = 0.03
# The climb ends at a depth whose parities the model misses by this RMS. Smaller misses only widen
# the error bars; larger ones, as from leakage on resonance, were seen to pass for rotations.
LOST_ERROR = 0.08
# Error bars are widened for a misfit that chance would give less often than this.
WIDEN_BELOW = 0.05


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


def fit_ladder(
    subject: Subject, rungs: Sequence[Rung], data: Parities, decay_rate: float
) -> LadderFit:
    """``decay_rate`` is as for `ladder_priors`."""
    priors = ladder_priors(subject.num_qubits, decay_rate)
    depths = np.array([rung.depth for rung in rungs])
    first, *deeper = sorted(set(depths.tolist()) - {0})
    stage = _Stage(subject, rungs, data, priors, depths <= first)
    fit = stage.fit(priors.point(), from_counts=True)
    failed = None
    # The top comes twice, for circuits that only others of its own depth make safe.
    for depth in [*deeper, depths.max()]:
        higher, trial = stage.climbed(fit, depth, [SAFE_PHASE])
        if higher.is_strained(trial, stage):
            # One wrong branch may have misled the fit. Let the safest circuits go first.
            careful, other = stage.climbed(fit, depth, [SAFE_PHASE / 3, SAFE_PHASE / 2, SAFE_PHASE])
            if careful.misfit(other) < higher.misfit(trial):
                higher, trial = careful, other
        if higher.is_lost(trial, stage):
            failed = higher.test(trial)
            break
        stage, fit = higher, trial
    fit = stage.fit(fit.parameters)
    goodness = stage.test(fit)
    if goodness.p_value < WIDEN_BELOW:
        fit = stage.widened(fit, goodness.expected)
    return LadderFit(priors, fit.parameters, fit.covariance, failed or goodness, fit.converged)


def _phase_spreads(model: LadderModel, fit: LeastSquaresFit) -> np.ndarray:
    """How uncertain a fit leaves the direction of each circuit's final state, in radians."""
    _, stiffnesses, axes = np.linalg.svd(fit.jacobian, full_matrices=False)
    modes = axes / stiffnesses[:, None]
    states = model.final_states(np.vstack([fit.parameters, fit.parameters + STEP * modes]))[..., 1:]
    directions = states / np.linalg.norm(states, axis=2, keepdims=True).clip(min=1e-300)
    return np.linalg.norm(directions[:, 1:] - directions[:, :1], axis=(1, 2)) / STEP


class _Stage:
    """The rungs that are ``used`` so far."""

    def __init__(
        self,
        subject: Subject,
        rungs: Sequence[Rung],
        data: Parities,
        priors: Priors,
        used: np.ndarray,
    ) -> None:
        kept = list(compress(rungs, used))
        depths = np.array([rung.depth for rung in kept])
        self._model = LadderModel(subject, kept, priors)
        self._data = Parities(data.counts[used])
        self._shares = depths / depths.max()
        self._whole = (subject, rungs, data, priors)
        self.used = used

    def climbed(
        self, fit: LeastSquaresFit, depth: int, limits: Sequence[float]
    ) -> tuple["_Stage", LeastSquaresFit]:
        """Add, for each limit in turn, the circuits up to ``depth`` whose phase is known to it."""
        subject, rungs, _, priors = self._whole
        stage = self
        for limit in limits:
            added = np.array([rung.depth <= depth for rung in rungs]) & ~stage.used
            if added.any():
                model = LadderModel(subject, list(compress(rungs, added)), priors)
                added[added] = _phase_spreads(model, fit) * max(stage.misfit(fit), 1) ** 0.5 < limit
            if added.any():
                stage = _Stage(*self._whole, stage.used | added)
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
        self._model.follow(start)
        observed = self._data.means
        predicted = observed if from_counts else self._model(start[None])[0]
        self._weights = self._whitening(predicted, excess)
        return fit_parities(self._model, observed, self._weights, start, tolerance)

    def misfit(self, fit: LeastSquaresFit) -> float:
        """Return χ² for each parity."""
        residuals, _ = data_part(fit, self._data.means.shape)
        return float((residuals**2).mean())

    def is_strained(self, fit: LeastSquaresFit, lower: "_Stage") -> bool:
        """Return whether the model misses the circuits that a lower stage did not have."""
        residuals, _ = data_part(fit, self._data.means.shape)
        squares = residuals[~lower.used[self.used]] ** 2
        return (
            squares.size > 0 and gamma_test(squares.sum(), squares.size, 2 * squares.size).rejected
        )

    def is_lost(self, fit: LeastSquaresFit, lower: "_Stage") -> bool:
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
        covariance = residual_covariance(noise, slopes, fit)
        return gamma_test((residuals**2).sum(), covariance.trace(), 2 * (covariance**2).sum())

    def widened(self, fit: LeastSquaresFit, expected: float) -> LeastSquaresFit:
        """Fit again, with a further error in each parity that makes χ² what it should be.

        What the model leaves out, such as leakage, grows with depth, and so does that error.
        """
        for _ in range(2):
            predicted = self._model(fit.parameters[None])[0]
            errors = (self._data.means - predicted)[..., None]

            def surplus(
                excess: float, predicted: np.ndarray = predicted, errors: np.ndarray = errors
            ) -> float:
                return float(((self._whitening(predicted, excess) @ errors) ** 2).sum() - expected)

            if surplus(0.0) > 0:
                excess = brentq(surplus, 0.0, 10.0, rtol=1e-2) if surplus(10.0) < 0 else 10.0
                fit = self.fit(fit.parameters, excess=excess)
        return fit

    def _whitening(self, predicted: np.ndarray, excess: float) -> np.ndarray:
        covariance = self._data.covariance(predicted)
        variances = excess**2 * self._shares
        return whitening(covariance + variances[:, None, None] * np.eye(covariance.shape[1]))

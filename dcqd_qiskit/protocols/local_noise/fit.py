"""The least-squares fit of the local model, and the test of whether all qubits are alike."""

from collections.abc import Sequence

import numpy as np

from dcqd_qiskit.designs.product import Readout
from dcqd_qiskit.fitting.goodness import GoodnessOfFit, chi_squared_test
from dcqd_qiskit.fitting.least_squares import (
    LeastSquaresFit,
    least_squares,
    remember_last,
    reweighted,
)
from dcqd_qiskit.fitting.residuals import LEAST_SHARE
from dcqd_qiskit.protocols.local_noise.model import PER_QUBIT, LocalNoiseModel, SymmetricModel

# Choices that only keep a hopeless fit finite: the model's parameters have a prior far wider than
# their bound, and the readout stays within this many σ of its calibration.
PARAMETER_PRIOR = 1e3
MAX_PARAMETER = 3.0
MAX_READOUT_SIGMAS = 30.0
# A choice: a round ends once a step gains less than this share of χ². It can be loose, because the
# rounds go on until the point has settled.
TOLERANCE = 0.1


def symmetry_test(fit: LeastSquaresFit, num_qubits: int) -> GoodnessOfFit:
    """Wald's test, on a fit that left them free, that all qubits have the same 12 parameters."""
    size = PER_QUBIT * num_qubits
    contrasts = np.kron(np.diff(np.eye(num_qubits), axis=0), np.eye(PER_QUBIT))
    differences = contrasts @ fit.parameters[:size]
    covariance = contrasts @ fit.covariance[:size, :size] @ contrasts.T
    return chi_squared_test(differences @ np.linalg.solve(covariance, differences), len(contrasts))


class LocalProblem:
    """The fit. A point holds the model's parameters, and then the readout's deviations in σ."""

    def __init__(
        self,
        model: LocalNoiseModel | SymmetricModel,
        ones: np.ndarray,
        shots: np.ndarray,
        readouts: Sequence[Readout],
    ) -> None:
        self._model = model
        self._shots = shots[:, None]
        self._observed = ones / self._shots
        self._flips = np.array([readout.rates for readout in readouts])
        # What each deviation adds to the flip rates, indexed [deviation, qubit, direction].
        self._flip_changes = np.concatenate(
            [
                only_qubit[:, None] * readout.deviations[:, None]
                for only_qubit, readout in zip(np.eye(len(readouts)), readouts, strict=True)
            ]
        )
        sizes = [model.num_parameters, len(self._flip_changes)]
        self._prior = np.repeat([PARAMETER_PRIOR, 1.0], sizes)
        self._limits = np.repeat([MAX_PARAMETER, MAX_READOUT_SIGMAS], sizes)
        self._predict = remember_last(self._chances_and_slopes)

    def solve(self) -> LeastSquaresFit:
        """Fit with the counts' own weights, and from there with the model's, which are unbiased."""
        rough = self._fit(np.zeros(len(self._prior)), self._observed)
        return reweighted(self._fit_with_model_weights, rough.parameters)

    def _fit_with_model_weights(self, start: np.ndarray) -> LeastSquaresFit:
        predicted, _ = self._predict(start)
        lowest = LEAST_SHARE * self._observed
        highest = 1 - LEAST_SHARE * (1 - self._observed)
        return self._fit(start, predicted.clip(lowest, highest))

    def _fit(self, start: np.ndarray, level: np.ndarray) -> LeastSquaresFit:
        """Fit with the variances that the chances ``level`` have."""
        weights = np.sqrt(self._shots / (level * (1 - level) + 1 / self._shots))

        def residuals(point: np.ndarray) -> np.ndarray:
            predicted, _ = self._predict(point)
            misses = weights * (predicted - self._observed)
            return np.concatenate([misses.ravel(), point / self._prior])

        def jacobian(point: np.ndarray) -> np.ndarray:
            _, slopes = self._predict(point)
            weighted = (weights[..., None] * slopes).reshape(weights.size, -1)
            return np.vstack([weighted, np.diag(1 / self._prior)])

        bounds = (-self._limits, self._limits)
        return least_squares(
            residuals, start, jacobian=jacobian, bounds=bounds, tolerance=TOLERANCE
        )

    def _chances_and_slopes(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The chance of reading 1 by setting and qubit, and its derivatives along a last axis."""
        values, deviations = np.split(point, [self._model.num_parameters])
        means, mean_slopes = self._model.predict(values)
        ideal = (1 - means) / 2
        up, down = (self._flips + np.tensordot(deviations, self._flip_changes, 1)).T
        chances = ideal + up * (1 - ideal) - down * ideal

        by_model = -mean_slopes * ((1 - up - down) / 2)[:, None]
        up_changes, down_changes = self._flip_changes.T
        by_readout = (1 - ideal)[..., None] * up_changes - ideal[..., None] * down_changes
        return chances, np.concatenate([by_model, by_readout], axis=2)

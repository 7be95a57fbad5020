"""Fitting the model of one pair to the counts of its probes.

The fit is weighted least squares with a Gaussian prior on each parameter. The priors are wide
where the probes decide, and elsewhere they say how large a fault is plausible: what the probes
cannot see stays in the covariance, and so in every error bar. Parameters are not held to their
physical range, which would bias them.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from math import prod

import numpy as np

from dcqd_qiskit.designs.inputs import Inputs
from dcqd_qiskit.designs.pair_noise import PARAMETERS, PairNoise
from dcqd_qiskit.designs.probes import CalibrationScheme, Probe, calibration_probes
from dcqd_qiskit.designs.response import Response
from dcqd_qiskit.designs.sequences import PairGate
from dcqd_qiskit.fitting.counts import smooth
from dcqd_qiskit.fitting.goodness import GoodnessOfFit, gamma_test
from dcqd_qiskit.fitting.positivity import nearest_physical

MAX_STEPS = 30
# A prior that the data contradict by this many σ is widened tenfold.
TENSION = 3.5


@dataclass(frozen=True, eq=False)
class PairFit:
    """A calibrated pair.

    Attributes:
        response: Its inputs and effects, with their uncertainty.
        values: The fitted parameters, by their names in `PARAMETERS`.
        stderrs: Their standard errors.
        goodness: The test of the model against the probes.
        worst_probe: The probe that the model fits least.
    """

    response: Response
    values: dict[str, np.ndarray]
    stderrs: dict[str, np.ndarray]
    goodness: GoodnessOfFit
    worst_probe: str


def fit_pair(
    counts: Mapping[str, np.ndarray],
    gate: PairGate,
    inputs: Inputs,
    scheme: CalibrationScheme,
    *,
    echo: bool,
) -> PairFit:
    """Fit the four counts of each probe, given by its name."""
    probes = calibration_probes(gate, inputs, scheme)
    table = np.array([counts[name] for name in probes], dtype=float)
    model = _Model(gate, list(probes.values()), _priors(smooth(table[0]), scheme, echo))
    point = model.start(table)
    for _ in range(2):
        point, covariance, residuals = model.fit(table, point)
        spread = np.sqrt((model.prior**2 - covariance.diagonal()).clip(min=1e-3 * model.prior**2))
        strained = np.abs(point) > TENSION * spread
        if not strained.any():
            break
        used, model.prior = model.prior, np.where(strained, 10 * model.prior, model.prior)
    else:
        model.prior = used

    freedom = 3 * len(table)
    deviance = (residuals**2).sum() + ((point / model.prior) ** 2).sum()
    goodness = gamma_test(deviance, freedom, 2 * freedom)
    if goodness.rejected:
        covariance = covariance * deviance / freedom

    centre, slopes = model.linearize(point, lambda noise: noise.response(inputs))
    deviations = np.tensordot(np.linalg.cholesky(covariance).T, slopes, 1)
    # Few combinations of the parameters matter to Λ; keep only those.
    _, sizes, modes = np.linalg.svd(deviations.reshape(len(point), -1), full_matrices=False)
    deviations = (sizes[:, None] * modes)[sizes > 1e-4 * sizes[0]].reshape(-1, *centre.shape)
    deviations = deviations.round(10)  # which halves a saved file
    if scheme.full:
        centre = nearest_physical(centre, deviations, settings=1 if scheme.populations else 4)
    return PairFit(
        Response(centre[0], centre[1], deviations),
        {name: value[0] for name, value in model.unpack(point[None]).items()},
        {
            name: value[0]
            for name, value in model.unpack(covariance.diagonal()[None] ** 0.5).items()
        },
        goodness,
        list(probes)[int((residuals**2).sum(axis=1).argmax())],
    )


def _priors(reference: np.ndarray, scheme: CalibrationScheme, echo: bool) -> dict[str, float]:
    """The prior σ of each fitted parameter. Small faults scale with the reference run's error."""
    error = 1 - reference[0]
    priors = {
        "readout": 0.3,
        "excited": 0.01,
        "pulse_decay": 0.02 * error,
        "pulse_rotation": 0.003,
        "gate_depolarizing": 0.3,
        "gate_decay": 0.1 * error,
        "gate_rotation": 0.1 if scheme.full else 0.02,
        "input_offset": 0.03 if scheme.full else 0.07 * error,
        "effect_offset": 0.03 if scheme.full else 0.07 * error,
    }
    if scheme.routed:
        priors["move_decay"] = 0.3
    if scheme.waits:
        priors |= {"wait_decay": 1.0, "wait_anisotropy": 0.02, "detuning": 3.0, "coupling": 0.1}
        priors |= {"rest_decay": 1.0, "rest_excitation": 0.02}
    if scheme.waits and echo:
        priors["wait_rotation"] = 0.003
    return priors


class _Model:
    """The probes' probabilities as a function of one flat vector of parameters."""

    def __init__(self, gate: PairGate, probes: list[Probe], priors: dict[str, float]) -> None:
        self._gate, self._probes, self._names = gate, probes, list(priors)
        sizes = [prod(PARAMETERS[name]) for name in priors]
        self._bounds = np.cumsum(sizes)[:-1]
        self.prior = np.repeat(list(priors.values()), sizes)

    def unpack(self, points: np.ndarray) -> dict[str, np.ndarray]:
        parts = zip(self._names, np.split(points, self._bounds, axis=1), strict=True)
        return {name: part.reshape(len(points), *PARAMETERS[name]) for name, part in parts}

    def predict(self, noise: PairNoise) -> np.ndarray:
        return np.stack([noise.probabilities(probe) for probe in self._probes], axis=1)

    def evaluate(self, points: np.ndarray) -> np.ndarray:
        return self.predict(PairNoise(self._gate, self.unpack(points)))

    def linearize(
        self, point: np.ndarray, function: Callable[[PairNoise], np.ndarray]
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return a function's value, and its derivative by each parameter."""
        step = 1e-7
        points = point + np.vstack([0 * point, step * np.eye(len(point))])
        values = function(PairNoise(self._gate, self.unpack(points)))
        return values[0], (values[1:] - values[0]) / step

    def start(self, table: np.ndarray) -> np.ndarray:
        """Return the ideal pair with the best of a grid of wait angles, which can be large."""
        if "detuning" not in self._names:
            return np.zeros(len(self.prior))
        grid = np.meshgrid(np.pi * np.arange(-8, 8) / 8, np.pi * np.arange(-3, 5) / 8)
        points = np.zeros((grid[0].size, len(self.prior)))
        views = self.unpack(points)
        views["detuning"][:], views["coupling"][:] = grid[0].ravel(), grid[1].ravel()
        misfit = ((self.evaluate(points) - smooth(table)) ** 2).sum(axis=(1, 2))
        return points[(misfit + 0.02 * np.abs(views["coupling"])).argmin()]

    def fit(
        self, table: np.ndarray, point: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Gauss–Newton steps. Return the parameters, their covariance and the residuals in σ."""
        shots = table.sum(axis=1, keepdims=True)
        frequencies = table / shots
        for iteration in range(MAX_STEPS):
            predicted, slopes = self.linearize(point, self.predict)
            # Weights from the model leave the fit unbiased; the first model is too poor for that.
            level = np.maximum(predicted, frequencies / 4) if iteration else frequencies
            weights = np.sqrt(shots / (level + 1 / shots))
            residuals = weights * (frequencies - predicted)
            jacobian = (weights * slopes).reshape(len(point), -1) * self.prior[:, None]
            scaled = np.linalg.inv(jacobian @ jacobian.T + np.eye(len(point)))
            gradient = jacobian @ residuals.ravel() - point / self.prior
            step = scaled @ gradient
            if iteration and step @ gradient < 0.01:
                break
            trials = point + np.outer(0.5 ** np.arange(8), step * self.prior)
            costs = ((weights * (frequencies - self.evaluate(trials))) ** 2).sum(axis=(1, 2))
            point = trials[(costs + ((trials / self.prior) ** 2).sum(axis=1)).argmin()]
        return point, (scaled + scaled.T) / 2 * np.outer(self.prior, self.prior), residuals

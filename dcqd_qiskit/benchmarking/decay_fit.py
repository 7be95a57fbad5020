"""The fit of `DecayModel` to the twirled circuits of cycle benchmarking.

It is a maximum a posteriori fit by generalized least squares; see `parity_fit`. Each circuit is one
random draw of the twirl, and draws scatter by more than shot noise. So the covariance is the
cluster-robust (sandwich) one, with each circuit as a cluster, and the model is tested by the
lack-of-fit F test.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import brentq
from scipy.special import fdtrc

from dcqd_qiskit.benchmarking.decay_model import RATE_WIDTH, DecayModel
from dcqd_qiskit.benchmarking.gate import GateDescription
from dcqd_qiskit.benchmarking.parity_fit import Parities, fit_parities, whitening, with_excess
from dcqd_qiskit.benchmarking.sequences import Draw, Outline
from dcqd_qiskit.fitting.goodness import GoodnessOfFit
from dcqd_qiskit.fitting.least_squares import LeastSquaresFit
from dcqd_qiskit.fitting.priors import data_part

# |2⟩ is taken to read as 0 from this many σ, which one of four offsets passes once in 1000 runs.
READING_SIGMAS = 3.5
# The first round is weighted by the counts, and the others by the last model and its scatter.
ROUNDS = 3
# Where the search for each decay rate begins: from the best gates to no gate at all.
TRIAL_RATES = np.geomspace(1e-6, 1, 60)
# A circuit that a parameter rests on alone has no residual, and is left with its shot noise.
MOST_LEVERAGE = 0.99
# With a hundred degrees of freedom or more, chance never gives less than half of the spread.
LEAST_SPREAD = 0.5


@dataclass(frozen=True, eq=False)
class DecayFit:
    """The fitted decays.

    Attributes:
        point: The parameters, for ``model.priors``.
        covariance: Theirs, with the scatter between draws.
        shot_covariance: What it would be without that scatter.
        goodness: The test of whether the decays are exponential.
        influences: How far each circuit moved the parameters, indexed [circuit, parameter].
        explained: The part of each parity's scatter that was known, and taken off.
        scatter: The variance that the choice of layers adds to each parity beyond that.
    """

    model: DecayModel
    data: Parities
    point: np.ndarray
    covariance: np.ndarray
    shot_covariance: np.ndarray
    goodness: GoodnessOfFit
    influences: np.ndarray
    converged: bool
    explained: np.ndarray | float = 0.0
    scatter: np.ndarray | float = 0.0

    @property
    def weights(self) -> np.ndarray:
        """The matrices that turn each circuit's errors into units of σ."""
        model = self.model
        predicted = np.where(model.tracked, model(self.point[None])[0], self.data.means)
        shot_noise = _shot_noise(model, self.data.covariance(predicted + self.explained))
        return _weights(model, shot_noise, self.scatter + np.zeros(predicted.shape))

    @property
    def mean_gate_rate(self) -> float:
        """The gate's own decay rate, averaged over the Paulis that the twirl keeps track of."""
        tracked = [pauli for orbit in self.model.orbits for pauli in orbit]
        return float(self.model.gate_rates(self.model.priors.values(self.point))[tracked].mean())

    @property
    def largest_step_rate(self) -> float:
        """The mean decay rate of the gate and a layer together, at 3σ above what was found."""
        values = self.model.priors.values(np.eye(len(self.point)))
        tracked = [pauli for orbit in self.model.orbits for pauli in orbit]
        weights = (self.model.gate_rates(values) + values["layer_rates"])[:, tracked].mean(axis=1)
        return float(
            max(weights @ self.point, 0) + 3 * np.sqrt(weights @ self.covariance @ weights)
        )


def fit_decays(
    gate: GateDescription,
    draws: Sequence[Draw | Outline],
    data: Parities,
    explained: np.ndarray | float = 0.0,
    rate_width: float = RATE_WIDTH,
    reading_sigmas: float = READING_SIGMAS,
    hidden_width: float = np.inf,
) -> DecayFit:
    """Fit the parities of some draws.

    ``explained`` is the part of each parity's scatter that is known; see `control_variate`.
    ``rate_width`` is the prior of the gate's rates. A qubit whose leakage is negative by
    ``reading_sigmas`` is fitted again, with its |2⟩ reading as 0. ``hidden_width`` may narrow the
    prior of hidden leakage.
    """
    model = DecayModel(gate, draws, rate_width, data.means, hidden_width)
    fit = _fit(model, _groups(draws), data, explained)
    variances = np.maximum(fit.covariance.diagonal(), fit.shot_covariance.diagonal())
    scores = model.priors.named(fit.point / np.sqrt(variances))
    model.reads_zero = np.minimum(scores["gate_leakage"], scores["layer_leakage"]) < -reading_sigmas
    return _fit(model, _groups(draws), data, explained) if model.reads_zero.any() else fit


def _fit(
    model: DecayModel, groups: np.ndarray, data: Parities, explained: np.ndarray | float
) -> DecayFit:
    observed = data.means - explained
    point = _first_guess(model, observed)
    predicted = observed
    scatter = np.zeros_like(observed)
    for turn in range(ROUNDS):
        shot_noise = _shot_noise(model, data.covariance(predicted + explained))
        if turn:
            scatter = _scatter(model, groups, point, observed - predicted, shot_noise)
        weights = _weights(model, shot_noise, scatter)
        fit = fit_parities(model, observed, weights, point)
        point = fit.parameters
        predicted = np.where(model.tracked, model(point[None])[0], observed)
    mean_rate = model.gate_rates(model.priors.values(np.eye(len(point)))).mean(axis=1)
    influences, covariance, of_shots = _sandwich(fit, weights @ shot_noise @ weights, mean_rate)
    if model.waits.any():
        covariance = _with_shot_noise_of_leakage(model, covariance, of_shots)
    true_noise = _shot_noise(model, data.covariance(predicted + explained, smoothed=False))
    goodness = _lack_of_fit(
        model, groups, fit, weights @ with_excess(true_noise, scatter) @ weights
    )
    return DecayFit(
        model,
        data,
        point,
        covariance,
        of_shots,
        goodness,
        influences,
        fit.converged,
        explained,
        scatter,
    )


def _groups(draws: Sequence[Draw | Outline]) -> np.ndarray:
    """The matrix that averages over the draws that differ only by chance, for each of them."""
    kinds = [(draw.gated, draw.depth, draw.basis, draw.wait) for draw in draws]
    numbers = np.array([kinds.index(kind) for kind in kinds])
    alike = numbers[:, None] == numbers
    return alike / alike.sum(axis=1, keepdims=True)


def _first_guess(model: DecayModel, observed: np.ndarray) -> np.ndarray:
    """One amplitude and one rate for all Paulis, with the gate and without."""
    signal = (model.signs * observed).sum(axis=1) / model.tracked.sum(axis=1)
    amplitude = signal[(model.depths == 0) & ~model.waits].mean()
    misfits = (amplitude * np.exp(-np.outer(TRIAL_RATES, model.depths)) - signal) ** 2
    misfits[:, model.waits] = 0
    with_gate = TRIAL_RATES[misfits[:, model.gated].sum(axis=1).argmin()]
    layers = TRIAL_RATES[misfits[:, ~model.gated].sum(axis=1).argmin()]
    if not model.depths[~model.gated].any():
        layers = 0.0
    return model.priors.point(loss=1 - amplitude, gate_rates=with_gate - layers, layer_rates=layers)


def _shot_noise(model: DecayModel, covariance: np.ndarray) -> np.ndarray:
    """The covariance of the tracked parities. The others are set apart, to be weighted by zero."""
    both_tracked = model.tracked[:, :, None] & model.tracked[:, None]
    return np.where(both_tracked, covariance, np.eye(covariance.shape[1]))


def _weights(model: DecayModel, shot_noise: np.ndarray, scatter: np.ndarray) -> np.ndarray:
    return whitening(with_excess(shot_noise, scatter)) * model.tracked[:, None]


def _scatter(
    model: DecayModel,
    groups: np.ndarray,
    point: np.ndarray,
    errors: np.ndarray,
    shot_noise: np.ndarray,
) -> np.ndarray:
    """The variance that the choice of layers adds to each parity.

    A rotation makes a random walk, which scatters a signal that has decayed to the share s by an
    amount in proportion to 1 − s². The factor is the one that gives the draws their due χ².
    """
    values = model.priors.values(point[None])
    survival = model.signals(values)[0] / (1 - values["loss"][0, model.paulis])
    shape = (1 - survival**2) ** 2 * model.wait_survivals(values)[0] ** 2
    signed = model.signs * errors
    spread = model.signs * (signed - groups @ signed)
    both_signs = model.signs[:, :, None] * model.signs[:, None]
    shares = groups.diagonal()[:, None, None]
    scatter = np.zeros_like(shape)
    for gated in (True, False):
        rows = model.gated == gated

        def excess(factor: float, rows: np.ndarray = rows) -> float:
            noise = with_excess(shot_noise, factor * shape)
            weights = whitening(noise) * model.tracked[:, None]
            # A group's mean brings in the noise of the others, which readout makes unlike its own.
            of_mean = both_signs * np.tensordot(groups**2, both_signs * noise, axes=1)
            expected = weights @ ((1 - 2 * shares) * noise + of_mean) @ weights
            pulls = weights @ spread[..., None]
            return float((pulls[rows] ** 2).sum() - np.einsum("cii->", expected[rows]))

        if excess(0.0) > 0 > excess(4.0):
            scatter[rows] = brentq(excess, 0.0, 4.0, xtol=1e-9, rtol=1e-2) * shape[rows]
    return scatter


def _sandwich(
    fit: LeastSquaresFit, shot_noise: np.ndarray, mean_rate: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """How far each circuit moved the parameters; their covariance; and that of shot noise alone.

    A fit absorbs part of each residual, which is put back (Bell and McCaffrey, Survey Methodology
    28, 169). The covariance is raised, if need be, until the mean rate has at least its shot noise.
    """
    residuals, slopes = data_part(fit, shot_noise.shape[:2])
    gains = slopes @ fit.covariance
    leverages, axes = np.linalg.eigh(gains @ slopes.swapaxes(1, 2))
    restoring = axes / np.sqrt(1 - leverages.clip(max=MOST_LEVERAGE))[:, None] @ axes.swapaxes(1, 2)
    influences = np.einsum("cip,cij,cj->cp", gains, restoring, residuals)
    from_shots = np.tensordot(gains, shot_noise @ gains, axes=([0, 1], [0, 1]))
    seen = influences.T @ influences
    shortfall = max(1 - (mean_rate @ seen @ mean_rate) / (mean_rate @ from_shots @ mean_rate), 0)
    from_priors = fit.covariance @ fit.covariance
    return influences, seen + shortfall * from_shots + from_priors, from_shots + from_priors


def _with_shot_noise_of_leakage(
    model: DecayModel, covariance: np.ndarray, of_shots: np.ndarray
) -> np.ndarray:
    """Raise it until each qubit's leakage has at least its shot noise: few circuits measure it."""
    values = model.priors.values(np.eye(len(covariance)))
    for leakage in (values["gate_leakage"] + values["hidden_leakage"]).T:
        pull = of_shots @ leakage
        shortfall = max(leakage @ pull - leakage @ covariance @ leakage, 0)
        covariance = covariance + shortfall * np.outer(pull, pull) / (leakage @ pull) ** 2
    return covariance


def _lack_of_fit(
    model: DecayModel, groups: np.ndarray, fit: LeastSquaresFit, noise: np.ndarray
) -> GoodnessOfFit:
    """An F test of the groups' means against the spread within the groups.

    Each sum of squares is taken as a scaled χ² with the mean and variance that ``noise`` gives it.
    """
    residuals, slopes = data_part(fit, (-1,))
    signs = model.signs.ravel()
    signed = signs * residuals
    left = np.eye(len(slopes)) - slopes @ fit.covariance @ slopes.T
    covariance = left @ block_diag(*noise) @ left * np.outer(signs, signs)
    averaging = np.kron(groups, np.eye(model.signs.shape[1]))
    ratios, freedoms = [], []
    for projection in (averaging, np.eye(len(signs)) - averaging):
        part = projection @ covariance @ projection
        ratios.append(signed @ projection @ signed / part.trace())
        freedoms.append(part.trace() ** 2 / (part**2).sum())
    between, within = ratios
    # Counts without any noise, as a perfect gate's, have no spread to compare with.
    ratio = between / max(within, LEAST_SPREAD)
    return GoodnessOfFit(
        float(ratio * freedoms[0]), float(freedoms[0]), float(fdtrc(*freedoms, ratio))
    )

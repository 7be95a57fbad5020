"""The fit of one gate to its powers, between inputs and effects that nobody has calibrated.

The parities after k repetitions are M T Gᵏ T⁻¹ ρ, for an input ρ, a measurement M and the gate G of
`ladder_model`. Powers determine only what repetition adds up: the angles that commute with the
gate, and the mean rates along its orbits. Any other angle is a *tilt* T of its axes, which looks
just like the opposite turn of all inputs and effects (the gauge freedom of gate set tomography).
So the tilt is a parameter of its own, which leaves the gate's spectrum alone, and each input and
each measurement has its own small errors, whose size then sets how well the tilt is known.

The fit is the robust phase estimation of `ladder_fit`, with the priors of `Powers.priors`: 0.5 rad
for angles, 0.3 rad for tilts, and at most 0.3 for rates. Those of the inputs' and measurements' own
errors start at 0.05, and are then set by their marginal likelihood (empirical Bayes).
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Literal, NamedTuple

import numpy as np
from scipy.linalg import null_space, schur
from scipy.special import softmax

from dcqd_qiskit.benchmarking.ladder_fit import ROUGH, Ladder, LadderFit, Stage, climb, finish
from dcqd_qiskit.benchmarking.parity_fit import Parities, whitening
from dcqd_qiskit.channels.forms import dagger, unitary_ptm
from dcqd_qiskit.channels.transfer import error_ptm, on_each_qubit, repeated, rotation_ptm
from dcqd_qiskit.error_bars import LEAST_SIGMAS
from dcqd_qiskit.fitting.goodness import GoodnessOfFit
from dcqd_qiskit.fitting.least_squares import LeastSquaresFit
from dcqd_qiskit.fitting.priors import Priors, Values, data_part
from dcqd_qiskit.fitting.propagation import linearize, propagate

# A choice: what a gate turns by less than this many radians, it is taken to leave alone. An error
# about such an axis is no small tilt.
LEAST_TURN = 0.3
# Entries below this are round-off.
ROUND_OFF = 1e-9
# The width of a parameter that is held at zero.
FIXED = 1e-9
# The blocks of the errors that each input and each measurement has by itself, in two groups.
OWN_TURNS = ("input_turn", "effect_turn")
OWN_LOSSES = ("input_loss", "effect_loss", "effect_bias", "joint_read")

# What is fitted besides the gate: all inputs and effects, only the readout, or nothing.
Freedom = Literal["all", "readout", "none"]

# The size of each input's and each measurement's own errors during the climb: about the worst
# that a working experiment has. After it, the sizes among which the counts choose.
FIRST_OWN_ERROR = 0.05
OWN_ERROR_SIZES = np.geomspace(1e-3, 0.15, 9)
# A choice: a state that has shrunk to this length has too little phase left to mislead a fit.
FADED = 0.2
# Noise is taken to be this many σ less than fitted, in judging whether a state has faded.
FADING_SIGMAS = 3
# A first fit with this χ² for each parity is tried again from other angles.
POOR_START = 3.0
# A choice: an ideal signal whose square is below this is too weak to be shown.
LEAST_SIGNAL = 0.5


@dataclass(frozen=True, eq=False)
class Powers:
    """Circuits of one input, some repetitions of a gate on one or two qubits, and a measurement.

    Attributes:
        unitary: The ideal gate.
        states: The mean of each Pauli in each ideal input.
        effects: For each ideal measurement, the rows that give 1 and each parity from those.
        state_sources: By input and qubit, a number for what prepared it. Equal ones err alike.
        effect_sources: The same for the measurements.
        inputs: Each circuit's index into ``states``, as ``measurements`` is into ``effects``.
        counts: By circuit and outcome.
        has_tilts: Whether tilts are fitted, or held at zero.
        seen_rates: If only some of the rates that add up are fitted, orthonormal rows of those.
    """

    unitary: np.ndarray
    states: np.ndarray
    effects: np.ndarray
    state_sources: np.ndarray
    effect_sources: np.ndarray
    inputs: np.ndarray
    measurements: np.ndarray
    depths: np.ndarray
    counts: np.ndarray
    freedom: Freedom
    has_tilts: bool = True
    seen_rates: np.ndarray | None = None

    @property
    def num_qubits(self) -> int:
        return self.state_sources.shape[1]

    @cached_property
    def ptm(self) -> np.ndarray:
        return unitary_ptm(self.unitary)

    @cached_property
    def angle_axes(self) -> tuple[np.ndarray, np.ndarray]:
        """Orthonormal rows of angles: those that add up under repetition, and the tilts."""
        turn = self.ptm[1:, 1:]
        _, changes, axes = np.linalg.svd(turn - np.eye(len(turn)))
        axes[np.abs(axes) < ROUND_OFF] = 0
        return axes[changes < LEAST_TURN], axes[changes >= LEAST_TURN]

    @cached_property
    def rate_axes(self) -> tuple[np.ndarray, np.ndarray]:
        """Orthonormal rows of rates: those that add up, and those that the gate averages out."""
        triangle, vectors = schur(self.ptm[1:, 1:], output="complex")
        phases = triangle.diagonal()
        stays = np.abs(phases[:, None] - phases) < ROUND_OFF
        averaged = (dagger(vectors).T[:, :, None] * vectors[:, None])[:, stays]
        cancelled = null_space((averaged @ dagger(averaged)).real, rcond=ROUND_OFF)
        adding = null_space(cancelled.T).T if self.seen_rates is None else self.seen_rates
        return adding, cancelled.T

    def priors(self, own_turn: float, own_loss: float, noise: float | None) -> Priors:
        """Return the parameters, in radians and per gate.

        The arguments are the sizes of `OWN_TURNS`, of `OWN_LOSSES` and, once known, of the rates.
        """
        count = self.num_qubits
        turn = own_turn if self.freedom == "all" else FIXED
        loss = own_loss if self.freedom == "all" else FIXED
        readout = FIXED if self.freedom == "none" else 1.0
        num_states = self.state_sources.max() + 1
        num_effects = self.effect_sources.max() + 1
        # So that the shallowest circuits are not expected to have lost all their signal.
        largest_rate = min(0.3, 2 / self.depths[self.depths > 0].min())
        return Priors(
            {
                "angles": (len(self.angle_axes[0]), 0.5),
                "tilts": (len(self.angle_axes[1]), 0.3 if self.has_tilts else FIXED),
                "rates": (len(self.rate_axes[0]), largest_rate),
                "uneven_rates": (len(self.rate_axes[1]), FIXED if noise is None else noise),
                "damping": (3 * count, largest_rate / 3 if noise is None else 2 * noise),
                "readout_loss": (count, 0.3 * readout),
                "readout_bias": (count, 0.2 * readout),
                "input_turn": (3 * num_states, turn),
                "input_loss": (num_states, loss),
                "effect_turn": (3 * num_effects, turn),
                "effect_loss": (num_effects, loss),
                "effect_bias": (num_effects, loss),
                # What correlation adds to the loss and the bias of the parity of two bits.
                "joint_read": (2 * (count - 1), own_loss * readout),
            }
        )

    def angles(self, values: Values) -> np.ndarray:
        return values["angles"] @ self.angle_axes[0]

    def tilts(self, values: Values) -> np.ndarray:
        return values["tilts"] @ self.angle_axes[1]

    def rates(self, values: Values) -> np.ndarray:
        return values["rates"] @ self.rate_axes[0] + values["uneven_rates"] @ self.rate_axes[1]


class PowersModel:
    """The model of the circuits in a mask. Everything has a leading axis for a batch of points."""

    def __init__(self, powers: Powers, chosen: np.ndarray, priors: Priors) -> None:
        self._powers = powers
        self._priors = priors
        self._inputs = powers.inputs[chosen]
        self._measurements = powers.measurements[chosen]
        self._depths = powers.depths[chosen]

    def __call__(self, points: np.ndarray) -> np.ndarray:
        values = self._priors.values(points)
        frame = rotation_ptm(self._powers.tilts(values))
        effects = self._effects(values) @ frame[:, None]
        rows = effects.reshape(len(points), -1, effects.shape[-1])
        parities = np.empty((len(points), len(self._depths), effects.shape[2]))
        for circuits, states in self._evolved(values, frame.swapaxes(1, 2) @ self._states(values)):
            table = (rows @ states).reshape(*effects.shape[:3], -1).swapaxes(2, 3)
            parities[:, circuits] = table[:, self._measurements[circuits], self._inputs[circuits]]
        return parities

    def final_states(self, points: np.ndarray) -> np.ndarray:
        """Return the mean of each Pauli after the gates, by [point, circuit, Pauli]."""
        values = self._priors.values(points)
        finals = np.empty((len(points), len(self._depths), len(self._powers.ptm)))
        for circuits, states in self._evolved(values, self._states(values)):
            finals[:, circuits] = states.swapaxes(1, 2)[:, self._inputs[circuits]]
        return finals

    def _evolved(self, values: Values, states: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
        """The circuits of each depth, with all inputs after that many gates."""
        rates = self._powers.rates(values)
        # A trial step may make a rate negative, and its deepest power must not overflow.
        deepest = max(self._depths.max(), 1)
        rates = np.where(rates < 0, np.arcsinh(rates * deepest) / deepest, rates)
        eigenvalues = np.exp(-np.pad(rates, ((0, 0), (1, 0))))
        error = error_ptm(self._powers.angles(values), eigenvalues, values["damping"])
        squares = [error @ self._powers.ptm]
        evolved = []
        done = 0
        for depth in np.unique(self._depths).tolist():
            states = repeated(squares, depth - done, states)
            evolved.append((np.flatnonzero(self._depths == depth), states))
            done = depth
        return evolved

    def _states(self, values: Values) -> np.ndarray:
        """By [point, Pauli, input]."""
        errors = _turns(values["input_turn"])
        errors[..., 1:, :] *= 1 - values["input_loss"][..., None, None]
        maps = on_each_qubit(errors[:, self._powers.state_sources])
        return np.einsum("bspq,sq->bps", maps, self._powers.states)

    def _effects(self, values: Values) -> np.ndarray:
        """By [point, measurement, parity, Pauli]."""
        sources = self._powers.effect_sources
        bits = np.zeros((len(values["angles"]), *sources.shape, 2, 2))
        bits[..., 0, 0] = 1
        bits[..., 1, 0] = values["readout_bias"][:, None] + values["effect_bias"][:, sources]
        bits[..., 1, 1] = 1 - values["readout_loss"][:, None] - values["effect_loss"][:, sources]
        reading = on_each_qubit(bits)
        if self._powers.num_qubits == 2:
            reading[..., 3, ::3] += values["joint_read"][:, None]
        turns = on_each_qubit(_turns(values["effect_turn"])[:, sources])
        return reading[..., 1:, :] @ self._powers.effects @ turns


def _turns(angles: np.ndarray) -> np.ndarray:
    """The transfer matrices, by [point, source], of three angles for each source."""
    by_source = angles.reshape(len(angles), -1, 3).swapaxes(0, 1)
    return np.stack([rotation_ptm(of_source) for of_source in by_source], axis=1)


class Signals(NamedTuple):
    """The parities of each depth, projected on those of the ideal gate."""

    depths: np.ndarray
    measured: np.ndarray
    stderr: np.ndarray
    fitted: np.ndarray


@dataclass(frozen=True, eq=False)
class PowersFit:
    """The fit, with a mask of the circuits that it ``used``, and the test of any that failed.

    Attributes:
        resolution: The covariance that these circuits give if no axis is tilted. A fitted tilt that
            is only noise would make some parameters seem measured that are not.
    """

    ladder: LadderFit
    used: np.ndarray
    failed: GoodnessOfFit | None
    signals: Signals
    resolution: np.ndarray


def fit_powers(powers: Powers, first_depth: int = 1) -> PowersFit:
    """Climb by powers of two, and then fit again with the errors of inputs that the counts show.

    The climb starts with the shallowest circuits, and all others up to ``first_depth``.
    """
    ladder = _Ladder(powers, powers.priors(FIRST_OWN_ERROR, FIRST_OWN_ERROR, None))
    depths = powers.depths[powers.depths > 0]
    first, *deeper = np.unique(2 ** np.ceil(np.log2(depths)).astype(int)).tolist()
    stage = Stage(ladder, powers.depths <= max(first, first_depth))
    stage, fit, failed = climb(stage, _first_fit(stage, depths.min()), deeper)

    fit = stage.fit(fit.parameters)
    rate, rate_stderr = _mean_rate(powers, ladder.priors, fit)
    own_turn, own_loss = _own_errors(stage, fit)
    priors = powers.priors(own_turn, own_loss, max(abs(rate) + rate_stderr, FIXED))
    start = fit.parameters * ladder.priors.widths / priors.widths
    final = Stage(_Ladder(powers, priors), stage.used)
    # The weights follow the model, so they need one round to settle.
    result = finish(final, final.fit(start, tolerance=ROUGH).parameters, failed)
    signals = _signals(powers, stage.used, result)
    return PowersFit(result, stage.used, failed, signals, _resolution(powers, stage.used, result))


def _resolution(powers: Powers, used: np.ndarray, fit: LadderFit) -> np.ndarray:
    is_significant = fit.point**2 > LEAST_SIGMAS**2 * fit.covariance.diagonal()
    is_turn = fit.priors.mask("angles", "tilts", "damping", *OWN_TURNS)
    model = PowersModel(powers, used, fit.priors)
    _, slopes = linearize(model, fit.point * (is_significant | ~is_turn))
    weights = whitening(Parities(powers.counts[used]).covariance(model(fit.point[None])[0]))
    jacobian = (weights @ slopes.transpose(1, 2, 0)).reshape(-1, len(fit.point))
    return np.linalg.inv(jacobian.T @ jacobian + np.eye(len(fit.point)))


def has_mirror_image(powers: Powers, fit: PowersFit, axis: np.ndarray) -> bool:
    """Return whether the counts fit as well with the opposite angle about a unit vector of them.

    That is so if they show only the cosine of the angle, and never its sine.
    """
    ladder = fit.ladder
    where = ladder.priors.slices["angles"]
    angle = axis @ ladder.point[where]
    if angle**2 < LEAST_SIGMAS**2 * (axis @ ladder.covariance[where, where] @ axis):
        return False
    stage = Stage(_Ladder(powers, ladder.priors), fit.used)
    start = ladder.point.copy()
    start[where] -= 2 * angle * axis
    own, mirrored = (stage.fit(point) for point in (ladder.point, start))
    costs = [float(each.residuals @ each.residuals) for each in (own, mirrored)]
    stays = angle * (axis @ mirrored.parameters[where]) < 0
    return bool(stays and costs[1] - costs[0] < LEAST_SIGMAS**2)


class _Ladder(Ladder):
    """`Powers` as the climb sees them."""

    least_excess_share = 0.1  # a choice

    def __init__(self, powers: Powers, priors: Priors) -> None:
        super().__init__(powers.depths, Parities(powers.counts), priors)
        self._powers = powers

    def model(self, chosen: np.ndarray, start: np.ndarray) -> PowersModel:
        return PowersModel(self._powers, chosen, self.priors)

    def phase_spreads(self, chosen: np.ndarray, fit: LeastSquaresFit) -> np.ndarray:
        """How far the noise in the angles that add up turns each circuit's final state."""
        rate, stderr = _mean_rate(self._powers, self.priors, fit)
        sure_share = 1 - FADING_SIGMAS * stderr / rate if rate > FADING_SIGMAS * stderr else 0
        angles = self.priors.mask("angles")
        point = fit.parameters * (angles + sure_share * self.priors.mask("rates"))
        final_states = self.model(chosen, point).final_states
        states, deviations = propagate(final_states, point, fit.covariance, angles)
        lengths = np.linalg.norm(states[:, 1:], axis=1).clip(min=FADED)
        return np.linalg.norm(deviations[..., 1:], axis=(0, 2)) / lengths


def _first_fit(stage: Stage, depth: int) -> LeastSquaresFit:
    """Start from the target, and if that fails from a quarter turn about each axis."""
    priors = stage.ladder.priors
    best = stage.fit(priors.point(), from_counts=True)
    best = stage.fit(best.parameters, tolerance=ROUGH)
    axes = np.eye(priors.mask("angles").sum())
    for axis in (*axes, *-axes):
        if stage.misfit(best) < POOR_START:
            break
        start = priors.point(angles=axis * np.pi / 2 / depth)
        trial = stage.fit(start, from_counts=True, tolerance=ROUGH)
        if stage.misfit(trial) < stage.misfit(best) / 2:
            best = trial
    return best


def _mean_rate(powers: Powers, priors: Priors, fit: LeastSquaresFit) -> tuple[float, float]:
    gradient = powers.rates(priors.values(np.eye(len(fit.parameters)))).mean(axis=1)
    return gradient @ fit.parameters, np.sqrt(gradient @ fit.covariance @ gradient)


def _own_errors(stage: Stage, fit: LeastSquaresFit) -> np.ndarray:
    """The RMS of the sizes of turns and of losses, weighted by how likely they make the counts."""
    priors = stage.ladder.priors
    is_turn, is_loss = priors.mask(*OWN_TURNS), priors.mask(*OWN_LOSSES)
    is_own = is_turn | is_loss
    residuals, slopes = data_part(fit, (-1,))
    # A misfit would otherwise pass for evidence.
    scale = max(stage.misfit(fit), 1) ** -0.5
    slopes = scale * slopes
    unexplained = slopes @ (fit.parameters * is_own) - scale * residuals
    information = slopes.T @ slopes
    pull = slopes.T @ unexplained
    sizes = np.array(list(product(OWN_ERROR_SIZES, repeat=2)))
    evidences = []
    for turn, loss in sizes / FIRST_OWN_ERROR:
        widths = np.select([is_turn, is_loss], [turn, loss], 1.0)
        root = np.linalg.cholesky(np.eye(len(widths)) + information * np.outer(widths, widths))
        gain = np.linalg.solve(root, widths * pull)
        evidences.append(gain @ gain / 2 - np.log(root.diagonal()).sum())
    return np.sqrt(softmax(evidences) @ sizes**2)


def _signals(powers: Powers, used: np.ndarray, fit: LadderFit) -> Signals:
    points = np.array([fit.priors.point(), fit.point])
    ideal, fitted = PowersModel(powers, used, fit.priors)(points)
    data = Parities(powers.counts[used])
    depths, groups = np.unique(powers.depths[used], return_inverse=True)
    variances = np.einsum("ci,cij,cj->c", ideal, data.covariance(fitted), ideal)
    norms, measured, modelled = (
        np.bincount(groups, (ideal * parities).sum(axis=1))
        for parities in (ideal, data.means, fitted)
    )
    shown = norms > LEAST_SIGNAL
    columns = (measured, np.sqrt(np.bincount(groups, variances)), modelled)
    return Signals(depths[shown], *(column[shown] / norms[shown] for column in columns))

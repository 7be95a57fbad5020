"""What one gate's circuits in a twirled survey give: its own error, and its qubits'."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.special import ndtr

from dcqd_qiskit.benchmarking.decay_fit import READING_SIGMAS, DecayFit, fit_decays
from dcqd_qiskit.benchmarking.heating import heating_sigmas, usual_depth
from dcqd_qiskit.benchmarking.leakage import LEAKAGE_SIGMAS, Leakage
from dcqd_qiskit.benchmarking.parity_fit import Parities
from dcqd_qiskit.benchmarking.sequences import Outline
from dcqd_qiskit.benchmarking.stretches import mean_decays
from dcqd_qiskit.error_bars import sigma_threshold
from dcqd_qiskit.fitting.drift import WHOLE, find_change
from dcqd_qiskit.fitting.goodness import SIGNIFICANCE
from dcqd_qiskit.fitting.least_squares import convergence_warning
from dcqd_qiskit.fitting.priors import Values
from dcqd_qiskit.fitting.propagation import linearize
from dcqd_qiskit.protocols.survey.bare_gate import BareGateEstimate, RateTable
from dcqd_qiskit.protocols.survey.twirled_layer import LayerGate
from dcqd_qiskit.results.drift import drift_warning
from dcqd_qiskit.results.origin import Origin
from dcqd_qiskit.results.record import Context
from dcqd_qiskit.results.rows import Row

# The prior of a gate's decay rates. The shallowest circuits hold them, so it can allow a dead gate.
RATE_WIDTH = 2.0
# With less than this share of a perfect signal, readout or the gate leaves too little to fit.
LEAST_SIGNAL = 0.05
# A gate with this reported error leaves little signal as it is, so that losing it is no news.
NEARLY_DEAD = 0.1
# A guess, taken as 1σ: the share by which pulses that leave no signal are worse than they seem.
LOST_DOUBT = 1.5
# The Paulis X, Y and Z on qubit 0, and on qubit 1.
ONE_QUBIT_PAULIS = np.array([[1, 2, 3], [4, 8, 12]])
# A circuit without steps has the last layer and, in X and Y, two π/2 pulses, worth 1.2 layers.
BARE_LAYERS = np.array([2.2, 2.2, 1])


@dataclass(frozen=True, eq=False)
class GateFit:
    """One gate, and what it shows of its two qubits.

    Attributes:
        estimate: Its ``raw`` is the gate together with a layer of the twirl.
        qubit_values: For each qubit, its error in that layer, P(1|0), P(0|1) and their mean.
        qubit_variances: Their variances.
        qubit_weights: The inverses of what shot noise alone would make those.
        is_dead: Whether too little signal was left to say more than that.
    """

    estimate: BareGateEstimate
    qubit_values: np.ndarray
    qubit_variances: np.ndarray
    qubit_weights: np.ndarray
    is_dead: bool


def fit_gate(
    gate: LayerGate, outlines: Sequence[Outline], counts: np.ndarray, num_gates: int, origin: Origin
) -> GateFit | str:
    """Return a gate's fit, or why there is none.

    ``counts`` is indexed [circuit, block, outcome]. The tests allow for being one of ``num_gates``.
    ``origin`` is that of the whole survey.
    """
    subject = gate.subject
    exposures = [outline.depth * outline.gated for outline in outlines]
    change = find_change([counts], exposures, SIGNIFICANCE / num_gates)
    stretches = change.stretches if change else (WHOLE,)
    if not all(counts[:, blocks].any(axis=(1, 2)).all() for blocks in stretches):
        stretches = (WHOLE,)
    sigmas = max(READING_SIGMAS, sigma_threshold(2 * num_gates))
    try:
        tables = [Parities(counts[:, blocks].sum(axis=1)) for blocks in stretches]
        fits = [fit_decays(subject, outlines, table, 0.0, RATE_WIDTH, sigmas) for table in tables]
    except (ValueError, np.linalg.LinAlgError) as error:
        return f"no result: {error}"
    fit = mean_decays(fits)
    model = fit.model
    signals = model.signs * fit.data.means
    contrasts = signals[model.depths == 0, :2].mean(axis=0)
    if contrasts.min() < 2 * LEAST_SIGNAL:
        return f"no result: the readout of qubit {subject.qubits[contrasts.argmin()]} tells nothing"
    shallowest = model.gated & (model.depths == model.depths[model.gated].min())
    has_lost_gate = signals[shallowest].mean() < LEAST_SIGNAL
    is_dead = has_lost_gate and (gate.reported_error or 0) < NEARLY_DEAD
    twirls = ~model.gated & (model.depths > 0)
    shortest_twirls = twirls & (model.depths == model.depths[twirls].min())
    has_lost_twirl = signals[shortest_twirls, :2].mean(axis=0) < 2 * LEAST_SIGNAL

    def eigenvalues(values: Values, *, dressed: bool) -> np.ndarray:
        rates = model.step_rates(values) if dressed else model.gate_rates(values)
        kept = np.exp(-rates)
        kept[:, 0] = 1 - (values["gate_leakage"] + dressed * values["layer_leakage"]).sum(axis=1)
        return kept

    bare, of_bare = _measured(fit, lambda values: eigenvalues(values, dressed=False))
    dressed, of_dressed = _measured(fit, lambda values: eigenvalues(values, dressed=True))
    if has_lost_gate or has_lost_twirl.any():
        # Without a signal, the gate's share of the decay may be anything up to the whole.
        of_bare += np.outer(1 - dressed, 1 - dressed) / 4
    own = replace(
        origin,
        process=subject.name,
        physical_qubits=subject.qubits,
        reported_error=gate.reported_error,
    )
    context = Context(own, duration=subject.duration)
    raw = BareGateEstimate(RateTable(dressed, of_dressed), context.for_raw())
    context = context.adding(_warnings(fit, subject.qubits, num_gates, is_dead=is_dead))
    if change:
        bares = [_measured(each, partial(eigenvalues, dressed=False)) for each in fits]
        errors = [BareGateEstimate(RateTable(*each), Context()).error_per_gate for each in bares]
        rows = [Row("error_per_gate", error) for error in errors]
        course = tuple(zip(stretches, rows, strict=True)) if len(fits) > 1 else ()
        warning = drift_warning(change, course)
        context = context.adding([warning], drift=warning, course=course)
    estimate = BareGateEstimate(RateTable(bare, of_bare), context, raw)
    values, covariances = _measured(fit, _of_qubits)
    variances = np.einsum("kii->ki", covariances).reshape(2, 2, -1)
    by_qubit = values.reshape(2, -1)
    # Such pulses are only known to be at least as bad as was fitted.
    variances += has_lost_twirl[:, None] * by_qubit[:, :1] ** 2 * LOST_DOUBT**2
    return GateFit(estimate, by_qubit, variances.max(axis=0), 1 / variances[1], bool(is_dead))


def _measured(
    fit: DecayFit, quantity: Callable[[Values], np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """Return some figures, and their covariances with the draws' scatter and from shots alone."""
    centre, slopes = linearize(lambda points: quantity(fit.model.priors.values(points)), fit.point)
    return centre, slopes.T @ np.array([fit.covariance, fit.shot_covariance]) @ slopes


def _of_qubits(values: Values) -> np.ndarray:
    """The ``qubit_values`` of both qubits in a row, for each point."""
    leakages = values["layer_leakage"]
    # A Pauli's rate holds the leaking of the other qubit too.
    rates = values["layer_rates"][:, ONE_QUBIT_PAULIS] - leakages[:, ::-1, None]
    infidelities = (leakages - np.expm1(-rates).sum(axis=2)) / 4
    errors = (2 * infidelities + leakages) / 3
    contrasts = ((1 - values["loss"][:, ONE_QUBIT_PAULIS]) * np.exp(BARE_LAYERS * rates)).mean(2)
    mean = (1 - contrasts) / 2
    half_bias = values["bias"][:, :2] / 2
    by_qubit = np.stack([errors, mean - half_bias, mean + half_bias, mean], axis=2)
    return by_qubit.reshape(len(by_qubit), -1)


def _warnings(
    fit: DecayFit, qubits: tuple[int, ...], num_gates: int, *, is_dead: bool
) -> list[str]:
    if is_dead:
        return ["Almost no signal is left after the fewest repetitions, so the error is a guess."]
    warnings = Leakage(fit, sigmas=max(LEAKAGE_SIGMAS, sigma_threshold(num_gates))).warnings(qubits)
    if not fit.converged:
        warnings.append(convergence_warning("the decays", "Diagnose this gate by itself."))
    if ndtr(-heating_sigmas(fit)) < SIGNIFICANCE / num_gates:
        warnings.append(
            "The gate has a memory: its error grows along a train of gates, as it does if each "
            f"heats the next. A lone gate is better than this mean over about {usual_depth(fit)}. "
            "Diagnose this gate by itself."
        )
    elif fit.goodness.p_value < SIGNIFICANCE / num_gates:
        warnings.append(
            f"The decays are not exponential (p = {fit.goodness.p_value:.1g}), so the error bar "
            "may be too small. Diagnose this gate by itself."
        )
    return warnings

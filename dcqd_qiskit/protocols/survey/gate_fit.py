"""What one gate's circuits in a twirled survey give: its own error, and its qubits'."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from dcqd_qiskit.benchmarking.decay_fit import READING_SIGMAS, DecayFit, fit_decays
from dcqd_qiskit.benchmarking.leakage import Leakage
from dcqd_qiskit.benchmarking.parity_fit import Parities
from dcqd_qiskit.benchmarking.sequences import Outline, parity_signs
from dcqd_qiskit.benchmarking.stretches import mean_decays
from dcqd_qiskit.benchmarking.tail import AXES, Ramsey, fit_tail
from dcqd_qiskit.error_bars import sigma_threshold, uncertain
from dcqd_qiskit.fitting.drift import WHOLE, Change, decay_scores, find_change
from dcqd_qiskit.fitting.priors import Values
from dcqd_qiskit.fitting.propagation import linearize
from dcqd_qiskit.protocols.survey.bare_gate import BareGateEstimate, RateTable
from dcqd_qiskit.protocols.survey.gate_checks import HEATING, OF_RATE, SUSPECT_SIGMAS, GateChecks
from dcqd_qiskit.protocols.survey.twirled_layer import LayerGate
from dcqd_qiskit.results.drift import drift_warning
from dcqd_qiskit.results.origin import Origin
from dcqd_qiskit.results.record import Context
from dcqd_qiskit.results.rows import Row

# The chance of a false alarm of drift, which a survey's gates share. Each gate has few shots, so it
# is higher than in other protocols, and yet below one run in 200.
DRIFT_SIGNIFICANCE = 0.004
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
NO_SIGNAL = (
    "Almost no signal is left even in the shortest circuits. The gate is probably dead, and its "
    "error is only a guess."
)
SUSPECTED = (
    "There is a hint of {}, which may be chance. The error bar of the error per gate is "
    "widened to allow for it. Diagnose this gate by itself to settle that."
)


@dataclass(frozen=True, eq=False)
class GateFit:
    """One gate, and what it shows of its two qubits.

    Attributes:
        estimate: Its ``raw`` is the gate together with a layer of the twirl.
        with_hidden: The same, with hidden leakage in its error even if that is not significant.
        faults: What the checks found.
        evidence: See `GateChecks.evidence`.
        unchecked: The qubits whose hidden leakage was not measured.
        qubit_values: For each qubit, its error in that layer, P(1|0), P(0|1) and their mean.
        qubit_variances: Their variances.
        qubit_weights: The inverses of what shot noise alone would make those.
        is_dead: Whether too little signal was left to say more than that.
    """

    estimate: BareGateEstimate
    with_hidden: BareGateEstimate
    faults: tuple[str, ...]
    evidence: Mapping[str, float]
    unchecked: tuple[int, ...]
    qubit_values: np.ndarray
    qubit_variances: np.ndarray
    qubit_weights: np.ndarray
    is_dead: bool


def fit_gate(
    gate: LayerGate,
    outlines: Sequence[Outline],
    counts: np.ndarray,
    *,
    ramseys: Sequence[Ramsey],
    has_long_trains: bool,
    num_gates: int,
    origin: Origin,
) -> GateFit | str:
    """Return a gate's fit, or why there is none.

    ``counts`` is indexed [circuit, block, outcome], with the ``ramseys`` last. The tests allow for
    being one of ``num_gates``. ``origin`` is that of the whole survey.
    """
    subject = gate.subject
    counts, of_ramseys = np.split(counts, [len(outlines)])
    change = gate_change(outlines, counts, num_gates)
    # The model of a wait starts from the reported T1.
    used = [k for k, each in enumerate(outlines) if subject.relaxation_rates.all() or not each.wait]
    outlines, counts = [outlines[k] for k in used], counts[used]
    stretches = change.stretches if change else (WHOLE,)
    if not all(counts[:, blocks].any(axis=(1, 2)).all() for blocks in stretches):
        stretches = (WHOLE,)
    sigmas = max(READING_SIGMAS, sigma_threshold(2 * num_gates))
    options = (RATE_WIDTH, sigmas, _hidden_width(outlines, counts))
    try:
        tables = [Parities(counts[:, blocks].sum(axis=1)) for blocks in stretches]
        fits = [fit_decays(subject, outlines, table, 0.0, *options) for table in tables]
    except (ValueError, np.linalg.LinAlgError) as error:
        return f"no result: {error}"
    fit = mean_decays(fits)
    model = fit.model
    signals = model.signs * fit.data.means
    contrasts = signals[(model.depths == 0) & ~model.waits, :2].mean(axis=0)
    if contrasts.min() < 2 * LEAST_SIGNAL:
        return f"no result: the readout of qubit {subject.qubits[contrasts.argmin()]} tells nothing"
    shallowest = model.gated & (model.depths == model.depths[model.gated].min())
    has_lost_gate = bool(signals[shallowest].mean() < LEAST_SIGNAL)
    is_dead = has_lost_gate and (gate.reported_error or 0) < NEARLY_DEAD
    twirls = ~model.gated & (model.depths > 0)
    shortest_twirls = twirls & (model.depths == model.depths[twirls].min())
    has_lost_twirl = signals[shortest_twirls, :2].mean(axis=0) < 2 * LEAST_SIGNAL

    phases = None
    if ramseys:
        phases = fit_tail(ramseys, of_ramseys.sum(axis=1), subject.unitary, np.zeros(len(AXES)), 0)
    checks = GateChecks(fit, phases, num_gates)
    own = replace(
        origin,
        process=subject.name,
        physical_qubits=subject.qubits,
        reported_error=gate.reported_error,
    )
    context = Context(own, duration=subject.duration)
    if change:
        context = _with_change(context, change, fits, checks)
    # Drift bends a decay too, so it leaves a lone gate's error unknown.
    is_checked = has_long_trains and not (is_dead or change)
    estimate_of = partial(
        _estimate,
        checks,
        context,
        is_checked=is_checked,
        has_signal=not (has_lost_gate or has_lost_twirl.any()),
        is_dead=is_dead,
    )
    with_hidden = estimate_of(counts_hidden=True)
    is_counted = not checks.leakage.is_left_out
    values, covariances = _measured(
        fit if is_counted else checks.leakage.without_hidden(), _of_qubits
    )
    variances = np.einsum("kii->ki", covariances).reshape(2, 2, -1)
    by_qubit = values.reshape(2, -1)
    # Such pulses are only known to be at least as bad as was fitted.
    variances += has_lost_twirl[:, None] * by_qubit[:, :1] ** 2 * LOST_DOUBT**2
    return GateFit(
        estimate=with_hidden if is_counted else estimate_of(counts_hidden=False),
        with_hidden=with_hidden,
        faults=() if is_dead else checks.faults,
        evidence=checks.evidence() if is_checked else {},
        unchecked=tuple(np.compress(~model.relaxes, subject.qubits).tolist()),
        qubit_values=by_qubit,
        qubit_variances=variances.max(axis=0),
        qubit_weights=1 / variances[1],
        is_dead=is_dead,
    )


def gate_change(outlines: Sequence[Outline], counts: np.ndarray, num_gates: int) -> Change | None:
    """Return how a gate changed during its job. The waits are left out: they follow T1 instead."""
    table = counts[[not outline.wait for outline in outlines]]
    used = [outline for outline in outlines if not outline.wait]
    exposures = [outline.depth * outline.gated for outline in used]
    scores = decay_scores(table, [outline.ideal_bits for outline in used], exposures)
    return find_change([table], exposures, DRIFT_SIGNIFICANCE / num_gates, [scores])


def _hidden_width(outlines: Sequence[Outline], counts: np.ndarray) -> float:
    """The prior of hidden leakage, which a few saturated circuits would leave without a limit.

    Whatever leaks is lost to every signal, so the leakage lies between zero and the decay rate r
    of a step. A uniform distribution over that range has an RMS of r/√3.
    """
    ideal = parity_signs(2)[[outline.ideal_bits for outline in outlines]]
    signals = (ideal * Parities(counts.sum(axis=1)).means).mean(axis=1)
    depths = np.array(
        [outline.depth * (outline.gated and not outline.wait) for outline in outlines]
    )
    usual = np.bincount(depths[depths > 0]).argmax()
    # What readout loses is left in, which errs on the wide side.
    left = np.clip(signals[depths == usual].mean(), LEAST_SIGNAL, 1 - LEAST_SIGNAL)
    return float(-np.log(left) / usual / np.sqrt(3))


def _with_change(
    context: Context, change: Change, fits: Sequence[DecayFit], checks: GateChecks
) -> Context:
    """Add the warning of drift, with the error in each steady stretch."""
    if checks.leakage.is_left_out:
        fits = [Leakage(fit).without_hidden() for fit in fits]
    rows = [Row("error_per_gate", RateTable(*_eigenvalues(fit)).error()) for fit in fits]
    course = tuple(zip(change.stretches, rows, strict=True)) if len(fits) > 1 else ()
    warning = drift_warning(change, course)
    return context.adding([warning], drift=warning, course=course)


def _estimate(
    checks: GateChecks,
    context: Context,
    *,
    counts_hidden: bool,
    is_checked: bool,
    has_signal: bool,
    is_dead: bool,
) -> BareGateEstimate:
    """Return the gate's estimate. Its error bar also holds each fault that is only suspected."""
    leakage = checks.leakage
    fit = checks.fit if counts_hidden else leakage.without_hidden()
    bare, of_bare = _eigenvalues(fit)
    dressed, of_dressed = _eigenvalues(fit, dressed=True)
    of_pulses = leakage.pulses_doubt() * leakage.hidden.n if fit.model.waits.any() else 0.0
    doubts = [] if has_signal else [(1 - dressed) / 2]  # the gate may have any share of the decay
    notes = []
    if counts_hidden:
        doubts.append(of_pulses * np.eye(len(bare))[0])
    elif leakage.hidden_sigmas > SUSPECT_SIGMAS:
        doubts.append(_eigenvalues(checks.fit)[0] - bare)
        notes.append(SUSPECTED.format("leakage that the readout hides"))
    of_bare += sum(np.outer(doubt, doubt) for doubt in doubts)
    lone = checks.lone_error(RateTable(bare, of_bare).error()) if is_checked else None
    if is_checked and HEATING not in checks.faults and checks.heating_sigmas > SUSPECT_SIGMAS:
        doubt = checks.heating_rate.n * np.r_[0, bare[1:]]
        of_bare += np.outer(doubt, doubt)
        notes.append(SUSPECTED.format("an error that grows along a train"))
    if of_tail := checks.suspected_tail_error():
        doubt = of_tail / OF_RATE * np.r_[0, bare[1:]]
        of_bare += np.outer(doubt, doubt)
        notes.append(SUSPECTED.format("a flux tail"))
    table = RateTable(bare, of_bare)
    qubits = context.origin.physical_qubits
    warnings = [NO_SIGNAL] if is_dead else checks.warnings(qubits, table.error(), lone)
    return BareGateEstimate(
        table,
        context.adding(warnings, notes),
        BareGateEstimate(RateTable(dressed, of_dressed), context.for_raw()),
        leakage=leakage.total + uncertain(0, abs(of_pulses)) if fit.model.waits.any() else None,
        lone_error=lone,
    )


def _eigenvalues(fit: DecayFit, *, dressed: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """Those of the gate's error, ``dressed`` with a layer of the twirl or not; see `_measured`."""
    model = fit.model

    def eigenvalues(values: Values) -> np.ndarray:
        kept = np.exp(-(model.step_rates(values) if dressed else model.gate_rates(values)))
        leakages = values["gate_leakage"] + values.get("hidden_leakage", 0)
        kept[:, 0] = 1 - (leakages + dressed * values["layer_leakage"]).sum(axis=1)
        return kept

    return _measured(fit, eigenvalues)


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

"""What a run's calibration circuits say of its Bell pairs.

`fit_apparatus` fits each pair (see `pair_fit`) and checks its health, `fit_couplings` reads each
pair's ZZ coupling, and `recheck_warnings` tests whether a saved calibration still holds.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from dcqd_qiskit.designs.apparatus_record import ApparatusRecord, Provenance
from dcqd_qiskit.designs.coupling import COUPLING_PROBES, Coupling, shift_angle, shift_probes
from dcqd_qiskit.designs.inputs import BITS_OF_OUTCOME, Inputs
from dcqd_qiskit.designs.layout import Layout
from dcqd_qiskit.designs.lone import LoneQubit
from dcqd_qiskit.designs.pairs import MeasuredPair
from dcqd_qiskit.designs.probes import LONE_BITS, CalibrationScheme
from dcqd_qiskit.fitting.counts import smooth
from dcqd_qiskit.fitting.least_squares import convergence_warning
from dcqd_qiskit.fitting.outcomes import BitCounts, Outcomes
from dcqd_qiskit.fitting.pair_fit import MISFIT_P_VALUE, PairFit, fit_pair, prior_widths
from dcqd_qiskit.fitting.readout import fit_readout

# A fault is reported when it stands this many σ from zero. It is a choice: noise alone
# does that once in 16 000 tests, so even a survey of hundreds of pairs is seldom misled.
DETECTION = 4.0

# By outcome: the ancilla's sign, the system's, and their product.
_ANCILLA_SIGN = 1 - 2 * (BITS_OF_OUTCOME >> 1)
_SYSTEM_SIGN = 1 - 2 * (BITS_OF_OUTCOME & 1)
_BOTH_SIGNS = _ANCILLA_SIGN * _SYSTEM_SIGN

# A choice: a saved calibration is doubted if the mean error of all pairs has moved by this many σ,
# which noise does once in 2000 runs. One pair in one circuit must pass `DETECTION`.
OVERALL_SIGMAS = 3.5


def fit_apparatus(
    marginals: Mapping[str, np.ndarray],
    correlation: tuple[float, float],
    scheme: CalibrationScheme,
    provenance: Provenance,
    lone: Sequence[LoneQubit],
    couplings: Sequence[tuple[float, float]],
) -> ApparatusRecord:
    """Fit each pair to its own counts, given as [pair, outcome]; see also `pair_correlation`.

    ``couplings`` has for each pair its ζ in Hz, or 0 if none was seen, and its pulses' length.
    """
    layout = provenance.layout
    inputs = provenance.inputs or Inputs()
    fits, warnings = [], []
    for index, (home, name) in enumerate(zip(layout.homes, layout.pair_names, strict=True)):
        counts = {probe: table[index] for probe, table in marginals.items()}
        (hertz, pulse), echo = couplings[index], provenance.echo
        angle = np.pi * hertz * provenance.duration
        measured = {}
        if hertz and not scheme.amplified:  # the germs measure this themselves
            measured["pulse_coupling"] = 2 * np.pi * hertz * pulse
        if hertz and scheme.amplified and scheme.waits and not echo:
            measured = {"coupling": angle, "detuning": -angle}  # which repeated waits would wrap
        fits.append(fit_pair(counts, home.gate, inputs, scheme, echo=echo, measured=measured))
        warnings += _pair_warnings(fits[-1], name, scheme)
        # What an echo leaves of the coupling comes from the pulses of the probes.
        if scheme.waits and not echo:
            warnings += _unechoed_warnings(fits[-1], name, angle)

    ratio, stderr = correlation
    if abs(ratio - 1) > DETECTION * stderr and not scheme.populations:
        cause, remedy = "crosstalk", "StandardTomography and diagnose() need no pairs."
        if scheme.routed:
            cause = "the SWAPs that move them"
            remedy = "Qubits with separate, adjacent ancillas avoid it."
        warnings.append(
            f"The pairs' errors are correlated, probably through {cause}: the probability that no "
            f"pair errs differs by a fraction {ratio - 1:.2g} from that of independent pairs. The "
            f"fidelities are corrected for it, but χ may be off by that much. {remedy}"
        )
    return ApparatusRecord(
        pairs=tuple(MeasuredPair.of(fit.response) for fit in fits),
        paper_pairs=tuple(MeasuredPair.of(f.paper_response) for f in fits if f.paper_response),
        lone=tuple(lone),
        provenance=provenance,
        correlation=(ratio, stderr),
        warnings=tuple(warnings),
        p_values=tuple(fit.goodness.p_value for fit in fits),
    )


def fit_lone(counts: Mapping[str, BitCounts], layout: Layout) -> list[LoneQubit]:
    """Fit the readout of each lone qubit, whose bits follow those of the pairs."""
    count, first = len(layout.lone), 2 * len(layout.system)
    if not count:
        return []
    tables = np.zeros((2, 2**count))
    for name, bit in LONE_BITS.items():
        for key, number in counts[name].items():
            tables[bit, key >> first & 2**count - 1] += number
    readouts = fit_readout(np.outer([0, 1], np.ones(count)), tables, list(layout.lone.values()))
    priors = prior_widths(0, CalibrationScheme(False, False, False, False), echo=False)
    return [
        LoneQubit(
            rates=tuple(readout.rates),
            deviations=tuple(map(tuple, readout.deviations)),
            excited=priors["excited"],
            pulse_rotation=priors["pulse_rotation"],
        )
        for readout in readouts
    ]


def _pair_warnings(fit: PairFit, name: str, scheme: CalibrationScheme) -> list[str]:
    warnings = []
    if not fit.converged:
        remedy = "Calibrate again with more shots, or choose another ancilla."
        warnings.append(convergence_warning(f"the calibration of {name}", remedy))
    if fit.goodness.p_value < MISFIT_P_VALUE:
        remedy = (
            "It may drift or leak; choose another ancilla, or echo=True."
            if scheme.full
            else "Use calibration='full', or another ancilla."
        )
        warnings.append(
            f"The calibration of {name} does not fit its model (χ² = {fit.goodness.deviance:.0f} "
            f"for {fit.goodness.expected:.0f} expected, worst in the circuit "
            f"{fit.worst_probe!r}). Error bars are widened, but may still be too small. {remedy}"
        )
    return warnings


def _unechoed_warnings(fit: PairFit, name: str, measured: float) -> list[str]:
    """``measured`` is the angle about ZZ from the probes of the coupling, which do not wrap."""
    angle = measured or float(fit.values["coupling"])
    if abs(angle) <= DETECTION * fit.stderrs["coupling"]:
        return []
    return [
        f"In {name}, a ZZ coupling turns the pair by {angle:.2g} rad during the process, and the "
        "qubit about Z by as much. That is not all corrected, and can move entries of χ by "
        f"{abs(angle) / 2:.2g}, beyond their error bars; echo=True cancels the coupling."
    ]


def pair_correlation(reference: Outcomes) -> tuple[float, float]:
    """Return P(no pair errs) over the product of each pair's own chance, and its error bar."""
    good = reference.digits == 0
    shares = reference.weights / reference.shots
    alone = shares @ good
    together = shares @ good.all(axis=1)
    if good.shape[1] < 2 or together == 0:
        return 1.0, 0.0
    influence = good.all(axis=1) / together - 1 - (good / alone - 1).sum(axis=1)
    ratio = together / alone.prod()
    variance = np.abs(shares) @ influence**2 / reference.shots + reference.shots**-2.0
    return float(ratio), float(ratio * np.sqrt(variance))


def fit_couplings(probes: Mapping[str, Outcomes], seconds: float) -> tuple[Coupling, ...]:
    """Return each pair's coupling, from the `COUPLING_PROBES` that waited this long.

    This is a Ramsey experiment without priors. A coupling of ν Hz turns the pair by φ = π ν t, and
    the two probes measure C cos φ and C sin φ, with an unknown contrast C.
    """
    along_x, along_y = (probes[name] for name in COUPLING_PROBES)
    cosines = along_x.marginals() @ _ANCILLA_SIGN / along_x.shots
    sines = along_y.marginals() @ _BOTH_SIGNS / along_y.shots
    angles = np.arctan2(sines, cosines)
    shots = min(along_x.shots, along_y.shots)
    contrasts = np.hypot(sines, cosines).clip(1 / np.sqrt(shots), 1)
    # Misreading and decay shrink the two parts unequally. Were all the loss in one of them, a
    # small angle would be off by that share; half of it is taken as 1σ.
    distortions = (1 - contrasts) * np.abs(angles).clip(max=1) / 2
    stderrs = np.hypot(1 / (contrasts * np.sqrt(shots)), distortions)
    return tuple(
        Coupling(hertz=angle / (np.pi * seconds), stderr=stderr / (np.pi * seconds))
        for angle, stderr in zip(angles, stderrs, strict=True)
    )


def fit_shifts(
    marginals: Mapping[str, np.ndarray], seconds: float, couplings: Sequence[Coupling]
) -> tuple[Coupling, ...]:
    """Return the coupling that would shift each system as the ancillas' wait of this length does.

    This is robust phase estimation: k waits measure C cos kφ and −C sin kφ, and each system's
    ``couplings`` to the ancillas say how often kφ has wrapped. A coupling of ζ Hz gives φ = −π ζ t.
    """

    def signal(name: str) -> np.ndarray:
        return marginals[name] @ _SYSTEM_SIGN / marginals[name].sum(axis=1)

    # An asymmetric readout adds the same to every signal.
    offsets = (signal("read 00") + signal("read 10")) / 2
    (along_x, (_, count)), (along_y, _) = shift_probes(seconds).items()
    rough, doubts = shift_angle(np.array([(zz.hertz, -zz.stderr) for zz in couplings]).T, seconds)
    turned = signal(along_x) - offsets - 1j * (signal(along_y) - offsets)
    shots = np.minimum(marginals[along_x].sum(axis=1), marginals[along_y].sum(axis=1))
    noise = 1 / (np.abs(turned) * np.sqrt(shots)).clip(min=1)
    # The waits are used only if they leave a signal, and if the couplings tell the turn to 4σ.
    is_better = (DETECTION * noise < 1) & ((count == 1) | (DETECTION * count * doubts < np.pi))
    refined = rough + np.angle(turned * np.exp(-1j * count * rough)) / count
    angles = np.where(is_better, refined, rough)
    stderrs = np.where(is_better, noise / count, doubts)
    return tuple(
        Coupling(hertz=-angle / (np.pi * seconds), stderr=stderr / (np.pi * seconds))
        for angle, stderr in zip(angles, stderrs, strict=True)
    )


def recheck_warnings(record: ApparatusRecord, probes: Mapping[str, Outcomes]) -> list[str]:
    """Return a warning if these probes err more or less often than when they were calibrated."""
    if record.checks:
        changes, variances = _against_counts(record, probes)
    else:
        changes, variances = _against_model(record, probes["reference 0"])
    # A change of readout moves all probes alike, so they are averaged by their precision.
    weights = 1 / variances.sum(axis=1)
    overall = weights @ changes.sum(axis=1) / weights.sum()
    stderr = weights.sum() ** -0.5
    one_stands_out = (np.abs(changes) > DETECTION * np.sqrt(variances)).any()
    if abs(overall) < OVERALL_SIGMAS * stderr and not one_stands_out:
        return []
    return [
        "The apparatus has changed since it was calibrated. In this run's check circuits, the "
        f"error probability has moved by {overall:+.2%} ± {stderr:.2%} overall, and by up to "
        f"{np.abs(changes).max():.2%} for one pair in one circuit. The change is counted against "
        "the process. Calibrate again, or use calibration='reference'."
    ]


def _against_counts(
    record: ApparatusRecord, probes: Mapping[str, Outcomes]
) -> tuple[np.ndarray, np.ndarray]:
    """The rise of each error rate and its variance, indexed [probe, pair]."""
    changes, variances = [], []
    for name, before in record.checks.items():
        after = probes[name].marginals()
        right = np.eye(4)[before.argmax(axis=1)]
        shots_before = before.sum(axis=1)
        shots_after = after.sum(axis=1)
        hits_before = (before * right).sum(axis=1)
        hits_after = (after * right).sum(axis=1)
        chance = (smooth(before + after) * right).sum(axis=1)
        changes.append(hits_before / shots_before - hits_after / shots_after)
        variances.append(chance * (1 - chance) * (1 / shots_before + 1 / shots_after))
    return np.array(changes), np.array(variances)


def _against_model(record: ApparatusRecord, reference: Outcomes) -> tuple[np.ndarray, np.ndarray]:
    """The same for a file without counts. Its model includes the wait, so only a rise shows."""
    health = record.health()
    errors = 1 - smooth(reference.marginals())[:, 0]
    rises = (errors - [pair.error for pair in health]).clip(min=0)
    variances = errors * (1 - errors) / reference.shots + [pair.stderr**2 for pair in health]
    return rises[None], variances[None]

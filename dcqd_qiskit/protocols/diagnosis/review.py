"""What the user of a diagnosis must know: its warnings and its notes."""

import numpy as np

from dcqd_qiskit.benchmarking.decay_fit import DecayFit
from dcqd_qiskit.benchmarking.gate import GateDescription
from dcqd_qiskit.benchmarking.gate_error import UNEXPLAINED_SIGMAS
from dcqd_qiskit.benchmarking.ladder_fit import LadderFit
from dcqd_qiskit.benchmarking.leakage import LEAKAGE_SIGMAS
from dcqd_qiskit.error_bars import show, upper_limit
from dcqd_qiskit.fitting.least_squares import convergence_warning
from dcqd_qiskit.protocols.diagnosis.estimate import DiagnosisFit, sees_leakage
from dcqd_qiskit.protocols.diagnosis.wording import plain, with_power

# With less than this share of the signal left at the shallowest depth, too few draws see a decay.
LEAST_SURVIVAL = 0.15
# The ladder's first step, from one repetition to about four, is within half a turn up to here.
LARGEST_ANGLE = 0.7
# An error bar is itself known to about a tenth.
MISSED_PRECISION = 1.25


def review(fit: DiagnosisFit, precision: float | None) -> tuple[list[str], list[str]]:
    """Return the warnings and the notes. ``precision`` is the error bar that was asked for."""
    if fit.is_too_noisy:
        return [
            "The process is too noisy for a diagnosis, or too far from its target: one repetition "
            f"leaves {100 * np.exp(-fit.decay_rate):.0f} % of the signal, so repeating it gains "
            "nothing. The budget and the rotations are unreliable, and no correction is advised. "
            "Use characterize(), which needs only one repetition."
        ], []
    warnings = fit.memory.warnings()
    if fit.decays and fit.rests_on_decays:
        warnings += _decay_warnings(fit.decays, heats=fit.memory.heats)
    if fit.error.leakage and sees_leakage(fit.gate):
        warnings += fit.error.leakage.warnings(fit.gate.qubits)
    if fit.ladder and fit.with_rotations:
        warnings += _ladder_warnings(fit.ladder, _unsteady_causes(fit))
    return warnings, _notes(fit, precision)


def _leaks(fit: DiagnosisFit) -> bool:
    """Whether the leakage that the error counts, or its hidden part, is significant."""
    if not (fit.error.leakage and sees_leakage(fit.gate)):
        return False
    counted = fit.budget.causes["leakage"]
    return counted.n > LEAKAGE_SIGMAS * counted.s or fit.error.leakage.is_hidden


def _unsteady_causes(fit: DiagnosisFit) -> str:
    """What was found that the ladder's model lacks, or else what it might be."""
    found = {
        "leakage": _leaks(fit),
        "swap in the laboratory's frame": fit.lab_swap > 0,
        "memory": fit.memory.heats or fit.memory.tail,
    }
    if causes := " and ".join(cause for cause, is_found in found.items() if is_found):
        return f"The likely cause is the gate's {causes}"
    return "Possible causes are leakage, drift and a memory of earlier gates"


def _decay_warnings(fit: DecayFit, *, heats: bool) -> list[str]:
    warnings = []
    model = fit.model
    if not fit.converged:
        warnings.append(convergence_warning("the decays", "Diagnose again with more total_shots."))
    gated = model.gated & ~model.waits
    shallowest = gated & (model.depths == model.depths[gated].min())
    signals = model.signs * fit.data.means
    bare = (model.depths == 0) & ~model.waits
    if not signals[shallowest].mean() > LEAST_SURVIVAL * signals[bare].mean():
        warnings.append(
            f"Almost nothing is left of the signal after {model.depths[shallowest][0]} "
            "repetitions, so the gate is far worse than expected and error_per_gate is "
            "unreliable. Check the target and the order of the qubits, or use characterize(), "
            "which needs only one repetition."
        )
    elif fit.goodness.rejected and not heats:
        warnings.append(
            f"The twirled decays are not exponential (p = {fit.goodness.p_value:.1g}), so "
            "error_per_gate depends on the depth and its error bar may be too small. The gate may "
            "heat its qubits, or vary from shot to shot; diagnose it again to see if this stays."
        )
    return warnings


def _ladder_warnings(fit: LadderFit, causes: str) -> list[str]:
    warnings = []
    if not fit.converged:
        warnings.append(
            convergence_warning("the rotations", "Diagnose again with more total_shots.")
        )
    if fit.goodness.rejected:
        warnings.append(
            f"No steady gate explains the untwirled repetitions (χ² = {fit.goodness.deviance:.0f}, "
            f"where {fit.goodness.expected:.0f} is expected). {causes}. The rotation angles and "
            "the measured relaxation and dephasing come from this fit. Their error bars are "
            "widened but may still be too small, and no correction is taken from it."
        )
    angle = np.linalg.norm(fit.priors.values(fit.point)["angles"])
    if angle > LARGEST_ANGLE:
        warnings.append(
            f"The gate is turned by about {angle:.1f} rad from its target, too far for a "
            "diagnosis to be reliable. Use characterize(), which needs only one repetition."
        )
    return warnings


def _notes(fit: DiagnosisFit, precision: float | None) -> list[str]:
    gate = fit.gate
    notes = fit.memory.notes()
    if precision and fit.memory.train_error.s > MISSED_PRECISION * precision:
        notes.append(
            f"precision={precision:g} was not reached: the shots were chosen for the gate that the "
            "backend reports, and this one is worse or has a coherent error. Correct that, or "
            "average several diagnoses."
        )
    if not fit.rests_on_decays:
        notes.append(
            "The rotation is so large that the twirled sequences cannot resolve the incoherent "
            "error, which is therefore taken from the untwirled ones. The error bar allows for it "
            "to be twice as large."
        )
    if not gate.action.is_clifford:
        notes.append(_partial_twirl_note(gate))
    if fit.with_rotations:
        notes.append(
            f"Angles are relative to the axes of the {gate.flip} pulses, and Pauli rates that "
            "the gate turns into each other are known only as sums."
        )
        unexplained = fit.budget.causes["unexplained"]
        if unexplained.n > UNEXPLAINED_SIGMAS * unexplained.s > 0:
            notes.append(
                "The unexplained part of the error shows in the twirled sequences but does not "
                "add up in the untwirled ones. It may be off resonance, or vary from shot to shot."
            )
        notes += _swap_notes(fit)
    notes += _leakage_notes(fit)
    if any(gate.coherences) and gate.duration:
        notes.append("The limit set by T1 and T2 uses the times that the backend reports.")
    return notes


def _swap_notes(fit: DiagnosisFit) -> list[str]:
    if fit.swap and fit.lab_swap:
        return [
            f"The gate swaps |01⟩ and |10⟩ by {show(1e3 * fit.swap.angle)} mrad, about an axis "
            "that turns from gate to gate. The angles XX, XY, YX and YY of any one gate are known "
            "only to be no larger than that, and χ counts the swap as incoherent noise."
        ]
    if fit.gate.num_qubits == 2 and not np.isfinite(fit.swap_angle.n):
        return [
            "The angles cover only errors that are the same in every repetition. A swap whose "
            "axis turns at the qubits' frequency difference would count as incoherent noise."
        ]
    return []


def _leakage_notes(fit: DiagnosisFit) -> list[str]:
    leakage = fit.error.leakage
    if leakage is None or not sees_leakage(fit.gate):
        return []
    notes = []
    if _leaks(fit):
        notes.append(
            f"The gate leaks {with_power(fit.leakage)} out of the qubit subspace, so its χ has a "
            "trace below 1."
        )
    model = leakage.fit.model
    if leakage.is_left_out:
        limit = upper_limit(leakage.hidden) / len(fit.gate.unitary)
        notes.append(
            "The error includes only the leakage that the readout shows. If |2⟩ is read at random "
            f"as 0 or 1, the error may be up to {plain(limit, 2)} higher. If you know "
            f"that |2⟩ is always read as the same bit, the leakage is {with_power(leakage.shown)}."
        )
    elif not model.relaxes.all() and (model.waits.any() or _leaks(fit)):
        notes.append(
            "This run could not measure how |2⟩ is read, so the leakage is what the readout shows. "
            "That is too low if |2⟩ is read sometimes as 0 and sometimes as 1."
        )
    return notes


def _partial_twirl_note(gate: GateDescription) -> str:
    tracked = len(gate.action.paulis) - 1
    note = (
        f"The gate is not a Clifford, so only {tracked} of its {4**gate.num_qubits - 1} Pauli "
        "decays can be twirled. The others come from untwirled repetitions, which miss errors "
        "that are off resonance or vary from shot to shot."
    )
    return note if sees_leakage(gate) else f"{note} Its leakage is not measured."

"""What the user of a whole χ should know of it: its warnings and notes."""

from itertools import permutations

import numpy as np

from dcqd_qiskit.channels.sites import place_digits
from dcqd_qiskit.error_bars import LEAST_SIGMAS
from dcqd_qiskit.fitting.fit import Fit
from dcqd_qiskit.fitting.matching import LAST_MISS, weight_on
from dcqd_qiskit.results.process_fit import MAX_SPLIT_QUBITS, ProcessFit

# A choice: the phase error, in radians, that any gate may have. It costs about as much as the whole
# error of a good two-qubit gate. A worse gate may have one that costs as much as its own.
PLAUSIBLE_PHASE = 0.1

# A choice: each of the n! orders takes a pass over χ.
MAX_REORDERED_QUBITS = 5

# A choice: another order fits if it leaves under this share of the infidelity.
LEFT_SHARE = 0.5

_REMEDY = "For a gate on one or two qubits, use diagnose(), which varies the depth and twirls."


def review(error: ProcessFit) -> tuple[list[str], list[str]]:
    """Run the fit, and return its warnings and its notes."""
    fit = error.fit
    warnings = []
    if fit.fitter != "linear" and not fit.physical.converged:
        warnings.append(
            f"The {fit.fitter} fit did not converge, so χ may be off; the fidelities do not "
            "depend on it. Compare with fitter='linear'."
        )
    warnings += _misfit_warnings(error) + _order_warnings(fit) + _leakage_warnings(error)
    notes = _notes(fit)
    assumed = "error_per_gate assumes a depolarizing error"
    if error.repetitions > 1 and not error.is_unitary_on_qubits:
        notes.append(f"{assumed}, because the process is no unitary on qubits.")
    elif error.repetitions > 1 and error.generator is None:
        warnings.append(
            f"{assumed}, because the error of {error.repetitions} repetitions is too "
            "large or too noisy to split. Use fewer repetitions or more shots."
        )
        return warnings, notes
    return warnings + amplification_warnings(error), notes


def _misfit_warnings(error: ProcessFit) -> list[str]:
    test = error.fit.misfit
    if test is None:
        return []
    causes = (
        "The apparatus is not as assumed, or it drifted: calibrate it if you have not (with DCQD: "
        "calibration='reference' or 'full'). Or the gate leaks, which diagnose() measures."
    )
    if error.context.is_imported:
        causes = (
            "First check that the counts were read as you meant them; the last note says how they "
            "were read. Look at the meaning of each column and label, the order of the settings "
            "and of the bits (bits=), which outcome is 0, and the sign of Y. If the reading is "
            "right, the apparatus drifted or leaked, or it needs a calibration=."
        )
    return [
        f"No physical process explains these counts (deviance {test.deviance:.0f}, "
        f"expected {test.expected:.0f}, p = {test.p_value:.1g}), so values and error bars "
        f"are unreliable. {causes}"
    ]


def _leakage_warnings(error: ProcessFit) -> list[str]:
    if error.num_qubits > MAX_SPLIT_QUBITS or not any(error.context.coherences):
        return []
    attribution = error.attribution(error.context.duration)
    if attribution is None or not attribution.looks_like_leakage:
        return []
    return [
        "A qubit seems to heat, or to relax much faster than its reported T1 allows. Leakage "
        "looks like that, so the budget calls the noise unexplained, and error_per_gate may be "
        "too low. Use diagnose() to measure leakage, or JointRelaxation to measure T1 afresh."
    ]


def _notes(fit: Fit) -> list[str]:
    linear = fit.linear
    notes = []
    if linear.counts.exact:
        notes.append("Probabilities were given in place of counts, so there are no error bars.")
    if fit.is_suspect and not fit.is_refuted:
        notes.append(
            f"The counts fit poorly (p = {fit.goodness.p_value:.1g}), which may still be chance. "
            "Another run would tell."
        )
    if missing := linear.num_undetermined:
        size = len(linear.ptm)
        message = (
            f"The settings leave {missing} of the {size**2 - size} parameters of χ undetermined; "
            "positivity alone bounds them. The attribute undetermined marks those entries of χ."
        )
        if not linear.determines(fit.target.ptm):
            message += " The fidelities are among them, and are those of the physical fit."
        elif fit.fitter == "matched_mle":
            message += " χ is a maximum of the likelihood, and need not have the reported fidelity."
        notes.append(message)
    if len(fit.target.kraus) > 1:
        notes.append(
            "The target is not unitary, so the fidelities are those of the physical fit, "
            "which tends to score low."
        )
    if linear.counts.lossy:
        notes.append(
            "χ is normalized to all shots, so its trace is the share that was kept. The fidelities "
            "are those of the shots kept."
        )
    return notes + matching_notes(fit)


def matching_notes(fit: Fit) -> list[str]:
    """Return why χ lacks the unbiased fidelity that its fitter would give it, if it does."""
    if not fit.can_be_matched:
        return []
    if fit.goal is None:
        return [
            "The process is far from the target, so χ is the likelihood's maximum and need not "
            "have the reported fidelity. Give the gate that was meant as the target."
        ]
    reached = weight_on(fit.goal.target, fit.physical.choi)
    if fit.goal.values[0] < reached + LAST_MISS * fit.goal.stderr:
        return []
    return [
        f"The fitted χ has a process fidelity of {reached:.5f}, the most that its rotations allow. "
        "The reported fidelity is higher: it comes from linear inversion, which is unbiased, so "
        "shot noise can take it beyond that of any physical process."
    ]


def amplification_warnings(error: ProcessFit) -> list[str]:
    """Return what may be wrong with the figures of one repetition, because there were many.

    k repetitions show only the part of a rotation that commutes with the gate, and each phase of
    that only modulo 2π/k. Noise with a memory grows faster than k, and leakage off resonance
    slower. None of this shows in the counts, so the warning is always given.
    """
    if error.repetitions == 1:
        return []
    unverified = (
        f"error_per_gate and the error budget take {error.repetitions} plain repetitions to add "
        "up the errors of one, which may be untrue on a device. They miss a rotation that "
        "repetition cancels, and off-resonant leakage. They count a detuning that varies between "
        f"shots many times over. The error bars do not cover that. {_REMEDY}"
    )
    return [*_of_plausible_wrapping(error), unverified]


def _of_plausible_wrapping(error: ProcessFit) -> list[str]:
    """Warn if the next smallest phase that gives the same counts is one that a gate may have."""
    if error.generator is None:
        return []
    other_phase = (2 * np.pi - error.generator.largest_phase) / error.repetitions
    infidelity = max(1 - error.generator.fidelity().value, 0)
    if other_phase > max(PLAUSIBLE_PHASE, 2 * np.sqrt(infidelity)):
        return []
    return [
        f"An angle may have wrapped: {error.repetitions} repetitions cannot tell apart angles that "
        f"differ by {2 * np.pi / error.repetitions:.2g} rad. Use fewer. {_REMEDY}"
    ]


def _order_warnings(fit: Fit) -> list[str]:
    """Warn if the process is much nearer to the target with its qubits in another order."""
    design = fit.linear.design
    count = design.num_qudits
    if (
        design.dimension != 2
        or not 2 <= count <= MAX_REORDERED_QUBITS
        or fit.target.unitary is None
    ):
        return []
    letters = place_digits(count, 4)

    def reordered(order: tuple[int, ...]) -> np.ndarray:
        places = letters[:, order] @ 4 ** np.arange(count)
        return fit.target.ptm[np.ix_(places, places)]

    def fidelity(target: np.ndarray) -> float:
        return float(np.vdot(target, process)) / (len(target) * process[0, 0])

    process = fit.form("ptm") if fit.linear.num_undetermined else fit.linear.ptm
    order = max(permutations(range(count)), key=lambda order: fidelity(reordered(order)))
    as_given = fidelity(fit.target.ptm)
    best = fidelity(reordered(order))
    gradient = (reordered(order) - fit.target.ptm) / len(process)
    noise = np.nan_to_num(fit.linear.stderr(gradient))
    gain = best - as_given
    if np.allclose(gradient, 0) or gain <= max(LEAST_SIGMAS * noise, LEFT_SHARE * (1 - as_given)):
        return []
    return [
        f"Another qubit order fits: the process fidelity is {as_given:.2f}, but {best:.2f} to the "
        f"target applied to the qubits {list(order)} of the process. Check the order of the qubits "
        "in the circuit, the target and the counts."
    ]

"""What the user of a whole χ should know of it: its warnings and notes."""

from dcqd_qiskit.fitting.fit import Fit
from dcqd_qiskit.results.amplification import amplification_warnings
from dcqd_qiskit.results.described import defer_note
from dcqd_qiskit.results.process_error import ProcessError
from dcqd_qiskit.results.process_estimate import (
    MAX_SPLIT_QUBITS,
    ProcessEstimate,
    error_of,
    fit_of,
)
from dcqd_qiskit.results.qubit_order import order_warnings
from dcqd_qiskit.results.resolution import note_resolution


def review_fit(estimate: ProcessEstimate) -> None:
    """Run the fit, and add what its user should know to its warnings and notes."""
    fit = fit_of(estimate)
    error = error_of(estimate)
    if not estimate.converged:
        estimate.warnings.append(
            f"The {estimate.fitter} fit did not converge, so χ may be off; the fidelities do not "
            "depend on it. Compare with fitter='linear'."
        )
    estimate.warnings += _misfit_warnings(fit)
    estimate.warnings += order_warnings(fit)
    if estimate.num_qubits <= MAX_SPLIT_QUBITS:
        estimate.warnings += _leakage_warnings(error, estimate.duration)
    estimate.notes += _notes(fit)
    if estimate.repetitions > 1 and error.generator is None:
        message = "error_per_gate assumes a depolarizing error"
        if not error.is_unitary_on_qubits:
            estimate.notes.append(f"{message}, because the process is no unitary on qubits.")
        else:
            estimate.warnings.append(
                f"{message}, because the error of {estimate.repetitions} repetitions is too "
                "large or too noisy to split. Use fewer repetitions or more shots."
            )
    # An error that is too large to split has its warning already.
    if estimate.repetitions > 1 and (error.generator or not error.is_unitary_on_qubits):
        estimate.warnings += amplification_warnings(error, estimate.error_per_gate)
    # Any other target's error bar takes a bootstrap, which is left until it is asked for.
    is_determined = not fit.linear.num_undetermined or fit.linear.determines(fit.target.ptm)
    if len(fit.target.kraus) == 1 and is_determined:
        # At six qubits, the fidelity's error bar costs three times what χ does.
        defer_note(estimate, note_resolution)


def _misfit_warnings(fit: Fit) -> list[str]:
    if not fit.is_refuted:
        return []
    test = fit.goodness
    return [
        f"No physical process explains these counts (deviance {test.deviance:.0f}, "
        f"expected {test.expected:.0f}, p = {test.p_value:.1g}), so values and error bars "
        "are unreliable. The apparatus is not as assumed, or it drifted: calibrate it if you "
        "have not (with DCQD: calibration='reference' or 'full'). Or the gate leaks, which "
        "diagnose() measures."
    ]


def _leakage_warnings(error: ProcessError, duration: float) -> list[str]:
    if error.context.is_own_simulation or not any(error.context.coherences):
        return []
    attribution = error.attribution(duration)
    if attribution is None or not attribution.looks_like_leakage:
        return []
    return [
        "A qubit seems to heat, or to relax much faster than its reported T1 allows. Leakage "
        "looks like that, so the budget calls the noise unexplained, and error_per_gate may be "
        "too low. diagnose() measures leakage, and JointRelaxation today's T1."
    ]


def _notes(fit: Fit) -> list[str]:
    linear = fit.linear
    notes = []
    if linear.counts.exact:
        notes.append("Probabilities were given in place of counts: no error bars.")
    if fit.is_suspect and not fit.is_refuted:
        notes.append(
            f"The counts fit poorly (p = {fit.goodness.p_value:.1g}), which may still be chance. "
            "Another run would tell."
        )
    if missing := linear.num_undetermined:
        size = len(linear.ptm)
        message = (
            f"The settings leave {missing} of the {size**2 - size} parameters of χ undetermined; "
            "positivity alone bounds them, and the estimate's undetermined marks the entries."
        )
        if not linear.determines(fit.target.ptm):
            message += " The fidelities are among them, and are those of the physical fit."
        notes.append(message)
    if len(fit.target.kraus) > 1:
        notes.append(
            "The target is not unitary, so the fidelities are those of the physical fit, "
            "which tends to score low."
        )
    if linear.counts.lossy:
        notes.append("χ counts all shots; the fidelities are those of the shots kept.")
    return notes

"""What the user of a gate's fitted powers must know: its refusal, its warnings and its notes."""

from dataclasses import replace

import numpy as np

from dcqd_qiskit.benchmarking.powers_fit import ROUND_OFF, Powers, PowersFit
from dcqd_qiskit.channels.bases import pauli_labels
from dcqd_qiskit.protocols.diagnosis.review import LARGEST_ANGLE
from dcqd_qiskit.protocols.diagnosis.wording import plain
from dcqd_qiskit.results.review import PLAUSIBLE_PHASE

# A choice: a parameter is not measured if it keeps this share of its prior's variance.
UNMEASURED_SHARE = 0.5
# Nor is it if it would keep nearly all, were it not for noise in the other parameters.
UNSEEN_SHARE = 0.95
# A choice: an angle is reported by itself only if it keeps less than this share. One that is known
# only in a sum with another keeps a half.
WELL_MEASURED_SHARE = 0.05
# A choice: circuits that were left out are worth a warning from this share of all.
NOTABLE_SHARE = 0.05
# A choice: another angle that gives the same counts is plausible up to this many times the fitted.
ALIAS_RATIO = 1.5


class UndeterminedGateError(ValueError):
    """The circuits do not determine the gate's error, nor any of its rotations."""


def missing_part(powers: Powers, fit: PowersFit) -> str:
    """Name a rotation or a decay that adds up, but is known only from its prior; or nothing."""
    blocks = (
        ("angles", "rotation about", powers.angle_axes[0]),
        ("rates", "decay of", powers.rate_axes[0]),
    )
    for name, words, axes in blocks:
        if (direction := _unmeasured(fit, name)) is not None:
            label = pauli_labels(powers.num_qubits)[1 + np.abs(direction @ axes).argmax()]
            return f"{words} {label}"
    return ""


def determined_angles(powers: Powers, fit: PowersFit) -> np.ndarray:
    """Return for which Paulis the counts, and not a prior, give the angle of the error."""
    seen_as = np.eye(len(powers.ptm) - 1) - powers.ptm[1:, 1:]
    blocks = {"angles": powers.angle_axes[0], "tilts": powers.angle_axes[1] @ seen_as.T}
    is_determined = np.ones(len(seen_as), dtype=bool)
    for name, axes in blocks.items():
        where = fit.ladder.priors.slices[name]
        left = np.einsum("ip,ij,jp->p", axes, fit.resolution[where, where], axes)
        is_determined &= left <= WELL_MEASURED_SHARE * (axes**2).sum(axis=0) + ROUND_OFF
    return is_determined


def without_unseen(powers: Powers, fit: PowersFit) -> Powers:
    """Return the model without the tilts and the rates that the circuits do not show.

    Left free, they take values that no gate can have, in order to follow the shot noise.
    """
    where = fit.ladder.priors.slices["rates"]
    variances, axes = np.linalg.eigh(fit.resolution[where, where])
    seen = axes[:, variances <= UNMEASURED_SHARE].T @ powers.rate_axes[0]
    return replace(powers, has_tilts=_unmeasured(fit, "tilts") is None, seen_rates=seen)


def _unmeasured(fit: PowersFit, name: str) -> np.ndarray | None:
    """The direction in a block of parameters that the counts hardly see, if there is one."""
    where = fit.ladder.priors.slices[name]
    for covariance, share in (
        (fit.ladder.covariance, UNMEASURED_SHARE),
        (fit.resolution, UNSEEN_SHARE),
    ):
        variances, axes = np.linalg.eigh(covariance[where, where])
        if variances.max(initial=0) > share:
            return axes[:, -1]
    return None


def powers_warnings(powers: Powers, fit: PowersFit, angle: float) -> list[str]:
    """``angle`` is by how much the gate is turned from its target."""
    warnings = []
    test = fit.ladder.goodness
    deepest = powers.depths[fit.used].max()
    if test.rejected:
        rest = f"The fit stops at {deepest} repetitions, and its" if fit.failed else "The"
        warnings.append(
            f"The model fits poorly (χ² = {test.deviance:.0f} for {test.expected:.0f} expected): "
            "no steady gate explains these counts. First check the target, and that the counts "
            "were read as you meant them; the last note says how they were read. If they were, the "
            "gate drifts, leaks, or has an error that depends on the gates before it. "
            f"{rest} error bars are widened for the misfit, but may still be too small."
        )
    if not fit.failed and (~fit.used).mean() > NOTABLE_SHARE:
        warnings.append(
            f"{(~fit.used).sum()} of the {len(fit.used)} circuits, from "
            f"{powers.depths[~fit.used].min()} repetitions on, were left out: the shallower ones "
            "do not tell how many turns of 2π their phase has made. Add depths in between, or "
            "more shots."
        )
    if angle > LARGEST_ANGLE:
        warnings.append(
            f"The gate is turned by about {angle:.1f} rad from its target, too far for this fit to "
            "be reliable. Check the target."
        )
    step = np.gcd.reduce(powers.depths[fit.used])
    if 2 * np.pi / step - angle < max(PLAUSIBLE_PHASE, ALIAS_RATIO * angle):
        warnings.append(
            f"An angle may have wrapped: multiples of {step} repetitions cannot tell apart angles "
            f"that differ by {2 * np.pi / step:.2g} rad. Add counts with fewer repetitions."
        )
    if powers.seen_rates is None and _unmeasured(fit, "tilts") is not None:
        warnings.append(
            "These numbers of repetitions cancel a tilt of the gate's axes, so such a rotation "
            "goes unseen and error_per_gate may be too low. Add counts with an odd number of them."
        )
    return warnings


def powers_notes(powers: Powers, unseen_cost: float) -> list[str]:
    """``unseen_cost`` is the most that tilts which were not counted could add to the error."""
    notes = [
        {
            "all": "Inputs and measurements were fitted along with the gate, so their errors are "
            "not counted as its own. Angles are relative to their mean axes.",
            "readout": "The readout was fitted along with the gate. Errors of the inputs and bases "
            "are still counted as the gate's, shared among its repetitions.",
            "none": "With only one number of repetitions, any errors of the inputs and "
            "measurements that are not calibrated count as the gate's, divided among its "
            "repetitions.",
        }[powers.freedom]
    ]
    if unseen_cost:
        notes.append(
            "An error that only tilts the gate's rotation axis does not grow with repetition, so "
            "it is measured less precisely. No such tilt is significant, and none is counted in "
            f"the error. One too small to see could add {plain(unseen_cost, 1)}."
        )
    return notes

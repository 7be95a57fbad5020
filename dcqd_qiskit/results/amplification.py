"""What plain repetition at one depth can get wrong.

k repetitions show only the part of a rotation that commutes with the gate, and each phase of that
only modulo 2π/k. Noise with a memory grows faster than k, and leakage off resonance slower. None
of this shows in the counts, so it is judged from where they came from.
"""

import numpy as np
from uncertainties import UFloat

from dcqd_qiskit.results.process_error import ProcessError

# A choice: the phase error, in radians, that any gate may have. It costs about as much as the whole
# error of a good two-qubit gate. A worse gate may have one that costs as much as its own.
PLAUSIBLE_PHASE = 0.1
# A choice: a known bias matters from this share of the error bar, where it adds 12 % to the RMS
# error.
TOLERATED_SIGMAS = 0.5
# A bias this small is round-off, even where the error bar is zero.
ROUND_OFF = 1e-9

_REMEDY = "For a gate on one or two qubits, use diagnose(), which varies the depth and twirls."


def amplification_warnings(error: ProcessError, error_per_gate: UFloat) -> list[str]:
    """Return what may be wrong with the figures of one repetition, because there were many."""
    if error.repetitions == 1:
        return []
    if error.context.is_own_simulation:
        return _of_planted_rotation(error, error_per_gate)
    unverified = (
        f"error_per_gate and the error budget take {error.repetitions} plain repetitions to add "
        "up the errors of one. On a device they may not: a rotation that repetition cancels and "
        "off-resonant leakage go unseen, and detuning that varies between shots counts many times "
        f"over. The error bars do not cover that. {_REMEDY}"
    )
    return [*_of_plausible_wrapping(error), unverified]


def _of_plausible_wrapping(error: ProcessError) -> list[str]:
    """Warn if the next smallest phase that gives the same counts is one that a gate may have."""
    if error.generator is None:
        return []
    other_phase = (2 * np.pi - error.generator.largest_phase) / error.repetitions
    infidelity = max(1 - error.generator.fidelity().value, 0)
    if other_phase > max(PLAUSIBLE_PHASE, 2 * np.sqrt(infidelity)):
        return []
    return [f"{_may_have_wrapped(error.repetitions)} {_REMEDY}"]


def _of_planted_rotation(error: ProcessError, error_per_gate: UFloat) -> list[str]:
    """Warn if this analysis would misjudge the simulated rotation even without any noise."""
    if error.context.planted is None:
        return []
    once, repeated = error.context.planted
    roots = np.linalg.eigvals(repeated).astype(complex) ** (1 / error.repetitions)
    bias = (np.trace(once) - roots.sum().real) / len(once) / (1 + len(once) ** -0.5)
    if abs(bias) <= TOLERATED_SIGMAS * error_per_gate.s + ROUND_OFF:
        return []
    size = f"error_per_gate is too {'high' if bias > 0 else 'low'} by about {abs(bias):.2g}"
    if bias > 0:
        return [
            "The simulated gate has a rotation that joins these qubits to the others. In a "
            f"marginal it looks like noise, and grows as repetitions², so {size}. Use the whole χ."
        ]
    phase = np.abs(np.angle(np.linalg.eigvals(once))).max()
    cancelled = f"The simulated gate has a rotation that {error.repetitions} repetitions hide"
    warning = f"{cancelled}, so {size}, and the budget misses it."
    if phase * error.repetitions > np.pi:
        warning += f" {_may_have_wrapped(error.repetitions)}"
    return [f"{warning} {_REMEDY}"]


def _may_have_wrapped(repetitions: int) -> str:
    return (
        f"An angle may have wrapped: {repetitions} repetitions cannot tell apart angles that "
        f"differ by {2 * np.pi / repetitions:.2g} rad. Use fewer."
    )

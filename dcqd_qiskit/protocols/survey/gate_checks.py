"""A survey's checks for leakage that the readout hides, for heating and for a flux tail.

The tests are those of a diagnosis, with Bonferroni's correction for the number of gates. Heating
and the way that |2⟩ reads may be common to a chip, so their evidence is also pooled over the gates.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri
from uncertainties import UFloat

from dcqd_qiskit.benchmarking.decay_fit import DecayFit
from dcqd_qiskit.benchmarking.heating import heating_sigmas, lone_excess, usual_depth
from dcqd_qiskit.benchmarking.leakage import LEAKAGE_SIGMAS, Leakage
from dcqd_qiskit.benchmarking.tail import AXES, LONE_GAP, TailFit
from dcqd_qiskit.error_bars import show
from dcqd_qiskit.fitting.goodness import SIGNIFICANCE
from dcqd_qiskit.fitting.least_squares import convergence_warning

# The average gate infidelity of two qubits, from the mean decay rate of their Paulis, and from the
# square of an angle.
OF_RATE = 3 / 4
OF_SQUARE = 1 / 5
# Static ZZ acts in the short gap and not in the long one, and a survey does not measure it.
TAIL_AXES = ("IZ", "ZI")
# From this many σ, the usual 95 % level, a fault is suspected. One gate in forty is so by chance,
# which is too many for a warning. What the fault would change is added to the error bar instead.
SUSPECT_SIGMAS = 2.0
# A choice: a mean of this many σ for each gate is too little to matter, however many show it.
NEGLIGIBLE_SIGMAS = 0.25

HEATING, FLUX_TAIL, HIDDEN_LEAKAGE = "heating", "flux tail", "hidden leakage"

# The angles of a lone gate and of one in a train, about each axis on which they differ.
Angles = dict[str, tuple[UFloat, UFloat]]


def alarm_sigmas(num_tests: int) -> float:
    """Return the σ that chance passes, one way, in any of so many tests once in 1000 runs."""
    return float(-ndtri(SIGNIFICANCE / num_tests))


def is_common(sigmas: Sequence[float]) -> bool:
    """Return whether the σ of several gates show a fault together, by Stouffer's method."""
    excess = sum(sigmas) - NEGLIGIBLE_SIGMAS * len(sigmas)
    return len(sigmas) > 1 and excess > alarm_sigmas(1) * np.sqrt(len(sigmas))


def _tail_error(angles: Angles) -> UFloat:
    return OF_SQUARE * sum(train**2 - lone**2 for lone, train in angles.values())


@dataclass(frozen=True, eq=False)
class GateChecks:
    """The tests of one gate among ``num_gates``.

    Attributes:
        phases: Its angles with short and long gaps, if they were measured.
    """

    fit: DecayFit
    phases: TailFit | None
    num_gates: int

    @cached_property
    def leakage(self) -> Leakage:
        return Leakage(self.fit, sigmas=max(LEAKAGE_SIGMAS, alarm_sigmas(self.num_gates)))

    @cached_property
    def heating_sigmas(self) -> float:
        return heating_sigmas(self.fit)

    @cached_property
    def heating_rate(self) -> UFloat:
        """By how much the decay rate in the trains lies above that of a lone gate."""
        return lone_excess(self.fit)

    @cached_property
    def tail_angles(self) -> Angles:
        return self._differing(alarm_sigmas(2 * len(TAIL_AXES) * self.num_gates))

    def suspected_tail_error(self) -> float:
        """Return the error of a flux tail that is suspected but not significant, or else 0."""
        limit = -ndtri(ndtr(-SUSPECT_SIGMAS) / (2 * len(TAIL_AXES)))
        angles = {} if self.tail_angles else self._differing(limit)
        return _tail_error(angles).n if angles else 0.0

    def _differing(self, sigmas: float) -> Angles:
        if not (phases := self.phases):
            return {}
        pairs = {axis: (phases.lone[axis], phases.train[axis]) for axis in TAIL_AXES}
        return {k: (a, b) for k, (a, b) in pairs.items() if abs(a.n - b.n) > sigmas * (a - b).s}

    @cached_property
    def faults(self) -> tuple[str, ...]:
        """The names of those that were found."""
        found = {
            HEATING: self.heating_sigmas > alarm_sigmas(self.num_gates),
            FLUX_TAIL: bool(self.tail_angles),
            HIDDEN_LEAKAGE: self.leakage.is_hidden,
        }
        return tuple(name for name, is_found in found.items() if is_found)

    def evidence(self) -> dict[str, float]:
        """Return the σ of each fault that may be common to a chip and was not found here."""
        sigmas = {HEATING: self.heating_sigmas}
        if self.fit.model.relaxes.any():
            # Unlike the likelihood ratio, this has a sign.
            sigmas[HIDDEN_LEAKAGE] = self.leakage.hidden.n / self.leakage.hidden.s
        return {name: value for name, value in sigmas.items() if name not in self.faults}

    def lone_error(self, train_error: UFloat) -> UFloat:
        """Return the error of a gate that follows no other."""
        return train_error - OF_RATE * self.heating_rate - _tail_error(self.tail_angles)

    def warnings(self, qubits: tuple[int, ...], train: UFloat, lone: UFloat | None) -> list[str]:
        """Return the gate's warnings, given its error in a train and, if known, alone."""
        fit = self.fit
        warnings = self.leakage.warnings(qubits)
        if not fit.converged:
            warnings.append(convergence_warning("the decays", "Diagnose this gate by itself."))
        alone = "lower" if lone is None else show(lone)
        if HEATING in self.faults:
            warnings.append(
                "The gate has a memory: its error grows along a train of gates, as it does if each "
                f"heats the next. The error per gate, {show(train)}, is the mean in trains of "
                f"{usual_depth(fit)} gates or more. That of a lone gate is {alone}."
            )
        elif fit.goodness.p_value < SIGNIFICANCE / self.num_gates:
            warnings.append(
                f"The decays are not exponential (p = {fit.goodness.p_value:.1g}), so the error "
                "bar may be too small. Diagnose this gate by itself."
            )
        if self.tail_angles:
            angles = " ".join(
                f"The Z rotation of qubit {qubits[AXES.index(axis)]} is {show(1e3 * lone_angle)} "
                f"mrad for a lone gate and {show(1e3 * train_angle)} mrad in a train."
                for axis, (lone_angle, train_angle) in self.tail_angles.items()
            )
            warnings.append(
                "The gate has a memory: its phase depends on the gap since the last gate, as under "
                f"a flux tail. {angles} The error per gate, {show(train)}, is that in a train. "
                f"That of a lone gate, {1e6 * LONE_GAP:g} µs after the last, is {alone}."
            )
        return warnings

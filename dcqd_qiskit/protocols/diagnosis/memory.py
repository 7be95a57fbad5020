"""Whether a gate's error depends on the gates before it, and what it is for a lone gate."""

from dataclasses import dataclass
from functools import cached_property

from uncertainties import UFloat

from dcqd_qiskit.benchmarking.decay_fit import DecayFit
from dcqd_qiskit.benchmarking.heating import (
    HEATING_SIGMAS,
    heating_sigmas,
    lone_excess,
    unproven_heating,
    usual_depth,
)
from dcqd_qiskit.benchmarking.tail import AXES, LONE_GAP, TailFit
from dcqd_qiskit.error_bars import show, undetermined
from dcqd_qiskit.protocols.diagnosis.wording import with_power

# The average gate infidelity of two qubits, from the mean decay rate of their Paulis, and from the
# square of an angle.
OF_RATE = 3 / 4
OF_SQUARE = 1 / 5


@dataclass(frozen=True, eq=False)
class GateMemory:
    """The two tests of a two-qubit gate. One that could not be made is ``None``.

    Attributes:
        train_error: The error of a gate in the twirled trains.
    """

    train_error: UFloat
    decays: DecayFit | None
    phases: TailFit | None

    @cached_property
    def heats(self) -> bool:
        """Whether the error grows along a train."""
        return self.decays is not None and heating_sigmas(self.decays) > HEATING_SIGMAS

    @cached_property
    def unproven_rate(self) -> float:
        """The decay rate that the error bar gains from heating that is not significant."""
        return unproven_heating(self.decays) if self.decays else 0.0

    @property
    def tail(self) -> TailFit | None:
        """The angles, if they depend on the gap."""
        return self.phases if self.phases and self.phases.differing else None

    @cached_property
    def lone_error(self) -> UFloat:
        if self.decays is None:
            return undetermined()
        error = self.train_error - OF_RATE * lone_excess(self.decays)
        if tail := self.tail:
            error -= OF_SQUARE * sum(tail.train[axis] ** 2 - tail.lone[axis] ** 2 for axis in AXES)
        return error

    def notes(self) -> list[str]:
        """Return a note if the error bar allows for heating."""
        if not (self.decays and self.unproven_rate):
            return []
        return [
            f"The error grows along a train of gates by {heating_sigmas(self.decays):.1f}σ, which "
            "may be heating or chance. The error bar is widened to allow for heating. In a train "
            f"of about {usual_depth(self.decays)} gates the error is "
            f"{with_power(self.train_error)}, and for a lone gate {with_power(self.lone_error)}."
        ]

    def warnings(self) -> list[str]:
        """Return a warning for each kind of memory that was found, with both figures."""
        warnings = []
        if self.decays and self.heats:
            warnings.append(
                "The gate has a memory: its error grows along a train of gates, as it does if "
                f"each heats the next. A lone gate has an error of {with_power(self.lone_error)}. "
                f"error_per_gate is the mean in a train of about {usual_depth(self.decays)}, "
                f"{with_power(self.train_error)}."
            )
        if tail := self.tail:
            angles = "; ".join(
                f"{axis} is {show(1e3 * tail.lone[axis])} mrad for a lone gate and "
                f"{show(1e3 * tail.train[axis])} in a train"
                for axis in tail.differing
            )
            warnings.append(
                "The gate has a memory: its phase depends on the gap since the last gate, as "
                f"under a flux tail. {angles}. A lone gate, {1e6 * LONE_GAP:g} µs after the last, "
                f"has an error of {with_power(self.lone_error)}; the other figures are of a train. "
                "correction() includes only what helps both."
            )
        return warnings

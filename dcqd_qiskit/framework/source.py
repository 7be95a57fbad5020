"""`Source`: whether a run's counts come from this package's own simulation, and of which gate."""

import numpy as np

from dcqd_qiskit.channels.arrays import ComplexArray, Record
from dcqd_qiskit.channels.forms import dagger, unitary_ptm
from dcqd_qiskit.channels.target import Target

# The first release recorded no source, so the names of Aer and of snapshots stand for one.
_SIMULATOR_NAMES = ("aer_simulator", "fake_", "generic_backend")
# A rotation that costs less fidelity than this is round-off.
ROUND_OFF = 1e-12


class Source(Record):
    """Where counts come from.

    Attributes:
        is_own_simulation: False for a device, and for a user's own sampler.
        gate: The unitary nearest to one simulated repetition, noise included, where it is needed.
    """

    is_own_simulation: bool
    gate: ComplexArray | None = None

    @classmethod
    def by_name(cls, backend: str) -> "Source":
        """Return the source of a run that recorded none."""
        return cls(is_own_simulation=backend.startswith(_SIMULATOR_NAMES))

    def planted(self, step: Target, repetitions: int) -> np.ndarray | None:
        """Return `RunContext.planted` for this target of one repetition."""
        if self.gate is None or step.unitary is None:
            return None
        once = self.gate @ dagger(step.unitary)
        if abs(np.trace(once)) / len(once) > 1 - ROUND_OFF:
            return None
        gate, ideal = np.linalg.matrix_power(np.array([self.gate, step.unitary]), repetitions)
        return np.array([unitary_ptm(once), unitary_ptm(gate @ dagger(ideal))])

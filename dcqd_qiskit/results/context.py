"""What is known of a run besides its counts, which decides how far its fit can be trusted."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from dcqd_qiskit.channels.sites import place_digits


@dataclass(frozen=True, eq=False)
class RunContext:
    """The defaults are those of counts from anywhere.

    Attributes:
        coherences: The reported T1 and T2 of each qubit, as far as there are any.
        is_own_simulation: Whether this package simulated the run, whose noise then has no memory
            and no leakage.
        planted: If the simulated gate has a rotation: the transfer matrices of the error that
            it causes in one repetition and in all, as a stack of two.
        drifted: Whether the repeats of a circuit disagreed.
    """

    coherences: tuple[tuple[float, float] | None, ...] = ()
    is_own_simulation: bool = False
    planted: np.ndarray | None = None
    drifted: bool = False

    def marginal(self, qubits: Sequence[int]) -> Self:
        """Return the context of some of the qubits."""
        coherences = tuple(self.coherences[qubit] for qubit in qubits if self.coherences)
        kept = place_digits(len(qubits), 4) @ 4 ** np.array(qubits)
        planted = None if self.planted is None else self.planted[:, kept[:, None], kept]
        return replace(self, coherences=coherences, planted=planted)


UNKNOWN_RUN = RunContext()

"""`GateFidelity`: a gate's fidelity from few input states."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from dcqd_qiskit.channels.target import TargetLike
from dcqd_qiskit.checks import one_of, whole_number
from dcqd_qiskit.circuits.native import ProcessLike
from dcqd_qiskit.framework.experiment import Experiment
from dcqd_qiskit.framework.options import BackendLike, RunOptions
from dcqd_qiskit.framework.process import Process
from dcqd_qiskit.framework.product import ProductProcedure, ReadoutCalibration
from dcqd_qiskit.protocols.gate_fidelity.estimate import GateFidelityEstimate
from dcqd_qiskit.protocols.gate_fidelity.setup import GateFidelitySetup
from dcqd_qiskit.protocols.gate_fidelity.states import (
    all_bases,
    basis_weights,
    covering_bases,
    ideal_output,
    input_labels,
)

# The ideal outputs are worked out densely, and with every basis an output takes 3ⁿ circuits.
MAX_QUBITS = 6
MAX_QUBITS_IN_EVERY_BASIS = 4
# The scatter between drawn bases is part of the error bar, and fewer would not show it.
MIN_DRAWN_BASES = 8


class GateFidelity(Experiment[GateFidelityEstimate]):
    """The average fidelity of a gate, bounded or estimated from few input states.

    The estimate is a `GateFidelityEstimate`.

    Args:
        circuit: The process, as for `DCQD`.
        backend: A backend or its name.
        physical_qubits: Where the process runs; up to six qubits, or four with ``purities``.
        target: The ideal, which must be unitary. The default is the circuit without its noise.
        states: ``"bounds"`` (2d states), ``"reduced"`` (d + 1) or ``"minimal"`` (2).
        purities: Whether to measure each output in every basis, which gives its purity, F_diss
            and the unitary. The minimal set always does, for its check of unitality.
        max_bases: An output that takes more bases than this has so many drawn at random.
        calibration: As for `StandardTomography`.

    >>> len(GateFidelity("cx", states="reduced").circuits())
    5
    """

    def __init__(
        self,
        circuit: ProcessLike,
        backend: BackendLike = None,
        physical_qubits: Sequence[int] | None = None,
        target: TargetLike | None = None,
        states: Literal["bounds", "reduced", "minimal"] = "bounds",
        *,
        purities: bool = False,
        max_bases: int = 32,
        calibration: ReadoutCalibration = "auto",
    ) -> None:
        procedure = GateFidelityProcedure(
            Process(circuit, physical_qubits, target, widest=MAX_QUBITS),
            calibration,
            states=one_of("states", states, ("bounds", "reduced", "minimal")),
            every_basis=bool(purities) or states == "minimal",
            max_bases=whole_number("max_bases", max_bases, least=MIN_DRAWN_BASES),
        )
        super().__init__(procedure, backend)


class GateFidelityProcedure(ProductProcedure):
    def __init__(
        self, process: Process, calibration: str, *, states: str, every_basis: bool, max_bases: int
    ) -> None:
        max_qubits = MAX_QUBITS_IN_EVERY_BASIS if every_basis else MAX_QUBITS
        super().__init__(process, calibration, name="GateFidelity", max_qubits=max_qubits)
        unitary = process.target.unitary
        if unitary is None:
            raise ValueError("GateFidelity needs a unitary target. For a channel use DCQD.")
        count = process.num_qubits
        rng = np.random.default_rng(0)
        bases = {}
        draws = {}
        for label in input_labels(count, states):
            ideal = ideal_output(unitary, label)
            bases[label] = all_bases(count) if every_basis else covering_bases(ideal, count)
            if not every_basis and len(bases[label]) > max_bases:
                drawn = rng.choice(bases[label], max_bases, p=basis_weights(ideal, bases[label]))
                draws[label] = dict(Counter(drawn.tolist()))
                bases[label] = list(draws[label])
        self._num_settings = sum(map(len, bases.values()))
        self._choices: dict[str, Any] = {
            "states": states,
            "unitary": unitary,
            "bases": bases,
            "draws": draws,
            "whole": every_basis,
        }

    def describe(self, options: RunOptions) -> GateFidelitySetup:
        return GateFidelitySetup(**self.common_fields(options, self._num_settings), **self._choices)

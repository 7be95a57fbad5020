"""`GateFidelity`: the experiment."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from dcqd_qiskit.checks import one_of, whole_number
from dcqd_qiskit.framework.process import Process
from dcqd_qiskit.framework.product import ProductExperiment
from dcqd_qiskit.protocols.gate_fidelity.setup import GateFidelitySetup
from dcqd_qiskit.protocols.gate_fidelity.states import (
    all_bases,
    basis_weights,
    covering_bases,
    ideal_output,
    input_labels,
)


class GateFidelity(ProductExperiment):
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
    """

    def __init__(
        self,
        circuit: Any,
        backend: Any = None,
        physical_qubits: Sequence[int] | None = None,
        target: Any = None,
        states: str = "bounds",
        *,
        purities: bool = False,
        max_bases: int = 32,
        calibration: str = "auto",
    ) -> None:
        one_of("states", states, ("bounds", "reduced", "minimal"))
        whole, most = (
            bool(purities) or states == "minimal",
            whole_number("max_bases", max_bases, least=8),
        )
        process = Process(circuit, physical_qubits, target, 1)
        super().__init__(process, backend, calibration, max_qubits=4 if whole else 6)
        unitary, count = process.target.unitary, process.num_qubits
        if unitary is None:
            raise ValueError("GateFidelity needs a unitary target. For a channel use DCQD.")
        rng, bases, draws = np.random.default_rng(0), {}, {}
        for label in input_labels(count, states):
            ideal = ideal_output(unitary, label)
            bases[label] = all_bases(count) if whole else covering_bases(ideal, count)
            if not whole and len(bases[label]) > most:
                drawn = rng.choice(bases[label], most, p=basis_weights(ideal, bases[label]))
                draws[label] = dict(Counter(drawn.tolist()))
                bases[label] = list(draws[label])
        self._choices: dict[str, Any] = {
            "states": states,
            "unitary": unitary,
            "bases": bases,
            "draws": draws,
            "whole": whole,
        }
        self._num_settings = sum(map(len, bases.values()))

    def _describe(self) -> GateFidelitySetup:
        return GateFidelitySetup(**self._fields(self._num_settings) | self._choices)

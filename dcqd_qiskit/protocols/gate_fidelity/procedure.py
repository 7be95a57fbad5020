"""What `GateFidelity` runs: its inputs, and the bases of each output."""

from collections import Counter
from collections.abc import Sequence, Set
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import StatePreparation

from dcqd_qiskit.circuits.native import native_process
from dcqd_qiskit.circuits.product import ProductCircuits
from dcqd_qiskit.execution.backends import is_noiseless
from dcqd_qiskit.framework.options import RunOptions
from dcqd_qiskit.framework.process import Process
from dcqd_qiskit.framework.product import ProductProcedure
from dcqd_qiskit.framework.product_setup import setting_label
from dcqd_qiskit.protocols.gate_fidelity.setup import GateFidelitySetup, OwnStates
from dcqd_qiskit.protocols.gate_fidelity.states import (
    TYPED,
    all_bases,
    basis_chances,
    compared_outputs,
    covering_bases,
    named_set,
    own_set,
)

# The ideal outputs are worked out densely, and with every basis an output takes 3ⁿ circuits.
MAX_QUBITS = 6
MAX_QUBITS_IN_EVERY_BASIS = 4
# An error changes a basis's part of the fidelity as the root of that part. Drawn by the part
# itself, light bases would hold much of the error and almost never come, so no bar would show it.
DRAW_POWER = 0.5


class GateFidelityProcedure(ProductProcedure):
    """The arguments are those of `GateFidelity`."""

    def __init__(
        self,
        process: Process,
        calibration: str,
        *,
        states: Any,
        purities: bool,
        full_check: bool,
        max_bases: int,
    ) -> None:
        super().__init__(process, calibration, name="GateFidelity", max_qubits=MAX_QUBITS)
        unitary = process.target.unitary
        if unitary is None:
            raise ValueError("GateFidelity needs a unitary target. For a channel use DCQD.")
        count = process.num_qubits
        self._unitary = unitary
        self._is_own = not isinstance(states, str)
        self._inputs = inputs = own_set(states, count) if self._is_own else named_set(states, count)
        self._whole = purities or (inputs.kind == "minimal" and full_check)
        if self._whole and count > MAX_QUBITS_IN_EVERY_BASIS:
            remedy = "Leave purities out." if purities else "Use unitality_check='partial'."
            raise ValueError(
                "When it measures every basis, GateFidelity takes up to "
                f"{MAX_QUBITS_IN_EVERY_BASIS} qubits, not {count}. {remedy}{process.hint}"
            )
        self._bases: dict[str, list[str]] = {}
        self._draws: dict[str, dict[str, int]] = {}
        rng = np.random.default_rng(0)
        for label, ideal in compared_outputs(unitary, inputs.kets, inputs.mixtures).items():
            bases = all_bases(count) if self._whole else covering_bases(ideal, count)
            if not self._whole and len(bases) > max_bases:
                drawn = rng.choice(bases, max_bases, p=basis_chances(ideal, bases, DRAW_POWER))
                self._draws[label] = dict(Counter(drawn.tolist()))
                bases = list(self._draws[label])
            self._bases[label] = bases
        self._max_bases = max_bases

    def place(self, reserved: Set[int]) -> Sequence[int]:
        self._preparations = {
            label: self._entangling_preparation(label, ket)
            for label, ket in self._inputs.kets.items()
            if _product_factors(ket) is None
        }
        return super().place(reserved)

    def _entangling_preparation(self, label: str, ket: np.ndarray) -> QuantumCircuit:
        """The native circuit of an input that is no product state."""
        circuit = self._inputs.circuits.get(label)
        if circuit is None:
            circuit = QuantumCircuit(len(self.system))
            circuit.append(StatePreparation(ket), circuit.qubits)
        try:
            native = native_process(circuit, self.device, self.system, repetitions=1, flags={})
        except ValueError as error:
            raise ValueError(
                f"The state {label} is entangled, and cannot be prepared on {self.device.name}. "
                f"Give it as a circuit of gates between coupled qubits. {error}"
            ) from None
        return native.circuit

    def describe(self, options: RunOptions) -> GateFidelitySetup:
        own = None
        if self._is_own:
            is_noisy = not is_noiseless(self.device.backend, options.noise_model)
            own = OwnStates(
                kets=self._inputs.kets,
                mixtures=self._inputs.mixtures,
                uncalibrated=tuple(self._preparations) if is_noisy else (),
            )
        return GateFidelitySetup(
            **self.common_fields(options, sum(map(len, self._bases.values()))),
            states=self._inputs.kind,
            unitary=self._unitary,
            bases=self._bases,
            draws=self._draws,
            draw_power=DRAW_POWER,
            whole=self._whole,
            own=own,
            max_bases=self._max_bases,
        )

    def build(self, setup: Any, *, physical: bool) -> dict[str, QuantumCircuit]:
        if not self._is_own:
            return super().build(setup, physical=physical)
        calibrations = super().build(setup.model_copy(update={"bases": {}}), physical=physical)
        builder = ProductCircuits(self.device, self.system, self.native, physical=physical)
        assembler = builder.assembler
        circuits = {}
        for state, basis in setup.settings():
            factors = _product_factors(self._inputs.kets[state])
            if factors is None:
                prepare = assembler.place(self._preparations[state], self.system)
            else:
                unitaries = [np.array([[a, -b.conj()], [b, a.conj()]]) for a, b in factors]
                prepare = assembler.rotations(unitaries, self.system)
            label = setting_label(state, basis)
            circuits[label] = builder.with_process(label, prepare + assembler.barrier, basis)
        return circuits | calibrations


def _product_factors(ket: np.ndarray) -> list[np.ndarray] | None:
    """Return the state of each qubit, qubit 0 first, unless they are entangled."""
    factors = []
    while len(ket) > 1:
        rest, values, own = np.linalg.svd(ket.reshape(-1, 2), full_matrices=False)
        # A smaller Schmidt coefficient is rounding, and changes a fidelity by about its square.
        if values[1:].sum() > TYPED:
            return None
        factors.append(own[0])
        ket = rest[:, 0]
    return factors

"""Circuits that start from a user's own states."""

from collections.abc import Iterator, Sequence

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.circuit.library import StatePreparation

from dcqd_qiskit.circuits.assembly import Assembler, Fragment
from dcqd_qiskit.circuits.device import Device
from dcqd_qiskit.circuits.native import NativeProcess, native_process
from dcqd_qiskit.circuits.roles import Role
from dcqd_qiskit.designs.product import BASIS_STATES, PREPARATIONS
from dcqd_qiskit.designs.sequences import rotate
from dcqd_qiskit.framework.product_setup import setting_label
from dcqd_qiskit.protocols.gate_fidelity.inputs import TYPED, InputSet


def product_factors(ket: np.ndarray) -> list[np.ndarray] | None:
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


def entangling_preparations(
    inputs: InputSet, device: Device, qubits: Sequence[int]
) -> dict[str, QuantumCircuit]:
    """Return the native circuit of each input that is no product state."""
    preparations = {}
    for label, ket in inputs.kets.items():
        if product_factors(ket) is not None:
            continue
        circuit = inputs.circuits.get(label)
        if circuit is None:
            circuit = QuantumCircuit(len(qubits))
            circuit.append(StatePreparation(ket), circuit.qubits)
        try:
            native = native_process(circuit, device, qubits, repetitions=1, flags={})
        except ValueError as error:
            raise ValueError(
                f"The state {label} is entangled, and cannot be prepared on {device.name}. Give it "
                f"as a circuit of gates between coupled qubits. {error}"
            ) from None
        preparations[label] = native.circuit
    return preparations


def own_circuits(
    assembler: Assembler,
    qubits: Sequence[int],
    process: NativeProcess,
    inputs: InputSet,
    preparations: dict[str, QuantumCircuit],
    settings: Sequence[tuple[str, str]],
) -> Iterator[QuantumCircuit]:
    """Yield the circuit of each (input, basis). Qubit k is read into bit k."""

    def layer(unitaries: Sequence[np.ndarray]) -> Fragment:
        """Two pulses on each qubit, as in the calibration of the readout."""
        pairs = zip(unitaries, qubits, strict=True)
        return [item for gate, qubit in pairs for item in assembler.pulses(rotate(gate, 0), qubit)]

    register = ClassicalRegister(len(qubits), "readout")
    middle = assembler.barrier + assembler.place(process.circuit, qubits) + assembler.barrier
    readout = assembler.barrier + assembler.measure(qubits, register)
    for label, basis in settings:
        factors = product_factors(inputs.kets[label])
        if factors is None:
            prepare = assembler.place(preparations[label], qubits)
        else:
            prepare = layer([np.array([[a, -b.conj()], [b, a.conj()]]) for a, b in factors])
        turn = layer([PREPARATIONS[BASIS_STATES[letter]].conj().T for letter in reversed(basis)])
        yield assembler.circuit(
            setting_label(label, basis),
            Role.SETTING,
            [register, *process.circuit.cregs],
            [prepare, middle, turn, readout],
        )

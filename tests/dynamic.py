"""Dynamic circuits with planted errors, and their exact maps by plain density matrices."""

from itertools import product

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Kraus, SuperOp
from qiskit.transpiler import TransformationPass
from qiskit_aer.noise import (
    NoiseModel,
    ReadoutError,
    amplitude_damping_error,
    depolarizing_error,
    pauli_error,
)

from dcqd_qiskit.designs.reported import readout_rates
from tests.truth import exact_channel

PROJECTORS = [np.diag([1.0, 0]), np.diag([0, 1.0])]


def teleportation(*, planted=True):
    """From qubit 0 to qubit 2. The planted error is neither unital nor a Pauli channel."""
    circuit = QuantumCircuit(3, 2, name="teleportation")
    circuit.h(1)
    circuit.cx(1, 2)
    circuit.cx(0, 1)
    circuit.h(0)
    circuit.measure([0, 1], [0, 1])
    with circuit.if_test((1, 1)):
        circuit.x(2)
    with circuit.if_test((0, 1)):
        circuit.z(2)
    if planted:
        circuit.rz(0.2, 2)
        circuit.append(amplitude_damping_error(0.05), [2])
    return circuit


def exact_dynamic(circuit, inputs, outputs, backend=None, qubits=None):
    """Return the channel of a circuit in native gates, with a snapshot's noise if one is given."""
    width = circuit.num_qubits
    rates = readout_rates(backend, qubits) if backend else {}

    def after(channel, items, wires):
        for item in items:
            where = [wires[qubit] for qubit in item.qubits]
            step = item.operation
            if backend and item.name in ("sx", "x", "cz"):
                step = exact_channel(backend, step, [qubits[wire] for wire in where])
            channel = channel.compose(SuperOp(step), where)
        return channel

    wires = {qubit: index for index, qubit in enumerate(circuit.qubits)}
    branches = [({}, SuperOp(np.eye(4**width)))]
    for item in circuit.data:
        where = [wires[qubit] for qubit in item.qubits]
        if item.name == "measure":
            up, down = rates[qubits[where[0]]] if backend else (0, 0)
            readings = [
                Kraus(
                    [np.sqrt(chance) * part for chance, part in zip(row, PROJECTORS, strict=True)]
                )
                for row in ([1 - up, down], [up, 1 - down])
            ]
            branches = [
                (bits | {item.clbits[0]: value}, channel.compose(readings[value], where))
                for (bits, channel), value in product(branches, (0, 1))
            ]
        elif item.name == "if_else":
            bit, value = item.operation.condition
            body = item.operation.blocks[0]
            inner = dict(zip(body.qubits, where, strict=True))
            branches = [
                (bits, after(channel, body.data, inner) if bits[bit] == value else channel)
                for bits, channel in branches
            ]
        else:
            step = after(SuperOp(np.eye(4**width)), [item], wires)
            branches = [(bits, channel.compose(step)) for bits, channel in branches]
    whole = Kraus(SuperOp(sum(channel.data for _, channel in branches)))

    def embedding(chosen, others):
        """The isometry that puts a state on the chosen qubits, and these bits on the rest."""
        matrix = np.zeros((2**width, 2 ** len(chosen)))
        rest = [qubit for qubit in range(width) if qubit not in chosen]
        for state in range(2 ** len(chosen)):
            row = sum((state >> k & 1) << qubit for k, qubit in enumerate(chosen))
            matrix[
                row + sum(bit << qubit for bit, qubit in zip(others, rest, strict=True)), state
            ] = 1
        return matrix

    spare = width - len(inputs)
    start = embedding(inputs, [0] * spare)
    endings = [embedding(outputs, bits).T for bits in product((0, 1), repeat=spare)]
    return Kraus([end @ operator @ start for end in endings for operator in whole.data])


def flip(pauli, chance):
    return pauli_error([(pauli, chance), ("I" * len(pauli), 1 - chance)])


def faulty_measurement(size):
    """Qubit 0 is flipped after it is read, and qubit 1 dephases and turns."""
    circuit = QuantumCircuit(2, 1)
    circuit.measure(0, 0)
    circuit.append(flip("X", size), [0])
    circuit.append(flip("Z", size), [1])
    circuit.rz(size, 1)
    return circuit


class _StartsExcited(TransformationPass):
    def __init__(self, chance):
        super().__init__()
        self._error = flip("X", chance).to_instruction()

    def run(self, dag):
        for qubit in dag.qubits:
            dag.apply_operation_front(self._error, [qubit])
        return dag


def noisy_apparatus(readout=(0.01, 0.03), excited=0):
    """Gates and readout some times worse than a recent device's. Only ``readout`` is qubit 0's."""
    noise = NoiseModel()
    noise.add_all_qubit_quantum_error(depolarizing_error(0.01, 2), "cx")
    noise.add_all_qubit_quantum_error(depolarizing_error(0.0005, 1), "sx")
    for qubit in range(6):
        up, down = (0.01, 0.03) if qubit else readout
        noise.add_readout_error(ReadoutError([[1 - up, up], [down, 1 - down]]), [qubit])
    if excited:
        noise._custom_noise_passes.append(_StartsExcited(excited))
    return noise

"""Processes whose true χ comes from qiskit.quantum_info alone, at any number of qubits."""

from functools import reduce

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import SuperOp, random_quantum_channel, random_unitary

from tests.truth import amplitude_damping, depolarized, rotation


def entangler(count):
    """A Clifford circuit, whose χ is sparse: SX on qubit 0, and a chain of CZ."""
    circuit = QuantumCircuit(count)
    circuit.sx(0)
    for qubit in range(1, count):
        circuit.cz(qubit - 1, qubit)
    return circuit


def on_each(channel, count):
    return reduce(SuperOp.tensor, [SuperOp(channel)] * count)


def like_a_device(count):
    """Each qubit turns by 0.03 rad, decays by 1 % and dephases by 0.3 %."""
    dephasing = 0.997 * SuperOp(np.eye(4)) + 0.003 * SuperOp(rotation("Z", np.pi))
    noise = SuperOp(rotation("Y", 0.03)).compose(amplitude_damping(0.01)).compose(dephasing)
    return SuperOp(entangler(count)).compose(on_each(noise, count))


def with_random_channel(count):
    noise = SuperOp(random_quantum_channel(2**count, seed=2))
    return 0.7 * SuperOp(random_unitary(2**count, seed=3)) + 0.3 * noise


def damped(count):
    return SuperOp(entangler(count)).compose(on_each(amplitude_damping(0.2), count))


def non_clifford(count):
    """Turns and a chain of CX. Each qubit decays by 3 %, and the first two share a ZZ of 0.05."""
    circuit = QuantumCircuit(count)
    for qubit in range(count):
        circuit.rx(0.4 + qubit / 3, qubit)
    for qubit in range(1, count):
        circuit.cx(qubit - 1, qubit)
    coupling = rotation(("I" * count + "ZZ")[-count:], 0.05)
    return SuperOp(circuit).compose(on_each(amplitude_damping(0.03), count)).compose(coupling)


# The constants of the error bars were chosen on all of these but the last.
PROCESSES = {
    "random unitary": lambda count: random_unitary(2**count, seed=1),
    "random unitary, 2 % depolarized": lambda n: depolarized(random_unitary(2**n, seed=1), 0.02),
    "Clifford, 2 % depolarized": lambda count: depolarized(entangler(count), 0.02),
    "Clifford, device-like noise": like_a_device,
    "Clifford, damping 0.2": damped,
    "30 % of a random channel": with_random_channel,
    "turns and CX, damping 0.03": non_clifford,
}

"""Processes whose true χ comes from qiskit.quantum_info alone, at any number of qubits."""

from functools import reduce
from operator import add

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import CXGate, HGate, QFTGate, XGate
from qiskit.quantum_info import SuperOp, random_clifford, random_quantum_channel, random_unitary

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


def like_a_device(gate, decay=0.01):
    """After the gate each qubit turns by 0.03 rad, decays, and dephases by 0.3 %."""
    dephasing = 0.997 * SuperOp(np.eye(4)) + 0.003 * SuperOp(rotation("Z", np.pi))
    noise = SuperOp(rotation("Y", 0.03)).compose(amplitude_damping(decay)).compose(dephasing)
    return SuperOp(gate).compose(on_each(noise, gate.num_qubits))


def with_random_channel(gate, share, rank=None):
    noise = SuperOp(random_quantum_channel(2**gate.num_qubits, rank=rank, seed=2))
    return (1 - share) * SuperOp(gate) + share * noise


def toffoli(count):
    """An X under the control of all other qubits."""
    circuit = QuantumCircuit(count)
    circuit.append(XGate().control(count - 1) if count > 1 else XGate(), circuit.qubits)
    return circuit


def ghz(count):
    """The circuit that makes a GHZ state. Each qubit decays by 1 % after each gate."""
    decay = on_each(amplitude_damping(0.01), count)
    process = SuperOp(np.eye(4**count)).compose(HGate(), [0]).compose(decay)
    for qubit in range(1, count):
        process = process.compose(CXGate(), [qubit - 1, qubit]).compose(decay)
    return process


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


def dense(count):
    return random_unitary(2**count, seed=1)


def fourier(count):
    """A Fourier transform. Each qubit decays by 0.5 %, and then all turn together by ±0.2 rad."""
    together = reduce(add, (on_each(rotation("Z", angle), count) for angle in (-0.2, 0.2))) / 2
    return (
        SuperOp(QFTGate(count)).compose(on_each(amplitude_damping(0.005), count)).compose(together)
    )


def swaps(count):
    """A root of X and a chain of iSWAPs, after which the first qubit alone decays by 5 %."""
    circuit = QuantumCircuit(count)
    circuit.sx(0)
    for qubit in range(1, count):
        circuit.iswap(qubit - 1, qubit)
    return SuperOp(circuit).compose(amplitude_damping(0.05), [0])


def with_reset(count):
    """A random unitary, and a reset of the first qubit that fails one time in ten."""
    return SuperOp(random_unitary(2**count, seed=7)).compose(amplitude_damping(0.9), [0])


def with_mishaps(count):
    """A random Clifford gate, which one of three random unitaries replaces in 1 % of shots each."""
    others = reduce(add, (SuperOp(random_unitary(2**count, seed=seed)) for seed in (11, 12, 13)))
    return 0.97 * SuperOp(random_clifford(count, seed=5).to_operator()) + 0.01 * others


PROCESSES = {
    "random unitary": dense,
    "random unitary, 2 % depolarized": lambda n: depolarized(dense(n), 0.02),
    "random unitary, device-like noise": lambda n: like_a_device(dense(n), 0.02),
    "random unitary, 2 % of a channel of rank 2": lambda n: with_random_channel(dense(n), 0.02, 2),
    "30 % of a random channel": lambda n: with_random_channel(random_unitary(2**n, seed=3), 0.3),
    "turns and CX, damping 0.03": non_clifford,
    "Clifford, 2 % depolarized": lambda n: depolarized(entangler(n), 0.02),
    "Clifford, device-like noise": lambda n: like_a_device(entangler(n)),
    "Clifford, damping 0.2": damped,
    "Clifford, 2 % of a channel of rank 2": lambda n: with_random_channel(entangler(n), 0.02, 2),
    "GHZ circuit, damping 0.01": ghz,
    "Toffoli, device-like noise": lambda n: like_a_device(toffoli(n)),
    "idle, device-like noise": lambda n: like_a_device(QuantumCircuit(n)),
    "Fourier transform, joint dephasing": fourier,
    "iSWAPs, one qubit damped": swaps,
    "random unitary, faulty reset": with_reset,
    "random Clifford, 3 % of other unitaries": with_mishaps,
    "random unitary, damping 0.1": lambda n: like_a_device(random_unitary(2**n, seed=9), 0.1),
}

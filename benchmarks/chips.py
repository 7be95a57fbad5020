"""Whole chips for the survey's benchmarks: Aer's noise with faults added, and its true errors."""

import copy
from types import SimpleNamespace

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp
from qiskit.transpiler import InstructionProperties
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, coherent_unitary_error
from scipy.linalg import expm

from dcqd_qiskit.channels.bases import pauli_labels

# Two Herons, an Eagle with fixed couplers, and a square lattice.
CHIPS = ("Boston", "Kingston", "Sherbrooke", "Miami")
_AER = AerSimulator(method="superop")


def gate_name(target):
    return "cz" if "cz" in target else "ecr"


def noise_of(target):
    """Return Aer's noise of a target's gates and readout."""
    names = list(target.operation_names)
    device = SimpleNamespace(version=2, target=target, dt=target.dt, operation_names=names)
    return NoiseModel.from_backend(device)


def rotate(noise, target, names, angle, rng):
    """Turn every gate with one of these names by an angle, about a random axis of its own.

    An x is not turned about z: that only shifts the phase of its axis, which a survey leaves out.
    Returns the angle about each Pauli, by the gate's name and qubits.
    """
    planted = {}
    for name in names:
        for qubits in target[name]:
            labels = ["X", "Y"] if name == "x" else pauli_labels(len(qubits))[1:]
            axis = rng.normal(size=len(labels))
            axis *= angle / np.linalg.norm(axis)
            planted[name, qubits] = dict(zip(labels, axis, strict=True))
            generator = SparsePauliOp(labels, axis).to_matrix()
            error = coherent_unitary_error(expm(-0.5j * generator))
            noise.add_quantum_error(error, name, qubits, warnings=False)
    return planted


def true_error(noise, name, qubits):
    """Return the average gate infidelity that a noise model gives a gate, from ``save_superop``."""
    circuit = QuantumCircuit(len(qubits))
    if error := noise._local_quantum_errors.get(name, {}).get(tuple(qubits)):
        circuit.append(error, circuit.qubits)
    circuit.save_superop()
    channel = np.asarray(_AER.run(circuit, shots=1).result().data(0)["superop"])
    size = 2 ** len(qubits)
    return (1 - channel.trace().real / size**2) * size / (size + 1)


def moved(target, rng):
    """Return a target whose errors have moved, and the factor of each two-qubit gate.

    A third of the gates stay as they are and 4 % become ten times worse. The others, and all
    pulses and readouts, move by a log-normal factor whose 1σ is a factor of 2.
    """
    changed = copy.deepcopy(target)

    def scale(name, qubits, factor, most):
        old = target[name].get(qubits)
        if old and old.error and old.error < most:
            properties = InstructionProperties(old.duration, min(factor * old.error, most))
            changed.update_instruction_properties(name, qubits, properties)

    factors = {}
    name = gate_name(target)
    for pair in sorted({tuple(sorted(qubits)) for qubits in target[name]}):
        factors[pair] = rng.choice([1, 10, 2 ** rng.normal()], p=[0.33, 0.04, 0.63])
        for qubits in (pair, pair[::-1]):
            scale(name, qubits, factors[pair], 0.7)
    for qubit in range(target.num_qubits):
        of_pulses, of_readout = 2 ** rng.normal(size=2)
        for pulse in ("sx", "x"):
            scale(pulse, (qubit,), of_pulses, 0.1)
        scale("measure", (qubit,), of_readout, 0.3)
    return changed, factors

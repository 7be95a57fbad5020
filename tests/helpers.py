"""What tests in several folders share: circuits, noise, and ways to read a result."""

from pathlib import Path

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit.library import XGate
from qiskit.quantum_info import DensityMatrix, Kraus
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error, pauli_error
from qiskit_experiments.framework import ExperimentData


def rows(data):
    table = data.block_for_results().analysis_results(dataframe=True)
    return dict(zip(table["name"], table["value"], strict=True))


def exact_data(experiment, *, zeros=True):
    """Run the circuits with quantum_info alone, and scale the probabilities to counts."""
    data = ExperimentData(experiment=experiment)
    for circuit in experiment.circuits():
        measured = [
            circuit.find_bit(i.qubits[0]).index for i in circuit.data if i.name == "measure"
        ]
        state = DensityMatrix(circuit.remove_final_measurements(inplace=False))
        chances = enumerate(state.probabilities(measured))
        counts = {f"{k:0{len(measured)}b}": 1e6 * p for k, p in chances if zeros or p > 1e-14}
        data.add_data({"counts": counts, "metadata": circuit.metadata})
    return data


def feed_forward():
    circuit = QuantumCircuit(QuantumRegister(2), ClassicalRegister(1), ClassicalRegister(2))
    circuit.measure(0, 2)
    with circuit.if_test((circuit.cregs[1], 2)):
        circuit.x(1)
    projectors = [np.kron(np.eye(2), np.diag([1, 0])), np.kron(XGate(), np.diag([0, 1]))]
    return circuit, Kraus(projectors)


def noisy_readout():
    noise = NoiseModel()
    noise.add_all_qubit_readout_error(ReadoutError([[0.99, 0.01], [0.06, 0.94]]))
    return noise


ROOT = Path(__file__).parent.parent


def write(folder, text, name="config.toml"):
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


def layer_with_planted_error(count, pair, rate):
    """Return a layer of CZ gates with one correlated XX error, and a noisy stabilizer backend."""
    circuit = QuantumCircuit(count)
    circuit.cz(range(0, count, 2), range(1, count, 2))
    circuit.cz(range(0, count, 2), range(1, count, 2))
    circuit.append(pauli_error([("XX", rate), ("II", 1 - rate)]), pair)
    noise = NoiseModel()
    noise.add_all_qubit_quantum_error(depolarizing_error(0.002, 2), ["cz", "cx"])
    noise.add_all_qubit_readout_error(ReadoutError([[0.998, 0.002], [0.01, 0.99]]))
    return circuit, AerSimulator(method="stabilizer", noise_model=noise)

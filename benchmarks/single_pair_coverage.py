"""Whether the error bars of `SinglePairDCQD` hold on several qubits, through a faulty apparatus.

The rounds of one shot are not independent, as the error bars take them to be. So Aer runs whole
shots, and drawing those again at random gives the true scatter. Pass the numbers of qubits to run.
"""

import sys
import warnings

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Kraus, Operator, process_fidelity
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, coherent_unitary_error, depolarizing_error
from qiskit_experiments.framework import ExperimentData

from dcqd_qiskit import DCQDWarning, SinglePairDCQD
from tests.truth import chi_of, rotation, z_scores

SHOTS = {1: 4000, 2: 500, 3: 100}
REDRAWS = 100


def faulty_apparatus():
    """A 1 is misread far more often than a 0, and the pairs' gates turn and depolarize."""
    noise = NoiseModel()
    noise.add_all_qubit_readout_error(ReadoutError([[0.998, 0.002], [0.015, 0.985]]))
    fault = coherent_unitary_error(rotation("ZX", 0.04).data).compose(depolarizing_error(0.003, 2))
    noise.add_all_qubit_quantum_error(fault, ["cx", "cz"])
    return noise


def process_of(count):
    ideal = QuantumCircuit(count)
    ideal.x(0)
    for qubit in range(1, count):
        ideal.cz(qubit - 1, qubit)
    return Operator(ideal) & rotation("YX"[:count].ljust(count, "I"), 0.3), Operator(ideal)


def estimate_of(experiment, circuits, tables):
    data = ExperimentData(experiment=experiment)
    for circuit, counts in zip(circuits, tables, strict=True):
        data.add_data({"counts": counts, "metadata": circuit.metadata})
    return experiment.analysis.estimate(data)


def redrawn(counts, rng):
    shots = np.array(list(counts.values()))
    drawn = rng.multinomial(shots.sum(), shots / shots.sum())
    return {key: int(count) for key, count in zip(counts, drawn, strict=True) if count}


def measure(count):
    actual, ideal = process_of(count)
    # As a channel the process stays one instruction, which the apparatus's noise leaves alone.
    experiment = SinglePairDCQD(Kraus(actual), target=ideal, calibration="reference")
    experiment.analysis.set_options(fitter="linear")
    circuits = experiment.circuits()
    simulator = AerSimulator(
        method="statevector", fusion_enable=False, noise_model=faulty_apparatus()
    )
    tables = [
        # Aer seeds shot k with the seed plus k.
        simulator.run(circuit, shots=SHOTS[count], seed_simulator=10**6 * index)
        .result()
        .data()["counts"]
        for index, circuit in enumerate(circuits)
    ]
    estimate = estimate_of(experiment, circuits, tables)
    rng = np.random.default_rng(0)
    # Counts that are drawn again have the noise twice, which the goodness of fit sees.
    with warnings.catch_warnings(action="ignore", category=DCQDWarning):
        others = [
            estimate_of(experiment, circuits, [redrawn(counts, rng) for counts in tables])
            for _ in range(REDRAWS)
        ]
    truth = process_fidelity(actual, ideal)
    fidelity = estimate.process_fidelity
    scatter = np.std([other.process_fidelity.n for other in others], ddof=1)
    scores = z_scores(estimate, chi_of(actual))
    of_entries = np.std([other.chi.real for other in others], axis=0, ddof=1)
    print(
        f"| {count} | {SHOTS[count]} | {truth - estimate.raw.process_fidelity.n:.3f} | "
        f"{fidelity.n - truth:+.4f} ± {fidelity.s:.4f} | {scatter / fidelity.s:.2f} | "
        f"{np.median(of_entries / estimate.chi_stderr.real):.2f} | "
        f"{np.mean(np.abs(scores) < 1.96):.1%} |",
        flush=True,
    )


if __name__ == "__main__":
    print("| qubits | shots | raw error | fidelity − truth | scatter / bar | of χ | χ covered |")
    for count in map(int, sys.argv[1:] or SHOTS):
        measure(count)

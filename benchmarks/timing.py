"""What the benchmarks of speed share: clocks, and the processes that are timed."""

import logging
import multiprocessing
import resource
import time
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import SuperOp, random_unitary
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error

from dcqd_qiskit import (
    DCQDWarning,
    dcqd_design,
)
from dcqd_qiskit.channels.forms import convert, kraus_to_choi
from tests.truth import chi_of, sample


def timed(action, repeats=1, clock=time.perf_counter):
    """Return the least time of an action, and its result."""
    times = []
    for _ in range(repeats):
        start = clock()
        result = action()
        times.append(clock() - start)
    return min(times), result


def _with_peak(function, *arguments):
    warnings.simplefilter("ignore", DCQDWarning)
    logging.disable(logging.WARNING)
    return *function(*arguments), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3


def apart(function, *arguments):
    """Run a function in a new process, and add its peak memory in MB to what it returns."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_peak, function, *arguments).result()


def noisy_process(count, with_truth=True):
    """Return a circuit, a backend whose only noise is on its CZ and X gates, and the true χ."""
    circuit, exact = QuantumCircuit(count), QuantumCircuit(count)
    errors = {"x": depolarizing_error(0.01, 1), "cz": depolarizing_error(0.02, 2)}
    for qubit in range(count):
        circuit.sx(qubit)
        circuit.rz(0.3 + qubit, qubit)
        circuit.cz(qubit - 1, qubit) if qubit else circuit.x(0)
    noise = NoiseModel()
    for name, error in errors.items():
        noise.add_all_qubit_quantum_error(error, name)
    for item in circuit.data:
        exact.append(item)
        if item.name in errors:
            exact.append(errors[item.name], item.qubits)
    return circuit, AerSimulator(noise_model=noise), chi_of(SuperOp(exact)) if with_truth else None


def random_counts(count, shots=4000):
    """Counts of a random unitary with 2 % depolarizing."""
    size = 2**count
    choi = (
        0.98 * kraus_to_choi(random_unitary(size, seed=1).data[None])
        + 0.02 * np.eye(size**2) / size
    )
    design = dcqd_design(count)
    return design, sample(design, convert(choi, "choi", "chi"), shots, 0)


def eigh_seconds(count, repeats=3, clock=time.perf_counter):
    matrix = np.random.default_rng(0).standard_normal((4**count, 2 * 4**count)).view(complex)
    matrix = matrix + matrix.conj().T
    return timed(lambda: np.linalg.eigh(matrix), repeats, clock)[0]

"""Populations of 50 qubits on Aer's stabilizer method, with one planted correlated error."""

import time

from dcqd_qiskit import DCQD
from dcqd_qiskit.error_bars import show
from tests.helpers import layer_with_planted_error

if __name__ == "__main__":
    circuit, backend = layer_with_planted_error(50, [7, 31], 0.02)
    experiment = DCQD(circuit, backend, elements="populations")
    start = time.perf_counter()
    data = experiment.run(shots=2000, seed_simulator=0, analysis=None).block_for_results()
    middle = time.perf_counter()
    estimate = experiment.analysis.estimate(data)
    found = estimate.figures(), estimate.details(), estimate.marginals()
    end = time.perf_counter()
    print(f"simulation {middle - start:.1f} s, analysis {end - middle:.1f} s")
    print(f"ratio {(end - middle) / (middle - start):.3f}; warnings: {estimate.warnings}")
    truth = 0.98 * (1 - 0.002 * 15 / 16) ** 50
    print(f"fidelity {show(estimate.process_fidelity)}, truth {truth:.4f}")
    for title, table in found[1].items():
        print(title, {name: show(value) for name, value in table.items()})

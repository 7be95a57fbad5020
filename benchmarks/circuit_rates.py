"""A layer's Pauli rates on 20 qubits at 221 184 shots, against IBM's qiskit-noise-learning.

Both get the same planted noise from the same Stim sampler. Run as
``python -m benchmarks.circuit_rates [RUNS]``, after ``pip install qiskit-noise-learning==0.1.0``.
"""

import sys
from time import process_time

import numpy as np
from qiskit import QuantumCircuit
from samplomatic import InjectNoise, Twirl

from dcqd_qiskit import diagnose_circuit
from tests.protocols.circuit.planted import (
    Chip,
    PlantedSampler,
    layer_circuit,
    learnable,
    line,
    random_rates,
)

WIDTH = 20
SHOTS = 221_184
# In pairs of layers. The first are its defaults.
IBM_DEPTHS = [(0, 1, 2, 4, 16, 32), (0, 16, 32), (0, 24, 48), (0, 32), (0, 48)]


def ibm_rates(backend, gates, sampler, depths):
    """Return the rates that IBM's library learns, and the CPU seconds of its analysis."""
    from qiskit_noise_learning.protocols import prepare_vanilla_program, process_vanilla_result

    circuit = QuantumCircuit(backend.num_qubits)
    with circuit.box([Twirl(), InjectNoise("layer")]):
        for gate in gates:
            circuit.cz(*gate)
        circuit.noop(circuit.qubits)
    # Nine bases of 32 twirls at each depth. Its one circuit for the readout comes on top.
    shots = SHOTS // (9 * 32 * len(depths))
    program = prepare_vanilla_program(backend, [circuit[0]], 32, shots, depths)
    result = sampler.run_program(program)
    start = process_time()
    (model,), _, _ = process_vanilla_result(result)
    rates = {(letters, tuple(qubits)): rate for letters, qubits, rate in model.to_sparse_list()}
    return rates, process_time() - start


def main(runs=5):
    couplings = line(WIDTH)
    gates = couplings[::2]
    circuit = layer_circuit(WIDTH, gates)
    spare = [(qubit, qubit + WIDTH) for qubit in range(WIDTH)]
    errors, sigmas = {}, {}
    # The method was designed on the rates of seed 0.
    for seed in range(1, runs + 1):
        rates = random_rates(WIDTH, gates, couplings, np.random.default_rng(seed))
        for probes in ("graph", "product", "bell"):
            backend = Chip(couplings + spare * (probes == "bell"))
            # An ancilla has the errors of an idle qubit.
            idle = {(p, (q,)): 1e-4 for _, q in spare if probes == "bell" for p in "XYZ"}
            sampler = PlantedSampler(backend, gates, rates | idle, seed)
            options = {"rotations": False, "total_shots": SHOTS, "seed": seed}
            (layer,) = diagnose_circuit(circuit, sampler=sampler, probes=probes, **options).layers
            truth = learnable(rates, gates, layer.rates)
            found, stderrs = np.transpose([(rate.n, rate.s) for rate in layer.rates.values()])
            errors.setdefault(probes, []).extend(found - truth)
            sigmas.setdefault(probes, []).extend((found - truth) / stderrs)
        backend = Chip(couplings)
        for depths in IBM_DEPTHS:
            found, _ = ibm_rates(
                backend, gates, PlantedSampler(backend, gates, rates, seed), depths
            )
            errors.setdefault(depths, []).extend(learnable(found, gates, layer.rates) - truth)
    rms = {name: 1e6 * np.sqrt(np.mean(np.square(each))) for name, each in errors.items()}
    default, best = rms[IBM_DEPTHS[0]], min(map(rms.get, IBM_DEPTHS))
    print(f"{runs} runs of {len(truth)} rates")
    print("| method | RMS error × 10⁶ | to IBM's defaults | to its best | 95 % intervals cover |")
    for name, value in rms.items():
        covered = f"{100 * np.mean(np.abs(sigmas[name]) < 1.96):.1f} %" if name in sigmas else ""
        print(f"| {name} | {value:.1f} | {value / default:.2f} | {value / best:.2f} | {covered} |")
    ours, theirs = (np.reshape(errors[name], (runs, -1)) for name in ("graph", IBM_DEPTHS[0]))
    ratios = np.linalg.norm(ours, axis=1) / np.linalg.norm(theirs, axis=1)
    print(f"graph probes to IBM's defaults, run by run: {ratios.round(3)}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

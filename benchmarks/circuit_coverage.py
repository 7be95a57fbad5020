"""How often the 95 % intervals of a layer's rates hold the truth, on the simulated transmons.

Two CZ gates side by side on Boston, with relaxation and asymmetric readout, and then with
rotations of 0.02 rad RMS on each gate and a ZZ between them. The truth is the Pauli twirl of the
simulator's own channel of the layer with its one-qubit gates. Run as
``python -m benchmarks.circuit_coverage [RUNS]``.
"""

import sys
from functools import reduce
from itertools import product

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import PTM, Operator
from qiskit_ibm_runtime.fake_provider import FakeBoston

from dcqd_qiskit import diagnose_circuit
from dcqd_qiskit.channels.bases import COMMUTES
from tests.protocols.circuit.planted import layer_circuit, learnable
from tests.transmons import Faults, TransmonSampler
from tests.transmons.channels import pauli_labels

QUBITS = (4, 5, 6, 7)
GATES = [(4, 5), (6, 7)]
LAYER = layer_circuit(4, [(0, 1), (2, 3)])
ANGLE = 0.02


def true_rates(sampler):
    """Return the Lindblad rates of the layer, and of the mean slot that holds a Pauli."""
    circuits = [LAYER]
    # The identity, and π pulses about X and Y.
    for first, middle in ((0, np.pi), (0, 0), (np.pi / 2, 0)):
        slot = QuantumCircuit(4)
        for angle in (first, middle):
            slot.rz(angle, range(4))
            slot.sx(range(4))
        circuits.append(slot)
    rates = []
    for circuit in circuits:
        eigenvalues = (
            (PTM(sampler.truth(circuit, QUBITS).channel).data * PTM(Operator(circuit)).data)
            .sum(axis=1)
            .real
        )
        rates.append(reduce(np.kron, [COMMUTES] * 4) @ np.log(eigenvalues) / 256)
    keys = [
        (
            label[::-1].replace("I", ""),
            tuple(q for q, p in zip(QUBITS, label[::-1], strict=True) if p != "I"),
        )
        for label in map("".join, product("IXYZ", repeat=4))
    ]
    return dict(zip(keys, np.dot([1, 0.5, 0.25, 0.25], rates), strict=True))


def turned(rng, labels, **others):
    angles = {("cz", gate): {label: rng.normal(0, ANGLE) for label in labels} for gate in GATES}
    return Faults(rotations=angles, zz={(5, 6): 2e4}, **others)


CASES = {
    "as reported": lambda rng: Faults(),
    "rotations about Z and ZZ": lambda rng: turned(rng, ["IZ", "ZI", "ZZ"]),
    "all rotations": lambda rng: turned(rng, [p for p in pauli_labels(2) if p != "II"]),
}


def main(runs=10):
    backend = FakeBoston()
    print("| faults | intervals | cover | RMS z | z of the layer's error | unexpected |")
    for name, make in CASES.items():
        sigmas, totals, unexpected = [], [], 0
        for seed in range(runs):
            sampler = TransmonSampler(backend, make(np.random.default_rng(seed)), seed=seed)
            options = {"rotations": False, "probes": "graph", "seed": seed}
            (layer,) = diagnose_circuit(LAYER, None, QUBITS, sampler=sampler, **options).layers
            rates = true_rates(sampler)
            truth = learnable(rates, GATES, layer.rates)
            sigmas += [
                (r.n - true) / r.s for r, true in zip(layer.rates.values(), truth, strict=True)
            ]
            totals.append(round((layer.error.n + np.expm1(rates["", ()])) / layer.error.s, 1))
            unexpected += len(layer.unexpected)
        cover, rms = np.mean(np.abs(sigmas) < 1.96), np.sqrt(np.mean(np.square(sigmas)))
        print(
            f"| {name} | {len(sigmas)} | {cover:.1%} | {rms:.2f} | {np.array(totals)} "
            f"| {unexpected} |",
            flush=True,
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

"""The rotations of a layer: their accuracy, their error bars, and their cost at each width.

On the simulated transmons a layer has four qubits, which is as many as the simulator gives the true
angles of. The circuits and shots are those of `diagnose_circuit` by default. Each seed draws the
faults and the circuits anew, and the exact probabilities are sampled several times.

Wide layers run whole, through `diagnose_circuit` on a snapshot with rotations planted on each gate.
The argument ``transmons`` or ``wide`` runs only that part, and a title of `CASES` only that row.
"""

import sys
import time
import warnings
from dataclasses import replace

import numpy as np
from qiskit import QuantumCircuit
from qiskit_aer.noise import coherent_unitary_error

from benchmarks.transmon_runs import rms
from dcqd_qiskit import CircuitDiagnosis, DCQDWarning, execute, plan
from dcqd_qiskit.benchmarking.layer_rotations import fit_rotations
from dcqd_qiskit.channels.bases import pauli_labels
from dcqd_qiskit.channels.transfer import rotation_unitary
from dcqd_qiskit.framework.experiment import prepare
from tests.benchmarking.on_transmons import chances_on, planted, true_angles
from tests.benchmarking.state_vectors import drawn
from tests.transmons import Faults, TransmonSampler, listed_zz, named_effects
from tests.truth import device_noise, fake

SIZE = 0.05
SEEDS = 3
RESAMPLES = 6
# A qubit counts as poor if the reported error of its pulse is above this: ten times the usual.
POOR_PULSE = 0.002
# A snapshot, the gates and the idle qubits. Seeds take them in turn.
HERON = [
    ("Boston", [(5, 6)], [4, 7]),
    ("Kingston", [(4, 5), (6, 7)], []),
    ("Pittsburgh", [(22, 23)], [16, 24]),
]
SMALL_HERON = [("Boston", [(5, 6)], [4]), ("Kingston", [(5, 6)], [7])]
EAGLE = [("Sherbrooke", [(1, 0)], [2, 14])]


def all_angles(layer, backend, rng):
    return planted(layer, backend, SIZE, rng)


def with_every_effect(layer, backend, rng):
    """Leakage, slow noise, drift, heat and crosstalk too, but no further rotation of the gate."""
    effects = named_effects(backend, "cz", layer.gates[0])["all"]
    return all_angles(layer, backend, rng) | replace(effects, rotations={})


CASES = {
    "Heron, all angles": (HERON, all_angles),
    "Heron, with every other effect too": (SMALL_HERON, with_every_effect),
    "Eagle, all angles": (EAGLE, all_angles),
    "Eagle, its listed ZZ": (EAGLE, lambda layer, backend, rng: Faults(zz=listed_zz(backend))),
}


def layer_circuit(backend, gates, idle):
    name = "cz" if "cz" in backend.target else "ecr"
    circuit = QuantumCircuit(backend.num_qubits)
    for qubit in (*idle, *(qubit for gate in gates for qubit in gate)):
        circuit.sx(qubit)
    for gate in gates:
        getattr(circuit, name)(*gate)
    return circuit


def on_transmons(place, faults_of, seed):
    """Return the errors and the error bars of all angles, and how many fits warned."""
    device, gates, idle = place
    backend = fake(device)
    experiment = CircuitDiagnosis(layer_circuit(backend, gates, idle), backend)
    run = prepare(experiment, seed_simulator=seed)
    (own,) = run.setup.runs
    rng = np.random.default_rng([seed, 1])
    sampler = TransmonSampler(backend, faults_of(own.layer, backend, rng))
    truth = true_angles(own.layer, sampler)
    chances = chances_on(sampler, own.layer, own.echoes)
    shots = run.shots * own.echo_copies()
    fits = [
        fit_rotations(own.layer, own.echoes, drawn(chances, shots, rng)) for _ in range(RESAMPLES)
    ]
    found = [(fit.rotations[key], angle) for fit in fits for key, angle in truth.items()]
    return [(each.n - angle, each.s) for each, angle in found], sum(bool(f.warnings) for f in fits)


def summary(pairs):
    errors, stderrs = np.transpose(pairs)
    seen = np.isfinite(errors)
    covered = np.mean(np.abs(errors[seen]) < 1.96 * stderrs[seen])
    return (
        f"RMS {1e3 * rms(errors[seen]):.2f} mrad, {100 * covered:.1f} % within 1.96σ, "
        f"{(~seen).sum()} of {len(seen)} undetermined"
    )


def by_quality(results, backend, gates):
    """Sum up all angles, and those apart from poor qubits and their partners in these gates."""
    poor = {qubit for (qubit,), pulse in backend.target["sx"].items() if pulse.error > POOR_PULSE}
    poor |= {qubit for gate in gates if poor & set(gate) for qubit in gate}
    good = [pair for qubits, *pair in results if poor.isdisjoint(qubits)]
    return f"{summary([pair for _, *pair in results])}; without poor qubits {summary(good)}"


def turned_noise(backend, width, gates):
    """Return a snapshot's noise with rotations after these gates, and their angles by label."""
    rng = np.random.default_rng(width)
    model = device_noise(backend, range(width))
    truth = {}
    for gate in gates:
        angles = rng.uniform(-SIZE, SIZE, 15)
        error = coherent_unitary_error(rotation_unitary(angles))
        model.add_quantum_error(error, "cz", gate, warnings=False)
        truth[gate] = dict(zip(pauli_labels(2)[1:], angles, strict=True))
    return model, truth


def wide(width):
    """Run a layer with as many gates as fit among the first qubits of Boston."""
    backend = fake("Boston")
    gates, busy = [], set()
    for gate, reported in sorted(backend.target["cz"].items()):
        if max(gate) < width and busy.isdisjoint(gate) and reported.error < 1:
            gates.append(gate)
            busy.update(gate)
    model, planted_on = turned_noise(backend, width, gates)
    truth = {}
    for gate, angles in planted_on.items():
        for label, angle in angles.items():
            acting = [(p, q) for p, q in zip(label[::-1], gate, strict=True) if p != "I"]
            truth["".join(p for p, _ in acting), tuple(q for _, q in acting)] = angle
    circuit = layer_circuit(backend, gates, sorted(set(range(width)) - busy))
    experiment = CircuitDiagnosis(circuit, backend)
    seconds = plan(experiment).qpu_seconds
    noise = execute(experiment, seed=1, noise_model=model)
    run = noise._record.origin.run
    (own,) = run.setup.runs
    start = time.process_time()
    fit_rotations(own.layer, own.echoes, [run.counts[label] for label in own.echo_labels(0)])
    spent = time.process_time() - start
    found = noise.layers[0].rotations.items()
    results = [(key[1], angle.n - truth.get(key, 0), angle.s) for key, angle in found]
    print(
        f"{width} qubits: {len(own.echoes.sequences)} circuits for the angles, {seconds:.0f} QPU s "
        f"with the rates, fit {spent:.1f} CPU s; {by_quality(results, backend, gates)}",
        flush=True,
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", DCQDWarning)
    parts = sys.argv[1:] or ["transmons", "wide"]
    for title, (places, faults_of) in CASES.items():
        if {title, "transmons"}.isdisjoint(parts):
            continue
        runs = [on_transmons(places[seed % len(places)], faults_of, seed) for seed in range(SEEDS)]
        pairs = [pair for each, _ in runs for pair in each]
        warned = sum(count for _, count in runs)
        print(f"{title}: {summary(pairs)}; {warned} of {SEEDS * RESAMPLES} warned", flush=True)
    for width in (16, 156) if "wide" in parts else ():
        wide(width)

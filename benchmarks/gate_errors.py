"""Calibrated gate errors on 20 edges of three snapshots, beside MitigatedProcessTomography.

Every run has 10⁶ shots, calibration included. The truth is Aer's exact channel. The edges are
drawn at random from those whose two qubits each have a working neighbour to spare.
"""

import logging
import sys
import warnings

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import CZGate, ECRGate
from qiskit_experiments.library import MitigatedProcessTomography

from benchmarks import peer
from dcqd_qiskit import DCQD, DCQDWarning, execute
from dcqd_qiskit.fitting.generator import depolarizing_root
from tests.truth import (
    chi_of,
    exact_channel,
    exact_gate_error,
    fake,
    planted_noise,
    rotation,
    z_scores,
)

SHOTS = 10**6
DEVICES = {"Boston": (CZGate(), 7), "Kingston": (CZGate(), 7), "Sherbrooke": (ECRGate(), 6)}
FAULTS = {
    "none": {},
    "readout 5 % against 0.5 %": {"readout": (0.005, 0.05)},
    "pair gate turned 0.03 rad": {"pair_error": rotation("XZ", 0.03)},
    "preparation error 1 %": {"excited": 0.01},
    "ancilla detuned 10 kHz": {"detuning": 10e3},
    "all four": {
        "readout": (0.005, 0.05),
        "pair_error": rotation("ZZ", 0.03),
        "excited": 0.01,
        "detuning": 10e3,
    },
}


def edges():
    rng, chosen = np.random.default_rng(0), []
    for name, (gate, count) in DEVICES.items():
        backend, found = fake(name), []
        candidates = sorted({frozenset(e): e for e in backend.target[gate.name]}.values())
        for index in rng.permutation(len(candidates)):
            with warnings.catch_warnings():
                warnings.simplefilter("error", DCQDWarning)
                try:
                    DCQD(gate, backend, candidates[index])
                    found.append((gate, backend, list(candidates[index])))
                except (DCQDWarning, ValueError):
                    continue
            if len(found) == count:
                break
        chosen += found
    return chosen


def ours(edge, seed, faults=None, **options):
    experiment = DCQD(*edge, **options)
    if faults:
        options = {
            "noise_model": planted_noise(edge[1], edge[2], experiment.physical_qubits[2:], **faults)
        }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DCQDWarning)
        shots = SHOTS // len(experiment.circuits())
        return execute(experiment, shots, seed, **(options if faults else {}))


def theirs(edge, repetitions, seeds):
    """Return the peer's gate errors by fitter, converted as ours are for depolarizing noise."""
    gate, backend, qubits = edge
    circuit = QuantumCircuit(2)
    for _ in range(repetitions):
        circuit.append(gate, [0, 1])
        circuit.barrier()
    experiment = MitigatedProcessTomography(circuit, backend, qubits)
    errors = {"linear_inversion": [], "cvxpy_gaussian_lstsq": []}
    for data in peer.simulate(experiment, backend, SHOTS, seeds):
        for fitter, found in errors.items():
            analysis = experiment.analysis.copy()
            analysis.set_options(fitter=fitter)
            fidelity = peer.row(analysis.run(data.copy()), "process_fidelity")
            found.append(0.8 * (1 - depolarizing_root(fidelity, 4, repetitions)[0]))
    return errors


def summary(name, values, truths, stderrs=None, extra=""):
    errors = np.array(values) - truths
    covered = "" if stderrs is None else f"{np.mean(np.abs(errors) < 1.96 * np.array(stderrs)):.0%}"
    rms, median = np.sqrt(np.mean(errors**2)), np.median(np.abs(errors / truths))
    print(f"| {name} | {median:.1%} | {rms:.2g} | {covered} |{extra}", flush=True)
    return rms


def against_peer(chosen, seeds):
    truths = np.repeat([exact_gate_error(b, g, q) for g, b, q in chosen], len(seeds))
    print("| method | median deviation | RMS error | covered |")
    for repetitions, elements in ((16, "populations"), (1, "all")):
        options = {"repetitions": repetitions, "elements": elements}
        found = [
            ours(edge, 100 * i + s, **options).error_per_gate
            for i, edge in enumerate(chosen)
            for s in seeds
        ]
        rms = summary(
            f"DCQD, {repetitions} ×, {elements}", [f.n for f in found], truths, [f.s for f in found]
        )
        results = [
            theirs(edge, repetitions, 100 * i + np.array(seeds)) for i, edge in enumerate(chosen)
        ]
        for fitter in results[0]:
            values = np.concatenate([result[fitter] for result in results])
            ratio = rms / np.sqrt(np.mean((values - truths) ** 2))
            summary(
                f"peer, {repetitions} ×, {fitter}",
                values,
                truths,
                extra=f" ours/theirs {ratio:.2f}",
            )


def under_faults(chosen, seeds):
    print("| fault | median deviation | RMS error | covered | warned | χ covered, 1 × | warned |")
    for name, faults in FAULTS.items():
        runs = [(edge, 100 * index + seed) for index, edge in enumerate(chosen) for seed in seeds]
        fits = [ours(*run, faults, repetitions=16, elements="populations") for run in runs]
        wholes = [(run[0], ours(*run, faults)) for run in runs[:: len(seeds)]]
        scores = [z_scores(fit, chi_of(exact_channel(b, g, q))) for (g, b, q), fit in wholes]
        extra = (
            f" {np.mean([bool(fit.warnings) for fit in fits]):.0%} |"
            f" {np.mean(np.abs(np.concatenate(scores)) < 1.96):.1%} |"
            f" {np.mean([bool(fit.warnings) for _, fit in wholes]):.0%} |"
        )
        truths = np.array([exact_gate_error(b, g, q) for (g, b, q), _ in runs])
        figures = [fit.error_per_gate for fit in fits]
        summary(name, [f.n for f in figures], truths, [f.s for f in figures], extra)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    parts = sys.argv[1:] or ["peer", "faults"]
    if "peer" in parts:
        against_peer(edges(), range(3))
    if "faults" in parts:
        under_faults(edges(), range(3))

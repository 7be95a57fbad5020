"""Calibrated gate errors on 20 edges of three snapshots, beside MitigatedProcessTomography.

Every run has 10⁶ shots, calibration included. The truth is Aer's exact channel. The edges are
drawn at random from those whose two qubits each have a working neighbour to spare. With the
argument ``ours``, the slow peer is left out.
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
    exact_gate_error,
    fake,
)

SHOTS = 10**6
DEVICES = {"Boston": (CZGate(), 7), "Kingston": (CZGate(), 7), "Sherbrooke": (ECRGate(), 6)}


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


def ours(edge, seed, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DCQDWarning)
        return execute(DCQD(*edge, **options), seed=seed, total_shots=SHOTS)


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


def against_peer(chosen, seeds, with_peer):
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
        if not with_peer:
            continue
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


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    against_peer(edges(), range(3), with_peer=sys.argv[1:] != ["ours"])

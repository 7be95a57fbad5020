"""`diagnose` beside randomized benchmarking: python -m benchmarks.against_rb [SECTION[:N]].

We get 10⁵ shots with rotations=False, and the peer the same estimated QPU time. The peer is tried
with three ranges of lengths, and its best is kept. It runs on Aer's noise of the same snapshot,
which the transmon simulator equals when it has only these rotations. N is the number of our twirls
and of the peer's runs on each of three snapshots.
"""

import time
import warnings
from functools import partial

import numpy as np
from qiskit_aer.noise import coherent_unitary_error
from qiskit_experiments.library import InterleavedRB, StandardRB

from benchmarks import peer
from benchmarks.transmon_runs import CASES, case_of, diagnoses, in_parallel, rms, run_sections
from dcqd_qiskit import GateDiagnosis, diagnose, plan
from dcqd_qiskit.channels.bases import pauli_labels
from dcqd_qiskit.circuits.device import Device
from dcqd_qiskit.execution.jobs import JOB_OVERHEAD_SECONDS, default_rep_delay
from dcqd_qiskit.simulation.noise import noise_on
from tests.transmons import Faults, TransmonSampler
from tests.truth import rotation

OPTIONS = {"rotations": False, "total_shots": 10**5}
SHOT_SEEDS = 3
ANGLE = 0.02
# The peer's longest sequence decays by exp(−this).
REACHES = (1, 2, 4)
NUM_LENGTHS = 6
NUM_SAMPLES = 12


def benchmarking(case, reach, seed):
    """Return the peer's experiment, with lengths up to where its decay has this reach."""
    target = case.backend.target
    pulse = np.mean([target["sx"][qubit,].error for qubit in case.qubits])
    if case.name == "sx":
        lengths = np.linspace(1, reach / (2 * pulse), NUM_LENGTHS).astype(int).tolist()
        return StandardRB(case.qubits, lengths, case.backend, NUM_SAMPLES, seed)
    # An interleaved step has 2.5 two-qubit gates and about 8 pulses.
    rate = 4 / 3 * (2.5 * target[case.name][case.qubits].error + 8 * 1.2 * pulse)
    lengths = np.linspace(1, reach / rate, NUM_LENGTHS).astype(int).tolist()
    return InterleavedRB(case.gate, case.qubits, lengths, case.backend, NUM_SAMPLES, seed)


def _theirs(name, axis, reach, replicas, seed):
    case = case_of(name, seed)
    seconds = plan(GateDiagnosis(case.gate, case.backend, case.qubits, **OPTIONS)).qpu_seconds
    device = Device(case.backend)

    def total_shots(circuits):
        wires = range(case.backend.num_qubits)
        lengths = [default_rep_delay(device) + device.duration(c, wires) for c in circuits]
        return int((seconds - JOB_OVERHEAD_SECONDS) / np.mean(lengths))

    noise = noise_on(case.backend, case.qubits)
    for qubits in {case.qubits, case.qubits[::-1]} if axis else ():
        error = coherent_unitary_error(rotation(axis, ANGLE).data)
        noise.model.add_quantum_error(error, name, qubits, warnings=False)
    faults = case.rotated({axis: ANGLE}) if axis else Faults()
    truth = TransmonSampler(case.backend, faults).truth(case.gate, case.qubits).error
    experiment = benchmarking(case, reach, seed)
    experiment.analysis.set_options(plot=False)
    seeds = [[seed, replica] for replica in range(replicas)]
    runs = peer.simulate(experiment, case.backend, total_shots, seeds, noise)
    row = "EPG_sx" if name == "sx" else "EPC"
    return [peer.row(experiment.analysis.run(data), row).n / truth - 1 for data in runs]


def _ours(name, axis, seed):
    """Relative errors without a rotation, with one about ``axis``, and about each axis in turn."""
    case = case_of(name, seed)
    axes = pauli_labels(len(case.qubits))[1:]
    in_turn = axes[(seed + seed // len(axes)) % len(axes)]
    faults = [Faults()] * SHOT_SEEDS + [case.rotated({axis: ANGLE})] * SHOT_SEEDS
    faults.append(case.rotated({in_turn: ANGLE}))
    runs = diagnoses(case, dict(enumerate(faults)), seed, **OPTIONS)
    return [diagnosis.error_per_gate.n / truth.error - 1 for diagnosis, truth in runs.values()]


def compare(name, axis, seeds):
    ours = np.array(in_parallel(partial(_ours, name, axis), range(seeds)))
    plain, on_axis, rotated = np.split(ours, [SHOT_SEEDS, 2 * SHOT_SEEDS], axis=1)
    by_reach = {
        reach: rms(in_parallel(partial(_theirs, name, None, reach, seeds), range(3)))
        for reach in REACHES
    }
    best = min(by_reach, key=by_reach.get)
    theirs = rms(in_parallel(partial(_theirs, name, axis, best, seeds // 2), range(6)))
    print("the peer's RMS by reach:", {reach: f"{100 * v:.1f} %" for reach, v in by_reach.items()})
    for title, our, their in (
        ("no rotation", rms(plain), by_reach[best]),
        (axis, rms(on_axis), theirs),
    ):
        print(f"{title}: ours {our:.1%}, the peer {their:.1%}, ratio {our / their:.2f}")
    print(f"ours with each axis in turn: {rms(rotated):.1%}")


def cz(seeds=30):
    """The RMS error of a CZ's error, beside InterleavedRB."""
    compare("cz", "ZZ", seeds)


def sx(seeds=30):
    """The same of an SX, beside StandardRB."""
    compare("sx", "X", seeds)


def speed():
    """CPU seconds to simulate and analyze a default diagnosis, and the peer on its own."""
    case = CASES["cz"][0]
    start = time.process_time()
    diagnose(case.gate, case.backend, case.qubits, seed=0)
    ours = time.process_time() - start
    experiment = benchmarking(case, REACHES[0], 0)
    experiment.analysis.set_options(plot=False)
    shots = 250_000 // (2 * NUM_LENGTHS * NUM_SAMPLES)
    start = time.process_time()
    peer.row(experiment.run(shots=shots), "EPC")
    theirs = time.process_time() - start
    print(f"diagnose {ours:.1f} s, InterleavedRB {theirs:.1f} s, ratio {ours / theirs:.2f}")


SECTIONS = {section.__name__: section for section in (cz, sx, speed)}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    run_sections(SECTIONS)

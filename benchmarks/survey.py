"""The default survey of whole chips: OMP_NUM_THREADS=1 python -m benchmarks.survey [SECTION].

The truth is the channel of each gate in Aer's noise model. Chips may follow a section, as in
``accuracy:Boston,Kingston``.
"""

import copy
import resource
import sys
import time
import warnings
from collections import Counter

import numpy as np
from qiskit import QuantumCircuit
from qiskit.transpiler import generate_preset_pass_manager

from benchmarks.chips import CHIPS, gate_name, moved, noise_of, rotate, true_error
from benchmarks.layer_fidelity import SETTINGS, peer_deviations
from benchmarks.transmon_runs import CASES, rms
from dcqd_qiskit import DCQDWarning, DeviceSurvey, execute, plan
from dcqd_qiskit.circuits.tiles import written_out
from dcqd_qiskit.framework.experiment import prepare
from tests.transmons import TransmonSampler, named_effects
from tests.truth import fake

ANGLE = 0.02
LARGE_ANGLE = 0.05
LAYOUT_QUBITS = 20
LAYOUT_LAYERS = 10
# The transpiler's search for a layout is random, and is given this many seeds.
LAYOUT_SEEDS = 5
NUM_TWIRLS = 6
SHOT_SEEDS = 4


def scores(figures, truths):
    values, stderrs = np.array([(figure.n, figure.s) for figure in figures]).T
    kept = np.array(truths) > 0
    deviations = (values - truths)[kept] / np.array(truths)[kept]
    covered = np.mean(np.abs(values - truths) < 1.96 * stderrs)
    return f"{np.median(np.abs(deviations)):.1%}, {covered:.0%}"


def accuracy(chip):
    """QPU s | gates | layers | median deviation, covered of gates | pulses | readout | lone"""
    backend = fake(chip)
    target = backend.target
    experiment = DeviceSurvey(backend)
    seconds = plan(experiment).qpu_seconds
    reported = noise_of(target)
    turned = [[], [gate_name(target)], [gate_name(target), "sx", "x"]]
    for seed, names in enumerate(turned if chip == CHIPS[0] else turned[:2]):
        noise = copy.deepcopy(reported)
        rotate(noise, target, names, ANGLE, np.random.default_rng(seed))
        survey = execute(experiment, seed=seed, noise_model=noise)
        gates, qubits = survey.gates, survey.qubits
        of_gates = [true_error(noise, gate_name(target), gate.qubits) for gate in gates]
        of_pulses = [true_error(noise, "x", [q.qubit]) for q in qubits]
        cells = [
            f"{chip}, turned {names} | {seconds:.0f} | {len(gates)} | {len(survey.layers)}",
            scores([gate.error_per_gate for gate in gates], of_gates),
            scores([q.error_per_gate for q in qubits], of_pulses),
            scores([q.readout_error for q in qubits], [q.reported_readout_error for q in qubits]),
            scores([gate.lone_error_per_gate for gate in gates], of_gates),
            f"leakage ± {np.median([gate.leakage_per_gate.s for gate in gates]):.1e}",
            survey.warnings,
        ]
        print(*cells, sep=" | ", flush=True)


def rotations(chip):
    """rotations=True, with every gate turned by 0.05 rad about a random axis; angles in mrad."""
    backend = fake(chip)
    name = gate_name(backend.target)
    noise = noise_of(backend.target)
    planted = rotate(noise, backend.target, [name], LARGE_ANGLE, np.random.default_rng(0))
    experiment = DeviceSurvey(backend, rotations=True)
    planned = plan(experiment)
    print(f"{chip}: {planned.qpu_seconds:.0f} QPU s in {planned.num_jobs} jobs", flush=True)
    start = time.process_time()
    survey = execute(experiment, seed=0, noise_model=noise)
    pairs = [
        (angle.n - planted[name, gate.qubits][label], angle.s)
        for gate in survey.gates
        for label, angle in gate.rotations.items()
    ]
    errors, bars = 1e3 * np.array([pair for pair in pairs if np.isfinite(pair).all()]).T
    print(
        f"{len(errors)} of {len(pairs)} angles determined",
        f"median deviation {np.median(np.abs(errors)):.2f}, RMS {rms(errors):.2f}",
        f"median bar {np.median(bars):.2f}",
        f"covered {np.mean(np.abs(errors) < 1.96 * bars):.0%}",
        f"worst {np.abs(errors / bars).max():.1f}σ",
        f"{time.process_time() - start:.0f} CPU s",
        f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.1f} GB",
        survey.warnings,
        sep=" | ",
        flush=True,
    )


def peer(chip):
    """The median deviation of LayerFidelity at our QPU time, by its settings."""
    backend = fake(chip)
    seconds = plan(DeviceSurvey(backend)).qpu_seconds
    noise = noise_of(backend.target)
    for name in SETTINGS:
        deviations = peer_deviations(backend, noise, name, seconds)
        print(f"{chip}, {name}: {np.median(np.abs(deviations)):.1%}", flush=True)


def _brickwork():
    circuit = QuantumCircuit(LAYOUT_QUBITS)
    for layer in range(2 * LAYOUT_LAYERS):
        circuit.ry(0.3 + 0.1 * layer, circuit.qubits)
        for qubit in range(layer % 2, LAYOUT_QUBITS - 1, 2):
            circuit.cz(qubit, qubit + 1)
    circuit.measure_all()
    return circuit


def _layout_error(given, true):
    """One less the product of the true fidelities, for the seed that is best by ``given``."""

    def error(circuit, target):
        placed = ((i.name, tuple(circuit.find_bit(q).index for q in i.qubits)) for i in circuit)
        reports = (target[name][where] for name, where in placed if name != "barrier")
        return 1 - np.prod([1 - (report.error or 0) for report in reports])

    circuits = [
        generate_preset_pass_manager(3, target=given, seed_transpiler=seed).run(_brickwork())
        for seed in range(LAYOUT_SEEDS)
    ]
    return error(min(circuits, key=lambda circuit: error(circuit, given)), true)


def stale(chip):
    """A chip that has moved: the flags, and the error of a circuit under three layouts."""
    backend = fake(chip)
    name = gate_name(backend.target)
    true, factors = moved(backend.target, np.random.default_rng(0))
    noise = noise_of(true)
    survey = execute(DeviceSurvey(backend), seed=2, noise_model=noise)
    truths = [true_error(noise, name, gate.qubits) for gate in survey.gates]
    worse = [g for g, t in zip(survey.gates, truths, strict=True) if t >= 5 * g.reported_error]
    worse = [gate for gate in worse if factors[tuple(sorted(gate.qubits))] > 1]
    same = [gate for gate in survey.gates if factors[tuple(sorted(gate.qubits))] == 1]
    targets = (true, survey.to_target(backend), backend.target)
    best, ours, reported = (_layout_error(target, true) for target in targets)
    print(
        chip,
        scores([gate.error_per_gate for gate in survey.gates], truths),
        f"five times worse: {sum(bool(gate.flags) for gate in worse)} of {len(worse)} flagged",
        f"unchanged: {sum(bool(gate.flags) for gate in same)} of {len(same)} flagged",
        f"laid out by true errors {best:.3f}, measured {ours:.3f}, reported {reported:.3f}",
        sep=" | ",
        flush=True,
    )


def transmons(chip, num_twirls=NUM_TWIRLS, shot_seeds=SHOT_SEEDS, effects=None):
    """One gate on the simulator of transmons: bias and coverage, by effect."""
    backend = fake(chip)
    (case,) = [case for case in (*CASES["cz"], *CASES["ecr"]) if case.device == chip][:1]
    experiment = DeviceSurvey(backend, case.qubits)
    runs = [prepare(experiment, seed_simulator=seed) for seed in range(num_twirls)]
    circuits = [written_out(run.circuits) for run in runs]
    rng = np.random.default_rng(0)
    for effect, faults in named_effects(backend, case.name, case.qubits).items():
        if effects and effect not in effects:
            continue
        sampler = TransmonSampler(backend, faults)
        truth = sampler.truth(case.gate, case.qubits).error
        errors, warned = [], []
        for run, of_run in zip(runs, circuits, strict=True):
            exact = sampler.probabilities(of_run)
            for _ in range(shot_seeds):
                counts = [dict(enumerate(rng.multinomial(run.shots, p / p.sum()))) for p in exact]
                survey = run.setup.analyze(zip(run.setup.labels(), counts, strict=True), run.fit)
                errors.append(survey.gates[0].error_per_gate)
                warned += [warning[:40] for warning in survey.gates[0].estimate.warnings]
        bias = np.mean([error.n for error in errors]) / truth - 1
        cells = [f"{chip}, {effect}", f"{bias:+.1%}", scores(errors, [truth] * len(errors))]
        print(*cells, dict(Counter(warned)), sep=" | ", flush=True)


def coherent(chip):
    """The same with 60 twirls, for two effects under which the twirl scatters more than shots."""
    transmons(chip, 60, 1, ("cancelled_rotation", "coherent_leakage"))


def speed(chip):
    """Simulating and analyzing, beside the survey by Bell pairs. Peaks are of the whole process."""
    for method in ("twirled", "dcqd"):
        start = time.process_time()
        execute(DeviceSurvey(fake(chip), method=method), seed=0)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
        print(f"{chip}, {method}: {time.process_time() - start:.0f} s, {peak:.0f} MB", flush=True)


SECTIONS = {
    section.__name__: section
    for section in (speed, accuracy, rotations, peer, stale, transmons, coherent)
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", DCQDWarning)
    for argument in sys.argv[1:] or [
        "speed:Boston",
        "accuracy",
        "rotations:Boston",
        "peer",
        "stale",
        "transmons:Boston",
        "coherent:Boston",
    ]:
        section, _, chips = argument.partition(":")
        print(f"\n{section}: {SECTIONS[section].__doc__}", flush=True)
        for each in chips.split(",") if chips else CHIPS:
            SECTIONS[section](each)

"""What a real CZ does to a diagnosis: python -m benchmarks.real_cz [SECTION[:TWIRLS] …].

Each effect is planted on the simulated transmons at half, once and twice its size. A run *passes*
if every figure is within 3σ of the truth, or a warning names the cause. The truth is that of a lone
gate. Shots are drawn in blocks, as IBM's order gives them, so the tests of drift run too.
"""

from collections import defaultdict

import numpy as np

from benchmarks.transmon_runs import CASES, diagnoses, drawn, rms, run_sections
from dcqd_qiskit import DeviceSurvey, GateDiagnosis, plan
from dcqd_qiskit.benchmarking.swap import fit_swap
from dcqd_qiskit.circuits.tiles import written_out
from dcqd_qiskit.framework.experiment import prepare
from tests.transmons import Faults, LabSwap, Memory, TransmonSampler

SIZES = (0.5, 1, 2)
SHOT_SEEDS = 2
SWAP = 0.02
# What a warning must say to name each cause.
CAUSE_WORDS = {
    "leakage": "leakage",
    "swap": "swap",
    "heating": "heats the next",
    "flux": "flux tail",
    "fast": "decay",
}


def effects(case):
    """Return the faults by effect and size."""
    gate = (case.name, case.qubits)

    def leaking(size, as_zero):
        reading = dict.fromkeys(case.qubits, as_zero)
        return Faults(leakage={gate: size * 1e-3}, two_reads_as_zero=reading)

    rows = {
        "leakage, |2⟩ reads as 0": lambda size: leaking(size, 1),
        "leakage, |2⟩ reads at random": lambda size: leaking(size, 0.5),
        "swap": lambda size: Faults(lab_swap={gate: LabSwap(size * SWAP, 84e6)}),
        "heating": lambda size: Faults(heating={gate: Memory(size * 2e-3, 100e-6)}),
        "flux tail": lambda size: Faults(flux_tail={gate: Memory(size * 0.02, 200e-9)}),
        "fast decay": lambda size: Faults(gate_decay_scale={gate: size * 4}),
    }
    if case.name != "cz":
        del rows["swap"], rows["flux tail"]
    planted = {(name, size): make(size) for name, make in rows.items() for size in SIZES}
    return {("nothing", 1): Faults(), ("leakage, |2⟩ reads as 1", 1): leaking(1, 0), **planted}


def estimates(run, circuits, sampler, seed):
    """Yield analyses of the same circuits, each with new shots."""
    stages = sampler.stages(circuits)
    labels = [circuit.name for circuit in circuits]
    for turn in range(SHOT_SEEDS):
        rng = np.random.default_rng([seed, turn, *repr(sampler.faults).encode()])
        yield run.setup.analyze(drawn(labels, stages, run.shots, rng), run.fit)


def true_decay(case, faults):
    """Return the error that relaxation and dephasing alone give the gate."""
    target = case.backend.target
    seconds = target[case.name][case.qubits].duration
    seconds *= faults.gate_decay_scale.get((case.name, case.qubits), 1)
    times = [(q.t1, min(q.t2, 2 * q.t1)) for q in (target.qubit_properties[k] for k in case.qubits)]
    kept = [(1 + np.exp(-seconds / t1) + 2 * np.exp(-seconds / t2)) / 4 for t1, t2 in times]
    return 0.8 * (1 - np.prod(kept))


def figures_of(diagnosis, truth, case, faults):
    """Return each figure with its true value."""
    swap = faults.lab_swap.get((case.name, case.qubits), LabSwap(0, 0)).angle
    figures = {
        "error": (diagnosis.error_per_gate, truth.error),
        "lone": (diagnosis.lone_error_per_gate, truth.error),
        "leakage": (diagnosis.leakage_per_gate, truth.leakage),
        "decay": (diagnosis.error_budget().decay, true_decay(case, faults)),
        "swap": (diagnosis.swap_angle, swap),
    }
    figures |= {p: (angle, truth.rotations[p]) for p, angle in diagnosis.lone_rotations.items()}
    return {name: pair for name, pair in figures.items() if np.isfinite(pair[0].n)}


def print_table(runs, shown):
    """Print a line for each effect. A run is its figures, its warnings, and whether it harms."""
    print("effect | size | passed | named | any warning | off unnamed | harmful |", *shown)
    for (name, size), found in runs.items():
        word = CAUSE_WORDS.get(name.split()[0].strip(","))
        named = [bool(word) and word in " ".join(warnings) for _, warnings, _ in found]
        off = [
            [key for key, (value, true) in figures.items() if abs(value.n - true) > 3 * value.s]
            for figures, _, _ in found
        ]
        silent = [keys for keys, is_named in zip(off, named, strict=True) if keys and not is_named]
        cells = [name, size, f"{len(found) - len(silent)}/{len(found)}", sum(named)]
        cells += [sum(bool(run[1]) for run in found), silent or "", sum(run[2] for run in found)]
        for key, unit in shown.items():
            pairs = [figures[key] for figures, _, _ in found if key in figures]
            if pairs:
                values, bars, truths = unit * np.array([(v.n, v.s, true) for v, true in pairs]).T
                cells.append(
                    f"{key} {values.mean():.1f} ± {bars.mean():.2f} for {truths[0]:.1f}, "
                    f"z {rms((values - truths) / bars):.1f}"
                )
        print(*cells, sep=" | ", flush=True)


def _diagnosed(case, twirls):
    runs = defaultdict(list)
    for seed in range(twirls):
        run = prepare(GateDiagnosis(case.gate, case.backend, case.qubits), seed_simulator=seed)
        for effect, faults in effects(case).items():
            sampler = TransmonSampler(case.backend, faults)
            truth = sampler.truth(case.gate, case.qubits)
            for diagnosis in estimates(run, run.circuits, sampler, seed):
                # No effect turns a lone gate about Z, so any correction makes it worse.
                harms = bool(diagnosis.error_budget().correction().data)
                figures = figures_of(diagnosis, truth, case, faults)
                runs[effect].append((figures, diagnosis.warnings, harms))
    print_table(runs, dict.fromkeys(["error", "lone", "leakage", "decay"], 1e4) | {"swap": 1e3})


def cz(twirls=2):
    """Boston's CZ; errors × 10⁴, the swap in mrad, and z as the RMS of deviation over error bar."""
    _diagnosed(CASES["cz"][0], twirls)


def ecr(twirls=2):
    """The same for Sherbrooke's ECR."""
    _diagnosed(CASES["ecr"][0], twirls)


def _surveyed(case, neighbour, twirls):
    runs = defaultdict(list)
    for seed in range(twirls):
        run = prepare(DeviceSurvey(case.backend, [neighbour, *case.qubits]), seed_simulator=seed)
        circuits = written_out(run.circuits)
        for effect, faults in effects(case).items():
            sampler = TransmonSampler(case.backend, faults)
            truth = sampler.truth(case.gate, case.qubits)
            for estimate in estimates(run, circuits, sampler, seed):
                (gate,) = (each for each in estimate.gates if set(each.qubits) == set(case.qubits))
                figures = {
                    "error": (gate.error_per_gate, truth.error),
                    "lone": (gate.lone_error_per_gate or gate.error_per_gate, truth.error),
                    "leakage": (gate.leakage_per_gate, truth.leakage),
                }
                runs[effect].append((figures, gate.estimate.warnings, False))
    print_table(runs, dict.fromkeys(["error", "lone", "leakage"], 1e4))


def survey(twirls=2):
    """The same CZ in a survey of three qubits, in which the other gate is sound."""
    _surveyed(CASES["cz"][0], 4, twirls)


def survey_ecr(twirls=2):
    """The same for the ECR."""
    _surveyed(CASES["ecr"][0], 2, twirls)


def swap(differences=100):
    """The scan alone, at frequency differences from 0 to 300 MHz; angles in mrad."""
    case = CASES["cz"][0]
    run = prepare(GateDiagnosis(case.gate, case.backend, case.qubits), seed_simulator=0)
    scan = run.setup.swap_scan
    circuits = [next(c for c in run.circuits if c.name == label) for label in scan]
    rng = np.random.default_rng(0)
    rate = 4 / 3 * TransmonSampler(case.backend).truth(case.gate, case.qubits).error
    print("angle | seen | mean | RMS error | worst | within 3 mrad | within 3σ")
    for angle in (0, *(size * SWAP for size in SIZES), 0.1):
        fits = []
        for hertz in [0, *rng.uniform(0, 300e6, differences - 1)]:
            faults = Faults(lab_swap={("cz", case.qubits): LabSwap(angle, hertz)})
            exact = TransmonSampler(case.backend, faults).probabilities(circuits)
            counts = np.array([rng.multinomial(run.shots, p / p.sum()) for p in exact], float)
            fits.append(fit_swap(list(scan.values()), counts, 2 * rate))
        errors, bars = 1e3 * np.array([(fit.angle.n - angle, fit.angle.s) for fit in fits]).T
        print(
            f"{1e3 * angle:g} | {np.mean([fit.is_seen for fit in fits]):.1%} | "
            f"{1e3 * angle + errors.mean():.1f} | {rms(errors):.2f} | {abs(errors).max():.1f} | "
            f"{np.mean(abs(errors) < 3):.1%} | {np.mean(abs(errors) < 3 * bars):.1%}",
            flush=True,
        )


def cost(twirls=2):
    """QPU seconds, and the mean error bars of sound gates: of the error, leakage and angles."""
    print(
        "gate | rotations | circuits | QPU s | median, mean bar % | RMS % | leakage | mrad | warned"
    )
    for case in (CASES[name][0] for name in ("cz", "ecr", "sx")):
        for rotations in (True, False):
            planned = plan(GateDiagnosis(case.gate, case.backend, case.qubits, rotations=rotations))
            sound = dict.fromkeys(range(3), Faults())
            found = [
                pair
                for seed in range(twirls)
                for pair in diagnoses(case, sound, seed, rotations=rotations).values()
            ]
            errors = np.array([(d.error_per_gate.n, d.error_per_gate.s) for d, _ in found])
            errors /= found[0][1].error
            angles = [angle.s for d, _ in found for angle in d.rotations.values()] or [np.nan]
            print(
                f"{case.device} {case.name} | {rotations} | {planned.num_circuits} | "
                f"{planned.qpu_seconds:g} | {100 * np.median(errors[:, 1]):.2f}, "
                f"{100 * errors[:, 1].mean():.2f} | "
                f"{100 * rms(errors[:, 0] - 1):.2f} | "
                f"{np.mean([d.leakage_per_gate.s for d, _ in found]):.1e} | "
                f"{1e3 * np.mean(angles):.3f} | {sum(bool(d.warnings) for d, _ in found)}",
                flush=True,
            )


SECTIONS = {section.__name__: section for section in (cz, ecr, survey, survey_ecr, swap, cost)}

if __name__ == "__main__":
    run_sections(SECTIONS)

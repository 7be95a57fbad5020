"""`diagnose` on simulated three-level transmons: python -m benchmarks.diagnosis [SECTION[:N] …].

Every seed draws a new twirl and new shots, and takes the next of three snapshots. N is the number
of seeds.
"""

from itertools import product

import numpy as np
from qiskit import QuantumCircuit
from scipy.stats import kstest

from benchmarks.transmon_runs import CASES, case_of, diagnoses, in_parallel, rms, run_sections
from dcqd_qiskit.channels.bases import pauli_labels
from tests.transmons import (
    CoherentLeakage,
    Drift,
    Faults,
    Jump,
    Memory,
    named_effects,
)

AXES = pauli_labels(2)[1:]
SHOT_SEEDS = 10
# In units of 0.2 % more error from each gate, which fades in 100 µs.
HEATING_SIZES = (0, 0.5, 1, 2)
HEATING_SHOT_SEEDS = 3


def scores(diagnosis, truth):
    """Return the relative deviation of the error, its z-score, and whether there was a warning."""
    error = diagnosis.error_per_gate
    return error.n / truth.error - 1, (error.n - truth.error) / error.s, bool(diagnosis.warnings)


def covered(z_scores):
    return f"{100 * np.mean(np.abs(z_scores) < 1.96):.0f} %"


def angle_errors(diagnosis, truth):
    return [(angle.n - truth.rotations[p], angle.s) for p, angle in diagnosis.rotations.items()]


def _effects(name, seed):
    case = case_of(name, seed)
    faults = named_effects(case.backend, name, case.qubits)
    runs = diagnoses(case, faults, seed, rotations=False)
    return {
        effect: (*scores(diagnosis, truth), diagnosis.leakage_per_gate.n, truth.leakage)
        for effect, (diagnosis, truth) in runs.items()
    }


def effects(seeds=30):
    """Bias and coverage of the error with rotations=False, under each effect and under all."""
    tables = {}
    for name in CASES:
        runs = in_parallel(_effects, [name] * seeds, range(seeds))
        tables[name] = {effect: np.array([run[effect] for run in runs]) for effect in runs[0]}
    print(f"effect | bias % of {' | '.join(CASES)} | covered | warned")
    for effect in dict.fromkeys(effect for table in tables.values() for effect in table):
        rows = [table.get(effect) for table in tables.values()]
        biases = ["" if row is None else f"{100 * row[:, 0].mean():+.1f}" for row in rows]
        pooled = np.vstack([row for row in rows if row is not None])
        print(
            effect, *biases, covered(pooled[:, 1]), f"{100 * pooled[:, 2].mean():.0f} %", sep=" | "
        )
    for name, table in tables.items():
        pooled = np.vstack(list(table.values()))
        ratios = table["leakage"][:, 3] / table["leakage"][:, 4]
        print(
            f"{name}: covered {covered(pooled[:, 1])}; RMS {100 * rms(table['none'][:, 0]):.1f} % "
            f"without effects; leakage of 1e-3 found as {ratios.mean():.2f} of that, with an RMS "
            f"error of {rms(ratios - 1):.0%}, within 20 % in {np.mean(abs(ratios - 1) < 0.2):.0%}"
        )


def _angles(axis, seed):
    case = case_of("cz", seed)
    rng = np.random.default_rng(seed)
    planted = dict(zip(AXES, rng.normal(0, 0.01, 15), strict=True)) | {axis: 0.3}
    ((diagnosis, truth),) = diagnoses(
        case, {"": case.rotated(planted)}, seed, total_shots=10**6
    ).values()
    return angle_errors(diagnosis, truth), scores(diagnosis, truth)


def angles(seeds=45):
    """A CZ with 0.3 rad on each axis in turn, and 0.01 rad RMS on the others, at 10⁶ shots."""
    axes = [AXES[seed * len(AXES) // seeds] for seed in range(seeds)]
    errors, totals = map(np.array, zip(*in_parallel(_angles, axes, range(seeds)), strict=True))
    for index, case in enumerate(CASES["cz"]):
        of_case = errors[index::3, :, 0]
        worst = max(map(rms, of_case))
        print(f"{case.device}: RMS {1e3 * rms(of_case):.2f} mrad, worst run {1e3 * worst:.2f}")
    print(f"angles covered {covered(errors[..., 0] / errors[..., 1])}")
    deviations, z_scores, warned = totals.T
    print(
        f"total RMS {rms(deviations):.1%}, covered {covered(z_scores)}, warned {warned.mean():.0%}"
    )


def _angles_under_effects(name, seed):
    case = case_of(name, seed)
    runs = diagnoses(case, named_effects(case.backend, name, case.qubits), seed)
    return {effect: (angle_errors(*run), scores(*run)) for effect, run in runs.items()}


def default(seeds=2):
    """The default call, with rotations, under each effect."""
    jobs = list(product(CASES, range(seeds)))
    runs = in_parallel(_angles_under_effects, *zip(*jobs, strict=True))
    print("effect | angles covered | total covered | warned")
    for effect in [*dict.fromkeys(effect for run in runs for effect in run), None]:
        found = [value for run in runs for key, value in run.items() if effect in (key, None)]
        errors = np.vstack([errors for errors, _ in found])
        totals = np.array([total for _, total in found])
        print(
            effect or "pooled",
            covered(errors[:, 0] / errors[:, 1]),
            covered(totals[:, 1]),
            f"{totals[:, 2].mean():.0%}",
            sep=" | ",
        )


def _correction(seed):
    case = case_of("cz", seed)
    faults = {"": case.rotated({"IZ": 0.06, "ZI": -0.04, "ZZ": 0.02})}
    ((before, _),) = diagnoses(case, faults, seed, total_shots=10**6).values()
    budget = before.error_budget()
    gate = QuantumCircuit(2)
    gate.cz(0, 1)
    corrected = gate.compose(budget.correction())
    ((after, _),) = diagnoses(
        case, faults, 100 + seed, process=corrected, target="cz", total_shots=10**6
    ).values()
    gained = before.error_per_gate - after.error_per_gate
    return budget.gain.n, gained.n, (gained - budget.gain).n / (gained - budget.gain).s


def correction(seeds=12):
    """A CZ with IZ 0.06, ZI −0.04 and ZZ 0.02 rad, diagnosed, corrected and diagnosed again."""
    predicted, gained, z_scores = np.array(in_parallel(_correction, range(seeds))).T
    stderr = gained.std(ddof=1) / np.sqrt(len(gained))
    print(f"predicted {predicted.mean():.3e}, gained {gained.mean():.3e} ± {stderr:.1e}")
    print(f"covered {covered(z_scores)}")


def _p_values(name, rotations, seed):
    faults = dict.fromkeys(range(SHOT_SEEDS), Faults())
    runs = diagnoses(case_of(name, seed), faults, seed, rotations=rotations).values()
    return [(diagnosis.goodness_of_fit.p_value, bool(diagnosis.warnings)) for diagnosis, _ in runs]


def p_values(twirls=21):
    """The p-values under a right model, with new shots ten times for each twirl."""
    for name, rotations in (("ecr", True), ("cz", False)):
        runs = in_parallel(_p_values, [name] * twirls, [rotations] * twirls, range(twirls))
        values, warned = np.vstack(runs).T
        print(
            f"{name}, rotations={rotations}: mean {values.mean():.2f}, below 0.05 in "
            f"{np.mean(values < 0.05):.1%}, Kolmogorov–Smirnov p = "
            f"{kstest(values, 'uniform').pvalue:.2f}, warned {warned.mean():.1%}"
        )


def _strong(seed):
    case = case_of("cz", seed)
    gate = ("cz", case.qubits)
    readout = Faults(readout_error=dict.fromkeys(case.qubits, 0.05))
    faults = {
        "the error triples, steadily": Faults(changes=(Drift(Faults(gate_error_scale={gate: 3})),)),
        "the error jumps fivefold": Faults(
            changes=(Jump(Faults(gate_error_scale={gate: 5}), 0.8),)
        ),
        "IZ drifts by 0.02 rad": Faults(changes=(Drift(case.rotated({"IZ": 0.02})),)),
        "readout jumps by 5 %": Faults(changes=(Jump(readout, 0.7),)),
        "leakage of 5e-3": Faults(leakage={gate: 5e-3}),
        "leakage of 3e-4 on resonance": Faults(coherent_leakage={gate: CoherentLeakage(3e-4)}),
        "the gate 10 times worse": Faults(gate_error_scale={gate: 10}),
        "the gate 10 times better": Faults(gate_error_scale={gate: 0.1}),
    }
    rows = {}
    for effect, run in diagnoses(case, faults, seed).items():
        deviation, z_score, warned = scores(*run)
        worst = max(abs(z_score), *(abs(error / bar) for error, bar in angle_errors(*run)))
        rows[effect] = deviation, z_score, warned, worst > 3, worst > 3 and not warned
    return rows


def strong(seeds=6):
    """Faults that are meant to mislead, and gates far from their report."""
    runs = in_parallel(_strong, range(seeds))
    print("fault | RMS of the total | covered | warned | any of 16 figures 3σ off | and unwarned")
    for effect in runs[0]:
        deviations, z_scores, *counts = np.array([run[effect] for run in runs]).T
        tallies = [f"{int(count.sum())} of {seeds}" for count in counts]
        print(effect, f"{100 * rms(deviations):.1f} %", covered(z_scores), *tallies, sep=" | ")


def _heating(seed):
    case = CASES["ecr"][0]
    faults = {
        (size, turn): Faults(heating={("ecr", case.qubits): Memory(size * 2e-3, 100e-6)})
        for size in HEATING_SIZES
        for turn in range(HEATING_SHOT_SEEDS)
    }
    rows = []
    for diagnosis, truth in diagnoses(case, faults, seed).values():
        error, lone = diagnosis.error_per_gate, diagnosis.lone_error_per_gate
        is_widened = any("heating or chance" in note for note in diagnosis.notes)
        figures = np.array([error.n, error.s, lone.n, lone.s]) / truth.error
        rows.append([*figures, diagnosis.has_memory, is_widened])
    return np.reshape(rows, (len(HEATING_SIZES), HEATING_SHOT_SEEDS, -1))


def heating(twirls=30):
    """Sherbrooke's ECR, whose heating is near the limit of detection, against a lone gate."""
    runs = np.concatenate(in_parallel(_heating, range(twirls)), axis=1)
    print("size | runs | bias | median bar | mean bar | named | widened | 3σ off, unnamed | lone")
    for size, of_size in zip(HEATING_SIZES, runs, strict=True):
        error, bar, lone, lone_bar, named, widened = of_size.T
        silent = (abs(error - 1) > 3 * bar) & (named == 0)
        print(
            f"{size} | {len(error)} | {error.mean() - 1:+.1%} | {np.median(bar):.2%} | "
            f"{bar.mean():.2%} | {named.sum():.0f} | {widened.sum():.0f} | {silent.sum()} | "
            f"{lone.mean() - 1:+.1%} ± {lone_bar.mean():.1%}, "
            f"{(abs(lone - 1) > 3 * lone_bar).sum()} 3σ off"
        )


SECTIONS = {
    section.__name__: section
    for section in (effects, default, angles, correction, p_values, strong, heating)
}

if __name__ == "__main__":
    run_sections(SECTIONS)

"""A gate whose error changes during the job, with the shots in IBM's order.

    python -m benchmarks.drift means [SEEDS]   are the figures the means over the job?
    python -m benchmarks.drift alarms [RUNS]   how often is a change noticed, and a steady device?

After RUNS, the word diagnosis, survey or dcqd runs only those cases.

The transmons give exact probabilities for each stage of the job, from which the blocks are drawn.
"""

import sys
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from benchmarks.transmon_runs import CASES, Case, drawn
from dcqd_qiskit import DCQD, DeviceSurvey, GateDiagnosis
from dcqd_qiskit.circuits.tiles import written_out
from dcqd_qiskit.fitting.blocks import NUM_BLOCKS, TimedCounts, dealt_counts
from dcqd_qiskit.fitting.drift import find_change
from dcqd_qiskit.framework.experiment import prepare
from dcqd_qiskit.protocols.survey.gate_fit import gate_change
from tests.transmons import Faults, Jump, TransmonSampler

CZ, ECR = CASES["cz"][0], CASES["ecr"][0]
SURVEYED = [4, 5, 6, 7]
HERON_GATES = 176
FALSE_ALARMS = 1 / 200
FACTORS = (2.5, 5, 10)
# On the edge between two blocks, and well inside one.
TIMES = (0.5, 0.3)

Results = list[tuple[str, TimedCounts]]


class Job:
    """An experiment's circuits, on a device where the error of one gate jumps."""

    def __init__(self, experiment: Any, case: Case, seed: int) -> None:
        self.run = prepare(experiment, seed_simulator=seed)
        self.labels = [circuit.name for circuit in self.run.circuits]
        self.case = case
        self.steady = cache(self._steady)

    def scaled(self, factor: float) -> Faults:
        return Faults(gate_error_scale={(self.case.name, self.case.qubits): factor})

    def _steady(self, factor: float) -> list[np.ndarray]:
        sampler = TransmonSampler(self.case.backend, self.scaled(factor))
        return sampler.probabilities(written_out(self.run.circuits))

    def draw(self, factor: float, at: float, rng: np.random.Generator) -> Results:
        stages = [(at, self.steady(1)), (1 - at, self.steady(factor))]
        return drawn(self.labels, stages, self.run.shots, rng)

    def truth(self, factor: float, at: float, qubits: tuple[int, ...]) -> Any:
        faults = Faults(changes=(Jump(self.scaled(factor), at),))
        return TransmonSampler(self.case.backend, faults).truth(self.case.gate, qubits)


def diagnosis_of(case: Case, seed: int) -> Job:
    return Job(GateDiagnosis(case.gate, case.backend, case.qubits), case, seed)


def survey_of(seed: int) -> Job:
    return Job(DeviceSurvey(CZ.backend, SURVEYED), CZ, seed)


def pull(value: Any, truth: float) -> float:
    return (value.n - truth) / value.s


def means(seeds: int = 1) -> None:
    """Print the error beside its truth, the worst of the other figures, and whether it warned."""
    for seed in range(seeds):
        rng = np.random.default_rng([seed, 1])
        for name in ("cz", "ecr", "survey"):
            job = survey_of(seed) if name == "survey" else diagnosis_of(CASES[name][0], seed)
            for factor, at in ((factor, at) for factor in FACTORS for at in TIMES):
                found = job.run.setup.analyze(job.draw(factor, at, rng), job.run.fit)
                truth = job.truth(factor, at, job.case.qubits)
                if name == "survey":
                    gates = {tuple(sorted(gate.qubits)): gate for gate in found.gates}
                    error = gates.pop(CZ.qubits).error_per_gate
                    others = [pull(gate.leakage_per_gate, 0) for gate in found.gates]
                    others += [
                        pull(gate.error_per_gate, job.truth(factor, at, qubits).error)
                        for qubits, gate in gates.items()
                    ]
                    warned = f"changed: {found.changed}"
                else:
                    error = found.error_per_gate
                    others = [pull(found.leakage_per_gate, truth.leakage)]
                    others += [pull(a, truth.rotations[p]) for p, a in found.rotations.items()]
                    warned = [warning[:33] for warning in found.warnings]
                print(
                    f"{name} × {factor} at {at}: true {1e4 * truth.error:.1f}, found "
                    f"{1e4 * error:.1f} ({pull(error, truth.error):+.1f}σ), others within "
                    f"{np.abs(others).max():.1f}σ, {warned}",
                    flush=True,
                )


class Watched:
    """The counts that the analysis tests for a change: of all bits, or of the CZ in a survey."""

    def __init__(self, job: Job, num_gates: int = 1) -> None:
        self.job, self.num_gates = job, num_gates
        self.outlines = None
        self.shape = (1, -1, 1)
        if twirled := getattr(job.run.setup, "twirled", None):
            ((layer, place),) = (
                (layer, place)
                for layer in twirled.layers
                for place, gate in enumerate(layer.gates)
                if tuple(sorted(gate.subject.qubits)) == CZ.qubits
            )
            self.labels, self.outlines = list(layer.outlines), layer.outlines_of(layer.gates[place])
            self.shape = (-1, 4, 4**place)
        else:
            self.labels = list(dict.fromkeys(job.labels))
        self.shots = np.array([job.run.shots * job.labels.count(label) for label in self.labels])
        self.chances = cache(self._chances)

    def _chances(self, factor: float) -> np.ndarray:
        by_label = dict(zip(self.job.labels, self.job.steady(factor), strict=True))
        rows = np.array([by_label[k].reshape(self.shape).sum(axis=(0, 2)) for k in self.labels])
        return rows / rows.sum(axis=1, keepdims=True)

    def draw(self, factor: float, at: float, rng: np.random.Generator) -> np.ndarray:
        """Return counts indexed [circuit, block, outcome]."""
        edges = np.ceil(np.outer(self.shots, np.linspace(0, 1, NUM_BLOCKS + 1))).astype(int)
        early = np.diff(np.minimum(edges, np.round(at * self.shots).astype(int)[:, None]))
        before = rng.multinomial(early, self.chances(1)[:, None])
        return before + rng.multinomial(np.diff(edges) - early, self.chances(factor)[:, None])

    def dealt(self, rng: np.random.Generator) -> np.ndarray:
        """Return a steady run whose blocks are made as the built-in simulator makes them."""
        totals = rng.multinomial(self.shots, self.chances(1))
        return np.array([dealt_counts(dict(enumerate(row)), rng, "job").blocks for row in totals])

    def is_noticed(self, counts: np.ndarray) -> bool:
        if self.outlines:
            return gate_change(self.outlines, counts, self.num_gates) is not None
        exposures = self.job.run.setup.exposures()
        return find_change([counts], [exposures.get(k, 0) for k in self.labels]) is not None

    def bound(self, factor: float, at: float) -> float:
        """Return the power of the best test, which is told the time, size and sign of the jump.

        It does not know the gate or its error before. The Neyman–Pearson statistic is then normal,
        with a mean of d = √(t (1 − t) Σ N (p₁ − p₀)² / p̄) over all circuits and outcomes.
        """
        before, after = self.chances(1), self.chances(factor)
        mean = (at * before + (1 - at) * after).clip(min=1e-12)
        squares = self.shots @ ((after - before) ** 2 / mean).sum(axis=1)
        return ndtr(np.sqrt(at * (1 - at) * squares) + ndtri(FALSE_ALARMS / self.num_gates))


def watched_runs(only: str) -> Iterator[tuple[str, Watched]]:
    if only in ("", "diagnosis"):
        yield "diagnosis of a cz", Watched(diagnosis_of(CZ, 0))
        yield "diagnosis of an ecr", Watched(diagnosis_of(ECR, 0))
    if only in ("", "survey"):
        survey = survey_of(0)
        yield "one gate of a survey of three", Watched(survey, len(SURVEYED) - 1)
        yield "the same at a Heron's threshold", Watched(survey, HERON_GATES)
    if only in ("", "dcqd"):
        dcqd = DCQD(CZ.gate, CZ.backend, CZ.qubits, repetitions=16)
        yield "DCQD of 16 cz", Watched(Job(dcqd, CZ, 0))


def alarms(runs: int = 200, only: str = "") -> None:
    """Print the runs that warn. Ten times as many are made of the steady device."""
    rng = np.random.default_rng(0)
    for name, each in watched_runs(only):
        print(f"{name}, {each.job.run.shots} shots of {len(each.job.labels)} circuits")
        steady = sum(each.is_noticed(each.draw(1, 0.5, rng)) for _ in range(10 * runs))
        dealt = sum(each.is_noticed(each.dealt(rng)) for _ in range(10 * runs))
        print(f"  steady: {steady} of {10 * runs}, and {dealt} with the simulator's blocks")
        for factor, at in ((factor, at) for factor in (1.3, 2) for at in (0.3, 0.5, 0.8)):
            seen = sum(each.is_noticed(each.draw(factor, at, rng)) for _ in range(runs))
            bound = each.bound(factor, at)
            print(f"  × {factor} at {at}: {seen / runs:.0%}, at best {bound:.0%}", flush=True)


if __name__ == "__main__":
    {"means": means, "alarms": alarms}[sys.argv[1]](*map(int, sys.argv[2:3]), *sys.argv[3:])

"""What the benchmarks of `diagnose` share: the gates, and many runs of one set of circuits."""

import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

import numpy as np
from qiskit.circuit.library import get_standard_gate_name_mapping

from dcqd_qiskit import Diagnosis, GateDiagnosis
from dcqd_qiskit.fitting.blocks import NUM_BLOCKS, TimedCounts
from dcqd_qiskit.framework.experiment import prepare
from tests.transmons import Faults, TransmonSampler, Truth
from tests.truth import fake


class Case(NamedTuple):
    """A native gate of a snapshot."""

    device: str
    name: str
    qubits: tuple[int, ...]

    @property
    def backend(self) -> Any:
        return fake(self.device)

    @property
    def gate(self) -> Any:
        return get_standard_gate_name_mapping()[self.name]

    def rotated(self, angles: Mapping[str, float]) -> Faults:
        return Faults(rotations={(self.name, self.qubits): angles})


# For each kind of gate, one on each of three snapshots. Seeds take them in turn.
CASES = {
    "cz": [
        Case("Boston", "cz", (5, 6)),
        Case("Kingston", "cz", (5, 6)),
        Case("Pittsburgh", "cz", (21, 22)),
    ],
    "ecr": [
        Case("Sherbrooke", "ecr", (1, 0)),
        Case("Brisbane", "ecr", (4, 5)),
        Case("Sherbrooke", "ecr", (61, 60)),
    ],
    "x": [Case(device, "x", (5,)) for device in ("Boston", "Kingston", "Sherbrooke")],
    "sx": [Case(device, "sx", (5,)) for device in ("Boston", "Kingston", "Sherbrooke")],
}


def case_of(name: str, seed: int) -> Case:
    return CASES[name][seed % len(CASES[name])]


def drawn(
    labels: Sequence[str],
    stages: Sequence[tuple[float, Sequence[np.ndarray]]],
    shots: int,
    rng: np.random.Generator,
) -> list[tuple[str, TimedCounts]]:
    """Return the counts of a job in blocks, from `TransmonSampler.stages`."""
    shares, chances = zip(*stages, strict=True)
    ends = np.round(np.cumsum(shares) * shots).astype(int)
    blocks = np.split(np.arange(shots) * NUM_BLOCKS // shots, ends[:-1])
    sizes = [np.bincount(of_stage, minlength=NUM_BLOCKS) for of_stage in blocks]
    tables = (sum(map(rng.multinomial, sizes, each)) for each in zip(*chances, strict=True))
    return [
        (label, TimedCounts(range(table.shape[1]), table, "job"))
        for label, table in zip(labels, tables, strict=True)
    ]


def diagnoses(
    case: Case, effects: Mapping[str, Faults], seed: int, *, process: Any = None, **options: Any
) -> dict[str, tuple[Diagnosis, Truth]]:
    """Diagnose a gate under each effect. The seed draws the twirl, which the effects share."""
    process = case.gate if process is None else process
    experiment = GateDiagnosis(process, case.backend, case.qubits, **options)
    run = prepare(experiment, seed_simulator=seed)
    results = {}
    last = None
    for index, (effect, faults) in enumerate(effects.items()):
        if faults != last:
            sampler = TransmonSampler(case.backend, faults)
            stages, truth = sampler.stages(run.circuits), sampler.truth(process, case.qubits)
            last = faults
        rng = np.random.default_rng([seed, index, 1])
        counts = drawn([circuit.name for circuit in run.circuits], stages, run.shots, rng)
        results[effect] = run.setup.analyze(counts, run.fit), truth
    return results


def in_parallel(function: Callable[..., Any], *arguments: Iterable[Any]) -> list[Any]:
    """Map on two processes. Run with OMP_NUM_THREADS=1."""
    with ProcessPoolExecutor(2) as pool:
        return list(pool.map(function, *arguments))


def run_sections(sections: Mapping[str, Callable[..., None]]) -> None:
    """Run the sections that the command line names, as NAME or NAME:SIZE, or else all."""
    for argument in sys.argv[1:] or sections:
        name, _, size = argument.partition(":")
        print(f"\n{name}: {sections[name].__doc__}", flush=True)
        sections[name](*map(int, filter(None, [size])))


def rms(values: Any) -> float:
    return float(np.sqrt(np.mean(np.square(values))))

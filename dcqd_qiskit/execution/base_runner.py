"""What every runner does, and the two that need nothing more."""

import gc
from collections.abc import Callable, Sequence
from typing import Any

from qiskit import QuantumCircuit

from dcqd_qiskit.circuits.tiles import has_tiles, written_out
from dcqd_qiskit.execution.job_counts import LabelledCounts, job_counts
from dcqd_qiskit.execution.jobs import JobPlan


class Runner:
    """Sends the jobs of one run to a backend that has a ``run`` method of its own."""

    def __init__(self, backend: Any, circuits: Sequence[QuantumCircuit]) -> None:
        self.backend = backend
        self._circuits = {circuit.name: circuit for circuit in circuits}
        self.on_circuit: Callable[[], None] = lambda: None

    def submit(
        self, index: int, plan: JobPlan, *, tags: Sequence[str] = (), max_seconds: int | None = None
    ) -> Any:
        """Send job number ``index`` of the run."""
        return self.backend.run(self._circuits_of(plan), shots=plan.shots)

    def counts(self, job: Any) -> LabelledCounts:
        """Return the counts of a finished job, or none if its results are gone."""
        return job_counts(job, self._circuits)

    def _circuits_of(self, plan: JobPlan) -> list[QuantumCircuit]:
        circuits = [self._circuits[label] for label in plan.labels]
        if any(map(has_tiles, circuits)):
            # A circuit refers to itself, so the last job's gigabytes would wait for the collector.
            gc.collect()
        return written_out(circuits)


class SamplerRunner(Runner):
    """Sends jobs through a sampler that runs on this machine."""

    def __init__(self, backend: Any, circuits: Sequence[QuantumCircuit], sampler: Any) -> None:
        super().__init__(backend, circuits)
        self._sampler = sampler

    def submit(
        self, index: int, plan: JobPlan, *, tags: Sequence[str] = (), max_seconds: int | None = None
    ) -> Any:
        return self._sampler.run(self._circuits_of(plan), shots=plan.shots)

"""Running jobs on Aer."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from dcqd_qiskit.checks import RunError
from dcqd_qiskit.circuits.packing import separate
from dcqd_qiskit.execution.base_runner import Runner
from dcqd_qiskit.execution.job_counts import LocalJob
from dcqd_qiskit.execution.jobs import JobPlan
from dcqd_qiskit.execution.noise import noise_on
from dcqd_qiskit.execution.simulator import Simulation


class AerRunner(Runner):
    """Simulates each job at once. Job k of a seeded run is the same whenever it is run."""

    def __init__(
        self, backend: Any, circuits: Sequence[QuantumCircuit], seed: int | None, noise_model: Any
    ) -> None:
        super().__init__(backend, circuits)
        # Each group of a survey is simulated by itself; any other run is one group.
        self._parts: dict[str, list[QuantumCircuit]] = {}
        parts_by_group: dict[tuple[int, ...], list[QuantumCircuit]] = {}
        for label, circuit in self._circuits.items():
            is_packed = "groups" in circuit.metadata
            self._parts[label] = separate(circuit) if is_packed else [circuit]
            groups = circuit.metadata["groups"] if is_packed else [()]
            for part, group in zip(self._parts[label], groups, strict=True):
                parts_by_group.setdefault(tuple(group), []).append(part)
        # The noise of all groups is built once, and each takes its share.
        if packed_qubits := {qubit for group in parts_by_group for qubit in group}:
            noise_model = noise_on(backend, packed_qubits, noise_model)
        self._simulations: dict[str, Simulation] = {}
        for parts in parts_by_group.values():
            simulation = Simulation(parts, backend, noise_model)
            self._simulations |= {part.name: simulation for part in parts}
        self._seed = getattr(backend.options, "seed_simulator", None) if seed is None else seed

    def submit(
        self, index: int, plan: JobPlan, *, tags: Sequence[str] = (), max_seconds: int | None = None
    ) -> LocalJob:
        rng = np.random.default_rng(None if self._seed is None else [self._seed, index])
        results: list[Any] = []
        for label in plan.labels:
            for part in self._parts[label]:
                try:
                    counts = self._simulations[part.name].sample(part.name, plan.shots, rng)
                    results.append((part.metadata, counts, part.num_clbits))
                except RunError:
                    # A survey lists a group without counts as skipped, and keeps the others.
                    if part is self._circuits[label]:
                        raise
            self.on_circuit()
        return LocalJob(self.backend, results)

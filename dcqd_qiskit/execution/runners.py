"""Sending a run's jobs to Aer, IBM's sampler, a user's sampler or a backend's ``run``."""

import gc
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import reduce
from typing import Any, Self

import numpy as np
from qiskit import QuantumCircuit

from dcqd_qiskit.checks import RunError, one_of, require_memory, warn
from dcqd_qiskit.circuits.packing import separate
from dcqd_qiskit.circuits.tiles import has_slots, has_tiles, written_out
from dcqd_qiskit.execution.backends import access_of, is_ibm_device, is_simulated, refuse_mock
from dcqd_qiskit.execution.job_counts import LabelledCounts, LocalJob, job_counts
from dcqd_qiskit.execution.jobs import JobPlan
from dcqd_qiskit.execution.samplers import (
    TAGS,
    TIME_LIMIT,
    check_sampler,
    own_time_limit,
)
from dcqd_qiskit.execution.service import (
    ServiceError,
    Workloads,
    explained,
    instance_of,
    pause,
    posting_once,
    unless_gone,
)
from dcqd_qiskit.execution.templates import as_templates
from dcqd_qiskit.execution.tiled_payload import takes_tiles, writing_out_tiles
from dcqd_qiskit.fitting.blocks import dealt_counts
from dcqd_qiskit.simulation.dressed_simulation import DressedSimulation
from dcqd_qiskit.simulation.noise import noise_on
from dcqd_qiskit.simulation.simulator import Simulation
from dcqd_qiskit.simulation.tiled_simulation import TiledSimulation

MODES = ("job", "batch", "session")
# Results may lag behind a job's state, so they are asked for after each of these pauses before they
# count as gone. The seconds are a guess.
RESULT_PAUSES = (0, 1, 3)
# A simulation cannot drift, so a job with more distinct outcomes than this is spared the blocks.
MOST_DEALT = 250_000
# About what one distinct outcome takes in the dictionaries of counts that a run holds.
OUTCOME_BYTES = 200


class Runner:
    """Sends the jobs of one run through a sampler or, if there is none, the backend's ``run``."""

    def __init__(
        self, backend: Any, circuits: Sequence[QuantumCircuit], sampler: Any = None
    ) -> None:
        self.backend = backend
        self._sampler = sampler
        self._circuits = {circuit.name: circuit for circuit in circuits}
        self.on_circuit: Callable[[], None] = lambda: None
        self.sends_templates = sampler is not None

    def check(self, plans: Sequence[JobPlan]) -> None:
        """Refuse jobs that this machine is to simulate and cannot hold."""

    def submit(self, index: int, plan: JobPlan) -> Any:
        """Send job number ``index`` of the run."""
        sender = self.backend if self._sampler is None else self._sampler
        if pubs := self._templates_of(plan):
            # A simulator that takes no arrays of parameters gets each circuit written out.
            with suppress(ValueError, TypeError, NotImplementedError):
                return sender.run(pubs, shots=plan.shots)
        return sender.run(self._circuits_of(plan), shots=plan.shots)

    def counts(self, job: Any) -> LabelledCounts:
        """Return the counts of a finished job, or none if its results are gone."""
        return job_counts(job, self._circuits)

    def _templates_of(self, plan: JobPlan) -> list[Any]:
        """The job's PUBs, if its circuits can go as templates, and otherwise none."""
        circuits = [self._circuits[label] for label in plan.labels]
        if not (self.sends_templates and any(map(has_slots, circuits))):
            return []
        plain = written_out([circuit for circuit in circuits if not has_slots(circuit)])
        return [*as_templates(list(filter(has_slots, circuits))), *plain]

    def _circuits_of(self, plan: JobPlan) -> list[QuantumCircuit]:
        circuits = [self._circuits[label] for label in plan.labels]
        if any(map(has_tiles, circuits)):
            # A circuit refers to itself, so the last job's gigabytes would wait for the collector.
            gc.collect()
        return written_out(circuits)


class AerRunner(Runner):
    """Simulates each job at once. Job k of a seeded run is the same whenever it is run."""

    def __init__(
        self, backend: Any, circuits: Sequence[QuantumCircuit], seed: int | None, noise_model: Any
    ) -> None:
        super().__init__(backend, circuits)
        dressed = {name: each for name, each in self._circuits.items() if has_slots(each)}
        self._dressed_labels = set(dressed)
        if dressed:
            self._dressed = DressedSimulation(list(dressed.values()), backend, noise_model)
        if plain := [each for name, each in self._circuits.items() if name not in dressed]:
            kind = TiledSimulation if has_tiles(plain[0]) else _PackedSimulation
            self._simulation = kind(plain, backend, noise_model)
        self._seed = getattr(backend.options, "seed_simulator", None) if seed is None else seed

    def check(self, plans: Sequence[JobPlan]) -> None:
        """A wide circuit of tiles gives another outcome in nearly every shot."""
        widths = {name: each.num_clbits for name, each in self._circuits.items() if has_tiles(each)}
        outcomes = sum(
            min(plan.shots, 2 ** widths.get(label, 0)) for plan in plans for label in plan.labels
        )
        require_memory(
            OUTCOME_BYTES * outcomes,
            f"Simulating {plans[0].shots:,} shots of each of these circuits",
            "Give a smaller qpu_seconds or total_shots, or fewer qubits.",
        )

    def submit(self, index: int, plan: JobPlan) -> LocalJob:
        rng = np.random.default_rng(None if self._seed is None else [self._seed, index])
        results: list[Any] = []
        dressed = [label for label in plan.labels if label in self._dressed_labels]
        for result in self._dressed.results(dressed, plan.shots, rng) if dressed else ():
            results.append(result)
            self.on_circuit()
        for label in plan.labels:
            if label not in self._dressed_labels:
                results += self._simulation.results(label, plan.shots, rng)
                self.on_circuit()
        return LocalJob(self.backend, results)

    def counts(self, job: Any) -> LabelledCounts:
        """Deal the shots out to blocks at random, as a steady device would."""
        labelled = super().counts(job)
        if sum(len(counts) for _, counts in labelled) > MOST_DEALT:
            return labelled
        # Seeded by the counts, so that a seeded run has the same blocks too.
        rng = np.random.default_rng([abs(hash(tuple(counts.items()))) for _, counts in labelled])
        return [(label, dealt_counts(counts, rng, job.job_id())) for label, counts in labelled]


class _PackedSimulation:
    """Each group of circuits that are packed side by side is simulated by itself."""

    def __init__(self, circuits: list[QuantumCircuit], backend: Any, noise_model: Any) -> None:
        self._parts: dict[str, list[QuantumCircuit]] = {}
        parts_by_group: dict[tuple[int, ...], list[QuantumCircuit]] = {}
        for circuit in circuits:
            label = circuit.name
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

    def results(self, label: str, shots: int, rng: np.random.Generator) -> list[Any]:
        """Return the metadata, the counts and the number of bits of each part of a circuit."""
        results = []
        for part in self._parts[label]:
            try:
                counts = self._simulations[part.name].sample(part.name, shots, rng)
                results.append((part.metadata, counts, part.num_clbits))
            except RunError:
                # A survey lists a group without counts as skipped, and keeps the others.
                if part.name == label:
                    raise
        return results


class IBMRunner(Runner):
    """Sends tagged jobs to an IBM device, in the instance that the backend was opened in.

    Attributes:
        mode: ``"job"``, or the kind of workload that `open` makes.
        max_time: The lifetime that was asked for of that.
        users_session: The id of the session that the user's sampler or ``with`` block is in, which
            is billed by the clock.
    """

    def __init__(
        self,
        backend: Any,
        circuits: Sequence[QuantumCircuit],
        sampler: Any,
        settings: Mapping[str, Any],
        mode: str = "job",
        max_time: int | None = None,
    ) -> None:
        """``settings`` are the sampler's options by path; see `sampler_settings`."""
        from qiskit_ibm_runtime import Batch, SamplerV2
        from qiskit_ibm_runtime.utils.default_session import get_cm_session

        super().__init__(backend, circuits)
        self.workloads = Workloads(backend)
        self.mode = mode
        self.max_time = max_time
        self._settings = settings
        self._own_workload: str | None = None
        if sampler is None and mode == "job" and get_cm_session() and not backend.is_mock:
            sampler = SamplerV2(get_cm_session())
        workload = getattr(sampler, "mode", None)
        if sampler is None or (type(sampler) is SamplerV2 and workload is None):
            # In job mode the client looks the backend up again by name, and may bill another
            # instance. Given a batch it does not, and one that was never opened is job mode.
            sampler = SamplerV2(Batch(backend, create_new=False))
        else:
            _check_destination(sampler, backend)
        self._sampler = sampler
        self.sends_templates = True
        self.users_session = None if isinstance(workload, Batch | None) else workload.session_id

    @classmethod
    def reader(cls, backend: Any, circuits: Sequence[QuantumCircuit]) -> Self:
        """Return a runner that only reads results, and so pays no heed to a ``with`` block."""
        return cls(backend, circuits, None, {}, mode="batch")

    @property
    def is_by_the_clock(self) -> bool:
        """Whether the jobs go into a session, the run's own or the user's."""
        return self.mode == "session" or self.users_session is not None

    def open(self, lifetime: int | None) -> str:
        """Open a batch or session for the jobs to come, and return its id."""
        from qiskit_ibm_runtime import Batch, Session

        workload = Batch if self.mode == "batch" else Session
        with explained(f"open a {self.mode} (mode='job' needs none)"):
            session_id = workload(self.backend, lifetime).session_id
        self.join(session_id)
        return session_id

    def join(self, session_id: str) -> None:
        """Send the jobs to come into a batch or session of this run."""
        from qiskit_ibm_runtime import SamplerV2

        self._own_workload = session_id
        self._sampler = SamplerV2(self.workloads.session(session_id))

    def submit(
        self, index: int, plan: JobPlan, *, tags: Sequence[str] = (), max_seconds: int | None = None
    ) -> Any:
        if self.mode != "job" and self._own_workload is None:
            self.open(self.max_time)
        settings = {**self._settings, TAGS: [*self._settings.get(TAGS, []), *tags]}
        if limits := list(filter(None, (max_seconds, own_time_limit(self._settings)))):
            settings[TIME_LIMIT] = min(limits)
        dry_run = {"dry_run": True} if self.backend.is_mock else {}
        with (
            _changed(self._sampler.options, settings),
            posting_once(self.backend),
            explained("submit a job"),
        ):
            if pubs := self._templates_of(plan):
                return self._sampler.run(pubs, shots=plan.shots, **dry_run)
            circuits = [self._circuits[label] for label in plan.labels]
            if not (any(map(has_tiles, circuits)) and takes_tiles(self._sampler)):
                return self._sampler.run(self._circuits_of(plan), shots=plan.shots, **dry_run)
            with writing_out_tiles():
                return self._sampler.run(circuits, shots=plan.shots, **dry_run)

    def counts(self, job: Any) -> LabelledCounts:
        for seconds in RESULT_PAUSES:
            pause(seconds)
            with unless_gone(f"read job {job.job_id()}"):
                if counts := super().counts(job):
                    return counts
        return []

    def close(self) -> None:
        """Accept no further jobs; those already sent go on."""
        if self._own_workload is None:
            return
        try:
            self.workloads.close_session(self._own_workload)
        except ServiceError as error:
            if self.mode == "session":
                warn(f"{error} It is billed until it times out, or until the run is resumed.")
        self._own_workload = None


def _check_destination(sampler: Any, backend: Any) -> None:
    """Refuse a sampler that is used as it is, if its jobs would not go where the run's do."""
    if not hasattr(getattr(sampler, "options", None), "environment"):
        raise ValueError(
            f"A {type(sampler).__name__} cannot send jobs to {backend.name}. Use "
            "qiskit_ibm_runtime.SamplerV2, or leave the sampler out."
        )
    if sampler.backend().name != backend.name:
        raise ValueError(
            f"The open batch or session is on {sampler.backend().name}, and the run on "
            f"{backend.name}. Run it outside that with block."
        )
    own = access_of(sampler.backend())
    if sampler.mode is None:
        with explained("list the devices"):
            by_name = sampler.backend().service.backend(backend.name)
        own = own.model_copy(update={"instance": instance_of(by_name)})
    wanted = access_of(backend)
    for name in ("instance", "calibration_id"):
        if getattr(own, name) != getattr(wanted, name):
            raise ValueError(
                f"The sampler would send its jobs with {name}={getattr(own, name)!r}, and the run "
                f"has {getattr(wanted, name)!r}. Build it on a backend from "
                "QiskitRuntimeService(instance=...) that agrees, or leave it out."
            )


@contextmanager
def _changed(options: Any, settings: Mapping[str, Any]) -> Iterator[None]:
    """Set options for one submission, and leave a user's sampler as it was."""
    before = []
    try:
        for path, value in settings.items():
            *groups, name = path.split(".")
            group = reduce(getattr, groups, options)
            if getattr(group, name) != value:
                before.append((group, name, getattr(group, name)))
                setattr(group, name, value)
        yield
    finally:
        for group, name, value in before:
            setattr(group, name, value)


def make_runner(
    backend: Any,
    circuits: Sequence[QuantumCircuit],
    *,
    sampler: Any = None,
    settings: Mapping[str, Any] | None = None,
    mode: str | None = None,
    max_time: int | None = None,
    seed: int | None = None,
    noise_model: Any = None,
) -> Runner:
    """Return the runner for a backend. ``settings`` are the options of IBM's sampler, by path."""
    mode = one_of("mode", mode or "job", MODES)
    if sampler is not None:
        check_sampler(sampler, backend, mode)
    if is_ibm_device(backend):
        refuse_mock(backend)
        return IBMRunner(backend, circuits, sampler, settings or {}, mode, max_time)
    if sampler is None and is_simulated(backend):
        return AerRunner(backend, circuits, seed, noise_model)
    return Runner(backend, circuits, sampler)

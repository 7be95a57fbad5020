"""The ways to send a job: Aer, IBM's sampler, a user's sampler, or a backend's own ``run``."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.exceptions import QiskitError
from qiskit.primitives import StatevectorSampler

from dcqd_qiskit.checks import RunError, one_of, warn
from dcqd_qiskit.circuits.packing import separate
from dcqd_qiskit.execution.backends import is_ibm_device, is_simulated
from dcqd_qiskit.execution.job_counts import LocalJob
from dcqd_qiskit.execution.jobs import JobPlan
from dcqd_qiskit.execution.noise import noise_on
from dcqd_qiskit.execution.simulator import Simulation

MODES = ("job", "batch", "session")


class Runner:
    """Sends the jobs of one run to a backend that has a ``run`` method of its own."""

    # Whether jobs outlive this process, and can be found again by their tags.
    remote = False

    def __init__(self, backend: Any, circuits: Sequence[QuantumCircuit]) -> None:
        self.backend = backend
        self._circuits = {circuit.name: circuit for circuit in circuits}
        self.on_circuit: Callable[[], None] = lambda: None

    def submit(
        self, index: int, plan: JobPlan, *, tags: Sequence[str] = (), max_seconds: int | None = None
    ) -> Any:
        """Send job number ``index`` of the run."""
        return self.backend.run(self._of(plan), shots=plan.shots)

    def find(self, tag: str) -> list[Any]:
        """Return the service's jobs with this tag, oldest first."""
        return []

    def close(self) -> None:
        """Accept no further jobs; those already sent go on."""

    def _of(self, plan: JobPlan) -> list[QuantumCircuit]:
        return [self._circuits[label] for label in plan.labels]


class AerRunner(Runner):
    """Simulates each job at once. Job k of a seeded run is the same whenever it is run."""

    def __init__(
        self, backend: Any, circuits: Sequence[QuantumCircuit], seed: int | None, noise_model: Any
    ) -> None:
        super().__init__(backend, circuits)
        self._parts = {
            name: separate(c) if "groups" in c.metadata else [c]
            for name, c in self._circuits.items()
        }
        # Each group of a survey is simulated by itself; any other run is one group.
        groups: dict[tuple[int, ...], list[QuantumCircuit]] = {}
        for name, parts in self._parts.items():
            for part, qubits in zip(
                parts, self._circuits[name].metadata.get("groups", [()]), strict=True
            ):
                groups.setdefault(tuple(qubits), []).append(part)
        if qubits := {qubit for group in groups for qubit in group}:
            noise_model = noise_on(backend, qubits, noise_model)
        self._simulations: dict[str, Simulation] = {}
        for parts in groups.values():
            self._simulations |= dict.fromkeys(
                (p.name for p in parts), Simulation(parts, backend, noise_model)
            )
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


class SamplerRunner(Runner):
    """Sends jobs through a sampler that runs on this machine."""

    def __init__(self, backend: Any, circuits: Sequence[QuantumCircuit], sampler: Any) -> None:
        super().__init__(backend, circuits)
        self._sampler = sampler

    def submit(
        self, index: int, plan: JobPlan, *, tags: Sequence[str] = (), max_seconds: int | None = None
    ) -> Any:
        return self._sampler.run(self._of(plan), shots=plan.shots)


class IBMRunner(Runner):
    """Sends tagged jobs to an IBM device. A batch or session opens with the first of them."""

    remote = True

    def __init__(
        self,
        backend: Any,
        circuits: Sequence[QuantumCircuit],
        sampler: Any,
        mode: str,
        execution: dict[str, Any],
    ) -> None:
        super().__init__(backend, circuits)
        self._sampler, self._mode, self._execution = sampler, mode, execution
        self._context: Any = None

    def submit(
        self, index: int, plan: JobPlan, *, tags: Sequence[str] = (), max_seconds: int | None = None
    ) -> Any:
        from qiskit_ibm_runtime import Batch, SamplerV2, Session

        from dcqd_qiskit.execution.service import explained

        if self._sampler is None:
            if self._mode != "job":
                with explained(f"open a {self._mode} (mode='job' needs none)"):
                    self._context = (Batch if self._mode == "batch" else Session)(self.backend)
            self._sampler = SamplerV2(self._context or self.backend)
        options = self._sampler.options
        limits = [limit for limit in (max_seconds, options.max_execution_time) if limit]
        with (
            _changed(options.environment, job_tags=[*(options.environment.job_tags or []), *tags]),
            _changed(options, **({"max_execution_time": min(limits)} if limits else {})),
            _changed(options.execution, **self._execution),
            explained("submit a job"),
        ):
            return self._sampler.run(self._of(plan), shots=plan.shots)

    def find(self, tag: str) -> list[Any]:
        from dcqd_qiskit.execution.service import explained

        with explained("look up the run's jobs"):
            return self.backend.service.jobs(job_tags=[tag], limit=None)[::-1]

    def close(self) -> None:
        if self._context is not None:
            # An open batch or session times out by itself, so a failure here loses nothing.
            with suppress(QiskitError):
                self._context.close()
            self._context = self._sampler = None


def make_runner(
    backend: Any,
    circuits: Sequence[QuantumCircuit],
    *,
    sampler: Any = None,
    mode: str = "job",
    seed: int | None = None,
    noise_model: Any = None,
    **execution: Any,
) -> Runner:
    """Return the runner for a backend. ``execution`` holds ``rep_delay`` and ``init_qubits``."""
    one_of("mode", mode, MODES)
    if sampler is not None:
        _check_sampler(sampler, backend, mode)
    if is_ibm_device(backend):
        return IBMRunner(backend, circuits, sampler, mode, execution)
    if sampler is not None:
        return SamplerRunner(backend, circuits, sampler)
    if is_simulated(backend):
        return AerRunner(backend, circuits, seed, noise_model)
    return Runner(backend, circuits)


def sampler_backend(sampler: Any) -> Any:
    """Return the backend that a sampler runs on, if it tells."""
    backend = getattr(sampler, "backend", None) or getattr(sampler, "_backend", None)
    return backend() if callable(backend) else backend


def _check_sampler(sampler: Any, backend: Any, mode: str) -> None:
    if mode != "job":
        raise ValueError(
            f"mode={mode!r} cannot apply to your own sampler. Build the sampler on a Batch or "
            "Session, and leave mode out."
        )

    def option(path: str) -> Any:
        value = getattr(sampler, "options", None)
        for name in path.split("."):
            value = getattr(value, name, None)
        return value

    if (kind := option("execution.meas_type")) and kind != "classified":
        raise ValueError(f"The sampler's meas_type is {kind!r}; counts need 'classified'.")
    if option("twirling.enable_gates"):
        warn(
            "The sampler twirls gates, so the result will describe the twirled process, without "
            "its coherent errors. Set sampler.options.twirling.enable_gates = False."
        )
    if option("dynamical_decoupling.enable"):
        warn(
            "The sampler adds decoupling pulses to idle qubits, which changes the process and the "
            "calibration. Set sampler.options.dynamical_decoupling.enable = False; echo=True "
            "protects the ancillas alone."
        )
    # Qiskit's StatevectorSampler seeds every circuit anew from an int, but not from a generator.
    seeded = isinstance(sampler, StatevectorSampler) and isinstance(sampler.seed, int)
    if seeded or (is_simulated(backend) and isinstance(option("simulator.seed_simulator"), int)):
        warn(CORRELATED_SEED + " Leave the sampler out, or leave it unseeded.")


CORRELATED_SEED = (
    "A seeded sampler gives every simulated circuit the same random numbers, which correlates "
    "their shot noise and falsifies the error bars."
)


@contextmanager
def _changed(options: Any, **values: Any) -> Iterator[None]:
    """Set options for one submission, and leave a user's sampler as it was."""
    before = {name: getattr(options, name) for name in values}
    try:
        for name, value in values.items():
            setattr(options, name, value)
        yield
    finally:
        for name, value in before.items():
            setattr(options, name, value)

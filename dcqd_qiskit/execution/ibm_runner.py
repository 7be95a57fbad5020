"""Sending jobs to an IBM device. The client takes seconds to import, so it loads at first use."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from qiskit import QuantumCircuit
from qiskit.exceptions import QiskitError

from dcqd_qiskit.execution.base_runner import Runner
from dcqd_qiskit.execution.jobs import JobPlan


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
        self._sampler = sampler
        self._mode = mode
        self._execution = execution
        self._context: Any = None

    def submit(
        self, index: int, plan: JobPlan, *, tags: Sequence[str] = (), max_seconds: int | None = None
    ) -> Any:
        from dcqd_qiskit.execution.service import explained

        if self._sampler is None:
            self._open_sampler()
        options = self._sampler.options
        all_tags = [*(options.environment.job_tags or []), *tags]
        limits = [limit for limit in (max_seconds, options.max_execution_time) if limit]
        time_limit = {"max_execution_time": min(limits)} if limits else {}
        with (
            _changed(options.environment, job_tags=all_tags),
            _changed(options, **time_limit),
            _changed(options.execution, **self._execution),
            explained("submit a job"),
        ):
            return self._sampler.run(self._circuits_of(plan), shots=plan.shots)

    def find(self, tag: str) -> list[Any]:
        from dcqd_qiskit.execution.service import explained

        with explained("look up the run's jobs"):
            return self.backend.service.jobs(job_tags=[tag], limit=None)[::-1]

    def close(self) -> None:
        if self._context is not None:
            # An open batch or session times out by itself, so a failure here loses nothing.
            with suppress(QiskitError):
                self._context.close()
            self._context = None
            self._sampler = None

    def _open_sampler(self) -> None:
        from qiskit_ibm_runtime import Batch, SamplerV2, Session

        from dcqd_qiskit.execution.service import explained

        if self._mode != "job":
            open_context = Batch if self._mode == "batch" else Session
            with explained(f"open a {self._mode} (mode='job' needs none)"):
                self._context = open_context(self.backend)
        self._sampler = SamplerV2(self._context or self.backend)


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

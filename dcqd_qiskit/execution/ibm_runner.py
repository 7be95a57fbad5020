"""Sending jobs to an IBM device. The client takes seconds to import, so import this late."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import reduce
from typing import Any, Self

from qiskit import QuantumCircuit
from qiskit_ibm_runtime import Batch, SamplerV2, Session
from qiskit_ibm_runtime.utils.default_session import get_cm_session

from dcqd_qiskit.checks import warn
from dcqd_qiskit.execution.base_runner import Runner
from dcqd_qiskit.execution.faults import NOT_FOUND, ServiceError, pause
from dcqd_qiskit.execution.job_counts import LabelledCounts
from dcqd_qiskit.execution.jobs import JobPlan
from dcqd_qiskit.execution.samplers import TAGS, TIME_LIMIT, own_time_limit
from dcqd_qiskit.execution.service import access_of, explained, instance_of, posting_once
from dcqd_qiskit.execution.workloads import Workloads

# Results may lag behind a job's state, so they are asked for after each of these pauses before they
# count as gone. The seconds are a guess.
RESULT_PAUSES = (0, 1, 3)


class IBMRunner(Runner):
    """Sends tagged jobs to an IBM device, in the instance that the backend was opened in.

    Attributes:
        mode: ``"job"``, or the kind of workload that `open` makes.
        max_time: The lifetime that was asked for of that.
        users_workload: The batch or session that the user's sampler or ``with`` block is in.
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
        super().__init__(backend, circuits)
        self.workloads = Workloads(backend)
        self.mode = mode
        self.max_time = max_time
        self._settings = settings
        self._own_workload: str | None = None
        if sampler is None and mode == "job" and get_cm_session() and not backend.is_mock:
            sampler = SamplerV2(get_cm_session())
        self.users_workload = getattr(sampler, "mode", None)
        if sampler is None or (type(sampler) is SamplerV2 and self.users_workload is None):
            # In job mode the client looks the backend up again by name, and may bill another
            # instance. Given a batch it does not, and one that was never opened is job mode.
            sampler = SamplerV2(Batch(backend, create_new=False))
        else:
            _check_destination(sampler, backend)
        self._sampler = sampler

    @classmethod
    def reader(cls, backend: Any, circuits: Sequence[QuantumCircuit]) -> Self:
        """Return a runner that only reads results, and so pays no heed to a ``with`` block."""
        return cls(backend, circuits, None, {}, mode="batch")

    @property
    def users_session(self) -> str | None:
        """The id of `users_workload`, if that is billed by the clock."""
        workload = self.users_workload
        return None if workload is None or isinstance(workload, Batch) else workload.session_id

    def open(self, lifetime: int | None) -> str:
        """Open a batch or session for the jobs to come, and return its id."""
        workload = Batch if self.mode == "batch" else Session
        with explained(f"open a {self.mode} (mode='job' needs none)"):
            session_id = workload(self.backend, lifetime).session_id
        self.join(session_id)
        return session_id

    def join(self, session_id: str) -> None:
        """Send the jobs to come into a batch or session of this run."""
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
            return self._sampler.run(self._circuits_of(plan), shots=plan.shots, **dry_run)

    def counts(self, job: Any) -> LabelledCounts:
        for seconds in RESULT_PAUSES:
            pause(seconds)
            try:
                with explained(f"read job {job.job_id()}"):
                    if counts := super().counts(job):
                        return counts
            except ServiceError as error:
                if error.status != NOT_FOUND:
                    raise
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

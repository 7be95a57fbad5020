"""What the service holds, and how its jobs move from queued to a final state."""

import threading
from dataclasses import dataclass
from typing import Any

import numpy as np
from qiskit_aer.noise import NoiseModel

from .devices import default_devices
from .jobs import INTERNAL_ERROR, RAN_TOO_LONG, Job
from .simulation import simulate, usage_seconds
from .validation import find_problems


@dataclass
class Session:
    """A ``Batch`` (mode ``"batch"``) or a ``Session`` (mode ``"dedicated"``)."""

    id: str
    backend: str
    mode: str
    max_time: int | None
    accepting_jobs: bool = True


class ServiceState:
    """The devices, sessions and jobs of one instance.

    Methods name a job by its index in ``jobs``, counted from 0.

    Attributes:
        jobs: Every accepted job, oldest first.
        sessions: Every batch and session, oldest first.
        devices: The devices by name.
        noise_model: The noise of the jobs that run from now on; none by default.
        hold: Whether new jobs stay queued until ``release``. Otherwise a job has reached
            its final state by the time its submission is answered.
        plan: The plan's name. ``"open"`` refuses sessions but allows batches.
        allow_batches: Whether a batch can be opened.
        reject_token: Whether to refuse the API key and the access tokens already issued.
        usage_limit: The seconds that the instance reports as its allowance.
        page_size: The most jobs in one page of a listing.
    """

    def __init__(self, seed: int) -> None:
        self.jobs: list[Job] = []
        self.sessions: list[Session] = []
        self.devices = default_devices()
        self.noise_model: NoiseModel | None = None
        self.hold = False
        self.plan = "premium"
        self.allow_batches = True
        self.reject_token = False
        self.usage_limit = 36_000
        self.page_size = 200
        self._seed = seed
        self._fates: dict[int, tuple[Any, ...]] = {}
        self._lock = threading.RLock()

    def accept(self, job: Job) -> None:
        """Add a job to the queue, and run it unless jobs are held."""
        with self._lock:
            self.jobs.append(job)
            if not self.hold:
                self._run(job)

    def release(self, index: int) -> None:
        """Run one held job to its final state."""
        with self._lock:
            self._run(self._pending_job(index))

    def release_all(self) -> None:
        """Run every held job, and stop holding new ones."""
        with self._lock:
            self.hold = False
            for job in self.jobs:
                if job.pending:
                    self._run(job)

    def mark_running(self, index: int) -> None:
        """Report a held job as running until it is released."""
        with self._lock:
            self._pending_job(index).status = "RUNNING"

    def fail_job(
        self, index: int, reason: str = "The device failed.", code: int = INTERNAL_ERROR
    ) -> None:
        """Fail a job: now if it is held, or when it would run if it is yet to come."""
        self._set_fate(index, "ERROR", reason, code)

    def cancel_job(self, index: int) -> None:
        """Cancel a job: now if it is held, or when it would run if it is yet to come."""
        self._set_fate(index, "CANCELLED")

    def _set_fate(self, index: int, *fate: Any) -> None:
        with self._lock:
            if index < len(self.jobs):
                self._pending_job(index).end(*fate)
            else:
                self._fates[index] = fate

    def _pending_job(self, index: int) -> Job:
        job = self.jobs[index]
        if not job.pending:
            raise ValueError(f"job {index} has already ended as {job.status}")
        return job

    def _run(self, job: Job) -> None:
        device = self.devices[job.backend]
        usage = usage_seconds(job, device)
        if job.index in self._fates:
            job.end(*self._fates[job.index])
        elif problem := next(find_problems(job, device), None):
            job.end("ERROR", *problem)
        elif job.max_execution_time and usage > job.max_execution_time:
            job.usage = job.max_execution_time
            job.end("CANCELLED", "The job ran too long.", RAN_TOO_LONG)
        else:
            # Seeding by index keeps a job's counts independent of the order of release.
            rng = np.random.default_rng([self._seed, job.index])
            job.result = simulate(job, self.noise_model, rng)
            job.usage = usage
            job.end("DONE")

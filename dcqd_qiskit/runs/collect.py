"""Taking a run from whatever state its folder is in to having all its counts.

A first run and a resumed one take the same steps, so a run can stop between any two of them.
"""

import time
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from math import ceil
from typing import Any

from dcqd_qiskit.checks import RunError
from dcqd_qiskit.execution.job_counts import job_state
from dcqd_qiskit.execution.jobs import JobPlan
from dcqd_qiskit.execution.runners import Runner
from dcqd_qiskit.execution.submission import FAILED, cancel_copies, job_tag, send
from dcqd_qiskit.storage.run_folder import JobEntry, RunFolder

# Looks at the queue begin quickly, for a short job, and thin out to spare the service.
FIRST_PAUSE_SECONDS = 0.2
PAUSE_GROWTH = 1.5
LONGEST_PAUSE_SECONDS = 15.0
# Told (circuits finished, circuits in all, what is happening).
Progress = Callable[[int, int, str], None]


def allowances(plans: list[JobPlan], budget: float | None) -> list[int | None]:
    """Share a budget of QPU seconds among jobs, as limits that the service enforces."""
    if budget is None:
        return [None] * len(plans)
    needs = [ceil(plan.seconds) for plan in plans]
    if sum(needs) > budget:
        raise ValueError(
            f"The jobs need about {sum(needs)} QPU seconds, and max_qpu_seconds leaves "
            f"{max(budget, 0):g}. Raise it, or use fewer shots or elements='populations'."
        )
    return [int(need * budget / sum(needs)) for need in needs]


class Collection:
    """The jobs of one run folder."""

    def __init__(self, folder: RunFolder, runner: Runner, progress: Progress | None = None) -> None:
        self._folder = folder
        self._runner = runner
        self._record = folder.record
        self._progress = progress or (lambda done, total, activity: None)
        self._collected = set(folder.counts())
        self._pending: list[tuple[int, Any]] = []
        self._attempts: list[Any] = []
        self._simulated = 0
        runner.on_circuit = self._tick

    @property
    def missing(self) -> list[int]:
        """The jobs of the plan that have no counts yet."""
        with_counts = {index for index, _ in self._collected}
        return [index for index in range(len(self._record.jobs)) if index not in with_counts]

    @property
    def unsent(self) -> list[int]:
        """The jobs of the plan that have neither counts nor a live attempt."""
        under_way = {index for index, _ in self._pending}
        return [index for index in self.missing if index not in under_way]

    def reattach(self) -> None:
        """Find every job that the service has for this run, recorded here or not."""
        if not self._runner.remote:
            return
        record = self._record
        listed = {job.job_id(): job for job in self._runner.find(f"dcqd-{record.run_id}")}
        indices = {job_tag(record.run_id, index): index for index in range(len(record.jobs))}
        with self._explained("look up the run's jobs"):
            for job in listed.values():
                for index in (indices[tag] for tag in job.tags if tag in indices):
                    self._folder.add_job(JobEntry(index=index, job_id=job.job_id()))
            alive: dict[int, list[Any]] = {}
            for entry in self._folder.jobs():
                # A job that is on file but not listed must not pass for one that was never sent.
                job = listed.get(entry.job_id) or self._runner.backend.service.job(entry.job_id)
                self._attempts.append(job)
                if job_state(job) not in FAILED:
                    alive.setdefault(entry.index, []).append(job)
            for index, jobs in alive.items():
                for job in cancel_copies(jobs):
                    if (index, job.job_id()) not in self._collected:
                        self._pending.append((index, job))
        self.gather()

    def submit(self, budget: float | None) -> None:
        """Send the jobs that are `unsent`, within what is left of the budget."""
        indices = self.unsent
        plans = [self._record.jobs[index] for index in indices]
        if not plans:
            return
        limits = allowances(plans, None if budget is None else budget - self._committed())
        try:
            for index, plan, limit in zip(indices, plans, limits, strict=True):
                self._report("submitting" if self._runner.remote else "running")
                self._send(index, plan, limit)
        finally:
            self._runner.close()

    def gather(self) -> list[str]:
        """Store the counts of the jobs that have finished, and describe those that failed."""
        failures = []
        waiting = []
        for index, job in self._pending:
            with self._explained(f"read job {job.job_id()}"):
                state = job_state(job) if self._runner.remote else "DONE"
                results = self._runner.counts(job) if state == "DONE" else None
                if state in FAILED:
                    reason = job.error_message() if state == "ERROR" else None
                    failures.append(reason or f"Job {job.job_id()} ended as {state.lower()}.")
            if results is not None:
                self._folder.save_counts(index, job.job_id(), results)
                self._collected.add((index, job.job_id()))
            elif state not in FAILED:
                waiting.append((index, job))
        self._pending = waiting
        self._simulated = 0
        return failures

    def wait(self) -> None:
        """Collect every job as it finishes, and only then raise for those that failed."""
        failures = self.gather()
        pause = FIRST_PAUSE_SECONDS
        while self._pending:
            self._report(f"waiting for {len(self._pending)} job(s)")
            time.sleep(pause)
            failures += self.gather()
            pause = min(PAUSE_GROWTH * pause, LONGEST_PAUSE_SECONDS)
        if self.missing:
            reasons = " ".join(" ".join(failure.split()) for failure in failures)
            raise RunError(
                f"{len(self.missing)} of {len(self._record.jobs)} jobs gave no counts. {reasons}"
            )
        self._report("analyzing")

    def _send(self, index: int, plan: JobPlan, limit: int | None) -> None:
        def record(job: Any) -> None:
            try:
                self._folder.add_job(JobEntry(index=index, job_id=job.job_id(), max_seconds=limit))
            except OSError as error:
                raise OSError(
                    error.errno, f"{error.strerror}; job {job.job_id()} was sent"
                ) from None

        jobs = send(
            self._runner, self._record.run_id, index, plan, max_seconds=limit, on_job=record
        )
        self._pending += [(index, job) for job in jobs]
        if not self._runner.remote:
            self.gather()

    def _committed(self) -> float:
        """QPU seconds spent so far, with each live job counted at the most it may take."""
        entries = {entry.job_id: entry for entry in self._folder.jobs()}
        live = {job.job_id() for _, job in self._pending}
        total = 0.0
        planned = allowances(list(self._record.jobs), self._record.max_qpu_seconds)
        with self._explained("read the QPU time used"):
            for job in self._attempts:
                entry = entries[job.job_id()]
                if job.job_id() in live:
                    limit = entry.max_seconds or planned[entry.index]
                    total += limit or self._record.jobs[entry.index].seconds
                else:
                    total += job.usage() or 0
        return total

    def _explained(self, action: str) -> AbstractContextManager[None]:
        if not self._runner.remote:
            return nullcontext()
        from dcqd_qiskit.execution.service import explained

        return explained(action)

    def _tick(self) -> None:
        self._simulated += 1
        self._report("simulating")

    def _report(self, activity: str) -> None:
        sizes = [len(plan.labels) for plan in self._record.jobs]
        left = sum(sizes[index] for index in self.missing)
        self._progress(sum(sizes) - left + self._simulated, sum(sizes), activity)

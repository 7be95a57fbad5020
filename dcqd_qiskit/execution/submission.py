"""Sending one job so that it is neither lost nor paid for twice."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from qiskit.exceptions import QiskitError

from dcqd_qiskit.checks import RunError, warn
from dcqd_qiskit.execution.base_runner import Runner
from dcqd_qiskit.execution.job_counts import job_state
from dcqd_qiskit.execution.jobs import JobPlan

FAILED = ("ERROR", "CANCELLED")
# Of the copies of a job, the one furthest along is kept.
_PROGRESS = {"DONE": 0, "RUNNING": 1}


def job_tag(run_id: str, index: int) -> str:
    """Return the tag of every attempt at job ``index`` of a run."""
    return f"dcqd-{run_id}-{index}"


def send(
    runner: Runner,
    run_id: str,
    index: int,
    plan: JobPlan,
    *,
    max_seconds: int | None = None,
    on_job: Callable[[Any], None] = lambda job: None,
) -> list[Any]:
    """Submit a job, and return those of its copies that will give, or have given, counts.

    The client repeats a submission that is answered with a server error, even if the service
    had accepted it. So the job is looked up by its tag afterwards, whatever the client said.
    """
    tag = job_tag(run_id, index)
    jobs = []
    failure: RunError | None = None
    try:
        job = runner.submit(index, plan, tags=[f"dcqd-{run_id}", tag], max_seconds=max_seconds)
        jobs.append(job)
        on_job(job)
    except RunError as error:
        failure = error
    if runner.remote:
        known = {job.job_id() for job in jobs}
        with suppress(RunError, QiskitError):
            for copy in runner.find(tag):
                if copy.job_id() not in known and job_state(copy) not in FAILED:
                    jobs.append(copy)
                    on_job(copy)
            jobs = cancel_copies(jobs)
    if failure is not None and not jobs:
        raise failure
    return jobs


def cancel_copies(jobs: list[Any]) -> list[Any]:
    """Keep one of several copies of a job, and any that have finished and so are paid for."""
    if len(jobs) < 2:
        return jobs
    states = {job.job_id(): job_state(job) for job in jobs}
    alive = [job for job in jobs if states[job.job_id()] not in FAILED]
    alive.sort(key=lambda job: _PROGRESS.get(states[job.job_id()], len(_PROGRESS)))
    kept = alive[:1]
    for job in alive[1:]:
        if states[job.job_id()] != "DONE":
            with suppress(QiskitError):
                job.cancel()
                continue
        kept.append(job)
    if len(kept) > 1:
        warn(
            f"After a server error, the service took one job {len(kept)} times "
            f"({', '.join(job.job_id() for job in kept)}), and the copies could no longer be "
            "cancelled. Their shots are used too."
        )
    return kept or jobs[:1]

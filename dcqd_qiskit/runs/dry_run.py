"""Having IBM check and price a run's jobs on a mock device.

A mock device's results are random numbers. They are never read, and no folder is made.
"""

from typing import Any

from dcqd_qiskit.checks import RunError, warn
from dcqd_qiskit.execution.faults import pause
from dcqd_qiskit.framework.prepared import PreparedRun, new_run_id
from dcqd_qiskit.progress import ticker

POLL_SECONDS = 2
# A choice: how long to wait for a dry run, which does not queue for the device, and for its usage.
MAX_WAIT_SECONDS = 900


def dry_run_seconds(prepared: PreparedRun) -> float | None:
    """Return the QPU time that IBM would charge, or ``None`` where it offers no dry run.

    Raises:
        RunError: If the service would refuse a job.
    """
    backend = prepared.device.backend
    if not prepared.remote:
        warn(f"{backend.name} is not an IBM device, so only this package's own checks were made.")
        return None
    from dcqd_qiskit.execution.ibm_devices import mock_of
    from dcqd_qiskit.execution.ibm_runner import IBMRunner
    from dcqd_qiskit.execution.submission import send

    mock = mock_of(backend)
    if mock is None:
        warn(
            f"This instance has no dry runs for {backend.name}, so only this package's own checks "
            "were made. IBM offers them on its Flex, Premium and On-Prem plans."
        )
        return None
    runner = IBMRunner(mock, prepared.circuits, None, prepared.settings)
    run_id = f"dry-{new_run_id()}"
    jobs = []
    with ticker("Dry run") as tick:
        for index, plan in enumerate(prepared.job_plans()):
            jobs.append(send(runner, run_id, index, plan, on_wait=tick)[0])
        for _ in range(MAX_WAIT_SECONDS // POLL_SECONDS):
            usages = list(map(_usage, jobs))
            if None not in usages:
                return sum(filter(None, usages))
            tick(f"waiting for {usages.count(None)} job(s)")
            pause(POLL_SECONDS)
    raise RunError(f"IBM did not finish the dry run in {MAX_WAIT_SECONDS} s. Nothing was charged.")


def _usage(job: Any) -> float | None:
    from dcqd_qiskit.execution.workloads import FAILED, failure_of, job_metrics, job_state

    state = job_state(job)
    if state in FAILED:
        raise RunError(f"The dry run failed, and nothing was charged. {failure_of(job, state)}")
    return job_metrics(job).used_seconds if state == "DONE" else None

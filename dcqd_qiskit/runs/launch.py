"""Taking a prepared run to its counts: in memory, or through a folder that can be resumed."""

import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any

from dcqd_qiskit.checks import RunError, kept_warnings, positive_number, warn, warn_and_keep
from dcqd_qiskit.execution.backends import access_of, is_known_by_name, is_simulated
from dcqd_qiskit.execution.jobs import JobPlan, billed_seconds
from dcqd_qiskit.execution.overhead import high_seconds, seconds_range
from dcqd_qiskit.execution.runners import IBMRunner
from dcqd_qiskit.execution.samplers import sampler_kind, sampler_settings
from dcqd_qiskit.execution.snapshot import device_snapshot
from dcqd_qiskit.files import StrPath
from dcqd_qiskit.framework.prepared import PreparedRun, new_run_id
from dcqd_qiskit.progress import ticker
from dcqd_qiskit.results.estimate import Estimate
from dcqd_qiskit.results.record import Context
from dcqd_qiskit.runs.allowance import warn_if_unaffordable
from dcqd_qiskit.runs.budget import Budget, allot, planned_need, thin_margin
from dcqd_qiskit.runs.collect import LocalCollection, Progress, RemoteCollection
from dcqd_qiskit.simulation.noise import noise_fingerprint
from dcqd_qiskit.storage.run_folder import (
    JobLog,
    NoiseRecord,
    RunFolder,
    RunRecord,
    package_versions,
)

RUNS_FOLDER = Path("dcqd-runs")
# A choice: the share of its shots that a job keeps at least when it is shortened to fit a cap,
# unless the user named a time and not shots. That widens an error bar by at most 15 %.
LEAST_SHARE_OF_SHOTS = 0.75


class Launch:
    """A run that has passed every check, and whose first job is still to be sent."""

    def __init__(
        self,
        prepared: PreparedRun,
        *,
        max_qpu_seconds: float | None = None,
        config: dict[str, Any] | None = None,
    ) -> None:
        """``config`` holds the settings of the file that the run came from, for the record."""
        prepared.setup.check(prepared.fit)
        self._prepared = prepared
        self._cap = checked_cap(max_qpu_seconds)
        self._config = config
        with kept_warnings(prepared.warnings) as self._warnings:
            self._runner = prepared.runner()
            self._jobs = self._within_cap(prepared.job_plans())
        self._runner.check(self._jobs)
        if prepared.remote or self._cap is not None:
            self._check_cost()

    def _within_cap(self, jobs: list[JobPlan]) -> list[JobPlan]:
        """Shorten a run's only job if the cap might stop it, since it would then return nothing.

        A run of several jobs holds some back instead; see `Budget`.
        """
        runner, cap = self._runner, self._cap
        if cap is None or len(jobs) > 1 or not isinstance(runner, IBMRunner):
            return jobs
        is_thin = billed_seconds(jobs) <= cap < high_seconds(jobs)
        if runner.is_by_the_clock or not (is_thin and (safe := self._prepared.safe_plans(cap))):
            return jobs
        is_by_time = self._prepared.options.qpu_seconds is not None
        if not is_by_time and safe[0].shots < LEAST_SHARE_OF_SHOTS * jobs[0].shots:
            return jobs
        warn_and_keep(
            f"max_qpu_seconds={cap:g} leaves a thin margin: the job may be billed "
            f"{seconds_range(jobs)} s, and would return no counts if it reached the cap. So each "
            f"circuit gets {safe[0].shots:,} shots in place of {jobs[0].shots:,}. For all of them, "
            f"raise the cap to {high_seconds(jobs)} or more."
        )
        return safe

    def _check_cost(self) -> None:
        """On a simulator the cap applies to what the run would cost on that device."""
        jobs = self._jobs if self._prepared.remote else self._prepared.job_plans(as_on_device=True)
        needs = dict(enumerate(map(planned_need, jobs)))
        is_session = False
        if isinstance(self._runner, IBMRunner):
            allot(needs, self.record, JobLog(), self._runner)
            warn_if_unaffordable(self._prepared)
            is_session = self._runner.is_by_the_clock
        elif self._cap is not None:
            Budget(self._cap).job_limits(needs)
        if self._cap and (warning := thin_margin(self._cap, jobs, is_session=is_session)):
            warn(warning)

    @cached_property
    def record(self) -> RunRecord:
        prepared = self._prepared
        backend = prepared.device.backend
        options = prepared.options
        access = noise = None
        if prepared.remote:
            access = access_of(backend, options.access.account)
        elif is_simulated(backend):
            qubits = prepared.procedure.qubits
            fingerprint = noise_fingerprint(backend, qubits, options.noise_model)
            noise = NoiseRecord(qubits=qubits, fingerprint=fingerprint)
        sampler = prepared.sampler
        return RunRecord(
            run_id=new_run_id(),
            created=datetime.now().astimezone(),
            remote=prepared.remote,
            by_name=is_known_by_name(backend),
            setup=prepared.setup,
            fit=prepared.fit,
            jobs=tuple(self._jobs),
            options=options.for_record(),
            access=access,
            settings=prepared.settings if prepared.remote else {},
            sampler=sampler_kind(sampler),
            sampler_options={} if prepared.remote else sampler_settings(sampler),
            noise=noise,
            max_qpu_seconds=self._cap if prepared.remote else None,
            config=self._config,
            versions=package_versions(),
            warnings=tuple(self._warnings),
        )

    def default_folder(self) -> Path:
        """Return a new folder's name under ./dcqd-runs."""
        record = self.record
        name = f"{record.created:%Y%m%d-%H%M%S}-{record.setup.protocol}-{record.run_id[:4]}"
        return RUNS_FOLDER / name

    def in_memory(self) -> Estimate:
        """Run on a simulator and keep nothing."""
        prepared = self._prepared
        context = Context(warnings=tuple(self._warnings)).with_run(
            started=datetime.now().astimezone(), is_simulated=is_simulated(prepared.device.backend)
        )
        results = []
        for index, plan in enumerate(self._jobs):
            results += self._runner.counts(self._runner.submit(index, plan))
        return prepared.setup.analyze(results, prepared.fit, context)

    def start(self, out: StrPath, *, wait: bool, progress: Progress | None = None) -> RunFolder:
        """Make the folder and send the jobs; if ``wait``, collect them too."""
        prepared = self._prepared
        snapshot = device_snapshot(prepared.device.backend, prepared.procedure.qubits)
        try:
            folder = RunFolder.create(out, self.record, prepared.circuits, snapshot)
        except OSError as error:
            raise RunError(f"Could not write {out}: {error.strerror}. No job was sent.") from None
        with resumable(folder), folder.locked():
            if isinstance(self._runner, IBMRunner):
                with remote_progress(progress) as shown:
                    collection = RemoteCollection(folder, self._runner, shown)
                    collection.submit(self._runner, wait=wait)
                    if wait:
                        collection.wait()
                    elif count := len(collection.held_back):
                        warn(
                            f"{count} of the {len(self._jobs)} jobs are held back, so that the "
                            "others have enough of max_qpu_seconds. A resume sends them once those "
                            "are billed."
                        )
            else:
                LocalCollection(folder, progress).run(self._runner)
        return folder


@contextmanager
def remote_progress(progress: Progress | None) -> Iterator[Progress]:
    """Yield what shows a long wait for the service: the caller's own display, or a line."""
    with ticker("IBM Quantum") as tick:
        yield progress or (lambda activity: tick(activity.text))


@contextmanager
def resumable(folder: RunFolder) -> Iterator[None]:
    """Tell, with any failure, how to go on."""
    hint = f"Nothing is lost; continue with: dcqd resume {shlex.quote(str(folder.path))}"
    try:
        yield
    except RunError as error:
        raise RunError(f"{error} {hint}") from None
    except OSError as error:
        reason = f"Could not write to {folder.path}: {error.strerror}. Make room."
        raise RunError(f"{reason} {hint}") from None
    except KeyboardInterrupt as interrupt:
        running = "The jobs already sent keep running. " if folder.record.remote else ""
        interrupt.add_note(running + hint)
        raise


def checked_cap(seconds: Any) -> float | None:
    return None if seconds is None else positive_number("max_qpu_seconds", seconds)

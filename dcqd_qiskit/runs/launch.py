"""Taking a prepared run to its counts: in memory, or through a folder that can be resumed."""

import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any

from dcqd_qiskit.checks import RunError, positive_number
from dcqd_qiskit.circuits.device import Device
from dcqd_qiskit.execution.backends import is_known_by_name, resolve_backend
from dcqd_qiskit.execution.isa import check_circuits
from dcqd_qiskit.execution.runners import make_runner, sampler_backend
from dcqd_qiskit.execution.snapshot import device_snapshot
from dcqd_qiskit.framework.prepared import PreparedRun, new_run_id
from dcqd_qiskit.results.estimate import Estimate
from dcqd_qiskit.runs.collect import Collection, Progress, allowances
from dcqd_qiskit.storage.files import StrPath
from dcqd_qiskit.storage.run_folder import RunFolder, RunRecord, package_versions

RUNS_FOLDER = Path("dcqd-runs")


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
        cap = _checked_cap(max_qpu_seconds)
        jobs = prepared.job_plans()
        if cap is not None:
            # On a simulator the cap applies to what the run would cost on that device.
            allowances(jobs if prepared.remote else prepared.job_plans(as_on_device=True), cap)
        self._prepared = prepared
        self._runner = prepared.runner()
        options = prepared.options.for_runner()
        own_noise = options.pop("noise_model", None) is not None
        own_simulator = prepared.sampler is not None and not prepared.remote
        self.record = RunRecord(
            run_id=new_run_id(),
            created=datetime.now().astimezone(),
            remote=prepared.remote,
            by_name=is_known_by_name(prepared.device.backend) and not (own_noise or own_simulator),
            setup=prepared.setup,
            fit=prepared.fit,
            jobs=tuple(jobs),
            options=options,
            max_qpu_seconds=cap if prepared.remote else None,
            config=config,
            versions=package_versions(),
        )

    def default_folder(self) -> Path:
        """Return a new folder's name under ./dcqd-runs."""
        record = self.record
        name = f"{record.created:%Y%m%d-%H%M%S}-{record.setup.protocol}-{record.run_id[:4]}"
        return RUNS_FOLDER / name

    def in_memory(self) -> Estimate:
        """Run on a simulator and keep nothing."""
        results = []
        for index, plan in enumerate(self.record.jobs):
            results += self._runner.counts(self._runner.submit(index, plan))
        return self.record.setup.analyze(results, self.record.fit)

    def start(self, out: StrPath, *, wait: bool, progress: Progress | None = None) -> RunFolder:
        """Make the folder and send the jobs; if ``wait``, collect them too."""
        prepared = self._prepared
        snapshot = device_snapshot(prepared.device, prepared.procedure.qubits)
        try:
            folder = RunFolder.create(out, self.record, prepared.circuits, snapshot)
        except OSError as error:
            raise RunError(f"Could not write {out}: {error.strerror}. No job was sent.") from None
        with _resumable(folder), folder.locked():
            collection = Collection(folder, self._runner, progress)
            collection.submit(self.record.max_qpu_seconds)
            if wait:
                collection.wait()
        return folder


def advance(
    folder: RunFolder,
    *,
    wait: bool,
    backend: Any = None,
    sampler: Any = None,
    max_qpu_seconds: float | None = None,
    progress: Progress | None = None,
) -> bool:
    """Do what `resume` does short of the analysis, and return whether all counts are in."""
    record = folder.record
    if len({index for index, _ in folder.counts()}) == len(record.jobs):
        return True
    backend = _same_backend(record, sampler_backend(sampler) or backend)
    circuits = folder.circuits()
    options: dict[str, Any] = record.options | ({} if sampler is None else {"mode": "job"})
    cap = _checked_cap(max_qpu_seconds) or record.max_qpu_seconds
    with _resumable(folder), folder.locked():
        runner = make_runner(backend, circuits, sampler=sampler, **options)
        collection = Collection(folder, runner, progress)
        collection.reattach()
        if collection.unsent:
            check_circuits(circuits, Device(backend))  # the device may have changed since
        collection.submit(cap)
        if wait:
            collection.wait()
        return not collection.missing


def _same_backend(record: RunRecord, given: Any) -> Any:
    if given is None and not record.by_name:
        raise ValueError(
            f"The run used a {record.setup.backend} that its name alone does not reproduce. "
            "Call resume(folder, backend=...) from Python with the same backend."
        )
    backend = resolve_backend(given or record.setup.backend)
    if backend.name != record.setup.backend:
        raise ValueError(f"The run is on {record.setup.backend}, not {backend.name}.")
    return backend


@contextmanager
def _resumable(folder: RunFolder) -> Iterator[None]:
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


def _checked_cap(seconds: Any) -> float | None:
    return None if seconds is None else positive_number("max_qpu_seconds", seconds)

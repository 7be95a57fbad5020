"""Running an experiment to its estimate, with a folder from which it can be resumed."""

import shlex
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any, cast

from numpy.random import Generator
from qiskit import QuantumCircuit

from dcqd_qiskit.checks import RunError, warn
from dcqd_qiskit.circuits.device import Device
from dcqd_qiskit.execution.backends import is_ibm_device, is_known_by_name, resolve_backend
from dcqd_qiskit.execution.isa import check_circuits
from dcqd_qiskit.execution.job_counts import job_counts
from dcqd_qiskit.execution.runners import Runner, make_runner, sampler_backend
from dcqd_qiskit.execution.snapshot import device_snapshot
from dcqd_qiskit.framework.experiment import Experiment
from dcqd_qiskit.protocols.registry import AnySetup
from dcqd_qiskit.results.estimate import Estimate
from dcqd_qiskit.runs.analyze import finish
from dcqd_qiskit.runs.collect import Collection, Progress, allowances
from dcqd_qiskit.storage.files import StrPath
from dcqd_qiskit.storage.run_folder import RunFolder, RunRecord, check_unused, package_versions

RUNS_FOLDER = Path("dcqd-runs")


class Run:
    """An experiment that has passed every check and is ready to be sent."""

    def __init__(
        self,
        experiment: Experiment,
        *,
        shots: int | None = None,
        seed: int | Generator | None = None,
        sampler: Any = None,
        max_qpu_seconds: float | None = None,
        config: dict[str, Any] | None = None,
        **run_options: Any,
    ) -> None:
        if not isinstance(experiment, Experiment):
            raise ValueError(f"Expected an experiment of dcqd_qiskit, not {experiment!r:.60}.")
        run_options.setdefault("seed_simulator", seed)
        self.experiment = experiment = experiment._for_run(
            None, sampler, shots=shots, **run_options
        )
        experiment._finalize()
        self.circuits: list[QuantumCircuit] = experiment._transpiled_circuits()
        backend, options = experiment.backend, experiment._runner_options()
        remote, cap = is_ibm_device(backend), _checked_cap(max_qpu_seconds)
        jobs = experiment._job_plans(self.circuits, limited=remote)
        if cap is not None:
            # On a simulator the cap applies to what the run would cost on that device.
            allowances(jobs if remote else experiment._job_plans(self.circuits, limited=True), cap)
        self.runner: Runner = make_runner(backend, self.circuits, sampler=sampler, **options)
        plain = options.pop("noise_model", None) is None and (remote or sampler is None)
        self.record = RunRecord(
            run_id=uuid.uuid4().hex[:12],
            created=datetime.now().astimezone(),
            remote=remote,
            by_name=plain and is_known_by_name(backend),
            setup=cast(AnySetup, experiment._setup()),
            fit=experiment.analysis._fit_options(),
            jobs=tuple(jobs),
            options=options,
            max_qpu_seconds=cap if remote else None,
            config=config,
            versions=package_versions(),
        )

    def default_folder(self) -> Path:
        """Return a new folder's name under ./dcqd-runs."""
        record = self.record
        return (
            RUNS_FOLDER
            / f"{record.created:%Y%m%d-%H%M%S}-{record.setup.protocol}-{record.run_id[:4]}"
        )

    def in_memory(self) -> Estimate:
        """Run on a simulator and keep nothing."""
        results = []
        for index, plan in enumerate(self.record.jobs):
            results += job_counts(self.runner.submit(index, plan))
        return self.record.setup.analyze(results, self.record.fit)

    def start(self, out: StrPath, *, wait: bool, progress: Progress | None = None) -> RunFolder:
        """Make the folder and send the jobs; if ``wait``, collect them too."""
        snapshot = device_snapshot(self.experiment._device, self.experiment.physical_qubits)
        try:
            folder = RunFolder.create(out, self.record, self.circuits, snapshot)
        except OSError as error:
            raise RunError(f"Could not write {out}: {error.strerror}. No job was sent.") from None
        with _resumable(folder), folder.locked():
            collection = Collection(folder, self.runner, progress)
            collection.submit(self.record.max_qpu_seconds)
            if wait:
                collection.wait()
        return folder


def execute(
    experiment: Experiment,
    shots: int | None = None,
    seed: int | Generator | None = None,
    *,
    out: StrPath | None = None,
    wait: bool = True,
    sampler: Any = None,
    max_qpu_seconds: float | None = None,
    **run_options: Any,
) -> Any:
    """Run any experiment of this package, and return its estimate.

    Args:
        experiment: What to run.
        shots: Shots per circuit; 4000 by default.
        seed: Makes a simulation repeatable.
        out: A new folder for the run. On a device there is always one, under ./dcqd-runs by
            default; the estimate's ``folder`` names it.
        wait: If false, submit the jobs and return the folder, for `resume`.
        sampler: Your own sampler, whose backend is then used.
        max_qpu_seconds: A cap on QPU time, checked beforehand and enforced by the service.
        **run_options: ``mode`` (``"job"``, ``"batch"`` or ``"session"``), ``rep_delay``,
            ``init_qubits`` and ``noise_model``.

    Raises:
        ValueError: For bad input, before any job is sent.
        RunError: If a job, the service or the disk fails. The message says how to resume.
    """
    if out is not None:
        check_unused(out)
    run = Run(
        experiment,
        shots=shots,
        seed=seed,
        sampler=sampler,
        max_qpu_seconds=max_qpu_seconds,
        **run_options,
    )
    if out is None and wait and not run.record.remote:
        return _announced(run.in_memory())
    folder = run.start(run.default_folder() if out is None else out, wait=wait)
    return _announced(finish(folder, run.record.fit.executor)) if wait else folder.path


def resume(
    folder: StrPath,
    *,
    backend: Any = None,
    sampler: Any = None,
    wait: bool = True,
    max_qpu_seconds: float | None = None,
) -> Any:
    """Collect a run's finished jobs, send those that failed or were never sent, and estimate.

    Args:
        folder: The folder of the run.
        backend: Needed only if its name does not identify it, as for Aer with a noise model.
        sampler: Your own sampler, for the jobs that are sent now.
        wait: If false, return ``None`` while jobs are still under way.
        max_qpu_seconds: A new cap for the whole run, in place of the stored one.
    """
    opened = RunFolder(folder)
    done = advance(
        opened, backend=backend, sampler=sampler, wait=wait, max_qpu_seconds=max_qpu_seconds
    )
    return _announced(finish(opened)) if done else None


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
    backend = sampler_backend(sampler) or backend
    if backend is None and not record.by_name:
        raise ValueError(
            f"The run used a {record.setup.backend} that its name alone does not reproduce. "
            "Call resume(folder, backend=...) from Python with the same backend."
        )
    backend = resolve_backend(backend or record.setup.backend)
    if backend.name != record.setup.backend:
        raise ValueError(f"The run is on {record.setup.backend}, not {backend.name}.")
    circuits = folder.circuits()
    options: dict[str, Any] = record.options | ({"mode": "job"} if sampler is not None else {})
    cap = _checked_cap(max_qpu_seconds) or record.max_qpu_seconds

    with _resumable(folder), folder.locked():
        collection = Collection(
            folder, make_runner(backend, circuits, sampler=sampler, **options), progress
        )
        collection.reattach()
        if collection.unsent:
            check_circuits(circuits, Device(backend))  # the device may have changed since
        collection.submit(cap)
        if wait:
            collection.wait()
        return not collection.missing


def resume_hint(folder: RunFolder) -> str:
    """Return the sentence that tells how to go on."""
    return f"Nothing is lost; continue with: dcqd resume {shlex.quote(str(folder.path))}"


@contextmanager
def _resumable(folder: RunFolder) -> Iterator[None]:
    try:
        yield
    except RunError as error:
        raise RunError(f"{error} {resume_hint(folder)}") from None
    except OSError as error:
        reason = f"Could not write to {folder.path}: {error.strerror}. Make room."
        raise RunError(f"{reason} {resume_hint(folder)}") from None
    except KeyboardInterrupt as interrupt:
        running = "The jobs already sent keep running. " if folder.record.remote else ""
        interrupt.add_note(running + resume_hint(folder))
        raise


def _announced(estimate: Estimate) -> Estimate:
    for message in estimate.warnings:
        warn(message)
    return estimate


def _checked_cap(seconds: Any) -> float | None:
    if seconds is not None and not (isinstance(seconds, int | float) and 0 < seconds < 1e9):
        raise ValueError(f"max_qpu_seconds must be a positive number, not {seconds!r}.")
    return seconds

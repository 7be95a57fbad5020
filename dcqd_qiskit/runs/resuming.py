"""Taking up a run folder again."""

from contextlib import suppress
from typing import Any

from dcqd_qiskit.checks import RunError
from dcqd_qiskit.execution.isa import check_rep_delay
from dcqd_qiskit.execution.runners import make_runner, sampler_backend
from dcqd_qiskit.execution.samplers import REP_DELAY
from dcqd_qiskit.runs.collect import LocalCollection, Progress
from dcqd_qiskit.runs.launch import checked_cap, remote_progress, resumable
from dcqd_qiskit.runs.sameness import (
    check_same_device,
    check_same_simulation,
    same_backend,
    same_settings,
)
from dcqd_qiskit.storage.run_folder import RunFolder


def advance(
    folder: RunFolder,
    *,
    wait: bool,
    backend: Any = None,
    sampler: Any = None,
    noise_model: Any = None,
    account: str | None = None,
    max_qpu_seconds: float | None = None,
    progress: Progress | None = None,
) -> bool:
    """Do what `resume` does short of the analysis, and return whether all counts are in."""
    record = folder.record
    cap = checked_cap(max_qpu_seconds)
    backend = sampler_backend(sampler) or backend
    if not LocalCollection(folder).missing:
        _settle_if_possible(folder, backend, account)
        return True
    if not record.remote:
        _simulate_rest(folder, backend, sampler, noise_model, progress)
        return True
    if noise_model is not None:
        raise ValueError(f"noise_model applies to simulators, not {record.setup.backend}.")
    device = same_backend(record, backend, account)
    with resumable(folder), folder.locked(), remote_progress(progress) as shown:
        return _advance_remote(folder, device, sampler, cap, wait, shown)


def _simulate_rest(
    folder: RunFolder, given: Any, sampler: Any, noise_model: Any, progress: Progress | None
) -> None:
    record = folder.record
    backend = same_backend(record, given)
    check_same_simulation(record, backend, sampler, noise_model)
    circuits = folder.circuits()
    check_same_device(folder, backend, circuits)
    seed = record.options.get("seed")
    runner = make_runner(backend, circuits, sampler=sampler, seed=seed, noise_model=noise_model)
    with resumable(folder), folder.locked():
        LocalCollection(folder, progress).run(runner)


def _advance_remote(
    folder: RunFolder, backend: Any, sampler: Any, cap: float | None, wait: bool, progress: Progress
) -> bool:
    from dcqd_qiskit.execution.ibm_runner import IBMRunner
    from dcqd_qiskit.runs.collect_remote import RemoteCollection

    circuits = folder.circuits()
    collection = RemoteCollection(folder, IBMRunner.reader(backend, circuits), progress)
    if cap is not None:
        collection.attempts.log.max_qpu_seconds = cap
        collection.attempts.save()
    try:
        collection.reattach()
        if collection.unsent:
            collection.submit(_same_runner(folder, backend, circuits, sampler))
    except BaseException:
        # Whatever stopped this, a session that an earlier process left open must not run on.
        with suppress(RunError):
            collection.attempts.close_sessions()
        raise
    collection.attempts.close_sessions()
    if wait:
        collection.wait()
    return not collection.missing


def _same_runner(folder: RunFolder, backend: Any, circuits: list[Any], sampler: Any) -> Any:
    options = folder.record.options
    settings = same_settings(folder.record, sampler)
    check_same_device(folder, backend, circuits)
    check_rep_delay(settings.get(REP_DELAY), backend)
    if sampler is not None:
        return make_runner(backend, circuits, sampler=sampler, settings=settings)
    mode, max_time = options.get("mode"), options.get("max_time")
    return make_runner(backend, circuits, settings=settings, mode=mode, max_time=max_time)


def _settle_if_possible(folder: RunFolder, given: Any, account: str | None) -> None:
    """Ask for usage or properties that are still lacking. The run can finish without them."""
    if folder.record.access is None:
        return
    with suppress(RunError, ValueError, OSError):
        log = folder.log()
        entries = [log.job(job_id) for _, job_id in folder.counts()]
        if log.is_settled() and all(entry and entry.calibrated for entry in entries):
            return
        from dcqd_qiskit.execution.ibm_runner import IBMRunner
        from dcqd_qiskit.runs.collect_remote import RemoteCollection

        reader = IBMRunner.reader(same_backend(folder.record, given, account), folder.circuits())
        with folder.locked():
            collection = RemoteCollection(folder, reader, None)
            collection.reattach()
            collection.attempts.close_sessions()
            collection.settle()

"""Taking up a run folder again.

A job that is sent again must be the same job. What would differ is refused, never dropped.
"""

from contextlib import suppress
from typing import Any

from qiskit import QuantumCircuit

from dcqd_qiskit.checks import RunError, warn
from dcqd_qiskit.circuits.device import Device
from dcqd_qiskit.circuits.tiles import sketched
from dcqd_qiskit.circuits.translation import walk
from dcqd_qiskit.execution.access import DEFAULT_ACCESS, Access
from dcqd_qiskit.execution.backends import (
    is_ibm_device,
    is_noiseless,
    is_simulated,
    resolve_backend,
)
from dcqd_qiskit.execution.isa import check_circuits, check_rep_delay
from dcqd_qiskit.execution.runners import IBMRunner, make_runner
from dcqd_qiskit.execution.samplers import (
    BOOKKEEPING,
    INIT_QUBITS,
    REP_DELAY,
    sampler_backend,
    sampler_kind,
    sampler_settings,
)
from dcqd_qiskit.execution.snapshot import DeviceSnapshot, device_snapshot, largest_change
from dcqd_qiskit.runs.collect import LocalCollection, Progress, RemoteCollection
from dcqd_qiskit.runs.launch import checked_cap, remote_progress, resumable
from dcqd_qiskit.simulation.noise import noise_fingerprint
from dcqd_qiskit.storage.run_folder import RunFolder, RunRecord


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
    _check_same_simulation(record, backend, sampler, noise_model)
    circuits = folder.circuits()
    _check_same_device(folder, backend, circuits)
    seed = record.options.get("seed")
    runner = make_runner(backend, circuits, sampler=sampler, seed=seed, noise_model=noise_model)
    with resumable(folder), folder.locked():
        LocalCollection(folder, progress).run(runner)


def _advance_remote(
    folder: RunFolder, backend: Any, sampler: Any, cap: float | None, wait: bool, progress: Progress
) -> bool:
    circuits = folder.circuits()
    collection = RemoteCollection(folder, IBMRunner.reader(backend, circuits), progress)
    if cap is not None:
        collection.attempts.log.max_qpu_seconds = cap
        collection.attempts.save()
    try:
        collection.reattach()
        if collection.unsent:
            collection.submit(_same_runner(folder, backend, circuits, sampler), wait=wait)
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
    settings = _same_settings(folder.record, sampler)
    _check_same_device(folder, backend, circuits)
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
        reader = IBMRunner.reader(same_backend(folder.record, given, account), folder.circuits())
        with folder.locked():
            collection = RemoteCollection(folder, reader, None)
            collection.reattach()
            collection.attempts.close_sessions()
            collection.settle()


def same_backend(record: RunRecord, given: Any = None, account: str | None = None) -> Any:
    """Return the run's backend: a device in its own instance and form, as it is today."""
    name = record.setup.backend
    if given is None and not record.by_name:
        raise ValueError(
            f"The run used a {name} that its name alone does not reproduce. "
            "Call resume(folder, backend=...) from Python with the same backend."
        )
    access = (record.access or DEFAULT_ACCESS).with_changes(Access.read({"account": account}))
    if not isinstance(given, str | None):
        if getattr(given, "name", name) != name:
            raise ValueError(f"The run is on {name}, not {given.name}.")
        is_comparable = is_ibm_device(given) and record.access is not None
        if is_comparable and given.calibration_id not in (None, access.calibration_id):
            raise _differs("calibration_id", access.calibration_id, given.calibration_id)
        access = access.model_copy(update={"account": account})
    backend = resolve_backend(given or name, access)
    if backend.name != name:
        raise ValueError(f"The run is on {name}, not {backend.name}.")
    if is_ibm_device(backend) != record.remote:
        raise ValueError(
            f"The run was on {'the real' if record.remote else 'a simulated'} {name}, and the "
            "backend that you gave is not. Leave backend out."
        )
    return backend


def _same_settings(record: RunRecord, sampler: Any) -> dict[str, Any]:
    """Return the options of IBM's sampler as the run had them, if this sampler agrees."""
    settings = dict(record.settings)
    given = sampler_settings(sampler)
    if record.access is None:
        # The first release recorded only the options that it was given itself.
        if sampler is None:
            warn(
                "The folder does not record whether a sampler of your own was used. If it had "
                "options, stop and call resume(folder, sampler=...) with the same."
            )
        own = {REP_DELAY: "rep_delay", INIT_QUBITS: "init_qubits"}
        return given | {
            path: record.options[key] for path, key in own.items() if key in record.options
        }
    if sampler_kind(sampler) != record.sampler:
        raise _other_sampler(record)
    for path, value in given.items():
        if path not in BOOKKEEPING and value not in (None, settings.get(path)):
            raise _differs(path, settings.get(path), value)
    return settings | given


def _check_same_simulation(record: RunRecord, backend: Any, sampler: Any, noise_model: Any) -> None:
    """Refuse another sampler or other noise than a run on this machine had."""
    if noise_model is not None and not is_simulated(backend):
        raise ValueError(f"noise_model applies to simulators, not {backend.name}.")
    noise = record.noise
    if noise is None and is_simulated(backend):
        if not record.by_name:
            warn("The folder does not record the run's noise, so it is not compared with this one.")
        return
    _check_same_local_sampler(record, backend, sampler)
    if noise and noise_fingerprint(backend, noise.qubits, noise_model) != noise.fingerprint:
        raise ValueError(
            f"The run had other noise than this {backend.name}. Call resume from Python with the "
            "same backend= and noise_model=, or start a new run."
        )
    if record.sampler is None and sampler is not None and noise_model is not None:
        raise _other_sampler(record)


def _check_same_local_sampler(record: RunRecord, backend: Any, sampler: Any) -> None:
    given = sampler_settings(sampler)
    if record.sampler is not None:
        if sampler_kind(sampler) != record.sampler:
            raise _other_sampler(record)
        paths = {*given, *record.sampler_options} - set(BOOKKEEPING)
    elif sampler is None or sampler_backend(sampler) is not None or is_noiseless(backend):
        # Its noise is that of its backend, which is compared by itself.
        paths = {path for path in given if path.startswith(("twirling", "dynamical_decoupling"))}
    else:
        raise _other_sampler(record)
    for path in sorted(paths):
        if given.get(path) != record.sampler_options.get(path):
            raise _differs(path, record.sampler_options.get(path), given.get(path))


def _check_same_device(folder: RunFolder, backend: Any, circuits: list[QuantumCircuit]) -> None:
    """Refuse a device that no longer runs the circuits as planned, and warn if it has changed."""
    try:
        check_circuits(circuits, Device(backend))
    except ValueError as error:
        raise ValueError(f"The device has changed since the run began. {error}") from None
    before = folder.device()
    now = device_snapshot(backend, before.used_qubits())
    if change := _changed_timing(before, now, circuits):
        raise ValueError(
            f"{backend.name} was recalibrated, and {change}. The stored circuits no longer have "
            "the timing that the analysis assumes. Start a new run; dcqd analyze gives what this "
            "one has, if that is enough."
        )
    # A folder of the first release has no date.
    if now.model_copy(update={} if before.calibrated else {"calibrated": None}) != before:
        warn(
            f"{backend.name} was recalibrated since the run began. {largest_change(before, now)} "
            "The jobs that are sent now measure it as it is today; for a result of one "
            "calibration, start a new run."
        )


def _changed_timing(
    before: DeviceSnapshot, now: DeviceSnapshot, circuits: list[QuantumCircuit]
) -> str | None:
    if before.dt != now.dt:
        return f"its dt went from {before.dt} to {now.dt} s"
    new = now.by_instruction()
    changed = {
        key: (old.duration or 0, new[key].duration or 0)
        for key, old in before.by_instruction().items()
        # The length of the final readout is no part of the process.
        if key in new and new[key].duration != old.duration and old.name != "measure"
    }
    for circuit in sketched(circuits) if changed else ():
        for item, where in walk(circuit, range(circuit.num_qubits)):
            if (item.name, where) in changed:
                old_ns, new_ns = (seconds * 1e9 for seconds in changed[item.name, where])
                return f"its {item.name} on {list(where)} takes {new_ns:.4g} ns, not {old_ns:.4g}"
    return None


def _differs(name: str, recorded: Any, given: Any) -> ValueError:
    had, has = (
        "at its default" if value is None else f"= {value!r}" for value in (recorded, given)
    )
    return ValueError(
        f"The run had {name} {had}, but the sampler or backend that you gave has it {has}. Their "
        "counts cannot be pooled. Give it the run's value, or start a new run."
    )


def _other_sampler(record: RunRecord) -> ValueError:
    if record.sampler is None:
        return ValueError(
            "The run used no sampler of this kind, so this one might give other counts. Leave "
            "sampler out."
        )
    return ValueError(
        f"The run used your own {record.sampler}. Call resume(folder, sampler=...) from Python "
        "with the same one."
    )

"""`execute` and `resume`: from an experiment, or from its folder, to the estimate."""

import inspect
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any, Literal, TypedDict, TypeVar, Unpack, cast, overload

from qiskit.primitives import BaseSamplerV2
from qiskit_aer.noise import NoiseModel

from dcqd_qiskit.checks import Duration, checks_keywords
from dcqd_qiskit.files import StrPath
from dcqd_qiskit.framework.experiment import Experiment, prepare
from dcqd_qiskit.framework.options import BackendLike, Mode, Seed
from dcqd_qiskit.results.estimate import Estimate
from dcqd_qiskit.runs.analyze import announced
from dcqd_qiskit.runs.finish import finish
from dcqd_qiskit.runs.launch import Launch
from dcqd_qiskit.runs.resuming import advance
from dcqd_qiskit.storage.run_folder import RunFolder, check_unused

EstimateT = TypeVar("EstimateT", bound=Estimate)
Function = TypeVar("Function", bound=Callable[..., Any])


class _SharedKeywords(TypedDict, total=False):
    """The types of the keywords of `execute` that `plan` and the one-call forms all take."""

    total_shots: int | None
    qpu_seconds: float | None
    sampler: BaseSamplerV2 | None
    mode: Mode | None
    rep_delay: Duration | None
    init_qubits: bool | None
    noise_model: NoiseModel | None
    max_time: int | str | None
    private: bool | None
    account: str | None
    instance: str | None
    region: str | None
    calibration_id: str | None
    use_fractional_gates: bool | None
    memory: bool | None


class JobKeywords(_SharedKeywords, total=False):
    """Those that the one-call forms pass on."""

    out: StrPath | None
    max_qpu_seconds: float | None


class RunKeywords(_SharedKeywords, total=False):
    """Those that `plan` takes."""

    seed_simulator: Seed
    meas_level: int | None


class _ExecuteKeywords(JobKeywords, RunKeywords):
    pass


@overload
def execute(
    experiment: Experiment[EstimateT],
    shots: int | None = ...,
    seed: Seed = ...,
    *,
    wait: Literal[True] = ...,
    **options: Unpack[_ExecuteKeywords],
) -> EstimateT: ...


@overload
def execute(
    experiment: Experiment[EstimateT],
    shots: int | None = ...,
    seed: Seed = ...,
    *,
    wait: Literal[False],
    **options: Unpack[_ExecuteKeywords],
) -> Path: ...


@overload
def execute(
    experiment: Experiment[EstimateT],
    shots: int | None = ...,
    seed: Seed = ...,
    *,
    wait: bool,
    **options: Unpack[_ExecuteKeywords],
) -> EstimateT | Path: ...


@checks_keywords
def execute(
    experiment: Experiment[Estimate],
    shots: int | None = None,
    seed: Seed = None,
    *,
    total_shots: int | None = None,
    qpu_seconds: float | None = None,
    out: StrPath | None = None,
    wait: bool = True,
    sampler: BaseSamplerV2 | None = None,
    max_qpu_seconds: float | None = None,
    mode: Mode | None = None,
    rep_delay: Duration | None = None,
    init_qubits: bool | None = None,
    noise_model: NoiseModel | None = None,
    max_time: int | str | None = None,
    private: bool | None = None,
    account: str | None = None,
    instance: str | None = None,
    region: str | None = None,
    calibration_id: str | None = None,
    use_fractional_gates: bool | None = None,
    seed_simulator: Seed = None,
    meas_level: int | None = None,
    memory: bool | None = None,
) -> Estimate | Path:
    """Run any experiment of this package on its backend, and return its estimate.

    Give at most one of ``shots``, ``total_shots`` and ``qpu_seconds``. To see the cost before you
    spend it, call `plan` with the same arguments.

    Args:
        experiment: The experiment to run, such as a `DCQD` or a `DeviceSurvey`.
        shots: The shots of each circuit. The default is 4000, or the ``default_shots`` of your
            sampler; a diagnosis and a survey choose their own.
        seed: Makes a simulation, and the random choices of a twirl, repeatable.
        total_shots: The most shots of all circuits together.
        qpu_seconds: The QPU time to spend. The run gets the most shots that fit it by IBM's
            formula, and a simulator gets as many as the device would.
        out: A new folder for the run's counts and results. A run on a device always has one, under
            ``./dcqd-runs`` by default, and the estimate's ``folder`` names it.
        wait: If false, submit the jobs and return the folder at once. `resume` collects them, and
            sends any jobs that the cap held back.
        sampler: A sampler of your own, which then runs the jobs on its own backend.
        max_qpu_seconds: A cap on the QPU time of the run and all its resumes, which IBM enforces. A
            run that is planned to cost more is refused. If the cap leaves little room, the jobs are
            sent a few at a time, or a run's only job gets fewer shots, with a warning.
        mode: IBM's execution mode: ``"job"`` (the default), ``"batch"`` or ``"session"``.
        rep_delay: A device's pause between shots, in seconds or as ``"250us"``.
        init_qubits: Whether a device resets its qubits before each shot.
        noise_model: An Aer noise model, which replaces a simulator's own noise.
        max_time: The lifetime of a batch or session, in seconds or as ``"2h"``.
        private: Whether IBM deletes the circuits, and the results once they have been read.
        account: The name of a saved account, in place of the default one.
        instance: The instance to bill, by its name or CRN.
        region: The region in which to choose an instance, such as ``"eu-de"``.
        calibration_id: A custom calibration of the device.
        use_fractional_gates: Whether ``rzz`` and ``rx`` run as the device's own gates.
        seed_simulator: Qiskit's name for ``seed``.
        meas_level: Accepted for scripts written for Qiskit. It can only be 2, which gives counts.
        memory: Accepted likewise, and without effect, since only counts are kept.

    Returns:
        The experiment's estimate or, if not ``wait``, the path of its folder.

    Raises:
        ValueError: For bad input, before any job is sent.
        RunError: If a job, the service or the disk fails. The message says how to resume.

    >>> from dcqd_qiskit import DenseCoding
    >>> execute(DenseCoding("id"), total_shots=400, seed=1).decoded
    [0, 1, 2, 3]
    """
    if out is not None:
        check_unused(out)
    prepared = prepare(
        experiment,
        sampler=sampler,
        shots=shots,
        total_shots=total_shots,
        qpu_seconds=qpu_seconds,
        seed_simulator=seed if seed_simulator is None else seed_simulator,
        mode=mode,
        rep_delay=rep_delay,
        init_qubits=init_qubits,
        noise_model=noise_model,
        meas_level=meas_level,
        max_time=max_time,
        private=private,
        account=account,
        instance=instance,
        region=region,
        calibration_id=calibration_id,
        use_fractional_gates=use_fractional_gates,
        memory=memory,
    )
    launch = Launch(prepared, max_qpu_seconds=max_qpu_seconds)
    if out is None and wait and not prepared.remote:
        return announced(launch.in_memory())
    folder = launch.start(launch.default_folder() if out is None else out, wait=wait)
    return announced(finish(folder, prepared.fit.executor)) if wait else folder.path


class _ResumeKeywords(TypedDict, total=False):
    backend: BackendLike
    sampler: BaseSamplerV2 | None
    max_qpu_seconds: float | None
    noise_model: NoiseModel | None
    account: str | None


@overload
def resume(
    folder: StrPath, *, wait: Literal[True] = ..., **options: Unpack[_ResumeKeywords]
) -> Estimate: ...


@overload
def resume(
    folder: StrPath, *, wait: bool, **options: Unpack[_ResumeKeywords]
) -> Estimate | None: ...


@checks_keywords
def resume(
    folder: StrPath,
    *,
    backend: BackendLike = None,
    sampler: BaseSamplerV2 | None = None,
    wait: bool = True,
    max_qpu_seconds: float | None = None,
    noise_model: NoiseModel | None = None,
    account: str | None = None,
) -> Estimate | None:
    """Finish a run from its folder, and return its estimate.

    This collects the jobs that have finished, and sends those that failed or were never sent. It
    does not ask first, but keeps to the run's cap on QPU time.

    Args:
        folder: The folder of the run.
        backend: The run's backend. It is needed only if the backend's name does not reproduce it,
            as for an Aer simulator with a noise model.
        sampler: Your own sampler, if the run had one. Its options must be the same.
        wait: If false, return at once while jobs are still under way.
        max_qpu_seconds: A new cap for the whole run, in place of the stored one.
        noise_model: The noise model that the run was given, if it had one.
        account: The name of a saved account, if the run's has another name on this machine.

    Returns:
        The estimate of the run's experiment, or ``None`` if ``wait`` is false and jobs are
        still under way.

    Raises:
        ValueError: If a job cannot be sent with the run's options, or within its cap.
        RunError: If a job, the service or the disk fails.

    >>> from tempfile import TemporaryDirectory
    >>> from dcqd_qiskit import DenseCoding
    >>> with TemporaryDirectory() as out:
    ...     resume(execute(DenseCoding("id"), out=out, wait=False)).facts()["decoded"]
    [0, 1, 2, 3]
    """
    opened = RunFolder(folder)
    done = advance(
        opened,
        backend=backend,
        sampler=sampler,
        noise_model=noise_model,
        account=account,
        wait=wait,
        max_qpu_seconds=max_qpu_seconds,
    )
    return announced(finish(opened)) if done else None


def passes_on(
    *callees: tuple[Callable[..., Any], Collection[str]],
) -> Callable[[Function], Function]:
    """Replace ``**options`` in a function's signature by these keywords of each callee.

    ``help`` and notebooks then list them, and a misspelt one is answered with the nearest.
    """

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)
        named = {
            name: parameter
            for name, parameter in signature.parameters.items()
            if parameter.kind != parameter.VAR_KEYWORD
        }
        for callee, names in callees:
            for name, parameter in inspect.signature(callee).parameters.items():
                if name in names and name not in named:
                    named[name] = parameter.replace(kind=parameter.KEYWORD_ONLY)
        vars(function)["__signature__"] = signature.replace(parameters=list(named.values()))
        return cast(Function, checks_keywords(function))

    return decorate

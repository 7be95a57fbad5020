"""The one-call forms of DCQD: `characterize` and `calibrate`."""

from collections.abc import Sequence
from concurrent.futures import Executor
from pathlib import Path
from typing import Any, Literal, TypedDict, Unpack, overload

from dcqd_qiskit.channels.target import TargetLike
from dcqd_qiskit.checks import kept_warnings
from dcqd_qiskit.circuits.native import ProcessLike
from dcqd_qiskit.designs.apparatus import Apparatus
from dcqd_qiskit.designs.dcqd import InputsLike
from dcqd_qiskit.fitting.names import Fitter
from dcqd_qiskit.framework.backend_choice import chosen_backend
from dcqd_qiskit.framework.options import DEFAULT_SHOTS, BackendLike, Seed
from dcqd_qiskit.protocols.dcqd.experiment import DCQD, Calibration, DCQDKeywords, SomeElements
from dcqd_qiskit.results.process_estimate import ProcessEstimate
from dcqd_qiskit.results.reconstruct import reconstruct
from dcqd_qiskit.runs.execute import JobKeywords, execute, passes_on
from dcqd_qiskit.schemes.dcqd.estimate import PopulationEstimate
from dcqd_qiskit.schemes.dcqd.procedure import BEST_INPUTS


class _ExperimentKeywords(DCQDKeywords, total=False):
    ancilla_qubits: Sequence[int] | None
    target: TargetLike | None
    repetitions: int | Literal["auto"]


class _FitKeywords(TypedDict, total=False):
    fitter: Fitter
    bootstrap: int | None
    executor: Executor | None


class _Keywords(_ExperimentKeywords, _FitKeywords, JobKeywords):
    """All but ``elements`` and ``wait``, which decide what is returned."""


class _AllKeywords(_Keywords, total=False):
    elements: Literal["all"] | SomeElements
    wait: bool


class _Unsaid(int):
    """A default that reads as its number, and yet is told apart from that number given."""


_UNSAID_SHOTS = _Unsaid(DEFAULT_SHOTS)
_OF_EXPERIMENT = {"elements", *_ExperimentKeywords.__annotations__}
_OF_FIT = set(_FitKeywords.__annotations__)
_OF_JOBS = {"wait", *JobKeywords.__annotations__}


def _own_defaults(*, inputs: InputsLike = BEST_INPUTS) -> None:
    """The keywords whose defaults are not those of `DCQD`."""


_with_all_keywords = passes_on(
    (_own_defaults, {"inputs"}),
    (DCQD.__init__, _OF_EXPERIMENT),
    (reconstruct, _OF_FIT),
    (execute, _OF_JOBS),
)


@overload
def characterize(
    circuit: ProcessLike,
    backend: BackendLike = ...,
    physical_qubits: Sequence[int] | None = ...,
    shots: int | None = ...,
    seed: Seed = ...,
    *,
    elements: Literal["all"] = ...,
    wait: Literal[True] = ...,
    **options: Unpack[_Keywords],
) -> ProcessEstimate: ...


@overload
def characterize(
    circuit: ProcessLike,
    backend: BackendLike = ...,
    physical_qubits: Sequence[int] | None = ...,
    shots: int | None = ...,
    seed: Seed = ...,
    *,
    elements: SomeElements,
    wait: Literal[True] = ...,
    **options: Unpack[_Keywords],
) -> PopulationEstimate: ...


@overload
def characterize(
    circuit: ProcessLike,
    backend: BackendLike = ...,
    physical_qubits: Sequence[int] | None = ...,
    shots: int | None = ...,
    seed: Seed = ...,
    *,
    elements: Literal["all"] | SomeElements = ...,
    wait: Literal[False],
    **options: Unpack[_Keywords],
) -> Path: ...


@_with_all_keywords
def characterize(
    circuit: ProcessLike,
    backend: BackendLike = None,
    physical_qubits: Sequence[int] | None = None,
    shots: int | None = _UNSAID_SHOTS,
    seed: Seed = None,
    **options: Unpack[_AllKeywords],
) -> ProcessEstimate | PopulationEstimate | Path:
    """Run `DCQD` on a process and return its estimate.

    The keywords are those of `DCQD` and of `execute`, and ``fitter``, ``bootstrap`` and
    ``executor`` of `reconstruct`. Unlike `DCQD`, it takes ``inputs="balanced"`` for a whole χ. The
    paper's inputs remain for populations, chosen elements, a marginal, a partial analyzer,
    ``repetitions``, ``settings_per_shot``, ``undo_target`` and ``allocation="fidelity"``, and a
    measured calibration brings its own.

    Args:
        circuit: The process: a circuit; a gate or its name, as ``"cz"``; a ``Delay`` or its
            length, as ``"40us"``; or, on simulators, a channel.
        backend: A backend or its name. The default is a noiseless Aer simulator.
        physical_qubits: Where the process runs.
        shots: Shots per circuit, unless ``total_shots`` or ``qpu_seconds`` is given. With balanced
            inputs, the run has the total that the paper's inputs would, shared as serves χ best.
        seed: Makes a simulation repeatable.

    Returns:
        A `ProcessEstimate`; a `PopulationEstimate` if ``elements`` is not ``"all"``; or, with
        ``wait=False``, the path of the run's folder.

    Raises:
        ValueError: For bad input, before any job is sent.
        RunError: If a job fails.

    >>> estimate = characterize("x", seed=1)
    >>> estimate.labels[estimate.chi.diagonal().real.argmax()]
    'X'
    """
    return _run(DCQD, circuit, backend, physical_qubits, shots, seed, dict(options))


@_with_all_keywords
def calibrate(
    circuit: ProcessLike,
    backend: BackendLike = None,
    physical_qubits: Sequence[int] | None = None,
    shots: int | None = _UNSAID_SHOTS,
    seed: Seed = None,
    **options: Unpack[_AllKeywords],
) -> Apparatus:
    """Measure only the apparatus that `characterize` would use with the same arguments.

    Args:
        circuit: The process, of which only the duration matters.
        backend: A backend or its name.
        physical_qubits: Where the process runs.
        shots: As for `characterize`.
        seed: Makes a simulation repeatable.

    Returns:
        What serves as ``calibration=`` for any process of that duration on those qubits.

    >>> apparatus = calibrate("x", "fake_manila", [0], seed=1)
    >>> characterize("x", "fake_manila", [0], seed=2, calibration=apparatus).raw is None
    False
    """
    if options.get("calibration", "auto") == "auto":
        options["calibration"] = "reference"
    if not options.get("wait", True):
        raise ValueError("calibrate always waits for its jobs; leave wait out.")
    estimate = _run(Calibration, circuit, backend, physical_qubits, shots, seed, dict(options))
    return estimate.apparatus


def _run(
    experiment_class: type[DCQD[Any]],
    circuit: ProcessLike,
    backend: BackendLike,
    qubits: Sequence[int] | None,
    shots: int | None,
    seed: Seed,
    options: dict[str, Any],
) -> Any:
    of_experiment, of_fit, of_jobs = (
        {name: value for name, value in options.items() if name in names}
        for names in (_OF_EXPERIMENT, _OF_FIT, _OF_JOBS)
    )
    of_experiment.setdefault("inputs", BEST_INPUTS)
    with kept_warnings():
        backend = chosen_backend(backend, options)
        experiment = experiment_class(circuit, backend, qubits, **of_experiment)
    experiment.analysis.set_options(**of_fit)
    return execute(experiment, None if shots is _UNSAID_SHOTS else shots, seed, **of_jobs)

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
    """Measure the process matrix χ of a gate or a small circuit, with error bars.

    χ is defined by E(ρ) = Σ χ_mn P_m ρ P_n†, where the P are Pauli operators. This builds a `DCQD`
    experiment, runs it with `execute`, and returns its estimate. On a noisy backend, χ is corrected
    for the errors of preparation and readout. For the error of a good gate use `diagnose`, and for
    a wide circuit `diagnose_circuit`.

    The commonest keywords are described here. `DCQD` describes the others of the experiment,
    `reconstruct` those of the fit, and `execute` those of the jobs.

    Args:
        circuit: The process. It may be a circuit; a gate or its name, as ``"cz"``; a ``Delay`` or
            its length, as ``"40us"``; a unitary matrix; or, on a simulator, a quantum channel.
        backend: A backend, or its name such as ``"fake_boston"`` or ``"ibm_boston"``. The default
            is a noiseless Aer simulator.
        physical_qubits: The device qubit on which each qubit of the process runs. The ancillas are
            chosen for you.
        shots: The shots of each circuit, unless ``total_shots`` or ``qpu_seconds`` is given. The
            balanced inputs take more circuits than the published scheme does, and these share the
            total that its circuits would get.
        seed: Makes a simulation repeatable.
        target: What the process ought to be, which fidelities refer to. The default is ``circuit``
            without its noise.
        inputs: The four input states of each pair of a qubit and its ancilla; `dcqd_design` lists
            the choices. The default is ``"balanced"``, which gives χ the smallest error bars. It is
            the published ``"optimal"`` instead if you give ``elements``, ``marginal``,
            ``repetitions``, ``settings_per_shot``, ``undo_target``, ``allocation="fidelity"`` or a
            partial analyzer. A measured `Apparatus` brings its own inputs.
        total_shots: The most shots of all circuits together, calibration included.
        qpu_seconds: The QPU time to spend, in place of a number of shots.
        out: A new folder in which to keep the counts and the results.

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
    """Measure the errors of preparation and readout once, to reuse them in several runs.

    This runs only the calibration circuits that `characterize` would run with the same arguments.
    It takes the same keywords, but always waits for its jobs.

    Args:
        circuit: The process for which to calibrate. Only its duration matters, since the ancillas
            wait for that long.
        backend: A backend or its name.
        physical_qubits: The device qubits on which the process will run.
        shots: The shots of each circuit, as for `characterize`.
        seed: Makes a simulation repeatable.

    Returns:
        An `Apparatus`, to give as ``calibration=`` for any process of that duration on those
        qubits. `save_apparatus` writes it to a file.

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

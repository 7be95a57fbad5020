"""The one-call forms: `characterize` and `calibrate`."""

from collections.abc import Sequence
from typing import Any

from numpy.random import Generator

from dcqd_qiskit.designs.apparatus import Apparatus
from dcqd_qiskit.execution.runners import sampler_backend
from dcqd_qiskit.framework.experiment import DEFAULT_SHOTS
from dcqd_qiskit.protocols.calibration.experiment import Calibration
from dcqd_qiskit.protocols.dcqd.experiment import DCQD
from dcqd_qiskit.runs.execute import execute

_FIT_KEYWORDS = ("fitter", "bootstrap", "executor")
_RUN_KEYWORDS = (
    "out",
    "wait",
    "sampler",
    "max_qpu_seconds",
    "mode",
    "rep_delay",
    "init_qubits",
    "noise_model",
)


def characterize(
    circuit: Any,
    backend: Any = None,
    physical_qubits: Sequence[int] | None = None,
    shots: int = DEFAULT_SHOTS,
    seed: int | Generator | None = None,
    **options: Any,
) -> Any:
    """Run `DCQD` on a process and return its estimate.

    Args:
        circuit: The process: a circuit, a gate, a ``Delay`` or, on simulators, a channel.
        backend: A backend or its name. The default is a noiseless Aer simulator.
        physical_qubits: Where the process runs.
        shots: Shots per circuit.
        seed: Makes a simulation repeatable.
        **options: The keywords of `DCQD` and of `execute`, and the analysis options.

    Returns:
        A `ProcessEstimate`, or a `PopulationEstimate` for ``elements="populations"``.

    Raises:
        ValueError: For bad input, before any job is sent.
        RunError: If a job fails.

    >>> from qiskit.circuit.library import XGate
    >>> estimate = characterize(XGate(), seed=1)
    >>> estimate.labels[estimate.chi.diagonal().real.argmax()]
    'X'
    """
    return _run(DCQD, circuit, backend, physical_qubits, shots, seed, options)


def calibrate(
    circuit: Any,
    backend: Any = None,
    physical_qubits: Sequence[int] | None = None,
    shots: int = DEFAULT_SHOTS,
    seed: int | Generator | None = None,
    **options: Any,
) -> Apparatus:
    """Measure only the apparatus that `characterize` would use with the same arguments.

    The result serves as ``calibration=`` for any process of the same duration on those qubits.
    """
    if options.get("calibration", "auto") == "auto":
        options["calibration"] = "reference"
    if not options.get("wait", True):
        raise ValueError("calibrate always waits for its jobs; leave wait out.")
    return _run(Calibration, circuit, backend, physical_qubits, shots, seed, options).apparatus


def _run(
    kind: type[DCQD],
    circuit: Any,
    backend: Any,
    qubits: Sequence[int] | None,
    shots: int,
    seed: int | Generator | None,
    options: dict[str, Any],
) -> Any:
    fit, run = (
        {key: options.pop(key) for key in keys if key in options}
        for keys in (_FIT_KEYWORDS, _RUN_KEYWORDS)
    )
    experiment = kind(circuit, sampler_backend(run.get("sampler")) or backend, qubits, **options)
    experiment.analysis.set_options(**fit)
    return execute(experiment, shots, seed, **run)

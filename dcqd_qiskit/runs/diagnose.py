"""`diagnose` and `diagnose_circuit`: the one-call forms of the two diagnoses."""

from collections.abc import Sequence
from pathlib import Path
from typing import Literal, Unpack, overload

from dcqd_qiskit.channels.target import TargetLike
from dcqd_qiskit.checks import kept_warnings
from dcqd_qiskit.circuits.native import ProcessLike
from dcqd_qiskit.framework.backend_choice import chosen_backend
from dcqd_qiskit.framework.options import BackendLike, Seed
from dcqd_qiskit.protocols.circuit.estimate import CircuitNoise
from dcqd_qiskit.protocols.circuit.experiment import CircuitDiagnosis
from dcqd_qiskit.protocols.configs import Probes
from dcqd_qiskit.protocols.diagnosis.estimate import Diagnosis
from dcqd_qiskit.protocols.diagnosis.experiment import GateDiagnosis
from dcqd_qiskit.runs.execute import JobKeywords, execute, passes_on


class _Keywords(JobKeywords, total=False):
    target: TargetLike | None
    precision: float | None
    rotations: bool
    seed: Seed


@overload
def diagnose(
    circuit: ProcessLike,
    backend: BackendLike = ...,
    physical_qubits: Sequence[int] | None = ...,
    *,
    wait: Literal[True] = ...,
    **options: Unpack[_Keywords],
) -> Diagnosis: ...


@overload
def diagnose(
    circuit: ProcessLike,
    backend: BackendLike = ...,
    physical_qubits: Sequence[int] | None = ...,
    *,
    wait: Literal[False],
    **options: Unpack[_Keywords],
) -> Path: ...


@passes_on((execute, JobKeywords.__annotations__))
def diagnose(
    circuit: ProcessLike,
    backend: BackendLike = None,
    physical_qubits: Sequence[int] | None = None,
    *,
    target: TargetLike | None = None,
    precision: float | None = None,
    rotations: bool = True,
    seed: Seed = None,
    wait: bool = True,
    **options: Unpack[JobKeywords],
) -> Diagnosis | Path:
    """Find how good a gate is, what its error is made of, and what would correct it.

    It runs `GateDiagnosis`, which is cycle benchmarking and robust phase estimation of the gate in
    one job. The keywords that are not described here are those of `execute`.

    Args:
        circuit: A gate on one or two qubits, its name as in ``"cz"``, or a short unitary circuit.
            A duration such as ``"2us"`` stands for idle qubits.
        backend: A backend or its name. The default is a noiseless Aer simulator.
        physical_qubits: The qubits of the backend that the gate runs on.
        target: The ideal gate. The default is the circuit itself, without noise. Give it when the
            circuit is a gate followed by its correction.
        total_shots: The most shots of all circuits together. The default is up to 290 000, or
            110 000 with ``rotations=False``.
        precision: The error bar wanted of ``error_per_gate``, such as 1e-5, in place of
            ``total_shots``. It is reached if the gate is as good as the backend reports.
        qpu_seconds: The QPU time to spend, in place of ``total_shots`` or ``precision``.
        rotations: If false, only the total error and the leakage are measured, in under half of
            the time. The result then has no rotation angles, correction or χ.
        seed: Makes the random twirls, and a simulation, repeatable.
        wait: If false, submit the job and return the run's folder, for `resume`.

    Returns:
        A `Diagnosis` or, with ``wait=False``, the path of the run's folder.

    Raises:
        ValueError: For bad input, before any job is sent.
        RunError: If a job fails.

    >>> diagnosis = diagnose("cx", "fake_manila", [1, 2], rotations=False, seed=1)
    >>> round(diagnosis.error_per_gate.nominal_value, 2)
    0.01
    """
    with kept_warnings():
        experiment = GateDiagnosis(
            circuit,
            chosen_backend(backend, options),
            physical_qubits,
            target=target,
            total_shots=options.pop("total_shots", None),
            precision=precision,
            rotations=rotations,
        )
    return execute(experiment, seed=seed, wait=wait, **options)


class _CircuitKeywords(JobKeywords, total=False):
    rotations: bool
    probes: Probes
    seed: Seed


@overload
def diagnose_circuit(
    circuit: ProcessLike,
    backend: BackendLike = ...,
    physical_qubits: Sequence[int] | None = ...,
    *,
    wait: Literal[True] = ...,
    **options: Unpack[_CircuitKeywords],
) -> CircuitNoise: ...


@overload
def diagnose_circuit(
    circuit: ProcessLike,
    backend: BackendLike = ...,
    physical_qubits: Sequence[int] | None = ...,
    *,
    wait: Literal[False],
    **options: Unpack[_CircuitKeywords],
) -> Path: ...


@passes_on((execute, JobKeywords.__annotations__))
def diagnose_circuit(
    circuit: ProcessLike,
    backend: BackendLike = None,
    physical_qubits: Sequence[int] | None = None,
    *,
    rotations: bool = True,
    probes: Probes = "auto",
    seed: Seed = None,
    wait: bool = True,
    **options: Unpack[JobKeywords],
) -> CircuitNoise | Path:
    """Find the errors of each distinct layer of a circuit, and what they cost the circuit.

    This runs a `CircuitDiagnosis`. A layer is a set of two-qubit gates that run side by side, and
    it is measured on all the circuit's qubits, idle ones included. The keywords that are not
    described here are those of `execute`.

    Args:
        circuit: A transpiled circuit, a single layer or the name of a gate, with or without
            samplomatic's boxes. Its two-qubit gates must be ``cz``, ``cx`` or ``ecr``, and it may
            measure only at its end. One-qubit gates may have unbound parameters.
        backend: A backend or its name. The default is a noiseless Aer simulator.
        physical_qubits: The physical qubit of each wire; a transpiled circuit needs none. If the
            wires are the device's qubits already, it may list those to measure instead, which are
            all that the circuit acts on and any idle ones.
        total_shots: The most shots of all circuits together. The default is 200 000 for each
            distinct layer, or fewer if a layer would take more than 60 QPU seconds on a Heron.
        qpu_seconds: The QPU time to spend, in place of ``total_shots``.
        rotations: Whether to measure the coherent errors too, with half of the shots. If false, all
            shots go to the Pauli rates.
        probes: The states that detect Pauli errors. ``"bell"`` pairs each qubit with a spare
            neighbour, ``"graph"`` entangles the circuit's qubits with each other, and ``"product"``
            uses no entanglement. ``"auto"`` takes the first of these that the chip allows.
        seed: Makes the twirls, and a simulation, repeatable.
        wait: If false, submit the jobs and return at once; `resume` collects them.

    Returns:
        A `CircuitNoise` or, with ``wait=False``, the path of the run's folder.

    Raises:
        ValueError: Before any job is sent, if an argument is invalid or the circuit has something
            that cannot be measured, such as a fractional gate or a mid-circuit measurement.
        RunError: If a job fails.

    >>> noise = diagnose_circuit("cx", "fake_manila", [1, 2], rotations=False, seed=1)
    >>> round(noise.layers[0].error.nominal_value, 2)
    0.02
    """
    with kept_warnings():
        backend = chosen_backend(backend, options)
        experiment = CircuitDiagnosis(
            circuit, backend, physical_qubits, rotations=rotations, probes=probes
        )
    return execute(experiment, seed=seed, wait=wait, **options)

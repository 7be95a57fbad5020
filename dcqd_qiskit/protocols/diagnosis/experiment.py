"""`GateDiagnosis`: the experiment."""

from collections.abc import Sequence

from dcqd_qiskit.channels.target import TargetLike
from dcqd_qiskit.checks import positive_number, whole_number
from dcqd_qiskit.circuits.native import ProcessLike
from dcqd_qiskit.framework.experiment import Experiment
from dcqd_qiskit.framework.options import BackendLike
from dcqd_qiskit.framework.process import Process
from dcqd_qiskit.protocols.diagnosis.estimate import Diagnosis
from dcqd_qiskit.protocols.diagnosis.procedure import DiagnosisProcedure


class GateDiagnosis(Experiment[Diagnosis]):
    """An experiment that measures one gate's error, its causes and its correction.

    Cycle benchmarking gives the total error and the leakage, and robust phase estimation the
    coherent errors. The depths of the sequences are chosen from the error that the backend
    reports. No ancillas are used. `execute` runs the experiment and returns a `Diagnosis`, and
    `diagnose` does both steps in one call.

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
        rotations: If false, only the total error and the leakage are measured, in under half of
            the time. The result then has no rotation angles, correction or χ.

    Raises:
        ValueError: If an argument is invalid, or the gate does not fit the backend.

    >>> GateDiagnosis("cx", "fake_manila", [1, 2], rotations=False).physical_qubits
    (1, 2)
    """

    def __init__(
        self,
        circuit: ProcessLike,
        backend: BackendLike = None,
        physical_qubits: Sequence[int] | None = None,
        *,
        target: TargetLike | None = None,
        total_shots: int | None = None,
        precision: float | None = None,
        rotations: bool = True,
    ) -> None:
        if total_shots is not None and precision is not None:
            raise ValueError(
                f"total_shots={total_shots!r} and precision={precision!r} were both given. "
                "Keep one: each decides the other."
            )
        if rotations not in (True, False):
            raise ValueError(f"rotations must be True or False, not {rotations!r}.")
        procedure = DiagnosisProcedure(
            Process(circuit, physical_qubits, target),
            has_target=not (target is None or (isinstance(target, str) and target == "default")),
            total_shots=None if total_shots is None else whole_number("total_shots", total_shots),
            precision=None if precision is None else positive_number("precision", precision),
            rotations=bool(rotations),
        )
        super().__init__(procedure, backend)

"""`SinglePairDCQD`: DCQD in which one pair serves all settings."""

from collections.abc import Sequence

from dcqd_qiskit.channels.target import TargetLike
from dcqd_qiskit.circuits.native import ProcessLike
from dcqd_qiskit.framework.experiment import Experiment
from dcqd_qiskit.framework.options import BackendLike
from dcqd_qiskit.framework.process import Process
from dcqd_qiskit.protocols.single_pair.procedure import (
    MAX_QUBITS,
    SinglePairCalibration,
    SinglePairProcedure,
)
from dcqd_qiskit.results.process_estimate import ProcessEstimate


class SinglePairDCQD(Experiment[ProcessEstimate]):
    """Measure the whole χ by DCQD in one circuit, reusing each Bell pair for all settings.

    A third qubit, the *meter*, measures the parities ZZ and XX of a pair without destroying it.
    Feed-forward then restores the Bell state Φ⁺, and gates turn that into the next input. This is
    Fig. 1 of Mohseni and Lidar, arXiv:quant-ph/0601033. `execute` returns a `ProcessEstimate`. The
    many mid-circuit measurements make it noisier than `DCQD`.

    Args:
        circuit: The process, in any form that `DCQD` takes, on up to three qubits.
        backend: A backend, or its name such as ``"fake_boston"`` or ``"ibm_boston"``. The default
            is a noiseless Aer simulator. It must support ``if_else``.
        physical_qubits: The device qubit on which each qubit of the process runs. The default is 0,
            1, …, or the layout of a transpiled circuit.
        ancilla_qubits: The other half of each qubit's pair. By default they are chosen.
        target: The ideal process that fidelities refer to, as a circuit, a gate or its name, a
            unitary, a channel or ``"identity"``. The default is ``circuit`` without its noise.
        meter_qubits: The meter of each pair, which must be coupled to both of its halves. By
            default they are chosen.
        calibration: ``"reference"`` adds 24 circuits that measure the errors of the preparation and
            the parity measurements, and 8 that measure the decay of the waiting ancillas.
            ``"none"`` corrects nothing. ``"auto"`` is ``"none"`` on a noiseless simulator and
            ``"reference"`` elsewhere.

    Raises:
        ValueError: If an argument is invalid, or the experiment does not fit the backend.

    >>> len(SinglePairDCQD("cz").circuits())
    1
    """

    def __init__(
        self,
        circuit: ProcessLike,
        backend: BackendLike = None,
        physical_qubits: Sequence[int] | None = None,
        ancilla_qubits: Sequence[int] | None = None,
        target: TargetLike | None = None,
        *,
        meter_qubits: Sequence[int] | None = None,
        calibration: SinglePairCalibration = "auto",
    ) -> None:
        process = Process(circuit, physical_qubits, target, widest=MAX_QUBITS)
        procedure = SinglePairProcedure(process, ancilla_qubits, meter_qubits, calibration)
        super().__init__(procedure, backend)

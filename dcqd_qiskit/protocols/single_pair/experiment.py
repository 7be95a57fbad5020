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
    """The whole χ from one circuit, in which each qubit's pair is made once and never destroyed.

    This is Fig. 1 of Mohseni and Lidar, arXiv:quant-ph/0601033. A third qubit, the meter, reads the
    pair's stabilizer and normalizer, and feed-forward turns the Bell state that is left into the
    next setting's input. The estimate is a `ProcessEstimate`.

    Args:
        circuit: The process, as for `DCQD`, on up to three qubits.
        backend: A backend or its name. It must have ``if_else``.
        physical_qubits: Where the process runs.
        ancilla_qubits: The partner of each of those qubits. By default they are chosen.
        target: The ideal. The default is the circuit without its noise.
        meter_qubits: For each pair, a qubit beside both halves. By default they are chosen.
        calibration: ``"reference"`` measures the apparatus, in 24 more circuits, and the
            ancillas' wait in 8. ``"auto"`` is ``"none"`` on a noiseless simulator and
            ``"reference"`` elsewhere.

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

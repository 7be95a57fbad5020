"""`StandardTomography`: χ without ancillas."""

from collections.abc import Sequence

from dcqd_qiskit.channels.target import TargetLike
from dcqd_qiskit.circuits.native import ProcessLike
from dcqd_qiskit.framework.experiment import Experiment
from dcqd_qiskit.framework.options import BackendLike, RunOptions
from dcqd_qiskit.framework.process import Process
from dcqd_qiskit.framework.product import ProductProcedure, ReadoutCalibration
from dcqd_qiskit.protocols.tomography.setup import TomographySetup
from dcqd_qiskit.results.process_estimate import ProcessEstimate

# Four qubits take 20 736 circuits already.
MAX_QUBITS = 4


class StandardTomography(Experiment[ProcessEstimate]):
    """Process tomography without ancillas: 4ⁿ product inputs, each in 3ⁿ Pauli bases.

    The result rows are those of `DCQD`, and the estimate is a `ProcessEstimate`.

    Args:
        circuit: The process, as for `DCQD`.
        backend: A backend or its name.
        physical_qubits: Where the process runs; up to four qubits.
        target: The ideal of one repetition. The default is the circuit without its noise.
        repetitions: How many times the process is applied.
        calibration: ``"readout"``, ``"none"``, or ``"auto"`` for the first where there is noise.

    >>> len(StandardTomography("h").circuits())
    12
    """

    def __init__(
        self,
        circuit: ProcessLike,
        backend: BackendLike = None,
        physical_qubits: Sequence[int] | None = None,
        target: TargetLike | None = None,
        *,
        repetitions: int = 1,
        calibration: ReadoutCalibration = "auto",
    ) -> None:
        process = Process(circuit, physical_qubits, target, repetitions)
        super().__init__(TomographyProcedure(process, calibration), backend)


class TomographyProcedure(ProductProcedure):
    def __init__(self, process: Process, calibration: str = "auto") -> None:
        super().__init__(process, calibration, name="StandardTomography", max_qubits=MAX_QUBITS)
        self._target = process.target

    def describe(self, options: RunOptions) -> TomographySetup:
        return TomographySetup(
            **self.common_fields(options, 12 ** len(self.system)),
            reported_error=self.process.reported_error(self.device, self.native),
            coherences=self.process.coherences(self.device),
            target=self._target.kraus,
            repetitions=self.process.repetitions,
            duration=self.native.duration,
        )

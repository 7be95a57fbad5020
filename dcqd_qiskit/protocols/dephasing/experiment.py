"""`DephasingCorrelation`: whether two qubits dephase together."""

from collections.abc import Sequence

import numpy as np

from dcqd_qiskit.circuits.native import ProcessLike
from dcqd_qiskit.framework.experiment import Experiment
from dcqd_qiskit.framework.options import BackendLike, RunOptions
from dcqd_qiskit.framework.process import Process
from dcqd_qiskit.framework.product import ProductProcedure, ReadoutCalibration
from dcqd_qiskit.protocols.dephasing.analysis import DephasingEstimate, DephasingSetup

# A choice: a loss this small is within the error bar of λ up to some 10⁷ shots.
MAX_COHERENCE_LOSS = 1e-4


class DephasingCorrelation(Experiment[DephasingEstimate]):
    """Whether two qubits dephase together or independently, from two circuits.

    It assumes that dephasing is all the process does. The estimate is a `DephasingEstimate`.

    Args:
        circuit: A two-qubit process, usually a delay.
        backend: A backend or its name.
        physical_qubits: The two qubits.
        calibration: As for `StandardTomography`.

    >>> len(DephasingCorrelation("40us", physical_qubits=[0, 1]).circuits())
    2
    """

    def __init__(
        self,
        circuit: ProcessLike,
        backend: BackendLike = None,
        physical_qubits: Sequence[int] | None = None,
        *,
        calibration: ReadoutCalibration = "auto",
    ) -> None:
        super().__init__(
            DephasingProcedure(Process(circuit, physical_qubits), calibration), backend
        )


class DephasingProcedure(ProductProcedure):
    def __init__(self, process: Process, calibration: str) -> None:
        if process.num_qubits != 2:
            raise ValueError(
                f"DephasingCorrelation compares 2 qubits, not {process.num_qubits}.{process.hint}"
            )
        super().__init__(process, calibration, name="DephasingCorrelation", max_qubits=2)

    def describe(self, options: RunOptions) -> DephasingSetup:
        fields = self.common_fields(options, num_settings=2)
        return DephasingSetup(**fields, changes_input=self._changes_input())

    def _changes_input(self) -> bool:
        """Whether the noise-free circuit changes |++⟩, other than by turns about z.

        The counts themselves show such turns, and the estimate warns of those.
        """
        try:
            ptm = self.process.target.ptm
        except ValueError:
            return False  # The ideal cannot be derived.
        plus = np.array([1, 1, 0, 0])
        output = (ptm @ np.kron(plus, plus)).reshape(4, 4)
        coherence = min(np.linalg.norm(output[0, 1:3]), np.linalg.norm(output[1:3, 0]))
        return bool(coherence < 1 - MAX_COHERENCE_LOSS)

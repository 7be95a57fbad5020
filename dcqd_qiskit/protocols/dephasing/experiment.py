"""`DephasingCorrelation`: the experiment."""

from collections.abc import Sequence
from typing import Any

from dcqd_qiskit.framework.process import Process
from dcqd_qiskit.framework.product import ProductExperiment
from dcqd_qiskit.protocols.dephasing.setup import DephasingSetup


class DephasingCorrelation(ProductExperiment):
    """Whether two qubits dephase together or independently, from two circuits.

    It assumes that dephasing is all the process does. The estimate is a `DephasingEstimate`.

    Args:
        circuit: A two-qubit process, usually a delay.
        backend: A backend or its name.
        physical_qubits: The two qubits.
        calibration: As for `StandardTomography`.
    """

    def __init__(
        self,
        circuit: Any,
        backend: Any = None,
        physical_qubits: Sequence[int] | None = None,
        *,
        calibration: str = "auto",
    ) -> None:
        process = Process(circuit, physical_qubits, None, 1)
        if process.num_qubits != 2:
            raise ValueError(
                f"DephasingCorrelation compares 2 qubits, not {process.num_qubits}.{process.hint}"
            )
        super().__init__(process, backend, calibration, max_qubits=2)

    def _describe(self) -> DephasingSetup:
        return DephasingSetup(**self._fields(2))

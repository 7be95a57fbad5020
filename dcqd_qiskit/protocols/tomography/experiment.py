"""`StandardTomography`: the experiment."""

from collections.abc import Sequence
from typing import Any

from dcqd_qiskit.framework.process import Process
from dcqd_qiskit.framework.product import ProductExperiment
from dcqd_qiskit.protocols.tomography.setup import TomographySetup


class StandardTomography(ProductExperiment):
    """Process tomography without ancillas: 4ⁿ product inputs, each in 3ⁿ Pauli bases.

    The result rows are those of `DCQD`, and the estimate is a `ProcessEstimate`.

    Args:
        circuit: The process, as for `DCQD`.
        backend: A backend or its name.
        physical_qubits: Where the process runs; up to four qubits.
        target: The ideal of one repetition. The default is the circuit without its noise.
        repetitions: How many times the process is applied.
        calibration: ``"readout"``, ``"none"``, or ``"auto"`` for the first where there is noise.
    """

    def __init__(
        self,
        circuit: Any,
        backend: Any = None,
        physical_qubits: Sequence[int] | None = None,
        target: Any = None,
        *,
        repetitions: int = 1,
        calibration: str = "auto",
    ) -> None:
        super().__init__(
            Process(circuit, physical_qubits, target, repetitions),
            backend,
            calibration,
            max_qubits=4,
        )
        self._target = self._process.target

    def _describe(self) -> TomographySetup:
        return TomographySetup(
            **self._fields(12 ** len(self._system)),
            reported_error=self._process.reported_error(self._device, self._native),
            target=self._target.kraus,
            repetitions=self._process.repetitions,
            duration=self._native.duration,
        )

"""`Calibration`: the calibration circuits of DCQD, by themselves."""

from typing import Any

from qiskit import QuantumCircuit

from dcqd_qiskit.framework.pairs import pair_circuits
from dcqd_qiskit.protocols.calibration.setup import CalibrationSetup
from dcqd_qiskit.protocols.dcqd.experiment import DCQD


class Calibration(DCQD):
    """The calibration circuits that `DCQD` would run with the same arguments, by themselves."""

    def _describe(self) -> Any:
        fields = self._pair_fields()
        if "scheme" not in fields:
            raise ValueError("To measure an apparatus, calibration must be 'reference' or 'full'.")
        return CalibrationSetup(**fields)

    def _build(self, setup: Any, *, physical: bool) -> dict[str, QuantumCircuit]:
        return pair_circuits(self._device, setup, self._native, physical=physical)[1]

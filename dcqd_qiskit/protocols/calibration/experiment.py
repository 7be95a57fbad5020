"""`Calibration`: the calibration circuits of DCQD, by themselves."""

from typing import Any

from qiskit import QuantumCircuit

from dcqd_qiskit.framework.options import RunOptions
from dcqd_qiskit.framework.pairs import pair_circuits
from dcqd_qiskit.protocols.calibration.setup import CalibrationSetup
from dcqd_qiskit.protocols.dcqd.experiment import DCQD
from dcqd_qiskit.protocols.dcqd.procedure import DCQDProcedure


class CalibrationProcedure(DCQDProcedure):
    def describe(self, options: RunOptions) -> Any:
        fields = self.pair_fields(options)
        if "scheme" not in fields:
            raise ValueError("To measure an apparatus, calibration must be 'reference' or 'full'.")
        return CalibrationSetup(**fields)

    def build(self, setup: Any, *, physical: bool) -> dict[str, QuantumCircuit]:
        _, probes = pair_circuits(self.device, setup, self.native, physical=physical)
        return probes


class Calibration(DCQD[Any]):
    """The calibration circuits that `DCQD` would run with the same arguments."""

    _procedure_class = CalibrationProcedure

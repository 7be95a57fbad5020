"""What the experiments without ancillas share: product inputs, and a calibrated readout."""

from collections.abc import Sequence, Set
from math import ceil
from typing import Any, Literal, TypeAlias, get_args

from qiskit import QuantumCircuit

from dcqd_qiskit.checks import one_of
from dcqd_qiskit.circuits.product import ProductCircuits
from dcqd_qiskit.execution.backends import is_noiseless
from dcqd_qiskit.framework.options import RunOptions
from dcqd_qiskit.framework.procedure import ProcessProcedure
from dcqd_qiskit.framework.process import Process
from dcqd_qiskit.framework.product_setup import READOUT_UNCORRECTED, ProductSetup, setting_label

# The readout's error is common to all settings, so its two circuits are repeated: once for each
# qubit's worth of standard tomography, which has 12 settings, and at most as for two qubits.
SETTINGS_PER_READOUT = 12
MAX_READOUT_COPIES = 12

ReadoutCalibration: TypeAlias = Literal["auto", "none", "readout"]


class ProductProcedure(ProcessProcedure):
    """A process between one-qubit preparations and measurements."""

    def __init__(self, process: Process, calibration: str, *, name: str, max_qubits: int) -> None:
        """``name`` is that of the experiment, for messages."""
        if process.num_qubits > max_qubits:
            raise ValueError(
                f"This {name} takes up to {max_qubits} qubits, not {process.num_qubits}. "
                "For a wider circuit, use diagnose_circuit, or DCQD with elements='populations'."
                + process.hint
            )
        super().__init__(process.qubits, min_qubits=len(process.qubits))
        self.process = process
        self._calibration = one_of("calibration", calibration, get_args(ReadoutCalibration))

    def place(self, reserved: Set[int]) -> Sequence[int]:
        self.native = self.process.native(self.device)
        return self.system

    def common_fields(self, options: RunOptions, num_settings: int) -> dict[str, Any]:
        """Return the fields of a `ProductSetup`."""
        noisy = not is_noiseless(self.device.backend, options.noise_model)
        calibrated = self._calibration == "readout" or (self._calibration == "auto" and noisy)
        ports = self.process.ports
        copies = min(ceil(num_settings / SETTINGS_PER_READOUT), MAX_READOUT_COPIES)
        return {
            "backend": self.device.name,
            "process_name": self.process.name,
            "system": ports.outputs if ports else self.system,
            "ports": ports,
            "readout_copies": copies if calibrated else 0,
            "notes": (READOUT_UNCORRECTED,) if noisy and not calibrated else (),
        }

    def build(self, setup: ProductSetup, *, physical: bool) -> dict[str, QuantumCircuit]:
        builder = ProductCircuits(
            self.device, self.system, self.native, physical=physical, ports=setup.ports
        )
        circuits = [
            builder.with_process(setting_label(state, basis), state, basis)
            for state, basis in setup.settings()
        ]
        if setup.readout_copies:
            circuits += [builder.calibration(f"read {bit}", bit) for bit in "01"]
        return {circuit.name: circuit for circuit in circuits}

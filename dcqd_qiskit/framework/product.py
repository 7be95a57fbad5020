"""The experiments without ancillas: product inputs, Pauli bases, and a calibrated readout."""

from collections.abc import Sequence
from typing import Any

from qiskit import QuantumCircuit

from dcqd_qiskit.checks import one_of
from dcqd_qiskit.circuits.device import Device
from dcqd_qiskit.circuits.product import product_circuits
from dcqd_qiskit.execution.backends import is_noiseless
from dcqd_qiskit.framework.experiment import Experiment
from dcqd_qiskit.framework.process import Process
from dcqd_qiskit.framework.product_setup import UNCORRECTED, ProductSetup

# The readout's error is common to all settings, so its two circuits are repeated: once for this
# many settings, within these limits.
SETTINGS_PER_READOUT = 12
MAX_READOUT_COPIES = 12


class ProductExperiment(Experiment):
    """A process between one-qubit preparations and measurements."""

    def __init__(
        self, process: Process, backend: Any, calibration: str, *, max_qubits: int
    ) -> None:
        if process.num_qubits > max_qubits:
            raise ValueError(
                f"This {type(self).__name__} takes up to {max_qubits} qubits, not "
                f"{process.num_qubits}. For more, use DCQD's populations.{process.hint}"
            )
        self._process = process
        self._calibration = one_of("calibration", calibration, ("auto", "none", "readout"))
        super().__init__(process.qubits, backend, min_qubits=process.num_qubits)

    def _place(self, device: Device, reserved: set[int]) -> Sequence[int]:
        self._native = self._process.native(device)
        return self._system

    def _fields(self, num_settings: int) -> dict[str, Any]:
        noisy = not is_noiseless(self.backend, self.run_options.get("noise_model"))
        calibrated = self._calibration == "readout" or (self._calibration == "auto" and noisy)
        copies = min(-(-num_settings // SETTINGS_PER_READOUT), MAX_READOUT_COPIES)
        return {
            "backend": self._device.name,
            "system": self._system,
            "readout_copies": copies if calibrated else 0,
            "notes": (UNCORRECTED,) if noisy and not calibrated else (),
        }

    def _build(self, setup: ProductSetup, *, physical: bool) -> dict[str, QuantumCircuit]:
        return product_circuits(
            self._device, self._system, self._native, setup.labels(), physical=physical
        )

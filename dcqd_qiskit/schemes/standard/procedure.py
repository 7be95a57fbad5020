"""What standard tomography does on a device."""

from typing import Any

from dcqd_qiskit.designs.product import STANDARD_INPUTS
from dcqd_qiskit.framework.options import RunOptions
from dcqd_qiskit.framework.process import Process
from dcqd_qiskit.framework.product import ProductProcedure
from dcqd_qiskit.schemes.standard.setup import TomographySetup

# Four qubits take 20 736 circuits already.
MAX_QUBITS = 4


class TomographyProcedure(ProductProcedure):
    def __init__(
        self, process: Process, calibration: str = "auto", inputs: str = STANDARD_INPUTS
    ) -> None:
        super().__init__(process, calibration, name="StandardTomography", max_qubits=MAX_QUBITS)
        self._target = process.target
        self._inputs = inputs

    def retarget(self, target: Any) -> None:
        """Compare the process with another ideal."""
        self._target = self.process.read_target(target)

    def describe(self, options: RunOptions) -> TomographySetup:
        return TomographySetup(
            **self.common_fields(options, (3 * len(self._inputs)) ** self.process.num_qubits),
            input_states=self._inputs,
            **self.process.report(self.device, self.native),
            coherences=self.process.coherences(self.device),
            holds_channel=self.native.holds_channel,
            target=self._target.kraus,
            repetitions=self.process.repetitions,
            duration=self.native.duration,
        )

"""`JointRelaxation`: T1 and T2 together, from one Bell pair."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

from qiskit import QuantumCircuit

from dcqd_qiskit.checks import check_delays, qubit_indices
from dcqd_qiskit.circuits.dcqd import PairCircuits
from dcqd_qiskit.circuits.device import Device
from dcqd_qiskit.circuits.native import NativeProcess
from dcqd_qiskit.designs.inputs import Inputs
from dcqd_qiskit.designs.probes import dcqd_probe, product_probe
from dcqd_qiskit.framework.experiment import Experiment
from dcqd_qiskit.framework.pairs import PairOptions
from dcqd_qiskit.protocols.relaxation.setup import ANCILLA_PROBES, RelaxationSetup


class JointRelaxation(Experiment):
    """T1 and T2 of one qubit, both from one setting at one delay, or fitted over several.

    Each delay takes the Bell circuit and three that measure the ancilla's own decay; three more
    calibrate the pair once. The estimate is a `RelaxationEstimate`.

    Args:
        physical_qubits: The qubit, as a list of one.
        delays: One or more delays in seconds. About half of T1 is best.
        backend: A backend or its name.
        ancilla_qubits: The ancilla, as a list of one. By default it is chosen.
        echo: Whether to echo both qubits. Without it, detuning passes for dephasing.
    """

    def __init__(
        self,
        physical_qubits: Sequence[int],
        delays: float | Sequence[float],
        backend: Any = None,
        *,
        ancilla_qubits: Sequence[int] | None = None,
        echo: bool = True,
    ) -> None:
        listed = [physical_qubits] if isinstance(physical_qubits, Integral) else physical_qubits
        system = qubit_indices("physical_qubits", listed)
        if len(system) != 1:
            raise ValueError(
                f"JointRelaxation measures one qubit, not {list(system)}. "
                "For several, put one for each in a ParallelExperiment."
            )
        self._delays = check_delays(delays)
        self._pairs = PairOptions(ancilla_qubits, "none", echo=echo, populations=True)
        super().__init__(system, backend, min_qubits=2)

    def _place(self, device: Device, reserved: set[int]) -> Sequence[int]:
        self._layout, _ = self._pairs.place(device, self._system, max(self._delays), reserved)
        return self._layout.qubits

    def _describe(self) -> RelaxationSetup:
        device = self._device
        delays = tuple(device.seconds(device.delay(each)) for each in self._delays)
        return RelaxationSetup(
            backend=device.name, layout=self._layout, delays=delays, echo=self._pairs.echo
        )

    def _build(self, setup: RelaxationSetup, *, physical: bool) -> dict[str, QuantumCircuit]:
        bell, circuits = [dcqd_probe(self._layout.homes[0].gate, Inputs(), 0)], []
        for index, delay in enumerate(setup.delays):
            idle = NativeProcess(QuantumCircuit(1), delay, {})
            builder = PairCircuits(
                self._device, self._layout, idle, echo=setup.echo, physical=physical
            )
            circuits.append(builder.idle(f"setting 0 at {index}", bell))
            for name in ANCILLA_PROBES:
                probe = replace(product_probe(*name.split(">")), late_wait=True)
                circuits.append(builder.calibration(f"wait {name} at {index}", [probe]))
        circuits.append(builder.calibration("reference 0", bell))
        circuits += [
            builder.calibration(f"read {b}", [product_probe(b, "00")]) for b in ("00", "11")
        ]
        return {circuit.name: circuit for circuit in circuits}

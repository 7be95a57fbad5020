"""`HamiltonianIdentification`: the Pauli coefficients of what drives one or two qubits."""

from collections.abc import Sequence
from typing import Any

from qiskit import QuantumCircuit

from dcqd_qiskit.checks import check_delays, qubit_indices
from dcqd_qiskit.circuits.device import Device
from dcqd_qiskit.framework.experiment import Experiment
from dcqd_qiskit.protocols.dcqd.experiment import DCQD
from dcqd_qiskit.protocols.hamiltonian.setup import HamiltonianSetup


class HamiltonianIdentification(Experiment):
    """The Hamiltonian of one or two qubits, with signs, from DCQD at one or several times.

    The estimate is a `HamiltonianEstimate`.

    Args:
        physical_qubits: One or two qubits.
        delays: The evolution times in seconds. The shortest must hold less than half a turn.
        backend: A backend or its name.
        circuit: The evolution, as a circuit whose one parameter is the time in seconds.
            By default the qubits idle.
        ancilla_qubits: As for `DCQD`.
        calibration: As for `DCQD`; each time is calibrated by itself.
        echo: Whether to echo the ancillas, so that their coupling to the system cancels.
    """

    def __init__(
        self,
        physical_qubits: Sequence[int],
        delays: float | Sequence[float],
        backend: Any = None,
        *,
        circuit: QuantumCircuit | None = None,
        ancilla_qubits: Sequence[int] | None = None,
        calibration: Any = "auto",
        echo: bool = True,
    ) -> None:
        system = qubit_indices("physical_qubits", physical_qubits)
        if len(system) not in (1, 2):
            raise ValueError(f"physical_qubits={list(system)} must name one or two qubits.")
        if circuit is not None and getattr(circuit, "num_parameters", 0) != 1:
            raise ValueError("circuit must have exactly one parameter, the time in seconds.")
        self._delays, self._evolution = check_delays(delays), circuit
        self._options = {"calibration": calibration, "echo": echo}
        self._ancillas = ancilla_qubits
        super().__init__(system, backend, min_qubits=2 * len(system))

    def _place(self, device: Device, reserved: set[int]) -> Sequence[int]:
        self._times = self._delays
        if self._evolution is None:
            self._times = tuple(device.seconds(device.delay(each)) for each in self._delays)
        # The longest time chooses the ancillas, and the others keep them.
        runs, ancillas = {}, self._ancillas
        for time in sorted(self._times, reverse=True):
            run = DCQD(
                self._process(time), None, self._system, ancillas, "identity", **self._options
            )
            run._adopt(device, reserved)
            runs[time], ancillas = run, run._layout.ancillas
        self._runs = [runs[time] for time in self._times]
        return list(dict.fromkeys(qubit for run in self._runs for qubit in run.physical_qubits))

    def _process(self, time: float) -> QuantumCircuit:
        if self._evolution is not None:
            return self._evolution.assign_parameters([time])
        idle = QuantumCircuit(len(self._system))
        idle.delay(time, unit="s")
        return idle

    def _describe(self) -> HamiltonianSetup:
        noise = self.run_options.get("noise_model")
        runs = tuple(run._for_run(noise_model=noise)._describe() for run in self._runs)
        return HamiltonianSetup(
            backend=self._device.name, notes=runs[0].notes, delays=self._times, runs=runs
        )

    def _build(self, setup: HamiltonianSetup, *, physical: bool) -> dict[str, QuantumCircuit]:
        circuits = {}
        for index, (run, own) in enumerate(zip(self._runs, setup.runs, strict=True)):
            for circuit in run._build(own, physical=physical).values():
                circuit.name = circuit.metadata["label"] = f"{circuit.name} at {index}"
                circuits[circuit.name] = circuit
        return circuits

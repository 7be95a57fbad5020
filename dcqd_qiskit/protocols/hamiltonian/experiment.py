"""`HamiltonianIdentification`: the Pauli coefficients of what drives one or two qubits."""

from collections.abc import Iterable, Sequence, Set
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from dcqd_qiskit.channels.ideal import ideal_kraus
from dcqd_qiskit.channels.size import check_size
from dcqd_qiskit.checks import (
    Duration,
    check_delays,
    qubit_indices,
)
from dcqd_qiskit.circuits.naming import process_name, times_words
from dcqd_qiskit.circuits.native import idle_circuit
from dcqd_qiskit.framework.experiment import Experiment
from dcqd_qiskit.framework.nested import NestedProcedure
from dcqd_qiskit.framework.options import BackendLike, RunOptions
from dcqd_qiskit.framework.pairs import PairCalibration
from dcqd_qiskit.framework.procedure import rounded_delays
from dcqd_qiskit.framework.process import Process
from dcqd_qiskit.protocols.hamiltonian.analysis import HamiltonianEstimate, HamiltonianSetup
from dcqd_qiskit.schemes.dcqd.procedure import DCQDProcedure

# The shortest time is cut into this many steps, so that up to 500 turns in it are counted.
NUM_STEPS = 1000


class HamiltonianIdentification(Experiment[HamiltonianEstimate]):
    """Measure the Hamiltonian of one or two qubits, with the sign of every term.

    It runs `DCQD` on the evolution at each time, and fits H/ħ = 2π Σ f_P P/2, summed over Pauli
    operators P, to the rotations that it finds. Each coefficient f_P is a frequency in Hz, so f_Z
    is a qubit's detuning. `execute` returns a `HamiltonianEstimate`.

    Args:
        physical_qubits: One or two device qubits.
        delays: One or more evolution times, in seconds or as text such as ``"2us"``. In the
            shortest, no two levels may gain a relative phase of π, or the frequencies are aliased.
            Longer times may hold many turns, and they set the precision.
        backend: A backend, or its name such as ``"fake_boston"`` or ``"ibm_boston"``. The default
            is a noiseless Aer simulator.
        circuit: The evolution, as a circuit whose one parameter is the time in seconds. By default
            the qubits idle.
        ancilla_qubits: The device qubit that is entangled with each of ``physical_qubits``. By
            default the free neighbours with the least reported error are chosen.
        calibration: How to correct for errors of the preparation and the measurement, as in `DCQD`.
            Each time has its own calibration circuits.
        echo: Whether each waiting ancilla gets two X pulses, which cancel its detuning and its ZZ
            coupling to the qubits under study.

    Raises:
        ValueError: If an argument is invalid, or the experiment does not fit the backend.

    >>> len(HamiltonianIdentification([0], ["2us", "8us"]).circuits())
    8
    """

    def __init__(
        self,
        physical_qubits: Sequence[int],
        delays: Duration | Iterable[Duration],
        backend: BackendLike = None,
        *,
        circuit: QuantumCircuit | None = None,
        ancilla_qubits: Sequence[int] | None = None,
        calibration: PairCalibration = "auto",
        echo: bool = True,
    ) -> None:
        system = qubit_indices("physical_qubits", physical_qubits)
        if len(system) not in (1, 2):
            raise ValueError(f"physical_qubits={list(system)} must name one or two qubits.")
        if circuit is not None and getattr(circuit, "num_parameters", 0) != 1:
            raise ValueError("circuit must have exactly one parameter, the time in seconds.")
        check_size(circuit, "The evolution")
        pair_options = {"ancilla_qubits": ancilla_qubits, "calibration": calibration, "echo": echo}
        procedure = HamiltonianProcedure(system, check_delays(delays), circuit, pair_options)
        super().__init__(procedure, backend)


class HamiltonianProcedure(NestedProcedure):
    def __init__(
        self,
        system: Sequence[int],
        delays: tuple[float, ...],
        evolution: QuantumCircuit | None,
        pair_options: dict[str, Any],
    ) -> None:
        super().__init__(system, min_qubits=2 * len(system))
        self._delays = delays
        self._evolution = evolution
        self._pair_options = pair_options

    def place(self, reserved: Set[int]) -> Sequence[int]:
        self._times = self._delays
        if self._evolution is None:
            self._times = rounded_delays(self.device, self._delays)
        # The longest time chooses the ancillas, and the others keep them.
        options = dict(self._pair_options)
        by_time = {}
        for time in sorted(self._times, reverse=True):
            process = Process(self._circuit(time), self.system, "identity")
            by_time[time] = DCQDProcedure(process, **options).on(self.device, reserved)
            options["ancilla_qubits"] = by_time[time].layout.ancillas
        self.parts = [by_time[time] for time in self._times]
        return list(dict.fromkeys(qubit for part in self.parts for qubit in part.qubits))

    def describe(self, options: RunOptions) -> HamiltonianSetup:
        runs = self.describe_parts(options)
        evolution = "idling" if self._evolution is None else process_name(self._evolution)
        return HamiltonianSetup(
            process_name=f"{evolution} for {times_words(self._times)}",
            backend=self.device.name,
            notes=runs[0].notes,
            delays=self._times,
            runs=runs,
            intended_spacing=self._intended_spacing(),
        )

    def _intended_spacing(self) -> float:
        """The widest level spacing in Hz of the noise-free evolution, or 0 if that is unknown."""
        step = min(self._times) / NUM_STEPS
        try:
            (first,), (second,) = (ideal_kraus(self._circuit(k * step)) for k in (1, 2))
        except ValueError:
            return 0.0  # The ideal is not unitary, or cannot be derived.
        eigenvalues = np.linalg.eigvals(second @ first.conj().T)
        return float(np.ptp(np.angle(eigenvalues / eigenvalues[0])) / (2 * np.pi * step))

    def _circuit(self, time: float) -> QuantumCircuit:
        if self._evolution is None:
            return idle_circuit(time, len(self.system))
        return self._evolution.assign_parameters([time])

"""The process under study, with its target: the arguments that most experiments begin with."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, Literal

import numpy as np
from qiskit import QuantumCircuit

from dcqd_qiskit.channels.ideal import ideal_kraus, reduced_kraus
from dcqd_qiskit.channels.size import check_size
from dcqd_qiskit.channels.target import MAX_DENSE_QUBITS, Target, circuit_factors, pauli_index
from dcqd_qiskit.checks import MAX_REPETITIONS, qubit_indices, warn_and_keep, whole_number
from dcqd_qiskit.circuits.device import Device
from dcqd_qiskit.circuits.naming import process_name
from dcqd_qiskit.circuits.native import (
    NativeProcess,
    as_circuit,
    check_postselect,
    fits_wires,
    idle_qubits_hint,
    named_wires,
    narrowed,
    native_process,
)
from dcqd_qiskit.circuits.translation import walk
from dcqd_qiskit.designs.reported import clifford_layer_error, finite_coherences, reported
from dcqd_qiskit.execution.access import NamedBackend
from dcqd_qiskit.execution.backends import is_ibm_device, resolve_backend
from dcqd_qiskit.execution.health import DEAD_GATE_ERROR, qubit_fault
from dcqd_qiskit.framework.ports import port_indices, port_target, read_ports

# The most repetitions that are tried for making a target a Pauli. That covers every Clifford on
# up to three qubits, and rotations by multiples of π/24.
MAX_PAULI_ORDER = 24
# That of the experiments on one gate.
WIDEST_BY_DEFAULT = 2


class Process:
    """A checked process. The circuit is copied, so later edits of the user's do not reach it.

    Attributes:
        qubits: The physical qubits of the circuit.
        ports: Those of its inputs and outputs, unless both are all of them.
        num_qubits: The size of the channel, which is the number of inputs.
    """

    def __init__(
        self,
        circuit: Any,
        physical_qubits: Any,
        target: Any = None,
        repetitions: Any = 1,
        postselect: Mapping[int, int] | None = None,
        *,
        widest: int | None = WIDEST_BY_DEFAULT,
        preparation_indices: Any = None,
        measurement_indices: Any = None,
        ends_measured: bool = False,
    ) -> None:
        """A circuit with idle wires that is wider than ``widest`` is on a device's own qubits.

        ``ends_measured`` allows a last measurement of a qubit that is an output.
        """
        if preparation_indices is not None or measurement_indices is not None:
            widest = None  # the indices count idle wires too
        named = (
            None if physical_qubits is None else qubit_indices("physical_qubits", physical_qubits)
        )
        check_size(circuit, "The process")
        check_size(target, "The target")
        self.circuit = as_circuit(circuit, idle_width=len(named or [0])).copy()
        if isinstance(target, str) and target == "default":  # as ProcessTomography says it
            target = None
        if wires := named_wires(self.circuit, named, widest):
            named = wires
            self.circuit = narrowed(self.circuit, wires)
        if named and isinstance(target, QuantumCircuit) and fits_wires(target, named):
            target = narrowed(target, named)
        self.num_qubits = self.circuit.num_qubits
        self.name = process_name(self.circuit)
        self.hint = idle_qubits_hint(self.circuit)
        self.qubits = tuple(range(self.num_qubits)) if named is None else named
        if len(self.qubits) != self.num_qubits:
            raise ValueError(
                f"physical_qubits={list(self.qubits)} names {len(self.qubits)} qubit(s), but the "
                f"process has {self.num_qubits}. Name one for each, without the ancillas."
                + self.hint
            )
        self.ports = read_ports(self.qubits, preparation_indices, measurement_indices)
        outputs = self.ports.outputs if self.ports else self.qubits
        self.num_qubits = len(outputs)
        ignored = [k for k, q in enumerate(self.qubits) if ends_measured or q not in outputs]
        self.flags = check_postselect(self.circuit, postselect, ignored)
        self._given_target = target
        if isinstance(repetitions, str) and repetitions == "auto":
            repetitions = self.pauli_order()
            if repetitions is None:
                raise ValueError(
                    f"Up to {MAX_PAULI_ORDER} repetitions do not make the target a Pauli, so "
                    "repetitions='auto' has no answer. Give a number."
                )
        self.repetitions = whole_number("repetitions", repetitions, most=MAX_REPETITIONS)
        if self.ports:
            self.hint = ""
            self._check_ports()

    def _check_ports(self) -> None:
        if self.repetitions > 1:
            raise ValueError(
                f"{self.repetitions} repetitions cannot go with preparation_indices and "
                "measurement_indices: a second one would not find its input in place and the other "
                "qubits in |0⟩. Write the repetitions, with their resets, into the circuit."
            )
        if self.num_qubits > MAX_DENSE_QUBITS:
            raise ValueError(
                f"preparation_indices names {self.num_qubits} qubits, and may name up to "
                f"{MAX_DENSE_QUBITS}. Characterize fewer at a time."
            )

    @cached_property
    def target(self) -> Target:
        """The ideal of one repetition: the one given, or the circuit without its noise."""
        if self._given_target is not None:
            return port_target(self._given_target, self.ports, self.num_qubits)
        if self.ports:
            return Target(reduced_kraus(self.circuit, *port_indices(self.ports), self.flags))
        return Target(ideal_kraus(self.circuit, self.flags))

    def factors(self, repetitions: int) -> list[np.ndarray] | None:
        """Return one unitary per qubit if the repeated target is their product."""
        if self.num_qubits <= MAX_DENSE_QUBITS:
            return self.target.power(repetitions).factors()
        ideal = self.circuit if self._given_target is None else self._given_target
        if isinstance(ideal, str) and ideal == "identity":
            ideal = QuantumCircuit(self.num_qubits)
        if not isinstance(ideal, QuantumCircuit) or ideal.num_qubits != self.num_qubits:
            raise ValueError(f"The target of {self.num_qubits} qubits must be a circuit as wide.")
        return circuit_factors(ideal, repetitions)

    def pauli_order(self) -> int | None:
        """Return the fewest repetitions that make the target a Pauli."""
        for count in range(1, MAX_PAULI_ORDER + 1):
            if (factors := self.factors(count)) and pauli_index(factors) is not None:
                return count
        return None

    def native(self, device: Device) -> NativeProcess:
        """Translate for a device, and warn of parts that it reports as dead."""
        native = native_process(
            self.circuit, device, self.qubits, repetitions=self.repetitions, flags=self.flags
        )
        used = dict.fromkeys(
            (item.name, where) for item, where in walk(native.circuit, self.qubits)
        )
        if device.coupling_map is not None:
            faults = [qubit_fault(device.target, qubit) for qubit in self.qubits]
            for name, where in used:
                error = reported(device.target, name, where)[0] if len(where) == 2 else 0
                if error >= DEAD_GATE_ERROR:
                    faults.append(f"the {name} on {list(where)} has an error of {error:.2g}")
            for fault in filter(None, faults):
                warn_and_keep(f"{device.name} reports that {fault}. The result may be mere noise.")
        if is_ibm_device(device.backend) and any(name == "if_else" for name, _ in used):
            warn_and_keep(
                "The device does not report how long if_test takes, so the ancillas wait longer "
                "than is calibrated, and their extra decay is counted against the process."
            )
        return native

    def native_once(self, device: Device) -> QuantumCircuit:
        """Return one repetition of `native`."""
        return native_process(self.circuit, device, self.qubits, repetitions=1, flags={}).circuit

    def coherences(self, device: Device) -> tuple[tuple[float, float] | None, ...]:
        """Return the backend's T1 and T2 of each qubit, where it reports them."""
        if self.ports and self.ports.inputs != self.ports.outputs:
            return ()  # the state spends its time on several qubits
        return finite_coherences(device.target, self.ports.inputs if self.ports else self.qubits)

    def report(self, device: Device, native: NativeProcess) -> dict[str, Any]:
        """Return the fields of a setup that hold the backend's own figure and its meaning."""
        return report_fields(device, self.qubits, self._reported_error(device, native))

    def _reported_error(self, device: Device, native: NativeProcess) -> float | None:
        """Return the backend's own figure, if one repetition is a single native gate."""
        if self.ports:
            return None
        placed = walk(native.circuit, self.qubits)
        gates = [(item.name, where) for item, where in placed if item.name != "barrier"]
        if len(gates) != self.repetitions:
            return None
        name, where = gates[0]
        # The figure of a measurement is a readout error.
        if len(where) != self.num_qubits or name.startswith("measure"):
            return None
        error, _ = reported(device.target, name, where)
        return error or None


def report_fields(device: Device, qubits: Sequence[int], error: float | None) -> dict[str, Any]:
    """Return the fields of a setup for the error that is reported of a gate on these qubits."""
    if error is None or len(qubits) != 2:
        return {"reported_error": error, "reported_as": "bare"}
    pulses = (reported(device.target, "sx", (qubit,))[0] for qubit in qubits)
    return {
        "reported_error": error,
        "reported_as": reported_as(device),
        "reported_clifford_error": clifford_layer_error(pulses),
    }


def reported_as(device: Device) -> Literal["bare", "with_cliffords"]:
    """Return what a backend's two-qubit errors are of. Aer puts all of a snapshot's on the gate."""
    return "with_cliffords" if is_ibm_device(device.backend) else "bare"


def widest_with_ancillas(backend: Any, most: int | None) -> int | None:
    """Return the most qubits, up to ``most``, that a backend has room for with an ancilla each."""
    if isinstance(backend, NamedBackend):
        backend = backend.name
    # Only the service could tell the size of a device that is named, and it is never small.
    if backend is None or (isinstance(backend, str) and "fake" not in backend.lower()):
        return most
    device = resolve_backend(backend)
    if device.coupling_map is None:
        return most
    return min(device.num_qubits // 2, most or device.num_qubits)

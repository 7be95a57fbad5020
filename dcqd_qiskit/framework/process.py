"""The process under study, with its target: the arguments that most experiments begin with."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, Literal

import numpy as np
from qiskit import QuantumCircuit

from dcqd_qiskit.channels.definitions import as_defined, redefined_names
from dcqd_qiskit.channels.gate_names import plain_name
from dcqd_qiskit.channels.ideal import ideal_kraus, reduced_kraus
from dcqd_qiskit.channels.routing import Routing, narrowed, on_wires, width_of
from dcqd_qiskit.channels.size import check_size
from dcqd_qiskit.channels.target import MAX_DENSE_QUBITS, Target, circuit_factors, pauli_index
from dcqd_qiskit.checks import MAX_REPETITIONS, qubit_indices, warn_and_keep, whole_number
from dcqd_qiskit.circuits.device import Device
from dcqd_qiskit.circuits.naming import process_name
from dcqd_qiskit.circuits.native import (
    NativeProcess,
    as_circuit,
    check_postselect,
    idle_qubits_hint,
    named_wires,
    native_process,
)
from dcqd_qiskit.circuits.translation import walk
from dcqd_qiskit.designs.reported import clifford_layer_error, finite_coherences, reported
from dcqd_qiskit.execution.access import NamedBackend
from dcqd_qiskit.execution.backends import is_ibm_device, resolve_backend
from dcqd_qiskit.execution.health import DEAD_GATE_ERROR, qubit_fault
from dcqd_qiskit.framework.ports import port_indices, process_target, read_ports
from dcqd_qiskit.results.origin import qubit_words
from dcqd_qiskit.tables import listing

# The most repetitions that are tried for making a target a Pauli. That covers every Clifford on
# up to three qubits, and rotations by multiples of π/24.
MAX_PAULI_ORDER = 24
# That of the experiments on one gate.
WIDEST_BY_DEFAULT = 2
# Stands for the indices of an experiment whose process is always on all of its qubits.
NO_INDICES: Any = object()


class Process:
    """A checked process. The circuit is copied, so later edits of the user's do not reach it.

    Attributes:
        qubits: The physical qubits of the circuit.
        ports: Those of its inputs and outputs, unless both are all of them.
        num_qubits: The size of the channel, which is the number of inputs.
        routing: Where a transpiler put the original circuit's qubits, unless ``ports`` tell that.
        notes: What the user should know of how the circuit was read.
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
        preparation_indices: Any = NO_INDICES,
        measurement_indices: Any = NO_INDICES,
        ends_measured: bool = False,
    ) -> None:
        """A circuit with idle wires that is wider than ``widest`` is on a device's own qubits.

        An experiment that takes the two lists of indices passes them, even if they are ``None``.
        ``ends_measured`` allows a last measurement of a qubit that is an output.
        """
        takes_indices = preparation_indices is not NO_INDICES
        indices = (preparation_indices, measurement_indices) if takes_indices else (None, None)
        has_indices = any(each is not None for each in indices)
        if has_indices:
            widest = None  # the indices count idle wires too
        named = (
            None if physical_qubits is None else qubit_indices("physical_qubits", physical_qubits)
        )
        check_size(circuit, "The process")
        check_size(target, "The target")
        given = as_circuit(circuit, idle_width=len(named or [0])).copy()
        self.circuit = as_defined(given, "The process")
        if isinstance(target, str) and target == "default":  # as ProcessTomography says it
            target = None
        if isinstance(target, QuantumCircuit):
            target = as_defined(target, "The target")
        wires = named_wires(self.circuit, named, widest)
        self.routing = Routing.of(given, wires or range(given.num_qubits))
        self.name = process_name(narrowed(given, wires) if wires else given)
        if wires:
            named = wires
            self.circuit = narrowed(self.circuit, wires)
        self.num_qubits = self.circuit.num_qubits
        self.hint = idle_qubits_hint(self.circuit)
        self.qubits = tuple(range(self.num_qubits)) if named is None else named
        if len(self.qubits) != self.num_qubits:
            raise ValueError(
                f"physical_qubits={list(self.qubits)} names {len(self.qubits)} qubit(s), but the "
                f"process has {self.num_qubits}. Name one for each, without the ancillas."
                + self.hint
            )
        self.notes = list(map(_definition_note, redefined_names(given)))
        if routing := self.routing:
            # The target tells that the qubits which only routing uses are no part of the channel.
            size = len(routing.starts)
            is_narrower = size < self.num_qubits and width_of(target) == size
            if takes_indices and not has_indices and is_narrower and repetitions == 1:
                indices = routing.starts, routing.ends
        self.ports = read_ports(self.qubits, *indices)
        if routing:
            self.notes.append(self._routing_note(routing, has_indices=has_indices))
            self.routing = None if self.ports else routing
        outputs = self.ports.outputs if self.ports else self.qubits
        self.num_qubits = len(outputs)
        ignored = [k for k, q in enumerate(self.qubits) if ends_measured or q not in outputs]
        self.flags = check_postselect(self.circuit, postselect, ignored)
        if not ends_measured:
            self.notes += self._outcome_notes()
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

    def _routing_note(self, routing: Routing, *, has_indices: bool) -> str:
        starts, ends = ([self.qubits[k] for k in each] for each in (routing.starts, routing.ends))
        note = (
            f"The circuit is transpiled. By its layout, the qubits of the original circuit start "
            f"on the physical qubits {listing(starts)} and end on {listing(ends)}."
        )
        if has_indices:
            return (
                f"{note} preparation_indices and measurement_indices do not follow that final "
                f"permutation: they are places in {listing(self.qubits)}."
            )
        if self.ports:
            return f"{note} The result is the channel between those; the other qubits start in |0⟩."
        return (
            f"{note} The result is the process on the physical qubits, with any final permutation. "
            "A target that is written for the original circuit is permuted to match."
        )

    def _outcome_notes(self) -> list[str]:
        measured = {
            self.qubits[self.circuit.find_bit(qubit).index]: None
            for item in self.circuit.data
            if plain_name(item.name) == "measure"
            if self.circuit.find_bit(item.clbits[0]).index not in self.flags
            for qubit in item.qubits
        }
        if not measured:
            return []
        return [
            f"The bits that the process measures on {qubit_words(sorted(measured))} are ignored: "
            "the result is the average over all outcomes, so a wrong bit lowers the fidelity only "
            "where an if_test acts on it. postselect= keeps one outcome, and InstrumentDCQD "
            "measures the errors of a measurement."
        ]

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
            return self.read_target(self._given_target)
        return self._own_ideal()

    def read_target(self, value: Any) -> Target:
        """Return a `TargetLike` as a map on the qubits of the channel."""
        return process_target(value, self.qubits, self.ports, self.routing, self._own_ideal)

    def _own_ideal(self) -> Target:
        if self.ports:
            return Target(reduced_kraus(self.circuit, *port_indices(self.ports), self.flags))
        return Target(ideal_kraus(self.circuit, self.flags))

    def factors(self, repetitions: int) -> list[np.ndarray] | None:
        """Return one unitary per qubit if the repeated target is their product."""
        if self.num_qubits <= MAX_DENSE_QUBITS:
            return self.target.power(repetitions).factors()
        ideal = self.circuit if self._given_target is None else self._given_target
        size = len(self.routing.starts) if self.routing else self.num_qubits
        if isinstance(ideal, str) and ideal == "identity":
            ideal = QuantumCircuit(size)
        is_original = isinstance(ideal, QuantumCircuit) and ideal.layout is None
        if self.routing and is_original and ideal is not self.circuit and ideal.num_qubits == size:
            ideal = self.routing.placed_circuit(ideal)
        ideal = on_wires(ideal, self.qubits)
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
            finite_coherences(device.target, self.qubits)  # which refuses impossible times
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
        """Return the fields of a setup that hold the backend's own figure, and the routing."""
        fields = report_fields(device, self.qubits, self._reported_error(device, native))
        return fields | {"routing": self.routing}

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


def _definition_note(name: str) -> str:
    return (
        f"The gate called {name} has a definition of its own. That definition runs, and not "
        f"Qiskit's standard {name}."
    )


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

"""``preparation_indices`` and ``measurement_indices``: reading them, and naming their channel."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import Gate
from qiskit.quantum_info import Operator

from dcqd_qiskit.channels.definitions import as_defined
from dcqd_qiskit.channels.gate_names import read_gate
from dcqd_qiskit.channels.ideal import check_bound, reduced_kraus
from dcqd_qiskit.channels.routing import Routing, on_wires, routed_target
from dcqd_qiskit.channels.target import Target, as_target
from dcqd_qiskit.checks import check_subset
from dcqd_qiskit.designs.layout import Ports
from dcqd_qiskit.results.origin import Origin, qubit_words


def read_ports(qubits: tuple[int, ...], prepared: Any, measured: Any) -> Ports | None:
    """Return the ports of these indices into ``qubits``, or ``None`` if they change nothing."""

    def physical(name: str, indices: Any) -> tuple[int, ...]:
        if indices is None:
            return qubits
        return tuple(qubits[index] for index in check_subset(name, indices, len(qubits)))

    inputs = physical("preparation_indices", prepared)
    outputs = physical("measurement_indices", measured)
    if len(inputs) != len(outputs):
        raise ValueError(
            f"preparation_indices={prepared!r} and measurement_indices={measured!r} ask for a "
            f"channel from {len(inputs)} qubit(s) to {len(outputs)}, and a χ has as many outputs "
            "as inputs. Name equally many in both; one that is left out means all the qubits."
        )
    if inputs == outputs == qubits:
        return None
    return Ports(qubits=qubits, inputs=inputs, outputs=outputs)


def port_indices(ports: Ports) -> tuple[list[int], list[int]]:
    """Return the circuit's own indices of the inputs and of the outputs."""
    return list(map(ports.qubits.index, ports.inputs)), list(map(ports.qubits.index, ports.outputs))


def process_target(
    value: Any,
    qubits: Sequence[int],
    ports: Ports | None,
    routing: Routing | None,
    ideal: Callable[[], Target],
) -> Target:
    """Read the target of a process. With ports, one on all the qubits is reduced to their channel.

    ``ideal`` gives what the process is known to do, for `routed_target`.
    """
    if ports is None:
        return routed_target(value, routing, qubits, ideal)
    value, count = on_wires(value, ports.qubits), len(ports.inputs)
    if len(ports.qubits) == count:
        return as_target(value, count)
    if isinstance(value, str) and value.strip().lower() != "identity":
        value = read_gate(value)
    is_circuit_like = isinstance(value, QuantumCircuit | Gate | Operator)
    if not is_circuit_like or value.num_qubits != len(ports.qubits):
        return as_target(value, count)
    if not isinstance(value, QuantumCircuit):
        whole = QuantumCircuit(value.num_qubits)
        whole.unitary(as_target(value, value.num_qubits).unitary, whole.qubits)
        value = whole
    check_bound(value, "target")
    return Target(reduced_kraus(as_defined(value, "The target"), *port_indices(ports)))


def port_origin(origin: Origin, ports: Ports | None) -> Origin:
    """Return the origin of the channel between the ports. Its errors lie on the outputs."""
    if ports is None:
        return origin
    subject = f"{origin.process or 'A process'} on {qubit_words(ports.qubits)}"
    path = f"from {qubit_words(ports.inputs)} to its output"
    if ports.inputs == ports.outputs:
        path = "as it acts"
    return replace(origin, process=f"{subject}, {path}", physical_qubits=ports.outputs)

"""Circuits as plain tuples. Each circuit is read once, whichever sampler runs it."""

import weakref
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from qiskit import QuantumCircuit

GATES = ("sx", "x", "id", "cz", "rzz", "ecr", "cx")
SUPPORTED = (*GATES, "rz", "delay", "barrier", "measure")
SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12}


class Operation(NamedTuple):
    """An instruction. ``value`` is an angle, or a delay in seconds or else in ``dt``."""

    name: str
    qubits: tuple[int, ...]
    value: float = 0.0
    in_dt: bool = False


@dataclass(eq=False)
class Parsed:
    """A circuit's operations up to its readout, and the qubit that each classical bit reads."""

    operations: list[Operation]
    distinct: set[Operation]
    measured: dict[int, int]
    num_clbits: int
    length: int
    # What later stages have derived from this circuit. It lives as long as the circuit does.
    derived: dict[Any, Any] = field(default_factory=dict)

    @property
    def qubits(self) -> tuple[int, ...]:
        """The qubits that are played or read."""
        played = {q for op in self.distinct if op.name != "barrier" for q in op.qubits}
        return tuple(sorted(played.union(self.measured.values())))


_PARSED: dict[int, Parsed] = {}


def parse(circuit: QuantumCircuit) -> Parsed:
    """Return a circuit's operations. An edit that keeps its length goes unnoticed."""
    key = id(circuit)
    known = _PARSED.get(key)
    if known is None or known.length != len(circuit.data):
        _PARSED[key] = _read(circuit)
        weakref.finalize(circuit, _PARSED.pop, key, None)
    return _PARSED[key]


def _read(circuit: QuantumCircuit) -> Parsed:
    if circuit.num_parameters:
        raise ValueError(f"Circuit {circuit.name!r} has unbound parameters. Assign them first.")
    known: dict[tuple, Operation] = {}
    operations = []
    measured: dict[int, int] = {}
    read_out: set[int] = set()
    # A slice makes all the instructions in one call, which halves the cost of iterating.
    for item in circuit.data[:]:
        name = item.name
        if name == "rz" or name == "rzz":
            key = (name, item.qubits, item.params[0])
        elif name == "delay":
            delay = item.operation
            key = (name, item.qubits, delay.params[0], delay.unit)
        elif name == "measure":
            qubit = circuit.find_bit(item.qubits[0]).index
            _check_unread(circuit, Operation(name, (qubit,)), read_out)
            measured[circuit.find_bit(item.clbits[0]).index] = qubit
            read_out.add(qubit)
            continue
        else:
            key = (name, item.qubits)
        operation = known.get(key)
        if operation is None:
            operation = known[key] = _operation(circuit, *key)
        if read_out:
            _check_unread(circuit, operation, read_out)
        operations.append(operation)
    return Parsed(operations, set(known.values()), measured, circuit.num_clbits, len(circuit.data))


def _operation(
    circuit: QuantumCircuit, name: str, wires: tuple, value: Any = 0.0, unit: str = "s"
) -> Operation:
    if name not in SUPPORTED:
        raise ValueError(
            f"Circuit {circuit.name!r} has a {name}, which is not simulated. "
            f"These are: {', '.join(SUPPORTED)}."
        )
    qubits = tuple([circuit.find_bit(wire).index for wire in wires])
    if unit == "dt":
        return Operation(name, qubits, float(value), in_dt=True)
    if unit not in SECONDS:
        raise ValueError(f"Circuit {circuit.name!r} has a delay of no fixed length.")
    return Operation(name, qubits, float(value) * SECONDS[unit])


def _check_unread(circuit: QuantumCircuit, operation: Operation, read_out: set[int]) -> None:
    if operation.name != "barrier" and not read_out.isdisjoint(operation.qubits):
        raise ValueError(
            f"Circuit {circuit.name!r} has a {operation.name} on {operation.qubits} after a "
            "measurement. Only final measurements are simulated."
        )

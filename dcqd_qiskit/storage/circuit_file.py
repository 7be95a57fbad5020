"""Native circuits as plain JSON, so that a job can be sent again exactly as it was planned.

An instruction is [name, qubits, classical bits, parameters]. The parameters are angles for a
standard gate; [length, unit] for a delay; [condition, value, true body, false body] for if_else;
and a list of Kraus operators for the two names "unitary" and "kraus", which only Aer runs.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.circuit import Barrier, Clbit, Delay, Gate, IfElseOp, Instruction, Qubit
from qiskit.circuit.library import UnitaryGate, get_standard_gate_name_mapping
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Kraus, Operator

from dcqd_qiskit.channels.arrays import Record, complex_lists

_STANDARD = get_standard_gate_name_mapping()

Item = tuple[str, list[int], list[int], list[Any]]


class StoredCircuit(Record):
    """One circuit: its width, its classical registers as (name, size), and its instructions."""

    num_qubits: int
    registers: list[tuple[str, int]]
    metadata: dict[str, Any]
    instructions: list[Item]


class StoredCircuits(Record):
    """Each distinct circuit of a run, by label."""

    circuits: dict[str, StoredCircuit]


def encode_circuits(circuits: Sequence[QuantumCircuit]) -> dict[str, Any]:
    """Return the content of a `StoredCircuits`."""
    distinct = {circuit.name: circuit for circuit in circuits}
    return {"circuits": {label: _encode_circuit(circuit) for label, circuit in distinct.items()}}


def decode_circuits(stored: StoredCircuits) -> list[QuantumCircuit]:
    """Return the circuits, each named by its label."""
    circuits = []
    for label, record in stored.circuits.items():
        circuit = QuantumCircuit(record.num_qubits, name=label, metadata=record.metadata)
        for name, size in record.registers:
            circuit.add_register(ClassicalRegister(size, name))
        try:
            _append_items(record.instructions, circuit, outermost=circuit)
        except (QiskitError, LookupError, TypeError, ValueError) as error:
            raise ValueError(f"The stored circuit {label!r} is damaged: {error!r}") from None
        circuits.append(circuit)
    return circuits


def _encode_circuit(circuit: QuantumCircuit) -> dict[str, Any]:
    instructions = _encode_items(circuit, range(circuit.num_qubits), range(circuit.num_clbits))
    return {
        "num_qubits": circuit.num_qubits,
        "registers": [(register.name, register.size) for register in circuit.cregs],
        "metadata": circuit.metadata,
        "instructions": instructions,
    }


def _encode_items(
    circuit: QuantumCircuit, qubits: Sequence[int], clbits: Sequence[int]
) -> list[Item]:
    """``qubits`` and ``clbits`` are the indices of the circuit's wires in the outermost one."""
    index: dict[Any, int] = dict(zip(circuit.qubits, qubits, strict=True))
    index |= dict(zip(circuit.clbits, clbits, strict=True))
    items = []
    for item in circuit.data:
        name = item.name
        item_qubits = [index[qubit] for qubit in item.qubits]
        item_clbits = [index[clbit] for clbit in item.clbits]
        if name == "delay":
            parameters = [*item.params, item.operation.unit]
        elif name == "if_else" and isinstance(item.operation.condition, tuple):
            subject, value = item.operation.condition
            tested = [subject] if isinstance(subject, Clbit) else subject
            bodies = [
                _encode_items(body, item_qubits, item_clbits) for body in item.operation.blocks
            ]
            false_body = bodies[1] if len(bodies) > 1 else []
            parameters = [[index[clbit] for clbit in tested], int(value), bodies[0], false_body]
        elif item.is_control_flow():
            raise ValueError(
                f"A run folder cannot store this {name}. Write it as if_test((bit, value)) or "
                "if_test((register, value))."
            )
        elif name in _STANDARD or name == "barrier":
            parameters = list(map(float, item.params))
        elif isinstance(item.operation, Gate):
            name = "unitary"
            parameters = complex_lists(np.array([Operator(item.operation).data]))
        else:
            name = "kraus"
            parameters = complex_lists(np.array(Kraus(item.operation).data))
        items.append((name, item_qubits, item_clbits, parameters))
    return items


def _append_items(items: Sequence[Any], circuit: QuantumCircuit, outermost: QuantumCircuit) -> None:
    for name, qubit_indices, clbit_indices, parameters in items:
        qubits = [outermost.qubits[index] for index in qubit_indices]
        clbits = [outermost.clbits[index] for index in clbit_indices]
        if name == "if_else":
            operation = _decode_if_else(parameters, qubits, clbits, outermost)
        else:
            operation = _decode_operation(name, len(qubits), parameters)
        circuit.append(operation, qubits, clbits, copy=False)


def _decode_if_else(
    parameters: list[Any], qubits: list[Qubit], clbits: list[Clbit], outermost: QuantumCircuit
) -> Instruction:
    tested_indices, value, true_items, false_items = parameters
    tested = [outermost.clbits[index] for index in tested_indices]
    registers = [register for register in outermost.cregs if list(register) == tested]
    true_body = QuantumCircuit(qubits, clbits, *registers)
    false_body = QuantumCircuit(qubits, clbits, *registers)
    _append_items(true_items, true_body, outermost)
    _append_items(false_items, false_body, outermost)
    subject = registers[0] if len(tested) > 1 else tested[0]
    return IfElseOp((subject, value), true_body, false_body if false_body.data else None)


def _decode_operation(name: str, num_qubits: int, parameters: list[Any]) -> Instruction:
    if name in ("unitary", "kraus"):
        kraus = list(np.array(parameters) @ [1, 1j])
        return (
            UnitaryGate(kraus[0]) if name == "unitary" else Instruction(name, num_qubits, 0, kraus)
        )
    if name == "barrier":
        return Barrier(num_qubits)
    if name == "delay":
        return Delay(*parameters)
    return _STANDARD[name].base_class(*parameters)

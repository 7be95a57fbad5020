"""Native circuits as plain JSON, so that a job can be sent again exactly as it was planned.

An instruction is [name, qubits, classical bits, parameters]. The parameters are angles for a
standard gate; [length, unit] for a delay; [condition, value, true body, false body] for if_else;
and a list of Kraus operators for the two names "unitary" and "kraus", which only Aer runs.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.circuit import Barrier, Clbit, Delay, Gate, IfElseOp, Instruction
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
    return {
        "circuits": {
            label: {
                "num_qubits": circuit.num_qubits,
                "registers": [(register.name, register.size) for register in circuit.cregs],
                "metadata": circuit.metadata,
                "instructions": _encode(
                    circuit, range(circuit.num_qubits), range(circuit.num_clbits)
                ),
            }
            for label, circuit in distinct.items()
        }
    }


def decode_circuits(stored: StoredCircuits) -> list[QuantumCircuit]:
    """Return the circuits, each named by its label."""
    circuits = []
    for label, each in stored.circuits.items():
        circuit = QuantumCircuit(each.num_qubits, name=label, metadata=each.metadata)
        for name, size in each.registers:
            circuit.add_register(ClassicalRegister(size, name))
        try:
            _decode(each.instructions, circuit, circuit)
        except (QiskitError, LookupError, TypeError, ValueError) as error:
            raise ValueError(f"The stored circuit {label!r} is damaged: {error!r}") from None
        circuits.append(circuit)
    return circuits


def _encode(circuit: QuantumCircuit, qubits: Sequence[int], clbits: Sequence[int]) -> list[Item]:
    index: dict[Any, int] = dict(zip(circuit.qubits, qubits, strict=True))
    index |= dict(zip(circuit.clbits, clbits, strict=True))
    items = []
    for item in circuit.data:
        where, bits = [index[q] for q in item.qubits], [index[c] for c in item.clbits]
        name, parameters = item.name, list(item.params)
        if name == "delay":
            parameters.append(item.operation.unit)
        elif name == "if_else" and isinstance(item.operation.condition, tuple):
            subject, value = item.operation.condition
            tested = [index[bit] for bit in ([subject] if isinstance(subject, Clbit) else subject)]
            bodies = [_encode(body, where, bits) for body in item.operation.blocks]
            parameters = [tested, int(value), *[*bodies, []][:2]]
        elif item.is_control_flow():
            raise ValueError(
                f"A run folder cannot store this {name}. Write it as if_test((bit, value)) or "
                "if_test((register, value))."
            )
        elif name not in _STANDARD and name != "barrier":
            operation = item.operation
            unitary = isinstance(operation, Gate)
            kraus = [Operator(operation).data] if unitary else Kraus(operation).data
            name, parameters = "unitary" if unitary else "kraus", complex_lists(np.array(kraus))
        else:
            parameters = list(map(float, parameters))
        items.append((name, where, bits, parameters))
    return items


def _decode(items: Sequence[Any], into: QuantumCircuit, whole: QuantumCircuit) -> QuantumCircuit:
    for name, where, bits, parameters in items:
        qubits, clbits = [whole.qubits[q] for q in where], [whole.clbits[c] for c in bits]
        operation: Instruction
        if name == "if_else":
            tested, value, *bodies = parameters
            subject: Any = [whole.clbits[bit] for bit in tested]
            registers = [register for register in whole.cregs if list(register) == subject]
            true, false = (
                _decode(body, QuantumCircuit(qubits, clbits, *registers), whole) for body in bodies
            )
            subject = registers[0] if len(subject) > 1 else subject[0]
            operation = IfElseOp((subject, value), true, false if false.data else None)
        elif name in ("unitary", "kraus"):
            kraus = list(np.array(parameters) @ [1, 1j])
            operation = (
                UnitaryGate(kraus[0])
                if name == "unitary"
                else Instruction(name, len(where), 0, kraus)
            )
        elif name in ("barrier", "delay"):
            operation = Barrier(len(where)) if name == "barrier" else Delay(*parameters)
        else:
            operation = _STANDARD[name].base_class(*parameters)
        into.append(operation, qubits, clbits, copy=False)
    return into

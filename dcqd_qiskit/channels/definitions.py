"""Telling a user's own gates from the library's, whatever they are called.

Qiskit's transpiler, Aer and most of this package know an instruction by its name. Every circuit of
a user's therefore passes through `as_defined`, after which a name can be trusted.
"""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import (
    CONTROL_FLOW_OP_NAMES,
    AnnotatedOperation,
    CircuitError,
    CircuitInstruction,
    ControlFlowOp,
    ControlledGate,
    Delay,
    Gate,
    Instruction,
)
from qiskit.circuit.library import UnitaryGate, XGate, get_standard_gate_name_mapping
from qiskit.quantum_info import Operator

from dcqd_qiskit.channels.gate_names import plain_name
from dcqd_qiskit.channels.ideal import NOISE_INSTRUCTIONS

_STANDARD = get_standard_gate_name_mapping()
# The names that have a meaning before a circuit meets a device: to this package, as "tile" has, or
# to qiskit.quantum_info, whose Clifford knows the last four.
_TAKEN_NAMES = {*_STANDARD, *CONTROL_FLOW_OP_NAMES, *NOISE_INSTRUCTIONS}
_TAKEN_NAMES |= {"barrier", "tile", "unitary", "i", "sinv", "v", "w"}
# What Qiskit calls a circuit that was given no name.
AUTOMATIC_NAME = r"circuit-\d+(-\d+)*"
# Two matrices are one gate if they agree to the digits with which a file writes its angles.
ROUND_OFF = 1e-10

# Returns the circuit that is to stand for an operation of the user's, or None to keep it.
Rule = Callable[[Any], QuantumCircuit | None]


def is_users_own(operation: Any) -> bool:
    """Return whether an operation was put together by a user, and is not of a library's class."""
    # The class of a singleton is made at run time, in no module.
    kind = getattr(operation, "base_class", type(operation))
    if not isinstance(operation, Instruction) or kind.__module__.startswith("dcqd_qiskit."):
        return False
    is_library = kind.__module__.startswith(("qiskit.", "qiskit_"))
    is_read = kind.__module__.startswith("qiskit.qasm")
    return kind in (Gate, Instruction, ControlledGate) or is_read or not is_library


def as_defined(circuit: QuantumCircuit, name: str = "The circuit") -> QuantumCircuit:
    """Return the circuit with only the library's gates under the library's names.

    A user's gate that has such a name is replaced by its definition, unless that only spells out
    the library's gate, as an exported OpenQASM file does. A circuit that needs no change is
    returned itself.

    Raises:
        ValueError: If an angle is not finite. ``name`` is what the message calls the circuit.
    """
    for item in _nested_items(circuit):
        for value in item.params:
            if isinstance(value, float | complex) and not np.isfinite(value):
                raise ValueError(
                    f"{name} has {item.name} with the parameter {value}. Give a finite number."
                )
    return rewritten(circuit, _under_true_name)


def redefined_names(circuit: QuantumCircuit) -> list[str]:
    """Return the names of standard gates that have another meaning in this circuit."""
    names = (
        item.name
        for item in _nested_items(circuit)
        if item.name in _STANDARD and not item.is_standard_gate() and is_users_own(item.operation)
        if (body := _under_true_name(item.operation)) is not None
        if [inner.name for inner in body.data] != [item.name]
    )
    return list(dict.fromkeys(names))


def rewritten(circuit: QuantumCircuit, rule: Rule) -> QuantumCircuit:
    """Return the circuit with a rule applied to the user's own operations, at every depth."""
    changes = {
        index: change
        for index, item in enumerate(circuit.data)
        if not item.is_standard_gate() and (change := _changed(item.operation, rule)) is not None
    }
    if not changes:
        return circuit
    result = circuit.copy_empty_like()
    for index, item in enumerate(circuit.data):
        change = changes.get(index)
        if isinstance(change, QuantumCircuit):
            result.compose(change, item.qubits, item.clbits, inplace=True, copy=False)
        else:
            result._append(item if change is None else item.replace(operation=change))
    return result


def body_of(operation: Instruction) -> QuantumCircuit | None:
    """Return an operation's definition or, if it has only a matrix, a circuit of that."""
    if operation.definition is None and isinstance(operation, Gate):
        with suppress(CircuitError):
            return _holding(UnitaryGate(operation.to_matrix(), label=operation.label))
    return operation.definition


def _changed(operation: Any, rule: Rule) -> Any:
    """Another operation, a circuit that stands for it, or ``None`` if it stays as it is."""
    if isinstance(operation, ControlFlowOp):
        blocks = [rewritten(block, rule) for block in operation.blocks]
        is_same = all(new is old for new, old in zip(blocks, operation.blocks, strict=True))
        return None if is_same else operation.replace_blocks(blocks)
    if isinstance(operation, AnnotatedOperation):
        base = _changed(operation.base_op, rule)
        if isinstance(base, QuantumCircuit):
            body, base = base, Gate("dcqd_definition", base.num_qubits, [])
            base.definition = body
        return None if base is None else AnnotatedOperation(base, operation.modifiers)
    if not is_users_own(operation):
        return None
    if (body := rule(operation)) is not None:
        return rewritten(body, rule)
    body = operation.definition
    return None if body is None or (new := rewritten(body, rule)) is body else new


def _nested_items(circuit: QuantumCircuit) -> Iterator[CircuitInstruction]:
    for item in circuit.data:
        yield item
        if item.is_control_flow():
            for block in item.operation.blocks:
                yield from _nested_items(block)
        elif not item.is_standard_gate() and is_users_own(operation := item.operation):
            yield from () if operation.definition is None else _nested_items(operation.definition)


def _under_true_name(operation: Instruction) -> QuantumCircuit | None:
    if operation.name not in _TAKEN_NAMES and plain_name(operation.name) == operation.name:
        return None
    body = body_of(operation)
    library = _namesake(operation)
    if body is None:
        if library is None and isinstance(_STANDARD.get(operation.name), Gate | Delay):
            raise ValueError(
                f"The instruction {operation.name!r} has no definition, and is not Qiskit's own "
                "instruction of that name. Write it in terms of standard gates and delays."
            )
        # A bare declaration can only mean the gate of that name. IBM's own are always bare.
        return None if library is None or operation.name == "xslow" else _holding(library)
    if library is None or (phase := _phase_if_spelt_out(body, library, operation.name)) is None:
        return body
    native = _holding(Gate("xslow", 1, []) if operation.name == "xslow" else library)
    native.global_phase = phase
    return native


def _namesake(operation: Instruction) -> Gate | None:
    """The library's gate with this name, these qubits and these angles, if there is one."""
    model = XGate() if operation.name == "xslow" else _STANDARD.get(operation.name)
    if not isinstance(model, Gate):
        return None
    shapes = [(each.num_qubits, each.num_clbits, len(each.params)) for each in (model, operation)]
    if shapes[0] != shapes[1]:
        return None
    return model.base_class(*operation.params, label=operation.label)


def _phase_if_spelt_out(body: QuantumCircuit, gate: Gate, name: str) -> float | None:
    """The global phase by which a definition differs from a gate, if it only spells that gate out.

    A circuit with a name was put together to run as it is: one called "x" may hold two sx pulses.
    The definitions in an OpenQASM file have no name.
    """
    is_plain = all(isinstance(item.operation, Gate) and item.name != name for item in body.data)
    if not (is_plain and re.fullmatch(AUTOMATIC_NAME, body.name)):
        return None
    if any(item.name == "xslow" for item in _nested_items(body)):  # which has no matrix
        return None
    # Free parameters get values of no special kind.
    free = QuantumCircuit(body.num_qubits).compose(body).compose(gate.inverse())
    values = np.sqrt(2) + np.e * np.arange(free.num_parameters)
    difference = Operator(free.assign_parameters(values)).data
    is_same = np.allclose(difference, difference[0, 0] * np.eye(len(difference)), 0, ROUND_OFF)
    return float(np.angle(difference[0, 0])) if is_same else None


def _holding(gate: Gate) -> QuantumCircuit:
    circuit = QuantumCircuit(gate.num_qubits)
    circuit.append(gate, circuit.qubits)
    return circuit

"""How many instructions a circuit's nested definitions would make, found without making them."""

from collections.abc import Hashable
from typing import Any, NamedTuple

from qiskit import QuantumCircuit
from qiskit.circuit import AnnotatedOperation, ControlFlowOp, Instruction

from dcqd_qiskit.channels.definitions import is_users_own
from dcqd_qiskit.checks import MAX_INSTRUCTIONS, MAX_NESTING


class _Size(NamedTuple):
    """All instructions within something, the calls of definitions too, and how deep those lie."""

    instructions: int
    depth: int


def check_size(value: Any, name: str) -> None:
    """Refuse a circuit or an instruction that is too large to write out. Anything else passes."""
    if isinstance(value, QuantumCircuit):
        _Counter(name).of_circuit(value, 0)
    elif isinstance(value, Instruction | AnnotatedOperation):
        _Counter(name).of_operation(value, 0)


class _Counter:
    """Counts each definition once, however often it is called."""

    def __init__(self, name: str) -> None:
        self._name = name
        # An operation is kept with its size, so that no other can come to have its id.
        self._known: dict[Hashable, tuple[_Size, Any]] = {}

    def of_circuit(self, circuit: QuantumCircuit, level: int) -> _Size:
        count = len(circuit.data)
        depth = 0
        for item in circuit.data:
            self._check(count, level + depth)
            if not item.is_standard_gate():
                inner = self.of_operation(item.operation, level)
                count += inner.instructions
                depth = max(depth, inner.depth)
        self._check(count, level + depth)
        return _Size(count, depth)

    def of_operation(self, operation: Any, level: int) -> _Size:
        if isinstance(operation, AnnotatedOperation):
            self._check(0, level)
            return self.of_operation(operation.base_op, level + 1)
        # Qiskit's reader of OpenQASM 2 makes a new object for each call, when it is looked at.
        is_read_lazily = type(operation).__module__ == "qiskit.qasm2.parse"
        key = (operation.name, operation.num_qubits) if is_read_lazily else id(operation)
        if key not in self._known:
            sizes = [self.of_circuit(body, level + 1) for body in _bodies(operation)]
            count = sum(size.instructions for size in sizes)
            depth = max((size.depth + 1 for size in sizes), default=0)
            self._known[key] = _Size(count, depth), operation
        return self._known[key][0]

    def _check(self, count: int, depth: int) -> None:
        if depth > MAX_NESTING:
            raise ValueError(
                f"{self._name} has definitions nested more than {MAX_NESTING} deep, which is the "
                "limit. Write it with fewer levels."
            )
        if count > MAX_INSTRUCTIONS:
            raise ValueError(
                f"{self._name} has {count:,} instructions or more once its definitions are "
                f"written out, and the limit is {MAX_INSTRUCTIONS:,}. Use a shorter circuit."
            )


def _bodies(operation: Any) -> list[QuantumCircuit]:
    """The circuits that a user put inside an operation. Qiskit's library gates stay closed."""
    if isinstance(operation, ControlFlowOp):
        return list(operation.blocks)
    definition = operation.definition if is_users_own(operation) else None
    return [] if definition is None else [definition]

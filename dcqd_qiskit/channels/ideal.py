"""The noise-free map of a circuit that may hold resets, measurements and ``if_test``."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Clbit, ControlFlowOp, IfElseOp
from qiskit.circuit.classical import expr
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Operator

from dcqd_qiskit.channels.forms import choi_to_kraus, kraus_to_choi
from dcqd_qiskit.channels.gate_names import plain_name

# Instructions that stand for noise: Aer simulates them, and the ideal leaves them out.
NOISE_INSTRUCTIONS = frozenset({"kraus", "quantum_channel", "superop"})

# A history whose amplitudes are all below this is impossible, and its operator is round-off.
_ROUND_OFF = 1e-12

_PROJECTORS = (np.diag([1.0, 0.0]), np.diag([0.0, 1.0]))
_LOWERING = np.array([[0.0, 1.0], [0.0, 0.0]])

# The Kraus operators of every history, keyed by the classical bits that read 1.
Branches = dict[frozenset[Clbit], list[Operator]]


def check_bound(circuit: QuantumCircuit, name: str) -> None:
    """Refuse a circuit with free parameters."""
    if circuit.parameters:
        names = ", ".join(parameter.name for parameter in circuit.parameters)
        raise ValueError(
            f"The {name} has unbound parameters ({names}). "
            "Give them values with circuit.assign_parameters(...)."
        )


def ideal_kraus(circuit: QuantumCircuit, postselect: Mapping[int, int] | None = None) -> np.ndarray:
    """Return the Kraus operators of the circuit, over the histories that ``postselect`` keeps."""
    start: Branches = {frozenset(): [Operator(np.eye(2**circuit.num_qubits))]}
    branches = _run(circuit, range(circuit.num_qubits), circuit.clbits, start)
    flags = {circuit.clbits[index]: value for index, value in (postselect or {}).items()}
    kept = [
        operator
        for ones, operators in branches.items()
        if all((bit in ones) == bool(value) for bit, value in flags.items())
        for operator in operators
    ]
    if not kept:
        raise ValueError(
            f"Without noise no shot passes postselect={dict(postselect or {})}. "
            "Check the bits and their values."
        )
    return _merged(kept)


def _merged(operators: list[Operator]) -> np.ndarray:
    stack = np.array([operator.data for operator in operators])
    return stack if len(stack) == 1 else choi_to_kraus(kraus_to_choi(stack))


def _run(
    circuit: QuantumCircuit, qubits: Sequence[int], clbits: Sequence[Clbit], branches: Branches
) -> Branches:
    qubit_of = dict(zip(circuit.qubits, qubits, strict=True))
    clbit_of = dict(zip(circuit.clbits, clbits, strict=True))
    for item in circuit.data:
        if item.name in NOISE_INSTRUCTIONS or item.name in ("barrier", "delay"):
            continue
        where = [qubit_of[qubit] for qubit in item.qubits]
        bits = [clbit_of[clbit] for clbit in item.clbits]
        merged: Branches = {}
        for ones, operators in branches.items():
            for key, results in _step(item.operation, where, bits, clbit_of, ones, operators):
                merged.setdefault(key, []).extend(results)
        branches = {key: _compact(results) for key, results in merged.items() if results}
    return branches


def _compact(operators: list[Operator]) -> list[Operator]:
    """Keep the number of Kraus operators from doubling at every reset."""
    if len(operators) <= operators[0].data.size:
        return operators
    return [Operator(matrix) for matrix in _merged(operators)]


def _step(
    operation: Any,
    where: list[int],
    bits: list[Clbit],
    clbit_of: dict[Clbit, Clbit],
    ones: frozenset[Clbit],
    operators: list[Operator],
) -> Iterator[tuple[frozenset[Clbit], list[Operator]]]:
    def after(matrix: Any) -> list[Operator]:
        results = (operator.compose(Operator(matrix), where) for operator in operators)
        return [result for result in results if np.abs(result.data).max() > _ROUND_OFF]

    if plain_name(operation.name) == "measure":
        yield ones - {bits[0]}, after(_PROJECTORS[0])
        yield ones | {bits[0]}, after(_PROJECTORS[1])
    elif plain_name(operation.name) == "reset":
        yield ones, after(_PROJECTORS[0]) + after(_LOWERING)
    elif isinstance(operation, IfElseOp):
        set_bits = {inner for inner, outer in clbit_of.items() if outer in ones}
        body = operation.params[0 if _holds(operation.condition, set_bits) else 1]
        branch = {ones: operators}
        yield from (branch if body is None else _run(body, where, bits, branch)).items()
    elif isinstance(operation, ControlFlowOp):
        raise ValueError(
            f"The circuit uses {operation.name}, and if_test is the only control flow that a "
            "process may hold. Write it out, or with if_test."
        )
    else:
        try:
            yield ones, after(operation)
        except QiskitError as error:
            if getattr(operation, "definition", None) is None:
                raise ValueError(
                    f"The instruction {operation.name!r} has no definition. "
                    "Write it in terms of standard gates."
                ) from error
            yield from _run(operation.definition, where, bits, {ones: operators}).items()


def _holds(condition: Any, ones: set[Clbit]) -> bool:
    if isinstance(condition, expr.Expr):
        raise ValueError(
            "The ideal of an if_test on a classical expression is not derived. "
            "Write the condition as (bit, value) or (register, value), or pass target=."
        )
    subject, value = condition
    bits = [subject] if isinstance(subject, Clbit) else subject
    return sum(1 << place for place, bit in enumerate(bits) if bit in ones) == int(value)

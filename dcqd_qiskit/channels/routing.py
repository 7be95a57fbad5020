"""Where a transpiler put the qubits of a circuit, and what that makes of a target."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, Self

import numpy as np
from pydantic import NonNegativeInt, model_validator
from qiskit import QuantumCircuit
from qiskit.circuit import Barrier
from qiskit.circuit.library import PermutationGate

from dcqd_qiskit.channels.arrays import Record
from dcqd_qiskit.channels.definitions import as_defined
from dcqd_qiskit.channels.gate_names import read_gate
from dcqd_qiskit.channels.ideal import check_bound, reduced_kraus
from dcqd_qiskit.channels.sites import place_digits
from dcqd_qiskit.channels.size import check_size
from dcqd_qiskit.channels.target import TOLERANCE, Target, as_target


class Routing(Record):
    """How the qubits of an original circuit lie on those of its transpiled form.

    Attributes:
        starts: Where each qubit of the original circuit enters.
        moves: For each qubit of the transpiled circuit, where routing leaves its state.
    """

    starts: tuple[NonNegativeInt, ...]
    moves: tuple[NonNegativeInt, ...]

    @model_validator(mode="after")
    def _is_permutation(self) -> Self:
        every = list(range(len(self.moves)))
        if sorted(self.moves) != every or sorted(self._order) != every:
            raise ValueError("expected a permutation of the qubits")
        return self

    @classmethod
    def of(cls, circuit: QuantumCircuit, wires: Sequence[int]) -> Self | None:
        """Return the routing among these wires of a circuit, unless it changes nothing."""
        if circuit.layout is None or not circuit.qregs:
            return None
        index = {wire: place for place, wire in enumerate(wires)}
        given = circuit.layout.initial_index_layout(filter_ancillas=True)
        moved = circuit.layout.routing_permutation()
        # Wires may have been added since the circuit was transpiled.
        ends = [moved[wire] if wire < len(moved) else wire for wire in wires]
        starts = tuple(index[wire] for wire in given if wire in index)
        if not starts or set(ends) != set(wires):
            return None
        moves = tuple(index[wire] for wire in ends)
        return None if starts == moves == tuple(index.values()) else cls(starts=starts, moves=moves)

    @property
    def ends(self) -> tuple[int, ...]:
        """Where each qubit of the original circuit leaves."""
        return tuple(self.moves[start] for start in self.starts)

    @property
    def _order(self) -> list[int]:
        """The original's qubits, and then those that only routing uses."""
        return [*self.starts, *(q for q in range(len(self.moves)) if q not in self.starts)]

    def placed(self, original: Target) -> Target:
        """Return what a map on the original's qubits becomes. The other qubits are only moved."""
        count = len(self.moves)
        digits = place_digits(count, 2)
        columns = digits @ 2 ** np.array(self._order)
        rows = digits @ 2 ** np.array(self.moves)[self._order]
        kraus = np.zeros((len(original.kraus), 2**count, 2**count), dtype=complex)
        others = np.eye(2 ** (count - original.num_qubits))
        kraus[:, rows[:, None], columns] = np.kron(others, original.kraus)
        return Target(kraus)

    def placed_circuit(self, original: QuantumCircuit) -> QuantumCircuit:
        """Return the same for a circuit, which may be too wide for a matrix."""
        circuit = QuantumCircuit(len(self.moves), original.num_clbits)
        circuit.compose(original, self.starts, inplace=True)
        if self.moves != tuple(sorted(self.moves)):
            swaps = QuantumCircuit(circuit.num_qubits)
            swaps.append(PermutationGate(np.argsort(self.moves)), swaps.qubits)
            circuit.compose(swaps.decompose(), inplace=True)
        return circuit


def width_of(target: Any) -> int | None:
    """Return the number of qubits of a `TargetLike`, if it has one of its own."""
    if isinstance(target, str):
        return None if target.strip().lower() == "identity" else read_gate(target).num_qubits
    if isinstance(target, list | tuple) or (isinstance(target, np.ndarray) and target.ndim):
        return len(target).bit_length() - 1
    return getattr(target, "num_qubits", None)


def routed_target(
    value: Any, routing: Routing | None, qubits: Sequence[int], ideal: Callable[[], Target]
) -> Target:
    """Read the target of a process on these physical qubits, if either may be transpiled.

    A target may be written for the original circuit or for the transpiled one. Where its width does
    not tell which, the reading is taken that is nearer to the process's own ``ideal``.
    """
    count = len(qubits)
    size = len(routing.starts) if routing else count
    readings: list[Target] = []
    original = _before_transpiling(value)
    if (routing or original is not value) and width_of(original) in (None, size):
        target = as_target(original, size)
        readings.append(routing.placed(target) if routing else target)
    value = on_wires(value, qubits)
    if not readings or width_of(value) in (None, count):
        readings.append(as_target(value, count))
    if len(readings) == 2:
        with suppress(ValueError):  # the process may hold an instruction without a definition
            own = ideal()
            if _overlap(readings[1], own) > _overlap(readings[0], own) + TOLERANCE:
                return readings[1]
    return readings[0]


def _before_transpiling(value: Any) -> Any:
    """A transpiled circuit as the map on its original's qubits, and all else as it is."""
    if not isinstance(value, QuantumCircuit) or not (wires := layout_wires(value)):
        return value
    check_size(value, "target")
    check_bound(value, "target")
    circuit = narrowed(as_defined(value, "The target"), wires)
    if (routing := Routing.of(value, wires)) is None:
        return circuit
    with suppress(ValueError):  # too wide for that
        return Target(reduced_kraus(circuit, routing.starts, routing.ends))
    return value


def _overlap(first: Target, second: Target) -> float:
    """Tr(χ₁ χ₂), which is the process fidelity if either is unitary."""
    traces = np.einsum("iab,jab->ij", first.kraus.conj(), second.kraus)
    return float((np.abs(traces) ** 2).sum()) / first.kraus.shape[-1] ** 2


def layout_wires(circuit: QuantumCircuit) -> list[int]:
    """Return the wires of a transpiled circuit: its original's in their order, then routing's."""
    if circuit.layout is None or not circuit.qregs:
        return []
    given = circuit.layout.initial_index_layout(filter_ancillas=True)
    return list(dict.fromkeys([*given, *active_wires(circuit)]))


def on_wires(value: Any, wires: Sequence[int]) -> Any:
    """Return a wider circuit with gates on these wires alone as narrowed, and all else as it is."""
    if not isinstance(value, QuantumCircuit) or value.num_qubits <= max(len(wires), *wires):
        return value
    return narrowed(value, wires) if {*active_wires(value)} <= {*wires} else value


def narrowed(circuit: QuantumCircuit, wires: Sequence[int]) -> QuantumCircuit:
    """Return the circuit on these wires alone. The others may hold only barriers and delays."""
    result = QuantumCircuit(len(wires), name=circuit.name, global_phase=circuit.global_phase)
    result.add_bits(circuit.clbits)
    for register in circuit.cregs:
        result.add_register(register)
    kept = {circuit.qubits[wire]: qubit for wire, qubit in zip(wires, result.qubits, strict=True)}
    for item in circuit.data:
        qubits = [kept[qubit] for qubit in item.qubits if qubit in kept]
        if qubits and isinstance(item.operation, Barrier):
            result.append(Barrier(len(qubits)), qubits)
        elif qubits and len(qubits) == len(item.qubits):
            result.append(item.operation, qubits, item.clbits)
    return result


def active_wires(
    circuit: QuantumCircuit, skipped: Sequence[str] = ("barrier", "delay")
) -> list[int]:
    """Return the wires acted on: in the order of a single gate's qubits, or else ascending."""
    items = [item for item in circuit.data if item.name not in skipped]
    wires = [circuit.find_bit(qubit).index for item in items for qubit in item.qubits]
    return wires if len(items) == 1 else sorted(set(wires))

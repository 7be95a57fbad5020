"""Dividing a user's circuit into layers of two-qubit gates that run side by side."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction

# A gate's name and its wires.
PlacedGate = tuple[str, tuple[int, ...]]
# Gates that are the same on their qubits in either order.
_SYMMETRIC = ("cz", "cp", "rxx", "ryy", "rzz", "swap", "iswap")


@dataclass
class Stage:
    """One layer, and all that stands between it and the layer before.

    Attributes:
        before: One-qubit gates, barriers and whatever else is no two-qubit gate.
        gates: Two-qubit gates, no two of which share a qubit.
        key: The same by name and wires, which is equal for two occurrences of a layer.
        is_twirled: Whether its gates are in a box that samplomatic twirls.
    """

    before: list[CircuitInstruction] = field(default_factory=list)
    gates: list[CircuitInstruction] = field(default_factory=list)
    key: frozenset[PlacedGate] = frozenset()
    is_twirled: bool = False


def placed_gate(name: str, wires: Iterable[int]) -> PlacedGate:
    """Return a gate's entry in `Stage.key`. A symmetric gate, such as a CZ, has no direction."""
    return name, tuple(sorted(wires) if name in _SYMMETRIC else wires)


def is_twirled(operation: Any) -> bool:
    """Return whether an operation is a box that samplomatic twirls."""
    notes = getattr(operation, "annotations", ())
    return any(note.namespace == "samplomatic.twirl" for note in notes)


def split_layers(circuit: QuantumCircuit) -> list[Stage]:
    """Return the stages, whose instructions in turn are the circuit. The last has no gates.

    Every instruction goes as early as it can, and none passes a barrier. A box with two-qubit gates
    is opened, and shares no layer with anything outside it.
    """
    stages = [Stage()]
    # The first stage that each wire's next instruction may be in.
    earliest: dict[Any, int] = {}
    for item, is_in_twirl in _opened(circuit):
        if item is None:
            earliest = dict.fromkeys(circuit.qubits, len(stages) - 1)
            continue
        wires = (*item.qubits, *item.clbits)
        place = max((earliest.get(wire, 0) for wire in wires), default=0)
        stage = stages[place]
        if len(item.qubits) == 2 and not (item.is_directive() or item.is_control_flow()):
            stage.gates.append(item)
            stage.is_twirled = is_in_twirl
            indices = tuple(circuit.find_bit(qubit).index for qubit in item.qubits)
            stage.key |= {placed_gate(item.name, indices)}
            place += 1
            if place == len(stages):
                stages.append(Stage())
        else:
            stage.before.append(item)
        earliest |= dict.fromkeys(wires, place)
    return stages


def _opened(
    circuit: QuantumCircuit, *, is_in_twirl: bool = False
) -> Iterator[tuple[CircuitInstruction | None, bool]]:
    """The instructions with those of boxes, and whether each is twirled.

    ``None`` stands at each end of a box that has a layer.
    """
    for item in circuit.data:
        if item.name != "box":
            yield item, is_in_twirl
            continue
        body = item.operation.body
        outer = dict(zip((*body.qubits, *body.clbits), (*item.qubits, *item.clbits), strict=True))
        ends = [(None, False)] * bool(body.num_nonlocal_gates())
        yield from ends
        for inner, twirled in _opened(body, is_in_twirl=is_in_twirl or is_twirled(item.operation)):
            if inner is None:
                yield None, False
            else:
                qubits, clbits = (map(outer.get, wires) for wires in (inner.qubits, inner.clbits))
                yield inner.replace(qubits=list(qubits), clbits=list(clbits)), twirled
        yield from ends

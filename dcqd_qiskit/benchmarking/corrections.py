"""Placing an rz after each gate or layer of a circuit that has a measured angle about Z."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import groupby

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Qubit
from qiskit.circuit.library import RZGate
from qiskit.quantum_info import Operator

from dcqd_qiskit.circuits.layering import PlacedGate, Stage, is_twirled, placed_gate, split_layers

# The key of a circuit's metadata that lists what has been corrected. Each rz has the same words as
# its label: composing circuits loses the metadata, and optimizing them loses the labels.
CORRECTED = "dcqd_corrected"
_UNDO = "undo "

# The physical qubit of each wire.
Physical = Mapping[Qubit, int]
# Corrections, each with its physical qubit.
Turns = list[tuple[int, RZGate]]


@dataclass(frozen=True, eq=False)
class Correction:
    """What was measured after one gate, or after a whole layer.

    Attributes:
        source: The number of the result that it is from.
        angles: The angles about Z that are to be undone, by physical qubit.
        unitary: The gate's ideal, if its name does not say enough.
    """

    source: int
    angles: Mapping[int, float]
    unitary: np.ndarray | None = None


@dataclass
class Corrector:
    """Corrects one circuit, and keeps what it has met there.

    Attributes:
        layers: The corrections of whole layers, which go before those of their gates.
        gates: Those of single gates. The last that fits is used.
        used: The results whose gates or layers have occurred.
        has_repeats: Whether something had been corrected before.
        has_twirls: Whether something was left because it is in a twirled box.
    """

    layers: Mapping[frozenset[PlacedGate], Correction]
    gates: Mapping[PlacedGate, list[Correction]]
    used: set[int] = field(default_factory=set)
    has_repeats: bool = False
    has_twirls: bool = False
    _earlier: set[str] = field(default_factory=set)
    _labels: set[str] = field(default_factory=set)
    _is_in_twirl: bool = False

    def corrected(self, circuit: QuantumCircuit, physical: Physical) -> QuantumCircuit:
        """Return a copy with the corrections."""
        self._earlier = {*circuit.metadata.get(CORRECTED, ()), *_labels_in(circuit)}
        result, _ = self._body(circuit, physical)
        if self._labels:
            result.metadata = {**circuit.metadata, CORRECTED: sorted(self._earlier | self._labels)}
        return result

    def _body(self, circuit: QuantumCircuit, physical: Physical) -> tuple[QuantumCircuit, Turns]:
        """The corrected circuit or block, and the corrections of idle qubits outside it."""
        result = circuit.copy_empty_like()
        wires = {qubit: wire for wire, qubit in physical.items()}
        outside: Turns = []
        # An rz does nothing to a qubit that has just been read, and would make that mid-circuit.
        read: set[Qubit] = set()
        for items, turns in self._pieces(circuit, physical):
            for item in items:
                result._append(item)
                if item.name == "measure":
                    read.update(item.qubits)
                elif item.name not in ("barrier", "delay"):
                    read.difference_update(item.qubits)
            for qubit, turn in turns:
                if qubit not in wires:
                    outside.append((qubit, turn))
                elif wires[qubit] not in read:
                    result._append(CircuitInstruction(turn, [wires[qubit]]))
        return result, outside

    def _pieces(
        self, circuit: QuantumCircuit, physical: Physical
    ) -> Iterator[tuple[list[CircuitInstruction], Turns]]:
        """The instructions in turn, with the corrections that follow them."""
        for is_box, run in groupby(circuit.data, lambda item: item.name == "box"):
            if is_box:
                yield from (self._block(item, physical) for item in run)
                continue
            between = circuit.copy_empty_like()
            for item in run:
                between._append(item)
            for stage in split_layers(between):
                for item in stage.before:
                    if item.is_control_flow():
                        # How often a branch or a loop runs is not known to the qubits outside it.
                        yield self._block(item, physical)[0], []
                    else:
                        yield [item], self._of_gate(item, physical)
                yield stage.gates, self._of_stage(stage, physical)

    def _block(
        self, item: CircuitInstruction, physical: Physical
    ) -> tuple[list[CircuitInstruction], Turns]:
        operation = item.operation
        qubits = [physical[wire] for wire in item.qubits]
        was_in_twirl = self._is_in_twirl
        self._is_in_twirl |= is_twirled(operation)
        bodies = [self._body(b, dict(zip(b.qubits, qubits, strict=True))) for b in operation.blocks]
        self._is_in_twirl = was_in_twirl
        replaced = operation.replace_blocks([body for body, _ in bodies])
        return [item.replace(operation=replaced)], bodies[0][1]

    def _of_stage(self, stage: Stage, physical: Physical) -> Turns:
        keys = [_key_of(item, physical) for item in stage.gates]
        layer = self.layers.get(frozenset(keys))
        if layer is None:
            return [turn for item in stage.gates for turn in self._of_gate(item, physical)]
        self.used.add(layer.source)
        self.used.update(entry.source for key in keys for entry in self.gates.get(key, ()))
        owners = {qubit: key for key in keys for qubit in key[1]}
        return [
            turn
            for qubit, angle in layer.angles.items()
            for turn in self._turns(owners.get(qubit, ("idle", (qubit,))), {qubit: angle})
        ]

    def _of_gate(self, item: CircuitInstruction, physical: Physical) -> Turns:
        key = _key_of(item, physical)
        fitting = [entry for entry in self.gates.get(key, ()) if _fits(item, entry.unitary)]
        self.used.update(entry.source for entry in fitting)
        return self._turns(key, fitting[-1].angles) if fitting and fitting[-1].angles else []

    def _turns(self, key: PlacedGate, angles: Mapping[int, float]) -> Turns:
        label = _UNDO + " ".join(map(str, [key[0], *key[1]]))
        self.has_repeats |= label in self._earlier
        self.has_twirls |= self._is_in_twirl
        if label in self._earlier or self._is_in_twirl:
            return []
        self._labels.add(label)
        return [(qubit, RZGate(-angle, label=label)) for qubit, angle in angles.items()]


def _key_of(item: CircuitInstruction, physical: Physical) -> PlacedGate:
    return placed_gate(item.name, [physical[wire] for wire in item.qubits])


def _fits(item: CircuitInstruction, unitary: np.ndarray | None) -> bool:
    if unitary is None:
        return True
    return not item.is_parameterized() and Operator(item.operation).equiv(unitary)


def _labels_in(circuit: QuantumCircuit) -> Iterator[str]:
    for item in circuit.data:
        if item.is_control_flow():
            for block in item.operation.blocks:
                yield from _labels_in(block)
        elif item.name == "rz" and (item.label or "").startswith(_UNDO):
            yield item.label

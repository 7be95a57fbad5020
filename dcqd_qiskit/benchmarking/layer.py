"""A layer of Clifford two-qubit gates with its idle qubits: its algebra and its circuits.

A Pauli is written either as a key, such as ("ZX", (5, 6)) with letter k on the k-th qubit, or as an
array with 0, 1, 2 or 3 for I, X, Y or Z on each wire. Wire k is the layer's k-th qubit.
"""

from collections.abc import Iterable, Sequence
from functools import cache, cached_property
from itertools import product
from typing import Any, Literal

import numpy as np
import rustworkx
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.circuit import CircuitInstruction

from dcqd_qiskit.channels.arrays import Record
from dcqd_qiskit.circuits.device import Device
from dcqd_qiskit.circuits.dressing import LETTERS, SLOT_COUNTS
from dcqd_qiskit.circuits.tiles import Tile, spelled
from dcqd_qiskit.designs.reported import reported
from dcqd_qiskit.designs.sequences import PAIR_GATES
from dcqd_qiskit.designs.twirl import PauliAction

Key = tuple[str, tuple[int, ...]]
Pair = tuple[int, int]


class Layer(Record):
    """Gates that run side by side. Each is its own inverse.

    Attributes:
        qubits: All the physical qubits, idle ones included, in ascending order.
        gates: The qubits of each gate, in the gate's own direction.
        names: The name of each gate.
        couplings: Every coupled pair of the qubits, each in ascending order.
    """

    qubits: tuple[int, ...]
    gates: tuple[Pair, ...]
    names: tuple[Literal["cz", "cx", "ecr"], ...]
    couplings: tuple[Pair, ...] = ()

    @cached_property
    def wires(self) -> dict[int, int]:
        """The wire of each physical qubit."""
        return {qubit: wire for wire, qubit in enumerate(self.qubits)}

    @cached_property
    def idle(self) -> tuple[int, ...]:
        """The qubits that are in no gate."""
        return tuple(sorted(set(self.qubits).difference(*self.gates)))

    @cached_property
    def groups(self) -> list[tuple[int, ...]]:
        """The qubits of each gate, and then each idle qubit."""
        return [*self.gates, *((qubit,) for qubit in self.idle)]

    @cached_property
    def group_of(self) -> dict[int, tuple[int, ...]]:
        """The group of each qubit."""
        return {qubit: group for group in self.groups for qubit in group}

    def graph(self, pairs: Iterable[Pair]) -> rustworkx.PyGraph:
        """Return the graph of the wires, with an edge for each of these pairs of qubits."""
        graph: rustworkx.PyGraph = rustworkx.PyGraph(multigraph=False)
        graph.add_nodes_from(self.qubits)
        graph.add_edges_from_no_data([(self.wires[a], self.wires[b]) for a, b in pairs])
        return graph

    def terms(self) -> list[Key]:
        """Return every Pauli on one qubit, and then every one on a coupled pair."""
        supports = [*((qubit,) for qubit in self.qubits), *self.couplings]
        return [
            ("".join(letters), qubits)
            for qubits in supports
            for letters in product(LETTERS[1:], repeat=len(qubits))
        ]

    def paulis(self, keys: Sequence[Key]) -> np.ndarray:
        """Return a row for each key."""
        rows = np.zeros((len(keys), len(self.qubits)), np.uint8)
        for row, (letters, qubits) in zip(rows, keys, strict=True):
            row[[self.wires[qubit] for qubit in qubits]] = list(map(LETTERS.index, letters))
        return rows

    def key(self, pauli: np.ndarray) -> Key:
        """Return the key of a row."""
        wires = np.flatnonzero(pauli).tolist()
        return "".join(LETTERS[pauli[w]] for w in wires), tuple(self.qubits[w] for w in wires)

    def images(self, paulis: np.ndarray) -> np.ndarray:
        """Return what the layer turns each row into, without the sign."""
        images = paulis.copy()
        for name in set(self.names):
            gates = [gate for gate, own in zip(self.gates, self.names, strict=True) if own == name]
            first, second = ([self.wires[gate[side]] for gate in gates] for side in (0, 1))
            codes = gate_images(name)[paulis[..., first] + 4 * paulis[..., second]]
            images[..., first], images[..., second] = codes % 4, codes // 4
        return images

    def image(self, key: Key) -> Key:
        """Return what the layer turns a Pauli into, without the sign."""
        return self.key(self.images(self.paulis([key]))[0])

    def on(self, qubits: Iterable[int], couplings: Iterable[Pair] = ()) -> "Layer":
        """Return the same gates with further idle qubits and couplings."""
        return Layer(
            qubits=tuple(sorted({*self.qubits, *qubits})),
            gates=self.gates,
            names=self.names,
            couplings=tuple(sorted({*self.couplings, *couplings})),
        )


@cache
def gate_images(name: str) -> np.ndarray:
    """Return the image of each Pauli of a gate, both numbered first + 4 · second."""
    action = PauliAction.of(PAIR_GATES[name].to_matrix())
    return action.conjugated(np.arange(16), np.array(1)).astype(np.uint8)


class LayerCircuits:
    """Makes circuits in which slots of one-qubit gates alternate with some layers.

    The layers have the same qubits, and wire k is read into bit k.
    """

    def __init__(
        self,
        layers: Sequence[Layer],
        device: Device,
        empty: QuantumCircuit,
        wires: Sequence[int],
        idle_seconds: float = 0,
    ) -> None:
        """``wires`` are the places of the layers' qubits in ``empty``, which has no bits.

        A layer without gates lasts ``idle_seconds``.
        """
        pieces, lengths = zip(
            *(_piece(layer, device, idle_seconds) for layer in layers), strict=True
        )
        self._pieces = pieces
        self._lengths = np.array(lengths)
        pulse = max(reported(device.target, "sx", (qubit,))[1] for qubit in layers[0].qubits)
        self._slot_length = SLOT_COUNTS["sx"] * pulse
        self._wires = [empty.qubits[wire] for wire in wires]
        self._readout = QuantumCircuit(*empty.qregs, ClassicalRegister(len(wires), "c"))
        self._readout.barrier(self._wires)
        self._readout.measure(self._wires, self._readout.clbits)

    def circuit(
        self, metadata: dict[str, Any], order: Sequence[int], codes: np.ndarray
    ) -> QuantumCircuit:
        """Return the layers of ``order`` between slots, with codes indexed [gap, slot, wire]."""
        steps = np.array(order, dtype=int)
        seconds = self._lengths[steps].sum() + self._slot_length * codes[..., 0].size
        tile = Tile(self._pieces, spelled(steps), float(seconds), spelled(codes))
        circuit = self._readout.copy(metadata["label"])
        circuit.metadata = metadata
        circuit.data.insert(0, CircuitInstruction(tile, self._wires))
        return circuit


def _piece(layer: Layer, device: Device, idle_seconds: float) -> tuple[QuantumCircuit, float]:
    """The layer on its wires between two barriers, and its seconds.

    Every qubit waits for the longest gate in an explicit delay, where a simulator lets it relax.
    """
    gates = list(zip(layer.names, layer.gates, strict=True))
    busy = {qubit: reported(device.target, name, gate)[1] for name, gate in gates for qubit in gate}
    seconds = max(busy.values(), default=idle_seconds)
    piece = QuantumCircuit(len(layer.qubits))
    piece.barrier()
    for name, gate in gates:
        piece.append(PAIR_GATES[name], [layer.wires[qubit] for qubit in gate], copy=False)
    shortest = device.target.min_length * (device.target.dt or 0)
    for wire, qubit in enumerate(layer.qubits):
        wait = device.rounded(seconds - busy.get(qubit, 0.0))
        if wait > 0 and wait >= shortest and device.supports("delay", [qubit]):
            piece.append(device.delay(wait), [wire], copy=False)
    piece.barrier()
    return piece, seconds

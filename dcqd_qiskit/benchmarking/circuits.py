"""The circuits of twirled sequences, of the ladder and of the scans. Qubit k is read into bit k.

Every pulse restores the frame that it found. Logical and laboratory axes then agree at each gate,
so that even the error of a flux-tuned gate is the same in every repetition.
"""

from collections.abc import Iterator, Mapping, Sequence, Set
from functools import cache
from itertools import chain, cycle, islice
from math import pi

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.circuit import CircuitInstruction
from qiskit.circuit.library import RZGate, SXGate, XGate

from dcqd_qiskit.benchmarking.gate import Flip, GateDescription
from dcqd_qiskit.benchmarking.sequences import MEASURING_AXES, PREPARING_AXES, Draw, Outline, Rung
from dcqd_qiskit.benchmarking.swap import SwapStep
from dcqd_qiskit.benchmarking.tail import LONE_GAP, Ramsey
from dcqd_qiskit.benchmarking.twirl import TwirlSampler, draw_words
from dcqd_qiskit.circuits.assembly import Assembler, Fragment, Role, joined
from dcqd_qiskit.circuits.device import Device
from dcqd_qiskit.circuits.tiles import Pieces, Tile, spelled
from dcqd_qiskit.designs.reported import reported
from dcqd_qiskit.designs.sequences import PAIR_GATES
from dcqd_qiskit.designs.twirl import DRIVEN_WORDS, PULSED_WORDS, Layer, Words

# The pieces of a tile are the words and then the π/2 pulses on qubit 0, the same on qubit 1, and
# then the gate. A π/2 pulse has one of four axes, or is left out, or a wait takes its place.
# Last come the wait before a readout, and a `Ramsey` circuit's long gap for each word of I.
_TILE_WORDS = tuple(chain(*PULSED_WORDS))
_TILE_AXES = (0, 1, 2, 3, None)
_WAIT_PIECE = len(_TILE_AXES)
_FIRST_PIECES = np.array([0, len(_TILE_WORDS) + _WAIT_PIECE + 1])
_GATE_PIECE = 2 * _FIRST_PIECES[1]
_LAST_WAIT_PIECE = _GATE_PIECE + 1
_FIRST_GAP_PIECE = _GATE_PIECE + 2


class LayerCircuits:
    """Makes the instructions of Pauli layers on some qubits, each distinct word once."""

    def __init__(self, assembler: Assembler, qubits: Sequence[int], flip: Flip = "x") -> None:
        self._assembler = assembler
        self._qubits = qubits
        self._flip = [XGate()] if flip == "x" else [SXGate(), SXGate()]
        self._words: dict[tuple[str, int], Fragment] = {}

    def twirled(
        self, paulis: np.ndarray, between: Fragment, words: Words, rng: np.random.Generator
    ) -> Fragment:
        """Return a layer for each Pauli, with ``between`` between each two. Words are drawn."""
        by_qubit = [[self.word(word, qubit) for word in chain(*words)] for qubit in self._qubits]
        fragment: Fragment = []
        for step, places in enumerate(draw_words(paulis, len(by_qubit), words, rng).tolist()):
            if step:
                fragment += between
            for choices, place in zip(by_qubit, places, strict=True):
                fragment += choices[place]
        return fragment

    def layer(self, words: Layer) -> Fragment:
        """Return one word on each qubit."""
        return joined(map(self.word, words, self._qubits))

    def basis_change(self, axes: Mapping[str, int | None], basis: str) -> Fragment:
        """Return the π/2 pulse of each qubit, given the axis that each letter of a basis takes."""
        return joined(map(self.quarter_turn, map(axes.get, reversed(basis)), self._qubits))

    def flip_about(self, angle: float, qubit: int) -> Fragment:
        """Return a π pulse whose axis lies at any angle from x."""
        before, after = (self._assembler.gate(RZGate(turn), qubit) for turn in (-angle, angle))
        return before + self.word("0", qubit) + after

    def quarter_turn(self, axis: int | None, qubit: int) -> Fragment:
        """Return a π/2 pulse about an axis, in quarter turns from x, or none."""
        if axis is None:
            return []
        pulse = self._assembler.gate(SXGate(), qubit)
        return self._virtual_z(-axis, qubit) + pulse + self._virtual_z(axis, qubit)

    def word(self, word: str, qubit: int) -> Fragment:
        """Return the pulses and waits of a word of `designs.twirl`."""
        if (word, qubit) in self._words:
            return self._words[word, qubit]
        assembler = self._assembler
        fragment = []
        owed = 0  # the quarter turns of virtual Z that are still to be made
        for letter in word:
            if letter == "z":
                owed += 2
            elif letter == ".":
                _, seconds = reported(assembler.device.target, self._flip[0].name, (qubit,))
                fragment += assembler.wait([qubit], len(self._flip) * seconds)
            else:
                fragment += self._virtual_z(owed - int(letter), qubit)
                fragment += joined(assembler.gate(gate, qubit) for gate in self._flip)
                owed = int(letter)
        return self._words.setdefault((word, qubit), fragment + self._virtual_z(owed, qubit))

    def _virtual_z(self, quarters: int, qubit: int) -> Fragment:
        wrapped = (quarters + 1) % 4 - 1
        return self._assembler.gate(RZGate(wrapped * pi / 2), qubit) if wrapped else []


def gate_circuits(
    assembler: Assembler,
    gate: GateDescription,
    native: QuantumCircuit,
    sequences: Mapping[str, Draw | Rung | SwapStep | Ramsey],
    rng: np.random.Generator,
) -> dict[str, QuantumCircuit]:
    """Return the circuits of one gate, which runs as ``native``, by label."""
    layers = LayerCircuits(assembler, gate.qubits, gate.flip)
    words = DRIVEN_WORDS if gate.num_qubits == 1 else PULSED_WORDS
    register = ClassicalRegister(gate.num_qubits, "readout")
    barrier = assembler.barrier
    readout = barrier + assembler.measure(gate.qubits, register)
    # Barriers keep two qubits in step. One qubit needs none, and its circuits are the longest.
    fence = barrier if gate.num_qubits > 1 else []
    fenced_gate = fence + assembler.place(native, gate.qubits) + fence
    circuits = {}
    for label, sequence in sequences.items():
        after_layer = fenced_gate if sequence.gated else fence
        wait = []
        if isinstance(sequence, SwapStep):
            first, second = gate.qubits
            start = layers.word("0", first)
            turn = start + layers.flip_about(sequence.phase / 2, first) + layers.word("..", second)
            body = (turn + after_layer) * sequence.depth
        elif isinstance(sequence, Ramsey):
            start = layers.basis_change(PREPARING_AXES, "XX")
            gaps = [_gap(assembler, layers, gate, sequence.gap, word) for word in PULSED_WORDS[0]]
            body = joined(gap + after_layer for gap in islice(cycle(gaps), sequence.depth))
        elif isinstance(sequence, Draw):
            wait = assembler.wait(gate.qubits, sequence.wait) + barrier if sequence.wait else []
            start = layers.basis_change(PREPARING_AXES, sequence.basis)
            body = layers.twirled(sequence.paulis, after_layer, words, rng)
        else:
            flips = tuple("0" if sequence.flipped >> k & 1 else "" for k in range(gate.num_qubits))
            start = layers.layer(flips) + layers.basis_change(PREPARING_AXES, sequence.state)
            body = (layers.layer(sequence.layer) + after_layer) * sequence.depth
        end = layers.basis_change(MEASURING_AXES, sequence.basis)
        role = Role.SETTING if sequence.gated else Role.CALIBRATION
        stages = [start, barrier, body, barrier, wait, end, readout]
        circuits[label] = assembler.circuit(label, role, [register], stages)
    return circuits


def _gap(
    assembler: Assembler, layers: LayerCircuits, gate: GateDescription, seconds: float, word: str
) -> Fragment:
    """Two π pulses on each qubit. Over a longer gap they take turns, which echoes Z and ZZ away."""
    if not seconds:
        return layers.layer((word, word))
    wait = assembler.wait(gate.qubits, seconds / 4)
    slots = [slot for axis in word for slot in ((axis, "."), (".", axis))]
    return joined(wait + layers.layer(slot) for slot in slots)


class TiledCircuits:
    """Builds twirled circuits of many native two-qubit gates side by side, with a tile for each."""

    def __init__(
        self, device: Device, rng: np.random.Generator, wait: float, leading: Set[int]
    ) -> None:
        """Set what all circuits share.

        Args:
            device: Where they run.
            rng: Draws the twirls.
            wait: The seconds of every outline that ends in a wait.
            leading: The qubits that flip first in a long gap. If one of every two neighbours is
                among them, the gap also echoes away the ZZ coupling between different gates.
        """
        self._device = device
        self._rng = rng
        self._wait = wait
        self._leading = leading
        self._rounded = cache(device.rounded)
        self._pieces: dict[tuple[object, ...], Pieces] = {}

    def circuits(
        self,
        gates: Sequence[GateDescription],
        outlines: Mapping[str, Outline | Ramsey],
        flips: np.ndarray,
    ) -> Iterator[QuantumCircuit]:
        """Yield each circuit, on the physical qubits.

        Gate k is read into bits 2k and 2k + 1. Its ideal outcome in circuit c is the outline's, XOR
        ``flips[k, c]``. `Ramsey` circuits come last, and have no flips.
        """
        qubits = [qubit for gate in gates for qubit in gate.qubits]
        assembler = Assembler(self._device, qubits, physical=True)
        register = ClassicalRegister(len(qubits), "readout")
        ending = assembler.barrier + assembler.measure(qubits, register)
        wires = [assembler.fence(gate.qubits)[0].qubits for gate in gates]
        # Gates share their pieces if they have the same name and the same lengths of π pulses.
        alike: dict[tuple[object, ...], list[int]] = {}
        for place, gate in enumerate(gates):
            pulses = (reported(self._device.target, "x", (qubit,))[1] for qubit in gate.qubits)
            kind = (gate.name, gate.qubits[0] in self._leading, *pulses)
            alike.setdefault(kind, []).append(place)
            if kind not in self._pieces:
                self._pieces[kind] = self._pieces_of(gate)
        for number, (label, outline) in enumerate(outlines.items()):
            lengths = [self._seconds(gate, outline) for gate in gates]
            longest = max(lengths)
            body: Fragment = []
            for kind, places in alike.items():
                if isinstance(outline, Ramsey):
                    orders = np.tile(_ramsey_order(outline), (len(places), 1))
                else:
                    bits = outline.ideal_bits ^ flips[places, number]
                    orders = self._orders(gates[places[0]], outline, bits)
                for place, order in zip(places, orders, strict=True):
                    # A shorter gate starts later. Its qubits wait in |0⟩, where that does no harm.
                    body += assembler.wait(gates[place].qubits, longest - lengths[place])
                    tile = Tile(self._pieces[kind], spelled(order), lengths[place])
                    body.append(CircuitInstruction(tile, wires[place]))
            role = Role.SETTING if outline.gated else Role.CALIBRATION
            yield assembler.circuit(label, role, [register], [body, ending])

    def _pieces_of(self, gate: GateDescription) -> Pieces:
        assembler = Assembler(self._device, gate.qubits, physical=False)
        layers = LayerCircuits(assembler, gate.qubits)
        fragments = []
        for qubit in gate.qubits:
            fragments += [layers.word(word, qubit) for word in _TILE_WORDS]
            fragments += [layers.quarter_turn(axis, qubit) for axis in _TILE_AXES]
            _, seconds = reported(self._device.target, "sx", (qubit,))
            fragments.append(assembler.wait([qubit], seconds))
        fragments.append(assembler.gate(PAIR_GATES[gate.name], *gate.qubits))
        fragments.append(assembler.wait(gate.qubits, self._wait))
        if gate.flux:
            in_turn = gate.qubits if gate.qubits[0] in self._leading else gate.qubits[::-1]
            flipping = LayerCircuits(assembler, in_turn)
            fragments += [_gap(assembler, flipping, gate, LONE_GAP, w) for w in PULSED_WORDS[0]]
        return tuple(assembler.circuit("piece", Role.SETTING, [], [part]) for part in fragments)

    def _orders(self, gate: GateDescription, outline: Outline, bits: np.ndarray) -> np.ndarray:
        """The pieces of one circuit, as a row for each gate. Row k has the outcome ``bits[k]``."""
        sampler = TwirlSampler(gate.action, self._rng)
        paulis = sampler.independent(outline.depth, outline.basis, bits, gated=outline.gated)
        steps = _FIRST_PIECES + draw_words(paulis, 2, PULSED_WORDS, self._rng)
        if outline.gated:
            steps = np.pad(steps, ((0, 0), (0, 0), (0, 1)), constant_values=_GATE_PIECE)
        # The last layer has no gate after it.
        body = steps.reshape(len(bits), -1)[:, : -1 if outline.gated else None]
        start = _basis_change(PREPARING_AXES, outline.basis)
        end = [_LAST_WAIT_PIECE] * (outline.wait > 0) + _basis_change(MEASURING_AXES, outline.basis)
        return np.hstack([np.tile(start, (len(bits), 1)), body, np.tile(end, (len(bits), 1))])

    def _seconds(self, gate: GateDescription, outline: Outline | Ramsey) -> float:
        step = gate.layer_duration + gate.duration * outline.gated
        if isinstance(outline, Ramsey):
            step += bool(outline.gap) * (gate.layer_duration + 4 * self._rounded(LONE_GAP / 4))
            return outline.depth * step + 2 * gate.flip_duration
        quarter_turns = 0 if outline.basis == "ZZ" else 2 * gate.flip_duration
        wait = self._rounded(self._wait) if outline.wait else 0
        return outline.depth * step + gate.layer_duration + quarter_turns + wait


def _ramsey_order(circuit: Ramsey) -> list[int]:
    """The pieces of a `Ramsey` circuit. The words of the identity are the first of a tile's."""
    order = _basis_change(PREPARING_AXES, "XX")
    for word in islice(cycle(range(len(PULSED_WORDS[0]))), circuit.depth):
        order += [_FIRST_GAP_PIECE + word] if circuit.gap else list(_FIRST_PIECES + word)
        order.append(_GATE_PIECE)
    return order + _basis_change(MEASURING_AXES, circuit.basis)


def _basis_change(axes: Mapping[str, int | None], basis: str) -> list[int]:
    """The piece of each qubit, given the axis that each letter of a basis takes."""
    places = [_TILE_AXES.index(axes[letter]) for letter in reversed(basis)]
    if basis != "ZZ":
        # Without a wait beside the other qubit's pulse, the scheduler would choose when this one's
        # pulses run, and a reference has no gate that keeps the two in step.
        places = [_WAIT_PIECE if _TILE_AXES[k] is None else k for k in places]
    return list(_FIRST_PIECES + len(_TILE_WORDS) + places)

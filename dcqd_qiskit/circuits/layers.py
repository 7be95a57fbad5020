"""The instructions of the Pauli layers of `designs.twirl`, and of single pulses.

Every pulse restores the frame that it found. Logical and laboratory axes then agree at each gate,
so that even the error of a flux-tuned gate is the same in every repetition.
"""

from collections.abc import Sequence
from math import pi
from typing import Literal

from qiskit.circuit.library import RZGate, SXGate, XGate

from dcqd_qiskit.circuits.assembly import Assembler, Fragment
from dcqd_qiskit.designs.reported import reported
from dcqd_qiskit.designs.twirl import Layer

# What makes a π pulse: one x, or two sx.
Flip = Literal["x", "sx"]


class LayerCircuits:
    """Makes each distinct layer on some qubits once."""

    def __init__(self, assembler: Assembler, qubits: Sequence[int], flip: Flip = "x") -> None:
        self._assembler = assembler
        self._qubits = qubits
        self._flip = [XGate()] if flip == "x" else [SXGate(), SXGate()]
        self._layers: dict[Layer, Fragment] = {}
        self._words: dict[tuple[str, int], Fragment] = {}

    def layer(self, words: Layer) -> Fragment:
        if words not in self._layers:
            parts = [
                self._word(word, qubit) for word, qubit in zip(words, self._qubits, strict=True)
            ]
            self._layers[words] = [item for part in parts for item in part]
        return self._layers[words]

    def quarter_turns(self, axes: Sequence[int | None]) -> Fragment:
        """Return a π/2 pulse on each qubit about its axis, in quarter turns from x, or none."""
        fragment = []
        for axis, qubit in zip(axes, self._qubits, strict=True):
            if axis is not None:
                pulse = self._assembler.gate(SXGate(), qubit)
                fragment += [*self._turn(-axis, qubit), *pulse, *self._turn(axis, qubit)]
        return fragment

    def _word(self, word: str, qubit: int) -> Fragment:
        if (word, qubit) not in self._words:
            self._words[word, qubit] = self._spelled(word, qubit)
        return self._words[word, qubit]

    def _spelled(self, word: str, qubit: int) -> Fragment:
        assembler = self._assembler
        fragment = []
        owed = 0  # the quarter turns of virtual Z that are still to be made
        for letter in word:
            if letter == "z":
                owed += 2
            elif letter == ".":
                lengths = (
                    reported(assembler.device.target, g.name, (qubit,))[1] for g in self._flip
                )
                fragment += assembler.wait(qubit, sum(lengths))
            else:
                fragment += self._turn(owed - int(letter), qubit)
                fragment += [item for gate in self._flip for item in assembler.gate(gate, qubit)]
                owed = int(letter)
        return fragment + self._turn(owed, qubit)

    def _turn(self, quarters: int, qubit: int) -> Fragment:
        wrapped = (quarters + 1) % 4 - 1
        return self._assembler.gate(RZGate(wrapped * pi / 2), qubit) if wrapped else []

"""The stored circuits of cycle benchmarking (`Draw`) and of robust phase estimation (`Rung`).

Both prepare each qubit along an axis, run a sequence, and measure each qubit along an axis. A basis
is written like a Pauli label, with qubit 0 as the rightmost letter.
"""

from itertools import product
from typing import Annotated

import numpy as np
from pydantic import Field, NonNegativeFloat, NonNegativeInt

from dcqd_qiskit.channels.arrays import Record
from dcqd_qiskit.channels.bases import basis_paulis
from dcqd_qiskit.channels.sites import place_digits
from dcqd_qiskit.designs.twirl import Layer

Basis = Annotated[str, Field(pattern="^[XYZ]{1,2}$")]

# The axis, in quarter turns from x, of the π/2 pulse that takes |0⟩ to each input, and of the one
# that takes each basis to Z.
PREPARING_AXES = {"X": 1, "Y": 2, "Z": None}
MEASURING_AXES = {"X": 3, "Y": 0, "Z": None}


class Draw(Record):
    """One twirled circuit: steps of a random Pauli layer and the gate, and a last layer.

    Attributes:
        gated: False in the reference, which has the layers alone.
        basis: Of both the input and the measurement.
        layers: The index of each layer's Pauli, as one hexadecimal digit.
        ideal_bits: The outcome that the last layer aims at.
        wait: The seconds in which the qubits then relax, before they are read.
    """

    gated: bool
    basis: Basis
    layers: Annotated[str, Field(pattern="^[0-9a-f]+$")]
    ideal_bits: NonNegativeInt
    wait: NonNegativeFloat = 0.0

    @property
    def depth(self) -> int:
        return len(self.layers) - 1

    @property
    def paulis(self) -> np.ndarray:
        return np.array([int(digit, 16) for digit in self.layers])


class Outline(Record):
    """A `Draw` without its layers, which is all that the fit of the decays needs of it."""

    gated: bool
    depth: NonNegativeInt
    basis: Basis
    ideal_bits: NonNegativeInt
    wait: NonNegativeFloat = 0.0


class Rung(Record):
    """One circuit of the ladder: ``depth`` steps of the same layer and the gate.

    Attributes:
        gated: False in the reference, which has the layer alone.
        flipped: The qubits, as a bit mask, that get a π pulse before they are prepared.
    """

    gated: bool
    depth: NonNegativeInt
    layer: Layer
    flipped: NonNegativeInt = 0
    state: Basis
    basis: Basis


def product_bases(num_qubits: int) -> list[str]:
    """Return the 3ⁿ bases, in alphabetical order."""
    return list(map("".join, product("XYZ", repeat=num_qubits)))


def measured_paulis(basis: str) -> np.ndarray:
    """Return the Pauli behind each parity of the bits: of bit 0, of bit 1, and of both."""
    return basis_paulis(basis)[1:]


def parity_signs(num_qubits: int) -> np.ndarray:
    """Return the value ±1 of each of those parities, by outcome."""
    bits = place_digits(num_qubits, 2)
    return (-1) ** (bits @ bits[1:].T)

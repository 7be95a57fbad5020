"""Pauli layers between the repetitions of a gate, and what the gate does to each Pauli.

What one qubit does in a layer is written as a word, with a letter for each slot in time: a digit
is a π pulse whose axis lies that many quarter turns from x, "." is a wait as long as a pulse, and
"z" is a virtual Z. Paulis are indices as in χ, with qubit 0 as the lowest digit in base 4.
"""

from dataclasses import dataclass
from functools import cache, reduce
from math import lcm

import numpy as np

from dcqd_qiskit.channels.bases import COMMUTES
from dcqd_qiskit.channels.forms import unitary_ptm

# A layer as one word for each qubit, qubit 0 first.
Layer = tuple[str, ...]

# The words for I, X, Y and Z beside a two-qubit gate. A virtual Z does not turn the error of a
# flux-tuned gate, so Z takes two real pulses. So does I: with these words, in equal shares, the
# pulses' own rotations and any steady detuning or ZZ average to zero as seen from the gates on both
# sides. They then add to the gate's error as rates, which a run without the gate takes out, and
# not as angles. The signs of the pulses likewise keep leaked amplitudes from adding up.
PULSED_WORDS = (
    ("00", "11", "22", "33", "02", "13", "20", "31"),
    ("0.", "2.", ".0", ".2"),
    ("1.", "3.", ".1", ".3"),
    ("01", "12", "23", "30", "03", "10", "21", "32"),
)
# Beside a one-qubit gate, which is driven, a virtual Z serves and nothing has to keep time.
DRIVEN_WORDS = (("",), ("0", "2"), ("1", "3"), ("z",))


@cache
def commutation_signs(num_qubits: int) -> np.ndarray:
    """Return +1 where two Paulis commute and −1 elsewhere. It turns rates into eigenvalues."""
    return reduce(np.kron, [COMMUTES] * num_qubits)


@dataclass(frozen=True, eq=False)
class PauliAction:
    """What a gate does to the Paulis that stay Paulis under all its powers: for a Clifford, all.

    Attributes:
        orbits: The cycles in which it permutes them, the identity's first.
        signs: By Pauli, the sign that its image has.
    """

    orbits: tuple[tuple[int, ...], ...]
    signs: np.ndarray

    @classmethod
    def of(cls, unitary: np.ndarray) -> "PauliAction":
        ptm = unitary_ptm(unitary)
        images = np.abs(ptm).argmax(axis=0)
        overlaps = ptm[images, range(len(ptm))]
        stays_pauli = np.abs(overlaps) > 1 - 1e-12  # round-off
        orbits = []
        for start in range(len(ptm)):
            path = [start]
            while stays_pauli[path[-1]] and images[path[-1]] not in path:
                path.append(int(images[path[-1]]))
            closes = stays_pauli[path[-1]] and images[path[-1]] == start
            if closes and start == min(path):
                orbits.append(tuple(path))
        return cls(tuple(orbits), np.sign(overlaps).astype(int))

    @property
    def paulis(self) -> list[int]:
        """The Paulis that can twirl the gate. They form a group."""
        return sorted(pauli for orbit in self.orbits for pauli in orbit)

    @property
    def is_clifford(self) -> bool:
        return len(self.paulis) == len(self.signs)

    @property
    def period(self) -> int:
        """The fewest repetitions that bring each of ``paulis`` back to itself."""
        return lcm(*map(len, self.orbits))

    def path(self, pauli: int, repetitions: int) -> np.ndarray:
        """Return a Pauli before the first repetition and after each."""
        orbit = next(orbit for orbit in self.orbits if pauli in orbit)
        return np.resize(np.roll(orbit, -orbit.index(pauli)), repetitions + 1)


def draw_words(
    paulis: np.ndarray,
    num_qubits: int,
    words: tuple[tuple[str, ...], ...],
    rng: np.random.Generator,
) -> list[Layer]:
    """Return a layer for each of a sequence of Paulis, each word chosen at random."""
    most = max(map(len, words))
    table = np.array([np.resize(choices, most) for choices in words], dtype=object)
    letters = paulis[:, None] // 4 ** np.arange(num_qubits) % 4
    return list(map(tuple, table[letters, rng.integers(most, size=letters.shape)]))


def slots_of(layer: Layer) -> list[str]:
    """Return the letters of all qubits in each slot of a layer."""
    return list(map("".join, zip(*layer, strict=True)))

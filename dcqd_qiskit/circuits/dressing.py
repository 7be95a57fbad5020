"""The one-qubit Cliffords that stand between layers of two-qubit gates.

Each runs as a slot rz(aπ/2) · sx · rz(bπ/2) · sx · rz(cπ/2), the identity too. So the pulses are
the same whatever the Clifford, as in the twirls of error mitigation, and only the angles of a
circuit need to be sent. A slot is known by its code a + 4b + 16c, and a Clifford by its index. The
first four are I, X, Y and Z, whose product is, up to a phase, the exclusive or of their indices.
Codes and indices are part of the stored format.
"""

from collections.abc import Sequence
from itertools import product
from math import pi
from typing import Any

import numpy as np
from qiskit.circuit import CircuitInstruction, Qubit
from qiskit.circuit.library import RZGate, SXGate

from dcqd_qiskit.channels.bases import PAULIS

LETTERS = "IXYZ"
# The instructions of one slot.
SLOT_COUNTS = {"rz": 3, "sx": 2}
# The three angles of each code, in the order of time.
ANGLES = np.array([turns[::-1] for turns in product(range(4), repeat=3)]) * pi / 2


def _matrix(angles: Sequence[float]) -> np.ndarray:
    first, second, third = (RZGate(angle).to_matrix() for angle in angles)
    pulse = SXGate().to_matrix()
    return third @ pulse @ second @ pulse @ first


def _overlaps(matrices: np.ndarray, others: np.ndarray) -> np.ndarray:
    return np.abs(np.einsum("...ij,kij->...k", matrices, others.conj())) / 2


_SLOTS = np.array([_matrix(angles) for angles in ANGLES])
_FIRST_CODES = (_overlaps(np.concatenate([PAULIS, _SLOTS]), _SLOTS) > 0.99).argmax(axis=1)
CLIFFORDS = np.array([*PAULIS, *_SLOTS[list(dict.fromkeys(_FIRST_CODES.tolist()))[4:]]])


def clifford_index(matrices: np.ndarray) -> Any:
    """Return the index of a Clifford's matrix, or those of an array of them."""
    return _overlaps(matrices, CLIFFORDS).argmax(axis=-1).astype(np.uint8)


# PRODUCT[a, b] is b and then a.
PRODUCT = clifford_index(CLIFFORDS[:, None] @ CLIFFORDS)
INVERSE = PRODUCT.argmin(axis=1).astype(np.uint8)
# CONJUGATED[c, p] is the Pauli c p c†, without its sign.
CONJUGATED = PRODUCT[PRODUCT[:, :4], INVERSE[:, None]]
HADAMARD = clifford_index((PAULIS[1] + PAULIS[3]) / np.sqrt(2))
# The Clifford of each code, and the codes of each Clifford: four, or two twice. Those of X and of Y
# have their π pulse about ±x and ±y in turn.
OF_CODE = clifford_index(_SLOTS)
CODES = np.array([np.resize(np.flatnonzero(index == OF_CODE), 4) for index in range(24)], np.uint8)


def random_codes(cliffords: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return one of each Clifford's codes, so that its pulses have random axes and signs."""
    return CODES[cliffords, rng.integers(4, size=cliffords.shape, dtype=np.uint8)]


def with_half_turns(codes: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return the first slot of a preparation, changed so that all its rz add up to 0 or π.

    The first rz acts on ``|0⟩``, so the state stays the same. But the error of a flux-tuned gate
    does not follow an rz, and a quarter turn left over would exchange its X and Y.

    Args:
        codes: The slots that prepare a state, indexed [slot, wire].
        rng: Chooses between 0 and π.
    """
    quarters = (codes + codes // 4 + codes // 16).sum(axis=0)
    first = codes[0] + quarters + 2 * rng.integers(2, size=quarters.shape, dtype=np.uint8)
    return codes[0] // 4 * 4 + first % 4


def slot_instructions(angles: Sequence[Any], wire: Qubit) -> list[CircuitInstruction]:
    """Return the gates of one slot, whose three angles may be parameters."""
    first, second, third = (CircuitInstruction(RZGate(angle), [wire]) for angle in angles)
    pulse = CircuitInstruction(SXGate(), [wire])
    return [first, pulse, second, pulse, third]

"""Operator bases. The order is that of ``pauli_basis``: qubit 0 is the rightmost letter."""

from itertools import product

import numpy as np

PAULIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
PAIR_PAULIS = np.array([np.kron(high, low) for high in PAULIS for low in PAULIS])


def pauli_labels(num_qubits: int) -> list[str]:
    """Return the labels of the rows and columns of χ.

    >>> pauli_labels(2)[:5]
    ['II', 'IX', 'IY', 'IZ', 'XI']
    """
    return ["".join(letters) for letters in product("IXYZ", repeat=num_qubits)]


def pauli_label(index: int, num_qubits: int) -> str:
    """Return one entry of `pauli_labels` without listing them all."""
    return "".join("IXYZ"[(index >> 2 * qubit) & 3] for qubit in reversed(range(num_qubits)))


def pair_vector(operators: np.ndarray) -> np.ndarray:
    """Return Tr(P A) for the 16 two-qubit Paulis P and Hermitian 4 × 4 operators A."""
    return np.einsum("pab,...ba->...p", PAIR_PAULIS, operators).real


def pair_operator(vectors: np.ndarray) -> np.ndarray:
    """Undo `pair_vector`."""
    return np.tensordot(vectors, PAIR_PAULIS, 1) / 4

"""Operators and channels on transmons of two or three levels.

The first transmon is the most significant. A density matrix is flattened with each transmon's row
and column indices side by side, so that a channel on separate transmons is a Kronecker product.
"""

from collections.abc import Iterable
from functools import cache, lru_cache, reduce
from itertools import product
from math import prod

import numpy as np
from scipy.linalg import expm

from tests.transmons.device import Coherence

Levels = tuple[int, ...]

PAULIS = {
    "I": np.eye(2),
    "X": np.array([[0, 1], [1, 0]]),
    "Y": np.array([[0, -1j], [1j, 0]]),
    "Z": np.diag([1, -1]),
}


@cache
def pauli(letters: str) -> np.ndarray:
    """Return a Pauli operator, whose first letter is on the first transmon."""
    return reduce(np.kron, [PAULIS[letter] for letter in letters])


def rotation(angles: Iterable[tuple[str, float]]) -> np.ndarray:
    """Return exp(−i Σ θ_P P / 2)."""
    return expm(-0.5j * sum(angle * pauli(letters) for letters, angle in angles))


@cache
def qubit_states(levels: Levels) -> np.ndarray:
    """Return the indices of the states in which nothing has leaked."""
    return np.ravel_multi_index(np.indices((2,) * len(levels)), levels).ravel()


def embed(unitary: np.ndarray, levels: Levels) -> np.ndarray:
    """Extend a unitary on qubits so that it leaves leaked states alone."""
    extended = np.eye(prod(levels), dtype=complex)
    extended[np.ix_(qubit_states(levels), qubit_states(levels))] = unitary
    return extended


@cache
def element_places(levels: Levels) -> np.ndarray:
    """Return, for each element of a density matrix, its place in the flattened one."""
    places = np.arange(prod(levels) ** 2).reshape(np.repeat(levels, 2))
    rows = range(0, places.ndim, 2)
    columns = range(1, places.ndim, 2)
    return places.transpose(*rows, *columns).reshape(prod(levels), -1)


def channel(kraus: Iterable[np.ndarray], levels: Levels) -> np.ndarray:
    """Return the matrix of ρ → Σ K ρ K†."""
    by_rows = sum(np.kron(operator, operator.conj()) for operator in kraus)
    order = np.argsort(element_places(levels).ravel())
    return by_rows[np.ix_(order, order)].astype(complex)


@cache
def level_gaps(levels: int) -> np.ndarray:
    """Return n − m for each element |n⟩⟨m|. An rz(θ) multiplies it by exp(iθ (n − m))."""
    number = np.arange(levels)
    return np.subtract.outer(number, number).ravel()


@cache
def pair_gaps(first: int, second: int) -> np.ndarray:
    """Return n_a n_b − m_a m_b, with an axis for each transmon."""
    first_row, first_column = np.indices((first, first)).reshape(2, -1)
    second_row, second_column = np.indices((second, second)).reshape(2, -1)
    return np.outer(first_row, second_row) - np.outer(first_column, second_column)


def turned(matrix: np.ndarray, angles: Iterable[float], levels: Levels) -> np.ndarray:
    """Return a channel of the laboratory, as seen after rz by these angles."""
    phases = [angle * level_gaps(count) for angle, count in zip(angles, levels, strict=True)]
    factors = np.exp(1j * reduce(np.add.outer, phases).ravel())
    return factors[:, None] * matrix * factors.conj()


@lru_cache(maxsize=10_000)
def relaxation(coherence: Coherence, seconds: float, levels: int) -> np.ndarray:
    """Return free decay: |n⟩ falls one level at the rate n / T1, and the frequency is noisy."""
    dephasing_rate = 1 / coherence.t2 - 0.5 / coherence.t1
    gaps = level_gaps(levels)
    number = np.arange(levels)
    loss = np.add.outer(number, number).ravel() / (2 * coherence.t1)
    generator = np.diag(-loss - dephasing_rate * gaps**2)
    for upper in range(1, levels):
        generator[(upper - 1) * (levels + 1), upper * (levels + 1)] = upper / coherence.t1
    return expm(generator * seconds).astype(complex)


@cache
def full_depolarizing(levels: Levels) -> np.ndarray:
    """Return a random Pauli on each transmon, which leaves |2⟩ alone."""
    alone = [
        channel([embed(matrix, (count,)) / 2 for matrix in PAULIS.values()], (count,))
        for count in levels
    ]
    return reduce(np.kron, alone)


def pauli_labels(count: int) -> list[str]:
    """Return the labels of all Pauli operators but the identity."""
    return ["".join(letters) for letters in product("IXYZ", repeat=count)][1:]

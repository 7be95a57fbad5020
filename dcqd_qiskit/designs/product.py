"""Standard tomography: product inputs, and each qubit measured by itself.

Inputs are named 0 1 + - r l (r is |+i⟩) and bases X Y Z. In a label of several qubits, qubit 0 is
the rightmost letter. Outcome 0 is the eigenvalue +1.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from dcqd_qiskit.channels.bases import PAULIS
from dcqd_qiskit.designs.inputs import HADAMARD, IDENTITY, SETTING_BASES
from dcqd_qiskit.designs.site_map import Site, SiteMap

# The unitary that takes |0⟩ to each input, and the input that each basis reads as 0.
PREPARATIONS = {
    "0": IDENTITY,
    "1": PAULIS[1],
    "+": HADAMARD,
    "-": HADAMARD @ PAULIS[1],
    "r": SETTING_BASES[3],
    "l": SETTING_BASES[3] @ PAULIS[1],
}
BASIS_STATES = {"X": "+", "Y": "r", "Z": "0"}
STATES = {name: np.outer(gate[:, 0], gate[:, 0].conj()) for name, gate in PREPARATIONS.items()}
EFFECTS = {basis: STATES[state] for basis, state in BASIS_STATES.items()}
# Eq. 8 of Benenti and Strini, Phys. Rev. A 80, 022318 (2009).
STANDARD_INPUTS = "01+r"


@dataclass(frozen=True, eq=False)
class Readout:
    """One qubit's (P(1|0), P(0|1)), and independent one-σ changes of the two, as rows."""

    rates: np.ndarray
    deviations: np.ndarray

    @classmethod
    def ideal(cls) -> Self:
        return cls(np.zeros(2), np.zeros((0, 2)))

    @property
    def confusion(self) -> np.ndarray:
        """P(read | held)."""
        return np.eye(2) + flip_matrix(self.rates)


@dataclass(frozen=True, eq=False)
class Distortion:
    """A map of one qubit before a perfect measurement, as a transfer matrix.

    Unlike `Readout`, it can turn the bases. ``deviations`` are independent one-σ changes of it.

    Attributes:
        offset: What a lopsided readout adds to the chance of outcome 0 in every basis. No map can
            do that to two opposite bases.
        offset_deviations: Its change along with each of ``deviations``.
    """

    ptm: np.ndarray
    deviations: np.ndarray
    offset: float = 0.0
    offset_deviations: np.ndarray | float = 0.0


def flip_matrix(rates: np.ndarray) -> np.ndarray:
    """Return what flip rates, or a stack of them, add to the confusion matrix."""
    return np.array([[-1, 1], [1, -1]]) * rates[..., None, :]


def bloch_vector(operator: np.ndarray) -> np.ndarray:
    """Return Tr(P A) for P = I, X, Y, Z."""
    return np.einsum("pab,...ba->...p", PAULIS, operator).real


def product_design(
    states: Sequence[np.ndarray],
    effects: Sequence[np.ndarray],
    readouts: Sequence[Readout | Distortion],
) -> SiteMap:
    """Return the design whose setting on each qubit is (input) · len(effects) + (basis).

    ``states`` are density matrices, and ``effects`` the operators of outcome 0.
    """
    outcomes = np.array([[effect, IDENTITY - effect] for effect in effects])
    ideal = np.einsum("boi,sj->sboij", bloch_vector(outcomes) / 2, bloch_vector(np.array(states)))
    ideal = ideal.reshape(-1, 2, 16)
    sites = []
    for qubit, readout in enumerate(readouts):
        if isinstance(readout, Distortion):
            # Entry 0 of a transfer matrix is 1, and so carries what is the same for every state.
            lopsided = np.outer([1, -1], np.eye(1, 16))
            matrix = ideal @ np.kron(readout.ptm, np.eye(4)) + readout.offset * lopsided
            deviations = ideal @ np.kron(readout.deviations, np.eye(4))[:, None]
            deviations += np.reshape(readout.offset_deviations, (-1, 1, 1, 1)) * lopsided
        else:
            matrix = readout.confusion @ ideal
            deviations = flip_matrix(readout.deviations)[:, None] @ ideal
        sites.append(Site(matrix, deviations, f"qubit {qubit}"))
    return SiteMap(tuple(sites))

"""What the echo sequences do to one *unit* of a layer: a gate's two qubits, or an idle qubit.

The sequences echo out the ZZ to other units, so each unit is modelled by itself, with transfer
matrices and to all orders in its angles.
"""

from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np
from scipy.linalg import hadamard

from dcqd_qiskit.benchmarking.echo_sequences import axis_signs
from dcqd_qiskit.benchmarking.layer import Layer
from dcqd_qiskit.channels.forms import unitary_ptm
from dcqd_qiskit.channels.sites import place_digits
from dcqd_qiskit.channels.transfer import X, Y, Z
from dcqd_qiskit.designs.sequences import PAIR_GATES
from dcqd_qiskit.designs.twirl import commutation_signs

IDLE = "idle"


def units_of(layer: Layer) -> list[tuple[str, tuple[int, ...]]]:
    """Return the name and the qubits of each gate, and then of each idle qubit."""
    return [*zip(layer.names, layer.gates, strict=True), *((IDLE, (q,)) for q in layer.idle)]


@cache
def ideal_step(name: str) -> np.ndarray:
    """Return the transfer matrix of what a unit should do."""
    return np.eye(4) if name == IDLE else unitary_ptm(PAIR_GATES[name].to_matrix()).round()


@cache
def outcome_matrix(size: int) -> np.ndarray:
    """Return the symmetric matrix from the parities of every subset of bits to probabilities."""
    return hadamard(2**size) / 2**size


@dataclass(frozen=True, eq=False)
class UnitCircuits:
    """Circuits of one depth on one unit, in the basis of its Paulis.

    Attributes:
        inputs: Each state's means, indexed [circuit, Pauli].
        signs: What the Pauli layers do, indexed [repetition, circuit, Pauli].
        outputs: The signed Pauli behind each parity of the bits, indexed [circuit, parity, Pauli].
        exposures: The square of the net number of times that each qubit's Z adds up, indexed
            [circuit, qubit]. Slow noise in its frequency dephases it in proportion.
    """

    inputs: np.ndarray
    signs: np.ndarray
    outputs: np.ndarray
    exposures: np.ndarray

    @classmethod
    def of(cls, name: str, states: np.ndarray, paulis: np.ndarray, bases: np.ndarray) -> Self:
        """Take axes indexed [circuit, qubit], and Paulis indexed [circuit, repetition, qubit]."""
        size = states.shape[1]
        signs = commutation_signs(size)[paulis @ 4 ** np.arange(size)].swapaxes(0, 1)
        errors = np.eye(4**size)[Z * 4 ** np.arange(size)]
        sums = np.zeros((len(states), *errors.shape))
        for row in signs:
            sums = (sums * row[:, None]) @ ideal_step(name).T + errors
        inputs = _products(states).sum(axis=1)
        return cls(inputs, signs.astype(float), _products(bases), (sums**2).sum(axis=2))

    def parities(
        self, step: np.ndarray, changes: np.ndarray, variances: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean of each parity, and its derivatives along a last axis.

        States run forwards and observables backwards, and their outer product at each repetition
        is the derivative by the entries of the step.

        Args:
            step: The transfer matrix of one repetition of the layer.
            changes: Its derivative by each parameter.
            variances: That of each qubit's angle about Z from shot to shot. The derivatives by
                these come after the others.
        """
        count, parities, size = self.outputs.shape
        depth = len(self.signs)
        # The Gaussian decay is spread evenly over the repetitions.
        is_dephased = np.isin(place_digits(len(variances), 4), (X, Y)).T
        shares = -self.exposures / (2 * max(depth, 1))
        factors = self.signs * np.exp(shares * variances @ is_dephased)
        before = np.empty((count, depth, size))
        after = np.empty((count, depth, parities, size))
        state, observed = self.inputs, self.outputs
        for place in range(depth):
            before[:, place] = state = state * factors[place]
            state = state @ step.T
        for place in reversed(range(depth)):
            after[:, place] = observed
            observed = (observed.reshape(-1, size) @ step).reshape(observed.shape)
            observed *= factors[place, :, None]
        by_entry = after.reshape(count, depth, parities * size).swapaxes(1, 2) @ before
        directions = np.concatenate([changes, step * is_dephased[:, None]]).reshape(-1, size**2)
        slopes = (by_entry.reshape(-1, size**2) @ directions.T).reshape(count, parities, -1)
        slopes[..., len(changes) :] *= shares[:, None]
        return np.vecdot(self.outputs, state[:, None]), slopes


def _products(axes: np.ndarray) -> np.ndarray:
    """The product of the signed Paulis on every subset of the qubits: [circuit, subset, Pauli]."""
    size = axes.shape[1]
    subsets = place_digits(size, 2).astype(int)
    paulis = (axes % 4 * 4 ** np.arange(size)) @ subsets.T
    signs = (axis_signs(axes)[:, None] ** subsets).prod(axis=2)
    return np.eye(4**size)[paulis] * signs[..., None]

"""The model of weak local noise (Benenti and Strini, §V), on any number of qubits.

The process is exp(L). L has 12 parameters on each qubit, its own affine map of the Bloch vector,
and on each pair a rotation about XX, YY and ZZ, or about all nine products. One-qubit expectation
values determine them all. They are computed from the Paulis of weight at most 3 alone, which is
exact to second order and takes memory of order n³.
"""

from collections.abc import Iterator
from itertools import combinations, product

import numpy as np
from scipy.linalg import block_diag
from scipy.sparse import csr_array
from scipy.sparse.linalg import expm_multiply

# Each order of L adds at most one qubit to a Pauli, so second order reaches weight 3.
MAX_WEIGHT = 3
# The entries of one qubit's affine map.
PER_QUBIT = 12

# A Pauli as its (qubit, letter) pairs in order, with letters 1, 2, 3 for X, Y, Z.
Pauli = tuple[tuple[int, int], ...]


class LocalNoiseModel:
    """The parameters' names, and the one-qubit expectation values that they give.

    Attributes:
        local: (qubit, output letter, input letter) of the first 12n parameters; 0 is the shift.
        couplings: (first qubit, second qubit, first letter, second letter) of the others.
    """

    def __init__(self, inputs: np.ndarray, bases: np.ndarray, couplings: int) -> None:
        """``inputs`` holds (1, x, y, z) and ``bases`` a letter, by setting and qubit."""
        count = inputs.shape[1]
        letters = [(p, q) for p, q in product((1, 2, 3), repeat=2) if couplings == 9 or p == q]
        self.local = list(product(range(count), (1, 2, 3), (1, 2, 3, 0)))
        self.couplings = [
            (*pair, *both) for pair in combinations(range(count), 2) for both in letters
        ]
        paulis: list[Pauli] = [
            tuple(zip(qubits, chosen, strict=True))
            for weight in range(MAX_WEIGHT + 1)
            for qubits in combinations(range(count), weight)
            for chosen in product((1, 2, 3), repeat=weight)
        ]
        index = {pauli: place for place, pauli in enumerate(paulis)}
        entries = [
            (row, index[source], parameter, sign)
            for row, pauli in enumerate(paulis)
            for source, parameter, sign in self._sources(dict(pauli))
            if source in index
        ]
        self._rows, self._columns, self._parameters, self._signs = np.array(entries).T
        self._states = np.array(
            [
                np.prod([np.ones(len(inputs)), *(inputs[:, q, p] for q, p in pauli)], axis=0)
                for pauli in paulis
            ]
        )
        # The row of each setting's measured Pauli on each qubit.
        self._measured = 3 * np.arange(count) + bases

    @property
    def num_parameters(self) -> int:
        return len(self.local) + len(self.couplings)

    def predict(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the expectation values by setting and qubit, and their slopes by parameter.

        The slopes are those of the generator halfway through, which is right to first order.
        """
        size, settings = self._states.shape
        generator = csr_array(
            (self._signs * values[self._parameters], (self._rows, self._columns)), (size, size)
        )
        half = expm_multiply(generator / 2, self._states)
        final = expm_multiply(generator / 2, half)
        count = self._measured.shape[1]
        rates = np.zeros((3 * count + 1, self.num_parameters, settings))
        low = self._rows <= 3 * count
        np.add.at(
            rates,
            (self._rows[low], self._parameters[low]),
            self._signs[low, None] * half[self._columns[low]],
        )
        onward = np.eye(3 * count + 1) + generator[: 3 * count + 1, : 3 * count + 1].toarray() / 2
        rates = np.tensordot(onward, rates, 1)
        setting = np.arange(settings)[:, None]
        return final[self._measured, setting], rates[self._measured, :, setting]

    def _sources(self, pauli: dict[int, int]) -> Iterator[tuple[Pauli, int, int]]:
        """Yield the terms of d⟨pauli⟩/dt as (Pauli, parameter, sign)."""

        def changed(letters: dict[int, int]) -> Pauli:
            return tuple(sorted((q, p) for q, p in (pauli | letters).items() if p))

        for qubit, letter in pauli.items():
            for place, source in enumerate((1, 2, 3, 0)):
                yield changed({qubit: source}), PER_QUBIT * qubit + 4 * (letter - 1) + place, 1
        for parameter, (first, second, *axes) in enumerate(self.couplings, len(self.local)):
            present = (pauli.get(first, 0), pauli.get(second, 0))
            crossed = [(a, b) for a, b in zip(axes, present, strict=True) if b not in (0, a)]
            if len(crossed) == 1:
                # Under exp(−iθA/2), d⟨B⟩/dθ = i⟨AB⟩ if A and B anticommute.
                ((axis, letter),) = crossed
                is_cyclic = letter == axis % 3 + 1
                source_pauli = changed({first: axes[0] ^ present[0], second: axes[1] ^ present[1]})
                yield source_pauli, parameter, -1 if is_cyclic else 1


class SymmetricModel:
    """The same with one set of 12 for all qubits: for two, with three couplings, 15 parameters.

    Attributes:
        expansion: The matrix that takes these parameters to those of the whole model.
    """

    def __init__(self, model: LocalNoiseModel) -> None:
        self._model = model
        shared = np.tile(np.eye(PER_QUBIT), (len(model.local) // PER_QUBIT, 1))
        self.expansion = block_diag(shared, np.eye(len(model.couplings)))
        self.num_parameters = PER_QUBIT + len(model.couplings)

    def predict(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """As for the whole model."""
        means, slopes = self._model.predict(self.expansion @ values)
        return means, slopes @ self.expansion

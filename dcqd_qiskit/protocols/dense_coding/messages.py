"""Any messages {pᵢ, Uᵢ} (Mohseni and Lidar, arXiv:quant-ph/0601033), and what they can carry."""

from functools import cached_property, reduce
from typing import Any

import numpy as np
from scipy.stats import entropy

from dcqd_qiskit.channels.arrays import ComplexArray, RealArray, Record
from dcqd_qiskit.channels.bases import basis_labels, error_basis
from dcqd_qiskit.channels.target import as_target

# Probabilities that are typed to three digits sum to 1 within this.
ROUNDING = 5e-3
# Chances that agree to this many decimals tie, so that round-off does not choose the decoder.
_TIE_DECIMALS = 9


class Messages(Record):
    """Message i is the i-th unitary on the levels, and is sent with the i-th probability."""

    dimension: int
    unitaries: ComplexArray
    probabilities: RealArray

    @cached_property
    def _amplitudes(self) -> np.ndarray:
        """Each message in the basis of χ, and so its state in the Bell basis."""
        size = self.unitaries.shape[-1]
        basis = operator_basis(self.dimension, round(np.log(size) / np.log(self.dimension)))
        return self.unitaries.reshape(-1, size**2) @ basis.reshape(-1, size**2).conj().T / size

    @property
    def ideal_outcomes(self) -> np.ndarray:
        """The chances of the Bell outcomes of each message, through a perfect link."""
        return np.abs(self._amplitudes) ** 2

    @property
    def names(self) -> list[str]:
        """The label of each message that is one of χ's operators, and else U and its index."""
        outcomes = self.ideal_outcomes
        count = round(np.log(outcomes.shape[1]) / np.log(self.dimension**2))
        labels = basis_labels(count, self.dimension)
        return [
            labels[row.argmax()] if np.isclose(row.max(), 1) else f"U{index}"
            for index, row in enumerate(outcomes)
        ]

    @property
    def decoder(self) -> np.ndarray:
        """For each outcome, the message that is likeliest through a perfect link."""
        joint = (self.probabilities[:, None] * self.ideal_outcomes).round(_TIE_DECIMALS)
        return np.where(joint.any(axis=0), joint.argmax(axis=0), self.probabilities.argmax())

    @property
    def ideal_bits(self) -> float:
        """The mutual information of a perfect link that ends in the Bell measurement."""
        outcomes = self.ideal_outcomes
        received = entropy(self.probabilities @ outcomes, base=2)
        return float(received - self.probabilities @ entropy(outcomes, base=2, axis=1))

    @property
    def holevo_bits(self) -> float:
        """The entropy of the ensemble, which no measurement's information passes."""
        weighted = np.sqrt(self.probabilities)[:, None] * self._amplitudes
        return float(entropy(np.linalg.svd(weighted, compute_uv=False) ** 2, base=2))


def operator_basis(dimension: int, count: int) -> np.ndarray:
    """Return the operators of χ's basis on ``count`` qudits, which are the usual messages."""
    return reduce(np.kron, [error_basis(dimension)] * count)


def read_messages(messages: Any, probabilities: Any, dimension: int, count: int) -> Messages:
    """Return the checked arguments of `DenseCoding`."""
    unitaries = operator_basis(dimension, count)
    if messages is not None:
        is_list = isinstance(messages, list | tuple) or np.ndim(messages) == 3
        if not is_list or len(messages) < 2:
            raise ValueError(
                f"messages must be a list of two or more unitaries, not {messages!r:.60}."
            )
        named = dict(zip(basis_labels(count, dimension), unitaries, strict=True))
        unitaries = np.array(
            [_unitary(index, each, named, dimension, count) for index, each in enumerate(messages)]
        )
    chances = np.full(len(unitaries), 1 / len(unitaries))
    if probabilities is not None:
        chances = _chances(probabilities, len(unitaries))
    return Messages(dimension=dimension, unitaries=unitaries, probabilities=chances)


def _unitary(
    index: int, message: Any, named: dict[str, np.ndarray], dimension: int, count: int
) -> np.ndarray:
    if isinstance(message, str) and message.strip().upper() in named:
        return named[message.strip().upper()]
    unitary = as_target(message, count, dimension, name=f"messages[{index}]").unitary
    if unitary is None:
        raise ValueError(f"messages[{index}] is not unitary. Make any noise a part of the channel.")
    return unitary


def _chances(probabilities: Any, count: int) -> np.ndarray:
    try:
        chances = np.asarray(probabilities, dtype=float)
    except (TypeError, ValueError):
        chances = np.zeros(0)
    if chances.shape != (count,) or not (chances.min() > 0 and abs(chances.sum() - 1) < ROUNDING):
        raise ValueError(
            f"probabilities must be {count} numbers above 0 that sum to 1, one for each message, "
            f"not {probabilities!r:.60}."
        )
    return chances / chances.sum()

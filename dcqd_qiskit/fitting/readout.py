"""Readout calibration, and readout-corrected expectation values of product measurements."""

from collections.abc import Sequence
from math import comb

import numpy as np
from scipy.special import gammainc
from uncertainties import UFloat

from dcqd_qiskit.channels.sites import apply_sites, place_digits
from dcqd_qiskit.designs.product import Readout, flip_matrix
from dcqd_qiskit.error_bars import uncertain
from dcqd_qiskit.fitting.counts import covariance_of_means

_PARITIES = np.array([[1, 1], [1, -1]])
# Circuits whose ideal outcomes differ by less than this are the same.
RANK_TOLERANCE = 1e-6
# Choices. The fit is linear, so a typical flip rate serves only for the first round's weights.
FIRST_GUESS = 0.02
ROUNDS = 3
# The correction magnifies noise by 1 / (1 − sum of the rates); tenfold is the chosen limit.
MAX_FLIP_SUM = 0.9
# Joint flips are taken as real once chance is this unlikely (3σ).
JOINT_P_VALUE = 1.35e-3


def fit_readout(
    ideal_ones: np.ndarray, tables: np.ndarray, qubits: Sequence[int] = ()
) -> list[Readout]:
    """Fit each qubit's flip rates to circuits without a process.

    If perfect readout gives a 1 with the chance q, the model is p = q + (1 − q) P(1|0) − q P(0|1).
    It is fitted by iteratively reweighted least squares, with binomial weights and no prior.

    Args:
        ideal_ones: The chance of a 1 with perfect readout, by circuit and qubit.
        tables: The counts of each circuit's 2ⁿ outcomes.
        qubits: The numbers by which messages call the qubits, if not 0, 1 …
    """
    shots = tables.sum(axis=1)
    readouts = []
    seen = tables @ place_digits(ideal_ones.shape[1], 2)
    for qubit, (ideal, ones) in enumerate(zip(ideal_ones.T, seen.T, strict=True)):
        name = qubits[qubit] if qubits else qubit
        slopes = np.column_stack([1 - ideal, -ideal])
        if np.linalg.matrix_rank(slopes, tol=RANK_TOLERANCE) < 2:
            raise ValueError(
                f"The calibration does not determine the readout of qubit {name}. "
                "It needs circuits that should read 0 there, and others that should read 1."
            )
        rates = np.full(2, FIRST_GUESS)
        for _ in range(ROUNDS):
            chance = ((ideal + slopes @ rates).clip(0, 1) * shots + 1) / (shots + 2)
            weighted = slopes.T * shots / (chance * (1 - chance))
            covariance = np.linalg.inv(weighted @ slopes)
            rates = covariance @ weighted @ (ones / shots - ideal)
        if rates.sum() > MAX_FLIP_SUM:
            raise ValueError(
                f"The readout of qubit {name} is wrong {rates[0]:.0%} of the time for 0 and "
                f"{rates[1]:.0%} for 1, which cannot be corrected. Check the bit order."
            )
        readouts.append(Readout(rates, np.linalg.cholesky(covariance).T))
    return readouts


def joint_flips(tables: np.ndarray) -> np.ndarray:
    """Return how much more often than by chance each two qubits are misread together, or 0.

    ``tables`` has the counts of the 2ⁿ outcomes with all qubits in |0⟩, and with all in |1⟩. An
    excess must pass a Poisson test, with Bonferroni's correction for the number of pairs.
    """
    bits = place_digits(tables.shape[1].bit_length() - 1, 2)
    flips = np.array([bits, 1 - bits])
    together = np.einsum("to,toi,toj->tij", tables, flips, flips)
    alone = np.einsum("tii->ti", together)
    seen = np.triu(together.sum(axis=0), 1)
    expected = alone.T @ (alone / tables.sum(axis=1, keepdims=True))
    is_clear = gammainc(seen, expected) * comb(len(seen), 2) < JOINT_P_VALUE
    return np.where(is_clear & (seen > 0), seen - expected, 0) / tables.sum()


def joint_flip_warnings(tables: np.ndarray, qubits: Sequence[int], shots: int) -> list[str]:
    """Return a warning if `joint_flips` spoil a mean over so many shots.

    An excess c inflates the corrected parity of its two qubits by 4c, beside a noise of 1/√shots.
    """
    excess = joint_flips(tables)
    if (inflation := 4 * excess.max()) <= shots**-0.5:
        return []
    first, second = divmod(int(excess.argmax()), len(excess))
    return [
        f"Qubits {qubits[first]} and {qubits[second]} are misread together in {excess.max():.2%} "
        "more of the shots than chance explains. Each qubit's readout is corrected separately, "
        f"so their correlations, and a fidelity, may be {inflation:.1%} too high. The error bars "
        "do not include that. Use other qubits, or diagnose(), which does not depend on the "
        "readout."
    ]


class ReadoutMitigator:
    """Means of products of ±1 outcomes. Results share the calibration's noise, as ufloats."""

    def __init__(self, readouts: Sequence[Readout]) -> None:
        inverses = [np.linalg.inv(readout.confusion) for readout in readouts]
        # Row 0 ignores the qubit, and row 1 is its corrected sign, by outcome.
        self._signs = [_PARITIES @ inverse for inverse in inverses]
        self._changes = [
            (qubit, -self._signs[qubit] @ flip_matrix(change) @ inverses[qubit], uncertain(0, 1))
            for qubit, readout in enumerate(readouts)
            for change in readout.deviations
        ]

    def all(self, table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean of each subset's product, indexed by bit mask, and its variance."""
        means = apply_sites(self._signs, table / table.sum())
        squares = apply_sites([signs**2 for signs in self._signs], table / table.sum())
        return means, (squares - means**2) / max(table.sum() - 1, 1)

    def mean(self, table: np.ndarray, coefficients: np.ndarray) -> UFloat:
        """Return Σ coefficients[mask] · (mean of that subset's product)."""
        frequencies = table / table.sum()
        weights = apply_sites([signs.T for signs in self._signs], coefficients)
        variance = covariance_of_means(table, weights[:, None]).item()
        total = uncertain(weights @ frequencies, np.sqrt(variance))
        for qubit, change, noise in self._changes:
            matrices = [*self._signs[:qubit], change, *self._signs[qubit + 1 :]]
            total += float(coefficients @ apply_sites(matrices, frequencies)) * noise
        return total

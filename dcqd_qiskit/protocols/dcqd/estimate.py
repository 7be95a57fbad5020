"""`PopulationEstimate`: the diagonal of χ, which is the list of Pauli error rates."""

from functools import cached_property
from typing import Any

import numpy as np
from uncertainties import UFloat

from dcqd_qiskit.channels.bases import COMMUTES, pauli_index_of, pauli_label, pauli_labels
from dcqd_qiskit.channels.sites import apply_sites
from dcqd_qiskit.checks import require_memory, whole_number
from dcqd_qiskit.error_bars import sigma_threshold, uncertain
from dcqd_qiskit.fitting.generator import LEAST_MODULUS, depolarizing_root
from dcqd_qiskit.protocols.dcqd import structure
from dcqd_qiskit.protocols.dcqd.pauli_rates import PauliRates
from dcqd_qiskit.results.estimate import FidelityEstimate

# Up to this many qubits, arrays of all 4ⁿ rates are cheap.
MAX_DENSE_QUBITS = 8
# Up to this many, results include the mostly unknown χ.
MAX_CHI_QUBITS = 4


def element_name(part: str, element: tuple[int, int], num_qubits: int) -> str:
    """Return the name of a chosen element's result row, such as ``"Re chi[II,ZZ]"``."""
    return f"{part} chi[{','.join(pauli_label(index, num_qubits) for index in element)}]"


class PopulationEstimate(FidelityEstimate):
    """Pauli error rates, from ``elements="populations"``, and any chosen elements of χ.

    An error is what is left after the target, if the target is a Pauli or was undone; otherwise
    the rates are those of the process itself and the fidelities are undetermined. All values
    are unbiased, so a rate may be slightly negative.
    """

    def __init__(
        self,
        rates: PauliRates,
        *,
        repetitions: int,
        relative: bool,
        pauli_offset: int | None,
        correlation: tuple[float, float],
        elements: dict[tuple[int, int], tuple[complex, complex]],
    ) -> None:
        """``pauli_offset`` is the index of the Pauli that was undone, if it was one."""
        super().__init__(len(rates.inverses), repetitions)
        self._rates, self._relative, self._offset = rates, relative, pauli_offset
        self._correlation = uncertain(*correlation)
        # Chosen elements of χ by (row, column), each with its error.
        self._elements = elements

    def error_rate(self, label: str) -> UFloat:
        """Return the probability of a Pauli error. Qubit 0 is the rightmost letter."""
        index = pauli_index_of(label, self.num_qubits)
        return self._mean(np.eye(4)[[index >> 2 * qubit & 3 for qubit in range(self.num_qubits)]])

    def marginals(self) -> list[dict[str, UFloat]]:
        """Return the rates of X, Y and Z errors on each qubit, whatever the others do."""
        return [
            {
                letter: uncertain(*self._rates.marginal(qubit, 1 + index))
                for index, letter in enumerate("XYZ")
            }
            for qubit in range(self.num_qubits)
        ]

    def weight_distribution(self, max_weight: int = 4) -> list[UFloat]:
        """Return the probabilities of errors on exactly 0, 1 … ``max_weight`` qubits."""
        most = min(whole_number("max_weight", max_weight, least=0), self.num_qubits)
        return [uncertain(*each) for each in structure.weight_distribution(self._rates, most)]

    def correlations(self) -> dict[tuple[int, int], UFloat]:
        """Return each significant P(both err) − P(one errs) · P(other errs), largest first."""
        values, stderrs = structure.covariances(self._rates)
        limit = sigma_threshold(max(self.num_qubits * (self.num_qubits - 1) // 2, 1))
        pairs = np.argwhere(np.triu(np.abs(values) > limit * stderrs, 1)).tolist()
        pairs.sort(key=lambda pair: -abs(values[tuple(pair)]))
        return {(i, j): uncertain(values[i, j], stderrs[i, j]) for i, j in pairs}

    def leading_errors(self, count: int = 10) -> dict[str, UFloat]:
        """Return the largest error rates, among the Paulis that were seen most often."""
        count = whole_number("count", count)
        outcomes, inverses = self._rates.outcomes, self._rates.inverses
        seen = outcomes.digits[np.argsort(-outcomes.weights, kind="stable")]
        # Errors of the apparatus itself, three for each pair, can crowd the list.
        candidates = np.unique(seen[: 4 * count + 3 * self.num_qubits + 1], axis=0)
        candidates = candidates[candidates.any(axis=1)]
        weights = np.tile(outcomes.weights, (len(candidates), 1))
        for site, inverse in enumerate(inverses):
            weights *= inverse[:, outcomes.digits[:, site]][candidates[:, site]]
        best = candidates[np.argsort(-weights.sum(axis=1), kind="stable")[:count]]
        labels = ["".join("IXYZ"[digit] for digit in row[::-1]) for row in best]
        return {label: self.error_rate(label) for label in labels}

    @cached_property
    def process_fidelity(self) -> UFloat:
        if not self._relative:
            return uncertain(np.nan, np.nan)
        return self.error_rate("I" * self.num_qubits) / self._correlation

    @cached_property
    def error_per_gate(self) -> UFloat:
        total = self.process_fidelity
        value, slope = depolarizing_root(total.nominal_value, self._levels, self.repetitions)
        if self._relative and self.repetitions > 1 and self.num_qubits <= MAX_DENSE_QUBITS:
            # Each eigenvalue of a Pauli channel decays at its own rate.
            eigenvalues = self._pauli_eigenvalues()
            if eigenvalues.min() > LEAST_MODULUS:
                value = (eigenvalues ** (1 / self.repetitions)).mean()
        return self._gate_error(uncertain(1 - value, slope * total.std_dev))

    @property
    def labels(self) -> list[str]:
        """The Pauli labels of the rows and columns of ``chi``."""
        return pauli_labels(self.num_qubits)

    @property
    def chi(self) -> np.ndarray:
        """The process matrix, with NaN for every entry that was not measured."""
        return self._chi_and_stderr[0]

    @property
    def chi_stderr(self) -> np.ndarray:
        """The errors of ``chi``."""
        return self._chi_and_stderr[1]

    def figures(self) -> dict[str, UFloat]:
        figures = super().figures()
        for element, (value, stderr) in self._elements.items():
            figures[element_name("Re", element, self.num_qubits)] = uncertain(
                value.real, stderr.real
            )
            if element[0] != element[1]:
                figures[element_name("Im", element, self.num_qubits)] = uncertain(
                    value.imag, stderr.imag
                )
        return figures

    def facts(self) -> dict[str, Any]:
        return {"repetitions": self.repetitions}

    def arrays(self) -> dict[str, Any]:
        small = self.num_qubits <= MAX_CHI_QUBITS or self._elements
        return {"chi": self.chi, "chi_stderr": self.chi_stderr} if small else {}

    def details(self) -> dict[str, dict[str, UFloat]]:
        limit = sigma_threshold(3 * self.num_qubits)
        leading = self.leading_errors(8).items()
        tables = {
            "largest_errors": {label: rate for label, rate in leading if rate.n > limit * rate.s}
        }
        if self.num_qubits > 2:
            tables["qubits_in_error"] = {
                str(w): p for w, p in enumerate(self.weight_distribution())
            }
            pairs = list(self.correlations().items())[:8]
            tables["correlated_pairs"] = {f"{i} and {j}": value for (i, j), value in pairs}
        return tables

    @cached_property
    def _chi_and_stderr(self) -> np.ndarray:
        count = self.num_qubits
        require_memory(2 * 16 ** (count + 1), f"χ of {count} qubits", "Use leading_errors().")
        both = np.full((2, 4**count, 4**count), complex(np.nan, np.nan))
        if self._offset is not None:
            for index in range(4**count):
                # Indices of Paulis multiply by XOR.
                rate = self.error_rate(pauli_label(index ^ self._offset, count))
                both[:, index, index] = rate.nominal_value, rate.std_dev
        for (row, column), (value, stderr) in self._elements.items():
            both[:, row, column], both[:, column, row] = (
                (value, stderr),
                (value.conjugate(), stderr),
            )
        return both

    def _pauli_eigenvalues(self) -> np.ndarray:
        """The diagonal of the error's transfer matrix."""
        frequencies = self._rates.outcomes.dense() / self._rates.outcomes.shots
        eigenvalues = apply_sites(list(COMMUTES @ self._rates.inverses), frequencies)
        return eigenvalues / self._correlation.nominal_value

    def _comparables(self) -> dict[str, UFloat]:
        rates = {
            f"{letter} error on qubit {qubit}": rate / self.repetitions
            for qubit, own in enumerate(self.marginals())
            for letter, rate in own.items()
        }
        return super()._comparables() | rates

    def _mean(self, factors: np.ndarray) -> UFloat:
        return uncertain(*self._rates.product(factors))

"""`PopulationEstimate`: the diagonal of χ, which is the list of Pauli error rates."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from math import comb
from typing import Any, ClassVar, Self

import numpy as np
from uncertainties import UFloat

from dcqd_qiskit.channels.bases import (
    pauli_index_of,
    pauli_label,
    pauli_labels,
    pauli_letters,
)
from dcqd_qiskit.checks import checks_keywords, require_memory, whole_number
from dcqd_qiskit.error_bars import sigma_threshold, uncertain, undetermined
from dcqd_qiskit.fitting.generator import LEAST_MODULUS, depolarizing_root
from dcqd_qiskit.results.estimate import RESULTS, FidelityEstimate, fidelity_rows, gate_error
from dcqd_qiskit.results.origin import Origin, qubit_words
from dcqd_qiskit.results.record import Context
from dcqd_qiskit.results.rows import (
    MAX_LISTED,
    Row,
    Rows,
    RowTables,
    figure_lines,
    significant,
    total_scope,
)
from dcqd_qiskit.schemes.dcqd.ideal_chi import IdealEntries
from dcqd_qiskit.schemes.dcqd.rates import Rates
from dcqd_qiskit.tables import Tables

# A choice: up to this many qubits, arrays of all 4ⁿ rates are cheap (half a megabyte).
MAX_DENSE_QUBITS = 8
# A choice: up to this many, results include the mostly unknown χ (one megabyte).
MAX_CHI_QUBITS = 4
# A choice: a longer Pauli label is mostly I, and only its other letters are given.
MAX_SPELT_QUBITS = 5

TARGET_INCLUDED = (
    "The target is not a Pauli, so the table of largest errors lists the diagonal of the process's "
    "own χ. That includes what the target is meant to do, and not only errors."
)


def element_name(part: str, element: tuple[int, int], num_qubits: int, symbol: str = "chi") -> str:
    """Return the name of a chosen element's result row, such as ``"Re chi[II,ZZ]"``."""
    return f"{part} {symbol}[{','.join(pauli_label(index, num_qubits) for index in element)}]"


def error_label(pauli: str, origin: Origin) -> str:
    """Return a Pauli error in words, with the physical qubit of each letter."""
    if len(pauli) > MAX_SPELT_QUBITS:
        return origin.letters(pauli)
    return f"{pauli} error ({origin.letters(pauli)})" if len(pauli) > 1 else f"{pauli} error"


@dataclass(frozen=True, eq=False)
class PartialChi:
    """The measured diagonal of χ, and any chosen elements.

    Attributes:
        is_relative: Whether the rates are of the error that is left after the target.
        pauli_offset: The index of the Pauli that was undone, if the target was one.
        correlation: The factor by which errors that join the pairs lower the fidelity.
        elements: The chosen elements by (row, column), each with its error bar.
        ideal: The target's own values of those and of the diagonal.
    """

    rates: Rates
    is_relative: bool = True
    pauli_offset: int | None = None
    correlation: UFloat = field(default_factory=lambda: uncertain(1, 0))
    elements: Mapping[tuple[int, int], tuple[complex, complex]] = field(default_factory=dict)
    ideal: IdealEntries | None = None

    def eigenvalues(self) -> np.ndarray | None:
        """Return the diagonal of the transfer matrix of all repetitions' error, if it is known."""
        return self.rates.eigenvalues() / self.correlation.n if self.is_relative else None


class PopulationEstimate(FidelityEstimate):
    """The Pauli error rates of a process, which are the diagonal of χ, and any chosen elements.

    `characterize` returns it for ``elements="populations"``, or for a list of elements. If the
    target is a Pauli, or was undone with ``undo_target=True``, the rates are those of the error
    that is left after it. Otherwise they are the diagonal of the process's own χ, and the
    fidelities are undetermined (NaN). All values are unbiased, so a rate may be slightly negative.

    Example:
        >>> from qiskit import QuantumCircuit
        >>> from dcqd_qiskit import characterize
        >>> circuit = QuantumCircuit(2)
        >>> _ = circuit.x(0)
        >>> estimate = characterize(circuit, target="identity", elements="populations", seed=0)
        >>> round(estimate.error_rate("IX").n, 3), list(estimate.leading_errors())
        (1.0, ['IX'])
        >>> [round(rates["X"].n) for rates in estimate.marginals()]
        [1, 0]
        >>> [round(chance.n) for chance in estimate.weight_distribution()]
        [0, 1, 0]
        >>> estimate.correlations()
        {}
    """

    _KIND = "populations"
    _TITLES: ClassVar = {
        "elements_less_the_target": "Chosen elements of χ, less the target's",
        "qubits_in_error": "Chance that so many qubits err at once",
        "correlated_pairs": "Pairs that err together, by P(both) − P(one) · P(other)",
    }

    def __init__(self, fit: PartialChi, context: Context, raw: Self | None = None) -> None:
        self._fit = fit
        self._rates = fit.rates
        self._ideal = {(row, column): complex(*parts) for row, column, *parts in fit.ideal or ()}
        if fit.ideal is None and not fit.is_relative:
            context = context.adding(notes=[TARGET_INCLUDED])
        rows = Rows(self._figure_rows, self._detail_rows, compared=self._marginal_rows)
        super().__init__(fit.rates.num_qubits, fit, context, rows, raw)

    @checks_keywords
    def error_rate(self, label: str) -> UFloat:
        """Estimate the rate of one Pauli error.

        Args:
            label: The Pauli, such as ``"IX"``. Qubit 0 is the rightmost letter.

        Returns:
            Its probability, over all repetitions together.
        """
        index = pauli_index_of(label, self.num_qubits)
        letters = pauli_letters(index, self.num_qubits)
        return uncertain(*self._rates.rate(letters))

    def marginals(self) -> list[dict[str, UFloat]]:
        """Estimate each qubit's own error rates, whatever the other qubits do.

        Returns:
            For each qubit of the process in turn, the probabilities of ``"X"``, ``"Y"`` and
            ``"Z"``, over all repetitions together.
        """
        return [
            {
                letter: uncertain(*self._rates.marginal(qubit, 1 + index))
                for index, letter in enumerate("XYZ")
            }
            for qubit in range(self.num_qubits)
        ]

    @checks_keywords
    def weight_distribution(self, max_weight: int = 4) -> list[UFloat]:
        """Estimate how many qubits err at once.

        Args:
            max_weight: The largest number of qubits to report.

        Returns:
            The probabilities of errors on exactly 0, 1 … ``max_weight`` qubits.
        """
        most = min(whole_number("max_weight", max_weight, least=0), self.num_qubits)
        return [uncertain(*chance) for chance in self._rates.weight_distribution(most)]

    def correlations(self) -> dict[tuple[int, int], UFloat]:
        """Find the pairs of qubits whose errors are not independent.

        Returns:
            Each significant covariance P(both err) − P(one errs) · P(the other errs), the largest
            first. The keys are indices into the process's qubits, not physical qubits.
        """
        values, stderrs = self._rates.covariances()
        limit = sigma_threshold(max(comb(self.num_qubits, 2), 1))
        pairs = np.argwhere(np.triu(np.abs(values) > limit * stderrs, 1)).tolist()
        pairs.sort(key=lambda pair: -abs(values[tuple(pair)]))
        return {(i, j): uncertain(values[i, j], stderrs[i, j]) for i, j in pairs}

    @checks_keywords
    def leading_errors(self, count: int = 10) -> dict[str, UFloat]:
        """Find the largest errors, among the Paulis that were seen most often.

        Args:
            count: The most errors to report.

        Returns:
            Their rates by Pauli label, the largest first.
        """
        count = whole_number("count", count)
        best = self._rates.leading(count)
        labels = ["".join("IXYZ"[digit] for digit in row[::-1]) for row in best]
        return {label: self.error_rate(label) for label in labels}

    @cached_property
    def process_fidelity(self) -> UFloat:
        """The probability of no error in all repetitions, or NaN if the target is no Pauli.

        A target that was undone counts as a Pauli.
        """
        if not self._fit.is_relative:
            return undetermined()
        return self.error_rate("I" * self.num_qubits) / self._fit.correlation

    @cached_property
    def error_per_gate(self) -> UFloat:
        """The average gate infidelity of one repetition, or NaN if the fidelity is undetermined."""
        total = self.process_fidelity
        value, slope = depolarizing_root(total.nominal_value, self._levels, self.repetitions)
        if self.repetitions > 1 and self.num_qubits <= MAX_DENSE_QUBITS:
            # Each eigenvalue of a Pauli channel decays at its own rate.
            eigenvalues = self._fit.eigenvalues()
            if eigenvalues is not None and eigenvalues.min() > LEAST_MODULUS:
                value = (eigenvalues ** (1 / self.repetitions)).mean()
        return gate_error(uncertain(1 - value, slope * total.std_dev), self._levels)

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
        """The standard errors of the real and imaginary parts of `chi`, as a complex array."""
        return self._chi_and_stderr[1]

    def facts(self) -> dict[str, Any]:
        return {"repetitions": self.repetitions}

    def arrays(self) -> dict[str, Any]:
        small = self.num_qubits <= MAX_CHI_QUBITS or self._fit.elements
        return {"chi": self.chi, "chi_stderr": self.chi_stderr} if small else {}

    @cached_property
    def _chi_and_stderr(self) -> np.ndarray:
        count = self.num_qubits
        require_memory(2 * 16 ** (count + 1), f"χ of {count} qubits", "Use leading_errors().")
        both = np.full((2, 4**count, 4**count), complex(np.nan, np.nan))
        if self._fit.pauli_offset is not None:
            for index in range(4**count):
                # Indices of Paulis multiply by XOR.
                rate = self.error_rate(pauli_label(index ^ self._fit.pauli_offset, count))
                both[:, index, index] = rate.nominal_value, rate.std_dev
        for (row, column), (value, stderr) in self._fit.elements.items():
            both[:, row, column] = value, stderr
            both[:, column, row] = value.conjugate(), stderr
        return both

    def _conditions(self) -> list[str]:
        return [*super()._conditions(), self._record.origin.letter_order(self.num_qubits)]

    def _results(self) -> Tables:
        tables = super()._results()
        if not self._fit.is_relative:
            elements = figure_lines(self._element_rows({}), self.repetitions)
            reason = "they need a Pauli target, or all of χ"
            tables[RESULTS] = [*elements, ("fidelities", "undetermined", reason)]
        return tables

    def _figure_rows(self) -> list[Row]:
        return [*fidelity_rows(self, self.raw, self._record.context), *self._element_rows({})]

    def _element_rows(self, less: Mapping[tuple[int, int], complex]) -> list[Row]:
        rows = []
        for element, (measured, stderr) in self._fit.elements.items():
            value = measured - less.get(element, 0)
            rows.append(self._element_row("Re", element, uncertain(value.real, stderr.real)))
            if element[0] != element[1]:
                rows.append(self._element_row("Im", element, uncertain(value.imag, stderr.imag)))
        return rows

    def _element_row(self, part: str, element: tuple[int, int], value: UFloat) -> Row:
        name = element_name(part, element, self.num_qubits)
        label = element_name(part, element, self.num_qubits, symbol="χ")
        paulis = (pauli_label(index, self.num_qubits) for index in element)
        return Row(
            name, value, label, scope=total_scope(self.repetitions), identity=(part, *paulis)
        )

    def _detail_rows(self) -> RowTables:
        origin = self._record.origin
        row = partial(Row, scope=total_scope(self.repetitions))
        tables = {}
        if self._fit.elements and self._fit.ideal is not None:
            tables["elements_less_the_target"] = self._element_rows(self._ideal)
        if not self._fit.is_relative and self._fit.ideal is not None:
            return tables | {"largest_errors": self._largest_differences()}
        limit = sigma_threshold(3 * self.num_qubits)
        tables["largest_errors"] = [
            row(pauli, rate, error_label(pauli, origin))
            for pauli, rate in self.leading_errors(MAX_LISTED).items()
            if rate.n > limit * rate.s
        ]
        if self.num_qubits > 2:
            words = {0: "no qubit", 1: "exactly 1 qubit"}
            tables["qubits_in_error"] = [
                row(str(weight), chance, words.get(weight, f"exactly {weight} qubits"))
                for weight, chance in enumerate(self.weight_distribution())
            ]
            tables["correlated_pairs"] = [
                row(f"{i} and {j}", value, qubit_words([origin.physical(i), origin.physical(j)]))
                for (i, j), value in list(self.correlations().items())[:MAX_LISTED]
            ]
        return tables

    def _largest_differences(self) -> list[Row]:
        """The entries of χ that stand out from those of a target that is no Pauli."""
        rows = {row.name: row for row in self._element_rows(self._ideal)}
        for pauli, rate in self.leading_errors(MAX_LISTED).items():
            index = pauli_index_of(pauli, self.num_qubits)
            ideal = self._ideal.get((index, index), 0).real
            row = self._element_row("Re", (index, index), rate - ideal)
            rows.setdefault(row.name, row)
        return significant(rows.values(), sigma_threshold(max(len(rows), 1)))

    def _marginal_rows(self) -> list[Row]:
        words = "{} error on qubit {}".format
        physical = self._record.origin.physical
        return [
            Row(
                words(letter, qubit),
                rate / self.repetitions,
                words(letter, physical(qubit)),
                identity=("marginal", (letter + "I" * qubit).rjust(self.num_qubits, "I")),
            )
            for qubit, marginal in enumerate(self.marginals())
            for letter, rate in marginal.items()
        ]

"""`BareGateEstimate`: the Pauli error rates of one gate, from decays and not from Bell pairs."""

from functools import cached_property
from typing import Self

import numpy as np
from uncertainties import UFloat

from dcqd_qiskit.designs.twirl import commutation_signs
from dcqd_qiskit.error_bars import uncertain
from dcqd_qiskit.results.record import Context
from dcqd_qiskit.results.rows import Row
from dcqd_qiskit.schemes.dcqd.estimate import PartialChi, PopulationEstimate
from dcqd_qiskit.schemes.dcqd.rates import DenseRates


class RateTable:
    """Pauli rates from their eigenvalues. The identity's eigenvalue is one less the leakage."""

    def __init__(self, eigenvalues: np.ndarray, covariances: np.ndarray) -> None:
        """Of several ``covariances`` of the eigenvalues, each figure takes the widest."""
        self.num_qubits = len(eigenvalues).bit_length() // 2
        self.eigenvalues = eigenvalues
        self._covariances = covariances
        self._to_rates = commutation_signs(self.num_qubits) / len(eigenvalues)
        self.rates = self._to_rates @ eigenvalues

    def mean_of(self, weights: np.ndarray) -> tuple[float, float]:
        """Return Σ weights · rates, and its standard error."""
        slopes = weights @ self._to_rates
        variance = (self._covariances @ slopes @ slopes).max()
        return float(weights @ self.rates), float(np.sqrt(max(variance, 0)))

    def error(self) -> UFloat:
        """Return the average gate infidelity."""
        levels = 2**self.num_qubits
        weights = np.ones_like(self.rates)
        weights[0] += levels
        return 1 - uncertain(*self.mean_of(weights / (levels + 1)))


class BareGateEstimate(PopulationEstimate):
    """The errors of one gate. Paulis that it turns into each other share their rates equally."""

    def __init__(
        self,
        table: RateTable,
        context: Context,
        raw: Self | None = None,
        *,
        leakage: UFloat | None = None,
        lone_error: UFloat | None = None,
    ) -> None:
        """``leakage`` takes the place of the table's, which may leave out a hidden part."""
        self._table = table
        self._leakage = leakage
        self._lone_error = lone_error
        super().__init__(PartialChi(DenseRates(table)), context, raw)

    @cached_property
    def leakage_per_gate(self) -> UFloat:
        """The probability of leaving the qubit states in one gate, averaged over input states."""
        if self._leakage is not None:
            return self._leakage
        return 1 - uncertain(*self._table.mean_of(np.ones_like(self._table.rates)))

    @cached_property
    def error_per_gate(self) -> UFloat:
        """The average gate infidelity in a train of gates. A state that leaks counts as wrong."""
        return self._table.error()

    @property
    def lone_error_per_gate(self) -> UFloat | None:
        """The error of a gate that follows no other, or ``None`` if that was not measured."""
        return self._lone_error

    @property
    def average_gate_fidelity(self) -> UFloat:
        """One less ``error_per_gate``."""
        return 1 - self.error_per_gate

    def _figure_rows(self) -> list[Row]:
        leakage = Row("leakage_per_gate", self.leakage_per_gate, scope="one repetition")
        return [*super()._figure_rows(), leakage]

    def _opening_notes(self) -> list[str]:
        """The survey's listing shows an unresolved error for what it is."""
        return []

"""The parameters of weak local noise."""

from collections.abc import Sequence
from dataclasses import asdict
from math import comb
from typing import Any, ClassVar

import numpy as np
from uncertainties import UFloat

from dcqd_qiskit.designs.product import Readout
from dcqd_qiskit.error_bars import sigma_threshold, uncertain
from dcqd_qiskit.fitting.goodness import GoodnessOfFit, chi_squared_test
from dcqd_qiskit.fitting.least_squares import (
    convergence_warning,
)
from dcqd_qiskit.protocols.local_noise.fit import LocalProblem, symmetry_test
from dcqd_qiskit.protocols.local_noise.model import LocalNoiseModel, SymmetricModel
from dcqd_qiskit.protocols.local_noise.wording import term_words
from dcqd_qiskit.results.estimate import Estimate
from dcqd_qiskit.results.rows import FIGURES, Row

# A choice. The model is exact to second order, so at this size of a parameter it may err by
# 0.2³, about 1 %, and its error bars are in doubt.
MAX_WEAK = 0.2


class LocalNoiseEstimate(Estimate):
    """The result of `LocalNoise`: the generator L of the process exp(L).

    Attributes:
        local: For each qubit, its part of L by Fano labels: ``("x", "y")`` is how y feeds x, and
            ``("z", "I")`` the shift along z.
        couplings: The angle θ of exp(−iθPQ/2) by ``(i, j, "PQ")``, with P on qubit i and Q on j.
        goodness_of_fit: The test of the model against the counts.
        symmetry_test: The test of whether all qubits have the same noise; ``None`` for one qubit.
    """

    _LABELS: ClassVar = {"significant_terms": "Significant terms of the generator"}

    def __init__(
        self,
        model: LocalNoiseModel,
        ones: np.ndarray,
        shots: np.ndarray,
        readouts: Sequence[Readout],
        *,
        symmetric: bool = False,
    ) -> None:
        """``ones`` counts the outcomes 1 by setting and qubit."""
        super().__init__(len(readouts))
        fit = LocalProblem(model, ones, shots, readouts).solve()
        self.symmetry_test: GoodnessOfFit | None = None
        if self.num_qubits > 1:
            self.symmetry_test = symmetry_test(fit, self.num_qubits)
        self._symmetric = symmetric
        self._num_parameters = model.num_parameters
        sources = np.arange(model.num_parameters)
        if symmetric:
            shared = SymmetricModel(model)
            fit = LocalProblem(shared, ones, shots, readouts).solve()
            self._num_parameters = shared.num_parameters
            sources = shared.expansion.argmax(axis=1)
        values = fit.parameters[: self._num_parameters]
        stderrs = np.sqrt(fit.covariance.diagonal()[: self._num_parameters])
        free = list(map(uncertain, values, stderrs))
        fitted = [free[source] for source in sources]
        num_local = len(model.local)
        self.local: list[dict[tuple[str, str], UFloat]] = [{} for _ in readouts]
        for (qubit, row, column), value in zip(model.local, fitted[:num_local], strict=True):
            self.local[qubit]["Ixyz"[row], "Ixyz"[column]] = value
        self.couplings = {
            (i, j, "IXYZ"[p] + "IXYZ"[q]): value
            for (i, j, p, q), value in zip(model.couplings, fitted[num_local:], strict=True)
        }
        freedom = ones.size - self._num_parameters
        deviance = fit.residuals @ fit.residuals
        self.goodness_of_fit = chi_squared_test(deviance, freedom)
        if symmetric and self.symmetry_test is not None and self.symmetry_test.rejected:
            self.warnings.append(
                f"The qubits' noise differs (χ² = {self.symmetry_test.deviance:.0f} for "
                f"{self.symmetry_test.expected:.0f} expected), so the shared parameters are only "
                "a mean. Leave symmetric out."
            )
        elif self.goodness_of_fit.rejected:
            has_all_nine = len(model.couplings) == 9 * comb(self.num_qubits, 2)
            remedy = (
                "The noise is not weak, or not two-body." if has_all_nine else "Try couplings=9."
            )
            self.warnings.append(
                f"The local model does not fit (χ² = {deviance:.0f} for {freedom} expected), so "
                f"its parameters are unreliable. {remedy}"
            )
        if np.abs(values).max() > MAX_WEAK:
            self.warnings.append(
                f"A parameter is {np.abs(values).max():.2g}, which is not weak noise, so the fit "
                "is only approximate. Use a shorter process whose ideal is the identity."
            )
        if not fit.converged:
            remedy = "Use a shorter process whose ideal is the identity, or take more shots."
            self.warnings.append(convergence_warning("the local model", remedy))

    def figures(self) -> dict[str, UFloat]:
        """Return the largest coupling or, for one qubit, the largest parameter."""
        return {"largest_term": self._terms()[self._largest_name()]}

    def details(self) -> dict[str, dict[str, UFloat]]:
        terms = self._terms()
        limit = sigma_threshold(len(terms))
        ranked = sorted(terms.items(), key=lambda item: -abs(item[1].n))
        significant = {name: value for name, value in ranked if abs(value.n) > limit * value.s}
        return {"significant_terms": significant}

    def facts(self) -> dict[str, Any]:
        return {
            "num_parameters": self._num_parameters,
            "goodness_of_fit": asdict(self.goodness_of_fit),
            "symmetry_test": self.symmetry_test and asdict(self.symmetry_test),
        }

    def arrays(self) -> dict[str, Any]:
        local = [[(v.n, v.s) for v in entries.values()] for entries in self.local]
        values, stderrs = np.moveaxis(np.reshape(local, (-1, 3, 4, 2)), -1, 0)
        couplings = np.reshape([(v.n, v.s) for v in self.couplings.values()], (-1, 2))
        return {
            "local": values,
            "local_stderr": stderrs,
            "couplings": couplings[:, 0],
            "couplings_stderr": couplings[:, 1],
        }

    def _terms(self) -> dict[str, UFloat]:
        by_qubit = {f"qubit {qubit}": entries for qubit, entries in enumerate(self.local)}
        if self._symmetric:
            by_qubit = {"every qubit": self.local[0]}
        terms = {
            f"{where}: {row}←{column}": value
            for where, entries in by_qubit.items()
            for (row, column), value in entries.items()
        }
        for (first, second, axes), angle in self.couplings.items():
            terms[f"qubits {first}, {second}: {axes} (rad)"] = angle
        return terms

    def _largest_name(self) -> str:
        terms = self._terms()
        couplings = [name for name in terms if name.endswith("(rad)")]
        return max(couplings or terms, key=lambda name: abs(terms[name].n))

    def _row(self, table: str, name: str, value: UFloat) -> Row:
        term = self._largest_name() if table == FIGURES else name
        unit = "rad" if term.endswith("(rad)") else ""
        label = term_words(self._origin.renumbered(term))
        if table == FIGURES:
            label = f"largest {'coupling' if unit else 'term'} ({label})"
        return Row(table, name, value, label, unit)

    def _remark(self, row: Row) -> str:
        stands_out = self._largest_name() in self.details()["significant_terms"]
        return "" if stands_out else "within the noise of so many terms"

    def _conditions(self) -> list[str]:
        conditions = [f"test of the model: p = {self.goodness_of_fit.p_value:.2g}"]
        if self._symmetric:
            conditions.insert(0, f"symmetric model of {self._num_parameters} parameters")
        if self.symmetry_test is not None:
            conditions.append(f"of equal noise on all qubits: p = {self.symmetry_test.p_value:.2g}")
        return conditions

    def _further_rows(self) -> list[Row]:
        return [self._row("all_terms", *term) for term in self._terms().items()]

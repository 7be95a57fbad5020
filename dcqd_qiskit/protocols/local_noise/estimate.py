"""Fitting the model of weak local noise."""

from collections.abc import Sequence
from dataclasses import asdict
from math import comb
from typing import Any, ClassVar

import numpy as np
from uncertainties import UFloat

from dcqd_qiskit.designs.product import Readout
from dcqd_qiskit.error_bars import sigma_threshold, uncertain
from dcqd_qiskit.fitting.goodness import chi_squared_test
from dcqd_qiskit.fitting.least_squares import (
    LeastSquaresFit,
    convergence_warning,
    least_squares,
    remember_last,
    reweighted,
)
from dcqd_qiskit.fitting.residuals import LEAST_SHARE
from dcqd_qiskit.protocols.local_noise.model import LocalNoiseModel
from dcqd_qiskit.protocols.local_noise.wording import term_words
from dcqd_qiskit.results.estimate import Estimate
from dcqd_qiskit.results.rows import FIGURES, Row

# A choice. The model is exact to second order, so at this size of a parameter it may err by
# 0.2³, about 1 %, and its error bars are in doubt.
MAX_WEAK = 0.2
# Choices that only keep a hopeless fit finite: the model's parameters have a prior far wider than
# their bound, and the readout stays within this many σ of its calibration.
PARAMETER_PRIOR = 1e3
MAX_PARAMETER = 3.0
MAX_READOUT_SIGMAS = 30.0
# A choice: a round ends once a step gains less than this share of χ². It can be loose, because the
# rounds go on until the point has settled.
TOLERANCE = 0.1


class LocalNoiseEstimate(Estimate):
    """The result of `LocalNoise`: the generator L of the process exp(L).

    Attributes:
        local: For each qubit, its part of L by Fano labels: ``("x", "y")`` is how y feeds x, and
            ``("z", "I")`` the shift along z.
        couplings: The angle θ of exp(−iθPQ/2) by ``(i, j, "PQ")``, with P on qubit i and Q on j.
        goodness_of_fit: The test of the model against the counts.
    """

    _LABELS: ClassVar = {"significant_terms": "Significant terms of the generator"}

    def __init__(
        self,
        model: LocalNoiseModel,
        ones: np.ndarray,
        shots: np.ndarray,
        readouts: Sequence[Readout],
    ) -> None:
        """``ones`` counts the outcomes 1 by setting and qubit."""
        super().__init__(len(readouts))
        fit = _Problem(model, ones, shots, readouts).solve()
        values = fit.parameters[: model.num_parameters]
        stderrs = np.sqrt(fit.covariance.diagonal()[: model.num_parameters])
        fitted = list(map(uncertain, values, stderrs))
        num_local = len(model.local)
        self.local: list[dict[tuple[str, str], UFloat]] = [{} for _ in readouts]
        for (qubit, row, column), value in zip(model.local, fitted[:num_local], strict=True):
            self.local[qubit]["Ixyz"[row], "Ixyz"[column]] = value
        self.couplings = {
            (i, j, "IXYZ"[p] + "IXYZ"[q]): value
            for (i, j, p, q), value in zip(model.couplings, fitted[num_local:], strict=True)
        }
        freedom = ones.size - model.num_parameters
        deviance = fit.residuals @ fit.residuals
        self.goodness_of_fit = chi_squared_test(deviance, freedom)
        if self.goodness_of_fit.rejected:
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
        count = 12 * self.num_qubits + len(self.couplings)
        return {"num_parameters": count, "goodness_of_fit": asdict(self.goodness_of_fit)}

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
        terms = {
            f"qubit {qubit}: {row}←{column}": value
            for qubit, entries in enumerate(self.local)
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
        return [f"test of the model: p = {self.goodness_of_fit.p_value:.2g}"]

    def _further_rows(self) -> list[Row]:
        return [self._row("all_terms", *term) for term in self._terms().items()]


class _Problem:
    """The fit. A point holds the model's parameters, and then the readout's deviations in σ."""

    def __init__(
        self,
        model: LocalNoiseModel,
        ones: np.ndarray,
        shots: np.ndarray,
        readouts: Sequence[Readout],
    ) -> None:
        self._model = model
        self._shots = shots[:, None]
        self._observed = ones / self._shots
        self._flips = np.array([readout.rates for readout in readouts])
        # What each deviation adds to the flip rates, indexed [deviation, qubit, direction].
        self._flip_changes = np.concatenate(
            [
                only_qubit[:, None] * readout.deviations[:, None]
                for only_qubit, readout in zip(np.eye(len(readouts)), readouts, strict=True)
            ]
        )
        sizes = [model.num_parameters, len(self._flip_changes)]
        self._prior = np.repeat([PARAMETER_PRIOR, 1.0], sizes)
        self._limits = np.repeat([MAX_PARAMETER, MAX_READOUT_SIGMAS], sizes)
        self._predict = remember_last(self._chances_and_slopes)

    def solve(self) -> LeastSquaresFit:
        """Fit with the counts' own weights, and from there with the model's, which are unbiased."""
        rough = self._fit(np.zeros(len(self._prior)), self._observed)
        return reweighted(self._fit_with_model_weights, rough.parameters)

    def _fit_with_model_weights(self, start: np.ndarray) -> LeastSquaresFit:
        predicted, _ = self._predict(start)
        lowest = LEAST_SHARE * self._observed
        highest = 1 - LEAST_SHARE * (1 - self._observed)
        return self._fit(start, predicted.clip(lowest, highest))

    def _fit(self, start: np.ndarray, level: np.ndarray) -> LeastSquaresFit:
        """Fit with the variances that the chances ``level`` have."""
        weights = np.sqrt(self._shots / (level * (1 - level) + 1 / self._shots))

        def residuals(point: np.ndarray) -> np.ndarray:
            predicted, _ = self._predict(point)
            misses = weights * (predicted - self._observed)
            return np.concatenate([misses.ravel(), point / self._prior])

        def jacobian(point: np.ndarray) -> np.ndarray:
            _, slopes = self._predict(point)
            weighted = (weights[..., None] * slopes).reshape(weights.size, -1)
            return np.vstack([weighted, np.diag(1 / self._prior)])

        bounds = (-self._limits, self._limits)
        return least_squares(
            residuals, start, jacobian=jacobian, bounds=bounds, tolerance=TOLERANCE
        )

    def _chances_and_slopes(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The chance of reading 1 by setting and qubit, and its derivatives along a last axis."""
        values, deviations = np.split(point, [self._model.num_parameters])
        means, mean_slopes = self._model.predict(values)
        ideal = (1 - means) / 2
        up, down = (self._flips + np.tensordot(deviations, self._flip_changes, 1)).T
        chances = ideal + up * (1 - ideal) - down * ideal

        by_model = -mean_slopes * ((1 - up - down) / 2)[:, None]
        up_changes, down_changes = self._flip_changes.T
        by_readout = (1 - ideal)[..., None] * up_changes - ideal[..., None] * down_changes
        return chances, np.concatenate([by_model, by_readout], axis=2)

"""The parameters of weak local noise."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from math import comb
from typing import Any, ClassVar, Literal, Self

import numpy as np
from uncertainties import UFloat

from dcqd_qiskit.channels.sites import place_digits
from dcqd_qiskit.designs.product import STATES, Readout, bloch_vector
from dcqd_qiskit.error_bars import sigma_threshold, uncertain
from dcqd_qiskit.fitting.goodness import GoodnessOfFit, chi_squared_test
from dcqd_qiskit.fitting.least_squares import (
    convergence_warning,
)
from dcqd_qiskit.framework.product_setup import CountsBySetting, ProductSetup
from dcqd_qiskit.framework.setup import FitOptions
from dcqd_qiskit.protocols.local_noise.model import (
    LocalNoiseModel,
    LocalProblem,
    SymmetricModel,
    symmetry_test,
)
from dcqd_qiskit.results.estimate import Estimate
from dcqd_qiskit.results.origin import Origin
from dcqd_qiskit.results.record import Context
from dcqd_qiskit.results.rows import Row, Rows, significant

# A choice. The model is exact to second order, so at this size of a parameter it may err by
# 0.2³, about 1 %, and its error bars are in doubt.
MAX_WEAK = 0.2


class LocalNoiseEstimate(Estimate):
    """The result of `LocalNoise`, which is the generator L of a process exp(L) near the identity.

    On one qubit, L changes the Bloch vector r = (x, y, z) by A r + b. The nine entries of A and the
    three of b are that qubit's 12 parameters. Qubits are numbered as in the circuit.

    Attributes:
        local: For each qubit, a dictionary of its 12 parameters. The key ``("x", "y")`` is the
            entry A_xy, by which y contributes to the change of x, and ``("z", "I")`` is the shift
            b_z.
        couplings: The angle θ of each rotation exp(−iθPQ/2), in radians. The key ``(i, j, "PQ")``
            means P on qubit i and Q on qubit j.
        goodness_of_fit: The χ² test of the model against the counts.
        symmetry_test: Wald's test of whether all qubits have the same 12 parameters, or ``None``
            for one qubit.
    """

    _KIND = "local_noise"
    _TITLES: ClassVar = {"significant_terms": "Significant terms of the generator"}

    def __init__(
        self,
        model: LocalNoiseModel,
        ones: np.ndarray,
        shots: np.ndarray,
        readouts: Sequence[Readout],
        context: Context,
        raw: Self | None,
        *,
        symmetric: bool = False,
    ) -> None:
        """``ones`` counts the outcomes 1 by setting and qubit."""
        num_qubits = len(readouts)
        fit = LocalProblem(model, ones, shots, readouts).solve()
        self.symmetry_test: GoodnessOfFit | None = None
        if num_qubits > 1:
            self.symmetry_test = symmetry_test(fit, num_qubits)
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
        warnings = []
        if symmetric and self.symmetry_test is not None and self.symmetry_test.rejected:
            warnings.append(
                f"The qubits' noise differs (χ² = {self.symmetry_test.deviance:.0f}, where "
                f"{self.symmetry_test.expected:.0f} is expected), so the shared parameters are "
                "only an average over the qubits. Leave symmetric out."
            )
        elif self.goodness_of_fit.rejected:
            has_all_nine = len(model.couplings) == 9 * comb(num_qubits, 2)
            remedy = (
                "The noise is not weak, or joins more than two qubits."
                if has_all_nine
                else "Try couplings=9."
            )
            warnings.append(
                f"The local model does not fit (χ² = {deviance:.0f} for {freedom} expected), so "
                f"its parameters are unreliable. {remedy}"
            )
        if np.abs(values).max() > MAX_WEAK:
            warnings.append(
                f"A parameter is {np.abs(values).max():.2g}, and the model assumes that all are "
                f"below {MAX_WEAK}, so the fit is only approximate. Use a shorter process whose "
                "ideal is the identity."
            )
        if not fit.converged:
            remedy = "Use a shorter process whose ideal is the identity, or take more shots."
            warnings.append(convergence_warning("the local model", remedy))
        rows = self._rows(context.origin)
        super().__init__(num_qubits, fit, context.adding(warnings), rows, raw)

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

    def _conditions(self) -> list[str]:
        conditions = [f"test of the model: p = {self.goodness_of_fit.p_value:.2g}"]
        if self._symmetric:
            conditions.insert(0, f"symmetric model of {self._num_parameters} parameters")
        if self.symmetry_test is not None:
            conditions.append(f"test of equal qubits: p = {self.symmetry_test.p_value:.2g}")
        return conditions

    def _rows(self, origin: Origin) -> Rows:
        """The one figure is the largest coupling or, for one qubit, the largest parameter."""
        terms = []
        for qubit, entries in enumerate(self.local[:1] if self._symmetric else self.local):
            key, place = f"qubit {qubit}", f"qubit {origin.physical(qubit)}"
            if self._symmetric:
                key = place = "every qubit"
            terms += [
                Row(f"{key}: {fed}←{feeding}", value, f"{place}: {_effect(fed, feeding)}")
                for (fed, feeding), value in entries.items()
            ]
        couplings = []
        for (i, j, axes), angle in self.couplings.items():
            p, q = axes[0], axes[1]
            label = f"{p} on qubit {origin.physical(i)} with {q} on qubit {origin.physical(j)}"
            couplings.append(Row(f"qubits {i}, {j}: {p}{q} (rad)", angle, label, "rad"))
        largest = max(couplings or terms, key=lambda row: abs(row.value.n))
        terms += couplings
        clear = significant(terms, sigma_threshold(len(terms)))
        figure = replace(
            largest,
            name="largest_term",
            label=f"largest {'coupling' if couplings else 'term'} ({largest.label})",
            remark="" if largest in clear else "not significant among so many terms",
        )
        return Rows([figure], {"significant_terms": clear}, {"all_terms": terms})


def _effect(fed: str, feeding: str) -> str:
    """What an entry of the generator's Fano form does to the Bloch vector."""
    if feeding == "I":
        return f"shift along {fed}"
    return f"relative change of {fed}" if fed == feeding else f"{feeding} turns into {fed}"


class LocalNoiseSetup(ProductSetup):
    """Random product settings, for the model of weak local noise."""

    method: ClassVar[str] = "Weak local noise"

    protocol: Literal["local_noise"] = "local_noise"
    couplings: Literal[3, 9]
    chosen: list[tuple[str, str]]
    symmetric: bool = False

    def settings(self) -> list[tuple[str, str]]:
        return self.chosen

    def headline(self) -> str:
        return "largest_term"

    def fit(
        self,
        tables: CountsBySetting,
        readouts: list[Readout],
        options: FitOptions,
        context: Context,
        raw: Any,
    ) -> Estimate:
        inputs = bloch_vector(np.array([[STATES[s] for s in state[::-1]] for state, _ in tables]))
        bases = np.array([["IXYZ".index(b) for b in basis[::-1]] for _, basis in tables])
        counts = np.array(list(tables.values()))
        ones = counts @ place_digits(len(readouts), 2)
        model = LocalNoiseModel(inputs, bases, self.couplings)
        shots = counts.sum(axis=1)
        return LocalNoiseEstimate(
            model, ones, shots, readouts, context, raw, symmetric=self.symmetric
        )

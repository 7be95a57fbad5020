"""Fitting the model of weak local noise."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
from uncertainties import UFloat

from dcqd_qiskit.designs.product import Readout
from dcqd_qiskit.error_bars import sigma_threshold, uncertain
from dcqd_qiskit.fitting.goodness import gamma_test
from dcqd_qiskit.protocols.local_noise.model import LocalNoiseModel
from dcqd_qiskit.results.estimate import Estimate

# Beyond this size of a parameter, the model's truncation and its error bars are in doubt.
MAX_WEAK = 0.2


class LocalNoiseEstimate(Estimate):
    """The result of `LocalNoise`: the generator L of the process exp(L).

    Attributes:
        local: For each qubit, its part of L by Fano labels: ``("x", "y")`` is how y feeds x, and
            ``("z", "I")`` the shift along z.
        couplings: The angle θ of exp(−iθPQ/2) by ``(i, j, "PQ")``, with P on qubit i and Q on j.
        goodness_of_fit: The test of the model against the counts.
    """

    def __init__(
        self,
        model: LocalNoiseModel,
        ones: np.ndarray,
        shots: np.ndarray,
        readouts: Sequence[Readout],
    ) -> None:
        """``ones`` counts the outcomes 1 by setting and qubit."""
        super().__init__(len(readouts))
        values, covariance, deviance = _fit(model, ones / shots[:, None], shots[:, None], readouts)
        found = list(map(uncertain, values, np.sqrt(covariance.diagonal())))
        self.local: list[dict[tuple[str, str], UFloat]] = [{} for _ in readouts]
        for (qubit, row, column), value in zip(model.local, found, strict=False):
            self.local[qubit]["Ixyz"[row], "Ixyz"[column]] = value
        self.couplings = {
            (i, j, "IXYZ"[p] + "IXYZ"[q]): value
            for (i, j, p, q), value in zip(model.couplings, found[len(model.local) :], strict=True)
        }
        freedom = ones.size - model.num_parameters
        self.goodness_of_fit = gamma_test(deviance, freedom, 2 * freedom)
        if self.goodness_of_fit.rejected:
            nine = len(model.couplings) == 9 * self.num_qubits * (self.num_qubits - 1) // 2
            remedy = "The noise is not weak, or not two-body." if nine else "Try couplings=9."
            self.warnings.append(
                f"The local model does not fit (χ² = {deviance:.0f} for {freedom} expected), so "
                f"its parameters are unreliable. {remedy}"
            )
        if np.abs(values).max() > MAX_WEAK:
            self.warnings.append(
                f"A parameter is {np.abs(values).max():.2g}, which is not weak noise, so the fit "
                "is only approximate. Use a shorter process whose ideal is the identity."
            )

    def figures(self) -> dict[str, UFloat]:
        """Return the largest coupling or, for one qubit, the largest parameter."""
        values = self.couplings.values() or self.local[0].values()
        return {"largest_term": max(values, key=lambda value: abs(value.n))}

    def details(self) -> dict[str, dict[str, UFloat]]:
        named = {
            f"qubit {q}: {a}←{b}": v
            for q, own in enumerate(self.local)
            for (a, b), v in own.items()
        }
        named |= {f"qubits {i}, {j}: {axes} (rad)": v for (i, j, axes), v in self.couplings.items()}
        limit, ranked = (
            sigma_threshold(len(named)),
            sorted(named.items(), key=lambda item: -abs(item[1].n)),
        )
        return {"significant_terms": {name: v for name, v in ranked if abs(v.n) > limit * v.s}}

    def facts(self) -> dict[str, Any]:
        count = 12 * self.num_qubits + len(self.couplings)
        return {"num_parameters": count, "goodness_of_fit": asdict(self.goodness_of_fit)}

    def arrays(self) -> dict[str, Any]:
        local = [[(v.n, v.s) for v in own.values()] for own in self.local]
        values, stderrs = np.moveaxis(np.reshape(local, (-1, 3, 4, 2)), -1, 0)
        couplings = np.reshape([(v.n, v.s) for v in self.couplings.values()], (-1, 2))
        return {
            "local": values,
            "local_stderr": stderrs,
            "couplings": couplings[:, 0],
            "couplings_stderr": couplings[:, 1],
        }


def _fit(
    model: LocalNoiseModel, observed: np.ndarray, shots: np.ndarray, readouts: Sequence[Readout]
) -> tuple[np.ndarray, np.ndarray, float]:
    """Gauss–Newton steps, with the readout's deviations as further parameters of prior N(0, 1)."""
    count, size = len(readouts), model.num_parameters
    changes = np.zeros((0, count, 2))
    for qubit, each in enumerate(readouts):
        changes = np.concatenate(
            [changes, np.eye(count)[qubit, :, None] * each.deviations[:, None]]
        )
    point, prior = np.zeros(size + len(changes)), np.r_[np.full(size, 1e-6), np.ones(len(changes))]
    for iteration in range(30):
        means, slopes = model.predict(point[:size])
        ideal = (1 - means) / 2
        up, down = (
            np.array([each.rates for each in readouts]) + np.tensordot(point[size:], changes, 1)
        ).T
        predicted = ideal + up * (1 - ideal) - down * ideal
        by_readout = (1 - ideal)[..., None] * changes[..., 0].T - ideal[..., None] * changes[
            ..., 1
        ].T
        jacobian = np.concatenate([-slopes * ((1 - up - down) / 2)[:, None], by_readout], axis=2)
        level = predicted.clip(observed / 4, 1 - (1 - observed) / 4) if iteration else observed
        weights = np.sqrt(shots / (level * (1 - level) + 1 / shots))
        jacobian = (weights[..., None] * jacobian).reshape(observed.size, -1)
        residuals = (weights * (observed - predicted)).ravel()
        covariance = np.linalg.inv(jacobian.T @ jacobian + np.diag(prior))
        gradient = jacobian.T @ residuals - prior * point
        step = covariance @ gradient
        if iteration and step @ gradient < 1e-3:
            break
        point = (point + step).clip(-30, 30)
        point[:size] = point[:size].clip(-3, 3)
    return point[:size], covariance[:size, :size], float(residuals @ residuals + prior @ point**2)

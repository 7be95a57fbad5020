"""The leakage of a gate, from the fit of the twirled decays; the equations are in `decay_model`.

Leakage has two parts. One shows as an offset of the readout that grows with the depth. The other is
*hidden* from the readout, and is measured by the circuits that end in a wait. It is zero if |2⟩ is
always read as 1, or always as 0.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import chdtrc, ndtri
from uncertainties import UFloat

from dcqd_qiskit.benchmarking.decay_fit import DecayFit
from dcqd_qiskit.benchmarking.parity_fit import fit_parities
from dcqd_qiskit.error_bars import uncertain

# Chance passes this many σ, one way, once in two thousand runs.
LEAKAGE_SIGMAS = 3.3


@dataclass(frozen=True, eq=False)
class Leakage:
    """What a fit of the decays says of the leakage.

    Attributes:
        always_counts: Whether the gate's error counts hidden leakage that is not significant.
            That takes many waits, or their noise would outweigh that of the decays.
        sigmas: The number of σ from which hidden or negative leakage is significant.
    """

    fit: DecayFit
    always_counts: bool = False
    sigmas: float = LEAKAGE_SIGMAS

    @property
    def total(self) -> UFloat:
        return self._sum("gate_leakage", "hidden_leakage")

    @property
    def hidden(self) -> UFloat:
        return self._sum("hidden_leakage")

    @property
    def shown(self) -> UFloat:
        """The leakage if none of it is hidden, which is known more precisely than the total."""
        return Leakage(self.without_hidden()).total

    def _sum(self, *names: str) -> UFloat:
        fit = self.fit
        values = fit.model.priors.values(np.eye(len(fit.point)))
        weights = np.sum([values[name].sum(axis=1) for name in names if name in values], axis=0)
        variance = max(weights @ each @ weights for each in (fit.covariance, fit.shot_covariance))
        return uncertain(weights @ fit.point, np.sqrt(variance))

    @property
    def is_hidden(self) -> bool:
        """Whether the hidden part is significant."""
        return self.hidden_sigmas > self.sigmas

    @cached_property
    def hidden_sigmas(self) -> float:
        """The significance of a positive hidden part in σ, by the likelihood-ratio test.

        Its error bar would not tell: that grows with it, as |2⟩ fills up.
        """
        fit, model = self.fit, self.fit.model
        if not (model.relaxes.any() and self.hidden.n > 0):
            return 0.0
        observed, weights = fit.data.means - fit.explained, fit.weights
        shown = ~model.priors.mask("hidden_leakage")
        without = fit_parities(lambda u: model(u * shown), observed, weights, fit.point * shown)
        free = fit_parities(model, observed, weights, fit.point)
        gain = max((without.residuals**2).sum() - (free.residuals**2).sum(), 0)
        return float(-ndtri(chdtrc(model.relaxes.sum(), gain) / 2))

    @property
    def is_left_out(self) -> bool:
        """Whether the hidden part was measured, and the gate's error is taken without it."""
        return bool(self.fit.model.relaxes.any() and not (self.always_counts or self.is_hidden))

    def counted(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the fit's point and covariance, given that nothing hides if that is left out."""
        fit = self.without_hidden() if self.is_left_out else self.fit
        return fit.point, fit.covariance

    def without_hidden(self) -> DecayFit:
        """Return the fit's parameters and covariances, conditional on no hidden leakage."""
        fit = self.fit
        if not fit.model.relaxes.any():
            return fit
        where = fit.model.priors.slices["hidden_leakage"]
        given = np.eye(len(fit.point))
        pulls = np.linalg.solve(fit.shot_covariance[where, where], fit.shot_covariance[where])
        given[:, where] -= pulls.T
        return replace(
            fit,
            point=given @ fit.point,
            covariance=given @ fit.covariance @ given.T,
            shot_covariance=given @ fit.shot_covariance @ given.T,
        )

    def pulses_doubt(self) -> float:
        """Return the RMS share of the hidden part that is of the twirl's pulses, not of the gate.

        It is taken as uniform, from none up to the pulses' share of the decay.
        """
        model = self.fit.model
        values = model.priors.values(self.fit.point)
        tracked = [pauli for orbit in model.orbits for pauli in orbit]
        of_layers, of_steps = values["layer_rates"][tracked], model.step_rates(values)[tracked]
        return float(np.clip(of_layers.sum() / max(of_steps.sum(), 1e-12), 0, 1) / np.sqrt(3))

    def warnings(self, qubits: tuple[int, ...]) -> list[str]:
        """Return a warning if the leakage is negative, hidden, or a lower limit."""
        model = self.fit.model
        total = self.total
        if total.n < -self.sigmas * total.s:
            return [
                f"The leakage is negative by {-total.n / total.s:.1f}σ, which no gate's can be. "
                "The readout or T1 changes after a long train of gates, so the leakage is "
                "unreliable, and the error by up to half as much."
            ]
        if self.is_hidden:
            return [
                "The readout hides some of the leakage: |2⟩ is read sometimes as 0 and sometimes "
                "as 1. The leakage and the error count that part, with wide error bars."
            ]
        unchecked = [str(qubits[k]) for k in np.flatnonzero(model.reads_zero & ~model.relaxes)]
        if not unchecked:
            return []
        return [
            f"The leakage came out negative: |2⟩ of qubit {' and '.join(unchecked)} is read as 0 "
            "more often than as 1. The figures take it to be read as 0 always, so they are lower "
            "limits. diagnose() measures the leakage however |2⟩ reads, if the backend reports T1."
        ]

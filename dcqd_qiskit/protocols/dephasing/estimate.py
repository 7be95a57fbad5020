"""The two-circuit test of correlated dephasing (Benenti and Strini, Eqs. 27–29).

From |++⟩, let each qubit turn about z by a Gaussian angle of variance 2λ, with correlation c.
Then ⟨XX⟩ ± ⟨YY⟩ = exp(−2λ(1 ∓ c)), which is Eq. 28 at c = 1 and Eq. 29 at c = 0.
"""

from typing import Any

import numpy as np
from uncertainties import UFloat, umath

from dcqd_qiskit.error_bars import uncertain
from dcqd_qiskit.fitting.readout import Parities
from dcqd_qiskit.results.estimate import Estimate


class DephasingEstimate(Estimate):
    """The result of `DephasingCorrelation`.

    Attributes:
        xx: ⟨XX⟩ after the process.
        yy: ⟨YY⟩, which stays zero if the qubits dephase independently.
        strength: λ, by which each qubit's coherence falls to exp(−λ).
        correlation: 1 if the qubits dephase together, and 0 if independently.
        verdict: ``"correlated"``, ``"uncorrelated"``, ``"partly correlated"`` or ``"undecided"``.
    """

    def __init__(self, parities: Parities, xx_counts: np.ndarray, yy_counts: np.ndarray) -> None:
        super().__init__(2)
        _, first, second, both = np.eye(4)
        self.xx, self.yy = parities.mean(xx_counts, both), parities.mean(yy_counts, both)
        self.strength = self.correlation = uncertain(np.nan, np.nan)
        self.verdict = "undecided"
        if self.xx.n > abs(self.yy.n):
            plus, minus = (-umath.log(self.xx + sign * self.yy) for sign in (1, -1))
            self.strength = (plus + minus) / 4
            if self.strength.n > 3 * self.strength.s:
                self.correlation = (minus - plus) / (minus + plus)
                apart = abs(self.yy.n) < 3 * self.yy.s
                together = abs(plus.n) < 3 * plus.s
                if not (apart and together):
                    self.verdict = (
                        "uncorrelated"
                        if apart
                        else "correlated"
                        if together
                        else "partly correlated"
                    )
        turned = [parities.mean(yy_counts, mask) for mask in (first, second)]
        if any(abs(each.n) > 4 * each.s for each in turned):
            self.warnings.append(
                "A qubit also turns steadily about z, which this test mistakes for dephasing. "
                "Remove the detuning, or use StandardTomography and its noise_patterns()."
            )

    def figures(self) -> dict[str, UFloat]:
        return {name: getattr(self, name) for name in ("xx", "yy", "strength", "correlation")}

    def facts(self) -> dict[str, Any]:
        return {"verdict": self.verdict}

"""The two-circuit test of correlated dephasing (Benenti and Strini, Eqs. 27–29).

From |++⟩, let each qubit turn about z by a Gaussian angle of variance 2λ, with correlation c.
Then ⟨XX⟩ ± ⟨YY⟩ = exp(−2λ(1 ∓ c)), which is Eq. 28 at c = 1 and Eq. 29 at c = 0.
"""

from typing import Any, ClassVar, Literal, Self

import numpy as np
from uncertainties import UFloat, umath

from dcqd_qiskit.designs.product import Readout
from dcqd_qiskit.error_bars import LEAST_SIGMAS, undetermined
from dcqd_qiskit.fitting.readout import ReadoutMitigator
from dcqd_qiskit.framework.product_setup import CountsBySetting, ProductSetup
from dcqd_qiskit.framework.setup import FitOptions
from dcqd_qiskit.results.estimate import Estimate
from dcqd_qiskit.results.record import Context
from dcqd_qiskit.results.rows import Row, Rows
from dcqd_qiskit.tables import Tables

# A choice: a steady turn is reported from this many σ, which noise reaches once in 16 000 tests.
TURN_SIGMAS = 4

TURNS = (
    "A qubit also turns steadily about z, which this test mistakes for dephasing. "
    "Remove the detuning, or use StandardTomography and its noise_patterns()."
)
CHANGES_INPUT = (
    "Even without noise, this circuit changes the input |++⟩, and the test would mistake that for "
    "dephasing. Its strength, correlation and verdict are reliable only for a process that should "
    "do nothing, such as a delay. For the errors of a gate, use diagnose."
)


class DephasingEstimate(Estimate):
    """The result of `DephasingCorrelation`, with the strength of the dephasing and its correlation.

    The model turns each qubit about z by a random Gaussian angle of variance 2λ, and the two angles
    have the correlation coefficient c. Then ⟨XX⟩ ± ⟨YY⟩ = exp(−2λ(1 ∓ c)).

    Attributes:
        xx: The measured ⟨XX⟩.
        yy: The measured ⟨YY⟩, which stays zero if the qubits dephase independently.
        strength: λ. Each qubit's coherence falls by the factor exp(−λ). It is NaN if no coherence
            is left.
        correlation: c, which is 1 if the qubits dephase together and 0 if they do so independently.
            It is NaN unless λ stands out from its noise.
        verdict: ``"correlated"``, ``"uncorrelated"``, ``"partly correlated"`` or ``"undecided"``.
    """

    _KIND = "dephasing"

    def __init__(
        self,
        parities: ReadoutMitigator,
        xx_counts: np.ndarray,
        yy_counts: np.ndarray,
        context: Context,
        raw: Self | None,
    ) -> None:
        _, first, second, both = np.eye(4)
        self.xx = parities.mean(xx_counts, both)
        self.yy = parities.mean(yy_counts, both)
        self.strength = self.correlation = undetermined()
        self.verdict = "undecided"
        if self.xx.n > abs(self.yy.n):
            of_sum = -umath.log(self.xx + self.yy)
            of_difference = -umath.log(self.xx - self.yy)
            self.strength = (of_sum + of_difference) / 4
            if self.strength.n > LEAST_SIGMAS * self.strength.s:
                self.correlation = (of_difference - of_sum) / (of_difference + of_sum)
                self.verdict = _verdict(self.yy, of_sum)
        turned = [parities.mean(yy_counts, mask) for mask in (first, second)]
        if any(abs(mean.n) > TURN_SIGMAS * mean.s for mean in turned):
            context = context.adding([TURNS])
        rows = [
            Row("xx", self.xx, "⟨XX⟩"),
            Row("yy", self.yy, "⟨YY⟩"),
            Row("strength", self.strength, "strength λ (coherence falls to exp(−λ))"),
            Row("correlation", self.correlation, "correlation (0: independent, 1: together)"),
        ]
        super().__init__(2, None, context, Rows(rows), raw)

    def facts(self) -> dict[str, Any]:
        return {"verdict": self.verdict}

    def _results(self) -> Tables:
        return {"Verdict": [(verdict_sentence(self),)], **super()._results()}


def verdict_sentence(estimate: DephasingEstimate) -> str:
    """Return the verdict in a sentence."""
    if estimate.verdict == "undecided":
        return "Whether the qubits dephase together is undecided."
    return f"The dephasing is {estimate.verdict}."


def _verdict(yy: UFloat, decay_of_sum: UFloat) -> str:
    """Independent dephasing leaves ⟨YY⟩ at zero, and common dephasing keeps ⟨XX⟩ + ⟨YY⟩ at 1."""
    may_be_independent = abs(yy.n) < LEAST_SIGMAS * yy.s
    may_be_common = abs(decay_of_sum.n) < LEAST_SIGMAS * decay_of_sum.s
    if may_be_independent and may_be_common:
        return "undecided"
    if may_be_independent:
        return "uncorrelated"
    if may_be_common:
        return "correlated"
    return "partly correlated"


class DephasingSetup(ProductSetup):
    """The two circuits that tell correlated from uncorrelated dephasing."""

    method: ClassVar[str] = "Test of correlated dephasing"

    protocol: Literal["dephasing"] = "dephasing"
    # Whether the noise-free circuit changes |++⟩. Formats 1 and 2 did not say.
    changes_input: bool = False

    def settings(self) -> list[tuple[str, str]]:
        return [("++", "XX"), ("++", "YY")]

    def headline(self) -> str:
        return "yy"

    def plan_notes(self) -> list[str]:
        return [CHANGES_INPUT] if self.changes_input else []

    def fit(
        self,
        tables: CountsBySetting,
        readouts: list[Readout],
        options: FitOptions,
        context: Context,
        raw: Any,
    ) -> Estimate:
        xx, yy = tables.values()
        context = context.adding(self.plan_notes())
        return DephasingEstimate(ReadoutMitigator(readouts), xx, yy, context, raw)

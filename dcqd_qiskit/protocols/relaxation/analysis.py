"""T1 and T2 from the two parities of one Bell pair (Mohseni and Lidar, quant-ph/0601033, §V B)."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import isfinite
from typing import Any, ClassVar, Literal

import numpy as np

from dcqd_qiskit.circuits.naming import times_words
from dcqd_qiskit.designs.layout import Layout
from dcqd_qiskit.error_bars import show_exact, undetermined
from dcqd_qiskit.execution.jobs import interleave
from dcqd_qiskit.fitting.goodness import SIGNIFICANCE
from dcqd_qiskit.fitting.least_squares import convergence_warning
from dcqd_qiskit.fitting.outcomes import BitCounts
from dcqd_qiskit.framework.setup import FitOptions, Setup, part_label
from dcqd_qiskit.protocols.relaxation.model import RelaxationModel
from dcqd_qiskit.results.estimate import Estimate
from dcqd_qiskit.results.record import Context
from dcqd_qiskit.results.rows import Row, Rows
from dcqd_qiskit.tables import Tables

# A choice: a rate known less well than this makes the error bar of its inverse lopsided. At a
# fifth, one σ is +25 % and −17 % of the time.
MAX_RELATIVE_ERROR = 0.2


class RelaxationEstimate(Estimate):
    """The result of `JointRelaxation`, with T1 and T2 and their error bars.

    A time whose signal has died away is NaN, with a warning. With two or more delays,
    ``facts()["exponential_p_value"]`` is the p-value of the test that the decay is exponential.

    Attributes:
        T1: The energy relaxation time, in seconds.
        T2: The coherence time, in seconds. It is the time under the echo, unless ``echo=False``.
        delays: The delays in seconds, as they ran after rounding to the device's clock.
    """

    _KIND = "relaxation"

    def __init__(
        self,
        counts: Mapping[str, BitCounts],
        delays: Sequence[float],
        echo: bool,
        context: Context,
    ) -> None:
        self._echo = echo
        reported = context.coherences[0] if context.coherences else None
        self._reported = dict(zip(("T1", "T2"), reported or (), strict=False))
        self.delays = np.array(delays)
        model = RelaxationModel(counts, self.delays, echo=echo)
        fit = model.fit()
        is_tested = fit.p_value is not None and isfinite(fit.p_value)
        self._p_value = min(float(fit.p_value or 0), 1.0) if is_tested else None
        warnings = []
        self.T1, self.T2 = (1 / rate if rate.n > 0 else undetermined() for rate in fit.rates)
        for name, rate in zip(("T1", "T2"), fit.rates, strict=True):
            if np.isnan(rate.n):
                warnings.append(
                    f"Nothing is left of the signal of {name}, so it is undetermined. Use a "
                    f"delay near half of {name}, and an ancilla that lasts as long."
                )
            elif not rate.s < MAX_RELATIVE_ERROR * rate.n:
                warnings.append(
                    f"The rate 1/{name} is {rate.n:.3g} ± {rate.s:.2g} per second, too uncertain "
                    f"to give {name} a symmetric error bar. Use a delay near half of {name}, or "
                    "more shots."
                )
        if fit.p_value is not None and fit.p_value < SIGNIFICANCE:
            warnings.append(
                f"The decay is not exponential (p = {fit.p_value:.1g}), so T1 and T2 depend on "
                "the delay. Without an echo, detuning does that: use echo=True."
            )
        if not fit.converged:
            remedy = "Use delays near half of T1 and of T2, or more shots."
            warnings.append(convergence_warning("T1 and T2", remedy))
        notes = [] if echo else ["Without an echo, a detuning of either qubit shortens T2."]
        rows = [Row("T1", self.T1, unit="s"), Row("T2", self.T2, unit="s")]
        for index, seconds in enumerate(self._reported.values()):
            remark = f"the backend reports {show_exact(seconds, 's', digits=3)}"
            rows[index] = replace(rows[index], remark=remark)
        super().__init__(1, model, context.adding(warnings, notes), Rows(rows))

    def facts(self) -> dict[str, Any]:
        reported = {f"reported_{name}": seconds for name, seconds in self._reported.items()}
        return reported | ({} if self._p_value is None else {"exponential_p_value": self._p_value})

    def _conditions(self) -> list[str]:
        return ["with an echo" if self._echo else "without an echo"]

    def _results(self) -> Tables:
        return super()._results() | {"Test of exponential decay": [(decay_test(self),)]}


def decay_test(estimate: RelaxationEstimate) -> str:
    """Return a sentence on whether the decay is exponential."""
    p_value = estimate.facts().get("exponential_p_value")
    if p_value is None:
        return "Exponential decay is assumed: testing it takes a signal at two delays or more."
    verdict = "is not exponential" if p_value < SIGNIFICANCE else "agrees with exponentials"
    return f"The decay over {len(estimate.delays)} delays {verdict} (p = {p_value:.2g})."


ANCILLA_PROBES = ("00>00", "01>00", "0+>0+")


class RelaxationSetup(Setup):
    """One Bell pair that waits for each of ``delays``, in seconds."""

    method: ClassVar[str] = "T1 and T2 from a Bell pair"

    protocol: Literal["relaxation"] = "relaxation"
    layout: Layout
    delays: tuple[float, ...]
    echo: bool

    def labels(self) -> list[str]:
        indices = range(len(self.delays))
        waits = [part_label(f"wait {name}", index) for index in indices for name in ANCILLA_PROBES]
        settings = [part_label("setting 0", index) for index in indices]
        return interleave(settings, ["reference 0", "read 00", "read 11", *waits])

    def exposures(self) -> Mapping[str, float]:
        return {part_label("setting 0", index): 1 for index in range(len(self.delays))}

    def qubits(self) -> dict[str, list[int]]:
        return self.layout.roles

    def inferred_name(self) -> str:
        return f"idling for {times_words(self.delays)}"

    def headline(self) -> str:
        return "T1"

    def headline_unit(self) -> str:
        return "s"

    def _estimate(
        self, counts: Mapping[str, BitCounts], options: FitOptions, context: Context
    ) -> Estimate:
        return RelaxationEstimate(counts, self.delays, self.echo, context)

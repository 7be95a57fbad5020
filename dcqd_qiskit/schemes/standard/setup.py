"""The setup of `StandardTomography`."""

from collections.abc import Iterable
from itertools import product
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field

from dcqd_qiskit.channels.arrays import ComplexArray
from dcqd_qiskit.channels.target import Target
from dcqd_qiskit.checks import one_of
from dcqd_qiskit.designs.product import (
    EFFECTS,
    STANDARD_INPUTS,
    STATES,
    Readout,
    product_design,
)
from dcqd_qiskit.fitting.counts import as_counts
from dcqd_qiskit.framework.product_setup import READOUT_UNCORRECTED, CountsBySetting, ProductSetup
from dcqd_qiskit.framework.setup import FitOptions, name_by_target
from dcqd_qiskit.results.estimate import Estimate
from dcqd_qiskit.results.process_fit import fit_process
from dcqd_qiskit.results.reconstruct import check_fit, reviewed
from dcqd_qiskit.results.record import Context


class TomographySetup(ProductSetup):
    """Standard process tomography. ``target`` holds the Kraus operators of one repetition."""

    method: ClassVar[str] = "Standard tomography"

    protocol: Literal["tomography"] = "tomography"
    target: ComplexArray
    repetitions: int
    duration: float
    input_states: Annotated[str, Field(pattern="^[-01+rl]{4,6}$")] = STANDARD_INPUTS

    def settings(self) -> list[tuple[str, str]]:
        choices = product(product(self.input_states, "XYZ"), repeat=len(self.system))
        return [("".join(states), "".join(bases)) for states, bases in map(_transposed, choices)]

    def inferred_name(self) -> str | None:
        return name_by_target(self.target)

    def completed(self, context: Context) -> Context:
        duration = self.duration / self.repetitions
        return super().completed(context).adding(repetitions=self.repetitions, duration=duration)

    def headline(self) -> str:
        return "error_per_gate" if self.repetitions > 1 else "process_fidelity"

    def check(self, options: FitOptions) -> None:
        check_fit(len(self.system), options.fitter, options.bootstrap)

    def revised(self, *, target: Any = None, calibration: Any = None) -> Self:
        changes: dict[str, Any] = {}
        if target is not None:
            changes["target"] = self.other_target(target, self.target)
        if calibration is not None:
            one_of("For standard tomography, calibration", calibration, ("none",))
            notes = tuple(dict.fromkeys([READOUT_UNCORRECTED, *self.notes]))
            changes |= {"readout_copies": 0, "notes": notes}
        return self.model_copy(update=changes)

    def fit(
        self,
        tables: CountsBySetting,
        readouts: list[Readout],
        options: FitOptions,
        context: Context,
        raw: Any,
    ) -> Estimate:
        design = product_design(
            [STATES[s] for s in self.input_states], list(EFFECTS.values()), readouts
        )
        counts = as_counts(list(tables.values()), design.shape)
        fitted = fit_process(design, counts, Target(self.target), context, **dict(options))
        return reviewed(fitted, context, raw)


def _transposed(pairs: Iterable[tuple[str, str]]) -> tuple[tuple[str, ...], ...]:
    return tuple(zip(*pairs, strict=True))

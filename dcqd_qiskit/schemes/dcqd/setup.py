"""The setup of DCQD: its circuits by label, and the way from their counts to an estimate."""

from collections.abc import Callable, Mapping
from functools import partial
from math import ceil
from typing import Any, Self

import numpy as np

from dcqd_qiskit.channels.target import Target
from dcqd_qiskit.designs.apparatus import IDEAL, Apparatus
from dcqd_qiskit.designs.apparatus_record import ApparatusRecord
from dcqd_qiskit.designs.dcqd import build_design, build_sites, design_warnings, inverse_norm
from dcqd_qiskit.designs.inputs import BALANCED, IDENTITY, Inputs
from dcqd_qiskit.designs.layout import (
    CARRY_PROBES,
    PROBE_TWIRL,
    SETTING_TWIRL,
    Layout,
    twirled_label,
)
from dcqd_qiskit.designs.site_map import SiteMap
from dcqd_qiskit.fitting.counts import as_counts
from dcqd_qiskit.fitting.outcomes import BitCounts, Outcomes
from dcqd_qiskit.framework.setup import FitOptions, name_by_target
from dcqd_qiskit.results.estimate import FidelityEstimate
from dcqd_qiskit.results.origin import Origin, qubit_words
from dcqd_qiskit.results.process_estimate import ProcessEstimate
from dcqd_qiskit.results.process_fit import fit_process
from dcqd_qiskit.results.reconstruct import check_fit, reviewed
from dcqd_qiskit.results.record import Context
from dcqd_qiskit.schemes.dcqd.carry import (
    carry_note,
    carry_warnings,
    fit_carries,
    pooled,
    with_carries,
)
from dcqd_qiskit.schemes.dcqd.crosstalk import Correction, left_by_crosstalk
from dcqd_qiskit.schemes.dcqd.estimate import element_name
from dcqd_qiskit.schemes.dcqd.partial_chi import partial_estimate
from dcqd_qiskit.schemes.dcqd.run import DCQDRun
from dcqd_qiskit.schemes.dcqd.twirled_estimate import twirled_estimate

_NUM_CARRY_PROBES = len(CARRY_PROBES) * len(PROBE_TWIRL)


def lone_note(layout: Layout) -> str:
    """Return which sites of a layout are Bell pairs, and which are lone."""
    lone = qubit_words(list(layout.lone.values()))
    pairs = ", ".join(
        f"{qubit}–{ancilla}" for qubit, ancilla in zip(layout.system, layout.ancillas, strict=True)
    )
    others = f"the Bell pairs, as qubit–ancilla, are {pairs}" if pairs else "there is no Bell pair"
    return (
        f"Standard tomography is used on {lone}, where no free neighbour has a ZZ coupling weak "
        f"enough to serve as an ancilla; {others}. To have pairs all the same, give ancilla_qubits."
    )


class DCQDSetup(DCQDRun):
    """A run of DCQD, with its labels and its analysis."""

    @property
    def _letters(self) -> str:
        return SETTING_TWIRL if self.calibrates_carry else "I"

    def labels(self) -> list[str]:
        if self.twirl is not None:
            return self.in_order(self.twirl.draw_labels + self.twirl.reference_labels)
        settings = []
        for setting, copies in self.settings.items():
            labels = [twirled_label(f"setting {setting}", letter) for letter in self._letters]
            settings += labels * ceil(copies / len(labels))
        return self.in_order(settings)

    def probe_labels(self) -> list[str]:
        letters = PROBE_TWIRL if self.calibrates_carry else ""
        of_carry = [twirled_label(name, letter) for name in CARRY_PROBES for letter in letters]
        return super().probe_labels() + of_carry

    def shots_factor(self) -> float:
        """The balanced design has more circuits, and shares among them the shots of the paper's."""
        if isinstance(self.inputs, Inputs):
            return 1 - self.extra_probes() / len(self.labels())
        circuits = 4**self.num_sites + self.paper_circuits()
        if self.calibrates_carry:
            circuits += 4**self.num_sites * (len(SETTING_TWIRL) - 1) + _NUM_CARRY_PROBES
        is_partial = self.apparatus is not None and self.apparatus.partial
        return 1.0 if is_partial else min(circuits / len(self.labels()), 1.0)

    def plan_notes(self) -> list[str]:
        notes = []
        if self.carry is not None:
            probes = (
                f", and {_NUM_CARRY_PROBES} circuits calibrate them"
                if self.carry.calibrated
                else ""
            )
            swaps = len(self.carry.swaps)
            notes.append(f"{swaps} SWAP(s) bring the output back to its ancilla{probes}.")
        if self.conditions.layout.lone:
            notes.append(lone_note(self.conditions.layout))
        if self.better_qubits:
            notes.append(
                f"On the nearby physical_qubits={list(self.better_qubits)}, more qubits would have "
                "an ancilla. Each such qubit divides the number of circuits by three."
            )
        is_whole = self.target is not None and self.marginal is None
        is_free = self.apparatus is None or not (
            self.apparatus.partial or self.apparatus.kind == "measured"
        )
        if isinstance(self.inputs, Inputs) and is_whole and is_free:
            notes.append(self._gain_note())
        return notes

    def _gain_note(self) -> str:
        own, best = (
            inverse_norm(*build_sites(IDEAL, x, [IDENTITY])) for x in (self.inputs, BALANCED)
        )
        note = (
            f"With inputs='balanced', {(best / own) ** self.num_sites:.0%} of the shots on the "
            "process would give the linear χ the same shot noise"
        )
        return (
            f"{note}, and no SWAPs would be needed." if self.conditions.layout.swaps else f"{note}."
        )

    def headline(self) -> str:
        if self.elements:
            return element_name("Re", self.elements[0], self.num_pairs)
        return "error_per_gate" if self.repetitions > 1 else "process_fidelity"

    def origin(self) -> Origin:
        origin = super().origin()
        return origin.marginal(self.marginal) if self.marginal else origin

    def inferred_name(self) -> str | None:
        return name_by_target(self.target)

    def completed(self, context: Context) -> Context:
        duration = self.conditions.duration / self.repetitions
        duration -= self.carry.seconds if self.carry else 0
        kept = self.marginal or range(len(self.coherences))
        coherences = tuple(self.coherences[qubit] for qubit in kept if self.coherences)
        if self.conditions.layout.lone:
            context = context.adding(notes=[lone_note(self.conditions.layout)])
        context = super().completed(context)
        return context.adding(
            repetitions=self.repetitions, duration=duration, coherences=coherences
        )

    def check(self, options: FitOptions) -> None:
        if self.target is not None:
            check_fit(len(self.marginal or ()) or self.num_sites, options.fitter, options.bootstrap)

    def revised(self, *, target: Any = None, calibration: Any = None) -> Self:
        changes: dict[str, Any] = {}
        if target is not None:
            if self.target is None:
                raise ValueError(
                    "This run measured only a part of χ, with circuits that depend on its target, "
                    "so it cannot be analyzed with another. Leave target out."
                )
            changes["target"] = self.other_target(target, self.target)
        if calibration is not None:
            changes |= self.recalibrated(calibration)
        return self.model_copy(update=changes)

    def _estimate(
        self, counts: Mapping[str, BitCounts], options: FitOptions, context: Context
    ) -> FidelityEstimate:
        """Fit with the apparatus and, beside that, without it."""
        record = self.calibrated(counts)
        carries = []
        if record is not None and self.calibrates_carry:
            carries = fit_carries(counts, self.num_pairs)
        if self.ports and self.carry:
            of_carry = (self.ports, self.carry, carries)
            context = context.adding(carry_warnings(*of_carry), [carry_note(*of_carry)])
        fit: Callable[..., Any]
        if self.target is not None:
            fit = partial(self._whole_chi, self.target, self._outcomes(counts), options)
        elif self.twirl is not None:
            fit = partial(twirled_estimate, self, self.twirl, counts)
        else:
            fit = partial(partial_estimate, self, self._outcomes(counts))
        if record is None:
            return fit(None, context, None)
        # The raw error is mostly the apparatus's, so no time is given to explain it by decay.
        raw = fit(None, context.for_raw().adding(duration=0.0), None)
        of_apparatus = [*self.recheck(counts), *record.warnings]
        context = context.adding(of_apparatus, apparatus=Apparatus(record))
        return fit(with_carries(record, self.inputs, carries) if carries else record, context, raw)

    def _outcomes(self, counts: Mapping[str, BitCounts]) -> dict[int, Outcomes]:
        return {
            setting: Outcomes.from_bits(
                pooled(counts, f"setting {setting}", self._letters),
                self.num_pairs,
                self.flags,
                list(self.conditions.layout.lone),
            )
            for setting in self.settings
        }

    def _whole_chi(
        self,
        kraus: np.ndarray,
        outcomes: dict[int, Outcomes],
        options: FitOptions,
        record: ApparatusRecord | None,
        context: Context,
        raw: Any,
    ) -> ProcessEstimate:
        """Return χ from every setting's outcomes, corrected for this apparatus or for none."""
        is_partial = self.apparatus is not None and self.apparatus.partial
        record = record or IDEAL.model_copy(update={"partial": is_partial})
        correction = None if self.marginal else Correction.of(self, record)
        keeps_shifts = correction is None or not correction.holds_shifts
        if keeps_shifts:
            angles = self.unsteady_shifts(record)
            if angles.any() and self.exposure and self.exposure.modelled is not None:
                kraus = self.exposure.rotation(angles) @ kraus
        design = build_design(
            self.shifted(record), self.inputs, self.frames, self.conditions.layout
        )
        if self.marginal:
            design = SiteMap(tuple(design.sites[site] for site in self.marginal))
            outcomes = {key: seen.of_pairs(self.marginal) for key, seen in outcomes.items()}
        context = context.adding(design_warnings(design))
        rows = [
            seen.partly_resolved(key) if record.partial else seen.dense()
            for key, seen in outcomes.items()
        ]
        shots = [seen.shots for seen in outcomes.values()] if self.flags else None
        counts = as_counts(rows, design.shape, shots)
        if correction is not None:
            design, counts, notes = correction.applied(design, counts)
            context = context.adding(notes=notes)
        fitted = fit_process(
            design, counts, Target(kraus), context, marginal=self.marginal, **dict(options)
        )
        left = [self.left_by_shifts(record)] if keeps_shifts else []
        left.append(correction.left() if correction else left_by_crosstalk(self, record))
        if any(size for size, _ in left):
            bar = np.median(np.abs(fitted.fit.linear.elementwise_stderr("chi"))) / np.sqrt(2)
            context = context.adding([message for size, message in left if size > bar])
        return reviewed(fitted, context, raw)

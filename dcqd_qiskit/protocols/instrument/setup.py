"""The setup and the analysis of `InstrumentDCQD`."""

from collections.abc import Mapping
from functools import partial
from typing import Any, ClassVar, Literal, Self

import numpy as np
from uncertainties import UFloat

from dcqd_qiskit.checks import one_of
from dcqd_qiskit.designs.apparatus import IDEAL, Apparatus
from dcqd_qiskit.designs.apparatus_record import ApparatusRecord
from dcqd_qiskit.designs.dcqd import build_design, design_warnings
from dcqd_qiskit.designs.inputs import IDENTITY
from dcqd_qiskit.designs.probes import CalibrationScheme
from dcqd_qiskit.designs.sequences import SYSTEM
from dcqd_qiskit.error_bars import show, uncertain
from dcqd_qiskit.fitting.outcomes import BitCounts, Outcomes
from dcqd_qiskit.fitting.pair_fit import fit_pair, prior_widths
from dcqd_qiskit.framework.pair_setup import PairSetup
from dcqd_qiskit.framework.setup import FitOptions
from dcqd_qiskit.protocols.instrument.direct import bare_labels, direct_labels
from dcqd_qiskit.protocols.instrument.direct_fit import DirectFit, fit_direct
from dcqd_qiskit.protocols.instrument.estimate import InstrumentEstimate
from dcqd_qiskit.protocols.instrument.ideal import IdealInstrument
from dcqd_qiskit.protocols.instrument.outcome_maps import OutcomeMaps
from dcqd_qiskit.protocols.instrument.spectators import reviewed_spectators
from dcqd_qiskit.results.record import Context
from dcqd_qiskit.schemes.dcqd.shift import Exposure, shift_sentence, with_steady_shifts

# A choice: the four settings of a single qubit get as many shots as the sixteen of two.
LEAST_SETTING_CIRCUITS = 16


class InstrumentSetup(PairSetup):
    """Every setting of DCQD, and the circuits of `direct`.

    Attributes:
        subject: What the instrument is meant to do.
        outcome_bit: Which of its own bits is its outcome.
        exposure: Which qubits keep their Z, if the ancillas are echoed.
        passes: How often the repeated circuits have the instrument, or 1 if there are none.
    """

    method: ClassVar[str] = "DCQD of an instrument"

    protocol: Literal["instrument"] = "instrument"
    subject: IdealInstrument
    outcome_bit: int | None
    exposure: Exposure | None = None
    passes: int = 1

    @property
    def setting_labels(self) -> list[str]:
        return [f"setting {index}" for index in range(4**self.num_pairs)]

    def labels(self) -> list[str]:
        labels = self.setting_labels * max(LEAST_SETTING_CIRCUITS // 4**self.num_pairs, 1)
        return self.in_order(labels + direct_labels(self.subject, self.passes))

    def probe_labels(self) -> list[str]:
        bare = bare_labels(self.subject, self.passes)
        return super().probe_labels() + bare if self.probes else []

    def headline(self) -> str:
        return "reset_error" if self.subject.resets else "assignment_error"

    def rivals_tomography(self) -> bool:
        return False

    def revised(self, *, target: Any = None, calibration: Any = None) -> Self:
        if target is not None:
            raise ValueError(
                "An instrument is always compared with an ideal measurement or reset. Leave "
                "target out."
            )
        if calibration is None:
            return self
        one_of("For an instrument, calibration", calibration, ("none",))
        return self.model_copy(update=self.recalibrated(calibration))

    def _estimate(
        self, counts: Mapping[str, BitCounts], options: FitOptions, context: Context
    ) -> InstrumentEstimate:
        system = self.conditions.layout.system
        direct_fit = partial(fit_direct, counts, self.subject, system, self.outcome_bit)
        uncorrected = direct_fit(None, self.passes)
        record = self.calibrated(counts)
        if record is None or self.scheme is None:
            return self._fit(counts, IDEAL, uncorrected, context, None)
        raw = self._fit(counts, IDEAL, uncorrected, context.for_raw(), None)
        direct = direct_fit(self._excited(counts, self.scheme), self.passes)
        notes = [
            f"Qubit {self._probed} is prepared in the wrong state with a chance of "
            f"{show(direct.excited)}. The results are corrected for that, and for the errors of "
            "the final readout."
        ]
        if self.subject.spectators and self.passes == 1:
            notes.append(
                "This run did not measure how the pulses turn a spectator as they prepare and "
                "measure it. That angle is included in its rotation, and is 0.02 rad at a "
                "detuning of 50 kHz."
            )
        context = context.adding(record.warnings, notes, apparatus=Apparatus(record))
        return self._fit(counts, record, direct, context, raw)

    @property
    def _probed(self) -> int:
        return self.conditions.layout.system[self.subject.probed]

    def _excited(self, counts: Mapping[str, BitCounts], scheme: CalibrationScheme) -> UFloat:
        """Only the pair's gate tells a start in |1⟩ from a misreading, by copying it."""
        pair = self.subject.probed
        home = self.conditions.layout.homes[pair]
        echo = self.conditions.echo
        if home.qubits[SYSTEM] != self._probed:
            return uncertain(0, prior_widths(0, scheme, echo=echo)["excited"])
        tables = {
            name: Outcomes.from_bits(counts[name], self.num_pairs).marginals()[pair]
            for name in self.probes
        }
        fit = fit_pair(tables, home.gate, self.inputs, scheme, echo=echo)
        return uncertain(fit.values["excited"][SYSTEM], fit.stderrs["excited"][SYSTEM])

    def _fit(
        self,
        counts: Mapping[str, BitCounts],
        record: ApparatusRecord,
        direct: DirectFit,
        context: Context,
        raw: InstrumentEstimate | None,
    ) -> InstrumentEstimate:
        warnings = []
        system = self.conditions.layout.system
        if self.exposure is not None and record.couplings:
            if np.any(self.exposure.unsteady_angles(record.couplings, self.conditions.duration)):
                warnings.append(
                    f"{shift_sentence(record.couplings, system)} The echo cannot undo that for a "
                    "qubit that is reset or rotated, so it is in χ. The error rates and angles "
                    "come from circuits without ancillas, and are not affected."
                )
            record = with_steady_shifts(record, self.exposure, self.conditions.duration)
        design = build_design(record, self.inputs, [IDENTITY] * self.num_pairs)
        warnings += design_warnings(design)
        settings = [counts[label] for label in self.setting_labels]
        maps = OutcomeMaps(design, settings, self.outcome_bit)
        direct, notes, of_spectators = reviewed_spectators(direct, maps, self.subject, system)
        if record is not IDEAL and maps.contradicts(direct, self.subject):
            warnings.append(
                "χ disagrees with the circuits that have no ancillas, so it is unreliable. The "
                "instrument may disturb the ancillas, or leak. The error rates and angles do not "
                "depend on χ. For a better χ, try other ancilla_qubits."
            )
        context = context.adding(warnings + of_spectators, notes)
        return InstrumentEstimate(self.subject, system, maps, direct, context, raw)

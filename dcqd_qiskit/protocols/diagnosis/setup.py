"""The setup and the analysis of `GateDiagnosis`."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import ClassVar, Literal

import numpy as np

from dcqd_qiskit.benchmarking.control_variate import (
    readout_scatter,
    relaxation_scatter,
    rotation_scatter,
)
from dcqd_qiskit.benchmarking.decay_fit import DecayFit, fit_decays
from dcqd_qiskit.benchmarking.decay_model import RATE_WIDTH
from dcqd_qiskit.benchmarking.design import DEEPEST_DECAY
from dcqd_qiskit.benchmarking.gate import GateDescription
from dcqd_qiskit.benchmarking.ladder_fit import LadderFit, fit_ladder
from dcqd_qiskit.benchmarking.parity_fit import Parities
from dcqd_qiskit.benchmarking.sequences import Draw, Rung
from dcqd_qiskit.benchmarking.stretches import mean_decays, mean_ladder
from dcqd_qiskit.benchmarking.swap import SwapFit, SwapStep, fit_swap
from dcqd_qiskit.benchmarking.tail import AXES, Ramsey, TailFit, fit_tail
from dcqd_qiskit.channels.bases import pauli_labels
from dcqd_qiskit.fitting.outcomes import BitCounts
from dcqd_qiskit.framework.setup import FitOptions, Setup
from dcqd_qiskit.protocols.diagnosis.estimate import Diagnosis, DiagnosisFit
from dcqd_qiskit.protocols.diagnosis.review import review
from dcqd_qiskit.results.record import Context, Course

# The prior of the decay rates of a gate that is too poor for the usual one.
POOR_RATE_WIDTH = 1.0
# The scatter from relaxation depends on the decay rates, which are better known once it is gone.
RELAXATION_ROUNDS = 2


class DiagnosisSetup(Setup):
    """The circuits of a diagnosis: cycle benchmarking, robust phase estimation and the checks.

    Attributes:
        draws: The twirled circuits, by label.
        rungs: The untwirled circuits of phase estimation (the "ladder"), by label.
        order: The labels as they run.
        rotations: Whether the ladder determines every angle.
        twirl_seed: What the layers, their pulses and the order were drawn from.
        precision: The error bar that was asked for, if any.
        swap_scan: The circuits that measure the swap angle, by label.
        gap_scan: Those that compare the phases of a lone gate and of a train.
        subtracts_noise: Whether the fit takes off the scatter that relaxation and the readout
            cause, as it does that of rotations. Runs stored without this keep their numbers.
    """

    method: ClassVar[str] = "Gate diagnosis"

    protocol: Literal["diagnosis"] = "diagnosis"
    subject: GateDescription
    draws: dict[str, Draw]
    rungs: dict[str, Rung]
    order: tuple[str, ...]
    rotations: bool
    twirl_seed: int
    precision: float | None = None
    swap_scan: dict[str, SwapStep] = {}
    gap_scan: dict[str, Ramsey] = {}
    subtracts_noise: bool = False

    def labels(self) -> list[str]:
        return list(self.order)

    def exposures(self) -> Mapping[str, float]:
        with_signal = {label: draw for label, draw in self.draws.items() if not draw.wait}
        circuits: Mapping[str, Draw | Rung] = with_signal or self.rungs
        return {label: circuit.depth for label, circuit in circuits.items() if circuit.gated}

    def course(self, counts: Mapping[str, BitCounts], ranges: Sequence[range]) -> Course:
        """The ladder takes most of the time of a fit, and a whole twirl gives the total without."""
        is_whole = self.draws and self.subject.action.is_clifford and not self.subject.virtual_twirl
        quick = self.model_copy(update={"rungs": {}, "rotations": False}) if is_whole else self
        return Setup.course(quick, counts, ranges)

    def qubits(self) -> dict[str, list[int]]:
        return {"physical_qubits": list(self.subject.qubits)}

    def inferred_name(self) -> str:
        return self.subject.name

    def headline(self) -> str:
        return "error_per_gate"

    def rivals_tomography(self) -> bool:
        return False

    def _estimate(
        self, counts: Mapping[str, BitCounts], options: FitOptions, context: Context
    ) -> Diagnosis:
        fits = _mean_fits(context.stretches) if context.stretches else self._fits(counts)
        fit = DiagnosisFit(
            self.subject,
            *fits,
            with_rotations=self.rotations,
            swap=self._swap(counts, *fits),
            phases=self._phases(counts, fits[1]),
            has_changed=bool(context.stretches),
        )
        return Diagnosis(fit, context.adding(*review(fit, self.precision)))

    def _fits(self, counts: Mapping[str, BitCounts]) -> tuple[DecayFit | None, LadderFit | None]:
        """Fit the decays, which bound the ladder's noise, and again with less scatter."""
        subject = self.subject
        draws, rungs = list(self.draws.values()), list(self.rungs.values())
        if not draws:
            return None, fit_ladder(subject, rungs, self._table(counts, self.rungs), DEEPEST_DECAY)
        parities = self._table(counts, self.draws)
        fitted = partial(fit_decays, subject, draws, parities)
        decays = fitted()
        if decays.mean_gate_rate > RATE_WIDTH:
            fitted = partial(fitted, rate_width=POOR_RATE_WIDTH)
            decays = fitted()
        ladder = None
        known = readout_scatter(decays) if self.subtracts_noise else 0.0
        if rungs:
            table = self._table(counts, self.rungs)
            ladder = fit_ladder(subject, rungs, table, decays.largest_step_rate)
            known = known + rotation_scatter(subject, draws, decays, ladder)
            decays = fitted(known)
        for _ in range(RELAXATION_ROUNDS * self.subtracts_noise):
            of_relaxation = relaxation_scatter(subject, draws, decays, known)
            if not of_relaxation.any():
                break
            decays = fitted(known + of_relaxation)
        return decays, ladder

    def _swap(
        self, counts: Mapping[str, BitCounts], decays: DecayFit | None, ladder: LadderFit | None
    ) -> SwapFit | None:
        if not (self.swap_scan and decays and ladder):
            return None
        # The twirl's rate holds the rotations too, and the ladder's leaves out the pulses.
        noise = ladder.priors.values(ladder.point)["rates"].mean()
        rate = min(decays.largest_step_rate, 2 * abs(noise))
        table = self._table(counts, self.swap_scan)
        return fit_swap(list(self.swap_scan.values()), table.counts, rate)

    def _phases(self, counts: Mapping[str, BitCounts], ladder: LadderFit | None) -> TailFit | None:
        if not (self.gap_scan and ladder):
            return None
        values = ladder.priors.values(ladder.point)
        angles = dict(zip(pauli_labels(2)[1:], values["angles"], strict=True))
        return fit_tail(
            list(self.gap_scan.values()),
            self._table(counts, self.gap_scan).counts,
            self.subject.unitary,
            np.array([angles[axis] for axis in AXES]),
            values["zz"][0],
        )

    def _table(self, counts: Mapping[str, BitCounts], circuits: Mapping[str, object]) -> Parities:
        outcomes = range(2**self.subject.num_qubits)
        rows = [[counts[label].get(outcome, 0) for outcome in outcomes] for label in circuits]
        return Parities(np.array(rows, dtype=float))


def _mean_fits(stretches: Sequence[Diagnosis]) -> tuple[DecayFit | None, LadderFit | None]:
    """The means over a run that changed, from the diagnoses of its steady stretches."""
    records = [stretch._record for stretch in stretches]
    shots = [sum(record.origin.run.shots.values()) for record in records]
    decays = [record.fit.decays for record in records]
    ladders = [record.fit.ladder for record in records]
    return decays[0] and mean_decays(decays), ladders[0] and mean_ladder(ladders, shots)

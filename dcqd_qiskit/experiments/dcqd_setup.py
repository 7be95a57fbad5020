"""The setup and the analysis of DCQD."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, Literal, Self, TypeVar

import numpy as np

from dcqd_qiskit.channels.arrays import ComplexArray
from dcqd_qiskit.channels.factors import pauli_index
from dcqd_qiskit.channels.forms import dagger
from dcqd_qiskit.channels.target import Target, as_target
from dcqd_qiskit.checks import one_of
from dcqd_qiskit.designs.apparatus import Apparatus, ApparatusRecord, Provenance
from dcqd_qiskit.designs.dcqd import IDEAL, build_design, build_sites, design_warnings, record_of
from dcqd_qiskit.designs.design import Design
from dcqd_qiskit.designs.inputs import IDENTITY, Inputs
from dcqd_qiskit.designs.probes import CalibrationScheme
from dcqd_qiskit.estimation.apparatus_estimate import ApparatusEstimate
from dcqd_qiskit.estimation.apparatus_fit import fit_apparatus
from dcqd_qiskit.estimation.counts import as_counts
from dcqd_qiskit.estimation.elements import estimate_element
from dcqd_qiskit.estimation.estimate import Estimate, FidelityEstimate
from dcqd_qiskit.estimation.outcomes import BitCounts, Outcomes
from dcqd_qiskit.estimation.pauli_rates import PauliRates
from dcqd_qiskit.estimation.population_estimate import PopulationEstimate, element_name
from dcqd_qiskit.estimation.process_estimate import ProcessEstimate
from dcqd_qiskit.estimation.reconstruct import check_fit, diagnose, estimate_process
from dcqd_qiskit.execution.jobs import interleave
from dcqd_qiskit.experiments.setup import FitOptions, Setup

Kind = TypeVar("Kind", bound=FidelityEstimate)

UNCORRECTED = (
    "There was no calibration, so the errors of the preparation, the ancillas and the readout "
    "are included in these values."
)
UNMEASURED = "The apparatus was not measured; the error bars take it as exactly known."


def calibration_notes(record: ApparatusRecord | None) -> list[str]:
    """Return what to say of a run that did not measure its own apparatus."""
    if record is None:
        return [UNCORRECTED]
    return [] if record.pairs[0].kind == "measured" else [UNMEASURED]


class PairSetup(Setup):
    """Pairs on a device, and how their apparatus is known.

    Attributes:
        conditions: Where and how the pairs ran.
        scheme: How they were calibrated in this run, if they were.
        probes: The copies of each calibration circuit.
        apparatus: The apparatus that was given or reported, otherwise.
    """

    conditions: Provenance
    scheme: CalibrationScheme | None = None
    probes: dict[str, int] = {}
    apparatus: ApparatusRecord | None = None

    @property
    def num_pairs(self) -> int:
        return len(self.conditions.layout.system)

    @property
    def inputs(self) -> Inputs:
        return self.conditions.inputs or Inputs()

    def qubits(self) -> dict[str, list[int]]:
        return self.conditions.layout.roles

    def probe_labels(self) -> list[str]:
        return [name for name, copies in self.probes.items() for _ in range(copies)]

    def recalibrated(self, calibration: Any) -> dict[str, Any]:
        """Return the fields that put an `Apparatus`, or ``"none"``, in place of the run's own."""
        record = None if isinstance(calibration, str) else record_of(calibration)
        if record is None:
            one_of("calibration, unless an Apparatus,", calibration, ("none",))
        elif record.provenance is not None:
            record.provenance.check_covers(self.conditions)
        if bool(record and record.partial) != bool(self.apparatus and self.apparatus.partial):
            raise ValueError("A partial analyzer has other settings, so it cannot be swapped.")
        notes = [note for note in self.notes if note not in (UNCORRECTED, UNMEASURED)]
        return {"scheme": None, "apparatus": record, "notes": (*notes, *calibration_notes(record))}

    def calibrated(self, counts: Mapping[str, BitCounts]) -> ApparatusRecord | None:
        """Return the apparatus to correct for."""
        if self.scheme is None:
            return self.apparatus
        probes = {name: Outcomes.from_bits(counts[name], self.num_pairs) for name in self.probes}
        return fit_apparatus(probes, self.scheme, self.conditions)


class CalibrationSetup(PairSetup):
    """The calibration circuits of a DCQD experiment, without its process."""

    protocol: Literal["calibration"] = "calibration"

    def labels(self) -> list[str]:
        return interleave([], self.probe_labels())

    def headline(self) -> str:
        return "apparatus_error"

    def estimate(self, counts: Mapping[str, BitCounts], options: FitOptions) -> Estimate:
        return ApparatusEstimate(self.calibrated(counts) or IDEAL)


class DCQDSetup(PairSetup):
    """A DCQD run.

    Attributes:
        settings: The copies of each setting that runs.
        target: Kraus operators of one repetition's ideal; absent for a partial χ.
        elements: The (row, column) of each chosen element.
        marginal: The qubits of the marginal channel, if only that is measured.
        undone: The unitary that each qubit's input undoes, if the target is undone.
        flags: The value that each post-selected classical bit must have.
    """

    protocol: Literal["dcqd"] = "dcqd"
    settings: dict[int, int]
    repetitions: int = 1
    target: ComplexArray | None = None
    elements: tuple[tuple[int, int], ...] = ()
    marginal: tuple[int, ...] | None = None
    undone: ComplexArray | None = None
    flags: dict[int, int] = {}

    @property
    def frames(self) -> list[np.ndarray]:
        """The rotation of the system half of each pair's inputs."""
        return [IDENTITY] * self.num_pairs if self.undone is None else list(dagger(self.undone))

    def labels(self) -> list[str]:
        settings = [f"setting {s}" for s, copies in self.settings.items() for _ in range(copies)]
        return interleave(settings, self.probe_labels())

    def headline(self) -> str:
        if self.elements:
            return element_name("Re", self.elements[0], self.num_pairs)
        return "error_per_gate" if self.repetitions > 1 else "process_fidelity"

    def check(self, options: FitOptions) -> None:
        if self.target is not None:
            check_fit(len(self.marginal or ()) or self.num_pairs, options.fitter, options.bootstrap)

    def revised(self, *, target: Any = None, calibration: Any = None) -> Self:
        changes: dict[str, Any] = {}
        if target is not None:
            if self.target is None:
                raise ValueError(
                    "A run of a partial χ was built around its target, and takes no other."
                )
            changes["target"] = as_target(target, self.num_pairs).kraus
        if calibration is not None:
            changes |= self.recalibrated(calibration)
        return self.model_copy(update=changes)

    def estimate(self, counts: Mapping[str, BitCounts], options: FitOptions) -> FidelityEstimate:
        if self.target is not None:
            return self.whole_process(counts, options)
        return self._corrected(counts, self._partial)

    def whole_process(
        self, counts: Mapping[str, BitCounts], options: FitOptions
    ) -> ProcessEstimate:
        """Return the estimate of a run that has every setting."""
        estimate = self._corrected(counts, partial(self._process, options))
        diagnose(estimate)
        return estimate

    def _corrected(
        self,
        counts: Mapping[str, BitCounts],
        fit: Callable[[ApparatusRecord, dict[int, Outcomes]], Kind],
    ) -> Kind:
        """Fit with the apparatus and, beside that, without it."""
        record = self.calibrated(counts)
        outcomes = {
            setting: Outcomes.from_bits(counts[f"setting {setting}"], self.num_pairs, self.flags)
            for setting in self.settings
        }
        estimate = fit(record or IDEAL, outcomes)
        if record is not None:
            estimate.raw = fit(IDEAL.model_copy(update={"partial": record.partial}), outcomes)
            estimate.apparatus = Apparatus(record)
            estimate.warnings[:0] = record.warnings
        estimate.duration = self.conditions.duration / self.repetitions
        return estimate

    def _process(
        self, options: FitOptions, record: ApparatusRecord, outcomes: dict[int, Outcomes]
    ) -> ProcessEstimate:
        design, repetitions = build_design(record, self.inputs, self.frames), self.repetitions
        target = None if self.target is None else Target(self.target)
        if self.marginal and target:
            design = Design(tuple(design._sites[site] for site in self.marginal))
            target, repetitions = target.power(repetitions).marginal(self.marginal), 1
            outcomes = {key: each.of_pairs(self.marginal) for key, each in outcomes.items()}
        warnings = design_warnings(design)
        rows = [
            each.partly_resolved(key) if record.partial else each.dense()
            for key, each in outcomes.items()
        ]
        shots = [each.shots for each in outcomes.values()] if self.flags else None
        counts = as_counts(rows, design.shape, shots)
        estimate = estimate_process(
            design, counts, target=target, repetitions=repetitions, **dict(options)
        )
        estimate.warnings += warnings
        return estimate

    def _partial(
        self, record: ApparatusRecord, outcomes: dict[int, Outcomes]
    ) -> PopulationEstimate:
        estimate = self._populations(record, outcomes[0])
        if self.elements:
            sites = build_sites(record, self.inputs, self.frames)
            tables = {setting: each.dense() for setting, each in outcomes.items()}
            estimate._elements = {
                each: estimate_element(sites, tables, each, estimate._rates.slacks)
                for each in self.elements
            }
        return estimate

    def _populations(self, record: ApparatusRecord, outcomes: Outcomes) -> PopulationEstimate:
        # With the target put back on the inputs, Λ acts on the error alone.
        sites = build_sites(record, self.inputs, self.frames, then=self.undone)
        rates = PauliRates(sites, outcomes)
        estimate = PopulationEstimate(
            rates,
            repetitions=self.repetitions,
            relative=self.undone is not None,
            pauli_offset=0 if self.undone is None else pauli_index(list(self.undone)),
            correlation=record.correlation,
        )
        estimate.warnings += rates.warnings
        noise = np.sqrt(max(1 - outcomes.weights.max() / outcomes.shots, 0) / outcomes.shots)
        for name, bound in zip(rates.names, rates.leak_bounds, strict=True):
            if bound > 3 * noise + 1e-9:
                estimate.warnings.append(
                    f"A fault of {name} (an ancilla that is detuned or relaxes, or an over-rotated "
                    "pair gate) mixes with the same kind of error in the process, which the "
                    f"populations alone cannot separate. It may shift the fidelity by {bound:.2g}; "
                    "the error bars are widened for it. Use echo=True, or elements='all'."
                )
        if self.repetitions > 1 and self.undone is not None:
            estimate.notes.append(
                f"Populations cannot tell a rotation from noise, so a coherent error counts "
                f"{self.repetitions} times over in error_per_gate. elements='all' separates them."
            )
        return estimate

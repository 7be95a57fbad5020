"""The setup and the analysis of DCQD."""

from collections.abc import Mapping
from typing import Any, Literal, Self

import numpy as np

from dcqd_qiskit.channels.arrays import ComplexArray
from dcqd_qiskit.channels.factors import pauli_index
from dcqd_qiskit.channels.forms import dagger
from dcqd_qiskit.channels.target import Target, as_target
from dcqd_qiskit.checks import one_of
from dcqd_qiskit.designs.apparatus import Apparatus, ApparatusRecord, Provenance
from dcqd_qiskit.designs.dcqd import IDEAL, build_design, build_sites, design_warnings, record_of
from dcqd_qiskit.designs.inputs import IDENTITY, Inputs
from dcqd_qiskit.designs.probes import CalibrationScheme
from dcqd_qiskit.estimation.apparatus_estimate import ApparatusEstimate
from dcqd_qiskit.estimation.apparatus_fit import fit_apparatus
from dcqd_qiskit.estimation.counts import as_counts
from dcqd_qiskit.estimation.estimate import Estimate, FidelityEstimate
from dcqd_qiskit.estimation.outcomes import BitCounts, Outcomes
from dcqd_qiskit.estimation.pauli_rates import PauliRates
from dcqd_qiskit.estimation.population_estimate import PopulationEstimate
from dcqd_qiskit.estimation.process_estimate import ProcessEstimate
from dcqd_qiskit.estimation.reconstruct import check_fit, diagnose, estimate_process
from dcqd_qiskit.execution.jobs import interleave
from dcqd_qiskit.experiments.setup import FitOptions, Setup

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
        layout = self.conditions.layout
        return {"physical_qubits": list(layout.system), "ancilla_qubits": list(layout.ancillas)}

    def probe_labels(self) -> list[str]:
        return [name for name, copies in self.probes.items() for _ in range(copies)]

    def recalibrated(self, calibration: Any) -> dict[str, Any]:
        """Return the fields that put an `Apparatus`, or ``"none"``, in place of the run's own."""
        record = None if isinstance(calibration, str) else record_of(calibration)
        if record is None:
            one_of("calibration, unless an Apparatus,", calibration, ("none",))
        elif record.provenance is not None:
            record.provenance.check_covers(self.conditions)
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
        target: Kraus operators of one repetition's ideal; absent for populations.
        undone: The unitary that each qubit's input undoes, if the target is undone.
        flags: The value that each post-selected classical bit must have.
    """

    protocol: Literal["dcqd"] = "dcqd"
    settings: dict[int, int]
    repetitions: int = 1
    target: ComplexArray | None = None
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
        return "error_per_gate" if self.repetitions > 1 else "process_fidelity"

    def check(self, options: FitOptions) -> None:
        if not self.conditions.populations:
            check_fit(self.num_pairs, options.fitter, options.bootstrap)

    def revised(self, *, target: Any = None, calibration: Any = None) -> Self:
        changes: dict[str, Any] = {}
        if target is not None:
            if self.conditions.populations:
                raise ValueError(
                    "A populations run was built around its target, and takes no other."
                )
            changes["target"] = as_target(target, self.num_pairs).kraus
        if calibration is not None:
            changes |= self.recalibrated(calibration)
        return self.model_copy(update=changes)

    def estimate(self, counts: Mapping[str, BitCounts], options: FitOptions) -> FidelityEstimate:
        record = self.calibrated(counts)
        outcomes = [
            Outcomes.from_bits(counts[f"setting {setting}"], self.num_pairs, self.flags)
            for setting in self.settings
        ]
        estimate: FidelityEstimate
        if self.conditions.populations:
            estimate = self._populations(record or IDEAL, outcomes[0])
            estimate.raw = self._populations(IDEAL, outcomes[0]) if record else None
        else:
            estimate = self._process(record or IDEAL, outcomes, options)
            estimate.raw = self._process(IDEAL, outcomes, options) if record else None
            diagnose(estimate)
        if record is not None:
            estimate.apparatus = Apparatus(record)
            estimate.warnings[:0] = record.warnings
        estimate.duration = self.conditions.duration / self.repetitions
        return estimate

    def _process(
        self, record: ApparatusRecord, outcomes: list[Outcomes], options: FitOptions
    ) -> ProcessEstimate:
        design = build_design(record, self.inputs, self.frames)
        warnings = design_warnings(design)
        shots = [each.shots for each in outcomes] if self.flags else None
        estimate = estimate_process(
            design,
            as_counts([each.dense() for each in outcomes], design.shape, shots),
            target=None if self.target is None else Target(self.target),
            repetitions=self.repetitions,
            **options.model_dump(),
        )
        estimate.warnings += warnings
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
                    f"A coherent fault of {name} (a detuned ancilla, or an over-rotated pair "
                    "gate) mixes with the process's own coherent error, which the populations "
                    f"alone cannot separate. It may shift the fidelity by up to {bound:.2g}; the "
                    "error bars are widened for it. Use echo=True, or elements='all'."
                )
        if self.repetitions > 1 and self.undone is not None:
            estimate.notes.append(
                f"Populations cannot tell a rotation from noise, so a coherent error counts "
                f"{self.repetitions} times over in error_per_gate. elements='all' separates them."
            )
        return estimate

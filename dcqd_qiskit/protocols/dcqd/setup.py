"""The setup and the analysis of DCQD."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, Literal, Self, TypeVar

import numpy as np

from dcqd_qiskit.channels.arrays import ComplexArray
from dcqd_qiskit.channels.factors import pauli_index
from dcqd_qiskit.channels.forms import dagger
from dcqd_qiskit.channels.target import as_target
from dcqd_qiskit.designs.apparatus import IDEAL, Apparatus, ApparatusRecord
from dcqd_qiskit.designs.dcqd import build_sites
from dcqd_qiskit.designs.inputs import IDENTITY
from dcqd_qiskit.execution.jobs import interleave
from dcqd_qiskit.fitting.outcomes import BitCounts, Outcomes
from dcqd_qiskit.framework.pair_setup import PairSetup
from dcqd_qiskit.framework.setup import FitOptions
from dcqd_qiskit.protocols.dcqd.elements import estimate_element
from dcqd_qiskit.protocols.dcqd.estimate import PopulationEstimate, element_name
from dcqd_qiskit.protocols.dcqd.ideal_chi import IdealEntries
from dcqd_qiskit.protocols.dcqd.pauli_rates import PauliRates
from dcqd_qiskit.protocols.dcqd.whole_chi import whole_chi
from dcqd_qiskit.results.estimate import FidelityEstimate
from dcqd_qiskit.results.process_estimate import ProcessEstimate
from dcqd_qiskit.results.reconstruct import check_fit, review_fit

Kind = TypeVar("Kind", bound=FidelityEstimate)


class DCQDSetup(PairSetup):
    """A DCQD run.

    Attributes:
        settings: The copies of each setting that runs.
        target: Kraus operators of one repetition's ideal; absent for a partial χ.
        elements: The (row, column) of each chosen element.
        ideal: The target's own values of those and of the diagonal.
        marginal: The qubits of the marginal channel, if only that is measured.
        undone: The unitary that each qubit's input undoes, if the target is undone.
        flags: The value that each post-selected classical bit must have.
    """

    protocol: Literal["dcqd"] = "dcqd"
    settings: dict[int, int]
    repetitions: int = 1
    target: ComplexArray | None = None
    elements: tuple[tuple[int, int], ...] = ()
    ideal: IdealEntries | None = None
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
        estimate = self._corrected(counts, partial(whole_chi, self, options))
        review_fit(estimate)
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

    def _partial(
        self, record: ApparatusRecord, outcomes_by_setting: dict[int, Outcomes]
    ) -> PopulationEstimate:
        outcomes = outcomes_by_setting[0]
        # With the target put back on the inputs, Λ acts on the error alone.
        rates = PauliRates(
            build_sites(record, self.inputs, self.frames, then=self.undone), outcomes
        )
        elements = {}
        if self.elements:
            sites = build_sites(record, self.inputs, self.frames)
            tables = {setting: seen.dense() for setting, seen in outcomes_by_setting.items()}
            elements = {
                element: estimate_element(sites, tables, element, rates.slacks)
                for element in self.elements
            }
        estimate = PopulationEstimate(
            rates,
            repetitions=self.repetitions,
            relative=self.undone is not None,
            pauli_offset=0 if self.undone is None else pauli_index(list(self.undone)),
            correlation=record.correlation,
            elements=elements,
            ideal=self.ideal,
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

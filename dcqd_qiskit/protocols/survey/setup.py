"""The setup of `DeviceSurvey`."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, Literal

from pydantic import Field

from dcqd_qiskit.channels.arrays import Record
from dcqd_qiskit.fitting.outcomes import BitCounts
from dcqd_qiskit.framework.nested import NestedSetup
from dcqd_qiskit.framework.setup import FitOptions, Setup
from dcqd_qiskit.progress import ticker
from dcqd_qiskit.protocols.dcqd.setup import DCQDSetup
from dcqd_qiskit.protocols.survey.crosstalk import crosstalk_warnings, typical_coupling
from dcqd_qiskit.protocols.survey.estimate import GateResult, SurveyEstimate
from dcqd_qiskit.protocols.tomography.setup import TomographySetup
from dcqd_qiskit.results.estimate import Estimate, FidelityEstimate


class Group(Record):
    """One gate's own experiment, its layer, and the other groups' qubits beside it there."""

    run: Annotated[DCQDSetup | TomographySetup, Field(discriminator="protocol")]
    layer: int
    neighbours: tuple[int, ...] = ()


class SurveySetup(NestedSetup):
    """Many small experiments, with what was left out and where to draw each qubit."""

    protocol: Literal["survey"] = "survey"
    groups: tuple[Group, ...]
    skipped: tuple[tuple[tuple[int, ...], str], ...]
    positions: dict[int, tuple[float, float]]

    @property
    def parts(self) -> Sequence[Setup]:
        return [group.run for group in self.groups]

    def qubits(self) -> dict[str, list[int]]:
        surveyed = {qubit for part in self.parts for qubit in part.qubits()["physical_qubits"]}
        return {"physical_qubits": sorted(surveyed)}

    def is_enough(self, labels: set[str]) -> bool:
        return bool(labels)

    def estimate(self, counts: Mapping[str, BitCounts], options: FitOptions) -> Estimate:
        return self.analyze(counts.items(), options)

    def analyze(self, results: Iterable[tuple[str, BitCounts]], options: FitOptions) -> Estimate:
        """Analyze each group by itself, so that one that fails does not lose the others."""
        mapper = options.executor.map if options.executor else map
        in_place = options.model_copy(update={"executor": None})
        parts = self.parts
        outcomes = mapper(_analyze_group, parts, self.by_part(results), [in_place] * len(parts))
        gates = []
        neighbours = []
        skipped = dict(self.skipped)
        with ticker("Analyzing") as tick:
            for group, outcome in zip(self.groups, outcomes, strict=True):
                part = group.run
                qubits = tuple(part.qubits()["physical_qubits"])
                if isinstance(outcome, str):
                    skipped[qubits] = outcome
                else:
                    gates.append(GateResult(qubits, part.protocol, outcome, part.reported_error))
                    neighbours.append(group.neighbours)
                tick(f"{len(gates)} of {len(parts)}")
        hertz = typical_coupling([gate.estimate for gate in gates])
        for gate, beside in zip(gates, neighbours, strict=True):
            gate.estimate.warnings += crosstalk_warnings(gate.estimate, beside, hertz)
        method_of_layer = {group.layer: group.run.protocol for group in self.groups}
        num_layers: Counter[str] = Counter(method_of_layer.values())
        estimate = SurveyEstimate(gates, skipped, num_layers, self.positions)
        if lost := len(parts) - len(gates):
            estimate.warnings.append(
                f"{lost} of {len(parts)} gave no result; see what was skipped."
            )
        estimate.notes += self.notes
        return estimate


def _analyze_group(
    run: Setup, results: list[tuple[str, BitCounts]], options: FitOptions
) -> FidelityEstimate | str:
    """Return a group's estimate, or why there is none."""
    try:
        estimate = run.analyze(results, options)
    except ValueError as error:
        return f"no result: {error}"
    if not isinstance(estimate, FidelityEstimate) or not estimate.error_per_gate.s < 1:
        return "no result: the error is too large for this many repetitions"
    return estimate

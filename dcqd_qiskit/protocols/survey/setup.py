"""The setup of `DeviceSurvey`."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Literal

from pydantic import Field

from dcqd_qiskit.channels.arrays import Record
from dcqd_qiskit.fitting.outcomes import BitCounts
from dcqd_qiskit.framework.setup import FitOptions, Setup
from dcqd_qiskit.progress import ticker
from dcqd_qiskit.protocols.dcqd.setup import DCQDSetup
from dcqd_qiskit.protocols.survey.estimate import GateResult, SurveyEstimate
from dcqd_qiskit.protocols.tomography.setup import TomographySetup
from dcqd_qiskit.results.estimate import Estimate, FidelityEstimate


class Group(Record):
    """One gate's own experiment, and the layer that it runs in."""

    run: Annotated[DCQDSetup | TomographySetup, Field(discriminator="protocol")]
    layer: int


class SurveySetup(Setup):
    """Many small experiments; the labels of group k end in " at k"."""

    protocol: Literal["survey"] = "survey"
    groups: tuple[Group, ...]
    skipped: tuple[tuple[tuple[int, ...], str], ...]
    positions: dict[int, tuple[float, float]]

    def labels(self) -> list[str]:
        return [
            f"{label} at {index}"
            for index, group in enumerate(self.groups)
            for label in group.run.labels()
        ]

    def qubits(self) -> dict[str, list[int]]:
        return {
            "physical_qubits": sorted(
                {q for g in self.groups for q in g.run.qubits()["physical_qubits"]}
            )
        }

    def is_enough(self, labels: set[str]) -> bool:
        return bool(labels)

    def estimate(self, counts: Mapping[str, BitCounts], options: FitOptions) -> Estimate:
        return self.analyze(counts.items(), options)

    def analyze(self, results: Iterable[tuple[str, BitCounts]], options: FitOptions) -> Estimate:
        """Analyze each group by itself, so that one that fails does not lose the others."""
        shares: list[list[tuple[str, BitCounts]]] = [[] for _ in self.groups]
        for label, counts in results:
            own, _, index = label.rpartition(" at ")
            shares[int(index)].append((own, counts))
        mapper = options.executor.map if options.executor else map
        runs, plain = (
            [group.run for group in self.groups],
            options.model_copy(update={"executor": None}),
        )
        gates, skipped = [], dict(self.skipped)
        with ticker("Analyzing") as tick:
            for run, found in zip(
                runs, mapper(_analyze_group, runs, shares, [plain] * len(runs)), strict=True
            ):
                qubits = tuple(run.qubits()["physical_qubits"])
                if isinstance(found, str):
                    skipped[qubits] = found
                else:
                    gates.append(GateResult(qubits, run.protocol, found, run.reported_error))
                tick(f"{len(gates)} of {len(runs)}")
        layers: dict[str, int] = {
            run.protocol: len({g.layer for g in self.groups if g.run.protocol == run.protocol})
            for run in runs
        }
        estimate = SurveyEstimate(gates, skipped, layers, self.positions)
        if lost := len(runs) - len(gates):
            estimate.warnings.append(f"{lost} of {len(runs)} gave no result; see what was skipped.")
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

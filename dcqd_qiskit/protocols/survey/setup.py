"""The setup of `DeviceSurvey`."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from dcqd_qiskit.channels.arrays import Record
from dcqd_qiskit.designs.coupling import Coupling
from dcqd_qiskit.fitting.blocks import pool
from dcqd_qiskit.fitting.outcomes import BitCounts
from dcqd_qiskit.framework.nested import NestedSetup
from dcqd_qiskit.framework.setup import FitOptions, Setup
from dcqd_qiskit.progress import ticker
from dcqd_qiskit.protocols.survey.estimate import SurveyEstimate
from dcqd_qiskit.protocols.survey.results import Findings, GateResult
from dcqd_qiskit.protocols.survey.rotations import SurveyRotations
from dcqd_qiskit.protocols.survey.twirled_run import METHOD, TwirledRun
from dcqd_qiskit.results.estimate import Estimate, FidelityEstimate
from dcqd_qiskit.results.origin import Origin, qubit_words
from dcqd_qiskit.results.record import UNKNOWN_RUN, Context
from dcqd_qiskit.schemes.dcqd.setup import DCQDSetup
from dcqd_qiskit.schemes.standard.setup import TomographySetup

# The checks take up to 21 % of a layer's time on a Heron. They are paid for with fewer shots of
# each circuit, so that the argument ``shots`` costs no more than it does without them.
SHARE_WITH_CHECKS = 0.79
SIDE_BY_SIDE = (
    "The gates ran side by side, as in a circuit, so their errors include crosstalk. "
    "crosstalk=True (--crosstalk) measures its share."
)
SIMULATED_SIDE_BY_SIDE = (
    "The built-in simulator runs each gate by itself, and so has no crosstalk. On a device the "
    "gates run side by side, and crosstalk=True (--crosstalk) measures what that adds."
)
WITH_CLIFFORDS = (
    "IBM's figure for a gate includes a layer of one-qubit Cliffords, so the flags and to_target "
    "use error_with_cliffords. The error per gate is that of the bare gate."
)
UNCHECKED = (
    "Leakage that the readout hides was not measured on {}. There, the leakage is right only if "
    "|2⟩ always reads as 1."
)
CLIFFORDS_UNKNOWN = (
    "IBM's figure for a gate includes a layer of one-qubit Cliffords, and the errors here do not."
)


class Group(Record):
    """One gate's own experiment, its layer, and the other groups' qubits beside it there."""

    run: Annotated[DCQDSetup | TomographySetup, Field(discriminator="protocol")]
    layer: int
    neighbours: tuple[int, ...] = ()


class SurveySetup(NestedSetup):
    """What was measured and left out, and where to draw each qubit.

    A survey has either ``groups``, which are whole small experiments, or ``twirled``. Only a
    twirled one can have ``rotations``.
    """

    method: ClassVar[str] = "Survey"

    protocol: Literal["survey"] = "survey"
    groups: tuple[Group, ...]
    twirled: TwirledRun | None = None
    rotations: SurveyRotations | None = None
    skipped: tuple[tuple[tuple[int, ...], str], ...]
    positions: dict[int, tuple[float, float]]

    @property
    def parts(self) -> Sequence[Setup]:
        return [group.run for group in self.groups]

    def labels(self) -> list[str]:
        if not self.twirled:
            return super().labels()
        return [*self.twirled.labels(), *(self.rotations.labels() if self.rotations else ())]

    def qubits(self) -> dict[str, list[int]]:
        surveyed = {qubit for part in self.parts for qubit in part.qubits()["physical_qubits"]}
        return {"physical_qubits": sorted(self.twirled.reports if self.twirled else surveyed)}

    def shots_factor(self) -> float:
        if self.twirled:
            return SHARE_WITH_CHECKS if self.twirled.has_long_trains else 1.0
        return super().shots_factor()

    def is_enough(self, labels: set[str]) -> bool:
        return self.twirled.is_enough(labels) if self.twirled else bool(labels)

    def inferred_name(self) -> str:
        idles = all(len(part.qubits()["physical_qubits"]) == 1 for part in self.parts)
        return "Idling" if idles else "Every two-qubit gate"

    def includes_cliffords(self) -> bool:
        if self.twirled:
            return super().includes_cliffords()
        return any(part.includes_cliffords() for part in self.parts)

    def rivals_tomography(self) -> bool:
        return self.twirled is None

    def _estimate(
        self, counts: Mapping[str, BitCounts], options: FitOptions, context: Context
    ) -> Estimate:
        return self._survey(counts.items(), options, context)

    def analyze(
        self,
        results: Iterable[tuple[str, BitCounts]],
        options: FitOptions,
        context: Context = UNKNOWN_RUN,
    ) -> SurveyEstimate:
        results = list(results)
        shots: dict[str, float] = {}
        for label, counts in results:
            shots[label] = shots.get(label, 0) + sum(counts.values())
        return self._survey(results, options, self.completed(context.with_run(shots=shots)))

    def _survey(
        self, results: Iterable[tuple[str, BitCounts]], options: FitOptions, context: Context
    ) -> SurveyEstimate:
        """Analyze each gate by itself, so that one that fails does not lose the others."""
        mapper = options.executor.map if options.executor else map
        # The gates share the run's date, but not its setup or its shots.
        origin = context.origin.with_run(setup=None, shots={})
        warnings: list[str] = []
        if self.twirled:
            counts = pool(results)
            gates, lost, findings = self.twirled.analyze(counts, mapper, origin)
            if self.rotations:
                angles, warnings = self.rotations.analyze(counts, mapper)
                gates = [replace(gate, rotations=angles[gate.qubits]) for gate in gates]
            # The other methods keep their keys, for programs that look them up.
            num_layers = {METHOD: len(self.twirled.layers), "dcqd": 0, "tomography": 0}
        else:
            gates, lost, findings = self._analyze_groups(results, options, mapper, origin)
            num_layers = Counter(
                {group.layer: group.run.protocol for group in self.groups}.values()
            )
        findings = replace(
            findings,
            backend=self.backend,
            positions=self.positions,
            includes_cliffords=self.includes_cliffords(),
        )
        if lost:
            warnings.append(
                f'{len(lost)} of {len(lost) + len(gates)} gave no result. The table "Skipped", or '
                "survey.skipped, has the reasons."
            )
        if findings.has_layers_apart and (missing := sum(g.error_apart is None for g in gates)):
            warnings.append(
                f"The crosstalk of {missing} gate(s) is unknown, because they gave no result in "
                "the layers with more space between the gates."
            )
        is_dense = self.twirled and not (self.twirled.spacing or findings.has_layers_apart)
        side_by_side = SIMULATED_SIDE_BY_SIDE if origin.run.is_simulated else SIDE_BY_SIDE
        notes = [side_by_side] if is_dense and max(map(len, findings.layers)) > 1 else []
        if findings.unchecked:
            notes.append(UNCHECKED.format(qubit_words(findings.unchecked)))
        if findings.includes_cliffords:
            is_known = any(gate.error_with_cliffords is not None for gate in gates)
            notes.append(WITH_CLIFFORDS if is_known else CLIFFORDS_UNKNOWN)
        skipped = dict(self.skipped) | lost
        return SurveyEstimate(gates, skipped, num_layers, findings, context.adding(warnings, notes))

    def _analyze_groups(
        self,
        results: Iterable[tuple[str, BitCounts]],
        options: FitOptions,
        mapper: Callable[..., Iterable[FidelityEstimate | str]],
        origin: Origin,
    ) -> tuple[list[GateResult], dict[tuple[int, ...], str], Findings]:
        in_place = options.model_copy(update={"executor": None})
        parts = self.parts
        shares = self.by_part(results)
        hertz = _typical_coupling(parts, shares)
        contexts = [
            Context(
                origin,
                checks=(partial(_crosstalk_warnings, group.neighbours, hertz),),
                num_alike=len(parts),
            )
            for group in self.groups
        ]
        outcomes = mapper(_analyze_group, parts, shares, [in_place] * len(parts), contexts)
        gates = []
        lost = {}
        layers: dict[int, list[tuple[int, ...]]] = {}
        with ticker("Analyzing") as tick:
            for group, outcome in zip(self.groups, outcomes, strict=True):
                part = group.run
                qubits = tuple(part.qubits()["physical_qubits"])
                if isinstance(outcome, str):
                    lost[qubits] = outcome
                else:
                    gate = GateResult(qubits, part.protocol, outcome, part.reported_error)
                    if (layer := part.reported_clifford_error) is not None:
                        gate = replace(gate, error_with_cliffords=gate.error_per_gate + layer)
                    gates.append(gate)
                    layers.setdefault(group.layer, []).append(qubits)
                tick(f"{len(gates)} of {len(parts)}")
        return gates, lost, Findings(layers=[layers[number] for number in sorted(layers)])


def _analyze_group(
    run: Setup, results: list[tuple[str, BitCounts]], options: FitOptions, context: Context
) -> FidelityEstimate | str:
    """Return a group's estimate, or why there is none."""
    try:
        estimate = run.analyze(results, options, context)
    except ValueError as error:
        return f"no result: {error}"
    if not isinstance(estimate, FidelityEstimate) or not estimate.error_per_gate.s < 1:
        return "no result: the error is too large for this many repetitions"
    return estimate


def _typical_coupling(
    runs: Sequence[Setup], shares: Sequence[list[tuple[str, BitCounts]]]
) -> float:
    """The median size in Hz of the pairs' couplings, with those in the noise as zero."""
    couplings: list[Coupling] = []
    for run, counts in zip(runs, map(pool, shares), strict=True):
        if isinstance(run, DCQDSetup) and run.is_enough(set(counts)):
            couplings += run.couplings(counts)
    return float(np.median([abs(zz.hertz) * zz.detected for zz in couplings] or [0]))


def _crosstalk_warnings(
    neighbours: Sequence[int], hertz: float, estimate: FidelityEstimate
) -> list[str]:
    """Return a warning if neighbours with this coupling could add more than the error bar."""
    # At worst the turn adds up over all repetitions, as between two ancillas that echo together.
    angle = np.pi * hertz * estimate.duration * estimate.repetitions
    most_added = len(neighbours) * angle**2 / 4 / estimate.repetitions
    if not most_added > estimate.error_per_gate.s:
        return []
    return [
        f"The neighbouring qubits {list(neighbours)} were in use at the same time. With this "
        f"device's ZZ coupling of about {hertz / 1e3:.0f} kHz, they may add more to the error "
        "than its error bar. Use spacing=1."
    ]

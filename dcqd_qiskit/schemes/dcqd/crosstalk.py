"""Taking crosstalk out of the counts of the settings; see `designs.crosstalk`."""

from dataclasses import replace
from functools import cached_property, reduce
from math import prod
from typing import NamedTuple

import numpy as np
from qiskit.circuit.library import RZGate
from scipy.linalg import polar

from dcqd_qiskit.channels.forms import dagger
from dcqd_qiskit.designs.apparatus_record import ApparatusRecord
from dcqd_qiskit.designs.coupling import COUPLING_WAIT, SEEN_SIGMAS, Crosstalk, shift_angle
from dcqd_qiskit.designs.crosstalk import (
    CoupledCircuits,
    Neighbours,
    as_read,
    can_simulate,
    decorrelated,
    site_wires,
    wire_qubits,
    with_doubts,
)
from dcqd_qiskit.designs.site_map import SiteMap
from dcqd_qiskit.designs.timeline import apply_on
from dcqd_qiskit.fitting.counts import Counts
from dcqd_qiskit.fitting.linear import LinearFit
from dcqd_qiskit.fitting.outcomes import Outcomes
from dcqd_qiskit.schemes.dcqd.run import DCQDRun
from dcqd_qiskit.schemes.dcqd.shift import DIAGNOSE, least_bar

# The simulation needs the process, which comes from the corrected counts. That is solved by
# fixed-point iteration, each round of which gains an order in the coupling.
ROUNDS = 4
# A choice: the largest effect of the ancillas, in an entry of χ, that is taken off the counts: a
# turn by 0.3 rad. Beyond, the iteration may diverge, and the counts' noise would be distorted.
MOST_CORRECTED = 0.15
# A choice of time: the leading Kraus operators are kept, as many as have this many entries.
KRAUS_ENTRIES = 2**10


class During(NamedTuple):
    """What the ancillas do to the process.

    Attributes:
        unitaries: The part that is corrected, for each version, if there is any.
        turn: The size in χ of their mean turn of the system, if that is too large to correct.
        rest: That of all else, likewise.
    """

    unitaries: np.ndarray | None = None
    turn: float = 0.0
    rest: float = 0.0


def _size(unitary: np.ndarray) -> float:
    """sin(θ/2) of a rotation by θ, which for a small one is its entry of χ."""
    return float(np.sqrt(max(1 - abs(np.trace(unitary) / len(unitary)) ** 2, 0)))


class Correction:
    """The crosstalk of a run whose circuits can be simulated."""

    def __init__(
        self, run: DCQDRun, record: ApparatusRecord, neighbours: Neighbours, crosstalk: Crosstalk
    ) -> None:
        self._run = run
        self._record = record
        self._neighbours = neighbours
        self._crosstalk = crosstalk
        self._layout = layout = run.conditions.layout
        steady = run.exposure.steady if run.exposure and record.couplings else None
        self._held = steady or (False,) * run.num_pairs
        is_known = steady is not None and run.steps is not None
        self._driven = [is_known and not held for held in self._held]
        # The amplified calibration measures each shift apart from the couplings.
        self._shifts = record.couplings if is_known and crosstalk.has_shifts else ()
        keys = range(2 ** len(neighbours.pulses))
        outcomes = Outcomes.from_bits(
            dict(zip(keys, keys, strict=True)), run.num_pairs, {}, list(layout.lone)
        )
        self._bits_of_outcome = outcomes.dense().astype(int)

    @classmethod
    def of(cls, run: DCQDRun, record: ApparatusRecord) -> "Correction | None":
        """Return the correction, if the crosstalk was measured and can be simulated."""
        neighbours, crosstalk = run.neighbours, record.crosstalk
        if neighbours is None or crosstalk is None or crosstalk.edges != neighbours.edges:
            return None
        if run.ports or record.partial or not can_simulate(run.conditions.layout):
            return None
        return cls(run, record, neighbours, crosstalk)

    @property
    def holds_shifts(self) -> bool:
        """Whether the shifts of driven qubits are taken out of χ."""
        return self._run.steps is not None and not self._during.turn

    def left(self) -> tuple[float, str]:
        """Return how far the ancillas move χ, but for a driven qubit's shift, and the warning."""
        size = max(self._during.rest, self._during.turn * (not any(self._driven)))
        return size, (
            "The ancillas' ZZ coupling acts too long to be corrected, and can move entries of χ "
            f"by {size:.2g}, which their error bars do not cover. Use a shorter process, or "
            "StandardTomography, which has no ancillas."
        )

    def applied(self, design: SiteMap, counts: Counts) -> tuple[SiteMap, Counts, list[str]]:
        """Return the design and the counts of independent sites, and a note of any clear change."""
        crosstalk = self._crosstalk
        by_bits = counts.frequencies.T[np.argsort(self._bits_of_outcome)]
        independent = decorrelated(by_bits, crosstalk)
        doubts = [
            self._by_outcome(
                decorrelated(by_bits, crosstalk, {edge: chance + stderr}) - independent
            )
            for edge, (chance, stderr) in enumerate(crosstalk.joint_flips)
            if stderr
        ]
        if not (doubts or self._is_coupled):
            return design, counts, []
        shots = counts.shots[:, None]
        corrected = uncoupled = replace(counts, table=self._by_outcome(independent) * shots)
        if self._is_coupled:
            simulation = self._simulation()
            for last in np.arange(ROUNDS) == ROUNDS - 1:
                choi = LinearFit(design, corrected).form("choi")
                alone, coupled, *others = self._chances(*simulation, choi, None if last else 2)
                corrected = replace(counts, table=uncoupled.table - (coupled - alone) * shots)
            doubts += [other - coupled for other in others]
        # Only the linear fit of all shots takes counts below zero.
        table = corrected.table.clip(min=0) if counts.lossy else corrected.table
        corrected = replace(counts, table=table, systematic=np.array(doubts))
        design = replace(design, correlation=crosstalk.correlation)
        return design, corrected, self._notes(design, counts, corrected)

    @property
    def _matter(self) -> np.ndarray:
        """Which edges the simulation has any use for."""
        return self._neighbours.between_sites | (
            self._run.conditions.echo and self._run.steps is not None
        )

    @property
    def _is_coupled(self) -> bool:
        """Whether any coupling is seen, or could hide in the noise of its probes and matter."""
        pairs = zip(self._record.couplings, self._driven, strict=False)
        is_long = self._run.conditions.duration > COUPLING_WAIT and not self._shifts
        return self._crosstalk.is_seen(self._matter) or any(
            driven and (is_long or abs(zz.hertz) > SEEN_SIGMAS * zz.stderr) for zz, driven in pairs
        )

    @cached_property
    def _circuits(self) -> tuple[CoupledCircuits, np.ndarray | None]:
        """The circuits under each version of the couplings, and each version's shifts."""
        count = len(self._neighbours.edges)
        values, while_driven = with_doubts([*self._crosstalk.couplings, *self._shifts])
        hertz, shifts = np.hsplit(values, [count])
        circuits = CoupledCircuits(self._run.conditions, self._neighbours, hertz, while_driven)
        return circuits, shifts if self._shifts else None

    @cached_property
    def _during(self) -> During:
        run = self._run
        if run.steps is None or not (run.num_pairs and self._is_coupled):
            return During()
        circuits, shifts = self._circuits
        seconds = run.conditions.duration / run.repetitions
        steps = [step.later(k * seconds) for k in range(run.repetitions) for step in run.steps]
        whole = circuits.during(steps, self._held, shifts)
        if _size(whole[1]) <= MOST_CORRECTED:
            return During(whole)
        # The turn is the unitary nearest to the mean over the ancillas' bits.
        keys = np.arange(whole.shape[1])
        ancillas = keys & sum(2 << 2 * pair for pair in range(run.num_pairs))
        flipped = (keys ^ mask for mask in np.unique(ancillas))
        means = np.mean([whole[:, each][..., each] for each in flipped], axis=0)
        turns = np.array([polar(mean * (ancillas[:, None] == ancillas))[0] for mean in means])
        rests = dagger(turns) @ whole
        if (rest := _size(rests[1])) <= MOST_CORRECTED:
            return During(rests, _size(turns[1]))
        return During(None, _size(turns[1]), rest)

    def _simulation(self) -> tuple[np.ndarray, list[tuple[np.ndarray, list[int], list[int]]]]:
        """The inputs [amplitude, version, input]; and each analyzer, its settings and inputs."""
        run = self._run
        circuits, _ = self._circuits
        lone = list(self._layout.lone)
        inputs: dict[tuple[int, ...], int] = {}
        analyzers: dict[tuple[int, ...], tuple[np.ndarray, list[int], list[int]]] = {}
        states: list[np.ndarray] = []
        for setting in range(prod(run.radices)):
            digits = run.digits(setting)
            prepared = tuple(d // 3 if site in lone else d for site, d in enumerate(digits))
            bases = tuple(digits[site] % 3 for site in lone)
            if prepared not in inputs:
                inputs[prepared] = len(states)
                states.append(circuits.prepared(*run.setting_probes(setting)))
            if bases not in analyzers:
                analyzers[bases] = circuits.analyzer(*run.setting_probes(setting)), [], []
            analyzers[bases][1].append(setting)
            analyzers[bases][2].append(inputs[prepared])
        stack = np.stack(states, axis=-1)
        if self._during.unitaries is not None:
            stack = (self._during.unitaries @ stack.swapaxes(0, 1)).swapaxes(0, 1)
        return stack, list(analyzers.values())

    def _chances(
        self,
        states: np.ndarray,
        analyzers: list[tuple[np.ndarray, list[int], list[int]]],
        choi: np.ndarray,
        versions: int | None,
    ) -> np.ndarray:
        """The probabilities [version, setting, outcome] of a process, in the first versions."""
        states = states[:, :versions]
        weights, vectors = np.linalg.eigh(choi)
        size = 2**self._run.num_sites
        chances = np.zeros((len(states), states.shape[1], prod(self._run.radices)))
        for index in np.argsort(-np.abs(weights))[: KRAUS_ENTRIES // len(choi)]:
            kraus = self._held_rotation @ vectors[:, index].reshape(size, size).T
            after = apply_on(kraus, site_wires(self._layout), states).swapaxes(0, 1)
            for analyzer, settings, inputs in analyzers:
                amplitudes = (analyzer[:versions] @ after[..., inputs]).swapaxes(0, 1)
                chances[..., settings] += weights[index] * np.abs(amplitudes) ** 2
        return self._by_outcome(as_read(chances, self._crosstalk.misreading))

    @property
    def _held_rotation(self) -> np.ndarray:
        """The shifts that are part of the apparatus, and so no longer of the process."""
        angles = np.zeros(self._run.num_pairs)
        if any(self._held):
            hertz = np.array([zz.hertz for zz in self._record.couplings])
            angles = shift_angle(hertz * self._held, self._run.conditions.duration)
        by_site = self._layout.in_order(angles, [0.0] * len(self._layout.lone))
        return reduce(np.kron, [RZGate(angle).to_matrix() for angle in reversed(by_site)])

    def _by_outcome(self, by_bits: np.ndarray) -> np.ndarray:
        return np.moveaxis(by_bits[self._bits_of_outcome], 0, -1)

    def _notes(self, design: SiteMap, before: Counts, after: Counts) -> list[str]:
        change = Counts(before.table - after.table, before.shots)
        size = np.abs(LinearFit(design, change).form("chi")).max()
        causes = self._causes()
        if not causes or size < least_bar(before.shots.sum()):
            return []
        corrected = "corrected in part" if self._during.turn else "corrected"
        return [
            f"χ and its figures are {corrected} for {causes}. That moved entries of χ by up to "
            f"{size:.2g}, and the error bars allow for its uncertainty."
        ]

    def _causes(self) -> str:
        crosstalk, layout = self._crosstalk, self._layout
        names = _edge_names(self._run, crosstalk)
        causes = {
            "ZZ coupling": [
                f"{name}: {zz.hertz / 1e3:.0f} kHz"
                for name, zz, matters in zip(names, crosstalk.couplings, self._matter, strict=True)
                if zz.detected and matters
            ],
            "the ancillas' shift of the frequency, by ZZ coupling or their echo pulses": [
                f"qubit {qubit}: {zz.hertz / 2e3:.0f} kHz"
                for qubit, zz, moves in zip(layout.system, self._shifts, self._driven, strict=False)
                if zz.detected and moves and self.holds_shifts
            ],
            "joint misreading": [
                f"{name}: {chance:.2%}"
                for name, (chance, _) in zip(names, crosstalk.joint_flips, strict=True)
                if chance
            ],
        }
        return " and ".join(f"{name} ({', '.join(each)})" for name, each in causes.items() if each)


def _edge_names(run: DCQDRun, crosstalk: Crosstalk) -> list[str]:
    qubits = wire_qubits(run.conditions.layout)
    return ["qubits {} and {}".format(*sorted(qubits[w] for w in edge)) for edge in crosstalk.edges]


def left_by_crosstalk(run: DCQDRun, record: ApparatusRecord) -> tuple[float, str]:
    """Return how far clear crosstalk may move an uncorrected χ, and the warning that says so.

    A coupling ζ that acts for a time t turns the two qubits by up to πζt about ZZ, and moves an
    entry of χ by half of that.
    """
    neighbours, crosstalk = run.neighbours, record.crosstalk
    if neighbours is None or crosstalk is None or crosstalk.edges != neighbours.edges:
        return 0.0, ""
    gate, pulse = max(neighbours.gates, default=0), max(sx for sx, _ in neighbours.pulses)
    stage = gate + 3 * pulse + 3 * (gate + pulse) * len(run.conditions.layout.swaps)
    sites = site_wires(run.conditions.layout)
    size, causes = 0.0, []
    for index in np.flatnonzero(neighbours.between_sites):
        name, zz = _edge_names(run, crosstalk)[index], crosstalk.couplings[index]
        if zz.detected:
            is_of_process = set(crosstalk.edges[index]) <= set(sites)
            seconds = 2 * stage + (0 if is_of_process else run.conditions.duration)
            size = max(size, abs(np.pi * zz.hertz * seconds) / 2)
            causes.append(f"{name} have a ZZ coupling of {zz.hertz / 1e3:.0f} kHz")
        if chance := crosstalk.joint_flips[index][0]:
            size = max(size, chance)
            causes.append(f"{name} are misread together in {chance:.2%} of the shots")
    return size, (
        f"There is crosstalk: {', and '.join(causes)}. Entries of χ may be off by up to "
        f"{min(size, 1):.2g}, which their error bars do not cover. Only the whole χ of up to four "
        f"qubits, without SWAPs, is corrected for it. {DIAGNOSE}"
    )

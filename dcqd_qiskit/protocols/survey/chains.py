"""The layer fidelity of a line of qubits, and the search for the best line.

Layer fidelity is that of McKay et al., arXiv:2311.05933: the product of the process fidelities of
the line's two layers of gates, each with a random one-qubit Clifford on every qubit before it.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from heapq import nsmallest
from itertools import pairwise
from math import exp, log, prod

from uncertainties import UFloat

from dcqd_qiskit.designs.reported import CLIFFORD_PULSES
from dcqd_qiskit.error_bars import uncertain
from dcqd_qiskit.protocols.survey.results import Findings, GateResult

# So many of the best lines are grown by a qubit at a time. Below it the search is exhaustive, as
# it is for up to about 14 qubits of a heavy-hex chip.
BEAM_WIDTH = 4000
# Where those all run into dead ends, fewer are grown again, and each is checked for room to go on.
CAREFUL_WIDTH = 600
# The lines that are ranked by their whole layer fidelity in the end.
FINALISTS = 100
# Stands for a fidelity that noise has left at or below zero.
LEAST_FIDELITY = 1e-9


@dataclass(frozen=True)
class Chain:
    """A line of coupled qubits, from `SurveyEstimate.best_chain`.

    Attributes:
        qubits: The physical qubits in their order along the line. They can be given to the
            transpiler as an ``initial_layout``.
        fidelity: The layer fidelity F of the line.
        error_per_layered_gate: IBM's EPLG, which for n gates is ``(4/5) (1 − F^(1/n))``.
    """

    qubits: tuple[int, ...]
    fidelity: UFloat
    error_per_layered_gate: UFloat

    def __iter__(self) -> Iterator[tuple[int, ...] | UFloat]:
        """Unpack as ``qubits, fidelity``."""
        return iter((self.qubits, self.fidelity))


class Lines:
    """The lines that a survey's gates make."""

    def __init__(self, gates: Sequence[GateResult], findings: Findings) -> None:
        self._gates = {frozenset(g.qubits): g for g in gates if g.qubits not in findings.dead}
        self._qubits = {result.qubit: result for result in findings.qubits}
        self._subjects = findings.subjects
        self._coherences = {
            qubit: times
            for subject in findings.subjects.values()
            for qubit, times in zip(subject.qubits, subject.coherences, strict=True)
        }

    def chain(self, qubits: Sequence[int]) -> Chain:
        """Return the line through these qubits, which must all differ."""
        gates = [self._gate(pair) for pair in pairwise(qubits)]
        of_gates = prod(map(_process_fidelity, gates))
        of_pulses = prod(self._pulse_fidelity(qubit) for qubit in qubits) ** (2 * CLIFFORD_PULSES)
        of_waits = self._waiting_fidelity(qubits, gates[0::2]) * self._waiting_fidelity(
            qubits, gates[1::2]
        )
        fidelity = of_gates * of_pulses * of_waits
        return Chain(tuple(qubits), fidelity, 0.8 * (1 - fidelity ** (1 / len(gates))))

    def best(self, length: int, *, readout: bool) -> Chain:
        """Return the best line that the search finds, with one readout of each qubit if asked."""
        of_readout = {
            qubit: _cost(1 - result.readout_error.n) * readout
            for qubit, result in self._qubits.items()
        }
        steps: dict[int, dict[int, float]] = {}
        for pair, gate in self._gates.items():
            for start in pair:
                (end,) = pair - {start}
                steps.setdefault(start, {})[end] = _cost(_process_fidelity(gate).n)
        costs = {
            qubit: 2 * CLIFFORD_PULSES * _cost(self._pulse_fidelity(qubit).n)
            + of_readout.get(qubit, 0)
            for qubit in steps
        }
        paths = _cheapest_paths(steps, costs, length, careful=False) or _cheapest_paths(
            steps, costs, length, careful=True
        )
        if not paths:
            raise ValueError(
                f"No line of {length} qubits was found among the {len(steps)} that have working "
                "gates. Ask for a shorter one, or survey more qubits."
            )
        # Waiting for a layer's longest gate does not add up along a line, so it decides only here.
        chains = [self.chain(min(path, path[::-1])) for path in paths]
        return min(
            chains,
            key=lambda c: _cost(c.fidelity.n) + sum(of_readout.get(q, 0) for q in c.qubits),
        )

    def _gate(self, pair: tuple[int, int]) -> GateResult:
        if frozenset(pair) not in self._gates:
            raise ValueError(
                f"The survey has no working gate between qubits {pair[0]} and {pair[1]}. List the "
                "qubits in their order along a line, or use best_chain()."
            )
        return self._gates[frozenset(pair)]

    def _pulse_fidelity(self, qubit: int) -> UFloat:
        result = self._qubits.get(qubit)
        return 1 - 1.5 * result.error_per_gate if result else uncertain(1, 0)

    def _waiting_fidelity(self, qubits: Sequence[int], layer: Sequence[GateResult]) -> float:
        """What the reported T1 and T2 cost while qubits wait for a layer's pulses and gates."""
        subjects = [self._subjects[gate.qubits] for gate in layer if gate.qubits in self._subjects]
        if not subjects:
            return 1.0
        busy = {qubit: subject.duration for subject in subjects for qubit in subject.qubits}
        slot = max(busy.values()) + (1 - CLIFFORD_PULSES) * subjects[0].flip_duration
        fidelity = 1.0
        for qubit in qubits:
            if times := self._coherences.get(qubit):
                wait = slot - busy.get(qubit, 0.0)
                fidelity *= (1 + exp(-wait / times[0]) + 2 * exp(-wait / times[1])) / 4
        return fidelity


def _process_fidelity(gate: GateResult) -> UFloat:
    """Of one repetition. What leaks counts for a fifth less here than in ``error_per_gate``."""
    if gate.estimate.repetitions == 1:
        return gate.estimate.process_fidelity
    return 1 - 1.25 * gate.error_per_gate


def _cost(fidelity: float) -> float:
    return -log(max(fidelity, LEAST_FIDELITY))


def _cheapest_paths(
    steps: Mapping[int, Mapping[int, float]],
    costs: Mapping[int, float],
    length: int,
    *,
    careful: bool,
) -> list[tuple[int, ...]]:
    """A beam search. A set of qubits is the number with their bits."""
    neighbours = {qubit: sum(1 << other for other in others) for qubit, others in steps.items()}
    beam: list[tuple[float, int, tuple[int, ...]]] = [(costs[q], 1 << q, (q,)) for q in steps]
    for size in range(2, length + 1):
        grown: dict[tuple[int, int], tuple[float, int, tuple[int, ...]]] = {}
        for cost, used, path in beam:
            for end, step in steps[path[-1]].items():
                longer = (cost + step + costs[end], used | 1 << end, (*path, end))
                if not used >> end & 1 and longer < grown.setdefault((longer[1], end), longer):
                    grown[longer[1], end] = longer
        candidates = [
            entry
            for (used, end), entry in grown.items()
            if not careful or _has_room(neighbours, used, end, length - size)
        ]
        beam = nsmallest(CAREFUL_WIDTH if careful else BEAM_WIDTH, candidates)
    return [path for _, _, path in beam[:FINALISTS]]


def _has_room(neighbours: Mapping[int, int], used: int, end: int, wanted: int) -> bool:
    """Whether this many unused qubits can be reached from the end of a path."""
    frontier = [end]
    while frontier and wanted > 0:
        fresh = neighbours[frontier.pop()] & ~used
        used |= fresh
        wanted -= fresh.bit_count()
        while fresh:
            frontier.append(fresh.bit_length() - 1)
            fresh ^= 1 << frontier[-1]
    return wanted <= 0

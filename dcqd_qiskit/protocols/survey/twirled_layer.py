"""One layer of the survey by cycle benchmarking: its gates, and its circuits without the twirl.

All gates of a layer run the same depths and bases, each with a twirl and ideal outcomes of its own.
Gate k is read into bits 2k and 2k + 1.
"""

from collections.abc import Mapping, Sequence
from functools import cache
from itertools import combinations
from typing import Annotated

import numpy as np
from pydantic import Field, NonNegativeInt

from dcqd_qiskit.benchmarking.design import (
    DEEPEST_DECAY,
    LONGEST_WAIT,
    OUTCOMES,
    WAIT_IN_T1,
    shuffled,
    whole_periods,
)
from dcqd_qiskit.benchmarking.gate import GateDescription
from dcqd_qiskit.benchmarking.sequences import Outline, measured_paulis, product_bases
from dcqd_qiskit.benchmarking.tail import Ramsey, ramseys_at
from dcqd_qiskit.channels.arrays import Record
from dcqd_qiskit.designs.sequences import PAIR_GATES
from dcqd_qiskit.designs.twirl import PauliAction
from dcqd_qiskit.execution.limits import MAX_JOB_INSTRUCTIONS
from dcqd_qiskit.fitting.blocks import blocks_of
from dcqd_qiskit.fitting.outcomes import BitCounts, unpack_bits

BASES = tuple(product_bases(2))
# cz, ecr and cx are their own inverses.
PERIOD = 2
# What a qubit does in a layer of the twirl, on average: π pulses, and waits as long as one.
TWIRL_PULSES = 1.5
TWIRL_WAITS = 0.5
# From a process infidelity of two qubits to the mean rate at which their Paulis decay.
TO_RATE = 16 / 15
# Most circuits with the gate have the *usual* depth, over which a signal decays by exp(−this).
# With the long trains below, that gives the most evidence of heating for the least loss of
# precision, by the Fisher information of the fit.
USUAL_DECAY = 0.4
# The usual depth is no more than this, which keeps one gate's share of a job small.
MAX_DEPTH = 170
# One gate's instructions in a layer of the twirl, with 2 % to spare; the gate is one more. Many
# gates are run less deep, so that their job need not be divided.
INSTRUCTIONS_PER_STEP = 7.95
# And those of all its circuits that do not grow with the depth.
FIXED_INSTRUCTIONS = 5000
# Twirls that are better than the gate are still run no deeper than this many times as far.
MAX_REFERENCE_RATIO = 3
# Heating bends a decay, which shows best in trains that are this many times the usual depth.
LONG_RATIO = 4
# (gated, share of the usual depth or of the reference's, circuits or None for one of each basis).
# Each depth is about a fifth of the next, so one suits any gate up to some 200 times worse than the
# median. Only the deep ones, where rotations scatter the draws and leakage shows, need more.
DEPTHS = (
    (True, LONG_RATIO, 10),
    (True, 1, 30),
    (False, 1, 18),
    (True, 1 / 5, None),
    (True, 1 / 25, None),
    (False, 1 / 12, None),
    (False, 0, None),
)
# The circuits that end in a wait, as (share of the usual depth, ideal outcomes). The deepest find
# a small leakage, and the next measure a large one, which saturates those. The circuits without
# steps measure the wait itself. From |00⟩ there is next to no shot noise, so one is enough.
WAITING_DEPTHS = ((LONG_RATIO, OUTCOMES[2]), (1, (0, 3)), (0, (0, 3, 3)))
# The gates in a Ramsey circuit. They tell a phase to 3 mrad, within a range of ±130 mrad.
RAMSEY_DEPTH = 24


class LayerGate(Record):
    """One gate of a layer.

    Attributes:
        flips: For each of the layer's circuits, the bits in which its ideal outcome differs from
            the outline's. They keep a neighbour's readout from going with its own.
    """

    subject: GateDescription
    reported_error: float | None
    flips: Annotated[str, Field(pattern="^[0-3]+$")]


class TwirledLayer(Record):
    """Gates that run side by side.

    Attributes:
        outlines: Its circuits by label, in the order in which they run.
        ramseys: The circuits after those, which look for a flux tail.
        job: The number of the job that it belongs to.
        is_apart: Whether it repeats gates of other layers with more space between them.
    """

    gates: tuple[LayerGate, ...]
    outlines: dict[str, Outline]
    ramseys: dict[str, Ramsey] = Field(default_factory=dict)
    job: NonNegativeInt
    is_apart: bool = False

    @property
    def circuits(self) -> dict[str, Outline | Ramsey]:
        return {**self.outlines, **self.ramseys}

    def outlines_of(self, gate: LayerGate) -> list[Outline]:
        """Return the circuits with the ideal outcomes of one gate."""
        return [
            outline.model_copy(update={"ideal_bits": outline.ideal_bits ^ int(flip)})
            for outline, flip in zip(self.outlines.values(), gate.flips, strict=True)
        ]

    def tables(self, counts: Mapping[str, BitCounts]) -> np.ndarray:
        """Return the counts of each gate by itself, indexed [gate, circuit, block, outcome]."""
        tables = []
        for label in self.circuits:
            bits = unpack_bits(list(counts[label]), 2 * len(self.gates))
            outcomes = bits[:, 0::2] + 2 * bits[:, 1::2]
            is_seen = outcomes[..., None] == np.arange(4)
            tables.append(np.tensordot(blocks_of(counts[label]).astype(float), is_seen, axes=1))
        return np.moveaxis(np.array(tables), 2, 0)


def layer_outlines(
    number: int,
    gates: Sequence[GateDescription],
    gate_rates: Sequence[float],
    gates_in_job: float,
    wait: float,
    rng: np.random.Generator,
) -> dict[str, Outline]:
    """Return a layer's circuits, given the decay rate that is expected of each gate.

    Some end in a ``wait`` of so many seconds, unless that is 0.
    """
    # A pulse's process infidelity is 1.5 times its error, and a wait is taken to be half as bad.
    slots = TWIRL_PULSES + TWIRL_WAITS / 2
    twirl_rates = [TO_RATE * 1.5 * slots * sum(gate.pulse_errors) for gate in gates]
    usual = min(USUAL_DECAY / np.median(np.add(gate_rates, twirl_rates)), MAX_DEPTH)
    least_rate = DEEPEST_DECAY / (MAX_REFERENCE_RATIO * usual)
    reference = DEEPEST_DECAY / max(np.median(twirl_rates), least_rate)
    room = MAX_JOB_INSTRUCTIONS / gates_in_job - FIXED_INSTRUCTIONS
    outlines = _outlines(gates, usual, reference, wait)
    needed = sum(each.depth * (INSTRUCTIONS_PER_STEP + each.gated) for each in outlines)
    if needed > room:
        outlines = _outlines(gates, usual * room / needed, reference * room / needed, wait)
    labelled = {f"draw {k} in layer {number}": outline for k, outline in enumerate(outlines)}
    return {label: labelled[label] for label in shuffled(list(labelled), rng)}


def layer_ramseys(number: int, gates: Sequence[GateDescription]) -> dict[str, Ramsey]:
    """Return a layer's circuits that look for a flux tail, if its gates are tuned by flux."""
    circuits = ramseys_at(RAMSEY_DEPTH) if all(gate.flux for gate in gates) else []
    return {f"Ramsey {k} in layer {number}": circuit for k, circuit in enumerate(circuits)}


def wait_for(gates: Sequence[GateDescription]) -> float:
    """Return the wait in which |2⟩ falls to |1⟩ and shows, or 0 if no T1 is reported."""
    lifetimes = [times[0] for gate in gates for times in gate.coherences if times]
    return min(WAIT_IN_T1 * float(np.median(lifetimes or [0])), LONGEST_WAIT)


def _outlines(
    gates: Sequence[GateDescription], usual: float, reference: float, wait: float
) -> list[Outline]:
    of_gates = _best_bases(frozenset(gate.name for gate in gates))
    outlines = []
    for gated, share, count in DEPTHS:
        depth = whole_periods(share * (usual if gated else reference), PERIOD) if share else 0
        # The twirl alone turns no Pauli into another, so its decays need every basis.
        bases = BASES if depth and not gated else of_gates
        for index in range(count or len(bases)):
            turn, place = divmod(index // 2 if count else index, len(bases))
            bits = OUTCOMES[2][(2 * (turn + place) + index % 2) % 4 if count else index % 4]
            outlines.append(Outline(gated=gated, depth=depth, basis=bases[place], ideal_bits=bits))
    for share, outcomes in WAITING_DEPTHS if wait else ():
        depth = whole_periods(share * usual, PERIOD) if share else 0
        outlines += [
            Outline(gated=depth > 0, depth=depth, basis="ZZ", ideal_bits=bits, wait=wait)
            for bits in outcomes
        ]
    return outlines


@cache
def _best_bases(names: frozenset[str]) -> tuple[str, ...]:
    """The bases that measure these gates' errors best: five for one kind of gate.

    Paulis that a gate turns into each other decay alike, so one of each such orbit is enough.
    """
    actions = [PauliAction.of(PAIR_GATES[name].to_matrix()) for name in sorted(names)]
    orbits = [orbit for action in actions for orbit in action.orbits[1:]]
    seen = {b: [np.isin(orbit, measured_paulis(b)).sum() for orbit in orbits] for b in BASES}
    sizes = np.array([len(orbit) for orbit in orbits])

    def variance(bases: tuple[str, ...]) -> float:
        shares = np.mean([seen[basis] for basis in bases], axis=0)
        return float((sizes**2 / shares).sum()) if shares.all() else np.inf

    return min((bases for size in (5, 7, 9) for bases in combinations(BASES, size)), key=variance)


def random_flips(outlines: Mapping[str, Outline], rng: np.random.Generator) -> str:
    """Return a gate's ``flips``.

    Draws that differ only by chance keep their opposite bits, and so do all without steps. Those
    that end in a wait are not flipped.
    """
    kinds = [(o.gated, o.depth, o.basis if o.depth else "") for o in outlines.values()]
    flips = dict(zip(kinds, rng.integers(4, size=len(kinds)).tolist(), strict=True))
    pairs = zip(kinds, outlines.values(), strict=True)
    return "".join(str(0 if outline.wait else flips[kind]) for kind, outline in pairs)

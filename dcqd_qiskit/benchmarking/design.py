"""The design of cycle benchmarking: the depths, bases and draws, and the order of all circuits.

Under a Pauli twirl, the mean of a Pauli P after k repetitions of the gate is A_P λ_Pᵏ, where A_P
holds the errors of preparation and readout (Erhard et al., Nat. Commun. 10, 5347 (2019)). A
reference of the layers alone takes their share out of λ_P.

All circuits of a job get the same shots, so a share of the shots is a number of circuits.
"""

from collections.abc import Sequence
from itertools import cycle

import numpy as np

from dcqd_qiskit.benchmarking.gate import GateDescription
from dcqd_qiskit.benchmarking.sequences import (
    Draw,
    measured_paulis,
    product_bases,
)
from dcqd_qiskit.benchmarking.twirl import TwirlSampler

# The process infidelity assumed of a gate on one and on two qubits, where nothing is reported. It
# is that of a good device, since the depths reach further towards worse gates than towards better.
UNREPORTED_INFIDELITY = {1: 5e-4, 2: 3e-3}
# The deepest circuits decay by exp(−this). The predicted error bar of a CZ is least near 1, and 5 %
# larger here, where circuits are shorter and rotations scatter the draws less.
DEEPEST_DECAY = 0.7
# (share of the deepest depth, draws of each basis). Each depth is a fifth of the next, so one of
# them is near its best for a gate up to about 30 times worse than expected. Draws come in pairs,
# with opposite bits; the deepest have every ideal outcome equally often.
GATED_DEPTHS = ((0, 2), (1 / 25, 2), (1 / 5, 2), (1, 8))
REFERENCE_DEPTHS = ((1 / 5, 2), (1, 4))
# One qubit has 3 bases where two have 9, and its deep circuits scatter more.
ONE_QUBIT_DRAWS = 4
# The ideal outcomes on one and on two qubits, in turn. Neighbours have opposite bits, so that their
# mean shows leakage and nothing else.
OUTCOMES = {1: (0, 1), 2: (0, 3, 1, 2)}
# (share of the deepest depth, draws of each basis) that show whether the error grows along a train
# of gates. The curvature of a decay is best seen where about a tenth of the signal is left.
LONG_TRAINS = (3, 3)
# The draws that end in a wait need no signal, so they run up to this many times the deepest depth.
WAITING_DEPTH = 3
# (share of that depth, draws). The shallower tell a large leakage, which the deep ones saturate.
WAITING_DEPTHS = ((1, 10), (1 / 4, 2))
# The draws without steps that measure the wait: from |0…0⟩, which has next to no shot noise, and
# from |1…1⟩.
BARE_WAITS = (1, 4)
# |2⟩ lives for T1/2. Longer circuits gather little more of it, and a longer wait shows little more.
# The limit in seconds bounds their cost.
WAIT_IN_T1 = 0.5
LONGEST_WAIT = 150e-6


def depth_for(rate: float, period: int, longest: float) -> int:
    """Return the deepest depth, for signals that decay by ``rate`` in each step."""
    return whole_periods(min(DEEPEST_DECAY / rate, longest), period)


def decay_draws(
    gate: GateDescription, deepest: int, deepest_reference: int | None, rng: np.random.Generator
) -> list[Draw]:
    """Return the twirled circuits."""
    action = gate.action
    num_qubits = gate.num_qubits
    depths = [(True, share * deepest, count) for share, count in GATED_DEPTHS]
    if deepest_reference is not None:
        depths += [(False, share * deepest_reference, count) for share, count in REFERENCE_DEPTHS]
    scale = ONE_QUBIT_DRAWS if num_qubits == 1 else 1
    outcomes = OUTCOMES[num_qubits]
    draws = []
    for turn, basis in enumerate(_bases(gate)):
        for gated, depth, count in depths:
            steps = whole_periods(depth, action.period) if depth else 0
            for index in range(scale * count):
                bits = outcomes[(index + 2 * turn) % len(outcomes)]
                draws.append(_draw(gate, steps, basis, bits, rng, gated=gated))
    return draws


def long_trains(
    gate: GateDescription, deepest: int, longest: float, rng: np.random.Generator
) -> list[Draw]:
    """Return twirled circuits beyond the deepest, in which a growing error bends the decay."""
    share, count = LONG_TRAINS
    outcomes = cycle(OUTCOMES[gate.num_qubits])
    bases = _bases(gate) * count
    steps = whole_periods(min(share * deepest, longest), gate.action.period)
    return [_draw(gate, steps, basis, next(outcomes), rng) for basis in bases]


def waiting_draws(
    gate: GateDescription, deepest: int, longest: float, rng: np.random.Generator
) -> list[Draw]:
    """Return twirled circuits that end in a wait, in which |2⟩ falls to |1⟩ and shows.

    There are none if the backend reports no T1, or if the twirl does not keep track of each Z.
    """
    basis = "Z" * gate.num_qubits
    rates = gate.relaxation_rates
    if not (gate.duration and rates.all() and set(measured_paulis(basis)) <= {*gate.action.paulis}):
        return []
    wait = min(WAIT_IN_T1 / float(np.exp(np.log(rates).mean())), LONGEST_WAIT)
    steps = min(WAITING_DEPTH * deepest, wait / (gate.duration + gate.layer_duration), longest)
    outcomes = cycle(OUTCOMES[gate.num_qubits])
    cases = [
        (whole_periods(share * steps, gate.action.period), next(outcomes))
        for share, count in WAITING_DEPTHS
        for _ in range(count)
    ]
    cases += [(0, 0)] * BARE_WAITS[0] + [(0, 2**gate.num_qubits - 1)] * BARE_WAITS[1]
    return [_draw(gate, depth, basis, bits, rng, wait=wait) for depth, bits in cases]


def _bases(gate: GateDescription) -> list[str]:
    """Only a basis that holds a Pauli which the twirl keeps track of shows a decay."""
    tracked = set(gate.action.paulis)
    return [b for b in product_bases(gate.num_qubits) if set(measured_paulis(b)) & tracked]


def _draw(
    gate: GateDescription,
    steps: int,
    basis: str,
    bits: int,
    rng: np.random.Generator,
    *,
    gated: bool = True,
    wait: float = 0.0,
) -> Draw:
    gated = gated and steps > 0
    sampler = TwirlSampler(gate.action, rng)
    paulis = sampler.independent(steps, basis, bits, gated=gated, between=gate.twirl_paulis)
    layers = "".join(map("{:x}".format, paulis.tolist()))
    return Draw(gated=gated, basis=basis, layers=layers, ideal_bits=bits, wait=wait)


def shuffled(labels: Sequence[str], rng: np.random.Generator) -> list[str]:
    """Return a random order, so that what one circuit leaves behind does not go with the depth."""
    return [labels[place] for place in rng.permutation(len(labels))]


def whole_periods(depth: float, period: int) -> int:
    """Return the nearest depth that is a whole number of periods, and at least one."""
    return max(round(depth / period), 1) * period

"""Choosing the depths and draws of a diagnosis's twirled decays, and the order of all circuits.

All circuits of a job get the same shots, so a share of the shots is a number of circuits.
"""

from collections.abc import Mapping, Sequence
from functools import cache
from itertools import product

import numpy as np

from dcqd_qiskit.designs.twirl import PauliAction, commutation_signs
from dcqd_qiskit.protocols.diagnosis.sequences import Draw, Rung, measured_paulis, parity_signs
from dcqd_qiskit.protocols.diagnosis.subject import Subject

# The deepest circuits decay by exp(−this). The predicted error bar of a CZ is least near 1, and 5 %
# larger here, where circuits are shorter and rotations scatter the draws less.
DEEPEST_DECAY = 0.7
# (share of the deepest depth, draws of each basis). Each depth is a fifth of the next, so one of
# them is near its best for a gate up to about 30 times worse than expected. Draws come in pairs,
# for mirrored order; the deepest have every ideal outcome equally often.
GATED_DEPTHS = ((0, 2), (1 / 25, 2), (1 / 5, 2), (1, 8))
REFERENCE_DEPTHS = ((1 / 5, 2), (1, 4))
# One qubit has 3 bases where two have 9, and its deep circuits scatter more.
ONE_QUBIT_DRAWS = 4


def depth_for(rate: float, period: int, longest: float) -> int:
    """Return the deepest depth, for signals that decay by ``rate`` in each step."""
    return _multiple(min(DEEPEST_DECAY / rate, longest), period)


def decay_draws(
    subject: Subject, deepest: int, deepest_reference: int | None, rng: np.random.Generator
) -> list[Draw]:
    """Return the twirled circuits. Neighbours in the list are to run at mirrored times."""
    action = subject.action
    num_qubits = subject.num_qubits
    depths = [(True, share * deepest, count) for share, count in GATED_DEPTHS]
    if deepest_reference is not None:
        depths += [(False, share * deepest_reference, count) for share, count in REFERENCE_DEPTHS]
    scale = ONE_QUBIT_DRAWS if num_qubits == 1 else 1
    # Each pair has opposite bits, so that its mean shows leakage and nothing else.
    outcomes = (0, 1) if num_qubits == 1 else (0, 3, 1, 2)
    draws = []
    for turn, basis in enumerate(_useful_bases(action, num_qubits)):
        for gated, depth, count in depths:
            steps = _multiple(depth, action.period) if depth else 0
            for index in range(scale * count):
                bits = outcomes[(index + 2 * turn) % len(outcomes)]
                draws.append(_draw(subject, gated and steps > 0, steps, basis, bits, rng))
    return draws


def mirrored(
    labels: Sequence[str], circuits: Mapping[str, Draw | Rung], rng: np.random.Generator
) -> list[str]:
    """Order labels so that neighbours lie symmetric about the middle, where linear drift cancels.

    The circuits of each depth are spread evenly in time, so that all depths see a jump alike.
    """
    pairs = list(zip(labels[::2], labels[1::2], strict=True))
    firsts = (circuits[label] for label, _ in pairs)
    kinds = [(type(circuit), circuit.gated, circuit.depth) for circuit in firsts]
    places = np.zeros(len(pairs))
    for kind in dict.fromkeys(kinds):
        members = [index for index, other in enumerate(kinds) if other == kind]
        places[members] = (rng.permutation(len(members)) + rng.random()) / len(members)
    ordered = [pairs[index][:: rng.choice((1, -1))] for index in np.argsort(places)]
    return [early for early, _ in ordered] + [late for _, late in reversed(ordered)]


def _draw(
    subject: Subject, gated: bool, depth: int, basis: str, bits: int, rng: np.random.Generator
) -> Draw:
    """Random Paulis, the last of them among those that lead to the ideal outcome ``bits``."""
    count = subject.num_qubits
    commutes = commutation_signs(count)
    action = subject.action if gated else _no_gate(count)
    paulis = rng.choice(subject.twirl_paulis, depth + 1)
    paulis[0] = rng.integers(4**count)
    suitable = np.ones(4**count, dtype=bool)
    for measured, wanted in zip(measured_paulis(basis), parity_signs(count)[bits], strict=True):
        if measured in subject.action.paulis:
            path = action.path(measured, depth)[:-1]
            sign = commutes[paulis[:-1], path].prod() * action.signs[path].prod()
            suitable &= sign * commutes[measured] == wanted
    paulis[-1] = rng.choice(np.flatnonzero(suitable))
    layers = "".join(map("{:x}".format, paulis.tolist()))
    return Draw(gated=gated, basis=basis, layers=layers, ideal_bits=bits)


@cache
def _no_gate(num_qubits: int) -> PauliAction:
    return PauliAction.of(np.eye(2**num_qubits))


def _multiple(depth: float, period: int) -> int:
    return max(round(depth / period), 1) * period


def _useful_bases(action: PauliAction, num_qubits: int) -> list[str]:
    """The bases that hold a Pauli which the twirl keeps track of."""
    bases = map("".join, product("XYZ", repeat=num_qubits))
    return [basis for basis in bases if set(measured_paulis(basis)) & set(action.paulis)]

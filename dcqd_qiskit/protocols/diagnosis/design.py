"""Choosing the depths, sequences and shot shares of a diagnosis from the error to expect.

All circuits of a job get the same shots, so a share of the shots is a number of circuits.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from itertools import cycle, islice, product

import numpy as np

from dcqd_qiskit.designs.twirl import Layer, PauliAction, commutation_signs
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
# An angle's error bar falls as exp(decay) / depth, but what the ladder's model leaves out grows
# with depth. So the ladder stops at half the depth of the decays.
LADDER_SHARE_OF_DEPTH = 0.5
# Each rung fixes the branch of the next: an angle known to 0.1 rad of one is good to 0.4 of that.
RUNG_RATIO = 4
# The short ladder of an sx has this many depths, at most 6 times apart.
TILT_RUNGS = 4

# A word for each of I, X, Y and Z, and the same with its pulses reversed. Rungs take them in turn,
# which tells the pulses' errors from the gate's.
_TWO_QUBIT_WORDS = (("", "0", "1", "01"), ("", "2", "3", "23"))
_ONE_QUBIT_WORDS = (("", "0", "1", "z"), ("", "2", "3", "z"))
# Without the gate: pulses that add up their over-rotation and crosstalk, pulses that add up their
# tilt, and a wait, which adds up detuning and ZZ.
_REFERENCE_LAYERS: dict[int, list[Layer]] = {
    1: [("0",), ("02",)],
    2: [("0", "."), (".", "0"), ("0.", ".0"), ("02", ".."), ("..", "02"), (".", ".")],
}
# (input, basis) on one qubit: both quadratures of a turn about each axis.
_ONE_QUBIT_SETTINGS = ("XY", "YZ", "ZX", "XX", "YY", "ZZ")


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


def ladder_rungs(num_qubits: int, deepest: int) -> list[Rung]:
    """Return the ladder that determines every angle. Each of its circuits is to run twice."""
    depths = rung_depths(deepest)
    # A fixed seed: these settings only have to be spread evenly, and the tests run this very set.
    rng = np.random.default_rng(0)
    rungs = _bare_rungs(num_qubits)
    # On two qubits the other layers' rungs fill in what one setting misses. On one, too few do.
    per_rung = len(_ONE_QUBIT_SETTINGS) if num_qubits == 1 else 1
    gated_depths = depths if num_qubits == 1 else [*depths, depths[-1]]
    reference_depths = depths[::-2] if num_qubits == 1 else gated_depths[1:]
    for letters in product(range(4), repeat=num_qubits):
        settings = _settings(num_qubits, rng)
        for turn, depth in enumerate(gated_depths):
            layer = _layer(letters, reversed_pulses=turn % 2)
            for state, basis in islice(settings, per_rung):
                rungs.append(Rung(gated=True, depth=depth, layer=layer, state=state, basis=basis))
    for layer in _REFERENCE_LAYERS[num_qubits]:
        settings = _settings(num_qubits, rng)
        for depth in reference_depths:
            for state, basis in islice(settings, per_rung):
                rungs.append(Rung(gated=False, depth=depth, layer=layer, state=state, basis=basis))
    return rungs


def tilt_rungs(deepest: int) -> list[Rung]:
    """Return the few rungs that give the angles of an sx well enough for its virtual twirl.

    They run once each, with neighbours in the list at mirrored times.
    """
    rungs = _bare_rungs(1)[:2]
    top = max(rung_depths(deepest)[-2], RUNG_RATIO)
    for depth in dict.fromkeys(
        np.geomspace(RUNG_RATIO, top, TILT_RUNGS).round().astype(int).tolist()
    ):
        for word, state in (("z", "X"), ("1", "X"), ("3", "X"), ("", "Z")):
            for basis in (state, "Y"):
                rungs.append(Rung(gated=True, depth=depth, layer=(word,), state=state, basis=basis))
    return rungs


def rung_depths(deepest: int) -> list[int]:
    """Return depths from 1 up to the ladder's top, which has a rung at its half too."""
    top = max(round(LADDER_SHARE_OF_DEPTH * deepest), RUNG_RATIO)
    count = max(int(np.ceil(np.log(top / 2) / np.log(RUNG_RATIO))), 1)
    below = np.geomspace(1, top / 2, count + 1).round().astype(int)
    return [*dict.fromkeys(below.tolist()), top]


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


def _bare_rungs(num_qubits: int) -> list[Rung]:
    """Inputs and measurements with nothing between: the readout, and then the π/2 pulses."""
    cases = [(bits, "Z", "Z") for bits in range(2**num_qubits)]
    cases += [(0, state, basis) for state, basis in ("XX", "XY", "XZ", "YX", "ZX")]
    nothing = ("",) * num_qubits
    return [
        Rung(
            gated=False,
            depth=0,
            layer=nothing,
            flipped=bits,
            state=state * num_qubits,
            basis=basis * num_qubits,
        )
        for bits, state, basis in cases
    ]


def _layer(letters: Sequence[int], *, reversed_pulses: int) -> Layer:
    if len(letters) == 1:
        return (_ONE_QUBIT_WORDS[reversed_pulses][letters[0]],)
    # One qubit at a time, so that the model needs nothing about two pulses at once.
    first, second = (_TWO_QUBIT_WORDS[reversed_pulses][letter] for letter in letters)
    return first + "." * len(second), "." * len(first) + second


def _settings(num_qubits: int, rng: np.random.Generator) -> Iterator[tuple[str, str]]:
    """Yield (input, basis) without end, each input and each basis as often as any other."""
    if num_qubits == 1:
        yield from cycle((state, basis) for state, basis in map(tuple, _ONE_QUBIT_SETTINGS))
    bases = list(map("".join, product("XYZ", repeat=num_qubits)))
    while True:
        yield from zip(
            rng.permutation(bases).tolist(), rng.permutation(bases).tolist(), strict=True
        )

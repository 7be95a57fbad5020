"""The stabilizer states that detect a layer's Pauli errors, and their twirled circuits.

A circuit prepares a graph state, repeats the layer an even number of times under a Pauli twirl,
undoes the preparation and reads every qubit. Without errors its outcome is known, and each Pauli
error flips a known set of bits, its syndrome. DCQD's Bell pairs are the graph in which each qubit
has one ancilla, and product states are the graph without edges. A setting is a choice of the
one-qubit Cliffords that follow the graph's gates.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import product
from typing import Literal, NamedTuple

import numpy as np
import rustworkx

from dcqd_qiskit.benchmarking.layer import Layer
from dcqd_qiskit.benchmarking.layer_twirl import draw_pulses
from dcqd_qiskit.channels.arrays import Record
from dcqd_qiskit.channels.sites import place_digits
from dcqd_qiskit.circuits.dressing import (
    CODES,
    CONJUGATED,
    HADAMARD,
    INVERSE,
    PRODUCT,
    random_codes,
    with_half_turns,
)
from dcqd_qiskit.circuits.tiles import piece_indices, spelled
from dcqd_qiskit.fitting.outcomes import BitCounts, unpack_bits

ProbeKind = Literal["bell", "graph", "product"]

# The orthogonal array OA(9, 4, 3, 2): any two columns hold all nine pairs of letters.
_ARRAY = np.array([(a, b, (a + b) % 3, (a + 2 * b) % 3) for a, b in product(range(3), repeat=2)])
NUM_SETTINGS = 2 * len(_ARRAY)
# How many settings are left unentangled: the fewest of these that tell all rates apart. Bell pairs
# need some, since an ancilla's errors look like its partner's.
LONE_SETTINGS = {"bell": (3, 9), "graph": (0, 3, 9), "product": (0,)}
# (share of the deepest depth, twirls of each setting). The shallow ones serve gates that are far
# worse than the median, and test the exponential. Twirls come in pairs with opposite outcomes,
# which cancels the asymmetry of the readout, and an error bar needs two pairs.
LADDER = ((0, 4), (1 / 5, 4), (1, 28))
# The deepest depth times the process infidelity of a typical gate. The variance of the rates is
# flat near these, which is where it is least for depolarizing gates.
BEST_DECAY = {"bell": 0.3, "graph": 0.22, "product": 0.35}
# A choice, which keeps a Heron's circuit under 20 µs and its template under 10⁵ parameters.
MAX_DEPTH = 128
# Five bits in a row lower the rates' error by 6 %. Six give another 1.5 %, in twice the time.
CHAIN_WINDOW = 5


class Draw(NamedTuple):
    """One twirled circuit. ``outcome`` holds the bits that it gives without errors."""

    setting: int
    depth: int
    outcome: np.ndarray


class Probes(Record):
    """The circuits that measure one layer's Pauli rates.

    Attributes:
        layer: The layer, with any ancillas as idle qubits.
        bonds: The layers of gates that make the graph.
        settings: The last Clifford of the preparation on each wire, as a letter.
        num_lone: How many of the first settings have no bonds.
        depths: The depth of each twirl of a setting.
        outcomes: For each pair of twirls, the first one's ideal outcome in hexadecimal.
    """

    layer: Layer
    bonds: tuple[Layer, ...]
    settings: tuple[str, ...]
    num_lone: int
    depths: tuple[int, ...]
    outcomes: tuple[str, ...]

    @cached_property
    def draws(self) -> list[Draw]:
        """Every circuit, by setting and then by depth."""
        outcomes = opposite_pairs(self.outcomes, len(self.layer.qubits))
        cells = product(range(len(self.settings)), self.depths)
        return [Draw(*cell, outcome) for cell, outcome in zip(cells, outcomes, strict=True)]

    def _preparation(self, setting: int) -> tuple[Sequence[Layer], np.ndarray]:
        """The bonds, and the Cliffords before, between and after them."""
        bonds = self.bonds if setting >= self.num_lone else ()
        # Between Hadamards on its target, a CX or an ECR is a CZ up to gates that keep Z.
        turns = np.zeros((len(bonds), len(self.layer.qubits)), np.uint8)
        for row, bond in zip(turns, bonds, strict=True):
            gates = zip(bond.names, bond.gates, strict=True)
            row[[bond.wires[target] for name, (_, target) in gates if name != "cz"]] = HADAMARD
        last = piece_indices(self.settings[setting])
        return bonds, PRODUCT[[*turns, last], [np.full_like(last, HADAMARD), *turns]]

    def syndromes(self, setting: int, paulis: np.ndarray) -> np.ndarray:
        """Return the bits that each Pauli flips in a setting."""
        bonds, slots = self._preparation(setting)
        for bond, slot in zip(reversed(bonds), slots[:0:-1], strict=True):
            paulis = bond.images(CONJUGATED[INVERSE[slot], paulis])
        paulis = CONJUGATED[INVERSE[slots[0]], paulis]
        return (paulis == 1) | (paulis == 2)

    def windows(self, setting: int) -> np.ndarray:
        """Return sets of nearby bits, whose parities tell two errors from one that mimics them.

        They are all subsets of a few bits in a row on a graph state's chains, and otherwise of the
        bits of two gates or idle qubits that are coupled.
        """
        layer = self.layer
        bonds, _ = self._preparation(setting)
        if len(bonds) > 1:
            chains = layer.graph(gate for bond in bonds for gate in bond.gates)
            found = rustworkx.connected_subgraphs(chains, min(CHAIN_WINDOW, len(chains)))
            # Their order differs from call to call, and would move the fit a little.
            windows = sorted(map(sorted, found))
        else:
            pairs = () if bonds else layer.couplings
            groups = ({*layer.group_of[a], *layer.group_of[b]} for a, b in pairs)
            windows = [[layer.wires[qubit] for qubit in group] for group in groups]
        subsets = [np.zeros((2 ** len(wires), len(layer.qubits)), bool) for wires in windows]
        for rows, wires in zip(subsets, windows, strict=True):
            rows[:, wires] = place_digits(len(wires), 2)
        return np.vstack([np.zeros(len(layer.qubits), bool), *subsets])

    def circuit(self, draw: Draw, rng: np.random.Generator) -> tuple[list[int], np.ndarray]:
        """Return a draw's steps, as places in (layer, *bonds), and the codes of its slots."""
        bonds, slots = self._preparation(draw.setting)
        inward = list(range(1, len(bonds) + 1))
        order = np.array([*inward, *[0] * draw.depth, *inward[::-1]], int)
        plain = np.zeros((len(order) + 1, slots.shape[1]), np.uint8)
        plain[: len(slots)] = slots
        plain[-len(slots) :] = PRODUCT[INVERSE[slots[::-1]], plain[-len(slots) :]]
        frames = rng.integers(4, size=plain.shape, dtype=np.uint8)
        frames[-1] = draw.outcome ^ 3 * (frames[-1] & 1)
        # Between the repetitions, the pulses on a CZ's qubits decide the frame up to a Z.
        first = len(bonds)
        gaps, wires = slice(first + 1, first + draw.depth), self._cz_wires
        if is_pulsed := bool(draw.depth and wires.size):
            pulses = draw_pulses(draw.depth, len(wires), rng)
            flipped = frames[first, wires] ^ np.logical_xor.accumulate(pulses > 0)
            frames[gaps, wires] = flipped ^ 3 * (frames[gaps, wires] & 1)
        undone = np.zeros_like(frames)
        for place, step in enumerate((self.layer, *bonds)):
            undone[1:][order == place] = step.images(frames[:-1][order == place])
        cliffords = PRODUCT[frames, PRODUCT[plain, undone]]
        codes = random_codes(cliffords, rng)
        if is_pulsed:
            signs = rng.integers(2, size=pulses.shape)
            aimed = CODES[cliffords[gaps, wires], 2 * signs + (pulses == 2)]
            codes[gaps, wires] = np.where(pulses, aimed, codes[gaps, wires])
        codes[0] = with_half_turns(codes[: first + 1], rng)
        return order.tolist(), codes[:, None]

    @cached_property
    def _cz_wires(self) -> np.ndarray:
        layer = self.layer
        gates = (gate for gate, name in zip(layer.gates, layer.names, strict=True) if name == "cz")
        return np.array([[layer.wires[qubit] for qubit in gate] for gate in gates], int)

    def flips(self, counts: Sequence[BitCounts]) -> Iterator[list[np.ndarray]]:
        """For each setting, the flipped bits of each pair of twirls, indexed [wire, shot]."""
        pairs = zip(self.draws, counts, strict=True)
        shots = (shot_bits(each, len(draw.outcome)) ^ draw.outcome for draw, each in pairs)
        for _ in self.settings:
            yield [np.vstack([next(shots), next(shots)]).T.copy() for _ in self.depths[::2]]


def random_outcomes(count: int, width: int, rng: np.random.Generator) -> tuple[str, ...]:
    """Return random outcomes in hexadecimal, whose bit k is that of wire k."""
    bits = rng.integers(2, size=(count, width), dtype=np.uint8)
    return tuple(row[::-1].tobytes().hex() for row in np.packbits(bits, 1, "little"))


def opposite_pairs(outcomes: Sequence[str], width: int) -> list[np.ndarray]:
    """Return the bits of each such outcome, followed by their opposites."""
    firsts = unpack_bits([int(text, 16) for text in outcomes], width)
    return [first ^ flip for first in firsts for flip in (0, 1)]


def shot_bits(counts: BitCounts, width: int) -> np.ndarray:
    """Return the bits of every shot, indexed [shot, wire]."""
    repeats = np.rint(list(counts.values())).astype(int)
    return np.repeat(unpack_bits(list(counts), width), repeats, axis=0)


def design_probes(
    layer: Layer,
    kind: ProbeKind,
    bonds: Sequence[Layer],
    num_lone: int,
    gate_error: float,
    rng: np.random.Generator,
) -> Probes:
    """Return random settings, and depths for gates of about this process infidelity."""
    width = len(layer.qubits)
    saturation = rustworkx.ColoringStrategy.Saturation
    colours = rustworkx.graph_greedy_color(layer.graph(layer.couplings), strategy=saturation)
    columns = np.array([colours[wire] % _ARRAY.shape[1] for wire in range(width)])
    axes = []
    for _ in range(NUM_SETTINGS // len(_ARRAY)):
        letters = rng.permuted(np.tile([1, 2, 3], (width, 1)), axis=1)
        axes += list(letters[np.arange(width), _ARRAY[:, columns]])
    if num_lone < len(_ARRAY):
        axes[:num_lone] = [(axes[0] + turn) % 3 + 1 for turn in range(num_lone)]
    # Eight Cliffords turn X into each axis.
    by_axis = np.argsort(CONJUGATED[:, 1], kind="stable").reshape(3, 8)
    settings = by_axis[np.array(axes) - 1, rng.integers(8, size=(NUM_SETTINGS, width))]

    deepest = min(BEST_DECAY[kind] / gate_error, MAX_DEPTH)
    depths = [
        2 * max(round(share * deepest / 2), rung)
        for rung, (share, twirls) in enumerate(LADDER)
        for _ in range(twirls)
    ]
    return Probes(
        layer=layer,
        bonds=tuple(bonds),
        settings=tuple(map(spelled, settings)),
        num_lone=num_lone,
        depths=tuple(depths),
        outcomes=random_outcomes(NUM_SETTINGS * len(depths) // 2, width, rng),
    )

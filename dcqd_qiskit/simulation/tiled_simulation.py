"""Simulation of circuits that are stored as *tiles*; see `circuits.tiles`.

No gate joins two tiles, so the qubits of each are simulated by themselves, piece by piece.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction
from qiskit.quantum_info import pauli_basis

from dcqd_qiskit.channels.sites import apply_sites
from dcqd_qiskit.circuits.tiles import TILE, piece_indices, placed_pieces, written_out
from dcqd_qiskit.simulation.channel_cache import ChannelCache, Propagator
from dcqd_qiskit.simulation.noise import NoisyAer, noise_on
from dcqd_qiskit.simulation.simulator import Simulation

Group = tuple[int, ...]


@dataclass
class _Share:
    """What one circuit does on a group: its waits and its tile, and the bit of each qubit."""

    items: list[CircuitInstruction] = field(default_factory=list)
    bits: dict[int, int] = field(default_factory=dict)


class TiledSimulation:
    """Circuits in which every measured qubit is in one tile, and is read at the end."""

    def __init__(self, circuits: Sequence[QuantumCircuit], backend: Any, noise_model: Any) -> None:
        self._backend = backend
        self._circuits = {circuit.name: circuit for circuit in circuits}
        self._like = QuantumCircuit(*circuits[0].qregs)
        self._shares = {circuit.name: _shares_of(circuit) for circuit in circuits}
        qubits = {q for shares in self._shares.values() for group in shares for q in group}
        self._noise = noise_on(backend, qubits, noise_model)
        self._solved: dict[Group, dict[str, np.ndarray] | Simulation] = {}

    def results(self, label: str, shots: int, rng: np.random.Generator) -> list[Any]:
        """Return a circuit's metadata, counts and number of bits, as a list of one."""
        circuit = self._circuits[label]
        shares = self._shares[label]
        if shots > 2**circuit.num_clbits and all(isinstance(self._solve(g), dict) for g in shares):
            return [(circuit.metadata, self._drawn_at_once(label, shots, rng), circuit.num_clbits)]
        bits = np.zeros((shots, circuit.num_clbits), dtype=np.uint8)
        for group, share in shares.items():
            solved = self._solve(group)
            if isinstance(solved, Simulation):
                counts = solved.sample(label, shots, rng)
                outcomes = rng.permutation(np.repeat(list(counts), list(counts.values())))
            else:
                outcomes = solved[label].cumsum()[:-1].searchsorted(rng.random(shots), "right")
            for place, qubit in enumerate(group):
                bits[:, share.bits[qubit]] = outcomes >> place & 1
        rows, repeats = np.unique(
            np.packbits(bits, axis=1, bitorder="little"), axis=0, return_counts=True
        )
        keys = [int.from_bytes(row, "little") for row in rows]
        return [(circuit.metadata, dict(zip(keys, repeats.tolist(), strict=True)), len(bits.T))]

    def _drawn_at_once(self, label: str, shots: int, rng: np.random.Generator) -> dict[int, int]:
        """One multinomial draw, whose time and memory do not grow with the shots."""
        outcomes, chances = np.zeros(1, int), np.ones(1)
        for group, share in self._shares[label].items():
            values = np.arange(2 ** len(group))
            keys = sum((values >> k & 1) << share.bits[qubit] for k, qubit in enumerate(group))
            outcomes = np.add.outer(outcomes, keys).ravel()
            chances = np.kron(chances, self.chances(label, group))
        counts = rng.multinomial(shots, chances / chances.sum())
        return dict(zip(outcomes[counts > 0].tolist(), counts[counts > 0].tolist(), strict=True))

    def chances(self, label: str, group: Group) -> np.ndarray:
        """Return the probabilities of a group's outcomes, whose bit k is that of its qubit k."""
        solved = self._solve(group)
        if not isinstance(solved, Simulation):
            return solved[label]
        expected = solved.expected(label)
        return np.array([expected.get(outcome, 0.0) for outcome in range(2 ** len(group))])

    def _solve(self, group: Group) -> dict[str, np.ndarray] | Simulation:
        if group not in self._solved:
            noise = self._noise.on(group)
            shares = {label: of[group] for label, of in self._shares.items() if group in of}
            aer = NoisyAer(self._backend, noise)
            if (
                aer.allows("density_matrix")
                and noise.readout_is_classical
                and noise.is_by_instruction
            ):
                self._solved[group] = self._multiplied(group, shares, aer)
            else:
                circuits = [self._alone(label, group, share) for label, share in shares.items()]
                self._solved[group] = Simulation(written_out(circuits), self._backend, noise)
        return self._solved[group]

    def _multiplied(
        self, group: Group, shares: dict[str, _Share], aer: NoisyAer
    ) -> dict[str, np.ndarray]:
        """Aer gives the channel of each distinct instruction, and those are multiplied here."""
        cache = ChannelCache(aer, self._like)
        tiles = [share.items[-1] for share in shares.values()]
        pieces = placed_pieces(tiles[0].operation, tiles[0].qubits)
        waits = [share.items[:-1] for share in shares.values()]
        sequences = [cache.stages(items) for items in (*pieces.values(), *waits)]
        channels = Propagator(cache, group, sequences).channels()
        # In the basis of Paulis, channels are real, and those with I and Z alone give the counts.
        paulis = np.array([p.to_matrix().ravel("F") for p in pauli_basis(len(group))]).T
        size = 2 ** len(group)
        transfers = (paulis.conj().T @ np.array(channels) @ paulis).real / size
        steps, of_waits = np.split(transfers, [len(pieces)])
        starts = of_waits @ paulis[0].real
        finals = _after([tile.operation.order for tile in tiles], steps, starts)
        held = (finals @ paulis[:: size + 1].T.real / size).clip(min=0)
        read = apply_sites([aer.noise.confusion(qubit) for qubit in group], held)
        return dict(zip(shares, read / read.sum(axis=1, keepdims=True), strict=True))

    def _alone(self, label: str, group: Group, share: _Share) -> QuantumCircuit:
        circuit = QuantumCircuit(self._like.num_qubits, len(group), name=label)
        for item in share.items:
            circuit._append(item)
        circuit.measure(group, circuit.clbits)
        return circuit


def _after(orders: Sequence[str], steps: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Return each state after its tile. Tiles of the same length take their steps together."""
    finals = np.empty_like(starts)
    lengths = np.array(list(map(len, orders)))
    for length in set(lengths.tolist()):
        rows = np.flatnonzero(lengths == length)
        states = starts[rows, :, None]
        for indices in np.transpose([piece_indices(orders[row]) for row in rows.tolist()]):
            states = steps[indices] @ states
        finals[rows] = states[..., 0]
    return finals


def _shares_of(circuit: QuantumCircuit) -> dict[Group, _Share]:
    index = {wire: place for place, wire in enumerate(circuit.qubits)}
    items = list(circuit.data)
    shares = {tuple(map(index.__getitem__, i.qubits)): _Share() for i in items if i.name == TILE}
    share_of = {qubit: share for group, share in shares.items() for qubit in group}
    for item in items:
        qubit = index[item.qubits[0]]
        if item.name == "measure":
            share_of[qubit].bits[qubit] = circuit.find_bit(item.clbits[0]).index
        elif item.name != "barrier":
            share_of[qubit].items.append(item)
    return shares

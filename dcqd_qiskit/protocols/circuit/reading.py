"""The user's circuit: its qubits, its layers, and what a diagnosis cannot measure in it."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Gate
from qiskit.quantum_info import Operator

from dcqd_qiskit.benchmarking.layer import Layer, Pair
from dcqd_qiskit.channels.definitions import as_defined, redefined_names
from dcqd_qiskit.channels.gate_names import plain_name
from dcqd_qiskit.channels.size import check_size
from dcqd_qiskit.checks import qubit_indices, warn_and_keep
from dcqd_qiskit.circuits.device import Device
from dcqd_qiskit.circuits.layering import PlacedGate, placed_gate, split_layers
from dcqd_qiskit.circuits.naming import process_name
from dcqd_qiskit.circuits.native import as_circuit
from dcqd_qiskit.designs.sequences import PAIR_GATES
from dcqd_qiskit.error_bars import show_exact
from dcqd_qiskit.results.origin import qubit_words

# A wider circuit that leaves most of its wires untouched is taken to be written on a whole chip.
WIDEST_WITH_UNUSED = 20
# No chip couples a qubit to more others. A backend that does has no geometry to go by.
MOST_NEIGHBOURS = 6
# The build-up of rotations is simulated on a state vector, for at most so many qubits and layers.
MOST_SIMULATED = (12, 400)
# A choice: delays that lengthen the circuit by less than this share are a scheduler's padding.
PADDING = 0.1
MOST_NAMED = 5

LayerKey = frozenset[PlacedGate]


class UserCircuit:
    """A checked circuit.

    Attributes:
        physical: The physical qubit of each wire that counts.
        qubits: Those qubits, in ascending order.
        keys: The distinct layers, on physical qubits.
        sequence: The place in ``keys`` of each layer in turn.
        twirled: The places in ``keys`` of the layers that are always in a twirled box.
        measured: The qubits that it reads, or all if it reads none.
    """

    def __init__(self, circuit: Any, physical_qubits: Any) -> None:
        check_size(circuit, "The circuit")
        if not isinstance(circuit, QuantumCircuit):
            circuit = as_circuit(circuit)
        self._hint = "".join(
            f" The circuit's {name} is a gate of your own, and stands for its definition."
            for name in redefined_names(circuit)
        )
        self._circuit = as_defined(circuit).copy()
        self.name = process_name(self._circuit)
        self.width = circuit.num_qubits
        self._stages = split_layers(self._circuit)
        self._items = [item for stage in self._stages for item in stage.before + stage.gates]
        self.physical = self._mapping(physical_qubits)
        self.qubits = tuple(sorted(self.physical.values()))
        if problems := Counter(self._problems()):
            named = [
                f"{what}{f' ({count} times)' * (count > 1)}" for what, count in problems.items()
            ]
            raise ValueError(
                f"A circuit diagnosis cannot measure {'; '.join(named[:MOST_NAMED])}. It needs "
                "layers of cz, cx or ecr gates, with one-qubit gates between them and measurements "
                "only at the end. Transpile the circuit for the backend, without fractional gates, "
                "and split it at any mid-circuit measurement. To measure a single fractional gate, "
                "use diagnose(); for a single measurement or reset, use InstrumentDCQD."
                + self._hint
            )
        layers = [layer_key(stage.key, self.physical) for stage in self._stages[:-1]]
        if not layers:
            raise ValueError(
                "The circuit has no two-qubit gate, and so no layer. Use diagnose() for a "
                "one-qubit gate, or DeviceSurvey(delay=...) for idle qubits."
            )
        places = {key: place for place, key in enumerate(dict.fromkeys(layers))}
        self.keys = list(places)
        self.sequence = tuple(map(places.__getitem__, layers))
        bare = {
            k for k, stage in zip(self.sequence, self._stages, strict=False) if not stage.is_twirled
        }
        self.twirled = tuple(sorted(set(self.sequence) - bare))
        read = {q for item in self._items if _is(item, "measure") for q in self._qubits_of(item)}
        self.measured = tuple(sorted(read)) or self.qubits

    def _wires_of(self, item: CircuitInstruction) -> list[int]:
        return [self._circuit.find_bit(qubit).index for qubit in item.qubits]

    def _qubits_of(self, item: CircuitInstruction) -> list[int]:
        return [self.physical[wire] for wire in self._wires_of(item) if wire in self.physical]

    def _mapping(self, physical_qubits: Any) -> dict[int, int]:
        acting = [item for item in self._items if not (item.is_directive() or _is(item, "delay"))]
        used = {wire for item in acting for wire in self._wires_of(item)}
        if physical_qubits is not None:
            named = qubit_indices("physical_qubits", physical_qubits)
            if len(named) == self.width:
                return wire_map(self._circuit, dict(enumerate(named)))
            if not used <= set(named):
                raise ValueError(
                    f"physical_qubits={list(named)} names {len(named)} qubit(s), but the circuit "
                    f"has {self.width} and acts on {sorted(used)}. Name one qubit for each wire. "
                    "If the wires are the device's qubits already, list all that the circuit acts "
                    "on, and any idle ones that you want measured."
                )
            return {qubit: qubit for qubit in named}
        layout = self._circuit.layout
        if layout is not None and self._circuit.qregs:
            used |= set(layout.initial_index_layout(filter_ancillas=True))
        elif layout is None and self.width <= max(WIDEST_WITH_UNUSED, 2 * len(used)):
            used = set(range(self.width))
        return {wire: wire for wire in sorted(used)}

    def _problems(self) -> Iterator[str]:
        last: dict[Any, CircuitInstruction] = {}
        for item in self._items:
            if item.is_directive() or _is(item, "delay") or not item.qubits:
                continue
            if any(_is(last[wire], "measure") for wire in item.qubits if wire in last):
                where = qubit_words(self._qubits_of(item))
                yield f"a mid-circuit measurement before {item.name} on {where}"
            if _is(item, "reset"):
                if item.qubits[0] in last:
                    yield f"a mid-circuit reset of {qubit_words(self._qubits_of(item))}"
                continue
            if item.is_control_flow():
                yield f"the control flow {item.name}"
            elif item.name == "rzz":
                yield "the fractional gate rzz"
            elif len(item.qubits) > 1 and item.name not in PAIR_GATES:
                yield f"the gate {item.name}"
            elif not (_is(item, "measure") or isinstance(item.operation, Gate)):
                yield f"the instruction {item.name}"
            last |= dict.fromkeys(item.qubits, item)

    def layers(self, device: Device) -> list[Layer]:
        """Return the distinct layers, and refuse a gate that the device does not have."""
        pairs = {pair for key in self.keys for _, pair in key}
        couplings = coupled_pairs(device, self.qubits) | {(min(pair), max(pair)) for pair in pairs}
        layers = []
        for key in self.keys:
            gates = sorted((self._native(device, name, pair), name) for name, pair in key)
            where, names = zip(*gates, strict=True)
            layers.append(Layer(qubits=self.qubits, gates=where, names=names).on((), couplings))
        return layers

    def _native(self, device: Device, name: str, pair: tuple[int, ...]) -> tuple[int, ...]:
        for order in (pair, pair[::-1])[: 1 + (name == "cz")]:
            if device.supports(name, order):
                return order
        raise ValueError(
            f"{device.name} has no {name} on qubits {list(pair)}. Transpile the circuit for it "
            f"first, so that the layers are those that will run.{self._hint}"
        )

    def warn_of_waits(self, device: Device) -> None:
        """Warn if the circuit waits for longer than its layers take."""
        if not any(_is(item, "delay") for item in self._items):
            return
        # A scheduler fills the other wires of a chip with delays too.
        items = [item for item in self._items if self._qubits_of(item)]
        qubits = [self.physical.get(wire, wire) for wire in range(self.width)]
        whole, busy = (self._circuit.copy_empty_like() for _ in range(2))
        whole.data, busy.data = items, [item for item in items if not _is(item, "delay")]
        seconds = device.duration(busy, qubits)
        if (waits := device.duration(whole, qubits) - seconds) > PADDING * seconds:
            warn_and_keep(
                f"The circuit's delays lengthen it by {show_exact(waits, 's', 3)}. A layer is "
                "measured without these delays, so the errors during them are not in the result. "
                "Measure those with DeviceSurvey(delay=...)."
            )

    def turns(self) -> np.ndarray | None:
        """Return each qubit's unitary before each layer, if the circuit can be simulated."""
        size = len(self.qubits), len(self.sequence)
        if self._circuit.num_parameters or np.greater(size, MOST_SIMULATED).any() or size[1] < 2:
            return None
        turns = np.tile(np.eye(2, dtype=complex), (*size[::-1], 1, 1))
        for row, stage in zip(turns, self._stages, strict=False):
            for item in stage.before:
                if isinstance(item.operation, Gate) and item.qubits:
                    place = self.qubits.index(*self._qubits_of(item))
                    row[place] = Operator(item.operation).data @ row[place]
        return turns


def _is(item: CircuitInstruction, name: str) -> bool:
    return plain_name(item.name) == name


def wire_map(circuit: QuantumCircuit, named: Mapping[int, int]) -> dict[int, int]:
    """Return the physical qubit of each wire, which is its own number unless ``named`` has it.

    The wires of a transpiled circuit are physical qubits already, and are not reordered.
    """
    if circuit.layout is not None and set(named) == set(named.values()):
        named = {}
    return {wire: named.get(wire, wire) for wire in range(circuit.num_qubits)}


def layer_key(gates: Iterable[PlacedGate], physical: Mapping[int, int]) -> LayerKey:
    """Return the same gates on the physical qubits."""
    return frozenset(
        placed_gate(name, [physical.get(wire, wire) for wire in wires]) for name, wires in gates
    )


def coupled_pairs(device: Device, qubits: Sequence[int]) -> set[Pair]:
    """Return the pairs of these qubits that the chip couples, each in ascending order."""
    among = set(qubits)
    edges = device.coupling_map.get_edges() if device.coupling_map else ()
    pairs = {(min(edge), max(edge)) for edge in edges if among.issuperset(edge)}
    neighbours = Counter(qubit for pair in pairs for qubit in pair)
    return pairs if max(neighbours.values(), default=0) <= MOST_NEIGHBOURS else set()

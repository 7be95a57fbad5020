"""Which physical qubits the pairs use, and on which a process has its inputs and outputs."""

from collections.abc import Iterable
from typing import TypeVar

from pydantic import Field

from dcqd_qiskit.channels.arrays import Record
from dcqd_qiskit.designs.sequences import PairGate

Item = TypeVar("Item")


class Edge(Record):
    """Two coupled qubits and their native gate; ``gate.first`` indexes ``qubits``."""

    qubits: tuple[int, int]
    gate: PairGate


class Layout(Record):
    """The place of every pair.

    Attributes:
        system: The qubits of the process that have a pair.
        ancillas: Where the partner of each waits during the process.
        homes: Where each pair is prepared and analyzed, as (system half, ancilla half).
        swaps: The SWAPs that move the pairs from their homes into place. Usually none.
        code_qubits: Four more qubits for each ancilla, if the five-qubit code protects it.
        lone: The qubits of the process that have no ancilla, by their index in it. They are sites
            of standard tomography.
    """

    system: tuple[int, ...]
    ancillas: tuple[int, ...]
    homes: tuple[Edge, ...]
    swaps: tuple[Edge, ...] = ()
    code_qubits: tuple[int, ...] = ()
    lone: dict[int, int] = Field(default_factory=dict)

    @property
    def sites(self) -> tuple[int, ...]:
        """All the qubits of the process, in its order."""
        return tuple(self.in_order(self.system, self.lone.values()))

    def in_order(self, of_pairs: Iterable[Item], of_lone: Iterable[Item]) -> list[Item]:
        """Return what belongs to each pair and to each lone qubit, in the order of the process."""
        paired, lone = iter(of_pairs), iter(of_lone)
        count = len(self.system) + len(self.lone)
        return [next(lone if index in self.lone else paired) for index in range(count)]

    @property
    def qubits(self) -> tuple[int, ...]:
        """System, ancillas, code qubits, and then any qubit that SWAPs pass through."""
        touched = (qubit for edge in self.homes + self.swaps for qubit in edge.qubits)
        return tuple(dict.fromkeys((*self.sites, *self.ancillas, *self.code_qubits, *touched)))

    @property
    def roles(self) -> dict[str, list[int]]:
        return {"physical_qubits": list(self.sites), "ancilla_qubits": list(self.ancillas)}

    @property
    def pair_names(self) -> list[str]:
        pairs = zip(self.system, self.ancillas, strict=True)
        return [f"the pair of qubit {qubit} and ancilla {ancilla}" for qubit, ancilla in pairs]


# The circuits that measure the carry, as "input>basis" in the letters of `designs.product`. Saved
# runs refer to these names. Opposite inputs tell a loss of contrast from a drift towards one pole.
ONE_WAY = ("0>Z", "1>Z", "+>X", "->X", "r>Y", "l>Y", "0>X", "0>Y", "+>Y", "+>Z", "r>X", "r>Z")
ROUND_TRIP = ("0>Z", "+>X", "r>Y")
UNMOVED = ("0>Z", "1>Z")
# By label: how many times the state is carried, its name and the basis.
CARRY_PROBES = {
    f"{title} {name}": (passes, name[0], name[2])
    for passes, (title, names) in enumerate(
        (("unmoved", UNMOVED), ("one way", ONE_WAY), ("round trip", ROUND_TRIP))
    )
    for name in names
}

# A coherent error of a SWAP turns the output according to the state of the qubit that it crosses.
# So each circuit runs with these Paulis on such qubits, and the counts are pooled. That leaves them
# fully mixed, whether the process has left them in any state or a probe in |0⟩.
SETTING_TWIRL = "IXYZ"
PROBE_TWIRL = "IX"


def twirled_label(label: str, letter: str) -> str:
    """Return the label of a circuit with this Pauli on the qubits that the outputs cross."""
    return label if letter == "I" else f"{label} with {letter}"


class Ports(Record):
    """Physical qubits. Those that are no input start in |0⟩, and those no output are ignored.

    Attributes:
        qubits: All qubits of the circuit.
        inputs: Where qubits 0, 1 … of the channel enter.
        outputs: Where they leave.
    """

    qubits: tuple[int, ...]
    inputs: tuple[int, ...]
    outputs: tuple[int, ...]


class Carry(Record):
    """The SWAPs that take each output back to its input's qubit, where its ancilla waits.

    Attributes:
        seconds: How long they take.
        calibrated: Whether the run has the `CARRY_PROBES`, and is twirled.
    """

    swaps: tuple[Edge, ...]
    seconds: float
    calibrated: bool = False

    def shares_a_swap(self, outputs: tuple[int, ...]) -> bool:
        """Return whether two of the outputs ever pass through the same SWAP."""
        places = set(outputs)
        for edge in self.swaps:
            ends = set(edge.qubits)
            if ends <= places:
                return True
            if ends & places:
                places ^= ends
        return False

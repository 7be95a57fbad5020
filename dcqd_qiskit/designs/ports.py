"""Where a process takes its input and leaves its output, if not on all its qubits alike."""

from dcqd_qiskit.channels.arrays import Record
from dcqd_qiskit.designs.layout import Edge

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

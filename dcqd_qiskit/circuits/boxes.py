"""The layers of a circuit as qiskit-mitigation sees them: samplomatic's boxes that take noise."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction

from dcqd_qiskit.channels.definitions import as_defined
from dcqd_qiskit.circuits.layering import PlacedGate


class BoxedLayer(NamedTuple):
    """A box of gates.

    Attributes:
        ref: The name under which its noise model is expected.
        wires: Its wires in the circuit, in ascending order.
        gates: Its two-qubit gates, on those wires.
        is_noise_before: Whether the model is to act before the gates, and not after them.
    """

    ref: str
    wires: list[int]
    gates: list[PlacedGate]
    is_noise_before: bool


def boxed_layers(circuit: QuantumCircuit) -> Iterator[BoxedLayer]:
    """Return a circuit's own boxes, or else those that qiskit-mitigation would give it."""
    from qiskit_mitigation.pec import PEC
    from samplomatic import InjectNoise
    from samplomatic.utils import get_annotation

    if not isinstance(circuit, QuantumCircuit):
        raise ValueError(f"circuit must be a transpiled QuantumCircuit, not {circuit!r:.60}.")
    circuit = as_defined(circuit)
    is_boxed = "box" in circuit.count_ops()
    boxes: Sequence[CircuitInstruction] = (
        circuit.data if is_boxed else PEC().find_unique_layers(circuit)
    )
    for box in boxes:
        if box.name == "box" and (noise := get_annotation(box.operation, InjectNoise)):
            body = box.operation.body
            outer = [circuit.find_bit(wire).index for wire in box.qubits]
            gates = [
                (item.name, tuple(outer[body.find_bit(wire).index] for wire in item.qubits))
                for item in body.data
                if len(item.qubits) == 2 and item.name != "barrier"
            ]
            if not body.count_ops().get("measure"):
                yield BoxedLayer(noise.ref, sorted(outer), gates, noise.site == "before")

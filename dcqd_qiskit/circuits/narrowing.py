"""Circuits that are written on a device's own qubits, cut down to those that they name."""

from collections.abc import Sequence

from qiskit import QuantumCircuit
from qiskit.circuit import Barrier


def named_wires(
    circuit: QuantumCircuit, physical_qubits: Sequence[int] | None, widest: int | None
) -> tuple[int, ...] | None:
    """Return the wires that are the process, if wire k of a circuit stands for physical qubit k.

    That is so if it is transpiled or names qubits as ``$5``, if ``physical_qubits`` are just some
    of its wires, or if it has idle wires and more than the ``widest`` that the experiment takes.
    """
    width = circuit.num_qubits
    gated = _wires(circuit, skipped=("barrier", "delay"))
    if physical_qubits is not None:
        are_some = len(physical_qubits) < width and all(qubit < width for qubit in physical_qubits)
        used = gated or _wires(circuit, skipped=("barrier",))
        return tuple(physical_qubits) if are_some and {*used} <= {*physical_qubits} else None

    if circuit.layout is not None and circuit.qregs:
        # The qubits of the circuit before it was transpiled come first, and in their order.
        given = circuit.layout.initial_index_layout(filter_ancillas=True)
        wires = list(dict.fromkeys([*given, *gated]))
        if len(wires) < width:
            return tuple(wires)
    is_addressed = circuit.layout is not None and not circuit.qregs
    if not is_addressed and (widest is None or width <= widest):
        return None
    wires = _wires(circuit, skipped=("barrier",))
    if len(wires) == width and not is_addressed:
        wires = gated  # a scheduler fills every idle wire with a delay
    return tuple(wires) if 0 < len(wires) < width else None


def narrowed(circuit: QuantumCircuit, wires: Sequence[int]) -> QuantumCircuit:
    """Return the circuit on these wires alone. The others may hold only barriers and delays."""
    result = QuantumCircuit(len(wires), name=circuit.name, global_phase=circuit.global_phase)
    result.add_bits(circuit.clbits)
    for register in circuit.cregs:
        result.add_register(register)
    kept = {circuit.qubits[wire]: qubit for wire, qubit in zip(wires, result.qubits, strict=True)}
    for item in circuit.data:
        qubits = [kept[qubit] for qubit in item.qubits if qubit in kept]
        if qubits and item.name == "barrier":
            result.append(Barrier(len(qubits)), qubits)
        elif qubits:
            result.append(item.operation, qubits, item.clbits)
    return result


def fits_wires(circuit: QuantumCircuit, wires: Sequence[int]) -> bool:
    """Return whether a circuit is wider than these wires, and has gates on no others."""
    is_wider = circuit.num_qubits > max(len(wires), *wires)
    return is_wider and {*_wires(circuit, skipped=("barrier", "delay"))} <= {*wires}


def _wires(circuit: QuantumCircuit, skipped: Sequence[str]) -> list[int]:
    """The wires that are acted on: in the order of a single gate's qubits, or else ascending."""
    items = [item for item in circuit.data if item.name not in skipped]
    wires = [circuit.find_bit(qubit).index for item in items for qubit in item.qubits]
    return wires if len(items) == 1 else sorted(set(wires))

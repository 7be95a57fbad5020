"""Translation to a device's gates that removes nothing, merges nothing and routes nothing."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import groupby

from qiskit import QuantumCircuit, transpile
from qiskit.circuit import CircuitInstruction, Gate, Instruction
from qiskit.transpiler import TranspilerError

from dcqd_qiskit.channels.definitions import body_of, is_users_own, rewritten
from dcqd_qiskit.channels.gate_names import PLAIN_INSTRUCTIONS, plain_name, plain_steps
from dcqd_qiskit.channels.ideal import NOISE_INSTRUCTIONS
from dcqd_qiskit.checks import warn
from dcqd_qiskit.circuits.device import Device

# A choice: a delay that the device's grid moves by more than this share draws a warning.
DELAY_ROUNDING = 0.01


def walk(
    circuit: QuantumCircuit, qubits: Sequence[int]
) -> Iterator[tuple[CircuitInstruction, tuple[int, ...]]]:
    """Yield every instruction, those inside branches too, with its physical qubits."""
    physical = dict(zip(circuit.qubits, qubits, strict=True))
    for item in circuit.data:
        where = tuple(physical[qubit] for qubit in item.qubits)
        yield item, where
        if item.is_control_flow():
            for block in item.operation.blocks:
                yield from walk(block, where)


def translate(circuit: QuantumCircuit, device: Device, qubits: Sequence[int]) -> QuantumCircuit:
    """Return the circuit in the gates that ``qubits`` of the device have, on its own wires."""
    # The transpiler and Aer would take a user's gate called "mcx" or "pauli" for their own.
    circuit = rewritten(circuit, partial(_unless_the_devices, device))
    if device.coupling_map is None:
        # Aer has one measurement, one reset and one x, which stand for any.
        circuit = with_plain_instructions(circuit, lambda name: name in device.target)
    result = circuit.copy_empty_like()
    # Channels are no part of a device's target, so they pass around the transpiler.
    for is_noise, items in groupby(circuit.data, lambda item: item.name in NOISE_INSTRUCTIONS):
        part = circuit.copy_empty_like()
        for item in items:
            part._append(item)
        part = _round_delays(part, device)
        is_native = all(device.supports(item.name, where) for item, where in walk(part, qubits))
        if not (is_noise or is_native):
            part = _transpile(part, device, qubits)
        for item in part.data:
            result._append(item)
    return result


def with_plain_instructions(
    circuit: QuantumCircuit, is_kept: Callable[[str], bool] = lambda name: False
) -> QuantumCircuit:
    """Return the circuit with Qiskit's instructions in place of ``measure_2`` and its like."""
    names = {name for name in circuit.count_ops() if plain_name(name) != name and not is_kept(name)}
    if not (names or circuit.has_control_flow_op()):
        return circuit
    result = circuit.copy_empty_like()
    for item in circuit.data:
        if item.name in names and item.operation.definition is None:
            for plain in map(PLAIN_INSTRUCTIONS.__getitem__, plain_steps(item.name)):
                result.append(plain, item.qubits, item.clbits[: plain.num_clbits])
            continue
        if item.is_control_flow():
            blocks = [with_plain_instructions(block, is_kept) for block in item.operation.blocks]
            item = item.replace(operation=item.operation.replace_blocks(blocks))
        result._append(item)
    return result


def decomposition(
    circuit: QuantumCircuit, device: Device, qubits: Sequence[int]
) -> tuple[list[str], dict[str, int]]:
    """Return the gates that the device lacks there, and how many of its own they take."""
    foreign = QuantumCircuit(len(qubits))
    for item, where in walk(circuit, qubits):
        if not device.supports(item.name, where) and isinstance(item.operation, Gate):
            foreign.append(item.operation, [qubits.index(qubit) for qubit in where], copy=False)
    return list(foreign.count_ops()), dict(translate(foreign, device, qubits).count_ops())


def _unless_the_devices(device: Device, operation: Instruction) -> QuantumCircuit | None:
    """The definition of a user's operation, unless the device has that very operation."""
    if operation.name in device.target and device.coupling_map is not None:
        own = device.target.operation_from_name(operation.name)
        # One without a definition is known by its name alone, and one with angles by its class.
        is_alike = type(own) is type(operation) and type(own) not in (Gate, Instruction)
        if is_users_own(own) and (is_alike or own.definition in (None, operation.definition)):
            return None
    return body_of(operation)


def _round_delays(circuit: QuantumCircuit, device: Device) -> QuantumCircuit:
    result = circuit.copy_empty_like()
    for item in circuit.data:
        if item.name == "delay":
            wanted = device.seconds(item.operation)
            item = item.replace(operation=device.delay(wanted))
            if abs(device.seconds(item.operation) - wanted) > DELAY_ROUNDING * wanted:
                warn(
                    f"A delay of {wanted * 1e9:.4g} ns runs as "
                    f"{device.seconds(item.operation) * 1e9:.4g} ns, the nearest length that "
                    f"{device.name} allows."
                )
        elif item.is_control_flow():
            blocks = [_round_delays(block, device) for block in item.operation.blocks]
            item = item.replace(operation=item.operation.replace_blocks(blocks))
        result._append(item)
    return result


def _transpile(circuit: QuantumCircuit, device: Device, qubits: Sequence[int]) -> QuantumCircuit:
    placed = device.coupling_map is not None
    try:
        wide = transpile(
            circuit,
            target=device.target,
            initial_layout=list(qubits) if placed else None,
            routing_method="none",
            optimization_level=0,
            seed_transpiler=0,
            qubits_initially_zero=False,  # or an idle qubit might serve a gate as a clean ancilla
        )
    except TranspilerError as error:
        raise ValueError(_explain(circuit, device, qubits, error)) from error
    wires = dict(zip(qubits if placed else range(len(qubits)), circuit.qubits, strict=True))
    result = circuit.copy_empty_like()
    for item in wide.data:
        result._append(item.replace(qubits=[wires[wide.find_bit(q).index] for q in item.qubits]))
    return result


def _explain(
    circuit: QuantumCircuit, device: Device, qubits: Sequence[int], error: TranspilerError
) -> str:
    for item, where in walk(circuit, qubits):
        special = item.is_control_flow() or (
            item.name != "x" and plain_name(item.name) in PLAIN_INSTRUCTIONS
        )
        if special and item.name not in device.target:
            return f"{device.name} has no {item.name} instruction. Choose a backend that has."
        if len(where) > 1 and not special and item.name != "barrier" and device.coupling_map:
            edges = device.coupling_map.graph
            pairs = ((a, b) for a in where for b in where if a < b)
            if any(not (edges.has_edge(a, b) or edges.has_edge(b, a)) for a, b in pairs):
                return (
                    f"The process applies {item.name} to qubits {list(where)}, which are not all "
                    f"coupled on {device.name}. Routing would change the process, so choose "
                    "coupled physical_qubits, or write the SWAPs into the circuit."
                )
    return f"The process cannot be translated for {device.name}: {error.message}"

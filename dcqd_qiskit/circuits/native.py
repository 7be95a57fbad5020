"""The user's process: checked, cut down to the qubits that it names, translated and repeated."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.circuit import CircuitInstruction, Instruction
from qiskit.circuit.library import UnitaryGate
from qiskit.quantum_info import Kraus
from qiskit.quantum_info.operators.channel.quantum_channel import QuantumChannel

from dcqd_qiskit.channels.gate_names import read_instruction
from dcqd_qiskit.channels.ideal import NOISE_INSTRUCTIONS, check_bound
from dcqd_qiskit.channels.routing import active_wires, layout_wires
from dcqd_qiskit.channels.target import TargetLike, as_target
from dcqd_qiskit.checks import MAX_INSTRUCTIONS, check_delays, parse_duration
from dcqd_qiskit.circuits.device import Device
from dcqd_qiskit.circuits.translation import translate

# A circuit; a gate or its name; a Delay or its length, as "40us"; a channel; or a unitary matrix.
ProcessLike: TypeAlias = TargetLike


@dataclass(frozen=True, eq=False)
class NativeProcess:
    """All repetitions of a process, in a device's own gates.

    Attributes:
        circuit: Qubit k stands for the k-th system qubit.
        duration: How long it takes, in seconds.
        flags: The value that each post-selected bit of ``circuit`` must have.
        qubits: The physical qubits of ``circuit``, if they are not just those of the pairs.
    """

    circuit: QuantumCircuit
    duration: float
    flags: dict[int, int]
    qubits: tuple[int, ...] = ()

    @property
    def holds_channel(self) -> bool:
        """Whether a noise channel is written into it, which only a simulator can run."""
        return not NOISE_INSTRUCTIONS.isdisjoint(self.circuit.count_ops())


def idle_circuit(seconds: float, num_qubits: int) -> QuantumCircuit:
    """Return the circuit in which qubits wait."""
    circuit = QuantumCircuit(num_qubits)
    circuit.delay(seconds, unit="s")
    return circuit


def as_circuit(process: Any, *, idle_width: int = 1) -> QuantumCircuit:
    """Return a `ProcessLike` as a circuit. A time given as text idles ``idle_width`` qubits."""
    if isinstance(process, str):
        process = _from_text(process, idle_width)
    if isinstance(process, QuantumCircuit):
        circuit = process
    else:
        instruction = _as_instruction(process)
        circuit = QuantumCircuit(instruction.num_qubits)
        if instruction.num_clbits:
            circuit.add_register(ClassicalRegister(instruction.num_clbits))
        circuit.append(instruction, circuit.qubits, circuit.clbits)
    if circuit.num_qubits == 0:
        raise ValueError("The process has no qubits. Give a circuit on at least one.")
    check_bound(circuit, "process")
    return circuit


def _from_text(text: str, idle_width: int) -> QuantumCircuit | Instruction:
    if parse_duration(text) is None:
        return read_instruction(text)
    (seconds,) = check_delays(text)
    return idle_circuit(seconds, idle_width)


def _as_instruction(process: Any) -> Instruction:
    if isinstance(process, Instruction):
        return process
    if hasattr(process, "to_quantumchannel"):
        return process.to_instruction()
    if isinstance(process, type):
        raise ValueError(f"The process is the class {process.__name__}. Call it to make a gate.")
    if isinstance(process, list | tuple) and any(
        isinstance(entry, QuantumCircuit | Instruction) for entry in process
    ):
        raise ValueError(
            f"The process is a list of {len(process)} circuits or gates. Compose them into one "
            "circuit, or make an experiment of each and join those in a BatchExperiment."
        )
    if isinstance(process, float | int | None):
        raise ValueError(
            f"The process must be a circuit, a gate, a Delay or a channel, not {process!r}. "
            "For example: CZGate(), 'cz', Delay(20, 'us') or '20us'."
        )
    count = getattr(process, "num_qubits", None) or max(len(process).bit_length() - 1, 1)
    kraus = as_target(process, count, name="The process").kraus
    if not isinstance(process, QuantumChannel):
        return UnitaryGate(kraus[0], check_input=False)
    channel = Kraus(list(kraus))
    if not channel.is_tp():
        raise ValueError(
            "The channel loses trace, which no circuit does by itself. Write it as a circuit "
            "with a flag bit and postselect=, or pass its counts to reconstruct(shots=)."
        )
    return Instruction("kraus", count, 0, list(np.asarray(kraus)))


def check_postselect(
    circuit: QuantumCircuit,
    postselect: Mapping[int, int] | None,
    may_end_measured: Collection[int] = (),
) -> dict[int, int]:
    """Return the flags as plain ints, and refuse measurements that end the circuit unused."""
    written = _written_bits(circuit)
    try:
        flags = {int(bit): int(value) for bit, value in dict(postselect or {}).items()}
        is_valid = all(bit in written and value in (0, 1) for bit, value in flags.items())
    except (TypeError, ValueError):
        is_valid = False
    if not is_valid:
        raise ValueError(
            f"postselect={postselect!r} must map the index of a measured bit "
            f"(here one of {sorted(written)}) to the value to keep, 0 or 1."
        )
    later: set[Any] = set()
    for item in reversed(circuit.data):
        if item.name == "measure" and not later & {*item.qubits, *item.clbits}:
            bit = circuit.find_bit(item.clbits[0]).index
            qubit = circuit.find_bit(item.qubits[0]).index
            if bit not in flags and qubit not in may_end_measured:
                raise ValueError(
                    f"The process ends by measuring qubit {qubit}. Drop final measurements with "
                    "circuit.remove_final_measurements(): the experiment adds its own. To "
                    "characterize the measurement itself, use InstrumentDCQD, or follow it with "
                    "circuit.id(...); to keep "
                    f"the shots with one result, pass postselect={{{bit}: 0}}."
                )
        elif item.name != "barrier":
            later |= {*item.qubits, *item.clbits}
    return flags


def idle_qubits_hint(circuit: QuantumCircuit) -> str:
    """Return advice for a circuit that is wider than what it acts on, or nothing."""
    active = sorted(active_wires(circuit, skipped=("barrier",)))
    if not 0 < len(active) < circuit.num_qubits:
        return ""
    return (
        f" The circuit has {circuit.num_qubits} qubits but acts only on {active}: write it on "
        f"{len(active)} qubit(s), and pass physical_qubits={active}."
    )


def native_process(
    circuit: QuantumCircuit,
    device: Device,
    qubits: Sequence[int],
    *,
    repetitions: int,
    flags: Mapping[int, int],
) -> NativeProcess:
    """Translate once and repeat between barriers, with fresh classical bits each time."""
    native = translate(circuit, device, qubits)
    if repetitions * len(native.data) > MAX_INSTRUCTIONS:
        raise ValueError(
            f"{repetitions:,} repetitions of {len(native.data):,} instructions pass the limit of "
            f"{MAX_INSTRUCTIONS:,} per circuit. Use fewer repetitions."
        )
    groups = _bit_groups(native)
    trimmed = QuantumCircuit(native.qubits, [bit for group in groups for bit in group])
    for register in native.cregs:
        if set(register) <= set(trimmed.clbits):
            trimmed.add_register(register)
    for item in native.data:
        trimmed._append(item)
    repeated = QuantumCircuit(native.num_qubits)
    repeated_flags = {}
    for repetition in range(repetitions):
        bits: dict[Any, Any] = {}
        for index, group in enumerate(groups):
            register = ClassicalRegister(len(group), f"process_{repetition}_{index}")
            repeated.add_register(register)
            bits |= dict(zip(group, register, strict=True))
        if repetition:
            repeated.barrier()
        repeated.compose(trimmed, clbits=list(bits.values()), inplace=True)
        for bit, value in flags.items():
            repeated_flags[repeated.find_bit(bits[native.clbits[bit]]).index] = value
    if repeated.has_control_flow_op():
        repeated.data = list(map(_on_outer_bits, repeated.data))
    return NativeProcess(repeated, repetitions * device.duration(native, qubits), repeated_flags)


def _on_outer_bits(item: CircuitInstruction) -> CircuitInstruction:
    """Composing leaves a branch its old bits, with which Qiskit cannot draw the circuit."""
    if item.name != "if_else":
        return item
    blocks = [
        QuantumCircuit(block.qubits, list(item.clbits)).compose(block)
        for block in item.operation.blocks
    ]
    return item.replace(operation=item.operation.replace_blocks(blocks))


def _written_bits(circuit: QuantumCircuit) -> set[int]:
    return {circuit.find_bit(bit).index for item in circuit.data for bit in item.clbits}


def _bit_groups(circuit: QuantumCircuit) -> list[list[Any]]:
    """The registers that are used, whole since a condition may read one, then loose bits."""
    used = {circuit.clbits[index] for index in _written_bits(circuit)}
    groups = []
    taken: set[Any] = set()
    for register in circuit.cregs:
        if used & set(register) and not taken & set(register):
            groups.append(list(register))
            taken |= set(register)
    loose = [bit for bit in circuit.clbits if bit in used - taken]
    return [*groups, loose] if loose else groups


def named_wires(
    circuit: QuantumCircuit, physical_qubits: Sequence[int] | None, widest: int | None
) -> tuple[int, ...] | None:
    """Return the wires that are the process, if wire k of a circuit stands for physical qubit k.

    That is so if it is transpiled or names qubits as ``$5``, if ``physical_qubits`` are just some
    of its wires, or if it has idle wires and more than the ``widest`` that the experiment takes.
    """
    width = circuit.num_qubits
    gated = active_wires(circuit)
    if physical_qubits is not None:
        are_some = len(physical_qubits) < width and all(qubit < width for qubit in physical_qubits)
        used = gated or active_wires(circuit, skipped=("barrier",))
        return tuple(physical_qubits) if are_some and {*used} <= {*physical_qubits} else None

    if (wires := layout_wires(circuit)) and len(wires) < width:
        return tuple(wires)
    is_addressed = circuit.layout is not None and not circuit.qregs
    if not is_addressed and (widest is None or width <= widest):
        return None
    wires = active_wires(circuit, skipped=("barrier",))
    if len(wires) == width and not is_addressed:
        wires = gated  # a scheduler fills every idle wire with a delay
    return tuple(wires) if 0 < len(wires) < width else None

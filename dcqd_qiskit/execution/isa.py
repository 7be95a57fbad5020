"""Checking circuits against a device before anything is sent. The sampler checks nothing."""

from collections.abc import Iterable
from math import pi
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction
from qiskit.converters import circuit_to_dag
from qiskit.transpiler.passes import GatesInBasis

from dcqd_qiskit.channels.ideal import NOISE_INSTRUCTIONS
from dcqd_qiskit.circuits.device import Device
from dcqd_qiskit.circuits.tiles import sketched
from dcqd_qiskit.circuits.translation import walk
from dcqd_qiskit.execution.backends import is_ibm_device, is_simulated


def check_circuits(circuits: Iterable[QuantumCircuit], device: Device) -> None:
    """Refuse circuits with a gate, an edge or a timing that the device does not have."""
    passed = set()
    distinct = {circuit.name: circuit for circuit in circuits}
    for circuit in sketched(list(distinct.values())):
        for item, where in _doubtful(circuit, device):
            if (item.name, where) in passed:
                continue
            if problem := _problem(item, where, device):
                raise ValueError(
                    f"{device.name} cannot run the circuit {circuit.name!r}: {problem}"
                )
            # These three must be checked each time, since their parameters matter.
            if item.name not in ("delay", "rzz") and not item.is_control_flow():
                passed.add((item.name, where))


def _doubtful(circuit: QuantumCircuit, device: Device) -> Iterable[tuple[Any, tuple[int, ...]]]:
    """Return the instructions left to check after Qiskit's quick test of gates and edges."""
    dag = circuit_to_dag(circuit, copy_operations=False)
    check = GatesInBasis(target=device.target)
    check.run(dag)
    if not check.property_set["all_gates_in_basis"] or circuit.has_control_flow_op():
        return walk(circuit, range(circuit.num_qubits))
    # A twirled circuit has the same few delays thousands of times. Those in dt are whole numbers.
    delays = {(node.qargs, repr(node.params)): node for node in dag.named_nodes("delay")}
    nodes = [*delays.values(), *dag.named_nodes("rzz", *NOISE_INSTRUCTIONS)]
    return (
        (
            CircuitInstruction(node.op, node.qargs),
            tuple(dag.find_bit(qubit).index for qubit in node.qargs),
        )
        for node in nodes
    )


def _problem(item: CircuitInstruction, where: tuple[int, ...], device: Device) -> str | None:
    if item.name in NOISE_INSTRUCTIONS:
        simulated = is_simulated(device.backend)
        return None if simulated else "it holds a noise channel, which only Aer can apply."
    if not device.supports(item.name, where):
        return f"it has no {item.name} on qubits {list(where)}. Choose other qubits or gates."
    if item.name == "delay" and device.target.dt is not None:
        length = item.params[0]
        unit = item.operation.unit
        if unit != "dt" or length % device.granularity:
            return f"a delay of {length} {unit} is no multiple of {device.granularity} dt."
    if not is_ibm_device(device.backend):
        return None
    if item.name == "rzz" and not 0 <= item.params[0] <= pi / 2:
        return f"its rzz takes angles from 0 to π/2, not {item.params[0]}. Fold the angle."
    if item.is_control_flow():
        blocks = item.operation.blocks
        inside = {inner.name for block in blocks for inner in block.data}
        if item.name != "if_else" or inside & {"measure", "reset", "if_else"}:
            return "the only control flow is if_test, with no measure, reset or if_test inside."
    return None

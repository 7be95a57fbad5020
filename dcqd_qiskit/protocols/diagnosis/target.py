"""The ideal gate that a diagnosis compares with, and whether it is the one that the user meant."""

from collections.abc import Iterator

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction

from dcqd_qiskit.channels.gate_names import read_gate
from dcqd_qiskit.channels.ideal import ideal_kraus
from dcqd_qiskit.designs.twirl import PauliAction
from dcqd_qiskit.framework.process import Process

# The twirl and the ladder assume a gate near its target. Past this process infidelity, which is a
# rotation by 0.65 rad, neither is reliable.
FARTHEST_TARGET = 0.1
# A circuit within this process infidelity of a standard gate, or 0.32 rad, is probably meant as it.
NEAR_GATE = 0.025
ROUND_OFF = 1e-12
STANDARD_GATES = {
    1: ("x", "y", "z", "h", "s", "sdg", "sx", "sxdg"),
    2: ("cz", "cx", "cy", "ecr", "swap", "iswap"),
}
OTHER_ORDER = np.ix_([0, 2, 1, 3], [0, 2, 1, 3])


def checked_ideal(process: Process) -> tuple[np.ndarray, float]:
    """Return the target, and the process infidelity to it of the circuit as it is written."""
    if process.num_qubits > 2:
        raise ValueError(
            f"A diagnosis is of one or two qubits, not {process.num_qubits}. Use "
            "diagnose_circuit(), or dcqd diagnose circuit.qasm, for a circuit or a layer of any "
            f"width, or characterize() for the whole χ of a few qubits.{process.hint}"
        )
    kraus = ideal_kraus(process.circuit)
    unitary = process.target.unitary
    if unitary is None or len(kraus) > 1 or process.circuit.count_ops().get("measure"):
        raise ValueError(
            "A diagnosis needs a unitary gate and target, without measurements or resets. "
            "For any other process use characterize()."
        )
    infidelity = _infidelity(unitary, kraus[0])
    if infidelity > FARTHEST_TARGET:
        swapped_fits = (
            len(unitary) == 4 and _infidelity(unitary[OTHER_ORDER], kraus[0]) < FARTHEST_TARGET
        )
        hint = " It fits with its two qubits in the other order." if swapped_fits else ""
        raise ValueError(
            f"Even without noise, the circuit has a process fidelity of only "
            f"{1 - infidelity:.2f} to the target.{hint} Give the target that it is meant "
            "to be, or use characterize()."
        )
    return unitary, infidelity


def missing_target_warnings(circuit: QuantumCircuit, unitary: np.ndarray) -> list[str]:
    """Return a warning if a circuit without a target looks like a gate and its correction.

    Its default target, ``unitary``, then includes the correction, so the diagnosis would find the
    gate's rotation again however well it was corrected.
    """
    if len(circuit.data) == 1 and circuit.data[0].is_standard_gate():
        return []
    for name, argument, gate, limit in _likely_targets(circuit):
        if ROUND_OFF < _infidelity(gate, unitary) < limit:
            return [
                f"The circuit is close to {name}, but no target was given, so it is compared with "
                "its own ideal, small rotations included. If those are a correction, the result "
                f"does not show its effect, and advises it a second time: pass target={argument}. "
                "If they belong to the gate, pass the circuit itself as the target."
            ]
    return []


def _likely_targets(circuit: QuantumCircuit) -> Iterator[tuple[str, str, np.ndarray, float]]:
    """Each one's name, how to pass it, its matrix, and the infidelity up to which it is likely."""
    body = circuit.copy_empty_like()
    items = [item for item in circuit.data if item.name != "barrier"]
    while len(items) > 1 and _may_be_correction(items[-1]):
        items.pop()
    for item in items:
        body.append(item)
    of_body = ideal_kraus(body)[0]
    for name in STANDARD_GATES[circuit.num_qubits]:
        matrix = read_gate(name).to_matrix()
        limit = FARTHEST_TARGET if _infidelity(matrix, of_body) < ROUND_OFF else NEAR_GATE
        yield name, f'"{name}"', matrix, limit
    is_one_gate = body.depth() == 1 and len({item.name for item in items}) == 1
    if is_one_gate or PauliAction.of(of_body).is_clifford:
        name = "what it is without its last rotations"
        yield name, "<the gate without them>", of_body, FARTHEST_TARGET


def _may_be_correction(item: CircuitInstruction) -> bool:
    """Whether it is a small rotation of one qubit, or a whole ``correction()`` as one gate."""
    if item.name in ("rx", "ry", "rz"):
        return np.sin(float(item.params[0]) / 2) ** 2 < FARTHEST_TARGET
    return item.name == "correction"


def _infidelity(target: np.ndarray, unitary: np.ndarray) -> float:
    return max(1 - abs(np.vdot(target, unitary) / len(target)) ** 2, 0.0)

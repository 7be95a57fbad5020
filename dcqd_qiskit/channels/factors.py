"""Whether a target is a product of one-qubit gates, decided at any width."""

from collections.abc import Sequence

import numpy as np
import rustworkx as rx
from qiskit import QuantumCircuit
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Clifford

from dcqd_qiskit.channels.bases import PAULIS
from dcqd_qiskit.channels.ideal import NOISE_INSTRUCTIONS, ideal_kraus
from dcqd_qiskit.channels.target import Target

# A choice: up to this many qubits a group's matrix (64 × 64) is cheap, whatever its gates.
MAX_DENSE_QUBITS = 6
# An overlap this near to 1 is 1.
ROUND_OFF = 1e-12


def circuit_factors(circuit: QuantumCircuit, repetitions: int) -> list[np.ndarray] | None:
    """Return one unitary per qubit whose product is the repeated ideal, if there are such.

    Groups of qubits that no gate joins are taken one by one; a large group must be Clifford.
    """
    factors: dict[int, np.ndarray] = {}
    for qubits, part in _groups(circuit):
        if len(qubits) <= MAX_DENSE_QUBITS:
            unitaries = Target(ideal_kraus(part)).power(repetitions).factors()
        else:
            unitaries = _clifford_factors(part, repetitions)
        if unitaries is None:
            return None
        factors |= dict(zip(qubits, unitaries, strict=True))
    return [factors[qubit] for qubit in range(circuit.num_qubits)]


def pauli_index(factors: Sequence[np.ndarray]) -> int | None:
    """Return the index in χ of a product of Paulis, the identity included, or ``None``."""
    overlaps = np.abs(np.einsum("pab,qba->qp", PAULIS, np.array(factors))) / 2
    if overlaps.max(axis=1).min() < 1 - ROUND_OFF:
        return None
    return sum(int(letter) * 4**qubit for qubit, letter in enumerate(overlaps.argmax(axis=1)))


def _groups(circuit: QuantumCircuit) -> list[tuple[list[int], QuantumCircuit]]:
    skipped = {"barrier", "delay", *NOISE_INSTRUCTIONS}
    items = [item for item in circuit.data if item.name not in skipped]
    wires = {wire: index for index, wire in enumerate([*circuit.qubits, *circuit.clbits])}
    graph = rx.PyGraph()
    graph.add_nodes_from(list(wires))
    for item in items:
        first, *others = (wires[wire] for wire in (*item.qubits, *item.clbits))
        graph.add_edges_from_no_data([(first, other) for other in others])
    groups = []
    for members in rx.connected_components(graph):
        qubits = sorted(index for index in members if index < circuit.num_qubits)
        part = QuantumCircuit([circuit.qubits[index] for index in qubits], circuit.clbits)
        for item in items:
            if wires[item.qubits[0]] in members:
                part._append(item)
        if qubits:
            groups.append((qubits, part))
    return groups


def _clifford_factors(circuit: QuantumCircuit, repetitions: int) -> list[np.ndarray] | None:
    try:
        clifford = Clifford(circuit).power(repetitions)
    except QiskitError:
        return None
    count = circuit.num_qubits
    if not np.array_equal(clifford.symplectic_matrix, np.eye(2 * count)):
        return None
    # A Pauli flips the sign of X where it has a Z part, and that of Z where it has an X part.
    letters = 3 * clifford.destab_phase.astype(int) ^ clifford.stab_phase
    return list(PAULIS[letters])

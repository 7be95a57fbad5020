"""The ideal process that an estimate is compared with, and its one-qubit factors, if it has any."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from math import log
from typing import Any, TypeAlias

import numpy as np
import rustworkx as rx
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit
from qiskit.circuit import Delay, Gate, Instruction
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Choi, Clifford, Operator
from qiskit.quantum_info.operators.base_operator import BaseOperator
from qiskit.quantum_info.operators.channel.quantum_channel import QuantumChannel

from dcqd_qiskit.channels.bases import PAULIS
from dcqd_qiskit.channels.definitions import as_defined
from dcqd_qiskit.channels.forms import choi_to_kraus, convert, dagger, kraus_to_choi, trace_output
from dcqd_qiskit.channels.gate_names import read_gate
from dcqd_qiskit.channels.ideal import NOISE_INSTRUCTIONS, check_bound, ideal_kraus
from dcqd_qiskit.channels.sites import place_digits
from dcqd_qiskit.channels.size import check_size

# Well above the round-off of a long circuit's matrix, and far below any error worth measuring.
TOLERANCE = 1e-8

# A circuit, a gate or its name, "identity", an operator, a channel, or a unitary matrix.
TargetLike: TypeAlias = QuantumCircuit | Instruction | BaseOperator | ArrayLike | str


@dataclass(frozen=True, eq=False)
class Target:
    """A completely positive map, held as a stack of Kraus operators."""

    kraus: np.ndarray
    dimension: int = 2

    @property
    def num_qubits(self) -> int:
        return round(log(self.kraus.shape[-1], self.dimension))

    @cached_property
    def choi(self) -> np.ndarray:
        return kraus_to_choi(self.kraus)

    @cached_property
    def chi(self) -> np.ndarray:
        return convert(self.choi, "choi", "chi", self.dimension)

    @cached_property
    def ptm(self) -> np.ndarray:
        return convert(self.choi, "choi", "ptm", self.dimension)

    @property
    def unitary(self) -> np.ndarray | None:
        """The target as a unitary matrix, if it is one."""
        return self.kraus[0] if len(self.kraus) == 1 and is_unitary(self.kraus[0]) else None

    @classmethod
    def from_ptm(cls, ptm: np.ndarray, dimension: int = 2) -> "Target":
        return cls(choi_to_kraus(convert(ptm, "ptm", "choi", dimension)), dimension)

    def marginal(self, qubits: Sequence[int]) -> "Target":
        """Return the map on some qubits, in this order, while the others enter fully mixed."""
        kept = place_digits(len(qubits), 4) @ 4 ** np.array(qubits)
        return Target.from_ptm(self.ptm[np.ix_(kept, kept)])

    def power(self, exponent: int) -> "Target":
        """Return the target applied ``exponent`` times."""
        if exponent == 1:
            return self
        if len(self.kraus) == 1:
            return Target(np.linalg.matrix_power(self.kraus, exponent), self.dimension)
        repeated = np.linalg.matrix_power(self.ptm, exponent)
        return Target.from_ptm(repeated, self.dimension)

    def factors(self) -> list[np.ndarray] | None:
        """Return one unitary per qubit if the target is their tensor product."""
        unitary = self.unitary
        count = self.num_qubits
        if unitary is None:
            return None
        # A product is fixed, up to scale, by the slices through its largest entry.
        tensor = unitary.reshape((2,) * 2 * count)
        peak = np.unravel_index(np.abs(tensor).argmax(), tensor.shape)
        factors = []
        for qubit in range(count):
            index: list[Any] = list(peak)
            index[count - 1 - qubit] = index[2 * count - 1 - qubit] = slice(None)
            factor = tensor[tuple(index)]
            factors.append(factor * np.sqrt(2) / np.linalg.norm(factor))
        overlap = abs(np.vdot(reduce(np.kron, factors[::-1]), unitary)) / len(unitary)
        return factors if overlap > 1 - ROUND_OFF and all(map(is_unitary, factors)) else None


def is_unitary(matrix: np.ndarray) -> bool:
    """Return whether a square matrix is unitary to round-off."""
    return np.allclose(dagger(matrix) @ matrix, np.eye(len(matrix)), rtol=0, atol=TOLERANCE)


def as_target(value: Any, count: int, dimension: int = 2, *, name: str = "target") -> Target:
    """Read a `TargetLike` on ``count`` qudits; ``None`` or ``"identity"`` is no gate."""
    size = dimension**count
    if isinstance(value, Target):
        return value
    if value is None or (isinstance(value, str) and value.strip().lower() == "identity"):
        return Target(np.eye(size, dtype=complex)[None], dimension)
    if isinstance(value, str):
        value = read_gate(value)
    given = getattr(value, "num_qubits", None)
    if given is not None and 2**given != size:
        needed = f"{count} qubit(s)" if dimension == 2 else f"{size} levels"
        raise ValueError(f"{name} acts on {given} qubit(s), but must act on {needed}.")
    check_size(value, name)
    kraus = _kraus(value, size, name)
    if kraus.shape[1:] != (size, size):
        raise ValueError(f"{name} acts on {kraus.shape[-1]} levels, but must act on {size}.")
    return Target(kraus, dimension)


def _kraus(value: Any, size: int, name: str) -> np.ndarray:
    if isinstance(value, Instruction):
        circuit = QuantumCircuit(value.num_qubits, value.num_clbits)
        circuit.append(value, circuit.qubits, circuit.clbits)
        is_ideal = isinstance(value, Gate | Delay)
        value = circuit if is_ideal else Choi(as_defined(circuit, name))
    if isinstance(value, QuantumCircuit):
        check_bound(value, name)
        return ideal_kraus(as_defined(value, name))
    if hasattr(value, "to_quantumchannel"):  # Aer's QuantumError
        value = value.to_quantumchannel()
    if isinstance(value, QuantumChannel):
        return _channel_kraus(Choi(value).data, name)
    return _matrix_kraus(value, size, name)


def _channel_kraus(choi: np.ndarray, name: str) -> np.ndarray:
    lowest = np.linalg.eigvalsh(choi)[0]
    gain = np.linalg.eigvalsh(trace_output(choi))[-1]
    if not np.allclose(choi, dagger(choi)) or lowest < -TOLERANCE or not 0 < gain < 1 + TOLERANCE:
        raise ValueError(
            f"{name} is not a physical channel (least Choi eigenvalue {lowest:.3g}, largest "
            f"output trace {gain:.3g}). Give a completely positive map that adds no trace."
        )
    return choi_to_kraus(choi)


def _matrix_kraus(value: Any, size: int, name: str) -> np.ndarray:
    remedy = "To give a channel, wrap it in Choi, Chi, PTM, SuperOp or Kraus."
    try:
        matrix = Operator(value).data
    except (QiskitError, TypeError, ValueError) as error:
        raise ValueError(
            f"{name} must be a circuit, gate, operator, channel or unitary matrix, "
            f"not {value!r:.60}. {remedy}"
        ) from error
    if matrix.shape != (size, size):
        raise ValueError(
            f"{name} is a {matrix.shape[0]} × {matrix.shape[1]} array, but a bare array must be "
            f"the {size} × {size} unitary. {remedy}"
        )
    if not is_unitary(matrix):
        raise ValueError(f"{name} is a {size} × {size} array that is not unitary. {remedy}")
    return matrix[None]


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

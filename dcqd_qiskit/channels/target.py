"""The ideal process that an estimate is compared with."""

from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Gate, Instruction
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Choi, Operator
from qiskit.quantum_info.operators.channel.quantum_channel import QuantumChannel

from dcqd_qiskit.channels.forms import (
    choi_to_kraus,
    convert,
    dagger,
    kraus_to_choi,
    trace_output,
)
from dcqd_qiskit.channels.ideal import check_bound, ideal_kraus

TOLERANCE = 1e-8


@dataclass(frozen=True, eq=False)
class Target:
    """A completely positive map, held as a stack of Kraus operators."""

    kraus: np.ndarray

    @property
    def num_qubits(self) -> int:
        return self.kraus.shape[-1].bit_length() - 1

    @cached_property
    def choi(self) -> np.ndarray:
        return kraus_to_choi(self.kraus)

    @cached_property
    def chi(self) -> np.ndarray:
        return convert(self.choi, "choi", "chi")

    @cached_property
    def ptm(self) -> np.ndarray:
        return convert(self.choi, "choi", "ptm")

    @property
    def unitary(self) -> np.ndarray | None:
        """The target as a unitary matrix, if it is one."""
        return self.kraus[0] if len(self.kraus) == 1 and is_unitary(self.kraus[0]) else None

    def power(self, exponent: int) -> "Target":
        """Return the target applied ``exponent`` times."""
        if exponent == 1:
            return self
        if len(self.kraus) == 1:
            return Target(np.linalg.matrix_power(self.kraus, exponent))
        repeated = np.linalg.matrix_power(self.ptm, exponent)
        return Target(choi_to_kraus(convert(repeated, "ptm", "choi")))

    def factors(self) -> list[np.ndarray] | None:
        """Return one unitary per qubit if the target is their tensor product."""
        unitary, count = self.unitary, self.num_qubits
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
        return factors if overlap > 1 - 1e-12 and all(map(is_unitary, factors)) else None


def is_unitary(matrix: np.ndarray) -> bool:
    """Return whether a square matrix is unitary to round-off."""
    return np.allclose(dagger(matrix) @ matrix, np.eye(len(matrix)), rtol=0, atol=TOLERANCE)


def as_target(value: Any, num_qubits: int, *, name: str = "target") -> Target:
    """Read a circuit, gate, operator, channel or unitary; ``None`` or ``"identity"`` is no gate."""
    size = 2**num_qubits
    if value is None or (isinstance(value, str) and value == "identity"):
        return Target(np.eye(size, dtype=complex)[None])
    given = getattr(value, "num_qubits", num_qubits)
    if given != num_qubits:
        raise ValueError(
            f"{name} acts on {given} qubit(s) where {num_qubits} are needed. "
            f"Give a {num_qubits}-qubit circuit, gate, operator or channel."
        )
    if isinstance(value, Target):
        return value
    if isinstance(value, Instruction):
        circuit = QuantumCircuit(value.num_qubits, value.num_clbits)
        circuit.append(value, circuit.qubits, circuit.clbits)
        value = circuit if isinstance(value, Gate) or value.name == "delay" else Choi(circuit)
    if isinstance(value, QuantumCircuit):
        check_bound(value, name)
        return Target(ideal_kraus(value))
    if hasattr(value, "to_quantumchannel"):  # Aer's QuantumError
        value = value.to_quantumchannel()
    if isinstance(value, QuantumChannel):
        return _channel_target(Choi(value).data, name)
    return _matrix_target(value, size, name)


def _channel_target(choi: np.ndarray, name: str) -> Target:
    lowest = np.linalg.eigvalsh(choi)[0]
    gain = np.linalg.eigvalsh(trace_output(choi))[-1]
    if not np.allclose(choi, dagger(choi)) or lowest < -TOLERANCE or not 0 < gain < 1 + TOLERANCE:
        raise ValueError(
            f"{name} is not a physical channel (least Choi eigenvalue {lowest:.3g}, largest "
            f"output trace {gain:.3g}). Give a completely positive map that adds no trace."
        )
    return Target(choi_to_kraus(choi))


def _matrix_target(value: Any, size: int, name: str) -> Target:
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
    return Target(matrix[None])

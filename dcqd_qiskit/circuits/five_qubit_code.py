"""The five-qubit code, which protects an ancilla while it waits."""

from functools import cache

import numpy as np
from qiskit.circuit.library import UnitaryGate
from qiskit.quantum_info import Pauli

STABILIZERS = ("XZZXI", "IXZZX", "XIXZZ", "ZXIXZ")


@cache
def encoder() -> UnitaryGate:
    """Return the unitary |ψ⟩|s⟩ → E_s |ψ encoded⟩, where qubit 0 holds ψ.

    The code is perfect: no error and the 15 one-qubit Paulis E_s fill the whole space. So the
    inverse both decodes and corrects, and leaves the syndrome s on the other four qubits.
    """
    zero = np.eye(32)[0]
    for label in STABILIZERS:
        zero = zero + Pauli(label).to_matrix() @ zero
    words = np.array([zero, Pauli("XXXXX").to_matrix() @ zero]).T / np.linalg.norm(zero)
    errors = [
        "IIIII",
        *(f"{'I' * at}{letter}".ljust(5, "I") for at in range(5) for letter in "XYZ"),
    ]
    return UnitaryGate(
        np.hstack([Pauli(error).to_matrix() @ words for error in errors]), label="code"
    )

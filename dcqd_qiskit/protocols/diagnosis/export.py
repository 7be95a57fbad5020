"""What `to_quantum_error` and `to_pauli_lindblad` take from a diagnosis."""

import numpy as np

from dcqd_qiskit.channels.forms import unitary_ptm
from dcqd_qiskit.protocols.diagnosis.estimate import Diagnosis, error_of


def error_ptm(diagnosis: Diagnosis) -> np.ndarray:
    """Return the transfer matrix of one gate's error; without ``rotations``, that of its twirl.

    A channel on qubits cannot leak, so what leaks is left completely mixed.
    """
    error = error_of(diagnosis)
    if diagnosis.rotations:
        ptm = error.ptm() @ unitary_ptm(error.subject.unitary).T
    else:
        ptm = np.diag(error.eigenvalues())
    ptm[0] = np.eye(len(ptm))[0]
    return ptm

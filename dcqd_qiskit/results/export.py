"""A measured error as a noise model. It is that of one repetition, and acts after the target."""

from typing import Any

import numpy as np
from qiskit.quantum_info import Choi, Kraus, PauliLindbladMap
from qiskit_aer.noise import QuantumError
from scipy.linalg import expm, logm
from scipy.optimize import nnls

from dcqd_qiskit.channels.bases import COMMUTES, pauli_labels
from dcqd_qiskit.channels.forms import convert
from dcqd_qiskit.fitting.projection import project
from dcqd_qiskit.protocols.dcqd.estimate import PopulationEstimate
from dcqd_qiskit.results.process_estimate import ProcessEstimate

MAX_LINDBLAD_QUBITS = 5


def to_quantum_error(estimate: ProcessEstimate) -> QuantumError:
    """Return the error of one repetition, for Aer's ``NoiseModel.add_quantum_error``.

    It has the shape of the physical fit, whose bias in fidelity is then taken out: the error is
    scaled until its infidelity is that of ``error_per_gate``, if that is positive.
    """
    generator = logm(_error_ptm(estimate, physical=True)).real / estimate.repetitions
    size = 2**estimate.num_qubits
    wanted = max(estimate.error_per_gate.n * (1 + 1 / size), 0)
    # Rotations are not biased, so only the dissipative part is scaled.
    turning = (generator - generator.T) / 2
    turning[0], turning[:, 0] = 0, 0
    rest, scale = generator - turning, 1.0
    if np.trace(rest) < -1e-12:
        for _ in range(5):
            excess = 1 - np.trace(expm(turning + scale * rest)) / size**2 - wanted
            scale = float(np.clip(scale + excess * size**2 / np.trace(rest), 0, 2))
    choi, _ = project(convert(expm(turning + scale * rest), "ptm", "choi"), lossy=False)
    return QuantumError(Kraus(Choi(choi)))


def to_pauli_lindblad(estimate: ProcessEstimate | PopulationEstimate) -> PauliLindbladMap:
    """Return the Pauli twirl of one repetition's error, as a Pauli–Lindblad model.

    Its rates are the non-negative ones that best fit the unbiased Pauli eigenvalues. Beyond three
    qubits, only generators on one or two qubits are used.
    """
    count = estimate.num_qubits
    if count > MAX_LINDBLAD_QUBITS:
        raise ValueError(
            f"The limit is {MAX_LINDBLAD_QUBITS} qubits, not {count}. Use leading_errors()."
        )
    if isinstance(estimate, PopulationEstimate) and estimate._relative:
        eigenvalues = estimate._pauli_eigenvalues()
        logarithms = np.log(eigenvalues.clip(min=1e-6)) / estimate.repetitions
    else:
        once = expm(logm(_error_ptm(estimate, physical=False)).real / estimate.repetitions)
        logarithms = np.log(once.diagonal().clip(min=1e-6))
    signs = np.ones((1, 1))
    for _ in range(count):
        signs = np.kron(signs, COMMUTES)
    labels = pauli_labels(count)
    used = [
        i for i, label in enumerate(labels) if i and (count <= 3 or count - label.count("I") <= 2)
    ]
    rates, _ = nnls(1 - signs[:, used], -logarithms)
    terms = [(labels[index], rate) for index, rate in zip(used, rates, strict=True) if rate > 0]
    return PauliLindbladMap.from_list(terms, num_qubits=count)


def _error_ptm(estimate: Any, *, physical: bool) -> np.ndarray:
    """The error of all repetitions together."""
    if not isinstance(estimate, ProcessEstimate) or estimate._generator is None:
        raise ValueError(
            "This export needs the whole χ of a process on qubits that is near a unitary target. "
            "For any other, estimate.kraus is the fitted channel itself."
        )
    whole = (
        convert(estimate._fit.physical.choi, "choi", "ptm") if physical else estimate._linear.ptm
    )
    return whole @ estimate._target.ptm.T

"""The four input states of a pair and its Bell analyzer: the one description of ideal DCQD.

Table I of Mohseni et al., Phys. Rev. A 81, 032102 (2010). In a pair, qubit 0 is the system and
qubit 1 the ancilla. Setting s prepares (B_s ⊗ B_s)(α|00⟩ + β|11⟩), where α = cos θ and
β = e^{iφ} sin θ, except that setting 0 has α = β. Outcome m is the Bell state (σ_m ⊗ I)Φ⁺.
"""

import cmath
from typing import Any, NamedTuple

import numpy as np

from dcqd_qiskit.channels.bases import PAULIS, pair_vector

IDENTITY = np.eye(2, dtype=complex)
HADAMARD = np.array([[1, 1], [1, -1]], dtype=complex) / np.sqrt(2)
SETTING_BASES = (IDENTITY, IDENTITY, HADAMARD, np.diag([1, 1j]) @ HADAMARD)

# The analyzer leaves XX on the system's bit and ZZ on the ancilla's. This table maps
# (system bit + 2 · ancilla bit) to the outcome, and BITS_OF_OUTCOME maps back.
OUTCOME_OF_BITS = np.array([0, 3, 1, 2])
BITS_OF_OUTCOME = np.argsort(OUTCOME_OF_BITS)

# Choices. Real numbers must have unit norm very nearly to be read as amplitudes, since they may be
# angles. Complex ones can only be amplitudes, and may be rounded to three or four digits.
REAL_NORM_TOLERANCE = 1e-6
COMPLEX_NORM_TOLERANCE = 1e-3
# A factor of det Λ below this is zero, written to six digits or more.
VANISHING = 1e-6


class Inputs(NamedTuple):
    """The angles of the partly entangled inputs."""

    theta: float = np.pi / 8
    phi: float = np.pi / 2

    def amplitudes(self, setting: int) -> tuple[complex, complex]:
        """Return (α, β) of a setting."""
        theta, phi = (np.pi / 4, 0.0) if setting == 0 else self
        return np.cos(theta), np.exp(1j * phi) * np.sin(theta)


def as_inputs(value: Any) -> Inputs:
    """Read (θ, φ), or (α, β) if either is complex, and refuse a choice that makes Λ singular."""
    try:
        first, second = value
        valid = cmath.isfinite(first) and cmath.isfinite(second)
    except (TypeError, ValueError):
        valid = False
    if not valid:
        raise ValueError(
            "inputs must be 'optimal', 'least_variance', real angles (θ, φ) or complex "
            f"amplitudes (α, β), not {value!r}."
        )
    norm = abs(first) ** 2 + abs(second) ** 2
    # Two real numbers of unit norm can only have been meant as amplitudes.
    if np.iscomplexobj([first, second]) or abs(norm - 1) < REAL_NORM_TOLERANCE:
        if abs(norm - 1) > COMPLEX_NORM_TOLERANCE:
            raise ValueError(
                f"inputs={value!r} has |α|² + |β|² = {norm:.4g}. Scale the amplitudes to norm 1."
            )
        theta = np.arctan2(abs(second), abs(first))
        phi = np.angle(second * np.conj(first))
        inputs = Inputs(float(theta), float(phi))
    else:
        inputs = Inputs(float(first), float(second))
    for factor, reason in (
        (np.sin(2 * inputs.theta), "α or β is zero, so the inputs are not entangled"),
        (np.cos(2 * inputs.theta), "|α| = |β|, so every input leaves the system fully mixed"),
        (np.sin(inputs.phi), "α*β is real, so Im(α*β) = 0 and Λ has rank 10 of 16"),
    ):
        if abs(factor) < VANISHING:
            raise ValueError(
                f"inputs={value!r} make Λ singular: {reason}. Choose 0 < |β| < |α| with a "
                "complex phase between them, or inputs='optimal'."
            )
    return inputs


def ideal_states(inputs: Inputs, frame: np.ndarray = IDENTITY) -> np.ndarray:
    """Return the Pauli vectors (4, 16) of the inputs, with ``frame`` applied to the system."""
    kets = []
    for setting, basis in enumerate(SETTING_BASES):
        alpha, beta = inputs.amplitudes(setting)
        kets.append(np.kron(basis, frame @ basis) @ np.array([alpha, 0, 0, beta]))
    return _projector_vectors(np.array(kets))


def ideal_effects() -> np.ndarray:
    """Return the Bell projectors as rows (4, 16) that map a Pauli vector to probabilities."""
    bell = np.array([1, 0, 0, 1]) / np.sqrt(2)
    return _projector_vectors(np.array([np.kron(IDENTITY, pauli) @ bell for pauli in PAULIS])) / 4


def _projector_vectors(kets: np.ndarray) -> np.ndarray:
    return pair_vector(kets[:, :, None] * kets[:, None, :].conj())

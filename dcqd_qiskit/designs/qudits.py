"""DCQD for qudits (Mohseni and Lidar, Phys. Rev. A 75, 062331 (2007)).

For prime d there are d² settings: Φ = Σ|ll⟩/√d, and for each of the d + 1 mutually unbiased bases
{b_l}, d − 1 states Σ α_l |b_l⟩|b_l*⟩ with different amplitudes. A state in the eigenbasis of the
Weyl operator W has the sole stabilizer W ⊗ W*. The generalized Bell measurement reads that
stabilizer together with its normalizers, so one analyzer serves every setting.

A state of a pair is written as the d × d matrix A of Σ A[system, ancilla] |system⟩|ancilla⟩.
"""

from functools import lru_cache, reduce
from typing import Any

import numpy as np

from dcqd_qiskit.channels.bases import PAULIS, error_basis, hermitian_basis
from dcqd_qiskit.channels.forms import TINY
from dcqd_qiskit.channels.sites import place_digits
from dcqd_qiskit.designs.inputs import SETTING_BASES, Inputs, read_amplitude
from dcqd_qiskit.designs.site_map import Site

# Λ of one site has d⁸ entries.
MAX_DIMENSION = 9
_PRIME_POWERS = {4: (2, 2), 8: (2, 3), 9: (3, 2)}
_EMBEDDINGS = {6: 7}
# Choices: amplitudes are refused only if they make Λ singular to about the digits that one types.
VANISHING = 1e-6
MAX_CONDITION = 1e8

# Found by benchmarks/qudit_amplitudes.py. Counts taken with them depend on them: never change.
_AMPLITUDES: dict[int, list[list[complex]]] = {
    3: [
        [0.55, 0.3-0.77j, 0.07+0.1j],
        [0.84, -0.52+0.07j, 0.14],
    ],
    5: [
        [0.27, 0.21-0.57j, 0.39+0.47j, -0.34-0.21j, -0.11-0.11j],
        [0.16, 0.01-0.31j, 0.55-0.32j, -0.08-0.35j, 0.44+0.4j],
        [0.4, 0.14+0.08j, 0.58-0.12j, -0.54+0.33j, 0.26-0.04j],
        [0.6, 0.16+0.28j, -0.36+0.51j, -0.1-0.09j, -0.18+0.31j],
    ],
    7: [
        [0.19, -0.47-0.13j, 0+0.12j, 0+0.13j, 0.31+0.36j, -0.33+0.23j, 0.4+0.38j],
        [0.39, -0.18+0.32j, 0.08+0.57j, 0.01-0.05j, 0.01-0.2j, 0.17+0.11j, -0.43-0.35j],
        [0.28, -0.16+0.39j, 0.05-0.3j, -0.34-0.47j, -0.06-0.14j, -0.02-0.14j, -0.4-0.34j],
        [0.62, -0.17+0.3j, -0.03+0.03j, -0.12-0.26j, -0.2+0.12j, 0.23+0.31j, 0.36+0.29j],
        [0.38, -0.06+0.05j, 0.25+0.23j, -0.08-0.4j, 0.38-0.4j, -0.03-0.04j, 0.15+0.48j],
        [0.19, -0.04-0.1j, -0.04-0.36j, -0.33-0.22j, -0.22+0.05j, 0.45-0.36j, 0.12+0.52j],
    ],
}  # fmt: skip


def unbiased_bases(prime: int) -> list[np.ndarray]:
    """Return the eigenbases, as columns, of Z and of X Z^k for k = 0 … d − 1; d is odd."""
    levels = np.arange(prime)
    omega = np.exp(2j * np.pi / prime)
    fourier = omega ** np.outer(levels, levels) / np.sqrt(prime)
    chirps = [omega ** (k * levels * (levels - 1) // 2) for k in range(prime)]
    return [np.eye(prime, dtype=complex), *(chirp[:, None] * fourier for chirp in chirps)]


def overlaps(amplitudes: np.ndarray) -> np.ndarray:
    """Return Σ_l ω^{al} α_l* α_{l+b} of Eq. 14, indexed [setting, b, a]."""
    size = amplitudes.shape[1]
    shifted = np.stack([np.roll(amplitudes, -shift, axis=1) for shift in range(size)], axis=1)
    return size * np.fft.ifft(amplitudes.conj()[:, None] * shifted)


def check_amplitudes(inputs: Any, prime: int) -> np.ndarray:
    """Return the d − 1 rows of amplitudes, normalized, if they determine χ."""
    if _is_default(inputs):
        inputs = _AMPLITUDES[prime]
    if np.shape(np.array(inputs, dtype=object)) != (prime - 1, prime):
        raise ValueError(
            f"inputs must be 'optimal' or {prime - 1} rows of {prime} amplitudes, "
            f"not {inputs!r:.60}."
        )
    try:
        rows = np.array([[read_amplitude(entry) for entry in row] for row in inputs])
    except (TypeError, ValueError):
        raise ValueError(
            f'inputs must hold finite numbers, or text such as "0.3-0.77j", not {inputs!r:.60}.'
        ) from None
    rows /= np.linalg.norm(rows, axis=1, keepdims=True).clip(min=TINY)
    sums = overlaps(rows)
    if (vanishing := np.argwhere(~(np.abs(sums[..., 1:]) > VANISHING))).size:
        row, shift, power = vanishing[0]
        raise ValueError(
            f"Row {row} of inputs breaks Eq. 14 of Mohseni and Lidar (2007), and would leave χ "
            f"undetermined: Σ ω^(al) α_l* α_(l+b) is zero for a = {power + 1}, b = {shift}. Use "
            "nonzero amplitudes of unequal size and phase."
        )
    blocks = overlaps(np.vstack([np.ones(prime) / np.sqrt(prime), rows])).transpose(1, 0, 2)
    if np.linalg.cond(blocks).max() > MAX_CONDITION:
        raise ValueError("The rows of inputs repeat each other, so Λ is singular. Vary them.")
    return rows


def weyl_states(dimension: int) -> np.ndarray:
    """Return the states that the operators of χ's basis make of Φ, which is the first."""
    return error_basis(dimension) / np.sqrt(dimension)


def pair_states(dimension: int, inputs: Any = "optimal") -> tuple[np.ndarray, np.ndarray]:
    """Return the input states and the analyzer's Bell states of one site, as stacks of matrices."""
    if dimension == 2:
        amplitudes = [np.diag(Inputs().amplitudes(setting)) for setting in range(4)]
        kets = [b @ alpha @ b.T for b, alpha in zip(SETTING_BASES, amplitudes, strict=True)]
        return np.array(kets), PAULIS / np.sqrt(2)
    if dimension in _PRIME_POWERS:
        prime, power = _PRIME_POWERS[dimension]
        if prime == 2 and not _is_default(inputs):
            raise ValueError(f"dimension={dimension} is made of qubits; leave inputs out.")
        # np.kron of two stacks is the stack of all their tensor products.
        states, bells = (reduce(np.kron, [stack] * power) for stack in pair_states(prime, inputs))
        return states, bells
    if dimension in _EMBEDDINGS:
        # The system never occupies the added level, so the process need not be defined there.
        states, bells = (
            stack[:, :dimension] for stack in pair_states(_EMBEDDINGS[dimension], inputs)
        )
        return states / np.linalg.norm(states, axis=(1, 2), keepdims=True), bells
    rows = check_amplitudes(inputs, dimension)
    bells = weyl_states(dimension)
    others = [(basis * row) @ basis.conj().T for basis in unbiased_bases(dimension) for row in rows]
    return np.array([bells[0], *others]), bells


def qudit_site(dimension: int, inputs: Any) -> Site:
    """Return the Λ of one qudit."""
    return _default_site(dimension) if _is_default(inputs) else _site(dimension, inputs)


def _is_default(inputs: Any) -> bool:
    return isinstance(inputs, str) and inputs == "optimal"


@lru_cache(maxsize=2)
def _default_site(dimension: int) -> Site:
    return _site(dimension, "optimal")


def _site(dimension: int, inputs: Any) -> Site:
    """With H the Hermitian basis, p = Σ R_ij Tr[(B† H_i B)(A† H_j A)] / d for states A and B."""
    basis = hermitian_basis(dimension)
    states, bells = (
        stack.conj().swapaxes(1, 2)[:, None] @ basis @ stack[:, None]
        for stack in pair_states(dimension, inputs)
    )
    matrix = np.einsum("oiab,sjba->soij", bells, states, optimize=True).real / dimension
    matrix = matrix.reshape(*matrix.shape[:2], -1)
    return Site(matrix, np.zeros((0, *matrix.shape)), f"a qudit of {dimension} levels")


def register_size(dimension: int) -> int:
    """Return the number of qubits that encode one qudit."""
    return (dimension - 1).bit_length()


def code_levels(dimension: int, count: int) -> np.ndarray:
    """Return the basis state of the qubits that stands for each level of ``count`` qudits."""
    return place_digits(count, dimension) @ 2 ** (register_size(dimension) * np.arange(count))

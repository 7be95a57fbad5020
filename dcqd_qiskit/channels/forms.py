"""The forms of one linear map, and conversions between them.

χ:     E(ρ) = Σ χ_mn P_m ρ P_n†, with trace 1 if E preserves trace. Qiskit's ``Chi`` is 2ⁿ χ.
Choi:  Σ |i⟩⟨j| ⊗ E(|i⟩⟨j|), as in Qiskit.
PTM:   R_ij = Tr(P_i E(P_j)) / 2ⁿ, real.
Fano:  χ_F = [M | a] (Benenti and Strini, Phys. Rev. A 80, 022318 (2009), Eq. 5).

Each conversion is a tensor product of one small matrix per qubit. For qudits, P runs over
`error_basis` in χ and over `hermitian_basis` in the transfer matrix.
"""

from dataclasses import dataclass
from functools import lru_cache
from math import log
from typing import Any, Literal

import numpy as np

from dcqd_qiskit.channels.bases import error_basis, hermitian_basis, pauli_labels
from dcqd_qiskit.channels.sites import apply_sites, from_sites, to_sites

Form = Literal["chi", "choi", "ptm"]

# Eigenvalues of a Choi matrix below this are round-off.
ROUND_OFF = 1e-12
# Stands for zero in a divisor.
TINY = 1e-300


def digits(form: Form, dimension: int = 2) -> tuple[int, ...]:
    """Return the digit groups of a form, for `to_sites`."""
    return (dimension,) * 4 if form == "choi" else (dimension**2,) * 2


def count_sites(matrix: np.ndarray, dimension: int = 2) -> int:
    """Return the number of qudits of a map in any form."""
    return round(log(matrix.shape[-1], dimension**2))


@lru_cache(maxsize=24)
def site_conversion(source: Form, result: Form, dimension: int = 2) -> np.ndarray:
    """Return the matrix that converts one site. Each is a multiple of a unitary."""
    size = dimension**4
    if source == result:
        return np.eye(size)
    if (source, result) == ("chi", "choi"):
        basis = error_basis(dimension)
        return np.einsum("mai,nbj->iajbmn", basis, basis.conj()).reshape(size, size)
    if (source, result) == ("choi", "ptm"):
        basis = hermitian_basis(dimension)
        return np.einsum("mba,nij->mniajb", basis, basis).reshape(size, size) / dimension
    if (source, result) == ("chi", "ptm"):
        return site_conversion("choi", "ptm", dimension) @ site_conversion("chi", "choi", dimension)
    forward = site_conversion(result, source, dimension)
    return forward.conj().T / np.linalg.norm(forward[:, 0]) ** 2


def convert(matrix: np.ndarray, source: Form, result: Form, dimension: int = 2) -> np.ndarray:
    """Convert a map, or a stack of maps, between forms."""
    count = count_sites(matrix, dimension)
    vector = to_sites(matrix, digits(source, dimension), count)
    vector = apply_sites([site_conversion(source, result, dimension)] * count, vector)
    return from_sites(vector.real if result == "ptm" else vector, digits(result, dimension), count)


def kraus_to_choi(kraus: np.ndarray) -> np.ndarray:
    """Return the Choi matrix of a stack of Kraus operators."""
    vectors = kraus.transpose(0, 2, 1).reshape(len(kraus), -1)
    return vectors.T @ vectors.conj()


def choi_to_kraus(choi: np.ndarray, *, cutoff: float = ROUND_OFF) -> np.ndarray:
    """Return orthogonal Kraus operators, largest first, for the eigenvalues above ``cutoff``."""
    size = round(len(choi) ** 0.5)
    values, vectors = np.linalg.eigh(choi)
    kept = np.flatnonzero(values > cutoff)[::-1]
    scaled = vectors[:, kept] * np.sqrt(values[kept])
    return scaled.T.reshape(-1, size, size).transpose(0, 2, 1)


def unitary_ptm(unitary: np.ndarray) -> np.ndarray:
    """Return the transfer matrix of ρ → U ρ U†."""
    return convert(kraus_to_choi(unitary[None]), "choi", "ptm")


def trace_output(choi: np.ndarray) -> np.ndarray:
    """Trace out the output of Choi matrices. The identity results if trace is preserved."""
    size = round(choi.shape[-1] ** 0.5)
    return np.einsum("...iaja->...ij", choi.reshape(*choi.shape[:-2], size, size, size, size))


def dagger(matrix: np.ndarray) -> np.ndarray:
    """Return the conjugate transpose of each matrix in a stack."""
    return matrix.conj().swapaxes(-1, -2)


def positive_part(matrix: np.ndarray) -> np.ndarray:
    """Set the negative eigenvalues of each Hermitian matrix in a stack to zero."""
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * values.clip(min=0)[..., None, :]) @ dagger(vectors)


def inverse_root(matrix: np.ndarray) -> np.ndarray:
    """Return A^(-1/2) of each positive definite matrix in a stack."""
    values, vectors = np.linalg.eigh(matrix)
    roots = np.sqrt(values.clip(min=np.finfo(values.dtype).tiny))
    return (vectors / roots[..., None, :]) @ dagger(vectors)


def leading_eigensystem(matrix: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return ``count`` rising eigenvalues and their vectors, which hold a positive matrix's range.

    Few are found from a random sample of its columns' span. That is exact up to the rank
    ``count``, and otherwise only near the largest.
    """
    if 2 * count > len(matrix):
        values, vectors = np.linalg.eigh(matrix)
        return values[-count:], vectors[:, -count:]
    sample = np.random.default_rng(0).standard_normal((len(matrix), count))
    basis = np.linalg.qr(matrix @ sample)[0]
    values, vectors = np.linalg.eigh(dagger(basis) @ matrix @ basis)
    return values, basis @ vectors


@dataclass(frozen=True, eq=False)
class FanoMatrix:
    """A process in Fano form, which is the affine map b → M b + a of the Bloch vector.

    For several qubits, b holds the expectation values of all Pauli products but the identity. Each
    qubit runs over x, y, z and I, with qubit 0 as the rightmost letter. ``np.asarray(fano)`` gives
    the matrix, and a pair of labels one entry, as in ``fano["z", "I"]``.

    Attributes:
        matrix: M, with the shift a as a further, last column.
        row_labels: The output Pauli of each row. There is no row for the identity.
        column_labels: The input Pauli of each column. The last is the identity.
    """

    matrix: np.ndarray
    row_labels: tuple[str, ...]
    column_labels: tuple[str, ...]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.matrix, dtype=dtype, copy=copy)

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, tuple) and all(isinstance(label, str) for label in key):
            row, column = map(_fano_label, key)
            if row not in self.row_labels or column not in self.column_labels:
                raise KeyError(f"{key!r} is no entry; see row_labels and column_labels.")
            key = self.row_labels.index(row), self.column_labels.index(column)
        return self.matrix[key]

    def to_ptm(self) -> np.ndarray:
        """Return the transfer matrix of the trace-preserving map with this form."""
        order = _fano_order(count_sites(self.matrix))
        ptm = np.zeros((len(order), len(order)))
        ptm[0, 0] = 1
        ptm[np.ix_(order[:-1], order)] = self.matrix
        return ptm


def ptm_to_fano(ptm: np.ndarray, dimension: int = 2) -> FanoMatrix:
    """Rearrange a transfer matrix, or its error bars, into the Fano form."""
    if dimension != 2:
        raise ValueError(f"The Fano form is for qubits, not {dimension} levels. Use chi or choi.")
    num_qubits = count_sites(ptm)
    order = _fano_order(num_qubits)
    labels = pauli_labels(num_qubits)
    columns = tuple(_fano_label(labels[index]) for index in order)
    return FanoMatrix(ptm[np.ix_(order[:-1], order)], columns[:-1], columns)


def _fano_order(num_qubits: int) -> np.ndarray:
    indices = np.arange(4**num_qubits).reshape((4,) * num_qubits)
    return np.roll(indices, -1, axis=tuple(range(num_qubits))).ravel()


def _fano_label(label: str) -> str:
    return label.lower().replace("i", "I")

"""The Fano form χ_F = [M | a] (Benenti and Strini, Phys. Rev. A 80, 022318 (2009), Eq. 5)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dcqd_qiskit.channels.bases import pauli_labels
from dcqd_qiskit.channels.forms import count_sites


@dataclass(frozen=True, eq=False)
class FanoMatrix:
    """The affine map b → M b + a of the generalized Bloch vector.

    Each qubit runs over (x, y, z, I), with qubit 0 as the rightmost letter. The last column is
    ``a``, and there is no row for the identity. ``np.asarray`` gives the matrix, and a pair of
    labels, as in ``fano["z", "I"]``, one entry.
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

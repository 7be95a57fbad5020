"""Confusion matrices as a calibration: the chance of each reading, given what was held."""

from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from dcqd_qiskit.fitting.counts import MAX_COUNT

# Probabilities are typed to two or three decimals.
SUM_TOLERANCE = 0.015
# As for a fitted readout: the correction magnifies noise by no more than this on each qubit.
MAX_MAGNIFICATION = 10


@dataclass(frozen=True, eq=False)
class Confusion:
    """Each matrix is indexed [read, held].

    Attributes:
        sites: That of each qubit, or of each pair of DCQD.
        decorrelation: What turns the counts into those that ``sites`` alone would have given.
    """

    sites: list[np.ndarray]
    decorrelation: np.ndarray | None
    remark: str

    def decorrelated(self, counts: np.ndarray) -> np.ndarray:
        return counts if self.decorrelation is None else counts @ self.decorrelation.T


def confusion_array(calibration: Any) -> np.ndarray | None:
    """Return the matrices of Qiskit's readout mitigators, or of Aer's readout errors."""
    if hasattr(calibration, "assignment_matrix"):
        return np.asarray(calibration.assignment_matrix())
    if hasattr(calibration, "number_of_qubits") and hasattr(calibration, "probabilities"):
        return np.asarray(calibration.probabilities).T
    if isinstance(calibration, list | tuple) and calibration:
        matrices = [confusion_array(item) for item in calibration if not isinstance(item, list)]
        if len(matrices) == len(calibration) and all(matrix is not None for matrix in matrices):
            return np.array(matrices)
    return None


def has_confusion_shape(array: np.ndarray, num_sites: int, outcomes: int) -> bool:
    single = (outcomes, outcomes)
    return array.shape in (single, (num_sites, *single), (outcomes**num_sites,) * 2)


def read_confusion(name: str, array: np.ndarray, num_sites: int, outcomes: int) -> Confusion:
    """Read one matrix for all sites, one for each, or one for all of them together."""
    if not has_confusion_shape(array, num_sites, outcomes):
        size = outcomes**num_sites
        raise ValueError(
            f"{name} has the shape {array.shape}, but the confusion matrix of these counts is "
            f"{size} × {size}, or {outcomes} × {outcomes} for each of the {num_sites} qubit(s)."
        )
    matrices, held = _by_column(name, array.astype(float).reshape(-1, *array.shape[-2:]))
    remark = f"corrected by a confusion matrix whose {held} are the true states, taken as exact"
    if matrices.shape[-1] == outcomes:
        sites = list(np.broadcast_to(matrices, (num_sites, outcomes, outcomes)))
    else:
        sites = [_marginal(matrices[0], site, num_sites, outcomes) for site in range(num_sites)]
    for matrix in (*sites, *matrices):
        least = np.linalg.svd(matrix, compute_uv=False)[-1]
        is_swapped = (matrix.argmax(axis=0) != np.arange(len(matrix))).any()
        if is_swapped or least < MAX_MAGNIFICATION ** -(np.log(len(matrix)) / np.log(outcomes)):
            raise ValueError(
                f"According to {name}, some outcome is misread at least about half the time, "
                "which cannot be corrected. Check the order of its rows and columns."
            )
    if matrices.shape[-1] == outcomes:
        return Confusion(sites, None, remark)
    return Confusion(sites, reduce(np.kron, sites[::-1]) @ np.linalg.inv(matrices[0]), remark)


def _by_column(name: str, matrices: np.ndarray) -> tuple[np.ndarray, str]:
    """Return matrices whose columns sum to 1, from probabilities, percentages or counts."""
    if not (np.isfinite(matrices).all() and matrices.min() >= 0 and matrices.any()):
        raise ValueError(f"{name} is no confusion matrix: its entries must be 0 or more.")
    if matrices.max() > MAX_COUNT:
        raise ValueError(
            f"{name} has the entry {matrices.max():g}, which is too large for a count."
        )
    readings = {"columns": matrices, "rows": matrices.swapaxes(1, 2)}
    sums = {held: reading.sum(axis=1, keepdims=True) for held, reading in readings.items()}
    spreads = {held: round(np.ptp(total) / total.max(), 9) for held, total in sums.items()}
    held = min(spreads, key=spreads.__getitem__)
    if spreads[held] > SUM_TOLERANCE:
        raise ValueError(
            f"{name} is no confusion matrix: neither its columns nor its rows have equal sums. "
            "Divide the counts of each prepared state by their total."
        )
    return readings[held] / sums[held], held


def _marginal(matrix: np.ndarray, site: int, num_sites: int, outcomes: int) -> np.ndarray:
    """One site's matrix, averaged over what the others hold."""
    around = (outcomes ** (num_sites - 1 - site), outcomes, outcomes**site)
    return matrix.reshape(*around, *around).sum(axis=(0, 2, 3, 5)) / outcomes ** (num_sites - 1)

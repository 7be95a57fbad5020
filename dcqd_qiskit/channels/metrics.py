"""Figures of merit of a map that is known exactly."""

import numpy as np
from qiskit.quantum_info import Choi, diamond_norm

from dcqd_qiskit.channels.forms import choi_to_kraus, dagger

# The ascent to the closest unitary ends at round-off. The limit on its steps is a choice, which
# matters only where several unitaries are about equally close.
MAX_ASCENT_STEPS = 200
ROUND_OFF = 1e-13
# A choice: entries within a tenth of the largest count as large, so that noise does not decide
# between equal ones.
LARGE_SHARE = 0.9
# The accuracy asked of the semidefinite solver, chosen far below any shot noise.
SOLVER_ACCURACY = 1e-7


def choi_fidelity(choi: np.ndarray, kraus: np.ndarray) -> np.ndarray:
    """Return the Uhlmann fidelity of normalized Choi matrices to the map with these operators."""
    factor = kraus.transpose(0, 2, 1).reshape(len(kraus), -1).T
    values = np.linalg.eigvalsh(dagger(factor) @ choi @ factor).clip(min=0)
    traces = np.einsum("...ii->...", choi).real * np.linalg.norm(factor) ** 2
    return np.sqrt(values).sum(axis=-1) ** 2 / traces


def closest_unitary(choi: np.ndarray) -> np.ndarray:
    """Return the unitary of greatest process fidelity, ascending from the leading Kraus operator.

    The fidelity is a convex quadratic form of U, so replacing U by the polar factor of its
    gradient never lowers it.
    """
    size = round(len(choi) ** 0.5)
    unitary = _polar(choi_to_kraus(choi)[0])
    for _ in range(MAX_ASCENT_STEPS):
        previous = unitary
        unitary = _polar((choi @ previous.T.ravel()).reshape(size, size).T)
        if np.abs(unitary - previous).max() < ROUND_OFF:
            break
    # The phase is free: make the first of the large entries real and positive.
    pivot = unitary.flat[np.argmax(np.abs(unitary) > LARGE_SHARE * np.abs(unitary).max())]
    return unitary * abs(pivot) / pivot


def diamond_distance(choi: np.ndarray, other: np.ndarray) -> float:
    """Return half the diamond norm of the difference of two maps."""
    try:
        import cvxpy  # noqa: F401
    except ImportError as error:
        raise ImportError(
            "The diamond distance needs cvxpy: install this package with its 'diamond' extra, "
            "or run pip install cvxpy."
        ) from error
    return float(diamond_norm(Choi(choi - other), eps=SOLVER_ACCURACY)) / 2


def _polar(matrix: np.ndarray) -> np.ndarray:
    left, _, right = np.linalg.svd(matrix)
    return left @ right

"""Making a fitted apparatus physical: positive inputs and positive effects."""

import numpy as np

from dcqd_qiskit.channels.bases import pair_operator, pair_vector
from dcqd_qiskit.channels.forms import inverse_root, positive_part

# Choices. The result is physical after any number of iterations, and more bring it nearer. ADMM's
# penalty, in units of a typical mode's inverse variance, sets only how fast.
ITERATIONS = 400
PENALTY = 3


def nearest_physical(centre: np.ndarray, deviations: np.ndarray, *, settings: int) -> np.ndarray:
    """Return the physical (states, effects) that lie the fewest σ from ``centre``.

    Distance in σ keeps what the probes measured well, the reference run above all, and moves
    what they did not. Solved by ADMM; only the first ``settings`` inputs are constrained.
    """
    scale = np.array([1.0, 4.0])[:, None, None]  # effects are stored as Tr(M P) / 4
    modes = (deviations * scale).reshape(len(deviations), -1)
    origin = centre * scale
    penalty = PENALTY / np.median((modes**2).sum(axis=1))
    solve = modes.T @ np.linalg.solve(np.eye(len(modes)) / penalty + modes @ modes.T, modes)
    physical = origin
    dual = np.zeros_like(origin)
    for _ in range(ITERATIONS):
        fitted = origin + (solve @ (physical - dual - origin).ravel()).reshape(origin.shape)
        physical = pair_vector(positive_part(pair_operator(fitted + dual)))
        physical[0, settings:] = (fitted + dual)[0, settings:]
        dual += fitted - physical

    # Restore the traces of the inputs and the sum of the effects to round-off.
    effects = pair_operator(physical[1])
    root = inverse_root(effects.sum(axis=0))
    return np.array([physical[0] / physical[0, :, :1], pair_vector(root @ effects @ root) / 4])

"""The physical map nearest, in Frobenius norm, to a linear estimate.

The nearest Choi matrix with Tr_out J = I is (J₀ + Y ⊗ I)₊ for the Y that minimizes the dual
½‖(J₀ + Y ⊗ I)₊‖² − Tr Y. Y is only as large as a density matrix, so Newton's method finds it in
a few eigendecompositions. A map that loses trace is completed by a block L for the lost shots,
with Tr_out J + L = I, and L is projected along with J.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from dcqd_qiskit.channels.forms import dagger, inverse_root, trace_output

# Choices that only bound the time of a failure, which is reported.
MAX_NEWTON_STEPS = 60
MAX_HALVINGS = 30
# The distance from the nearest physical map that is accepted, chosen far below any shot noise.
TOLERANCE = 1e-7
# A step that raises the dual by less than this has not raised it.
ROUND_OFF = 1e-12
# Choices of speed. Each Newton step is solved only roughly, and with a ridge. Both errors shrink
# with the residual, so the last steps still converge quadratically.
MAX_CG_STEPS = 30
CG_TOLERANCE = 0.03
RIDGE = 1e-3


@dataclass(frozen=True, eq=False)
class _Block:
    """The eigensystem of a block shifted by Y ⊗ I. Rows of ``vectors`` are (input, output)."""

    values: np.ndarray
    vectors: np.ndarray
    size: int

    def factor(self) -> np.ndarray:
        """T with T T† the positive part."""
        kept = self.values > 0
        return self.vectors[:, kept] * np.sqrt(self.values[kept])

    def derivative(self, change: np.ndarray) -> np.ndarray:
        """The change of Tr_out of the positive part when Y changes by ``change``."""
        kept = self.values > 0
        positive = self.vectors[:, kept]
        values = self.values[kept]
        # Divided differences of max(x, 0), halved where the symmetrization below counts twice.
        weights = np.full((len(self.values), len(values)), 0.5)
        weights[~kept] = values / (values - self.values[~kept, None])
        moved = (change @ positive.reshape(self.size, -1)).reshape(positive.shape)
        rotated = dagger(dagger(moved) @ self.vectors)
        half = _reduce(self.vectors @ (weights * rotated), positive, self.size)
        return half + dagger(half)


def project(
    choi: np.ndarray, *, lossy: bool, tolerance: float = TOLERANCE
) -> tuple[np.ndarray, bool]:
    """Return the nearest physical Choi matrix, and whether Newton's method converged.

    The result is completely positive and preserves trace (or, if ``lossy``, adds none) to
    round-off; ``tolerance`` only bounds how far it is from the nearest such map.
    """
    size = round(len(choi) ** 0.5)
    identity = np.eye(size)
    blocks = [choi, identity - trace_output(choi)] if lossy else [choi]

    def evaluate(dual: np.ndarray) -> tuple[list[_Block], float]:
        shifted = (block + np.kron(dual, np.eye(len(block) // size)) for block in blocks)
        systems = [_Block(*np.linalg.eigh(matrix), size) for matrix in shifted]
        value = sum((system.values.clip(min=0) ** 2).sum() for system in systems) / 2
        return systems, value - np.trace(dual).real

    systems = [_Block(*np.linalg.eigh(block), size) for block in blocks]
    shift = _trace_shift(np.concatenate([system.values for system in systems]), size)
    # A multiple of the identity keeps the eigenvectors, so this first step is free.
    dual = shift * identity.astype(complex)
    systems = [_Block(system.values + shift, system.vectors, size) for system in systems]
    value = sum((s.values.clip(min=0) ** 2).sum() for s in systems) / 2 - shift * size
    for _ in range(MAX_NEWTON_STEPS):
        factors = [system.factor() for system in systems]
        marginal = np.sum([_reduce(factor, factor, size) for factor in factors], axis=0)
        residual = float(np.linalg.norm(marginal - identity))
        if residual < tolerance:
            break
        step = _newton_step(systems, identity - marginal, residual)
        for _ in range(MAX_HALVINGS):
            systems, trial = evaluate(dual + step)
            if trial <= value + ROUND_OFF:
                break
            step /= 2
        dual = dual + step
        value = trial
    factor = (inverse_root(marginal) @ factors[0].reshape(size, -1)).reshape(factors[0].shape)
    return factor @ dagger(factor), residual < tolerance


def _reduce(left: np.ndarray, right: np.ndarray, size: int) -> np.ndarray:
    """Tr_out(left right†)."""
    return left.reshape(size, -1) @ dagger(right.reshape(size, -1))


def _trace_shift(values: np.ndarray, trace: float) -> float:
    """The shift after which the positive values sum to ``trace``."""
    ordered = np.sort(values)[::-1]
    shifts = (trace - np.cumsum(ordered)) / np.arange(1, len(ordered) + 1)
    return float(shifts[ordered + shifts > 0][-1])


def _newton_step(systems: list[_Block], deficit: np.ndarray, residual: float) -> np.ndarray:
    def hessian(flat: np.ndarray) -> np.ndarray:
        change = flat.view(complex).reshape(deficit.shape)
        # The small ridge covers inputs on which the positive part has no support yet.
        total = sum(system.derivative(change) for system in systems) + RIDGE * residual * change
        return total.ravel().view(float)

    operator = LinearOperator((2 * deficit.size,) * 2, hessian, dtype=float)
    flat, _ = cg(
        operator,
        deficit.ravel().view(float),
        rtol=min(CG_TOLERANCE, residual),
        maxiter=MAX_CG_STEPS,
    )
    step = flat.view(complex).reshape(deficit.shape)
    return (step + dagger(step)) / 2

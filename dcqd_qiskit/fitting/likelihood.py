"""Maximum likelihood over physical maps, for multinomial counts or their Gaussian likeness.

The Choi matrix is J = T T†. Seen as a matrix with one row per input level, T has orthonormal rows
exactly when the map preserves trace, so L-BFGS runs on that manifold and every iterate is
physical. A map that loses trace gets further columns, which stand for the lost shots.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dcqd_qiskit.channels.forms import (
    TINY,
    dagger,
    digits,
    inverse_root,
    site_conversion,
    trace_output,
)
from dcqd_qiskit.channels.sites import apply_sites, from_sites, to_sites
from dcqd_qiskit.designs.site_map import SiteMap
from dcqd_qiskit.fitting.counts import Counts
from dcqd_qiskit.fitting.lbfgs import minimize
from dcqd_qiskit.progress import ticker

# A choice that only bounds the time of a failure, which is reported.
MAX_ITERATIONS = 3000
# The customary half count, added to each variance so that a count of zero has a finite weight.
HEDGE = 0.5
# A choice: the share of an observed frequency below which its probability is no longer trusted.
# No acceptable fit comes near it.
PROBABILITY_FLOOR = 1e-4
# Choices that affect only the speed of the search, in units of the noise level: what each column
# of the start is given, and the eigenvalue from which a column's steps are shortened.
START_PADDING = 0.1
STIFF_EIGENVALUE = 5

# Maps a stack of probabilities to half their deviances, and minus the derivatives of those.
Loss = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


class ChoiModel:
    """Λ acting on stacks of Choi matrices. If ``lossy``, a last outcome is the lost shots."""

    def __init__(self, design: SiteMap, *, lossy: bool) -> None:
        self.lossy = lossy
        self._num_sites = design.num_qudits
        self._digits = design.digits
        self._choi_digits = digits("choi", design.dimension)
        conversion = site_conversion("choi", "ptm", design.dimension)
        self._matrices = [site.flat @ conversion for site in design.sites]
        self._adjoints = [dagger(matrix) for matrix in self._matrices]

    def scale(self, choi: np.ndarray) -> np.ndarray | float:
        """Return the factor between Λ's probabilities and this model's."""
        return 1.0

    def probabilities(self, choi: np.ndarray) -> np.ndarray:
        vector = apply_sites(self._matrices, to_sites(choi, self._choi_digits, self._num_sites))
        table = from_sites(vector.real, self._digits, self._num_sites)
        if self.lossy:
            table = np.concatenate([table, 1 - table.sum(axis=-1, keepdims=True)], axis=-1)
        return table

    def pull_back(self, weights: np.ndarray, choi: np.ndarray) -> np.ndarray:
        """Return the gradient of Σ weights · probabilities at a stack of Choi matrices."""
        if self.lossy:
            weights = weights[..., :-1] - weights[..., -1:]
        vector = to_sites(weights, self._digits, self._num_sites).astype(complex)
        return from_sites(apply_sites(self._adjoints, vector), self._choi_digits, self._num_sites)


class _ShareModel(ChoiModel):
    """The share that each Poisson count has of its row's total."""

    def __init__(self, design: SiteMap, exposure: np.ndarray) -> None:
        super().__init__(design, lossy=False)
        self._exposure = exposure

    def scale(self, choi: np.ndarray) -> np.ndarray:
        return self._scale(super().probabilities(choi))

    def probabilities(self, choi: np.ndarray) -> np.ndarray:
        chances = super().probabilities(choi)
        return chances * self._scale(chances)

    def pull_back(self, weights: np.ndarray, choi: np.ndarray) -> np.ndarray:
        chances = super().probabilities(choi)
        scale = self._scale(chances)
        mean = (weights * chances * scale).sum(axis=-1, keepdims=True)
        return super().pull_back(scale * (weights - mean), choi)

    def _scale(self, chances: np.ndarray) -> np.ndarray:
        totals = (self._exposure * chances).sum(axis=-1, keepdims=True)
        return self._exposure / totals.clip(min=TINY)


def model_of(design: SiteMap, counts: Counts) -> ChoiModel:
    """Return the model of the frequencies of counts that were taken as these were."""
    if counts.exposure is None:
        return ChoiModel(design, lossy=counts.lossy)
    return _ShareModel(design, counts.exposure)


@dataclass(frozen=True, eq=False)
class LikelihoodFit:
    """One Choi matrix, deviance and convergence flag per table of counts."""

    choi: np.ndarray
    deviance: np.ndarray
    converged: np.ndarray


def maximize_likelihood(
    model: ChoiModel,
    counts: np.ndarray,
    start: np.ndarray,
    *,
    tolerance: float,
    rank: int | None = None,
    gaussian: bool = False,
) -> LikelihoodFit:
    """Fit each table in the stack ``counts``, starting near the physical Choi matrix ``start``.

    ``tolerance`` is the gain in log-likelihood below which the search stops, and ``rank``
    limits the number of columns of T. With ``gaussian`` the fit is weighted least squares.
    """
    rank = rank or len(start)
    size = round(len(start) ** 0.5)
    shots = counts.sum(axis=-1, keepdims=True)
    make_loss = _squares if gaussian else _multinomial
    loss = make_loss(counts, shots.clip(min=TINY))
    columns = size * rank

    def factor_of(frame: np.ndarray) -> np.ndarray:
        return frame[:, :, :columns].reshape(-1, len(start), rank)

    def objective(points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        frame = points.view(complex).reshape(len(points), size, -1)
        frame = inverse_root(frame @ dagger(frame)) @ frame
        factor = factor_of(frame)
        choi = factor @ dagger(factor)
        value, weights = loss(model.probabilities(choi))
        gradient = np.zeros_like(frame)
        by_factor = model.pull_back(-2 * weights, choi) @ factor
        gradient[:, :, :columns] = by_factor.reshape(len(points), size, -1)
        overlap = gradient @ dagger(frame)
        gradient -= (overlap + dagger(overlap)) / 2 @ frame
        return _real_rows(frame), value, _real_rows(gradient)

    frame, scale = _starting_frame(start, float(shots.sum() / len(counts)), model.lossy, rank)
    points = np.repeat(_real_rows(frame[None]), len(counts), axis=0)
    with ticker("Likelihood fit") as tick:
        points, value, converged = minimize(
            objective,
            points,
            scale=scale,
            tolerance=tolerance,
            max_iterations=MAX_ITERATIONS,
            report=tick,
        )
    factor = factor_of(points.view(complex).reshape(len(points), size, -1))
    return LikelihoodFit(factor @ dagger(factor), 2 * value, converged)


def _multinomial(counts: np.ndarray, shots: np.ndarray) -> Loss:
    frequencies = np.where(counts > 0, counts / shots, 1.0)
    floor = PROBABILITY_FLOOR * frequencies

    def loss(chances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        # The logarithm continues along its tangent below the floor: a calibrated Λ can dip
        # below zero within its error bars.
        safe = np.maximum(chances, floor)
        weights = counts / safe
        terms = counts * np.log(frequencies / safe) + weights * (safe - chances)
        return terms.sum(axis=(1, 2)), weights

    return loss


def _squares(counts: np.ndarray, shots: np.ndarray) -> Loss:
    """Each count has its own size as its variance, and one that is zero has that of HEDGE."""
    precisions = shots**2 / (counts + HEDGE)

    def loss(chances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        residuals = counts / shots - chances
        weights = precisions * residuals
        return (weights * residuals).sum(axis=(1, 2)) / 2, weights

    return loss


def _real_rows(stack: np.ndarray) -> np.ndarray:
    return stack.reshape(len(stack), -1).view(float)


def _starting_frame(
    start: np.ndarray, shots: float, lossy: bool, rank: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return T and a rough inverse Hessian.

    A zero column has no gradient and would stay zero, so each starts at the noise level. The
    curvature along a column grows with its eigenvalue, which the scaling takes out.
    """
    size = round(len(start) ** 0.5)
    noise = min(size**2 / np.sqrt(shots), 1.0)
    blocks = [start, np.eye(size) - trace_output(start)] if lossy else [start]
    frames, scales = [], []
    for block in blocks:
        values, vectors = np.linalg.eigh(block)
        values = values[-rank:].clip(min=0)
        vectors = vectors[:, -rank:]
        frames.append((vectors * np.sqrt(values + START_PADDING * noise / size)).reshape(size, -1))
        softness = 1 / (1 + values / (STIFF_EIGENVALUE * noise))
        scales.append(np.broadcast_to(softness, vectors.shape).reshape(size, -1))
    return np.hstack(frames), np.repeat(np.hstack(scales).ravel(), 2) * size / shots

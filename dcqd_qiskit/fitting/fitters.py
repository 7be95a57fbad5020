"""The fitters behind one call, for the data and for bootstrap replicas alike."""

from dataclasses import dataclass

import numpy as np

from dcqd_qiskit.fitting.likelihood import ChoiModel, maximize_likelihood
from dcqd_qiskit.fitting.linear import LinearFit
from dcqd_qiskit.fitting.projection import project

LOW_RANK_SIZE = 256


@dataclass(frozen=True, eq=False)
class PhysicalFit:
    """A physical Choi matrix, and whether the search for it converged."""

    choi: np.ndarray
    converged: bool


def fit_physical(linear: LinearFit, fitter: str) -> PhysicalFit:
    """Run the ``"projected"``, ``"lstsq"`` or ``"mle"`` fit, starting from the linear one."""
    counts, design = linear.counts, linear.design
    unconstrained = linear.form("choi")
    choi, converged = project(unconstrained, lossy=counts.lossy)
    if fitter == "projected":
        return PhysicalFit(choi, converged)
    model = ChoiModel(design, lossy=counts.lossy)
    # A physical map that reproduces the frequencies is the maximum, to round-off.
    if np.abs(model.probabilities(choi)[:, : design.shape[1]] - counts.frequencies).max() < 1e-12:
        return PhysicalFit(choi, True)
    # The maximum has a low rank, so a large fit starts with few columns. If it leaves some of
    # them unused, more would not have helped; if not, it goes on with twice as many.
    size, tolerance = len(choi), likelihood_tolerance(choi)
    rank = size if size < LOW_RANK_SIZE else max(size // 4, 2 * _rank(choi))
    while True:
        fit = maximize_likelihood(
            model,
            counts.with_lost[None],
            choi,
            tolerance=tolerance,
            rank=min(rank, size),
            gaussian=fitter == "lstsq",
        )
        choi = fit.choi[0]
        if rank >= size or _rank(choi) <= 0.9 * rank:
            break
        rank *= 2
    return PhysicalFit(fit.choi[0], bool(fit.converged[0]))


def _rank(choi: np.ndarray) -> int:
    """The number of eigenvalues that hold all but a millionth of the trace."""
    values = np.linalg.eigvalsh(choi)
    return int((values.cumsum() > 1e-6 * values.sum()).sum())


def likelihood_tolerance(choi: np.ndarray) -> float:
    """The gain in log-likelihood that is not worth further steps. One σ of one entry is 0.5."""
    return 2e-4 * len(choi)

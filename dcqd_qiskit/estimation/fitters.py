"""The three fitters behind one call, for the data and for bootstrap replicas alike."""

from dataclasses import dataclass

import numpy as np

from dcqd_qiskit.estimation.likelihood import ChoiModel, maximize_likelihood
from dcqd_qiskit.estimation.linear import LinearFit
from dcqd_qiskit.estimation.projection import project

FITTERS = ("mle", "projected", "linear")


@dataclass(frozen=True, eq=False)
class PhysicalFit:
    """A physical Choi matrix, and whether the search for it converged."""

    choi: np.ndarray
    converged: bool


def fit_physical(linear: LinearFit, fitter: str) -> PhysicalFit:
    """Run the ``"projected"`` or ``"mle"`` fit, starting from the linear one."""
    counts, design = linear.counts, linear.design
    unconstrained = linear.form("choi")
    choi, converged = project(unconstrained, lossy=counts.lossy)
    if fitter == "projected":
        return PhysicalFit(choi, converged)
    model = ChoiModel(design, lossy=counts.lossy)
    # A physical map that reproduces the frequencies is the maximum, to round-off.
    if np.abs(model.probabilities(choi)[:, : design.shape[1]] - counts.frequencies).max() < 1e-12:
        return PhysicalFit(choi, True)
    fit = maximize_likelihood(
        model, counts.with_lost[None], choi, tolerance=likelihood_tolerance(choi)
    )
    return PhysicalFit(fit.choi[0], bool(fit.converged[0]))


def likelihood_tolerance(choi: np.ndarray) -> float:
    """The gain in log-likelihood that is not worth further steps. One σ of one entry is 0.5."""
    return 2e-4 * len(choi)

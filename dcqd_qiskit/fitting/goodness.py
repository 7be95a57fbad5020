"""Whether any physical process explains the counts."""

from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np
from scipy.special import gammaincc, gammaln, xlogy

from dcqd_qiskit.channels.forms import convert
from dcqd_qiskit.channels.sites import apply_sites, expose_site, to_sites
from dcqd_qiskit.fitting.likelihood import PROBABILITY_FLOOR
from dcqd_qiskit.fitting.linear import LinearFit
from dcqd_qiskit.fitting.models import model_of

# A model is rejected below this p-value. It is a choice: one false alarm in a thousand tests.
SIGNIFICANCE = 1e-3
# The expected counts at which a cell's deviance is tabulated. Below them it adds nothing, and
# above them its moments are within 1 % of their limits.
_EXPECTED_COUNTS = np.geomspace(1e-6, 300, 200)
# 17σ above the largest of those.
_MOST_COUNTS = 600


@dataclass(frozen=True)
class GoodnessOfFit:
    """A likelihood-ratio test of a fit against the raw frequencies.

    Attributes:
        deviance: Twice the log-likelihood ratio.
        expected: The deviance to be expected if the model holds.
        p_value: The chance of a larger deviance if the model holds.
        conservative: Whether ``expected`` and ``p_value`` are only upper limits.
    """

    deviance: float
    expected: float
    p_value: float
    conservative: bool = field(default=False, kw_only=True)

    @property
    def rejected(self) -> bool:
        """Whether the data contradict the model."""
        return self.p_value < SIGNIFICANCE


def gamma_test(deviance: float, mean: float, variance: float) -> GoodnessOfFit:
    """Test a deviance against the scaled χ² distribution with this mean and variance."""
    p_value = gammaincc(mean**2 / variance, max(deviance, 0) * mean / variance)
    return GoodnessOfFit(float(deviance), float(mean), float(p_value))


def chi_squared_test(chi_squared: float, freedom: int) -> GoodnessOfFit:
    """Test a sum of squared residuals with this many degrees of freedom."""
    return gamma_test(chi_squared, freedom, 2 * freedom)


def goodness_of_fit(linear: LinearFit, choi: np.ndarray) -> GoodnessOfFit:
    """Test a Choi matrix at or near the likelihood's maximum.

    The reference distribution is that of the true process, which fits no better than the
    maximum, so the test errs on the side of silence.
    """
    counts = linear.counts
    table = counts.with_lost
    model = model_of(linear.design, counts).probabilities(choi)
    expected = np.maximum(model * counts.shots[:, None], PROBABILITY_FLOOR * table)
    seen = table > 0
    deviance = 2 * (table[seen] * np.log(table[seen] / expected[seen])).sum()

    settings = np.count_nonzero(counts.shots)
    grid, means, variances = _poisson_deviance_moments()
    mean = max(np.interp(expected, grid, means).sum() - settings, 1.0)
    variance = max(np.interp(expected, grid, variances).sum() - 2 * settings, 2 * mean)
    excess = _calibration_excess(linear, choi, expected)
    test = gamma_test(deviance, mean + excess.sum(), variance + 2 * (excess * (excess + 2)).sum())
    return replace(test, conservative=True)


@cache
def _poisson_deviance_moments() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Mean and variance of one cell's deviance, which are 1 and 2 only for large counts."""
    grid = _EXPECTED_COUNTS[:, None]
    count = np.arange(_MOST_COUNTS)
    chance = np.exp(count * np.log(grid) - grid - gammaln(count + 1))
    deviance = 2 * (xlogy(count, count / grid) - count + grid)
    means = (chance * deviance).sum(axis=1)
    return grid.ravel(), means, (chance * deviance**2).sum(axis=1) - means**2


def _calibration_excess(linear: LinearFit, choi: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """The deviance added, on average, by each independent mode of the calibration's noise."""
    design = linear.design
    if not any(len(site.deviations) for site in design.sites):
        return np.zeros(0)
    count = design.num_qudits
    vector = to_sites(convert(choi, "choi", "ptm"), (4, 4), count)
    trials = linear.counts.shots[:, None] * model_of(design, linear.counts).scale(choi)
    weights = trials**2 / (expected[:, : design.shape[1]].clip(min=0) + 1)
    weights = to_sites(weights, design.digits, count)
    excess = []
    for index, site in enumerate(design.sites):
        matrices = [other.flat for other in design.sites]
        matrices[index] = np.eye(site.flat.shape[1])
        exposed = expose_site(apply_sites(matrices, vector), index, *site.flat.shape[::-1])
        grams = [(exposed * row) @ exposed.T for row in expose_site(weights, index, len(site.flat))]
        changes = site.deviations.reshape(-1, *site.flat.shape)
        coupling = np.einsum("kab,abc,lac->kl", changes, grams, changes, optimize=True)
        excess.append(np.linalg.eigvalsh(coupling))
    return np.concatenate(excess)

"""Residual tests: whether a model explains the counts.

Each test returns a `GoodnessOfFit`. Most match a scaled χ² distribution to the mean and variance
of their statistic (Satterthwaite's approximation).

- `chi_squared_test`: a sum of squared residuals with known degrees of freedom.
- `wald_test`: whether some estimates, with their covariance, are all zero.
- `residual_test`: the χ² of a fit with priors, which has no whole number of degrees of freedom.
- `CountResiduals`: the residuals of a table of counts, for least squares and for that test.
- `goodness_of_fit`: the likelihood-ratio test of whether any physical process explains the counts.
- `ReplicaTest`: the same by a parametric bootstrap, which is sharper but suits only a small χ.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from math import prod
from zlib import crc32

import numpy as np
from scipy.special import gammaincc, gammaln, stdtr, xlogy

from dcqd_qiskit.channels.forms import TINY, convert, dagger, digits, inverse_root, trace_output
from dcqd_qiskit.channels.sites import apply_sites, expose_site, to_sites
from dcqd_qiskit.fitting.likelihood import PROBABILITY_FLOOR, LikelihoodFit, maximize_likelihood
from dcqd_qiskit.fitting.linear import LinearFit
from dcqd_qiskit.fitting.models import model_of

# A model is rejected below this p-value. It is a choice: one false alarm in a thousand tests.
SIGNIFICANCE = 1e-3
# Keeps the moments from vanishing where no count has any noise, as for an ideal apparatus.
LEAST_MOMENT = 1e-3
# The expected counts at which a cell's deviance is tabulated. Below them it adds nothing, and
# above them its moments are within 1 % of their limits.
_EXPECTED_COUNTS = np.geomspace(1e-6, 300, 200)
# 17σ above the largest of those.
_MOST_COUNTS = 600

# A choice: a variance is never taken from less than this share of the observed frequency. It keeps
# a model that forbids an observed outcome, as a first guess may, from giving it all the weight.
LEAST_SHARE = 0.25
# Below this many σ, round-off swamps the deviance, and the two kinds of residual agree anyway.
_NEGLIGIBLE = 1e-4

# Choices of time against steadiness: the largest χ of a `ReplicaTest` (two qubits), and the
# (pilot, final) replicas of one qubit and of more. The p-value allows for their number.
MAX_SIZE = 16
ONE_QUBIT_REPLICAS = (16, 40)
REPLICAS = (6, 18)
# A choice: with this many samples, the size of the noise in an eigenvalue is known to some 10 %.
NOISE_SAMPLES = 32
# A choice: the gain in log-likelihood at which a replica's fit stops, for each entry of χ. It
# leaves the deviance within a small share of its scatter.
TOLERANCE_PER_ENTRY = 1e-4
# A deviance below this is zero: it is a few times what the search leaves when it stops.
NO_DEVIANCE = 0.03
# Even a single constraint, which gives the least deviance, passes this once in 1000 runs.
LEAST_REJECTED = 9.5
# A choice: the replicas that are tried before all others, to see if the deviance is ordinary.
NUM_SCOUTS = 2
# A choice: the p-value from which a misfit is beyond doubt. It lies well below `SIGNIFICANCE`
# because the far tail rests on few replicas, of a process that only resembles the true one.
REFUTED = 1e-5
# A choice: fewer deviances than this say too little of their distribution's tail.
FEWEST_FOR_A_TAIL = 5


@dataclass(frozen=True)
class GoodnessOfFit:
    """The result of a statistical test of whether a fitted model explains the counts.

    Attributes:
        deviance: The misfit. It is 2 Σ n ln(n / m) over the observed counts n and the fitted counts
            m, or χ² for a least-squares fit.
        expected: The mean deviance if the model is right.
        p_value: The probability of a larger deviance if the model is right. A small value means
            that the model is wrong, and that the error bars cannot be trusted.
        conservative: Whether ``expected`` and ``p_value`` are only upper limits, so that the test
            may miss a small misfit.
    """

    deviance: float
    expected: float
    p_value: float
    conservative: bool = field(default=False, kw_only=True)

    @property
    def rejected(self) -> bool:
        """Whether the counts contradict the model, with a p-value below 0.001."""
        return self.p_value < SIGNIFICANCE


def gamma_test(deviance: float, mean: float, variance: float) -> GoodnessOfFit:
    """Test a deviance against the scaled χ² distribution with this mean and variance."""
    p_value = gammaincc(mean**2 / variance, max(deviance, 0) * mean / variance)
    return GoodnessOfFit(float(deviance), float(mean), float(p_value))


def chi_squared_test(chi_squared: float, freedom: int) -> GoodnessOfFit:
    """Test a sum of squared residuals with this many degrees of freedom."""
    return gamma_test(chi_squared, freedom, 2 * freedom)


def joined_test(tests: Sequence[GoodnessOfFit]) -> GoodnessOfFit:
    """Join independent tests by Fisher's method."""
    logarithms = np.log([max(test.p_value, 1e-300) for test in tests])
    return GoodnessOfFit(
        deviance=sum(test.deviance for test in tests),
        expected=sum(test.expected for test in tests),
        p_value=float(gammaincc(len(tests), -logarithms.sum())),
    )


def wald_test(values: np.ndarray, covariance: np.ndarray) -> GoodnessOfFit:
    """Test whether estimates x with the covariance C are all zero, by χ² = xᵀ C⁻¹ x."""
    return chi_squared_test(values @ np.linalg.solve(covariance, values), len(values))


def residual_test(
    residuals: np.ndarray,
    noise: np.ndarray,
    changes: np.ndarray,
    cumulants: np.ndarray | float = 0.0,
) -> GoodnessOfFit:
    """Test the χ² of a least-squares fit whose parameters have priors.

    Such a fit takes up nearly all the noise along some directions and nearly none along others. To
    first order the residuals are L ε, for the noise ε and L = 1 − A Aᵀ. So χ² has the mean Tr(N L²)
    and the variance 2 Tr(N L²)² + Σ κ_i (L²)_ii². With L² = 1 − A K Aᵀ and K = 2 − AᵀA, these need
    no matrix of all circuits. The priors do not enter χ²: they are wider than any one device's
    faults, and would hide a misfit.

    Args:
        residuals: The data's weighted residuals, indexed [circuit, value].
        noise: N, the true covariance of each circuit's weighted values.
        changes: A, their independent one-σ changes under the fit's covariance, along a last axis.
        cumulants: κ, the fourth cumulant of each, if it is not normal.
    """
    flat = changes.reshape(residuals.size, -1)
    kernel = 2 * np.eye(flat.shape[1]) - flat.T @ flat
    noisy = (noise @ changes).reshape(flat.shape)
    pulled = flat @ kernel
    absorbed = pulled.T @ noisy
    mean = np.einsum("cii->", noise) - absorbed.trace()
    squares = (
        (noise**2).sum() - 2 * np.vdot(kernel, noisy.T @ noisy) + np.vdot(absorbed.T, absorbed)
    )
    variance = 2 * squares + ((1 - np.vecdot(pulled, flat)) ** 2 * np.ravel(cumulants)).sum()
    return gamma_test((residuals**2).sum(), max(mean, LEAST_MOMENT), max(variance, LEAST_MOMENT))


def variance_level(predicted: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """Return the probabilities that variances are taken from."""
    return np.maximum(predicted, LEAST_SHARE * observed)


class CountResiduals:
    """The residuals of a table of counts, which has one row for each circuit.

    A frequency f of N shots has the variance v(p) / N, where v(p) = max(p, f/4) + 1/N. Taking it
    from the model's p, and not from f, leaves a fit unbiased (quasi-likelihood). The fit that is
    stationary under those weights minimizes the deviance D = 2N ∫ₚᶠ (f − t) / v(t) dt, so the
    signed roots of D need no reweighting.
    """

    def __init__(self, table: np.ndarray) -> None:
        self._shots = table.sum(axis=1, keepdims=True)
        self._observed = table / self._shots

    def weights(self, predicted: np.ndarray) -> np.ndarray:
        """Return 1/σ of each frequency."""
        level = variance_level(predicted, self._observed)
        return np.sqrt(self._shots / (level + 1 / self._shots))

    def pearson(self, predicted: np.ndarray) -> np.ndarray:
        """Return observed less predicted, in σ."""
        return self.weights(predicted) * (self._observed - predicted)

    def deviance(self, predicted: np.ndarray) -> np.ndarray:
        """Return the signed root of each count's deviance."""
        level = variance_level(predicted, self._observed)
        variance = level + 1 / self._shots
        gap = self._observed - level
        miss = self._observed - predicted
        down_to_level = 2 * ((variance + gap) * np.log1p(gap / variance) - gap)
        below_level = (miss**2 - gap**2) / variance
        return np.sign(miss) * np.sqrt(self._shots * (down_to_level + below_level).clip(min=0))

    def deviance_slopes(self, predicted: np.ndarray) -> np.ndarray:
        """Return the derivative of each of `deviance` by its own probability."""
        pearson = self.pearson(predicted)
        ratio = np.ones_like(pearson)
        np.divide(pearson, self.deviance(predicted), out=ratio, where=np.abs(pearson) > _NEGLIGIBLE)
        return -self.weights(predicted) * ratio

    def test(self, predicted: np.ndarray, changes: np.ndarray) -> GoodnessOfFit:
        """Test Pearson's χ² of a fit with priors.

        Args:
            predicted: The fitted probabilities.
            changes: Their independent one-σ changes under the fit's covariance, along a first axis.
        """
        weights = self.weights(predicted)
        chances = predicted.clip(min=0)
        chances /= chances.sum(axis=1, keepdims=True)
        multinomial = chances[:, :, None] * (np.eye(chances.shape[1]) - chances[:, None])
        noise = weights[:, :, None] * multinomial * (weights / self._shots)[:, None]
        # A small count is not normal: its fourth cumulant is its mean.
        cumulants = chances * weights**4 / self._shots**3
        by_mode = np.moveaxis(weights * changes, 0, -1)
        return residual_test(self.pearson(predicted), noise, by_mode, cumulants)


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
    if linear.counts.systematic is not None:
        changes = to_sites(linear.counts.systematic, design.digits, count)
        excess.append(np.linalg.eigvalsh((changes * weights) @ changes.T))
    for index, site in enumerate(design.sites):
        matrices = [other.flat for other in design.sites]
        matrices[index] = np.eye(site.flat.shape[1])
        below = prod(map(len, matrices[:index]))
        exposed = expose_site(apply_sites(matrices, vector), index, site.flat.shape[1], below)
        rows = expose_site(weights, index, len(site.flat), below)
        grams = [(exposed * row) @ exposed.T for row in rows]
        changes = site.deviations.reshape(-1, *site.flat.shape)
        coupling = np.einsum("kab,abc,lac->kl", changes, grams, changes, optimize=True)
        excess.append(np.linalg.eigvalsh(coupling))
    return np.concatenate(excess)


def can_be_replicated(linear: LinearFit) -> bool:
    """Return whether `ReplicaTest` applies, and is affordable."""
    counts = linear.counts
    is_plain = not (counts.lossy or counts.exact or linear.num_undetermined)
    return is_plain and len(linear.ptm) <= MAX_SIZE


class ReplicaTest:
    """The test of the Choi matrix at the likelihood's maximum. Equal counts give equal results.

    χ has about as many parameters as the counts have cells, so most of the deviance comes from
    positivity, and its distribution depends on how near zero the true eigenvalues are. The fit is a
    poor stand-in for the truth: noise spreads its small eigenvalues apart, and raises their sum. So
    the replicas come from a process in which those are equal and have their unbiased sum. A few
    pilot replicas then show how the fit would distort that spectrum, and it is corrected once.

    If the true small eigenvalues are zero, as under pure relaxation, that stand-in has too little
    deviance. So a rejection stands only if replicas of the fit itself, which has such zeros,
    confirm it: the p-value of a composite hypothesis is the largest among its plausible members.
    """

    def __init__(self, linear: LinearFit, choi: np.ndarray) -> None:
        self._linear = linear
        self._choi = choi
        self._model = model_of(linear.design, linear.counts)
        self._bound = goodness_of_fit(linear, choi)
        self._seed = crc32(linear.counts.table.tobytes())
        values, self._vectors = np.linalg.eigh(choi)
        self._values = values.clip(min=0)
        self._num_pilots, self._num_replicas = ONE_QUBIT_REPLICAS if len(choi) == 4 else REPLICAS

    @cached_property
    def is_suspect(self) -> bool:
        """Whether ``result`` is rejected. For an ordinary deviance that is known much sooner."""
        deviance = self._bound.deviance
        if deviance < LEAST_REJECTED:
            return False
        scouts = self._refitted(self._level_spectrum, NUM_SCOUTS, stage=1).deviance.max()
        # A χ² scatters by the root of twice its mean.
        if deviance < scouts + np.sqrt(2 * max(scouts, 0)):
            return self._bound.rejected
        return self.result.rejected

    @property
    def is_refuted(self) -> bool:
        """Whether the misfit is beyond doubt."""
        return self._bound.rejected or (self.is_suspect and self._first_result.p_value < REFUTED)

    @cached_property
    def result(self) -> GoodnessOfFit:
        """The deviance, the mean of the replicas' and the p-value."""
        first = self._first_result
        if not first.rejected:
            return first
        return max(first, self._against(self._values, stage=5), key=lambda test: test.p_value)

    @cached_property
    def _first_result(self) -> GoodnessOfFit:
        return self._against(self._corrected_spectrum(), stage=3)

    def _against(self, spectrum: np.ndarray, *, stage: int) -> GoodnessOfFit:
        deviances = self._refitted(spectrum, self._num_replicas, stage=stage).deviance
        p_value = min(self._p_value(deviances), self._bound.p_value)
        return GoodnessOfFit(self._bound.deviance, float(deviances.mean()), p_value)

    def _p_value(self, deviances: np.ndarray) -> float:
        observed = self._bound.deviance
        positive = deviances[deviances > NO_DEVIANCE]
        share = (len(positive) + 0.5) / (len(deviances) + 1)
        if observed <= NO_DEVIANCE:
            # All counts that a physical process reproduces are tied, and take a random rank.
            return float(self._rng(stage=4).uniform(share, 1))
        if len(positive) < FEWEST_FOR_A_TAIL:
            return share
        # The cube root of a scaled χ² is nearly normal (Wilson and Hilferty), so one more such
        # value follows Student's t.
        roots = np.cbrt(positive)
        spread = roots.std(ddof=1) * np.sqrt(1 + 1 / len(roots))
        tail = stdtr(len(roots) - 1, (roots.mean() - np.cbrt(observed)) / (spread + TINY))
        return float(share * tail)

    def _rng(self, stage: int) -> np.random.Generator:
        """Each stage has its own numbers, so that it does not matter which are run."""
        return np.random.default_rng([self._seed, stage])

    @cached_property
    def _num_small(self) -> int:
        """The most eigenvalues that the noise within their own subspace could have raised."""
        samples = self._linear.noise_samples(NOISE_SAMPLES, self._rng(stage=0))
        noise = convert(samples, "ptm", "choi", self._linear.design.dimension)
        noise = dagger(self._vectors) @ noise @ self._vectors
        for count in range(len(self._values) - 1, 1, -1):
            edge = np.linalg.eigvalsh(noise[:, :count, :count])[:, -1].mean()
            if self._values[count - 1] < edge:
                return count
        return 1

    @cached_property
    def _level_spectrum(self) -> np.ndarray:
        count = self._num_small
        subspace = self._vectors[:, :count]
        unbiased = np.trace(dagger(subspace) @ self._linear.form("choi") @ subspace).real
        spectrum = self._values.copy()
        spectrum[:count] = np.clip(unbiased, 0, spectrum[:count].sum()) / count
        return spectrum

    def _corrected_spectrum(self) -> np.ndarray:
        pilots = self._refitted(self._level_spectrum, self._num_pilots, stage=2)
        shortfall = self._values - np.linalg.eigvalsh(pilots.choi).mean(axis=0)
        shifted = self._level_spectrum + shortfall
        spectrum = shifted.clip(min=0)
        # Clipping must not add to the sum of the small ones.
        small = slice(self._num_small)
        spectrum[small] *= max(shifted[small].sum(), 0) / (spectrum[small].sum() + TINY)
        return np.sort(spectrum)

    def _refitted(self, spectrum: np.ndarray, count: int, *, stage: int) -> LikelihoodFit:
        """Fit replicas of the process that has these eigenvalues, made to preserve trace."""
        choi = (self._vectors * spectrum) @ dagger(self._vectors)
        root = inverse_root(trace_output(choi))
        root = np.kron(root, np.eye(len(root)))
        choi = root @ choi @ root
        tables = self._draw(choi, count, self._rng(stage))
        tolerance = TOLERANCE_PER_ENTRY * choi.size
        return maximize_likelihood(self._model, tables, choi, tolerance=tolerance)

    @cached_property
    def _calibration_changes(self) -> np.ndarray:
        design = self._linear.design
        ptm = convert(self._choi, "choi", "ptm", design.dimension)
        vector = to_sites(ptm, digits("ptm", design.dimension), design.num_qudits)
        return design.calibration_changes(vector) * self._model.scale(self._choi)

    def _draw(self, choi: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
        """Counts from apparatuses that differ from the calibrated one by its uncertainty.

        Unlike those behind error bars, they get no made-up shots, which would add deviance.
        """
        design = self._linear.design
        draws = np.hstack([site.draw(rng, count) for site in design.sites])
        changes = np.tensordot(draws, self._calibration_changes, 1)
        chances = self._model.probabilities(choi) + changes
        chances = self._linear.counts.with_systematic(chances, rng).clip(min=0)
        chances /= chances.sum(axis=-1, keepdims=True).clip(min=TINY)
        shots = np.rint(self._linear.counts.shots).astype(np.int64)
        return rng.multinomial(shots, chances).astype(float)

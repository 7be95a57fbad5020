"""One fitter's result on one set of counts. Each costly part is computed on first use."""

from concurrent.futures import Executor
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtri, stdtrit
from uncertainties import UFloat

from dcqd_qiskit.channels.forms import Form, convert
from dcqd_qiskit.channels.metrics import choi_fidelity
from dcqd_qiskit.channels.target import Target
from dcqd_qiskit.error_bars import uncertain, undetermined
from dcqd_qiskit.fitting.bootstrap import MIN_REPLICAS, bootstrap
from dcqd_qiskit.fitting.few_counts import linear_chi_stderr
from dcqd_qiskit.fitting.fitters import PhysicalFit, fit_matched, fit_physical
from dcqd_qiskit.fitting.goodness import (
    GoodnessOfFit,
    ReplicaTest,
    can_be_replicated,
    goodness_of_fit,
)
from dcqd_qiskit.fitting.intervals import (
    hidden_error,
    in_quadrature,
    root_mean_square,
    without_fixed,
)
from dcqd_qiskit.fitting.linear import LinearFit
from dcqd_qiskit.fitting.matching import LEAST_OVERLAP, FidelityGoal
from dcqd_qiskit.fitting.names import LIKELIHOOD_FITTERS
from dcqd_qiskit.fitting.screening import looks_unphysical

# A choice: up to two qubits, the likelihood fit is cheap enough to run for its test alone.
ALWAYS_TESTED_ENTRIES = 16**2
# Beyond this size of χ (five qubits) that fit takes minutes, so the counts of a linear or projected
# fit are tested in groups of this many qubits.
MAX_TESTED_SIZE = 4**5
TESTED_TOGETHER = 3
# The upper end of a central 95 % interval.
UPPER_QUANTILE = 0.975


@dataclass(frozen=True, eq=False)
class Fit:
    """The fitted map and its error bars. ``target`` is that of all repetitions."""

    linear: LinearFit
    fitter: str
    target: Target
    num_replicas: int
    seed: int | np.random.Generator | None
    executor: Executor | None

    def form(self, form: Form) -> np.ndarray:
        """Return the map as χ, Choi or transfer matrix."""
        if self.fitter == "linear":
            return self.linear.form(form)
        return convert(self.physical.choi, "choi", form, self.linear.design.dimension)

    def stderr(self, form: Form) -> np.ndarray:
        """Return the standard error of each entry of χ or of the transfer matrix."""
        if form not in self._stderrs:
            self._stderrs[form] = self._stderr(form)
        return self._stderrs[form]

    @cached_property
    def _stderrs(self) -> dict[Form, np.ndarray]:
        return {}

    def _stderr(self, form: Form) -> np.ndarray:
        if self.linear.counts.exact:
            unknown = np.nan if form == "ptm" else complex(np.nan, np.nan)
            return np.full(self.linear.ptm.shape, unknown)
        if self.fitter == "linear":
            return self._linear_stderr(form)
        if not self.num_replicas:
            bars = in_quadrature(
                self._linear_stderr(form), self.form(form) - self.linear.form(form)
            )
        else:
            errors = self._replicas - self.physical.choi
            bars = root_mean_square(convert(errors, "choi", form, self.linear.design.dimension))
        return without_fixed(bars, lossy=self.linear.counts.lossy)

    def margin(self, form: Form) -> np.ndarray:
        """Return half the width of each entry's 95 % interval."""
        stderr = self.stderr(form)
        if self.fitter == "linear" or self.linear.counts.exact or not self.num_replicas:
            return ndtri(UPPER_QUANTILE) * stderr
        dimension = self.linear.design.dimension
        chis = convert(np.array([self.physical.choi, self._maximum.choi]), "choi", "chi", dimension)
        hidden = hidden_error(chis, self._linear_stderr(form), self.linear.undetermined(form), form)
        if self.fitter not in LIKELIHOOD_FITTERS:
            # The other fits have biases that their own replicas do not show.
            hidden = in_quadrature(hidden, convert(chis[0] - chis[1], "chi", form, dimension))
        margin = in_quadrature(
            stdtrit(len(self._replicas), UPPER_QUANTILE) * stderr, ndtri(UPPER_QUANTILE) * hidden
        )
        return without_fixed(margin, lossy=self.linear.counts.lossy)

    @cached_property
    def physical(self) -> PhysicalFit:
        """The physical map: for the linear fitter, its projection."""
        if self.fitter not in LIKELIHOOD_FITTERS:
            return fit_physical(self.linear, self._physical_fitter)
        if self.goal is None:
            return self._maximum
        return fit_matched(self.linear, self._maximum, self.goal)

    @property
    def can_be_matched(self) -> bool:
        """Whether the fitter asks for the unbiased fidelity, and the data give one to match."""
        is_plain = not (self.linear.counts.exact or self.linear.num_undetermined)
        return self.fitter == "matched_mle" and is_plain and len(self.target.kraus) == 1

    @cached_property
    def goal(self) -> FidelityGoal | None:
        """The fidelity that the physical map is held to, if it is."""
        if not self.can_be_matched:
            return None
        target = self.target.kraus[0].T.ravel() / np.linalg.norm(self.target.kraus)
        if abs(np.vdot(target, self._maximum.leading)) ** 2 < LEAST_OVERLAP:
            return None
        value, gradient = self.linear.fidelity(self.target.ptm)
        values = np.array([value / self.linear.design.correlation[0]])
        return FidelityGoal(target, values, self.linear.stderr(gradient))

    @cached_property
    def is_tested(self) -> bool:
        """Whether `goodness` is reported unasked.

        It would be the main cost of a large linear fit, which gets it only if a quick look calls
        for it.
        """
        counts = self.linear.counts
        is_cheap = (
            self.fitter in (*LIKELIHOOD_FITTERS, "lstsq")
            or counts.table.size <= ALWAYS_TESTED_ENTRIES
        )
        if counts.exact or is_cheap:
            return not counts.exact
        return not self._is_too_large_to_test and looks_unphysical(self.linear)

    @cached_property
    def misfit(self) -> GoodnessOfFit | None:
        """The test that refutes every physical process, if there is one."""
        if self.is_refuted:
            return self.goodness
        design = self.linear.design
        if self.is_tested or not self._is_too_large_to_test or design.dimension != 2:
            return None
        # The marginals of a physical process are physical. Their target does not enter the test.
        qubits = range(design.num_qudits)
        groups = (qubits[first : first + TESTED_TOGETHER] for first in qubits[::TESTED_TOGETHER])
        parts = (replace(self, linear=self.linear.marginal(group)) for group in groups)
        return next((part.goodness for part in parts if part.is_refuted), None)

    @property
    def _is_too_large_to_test(self) -> bool:
        design = self.linear.design
        return design.dimension ** (2 * design.num_qudits) > MAX_TESTED_SIZE

    @cached_property
    def goodness(self) -> GoodnessOfFit:
        """The test of the likelihood's maximum. For a large χ it is conservative."""
        if self._replica_test is not None:
            return self._replica_test.result
        if self.fitter == "lstsq":
            # If this fit passes, so does the maximum.
            test = goodness_of_fit(self.linear, self.physical.choi)
            if not test.rejected:
                return test
        return goodness_of_fit(self.linear, self._maximum.choi)

    @property
    def is_suspect(self) -> bool:
        """Whether the fit is tested, and rejected. That is often known sooner than `goodness`."""
        if self.is_tested and self._replica_test is not None:
            return self._replica_test.is_suspect
        return self.is_tested and self.goodness.rejected

    @property
    def is_refuted(self) -> bool:
        """Whether it is rejected so clearly that no more than a very rare chance could be why."""
        return self.is_suspect and (self._replica_test is None or self._replica_test.is_refuted)

    def fidelity(self, ideal: Target) -> UFloat | None:
        """Return the unbiased fidelity over the shots that were kept, if there is one."""
        if len(ideal.kraus) > 1 or not self.linear.determines(ideal.ptm):
            return None
        value, gradient = self.linear.fidelity(ideal.ptm)
        return uncertain(value, self.linear.stderr(gradient))

    def physical_fidelity(self, ideal: Target) -> UFloat:
        """Return the fidelity of the physical map, with its bootstrap error."""
        value = choi_fidelity(self.physical.choi, ideal.kraus)
        if self.linear.counts.exact:
            return uncertain(float(value), np.nan)
        errors = choi_fidelity(self._replicas, ideal.kraus) - value
        return uncertain(float(value), float(root_mean_square(errors)))

    def unitarity(self) -> UFloat:
        """Return the unbiased unitarity."""
        if self.linear.num_undetermined:
            return undetermined()
        block = self.linear.ptm.copy()
        block[0] = 0
        block[:, 0] = 0
        variances = self.linear.elementwise_stderr("ptm")[1:, 1:] ** 2
        # The squares of noisy entries are too large by their variances, and so is the
        # first-order error bar by twice the second-order one.
        second_order = 2 * (variances**2).sum()
        variance = np.maximum(self.linear.stderr(2 * block) ** 2 - second_order, second_order)
        count = len(block) - 1
        return uncertain(((block**2).sum() - variances.sum()) / count, np.sqrt(variance) / count)

    @property
    def _physical_fitter(self) -> str:
        return "projected" if self.fitter == "linear" else self.fitter

    @cached_property
    def _maximum(self) -> PhysicalFit:
        return fit_physical(self.linear, "mle")

    def _linear_stderr(self, form: Form) -> np.ndarray:
        if form == "chi":
            return linear_chi_stderr(self.linear)
        return self.linear.elementwise_stderr(form)

    @cached_property
    def _replica_test(self) -> ReplicaTest | None:
        if not can_be_replicated(self.linear):
            return None
        return ReplicaTest(self.linear, self._maximum.choi)

    @cached_property
    def _replicas(self) -> np.ndarray:
        count = max(self.num_replicas, MIN_REPLICAS)
        # Marginals share the seed. Drawing from a copy keeps them from depending on who is first.
        rng = np.random.default_rng(deepcopy(self.seed))
        return bootstrap(
            self.linear,
            self.physical,
            self._physical_fitter,
            count,
            rng,
            self.target,
            self.executor,
            self.goal,
        )

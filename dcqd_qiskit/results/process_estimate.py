"""`ProcessEstimate`: a whole process matrix in each of its forms, and its figures of merit."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np
from qiskit.quantum_info import Choi, Kraus, Operator
from uncertainties import UFloat

from dcqd_qiskit.channels import metrics
from dcqd_qiskit.channels.bases import basis_labels
from dcqd_qiskit.channels.forms import FanoMatrix, choi_to_kraus, ptm_to_fano
from dcqd_qiskit.channels.routing import routed_target
from dcqd_qiskit.channels.target import Target, TargetLike, as_target
from dcqd_qiskit.checks import check_subset, checks_keywords, warn
from dcqd_qiskit.designs.design import Design
from dcqd_qiskit.fitting.bootstrap import default_replicas
from dcqd_qiskit.fitting.goodness import GoodnessOfFit
from dcqd_qiskit.fitting.least_squares import convergence_warning
from dcqd_qiskit.results.budget import ErrorBudget, coherence_sentences
from dcqd_qiskit.results.estimate import FidelityEstimate
from dcqd_qiskit.results.patterns import NoisePattern, rank_patterns
from dcqd_qiskit.results.process_fit import ProcessFit, marginal_step
from dcqd_qiskit.results.record import Context
from dcqd_qiskit.results.review import amplification_warnings, matching_notes
from dcqd_qiskit.results.rows import Rows
from dcqd_qiskit.tables import Tables

FIT_WORDS = {
    "matched_mle": "fidelity-matched likelihood",
    "mle": "maximum-likelihood",
    "lstsq": "least-squares",
    "projected": "projected linear",
    "linear": "linear",
}


class ProcessEstimate(FidelityEstimate):
    """A whole process matrix χ, with its other forms, its fidelities and its error budget.

    `characterize` and `reconstruct` return it. χ and its other forms come from the chosen fitter.
    The fidelities and the unitarity come from linear inversion whatever the fitter, because a fit
    that is held positive would bias them. The default fitter makes χ agree with that process
    fidelity, or a note says why it cannot. The fidelity to a target that is not unitary is the
    exception: it comes from the physical fit.

    Attributes:
        fitter: The fit that gave χ, which is ``"matched_mle"``, ``"mle"``, ``"lstsq"``,
            ``"projected"`` or ``"linear"``. `reconstruct` describes them.
    """

    _KIND = "process"
    _TITLES: ClassVar = {"largest_deviations": "Largest deviations of χ from the target's"}

    def __init__(
        self, fitted: ProcessFit, context: Context, raw: "ProcessEstimate | None" = None
    ) -> None:
        self.fitter = fitted.fit.fitter
        self._fitted = fitted
        self._fit = fitted.fit
        # At six qubits, the fidelity's error bar costs three times what χ does.
        figures = partial(fitted.figure_rows, None if raw is None else raw._record.fit)
        rows = Rows(figures, fitted.detail_rows, compared=fitted.term_rows)
        super().__init__(fitted.num_qubits, fitted, context, rows, raw, fitted.dimension)

    @cached_property
    def chi(self) -> np.ndarray:
        """The process matrix χ of all repetitions, defined by ``E(ρ) = Σ χ_mn P_m ρ P_n†``.

        `labels` has the Pauli of each row and column. The trace is 1, unless shots are lost.
        """
        return self._fit.form("chi")

    @cached_property
    def chi_stderr(self) -> np.ndarray:
        """The standard error of each entry of `chi`, as a complex array.

        Its real part is the error of Re χ, and its imaginary part that of Im χ. For a physical fit
        they are the RMS errors of a parametric bootstrap.
        """
        return self._fit.stderr("chi")

    @cached_property
    def chi_interval(self) -> tuple[np.ndarray, np.ndarray]:
        """The low and the high end of each entry's 95 % confidence interval, as two arrays.

        Real and imaginary parts are as in `chi_stderr`. A physical fit pushes small entries towards
        zero, which the standard errors do not show and this interval allows for. Use it to judge
        whether an entry is significant.
        """
        return self._fitted.interval("chi")

    @property
    def design(self) -> Design:
        """The linear map Λ from χ to the outcome probabilities, with any calibration in it."""
        return Design(self._fit.linear.design)

    @property
    def undetermined(self) -> np.ndarray:
        """A mask of the entries of `chi` that no setting measures, and only positivity bounds."""
        return self._fit.linear.undetermined("chi")

    @property
    def labels(self) -> list[str]:
        """The Pauli of each row and column of `chi` and `ptm`. Qubit 0 is the rightmost letter."""
        return basis_labels(self.num_qubits, self._fitted.dimension)

    @property
    def target_chi(self) -> np.ndarray:
        """The χ of the target, over all repetitions."""
        return self._fit.target.chi

    @cached_property
    def choi(self) -> Choi:
        """The process as Qiskit's ``Choi``."""
        return Choi(self._fit.form("choi"))

    @cached_property
    def ptm(self) -> np.ndarray:
        """The Pauli transfer matrix ``R_mn = Tr[P_m E(P_n)] / d``, on d levels."""
        return self._fit.form("ptm")

    @cached_property
    def ptm_stderr(self) -> np.ndarray:
        """The standard error of each entry of ``ptm``."""
        return self._fit.stderr("ptm")

    @property
    def fano(self) -> FanoMatrix:
        """The affine map b → M b + a of the Bloch vector, as a `FanoMatrix`."""
        return ptm_to_fano(self.ptm, self._fitted.dimension)

    @property
    def fano_stderr(self) -> FanoMatrix:
        """The standard error of each entry of `fano`."""
        return ptm_to_fano(self.ptm_stderr, self._fitted.dimension)

    @cached_property
    def kraus(self) -> Kraus:
        """Orthogonal Kraus operators of the process, the largest first.

        A linear estimate need not have any, so they are then those of the nearest physical map.
        """
        return Kraus(list(choi_to_kraus(self._fit.physical.choi)))

    @cached_property
    def closest_unitary(self) -> Operator:
        """The unitary that has the highest process fidelity to the measured process."""
        return Operator(metrics.closest_unitary(self.choi.data))

    @property
    def converged(self) -> bool:
        """Whether the fitter reached its optimum."""
        return self.fitter == "linear" or self._fit.physical.converged

    @cached_property
    def goodness_of_fit(self) -> GoodnessOfFit:
        """A test of whether any physical process explains the counts."""
        return self._fit.goodness

    @checks_keywords
    def diamond_distance(self, target: TargetLike | None = None) -> float:
        """Compute the diamond distance, the worst-case error, of the physical fit from a target.

        This needs cvxpy, which comes with the package's ``diamond`` extra.

        Args:
            target: The ideal of all repetitions together. The default is the estimate's own.

        Returns:
            Half the diamond norm of the difference. It has no error bar, and shot noise biases it
            upwards.
        """
        ideal = self._fit.target
        if target is not None:
            ideal = self._read_target(target)
        return metrics.diamond_distance(self._fit.physical.choi, ideal.choi)

    @property
    def process_fidelity(self) -> UFloat:
        """The process fidelity F to the target, of all repetitions together.

        For a unitary target, F = Tr(χ χ_target). The estimate is unbiased, so it may exceed 1
        within its error bar.
        """
        return self._fitted.process_fidelity

    @checks_keywords
    def fidelity_to(self, target: TargetLike | Target | None) -> UFloat:
        """Compute the process fidelity to another target.

        Args:
            target: The ideal of all repetitions together: a circuit, a gate or its name, a unitary,
                a channel or ``"identity"``.

        Returns:
            The process fidelity with its error bar, over the shots that were kept.

        Example:
            >>> from dcqd_qiskit import dcqd_design, reconstruct
            >>> design = dcqd_design(1)
            >>> counts = 10_000 * design.probabilities(np.diag([0.9, 0.1, 0, 0]))
            >>> print(f"{reconstruct(design, counts).fidelity_to('x'):.3f}")
            0.100+/-0.003
        """
        return self._fitted.fidelity_to(self._read_target(target))

    def _read_target(self, target: TargetLike | Target | None) -> Target:
        """Allow for a transpiler's layout as the run's own target does."""
        origin = self._record.origin
        if target is None or self._fitted.dimension > 2 or self.repetitions > 1:
            return as_target(target, self.num_qubits, self._fitted.dimension)
        routing = None if origin.run.marginal_of else getattr(origin.run.setup, "routing", None)
        qubits = origin.physical_qubits or range(self.num_qubits)
        return routed_target(target, routing, qubits, lambda: self._fit.target)

    @property
    def error_per_gate(self) -> UFloat:
        """The average gate infidelity of one repetition, which is how backends report errors.

        Without repetitions it is d (1 − F) / (d + 1), for the process fidelity F on d levels.
        """
        return self._fitted.error_per_gate

    @property
    def coherent_error_per_gate(self) -> UFloat:
        """The part of `error_per_gate` that is a rotation. Repeated k times, it can grow as k²."""
        return self._fitted.split[0]

    @property
    def incoherent_error_per_gate(self) -> UFloat:
        """The part of `error_per_gate` that no rotation can correct."""
        return self._fitted.split[1]

    @property
    def survival_probability(self) -> UFloat:
        """The share of the shots that are kept, averaged over all inputs, which is Tr χ."""
        return self._fitted.survival_probability

    @property
    def unitarity(self) -> UFloat:
        """How well the process keeps states pure, which is 1 for any unitary.

        It is the sum of the squares of `ptm` without its first row and column, over d² − 1.
        """
        return self._fitted.unitarity

    @checks_keywords
    def marginal(self, qubits: Sequence[int]) -> "ProcessEstimate":
        """Return the channel of some of the process's qubits while the others enter fully mixed.

        Args:
            qubits: Indices into the process's qubits, not physical qubits. The first becomes
                qubit 0 of the result.

        Returns:
            An estimate of its own. As in this one, χ and the fidelities are of all repetitions,
            while `error_per_gate` and the budget are of one.

        Example:
            >>> from dcqd_qiskit import dcqd_design, reconstruct
            >>> design = dcqd_design(2)
            >>> counts = 10_000 * design.probabilities(np.diag([0.9, 0.1] + [0] * 14))
            >>> print(f"{reconstruct(design, counts).marginal([0]).process_fidelity:.3f}")
            0.900+/-0.003
        """
        kept = check_subset("qubits", qubits, self.num_qubits)
        linear = self._fit.linear.marginal(kept)
        target = self._fit.target.marginal(kept)
        count = default_replicas(len(linear.ptm))
        fit = replace(self._fit, linear=linear, target=target, num_replicas=count)
        whole = self._record.context
        coherences = tuple(whole.coherences[qubit] for qubit in kept if whole.coherences)
        origin = whole.origin.marginal(kept)
        context = Context(origin, whole.repetitions, self.duration, coherences, whole.drift)
        context = context.adding(holds_channel=whole.holds_channel)
        fitted = ProcessFit(fit, marginal_step(self._fitted.step, kept), context)
        own = [text for text in amplification_warnings(fitted) if text not in self.warnings]
        for message in own:
            warn(message)
        return ProcessEstimate(fitted, context.adding([*self.warnings, *own], matching_notes(fit)))

    def noise_patterns(self) -> list[NoisePattern]:
        """Test whether one textbook noise channel, acting after the target, explains the counts.

        The candidates are no error, phase flip, bit flip, amplitude damping, depolarizing and a
        rotation; for two qubits also correlated and uncorrelated dephasing.

        Returns:
            Each channel with its fitted parameters, the best first. It warns if none fits.

        Raises:
            ValueError: Unless the estimate is from the counts of one or two qubits, with none lost.

        Example:
            >>> from dcqd_qiskit import dcqd_design, reconstruct
            >>> design = dcqd_design(1)
            >>> counts = 10_000 * design.probabilities(np.diag([0.9, 0.1, 0, 0]))
            >>> reconstruct(design, counts).noise_patterns()[0].name
            'bit flip'
        """
        counts = self._fit.linear.counts
        if self.num_qubits > 2 or self._fitted.dimension > 2 or counts.lossy or counts.exact:
            raise ValueError("Noise patterns need the counts of one or two qubits, with none lost.")
        patterns, unconverged = rank_patterns(
            self._fit.linear, self._fit.target.ptm, self._record.origin
        )
        for name in unconverged:
            warn(convergence_warning(f"the pattern {name!r}", "See error_budget() instead."))
        if not patterns[0].fits:
            warn("No single named channel fits these counts. See error_budget() for a mixture.")
        return patterns

    def error_budget(self) -> ErrorBudget:
        """Split the error of one repetition into rotations, depolarizing, decay and Pauli noise.

        Returns:
            The significant terms, the largest first, and the rotations that would correct them.

        Raises:
            ValueError: If the target is not a unitary on qubits, shots were discarded, or the error
                is too large to split. The message says which.

        Example:
            >>> from dcqd_qiskit import dcqd_design, reconstruct
            >>> design = dcqd_design(1)
            >>> counts = 10_000 * design.probabilities(np.diag([0.9, 0.1, 0, 0]))
            >>> [term.name for term in reconstruct(design, counts).error_budget().terms]
            ['X error']
        """
        budget = self._fitted.budget(self.duration)
        if budget is None:
            raise ValueError(self._fitted.why_no_budget())
        return budget

    def facts(self) -> dict[str, Any]:
        facts = {
            "fitter": self.fitter,
            "converged": self.converged,
            "repetitions": self.repetitions,
        }
        if self._fit.is_tested:
            facts["goodness_of_fit"] = asdict(self.goodness_of_fit)
        return facts | {"labels": self.labels}

    def arrays(self) -> dict[str, Any]:
        arrays = {"chi": self.chi, "chi_stderr": self.chi_stderr, "state": self.choi}
        return arrays | {"chi_interval": np.array(self.chi_interval)}

    def _conditions(self) -> list[str]:
        fit = f"{FIT_WORDS[self.fitter]} fit"
        if not self.converged:
            fit += ", not converged"
        if self._fit.is_tested:
            fit += f", p = {self.goodness_of_fit.p_value:.2g}"
        return [*super()._conditions(), fit]

    def _results(self) -> Tables:
        tables = super()._results()
        if "coherence" in self._record.rows.details:
            title, _ = tables.popitem()
            tables[title] = list(zip(coherence_sentences(self.error_budget())))
        return tables

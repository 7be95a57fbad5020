"""`ProcessEstimate`: the figures of merit of a whole process matrix, and its error."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import ClassVar

import numpy as np
from uncertainties import UFloat

from dcqd_qiskit.channels.target import Target, TargetLike, as_target
from dcqd_qiskit.checks import check_subset, checks_keywords, warn
from dcqd_qiskit.error_bars import show, uncertain
from dcqd_qiskit.fitting.bootstrap import default_replicas
from dcqd_qiskit.fitting.fit import Fit
from dcqd_qiskit.fitting.generator import depolarizing_root
from dcqd_qiskit.fitting.least_squares import convergence_warning
from dcqd_qiskit.results.amplification import amplification_warnings
from dcqd_qiskit.results.budget import (
    ErrorBudget,
    coherence_sentences,
    error_budget,
    term_label,
    term_of,
    term_unit,
)
from dcqd_qiskit.results.context import RunContext
from dcqd_qiskit.results.estimate import MAX_LISTED, Estimate, name_estimate
from dcqd_qiskit.results.patterns import NoisePattern, rank_patterns
from dcqd_qiskit.results.process_error import ProcessError, marginal_step
from dcqd_qiskit.results.process_views import ProcessViews
from dcqd_qiskit.results.resolution import note_resolution
from dcqd_qiskit.results.rows import Row
from dcqd_qiskit.tables import Tables

# The coherent part takes one pass over the data for each of the 4ⁿ Paulis, so wider processes
# work it out only when asked.
MAX_SPLIT_QUBITS = 3
_OF_BUDGET = ("largest_errors", "coherence")


class ProcessEstimate(ProcessViews):
    """A reconstructed process. Made by `reconstruct` and `characterize`.

    ``chi`` and its views come from ``fitter``. The fidelities and the unitarity come from the
    unbiased linear estimate whatever the fitter, because a physical fit biases them.

    Attributes:
        fitter: ``"mle"``, ``"lstsq"``, ``"projected"`` or ``"linear"``.
    """

    _LABELS: ClassVar = {"largest_deviations": "Largest deviations of χ from the target's"}

    def __init__(self, fit: Fit, step: Target, repetitions: int, context: RunContext) -> None:
        """``step`` is the target of one repetition."""
        super().__init__(fit, repetitions)
        self._error = ProcessError(fit, step, repetitions, context)

    @cached_property
    def process_fidelity(self) -> UFloat:
        """The process fidelity of all repetitions together. It may pass 1 within its error bar."""
        return self.fidelity_to(self._target)

    @checks_keywords
    def fidelity_to(self, target: TargetLike | Target | None) -> UFloat:
        """Compare the process with any other target.

        Args:
            target: The ideal of all repetitions together.

        Returns:
            The process fidelity, over the shots that were kept.

        Example:
            >>> from dcqd_qiskit import dcqd_design, reconstruct
            >>> design = dcqd_design(1)
            >>> counts = 10_000 * design.probabilities(np.diag([0.9, 0.1, 0, 0]))
            >>> print(f"{reconstruct(design, counts).fidelity_to('x'):.3f}")
            0.100+/-0.003
        """
        ideal = as_target(target, self.num_qubits, self._dimension)
        unbiased = self._fit.fidelity(ideal)
        if unbiased is None:
            return self._fit.physical_fidelity(ideal)
        return unbiased / self._correlation

    @cached_property
    def error_per_gate(self) -> UFloat:
        """The average gate infidelity of one repetition, as ``backend.target`` reports errors."""
        if self.repetitions > 1 and self._error.generator is not None:
            fidelity = self._error.with_error_bar(self._error.generator.fidelity())
            return self._gate_error(1 - fidelity / self._correlation ** (1 / self.repetitions))
        total = self.process_fidelity
        value, slope = depolarizing_root(total.nominal_value, self._levels, self.repetitions)
        return self._gate_error(uncertain(1 - value, slope * total.std_dev))

    @property
    def coherent_error_per_gate(self) -> UFloat:
        """The part of ``error_per_gate`` that is a rotation, and so grows as repetitions²."""
        return self._error_split[0]

    @property
    def incoherent_error_per_gate(self) -> UFloat:
        """The rest of ``error_per_gate``."""
        return self._error_split[1]

    @cached_property
    def survival_probability(self) -> UFloat:
        """Tr χ: the share of shots kept, averaged over inputs."""
        gradient = np.zeros_like(self._linear.ptm)
        gradient[0, 0] = 1
        return uncertain(self._linear.ptm[0, 0], self._linear.stderr(gradient))

    @cached_property
    def unitarity(self) -> UFloat:
        """The mean squared length of the transfer matrix's unital columns: 1 for a unitary."""
        return self._fit.unitarity()

    def figures(self) -> dict[str, UFloat]:
        figures = super().figures()
        if self.repetitions > 1 and self._is_split:
            figures["coherent_error_per_gate"] = self.coherent_error_per_gate
            figures["incoherent_error_per_gate"] = self.incoherent_error_per_gate
        if self._linear.counts.lossy:
            figures["survival_probability"] = self.survival_probability
            if self._dimension > 2:
                figures["leakage"] = 1 - self.survival_probability
        return figures | {"unitarity": self.unitarity}

    @checks_keywords
    def marginal(self, qubits: Sequence[int]) -> "ProcessEstimate":
        """Return the channel of some of the process's qubits while the others enter fully mixed.

        Args:
            qubits: Indices into the process's qubits; the first becomes qubit 0.

        Returns:
            An estimate of its own. As in this one, χ and the fidelities are of all repetitions,
            and ``error_per_gate`` and the budget of one.

        Example:
            >>> from dcqd_qiskit import dcqd_design, reconstruct
            >>> design = dcqd_design(2)
            >>> counts = 10_000 * design.probabilities(np.diag([0.9, 0.1] + [0] * 14))
            >>> print(f"{reconstruct(design, counts).marginal([0]).process_fidelity:.3f}")
            0.900+/-0.003
        """
        kept = check_subset("qubits", qubits, self.num_qubits)
        linear = self._linear.marginal(kept)
        target = self._target.marginal(kept)
        count = default_replicas(len(linear.ptm))
        fit = replace(self._fit, linear=linear, target=target, num_replicas=count)
        step = marginal_step(self._error.step, kept)
        estimate = ProcessEstimate(fit, step, self.repetitions, self._error.context.marginal(kept))
        estimate.duration = self.duration
        name_estimate(estimate, **vars(self._origin.marginal(kept)))
        own_warnings = amplification_warnings(error_of(estimate), estimate.error_per_gate)
        estimate.warnings = list(dict.fromkeys([*self.warnings, *own_warnings]))
        note_resolution(estimate)
        for message in own_warnings:
            if message not in self.warnings:
                warn(message)
        return estimate

    def noise_patterns(self) -> list[NoisePattern]:
        """Fit named noise channels, each acting after the target.

        Returns:
            The channels, the best first. If none fits, a warning says so.

        Example:
            >>> from dcqd_qiskit import dcqd_design, reconstruct
            >>> design = dcqd_design(1)
            >>> counts = 10_000 * design.probabilities(np.diag([0.9, 0.1, 0, 0]))
            >>> reconstruct(design, counts).noise_patterns()[0].name
            'bit flip'
        """
        counts = self._linear.counts
        if self.num_qubits > 2 or self._dimension > 2 or counts.lossy or counts.exact:
            raise ValueError("Noise patterns need the counts of one or two qubits, with none lost.")
        patterns, unconverged = rank_patterns(self._linear, self._target.ptm, self._origin)
        for name in unconverged:
            warn(convergence_warning(f"the pattern {name!r}", "See error_budget() instead."))
        if not patterns[0].fits:
            warn("No single named channel fits these counts. See error_budget() for a mixture.")
        return patterns

    def error_budget(self) -> ErrorBudget:
        """Split the error of one repetition into rotations, depolarizing, decay and Pauli noise.

        Returns:
            The terms that stand out from the noise, the largest first.

        Raises:
            ValueError: If the target is not unitary, or the error is too large to split.

        Example:
            >>> from dcqd_qiskit import dcqd_design, reconstruct
            >>> design = dcqd_design(1)
            >>> counts = 10_000 * design.probabilities(np.diag([0.9, 0.1, 0, 0]))
            >>> [term.name for term in reconstruct(design, counts).error_budget().terms]
            ['X error']
        """
        attribution = self._error.attribution(self.duration)
        if attribution is None:
            raise ValueError(
                "An error budget needs a unitary target and a process near it, but the process "
                f"fidelity is {show(self.process_fidelity)}. Check the target and the order of "
                "its qubits, or use fewer repetitions or more shots."
            )
        return error_budget(attribution, self._origin, exact=self._linear.counts.exact)

    def details(self) -> dict[str, dict[str, UFloat]]:
        if not (self._is_split and self._error.has_budget):
            return {"largest_deviations": self._error.largest_deviations(MAX_LISTED)}
        budget = self.error_budget()
        tables = {"largest_errors": {term.name: term.size for term in budget.terms[:MAX_LISTED]}}
        if budget.coherence_share is not None:
            share = budget.coherence_share
            tables["coherence"] = {"share of the error that T1 and T2 explain": share}
        return tables

    def _row(self, table: str, name: str, value: UFloat) -> Row:
        row = super()._row(table, name, value)
        if table == "largest_errors":
            kind, label = term_of(name, self.num_qubits)
            words = term_label(kind, label, self._origin)
            row = replace(row, label=words, unit=term_unit(kind))
        return replace(row, scope="one repetition") if table in _OF_BUDGET else row

    def _tables(self) -> Tables:
        tables = super()._tables()
        for title in tables:
            if title.startswith("Coherence"):
                tables[title] = [(line,) for line in coherence_sentences(self.error_budget())]
        return tables

    def _comparables(self) -> dict[str, UFloat]:
        return super()._comparables() | self._error.terms()

    @property
    def _is_split(self) -> bool:
        """Whether the parts of the error are reported unasked."""
        return self.num_qubits <= MAX_SPLIT_QUBITS and self._error.generator is not None

    @property
    def _correlation(self) -> UFloat:
        return uncertain(*self._linear.design.correlation)

    @cached_property
    def _error_split(self) -> tuple[UFloat, UFloat]:
        coherent, incoherent = self._error.split(self.error_per_gate.n * (1 + 1 / self._levels))
        return self._gate_error(coherent), self._gate_error(incoherent)


def fit_of(estimate: ProcessEstimate) -> Fit:
    """Return the fit behind an estimate."""
    return estimate._fit  # noqa: SLF001


def error_of(estimate: ProcessEstimate) -> ProcessError:
    """Return the error of one repetition behind an estimate."""
    return estimate._error  # noqa: SLF001


def mark_drifted(estimate: Estimate) -> None:
    """Keep the budget of a whole χ from naming causes, because the device changed under it."""
    if isinstance(estimate, ProcessEstimate):
        error = error_of(estimate)
        context = replace(error.context, drifted=True)
        estimate._error = replace(error, context=context)  # noqa: SLF001

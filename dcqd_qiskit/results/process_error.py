"""The error of one repetition of a fitted process: what estimates, budgets and exports share."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from uncertainties import UFloat

from dcqd_qiskit.channels.bases import basis_labels
from dcqd_qiskit.channels.target import Target, as_target
from dcqd_qiskit.error_bars import sigma_threshold, uncertain, undetermined
from dcqd_qiskit.fitting.few_counts import linear_chi_stderr
from dcqd_qiskit.fitting.fit import Fit
from dcqd_qiskit.fitting.generator import ErrorGenerator, Quantity
from dcqd_qiskit.results.attribution import Attribution
from dcqd_qiskit.results.budget import term_name
from dcqd_qiskit.results.context import RunContext
from dcqd_qiskit.results.terms import measure_terms

# A deviation this small is round-off, even where its error bar is zero.
ROUND_OFF = 1e-9
# A choice: below this process fidelity of one repetition, the error outweighs the gate, and the
# costs of its terms no longer add. A quarter turn, which has one half, stays clear of it.
LEAST_FIDELITY = 0.4


@dataclass(frozen=True, eq=False)
class ProcessError:
    """A fit of ``repetitions`` applications of a process whose ideal is ``step``."""

    fit: Fit
    step: Target
    repetitions: int
    context: RunContext

    @property
    def is_unitary_on_qubits(self) -> bool:
        """Whether the process is meant to be a unitary on qubits, and keeps every shot."""
        linear = self.fit.linear
        on_qubits = linear.design.dimension == 2
        return on_qubits and self.fit.target.unitary is not None and not linear.counts.lossy

    @cached_property
    def generator(self) -> ErrorGenerator | None:
        """The generator of one repetition's error, if the data give one."""
        if not self.is_unitary_on_qubits or self.fit.linear.num_undetermined:
            return None
        generator = ErrorGenerator(self.fit.linear, self.fit.target.ptm, self.repetitions)
        return generator if generator.exists else None

    @property
    def has_budget(self) -> bool:
        """Whether one repetition is near enough to a unitary target to split its error."""
        return self.generator is not None and self.generator.fidelity().value > LEAST_FIDELITY

    def attribution(self, duration: float) -> Attribution | None:
        """Return the causes of the error, if it has a budget. ``duration`` is one repetition's."""
        if self.generator is None or not self.has_budget:
            return None
        misfit = 0.0
        if self.fit.is_refuted:
            misfit = self.fit.goodness.deviance - self.fit.goodness.expected
        step = self.step.ptm
        return Attribution(self.generator, step, self.repetitions, duration, self.context, misfit)

    def with_error_bar(self, quantity: Quantity, floor: float = 0.0) -> UFloat:
        """Return a quantity with an error bar of at least ``floor``; probabilities give none."""
        stderr = np.nan if self.fit.linear.counts.exact else max(quantity.stderr, floor)
        return uncertain(quantity.value, stderr)

    def split(self, infidelity: float) -> tuple[UFloat, UFloat]:
        """Return the coherent and the incoherent part of one repetition's process infidelity."""
        if self.generator is None:
            return undetermined(), undetermined()
        coherent, floor = self.generator.coherent_infidelity()
        influence = self.generator.fidelity().influence + coherent.influence
        incoherent = Quantity(infidelity - coherent.value, influence)
        return self.with_error_bar(coherent, floor), self.with_error_bar(incoherent, floor)

    def terms(self) -> dict[str, UFloat]:
        """Return every term that an error budget looks for, significant or not, by name."""
        if self.generator is None or not self.has_budget:
            return {}
        terms, _ = measure_terms(self.generator, self.step.ptm)
        return {term_name(*key): self.with_error_bar(term) for key, term in terms.items()}

    def angles(self) -> dict[str, Quantity]:
        """Return the angle about each Pauli, significant or not, if the error has a budget."""
        if self.generator is None or not self.has_budget:
            return {}
        labels = basis_labels(self.fit.linear.design.num_qudits, 2)
        return {
            label: self.generator.rotation(index) for index, label in enumerate(labels) if index
        }

    def largest_deviations(self, count: int) -> dict[str, UFloat]:
        """Return the significant entries of χ, unbiased if the data allow, less the target's."""
        linear = self.fit.linear
        if linear.num_undetermined:
            chi = self.fit.form("chi")
            stderr = self.fit.stderr("chi")
        else:
            chi = linear.form("chi")
            stderr = linear_chi_stderr(linear)
        deviation = np.triu(chi - self.fit.target.chi)
        values = np.stack([deviation.real, deviation.imag])
        errors = np.stack([stderr.real, stderr.imag])
        significant = np.abs(values) > sigma_threshold(deviation.size) * errors + ROUND_OFF
        sizes = np.where(significant, np.abs(values), 0)
        largest = np.argsort(-sizes, axis=None)[: min(count, np.count_nonzero(sizes))]

        labels = basis_labels(linear.design.num_qudits, linear.design.dimension)
        deviations = {}
        for part, row, column in zip(*np.unravel_index(largest, sizes.shape), strict=True):
            name = f"{('Re', 'Im')[part]} χ[{labels[row]}, {labels[column]}]"
            deviations[name] = uncertain(values[part, row, column], errors[part, row, column])
        return deviations


def marginal_step(step: Target, qubits: Sequence[int]) -> Target:
    """Return the gate over whose powers the error of some qubits is averaged.

    A gate that joins them to others is no unitary on them alone, and counts as the identity.
    """
    marginal = step.marginal(qubits)
    return as_target(None, len(qubits)) if marginal.unitary is None else marginal

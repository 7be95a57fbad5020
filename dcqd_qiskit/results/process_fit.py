"""`ProcessFit`: a fitted χ, its figures of merit, and the error of one repetition."""

from collections.abc import Sequence
from concurrent.futures import Executor
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtri
from uncertainties import UFloat

from dcqd_qiskit.channels.bases import basis_labels
from dcqd_qiskit.channels.forms import Form, convert
from dcqd_qiskit.channels.target import Target, TargetLike, as_target
from dcqd_qiskit.designs.site_map import SiteMap
from dcqd_qiskit.error_bars import show, sigma_threshold, uncertain, undetermined
from dcqd_qiskit.fitting.bootstrap import MIN_REPLICAS, default_replicas
from dcqd_qiskit.fitting.counts import Counts
from dcqd_qiskit.fitting.few_counts import linear_chi_stderr
from dcqd_qiskit.fitting.fit import UPPER_QUANTILE, Fit
from dcqd_qiskit.fitting.generator import ErrorGenerator, Quantity, depolarizing_root
from dcqd_qiskit.fitting.names import LIKELIHOOD_FITTERS, own_fitter
from dcqd_qiskit.fitting.weighted import linear_fit
from dcqd_qiskit.results.attribution import Attribution
from dcqd_qiskit.results.budget import ErrorBudget, error_budget, term_row
from dcqd_qiskit.results.estimate import fidelity_rows, gate_error
from dcqd_qiskit.results.record import Context
from dcqd_qiskit.results.rows import MAX_LISTED, Row, RowTables, total_scope
from dcqd_qiskit.results.terms import measure_terms

# A deviation this small is round-off, even where its error bar is zero.
ROUND_OFF = 1e-9
# A choice: below this process fidelity of one repetition, the error outweighs the gate, and the
# costs of its terms no longer add. A quarter turn, which has one half, stays clear of it.
LEAST_FIDELITY = 0.4

# The coherent part takes one pass over the data for each of the 4ⁿ Paulis, so wider processes
# work it out only when asked.
MAX_SPLIT_QUBITS = 3

# A choice, of time against the steadiness of error bars: where the likelihood has flat directions,
# each replica is slow to fit.
MAX_UNDETERMINED_REPLICAS = 16


@dataclass(frozen=True, eq=False)
class ProcessFit:
    """A fit of all the repetitions of a process. ``step`` is the ideal of one."""

    fit: Fit
    step: Target
    context: Context

    @property
    def num_qubits(self) -> int:
        return self.fit.linear.design.num_qudits

    @property
    def dimension(self) -> int:
        return self.fit.linear.design.dimension

    @property
    def levels(self) -> int:
        return self.dimension**self.num_qubits

    @property
    def repetitions(self) -> int:
        return self.context.repetitions

    def interval(self, form: Form) -> tuple[np.ndarray, np.ndarray]:
        """Return the ends of the 95 % interval of each entry of χ or of the transfer matrix.

        It is symmetric about the entry, so half its width over 1.96 can stand for a σ.
        """
        values = self.fit.form(form)
        margin = self.fit.margin(form)
        return values - margin, values + margin

    def fidelity_to(self, ideal: Target) -> UFloat:
        """Return the process fidelity: unbiased if the data allow, else the physical fit's."""
        unbiased = self.fit.fidelity(ideal)
        if unbiased is None:
            return self.fit.physical_fidelity(ideal)
        return unbiased / uncertain(*self.fit.linear.design.correlation)

    @cached_property
    def process_fidelity(self) -> UFloat:
        return self.fidelity_to(self.fit.target)

    @property
    def average_gate_fidelity(self) -> UFloat:
        return 1 - gate_error(1 - self.process_fidelity, self.levels)

    @cached_property
    def error_per_gate(self) -> UFloat:
        """From the generator of the error if there is one, and otherwise as if it depolarized."""
        if self.repetitions > 1 and self.generator is not None:
            fidelity = self.with_error_bar(self.generator.fidelity())
            correlation = uncertain(*self.fit.linear.design.correlation)
            return gate_error(1 - fidelity / correlation ** (1 / self.repetitions), self.levels)
        total = self.process_fidelity
        value, slope = depolarizing_root(total.n, self.levels, self.repetitions)
        return gate_error(uncertain(1 - value, slope * total.s), self.levels)

    @cached_property
    def survival_probability(self) -> UFloat:
        linear = self.fit.linear
        gradient = np.zeros_like(linear.ptm)
        gradient[0, 0] = 1
        return uncertain(linear.ptm[0, 0], linear.stderr(gradient))

    @cached_property
    def unitarity(self) -> UFloat:
        return self.fit.unitarity()

    @property
    def is_split(self) -> bool:
        """Whether the parts of the error are reported unasked."""
        return self.num_qubits <= MAX_SPLIT_QUBITS and self.generator is not None

    @property
    def is_unitary_on_qubits(self) -> bool:
        """Whether the process is meant to be a unitary on qubits, and keeps every shot."""
        is_unitary = self.fit.target.unitary is not None
        return self.dimension == 2 and is_unitary and not self.fit.linear.counts.lossy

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

    def why_no_budget(self) -> str:
        """Return why the error cannot be split, and what to do instead."""
        instead = "See details()['largest_deviations'] or plot(estimate) for χ minus the target's."
        if self.dimension > 2:
            return f"An error budget is for qubits, and this process is on qudits. {instead}"
        if self.fit.linear.counts.lossy:
            return (
                "An error budget needs a process that keeps every shot, and this one is "
                f"post-selected or loses some. {instead}"
            )
        if self.fit.target.unitary is None:
            return (
                "An error budget needs a unitary target, and this target is not unitary: it "
                f"measures, resets or is noisy, or is a part of an entangling gate. {instead}"
            )
        if missing := self.fit.linear.num_undetermined:
            return (
                f"An error budget needs the whole χ, and these settings leave {missing} of its "
                "parameters undetermined. Measure the missing settings."
            )
        remedy = "Check the target and the order of its qubits"
        if self.repetitions > 1:
            remedy += ", or use fewer repetitions"
        if self.generator is None:
            remedy += ". If the counts are few, take more shots"
        return (
            "An error budget needs a process near its unitary target, but the process fidelity is "
            f"{show(self.process_fidelity)}. {remedy}."
        )

    def error_ptm(self, *, physical: bool) -> np.ndarray | None:
        """Return the transfer matrix of all repetitions' error, if that has a generator."""
        if self.generator is None:
            return None
        fit = self.fit
        process = convert(fit.physical.choi, "choi", "ptm") if physical else fit.linear.ptm
        return process @ fit.target.ptm.T

    def attribution(self, duration: float) -> Attribution | None:
        """Return the causes of the error, if it has a budget. ``duration`` is one repetition's."""
        if self.generator is None or not self.has_budget:
            return None
        misfit = 0.0
        if self.fit.is_refuted:
            misfit = self.fit.goodness.deviance - self.fit.goodness.expected
        context = replace(self.context, duration=duration)
        return Attribution(self.generator, self.step.ptm, context, misfit)

    def budget(self, duration: float) -> ErrorBudget | None:
        """Return what each of those causes costs."""
        attribution = self.attribution(duration)
        if attribution is None:
            return None
        return error_budget(attribution, exact=self.fit.linear.counts.exact)

    def with_error_bar(self, quantity: Quantity, floor: float = 0.0) -> UFloat:
        """Return a quantity with an error bar of at least ``floor``; probabilities give none."""
        stderr = np.nan if self.fit.linear.counts.exact else max(quantity.stderr, floor)
        return uncertain(quantity.value, stderr)

    @cached_property
    def split(self) -> tuple[UFloat, UFloat]:
        """The coherent and the incoherent part of ``error_per_gate``."""
        if self.generator is None:
            return undetermined(), undetermined()
        coherent, floor = self.generator.coherent_infidelity()
        infidelity = self.error_per_gate.n * (1 + 1 / self.levels)
        influence = self.generator.fidelity().influence + coherent.influence
        incoherent = Quantity(infidelity - coherent.value, influence)
        return (
            gate_error(self.with_error_bar(coherent, floor), self.levels),
            gate_error(self.with_error_bar(incoherent, floor), self.levels),
        )

    def figure_rows(self, raw: "ProcessFit | None") -> list[Row]:
        """Return the figures of merit, with the fidelities of ``raw`` beside its own."""
        rows = fidelity_rows(self, raw, self.context)
        if self.repetitions > 1 and self.is_split:
            coherent, incoherent = self.split
            rows.append(Row("coherent_error_per_gate", coherent, scope="one repetition"))
            rows.append(Row("incoherent_error_per_gate", incoherent, scope="one repetition"))
        scope = total_scope(self.repetitions)
        if self.fit.linear.counts.lossy:
            rows.append(Row("survival_probability", self.survival_probability, scope=scope))
            if self.dimension > 2:
                rows.append(Row("leakage", 1 - self.survival_probability, scope=scope))
        return [*rows, Row("unitarity", self.unitarity, scope=scope)]

    def detail_rows(self) -> RowTables:
        """Return the largest terms of the budget or, without one, the largest deviations of χ."""
        budget = self.budget(self.context.duration) if self.is_split else None
        if budget is None:
            scope = total_scope(self.repetitions)
            deviations = self.largest_deviations(MAX_LISTED).items()
            return {"largest_deviations": [Row(*item, scope=scope) for item in deviations]}
        terms = budget.terms[:MAX_LISTED]
        origin = self.context.origin
        tables = {"largest_errors": [term_row(t.kind, t.label, t.size, origin) for t in terms]}
        if budget.coherence_share is not None:
            name = "share of the error that T1 and T2 explain"
            tables["coherence"] = [Row(name, budget.coherence_share, scope="one repetition")]
        return tables

    def term_rows(self) -> list[Row]:
        """Return every term that an error budget looks for, significant or not."""
        if self.generator is None or not self.has_budget:
            return []
        terms, _ = measure_terms(self.generator, self.step.ptm)
        origin = self.context.origin
        return [term_row(*key, self.with_error_bar(size), origin) for key, size in terms.items()]

    def angles(self) -> dict[str, Quantity]:
        """Return the angle about each Pauli, significant or not, if the error has a budget."""
        if self.generator is None or not self.has_budget:
            return {}
        labels = basis_labels(self.num_qubits, 2)
        return {
            label: self.generator.rotation(index) for index, label in enumerate(labels) if index
        }

    def largest_deviations(self, count: int) -> dict[str, UFloat]:
        """Return the significant entries of χ, unbiased if the data allow, less the target's."""
        linear = self.fit.linear
        if linear.num_undetermined:
            chi = self.fit.form("chi")
            stderr = self.fit.stderr("chi")
            doubt = self.fit.margin("chi") / ndtri(UPPER_QUANTILE)
        else:
            chi = linear.form("chi")
            stderr = doubt = linear_chi_stderr(linear)
        deviation = np.triu(chi - self.fit.target.chi)
        values = np.stack([deviation.real, deviation.imag])
        errors = np.stack([stderr.real, stderr.imag])
        least = sigma_threshold(deviation.size) * np.stack([doubt.real, doubt.imag])
        significant = np.abs(values) > least + ROUND_OFF
        sizes = np.where(significant, np.abs(values), 0)
        largest = np.argsort(-sizes, axis=None)[: min(count, np.count_nonzero(sizes))]

        labels = basis_labels(self.num_qubits, self.dimension)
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


def fit_process(
    design: SiteMap,
    counts: Counts,
    target: TargetLike | Target | None,
    context: Context,
    *,
    fitter: str,
    bootstrap: int | None = None,
    seed: int | np.random.Generator | None = 0,
    executor: Executor | None = None,
    marginal: Sequence[int] | None = None,
) -> ProcessFit:
    """Return a fit that has done no more than the linear inversion so far.

    If the design, the counts and the context are of the qubits ``marginal`` alone, ``target`` is a
    `Target` of all qubits still.
    """
    fitter = own_fitter(fitter)
    size = design.dimension ** (2 * design.num_qudits)
    linear = linear_fit(design, counts)
    replicas = default_replicas(size) if bootstrap is None else int(bootstrap)
    if linear.num_undetermined:
        if fitter not in LIKELIHOOD_FITTERS:
            raise ValueError(
                f"These settings leave {linear.num_undetermined} of the {size**2 - size} "
                f"parameters of χ undetermined, so there is no {fitter} fit. Use fitter='mle'."
            )
        if bootstrap is None:
            replicas = min(replicas, MAX_UNDETERMINED_REPLICAS)
        replicas = max(replicas, MIN_REPLICAS)
    step = as_target(target, design.num_qudits, design.dimension)
    ideal = step.power(context.repetitions)
    if marginal:
        ideal = ideal.marginal(marginal)
        step = marginal_step(step, marginal)
    # The replicas are drawn when first needed, by when the caller's generator may have moved on.
    fit = Fit(linear, fitter, ideal, replicas, deepcopy(seed), executor)
    return ProcessFit(fit, step, replace(context, checks=()))

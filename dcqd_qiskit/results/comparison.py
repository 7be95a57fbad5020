"""`compare`: what changed between two runs, beyond their noise."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from math import hypot, isfinite
from typing import Any

from uncertainties import UFloat

from dcqd_qiskit.checks import checks_keywords
from dcqd_qiskit.error_bars import show_column, sigma_threshold, uncertain, uncertain_json
from dcqd_qiskit.results.estimate import Estimate
from dcqd_qiskit.results.rows import Row
from dcqd_qiskit.tables import Tables, Tabular

# Figures that cannot be compared between runs with different numbers of repetitions.
_OF_ALL_REPETITIONS = ("process_fidelity", "average_gate_fidelity", "unitarity")
# Figures that are one number in different forms. Of those that changed, the first is listed.
_RESTATEMENTS = (
    ("error_per_gate", "process_fidelity", "average_gate_fidelity"),
    ("leakage", "survival_probability"),
)


@dataclass(frozen=True)
class Change:
    """A figure as it is, and its value in an earlier and independent run."""

    row: Row
    before: UFloat

    @property
    def difference(self) -> UFloat:
        after = self.row.value
        return uncertain(after.n - self.before.n, hypot(after.s, self.before.s))

    @property
    def sigmas(self) -> float:
        """The size of the change in σ, which is 0 for figures without error bars."""
        difference = self.difference
        return abs(difference.n) / difference.s if difference.s > 0 else 0.0

    def to_dict(self) -> dict[str, Any]:
        values = {"before": self.before, "after": self.row.value, "difference": self.difference}
        names = {"name": self.row.name, "description": self.row.label, "unit": self.row.unit}
        return names | {key: uncertain_json(value) for key, value in values.items()}


@dataclass(frozen=True, repr=False)
class Comparison(Tabular):
    """What changed between two runs. `compare` returns it, and it prints as a table.

    The process fidelity, the average gate fidelity and the error per gate are one number in three
    forms. The table lists a change of it once, and the two dictionaries have all three.

    Attributes:
        differences: The later value minus the earlier one, with its error bar, for every figure
            that both runs measured. The keys are the names that the earlier run has.
        changes: Those differences that are statistically significant, the clearest first.
    """

    differences: dict[str, UFloat]
    changes: dict[str, UFloat]
    _record: Sequence[Change] = field(default=(), compare=False)
    _titles: Sequence[str] = field(default=(), compare=False)

    def __repr__(self) -> str:
        count = len(distinct(self._record))
        return f"<Comparison: {count} of {len(self.differences)} figures changed>"

    def _heading(self) -> list[str]:
        titles = dict.fromkeys(filter(None, self._titles))
        return [", and then ".join(titles)] if titles else []

    def _tables(self) -> Tables:
        rows = [("", "before", "after", ""), *map(change_cells, distinct(self._record))]
        title = f"Changes beyond the noise, of {len(self.differences)} figures (± 1σ)"
        return {title: rows if self._record else [("none",)]}


@checks_keywords
def compare(before: Estimate, after: Estimate) -> Comparison:
    """Find what changed between two independent runs, beyond their error bars.

    It compares the main figures and, as far as the runs have them, each term of the error budget,
    each angle, each qubit's Pauli rates and each gate of a survey. A change must pass 3σ, and more
    where many figures are compared (a Bonferroni correction).

    Two runs on the same physical qubits are matched qubit by qubit, in whatever order they name
    them. Runs on different qubits are matched by position: first qubit with first qubit.

    Args:
        before: The estimate of one run.
        after: The estimate of another run of the same kind.

    Returns:
        All differences, and those that are significant.

    Raises:
        ValueError: If the two runs measure different things.

    Example:
        >>> import numpy as np
        >>> from dcqd_qiskit import dcqd_design, reconstruct
        >>> design = dcqd_design(1)
        >>> before, after = (
        ...     reconstruct(design, 10_000 * design.probabilities(np.diag([1 - p, p, 0, 0])))
        ...     for p in (0.05, 0.1)
        ... )
        >>> print(f"{compare(before, after).changes['process_fidelity']:.3f}")
        -0.050+/-0.004
    """
    if not (isinstance(before, Estimate) and isinstance(after, Estimate)):
        raise ValueError("compare takes two estimates. For a run folder, pass analyze(folder).")
    old, new = shared_rows([before, after])
    steps = [Change(new[name], old[name].value) for name in old if name in new]
    is_of_one_process = any(step.row.name == "error_per_gate" for step in steps)
    if not steps or (before.num_qubits != after.num_qubits and is_of_one_process):
        raise ValueError(
            f"These runs measure different things: {_described(before)}, and {_described(after)}. "
            "Compare runs of one kind of experiment, on equally many qubits."
        )
    changed = significant_changes(steps, sigma_threshold(len(steps)))
    return Comparison(
        {step.row.name: step.difference for step in steps},
        {step.row.name: step.difference for step in changed},
        changed,
        [estimate._record.origin.title() for estimate in (before, after)],
    )


def significant_changes(steps: Sequence[Change], sigmas: float) -> list[Change]:
    """Return the changes that pass so many σ, the clearest first."""
    return sorted((step for step in steps if step.sigmas > sigmas), key=lambda step: -step.sigmas)


def distinct(changes: Sequence[Change]) -> list[Change]:
    """Return the changes without those that only restate another."""
    names = {change.row.name for change in changes}
    restated = {name for forms in _RESTATEMENTS for name in [n for n in forms if n in names][1:]}
    return [change for change in changes if change.row.name not in restated]


def shared_rows(estimates: Sequence[Estimate]) -> list[dict[str, Row]]:
    """Return each estimate's figures that can be set beside those of the others, by name.

    A figure goes by the name that it has in the first estimate on the same physical qubits.
    """
    is_mixed = len({estimate._record.context.repetitions for estimate in estimates}) > 1
    # For each set of qubits, the order in which it was first named.
    orders: dict[frozenset[int], Sequence[int]] = {}
    names: dict[tuple[str, ...], str] = {}
    tables = []
    for estimate in estimates:
        qubits = estimate.physical_qubits or ()
        order = orders.setdefault(frozenset(qubits), qubits)
        table = {}
        for row in _comparable_rows(estimate):
            what, *paulis = row.identity or (row.name,)
            moved = [_reordered(pauli, qubits, order) for pauli in paulis]
            name = names.setdefault((what, *moved), row.name if moved == paulis else "")
            # A figure that the first run lacks cannot go by a name that means another one there.
            name = names[what, *moved] = name or f"{row.name} on {list(qubits)}"
            if not (is_mixed and name in _OF_ALL_REPETITIONS):
                table[name] = replace(row, name=name)
        tables.append(table)
    return tables


def change_cells(change: Change) -> tuple[str, ...]:
    """Return a change's words, its two values and its size in σ."""
    values = show_column([change.before, change.row.value], change.row.unit)
    return change.row.label, *values, f"{change.sigmas:.1f}σ"


def _reordered(pauli: str, qubits: Sequence[int], order: Sequence[int]) -> str:
    """The label of a Pauli on ``qubits``, for the same qubits in another order."""
    if qubits == order:
        return pauli
    letters = dict(zip(qubits, reversed(pauli), strict=True))
    return "".join(letters[qubit] for qubit in reversed(order))


def _comparable_rows(estimate: Estimate) -> list[Row]:
    rows = estimate._record.rows
    figures = [row for row in rows.figures.values() if row.is_compared and isfinite(row.value.s)]
    return [*figures, *rows.compared]


def _described(estimate: Estimate) -> str:
    subject = estimate._record.origin.title() or f"{estimate.num_qubits} qubit(s)"
    return f"a {type(estimate).__name__} of {subject}"

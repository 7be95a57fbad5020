"""The figure of an error budget."""

from dcqd_qiskit.error_bars import show
from dcqd_qiskit.plotting.bars import bar_figure
from dcqd_qiskit.plotting.canvas import Canvas
from dcqd_qiskit.results.budget import term_label
from dcqd_qiskit.results.estimate import origin_of
from dcqd_qiskit.results.process_estimate import ProcessEstimate

# As many as can be taken in at a glance. Smaller terms join the rest.
MAX_BARS = 16


def budget_figure(estimate: ProcessEstimate) -> Canvas:
    """Return what each term of the error budget costs."""
    budget = estimate.error_budget()
    largest, smaller = budget.terms[:MAX_BARS], budget.terms[MAX_BARS:]
    origin = origin_of(estimate)
    costs = {term_label(term.kind, term.label, origin): term.infidelity for term in largest}
    costs["the rest"] = budget.remainder + sum(term.infidelity for term in smaller)
    title = f"Error budget: one repetition has a process infidelity of {show(budget.infidelity)}"
    return bar_figure(costs, title, "process infidelity")

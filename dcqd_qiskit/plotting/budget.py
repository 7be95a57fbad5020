"""The figure of an error budget."""

from dcqd_qiskit.error_bars import show
from dcqd_qiskit.plotting.bars import bar_figure
from dcqd_qiskit.plotting.canvas import Canvas
from dcqd_qiskit.results.process_estimate import ProcessEstimate


def budget_figure(estimate: ProcessEstimate) -> Canvas:
    budget = estimate.error_budget()
    costs = {term.name.removesuffix(" (rad)"): term.infidelity for term in budget.terms[:16]}
    costs["the rest"] = budget.remainder + sum(term.infidelity for term in budget.terms[16:])
    title = f"Error budget of one repetition: {show(budget.infidelity)}"
    return bar_figure(costs, title, "process infidelity")

"""`plot`: the figure of any estimate."""

from collections.abc import Callable
from typing import Any

from dcqd_qiskit.checks import one_of
from dcqd_qiskit.estimation.apparatus_estimate import ApparatusEstimate
from dcqd_qiskit.estimation.dense_coding import DenseCodingEstimate
from dcqd_qiskit.estimation.dephasing import DephasingEstimate
from dcqd_qiskit.estimation.estimate import Estimate, show
from dcqd_qiskit.estimation.gate_fidelity import GateFidelityEstimate
from dcqd_qiskit.estimation.hamiltonian import HamiltonianEstimate
from dcqd_qiskit.estimation.local_noise import LocalNoiseEstimate
from dcqd_qiskit.estimation.population_estimate import PopulationEstimate
from dcqd_qiskit.estimation.process_estimate import ProcessEstimate
from dcqd_qiskit.estimation.relaxation import RelaxationEstimate
from dcqd_qiskit.estimation.survey import SurveyEstimate
from dcqd_qiskit.plotting.bars import bar_figure
from dcqd_qiskit.plotting.bloch import bloch_figure
from dcqd_qiskit.plotting.canvas import Canvas
from dcqd_qiskit.plotting.curves import confusion_figure, decay_figure
from dcqd_qiskit.plotting.maps import chi_figure, ptm_figure
from dcqd_qiskit.plotting.survey import chip_figure, reported_figure


def _budget(estimate: ProcessEstimate) -> Canvas:
    budget = estimate.error_budget()
    costs = {term.name.removesuffix(" (rad)"): term.infidelity for term in budget.terms[:16]}
    costs["the rest"] = budget.remainder + sum(term.infidelity for term in budget.terms[16:])
    title = f"Error budget of one repetition: {show(budget.infidelity)}"
    return bar_figure(costs, title, "process infidelity")


def _rates(estimate: PopulationEstimate) -> Canvas:
    title = f"Leading Pauli errors; process fidelity {show(estimate.process_fidelity)}"
    return bar_figure(estimate.leading_errors(15), title, "probability")


def _terms(estimate: HamiltonianEstimate) -> Canvas:
    kilohertz = {label: value / 1e3 for label, value in estimate.coefficients.items()}
    return bar_figure(kilohertz, "H/ħ = 2π Σ f P/2", "f in kHz")


def _states(estimate: GateFidelityEstimate) -> Canvas:
    errors = {f"|{label}⟩": 1 - value for label, value in estimate.state_fidelities.items()}
    return bar_figure(errors, "Error of each input state", "1 − state fidelity")


def _local(estimate: LocalNoiseEstimate) -> Canvas:
    terms = dict(list(estimate.details()["significant_terms"].items())[:30])
    return bar_figure(terms, "Significant terms of the noise", "size in the generator")


def _correlators(estimate: DephasingEstimate) -> Canvas:
    values = {"⟨XX⟩": estimate.xx, "⟨YY⟩": estimate.yy}
    return bar_figure(values, f"Dephasing from |++⟩: {estimate.verdict}", "expectation value")


def _pairs(estimate: ApparatusEstimate) -> Canvas:
    return bar_figure(estimate.details()["pair_errors"], "Error of each pair", "probability")


# The kinds of figure of each estimate; the first is the default.
_KINDS: dict[type, dict[str, Callable[[Any], Canvas]]] = {
    ProcessEstimate: {
        "chi": chi_figure,
        "ptm": ptm_figure,
        "budget": _budget,
        "bloch": bloch_figure,
    },
    PopulationEstimate: {"errors": _rates},
    RelaxationEstimate: {"decay": decay_figure},
    HamiltonianEstimate: {"terms": _terms},
    DenseCodingEstimate: {"confusion": confusion_figure},
    GateFidelityEstimate: {"states": _states},
    LocalNoiseEstimate: {"terms": _local},
    DephasingEstimate: {"correlators": _correlators},
    SurveyEstimate: {"chip": chip_figure, "reported": reported_figure},
    ApparatusEstimate: {"pairs": _pairs},
}


def plot(estimate: Estimate, kind: str | None = None) -> Canvas:
    """Return a matplotlib figure of an estimate, which Jupyter shows and ``savefig`` writes.

    Args:
        estimate: The result of any experiment.
        kind: For a `ProcessEstimate`: ``"chi"`` (the default, with its deviation from the
            target), ``"ptm"``, ``"budget"`` or ``"bloch"``. For a `SurveyEstimate`: ``"chip"``
            (the default) or ``"reported"``.
    """
    kinds = next((each for cls, each in _KINDS.items() if isinstance(estimate, cls)), None)
    if kinds is None:
        raise ValueError(f"plot takes an estimate, not {estimate!r:.60}.")
    return kinds[next(iter(kinds)) if kind is None else one_of("kind", kind, tuple(kinds))](
        estimate
    )

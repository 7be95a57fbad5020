"""`plot`: the figure of any estimate."""

from collections.abc import Callable, Mapping
from importlib import import_module
from types import ModuleType
from typing import Any

from dcqd_qiskit.checks import one_of
from dcqd_qiskit.plotting.bloch import bloch_figure
from dcqd_qiskit.plotting.budget import budget_figure
from dcqd_qiskit.plotting.canvas import Canvas
from dcqd_qiskit.plotting.maps import chi_figure, ptm_figure
from dcqd_qiskit.results.estimate import Estimate
from dcqd_qiskit.results.process_estimate import ProcessEstimate

# A whole χ comes from several protocols. Any other estimate has its FIGURES in its own folder.
# The first kind is the default.
_PROCESS_FIGURES = {
    "chi": chi_figure,
    "ptm": ptm_figure,
    "budget": budget_figure,
    "bloch": bloch_figure,
}


def plot(estimate: Estimate, kind: str | None = None) -> Canvas:
    """Return a matplotlib figure of an estimate, which Jupyter shows and ``savefig`` writes.

    Args:
        estimate: The result of any experiment.
        kind: For a `ProcessEstimate`: ``"chi"`` (the default, with its deviation from the
            target), ``"ptm"``, ``"budget"`` or ``"bloch"``. For a `SurveyEstimate`: ``"chip"``
            (the default) or ``"reported"``.
    """
    if not isinstance(estimate, Estimate):
        raise ValueError(f"plot takes an estimate, not {estimate!r:.60}.")
    figures: Mapping[str, Callable[[Any], Canvas]] = _PROCESS_FIGURES
    if not isinstance(estimate, ProcessEstimate):
        figures = own_module(estimate, "figure").FIGURES
    kind = next(iter(figures)) if kind is None else one_of("kind", kind, tuple(figures))
    return figures[kind](estimate)


def own_module(estimate: object, name: str) -> ModuleType:
    """Return a module, such as ``"figure"``, of the folder that defines an estimate."""
    folder, _, _ = type(estimate).__module__.rpartition(".")
    return import_module(f"{folder}.{name}")

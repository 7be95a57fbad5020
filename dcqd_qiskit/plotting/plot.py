"""`plot`: the figure of any estimate."""

from dcqd_qiskit.checks import checks_keywords, one_of
from dcqd_qiskit.plotting.canvas import Canvas, titled
from dcqd_qiskit.plotting.history import history_figure
from dcqd_qiskit.protocols import registry
from dcqd_qiskit.results.estimate import Estimate
from dcqd_qiskit.results.history import History


@checks_keywords
def plot(estimate: Estimate | History, kind: str | None = None) -> Canvas:
    """Draw an estimate or a history.

    Some results have several kinds of figure. The first is the default.

    - `ProcessEstimate`: ``"chi"`` (with its deviation from the target), ``"city"``
      (three-dimensional bars), ``"raw"`` (before and after the correction for the apparatus),
      ``"ptm"``, ``"budget"``, ``"bloch"`` and ``"circuit"`` (one setting of the experiment).
    - `PopulationEstimate`: ``"errors"`` and ``"circuit"``.
    - `Diagnosis`: ``"summary"`` and ``"chi"``.
    - `CircuitNoise`: ``"chip"`` and ``"budget"``.
    - `SurveyEstimate`: ``"chip"`` and ``"reported"``.
    - `InstrumentEstimate`: ``"errors"`` and ``"chi"``.

    Args:
        estimate: The result of any experiment, or a `History`.
        kind: Which figure to draw.

    Returns:
        A matplotlib ``Figure``. A notebook displays it, and its ``savefig`` writes PNG, PDF or SVG.

    Raises:
        ValueError: If the estimate has no figure of that kind. The message lists those it has.

    Example:
        >>> from qiskit.circuit.library import XGate
        >>> from dcqd_qiskit import characterize
        >>> figure = plot(characterize(XGate(), seed=0, fitter="linear"), "ptm")
        >>> figure.axes[0].get_title()
        'Transfer matrix'
    """
    if isinstance(estimate, History):
        one_of("For a history, kind", kind or "changes", ("changes",))
        return history_figure(estimate)
    if not isinstance(estimate, Estimate):
        raise ValueError(f"plot takes an estimate, not {estimate!r:.60}.")
    figures = registry.figures(estimate._record.kind)
    kind = next(iter(figures)) if kind is None else one_of("kind", kind, tuple(figures))
    return titled(figures[kind](estimate), estimate._record.origin.title())

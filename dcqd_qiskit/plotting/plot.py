"""`plot`: the figure of any estimate."""

from dcqd_qiskit.checks import checks_keywords, one_of
from dcqd_qiskit.plotting.canvas import Canvas, titled
from dcqd_qiskit.plotting.history import history_figure
from dcqd_qiskit.protocols import registry
from dcqd_qiskit.results.estimate import Estimate
from dcqd_qiskit.results.history import History


@checks_keywords
def plot(estimate: Estimate | History, kind: str | None = None) -> Canvas:
    """Draw an estimate.

    Args:
        estimate: The result of any experiment.
        kind: For a `ProcessEstimate`: ``"chi"`` (the default, with its deviation from the
            target), ``"city"`` (three-dimensional bars), ``"raw"`` (beside the corrected one),
            ``"ptm"``, ``"budget"``, ``"bloch"`` or ``"circuit"`` (one setting). For a
            `PopulationEstimate`: ``"errors"`` (the default) or ``"circuit"``.
            For a `SurveyEstimate`: ``"chip"``
            (the default) or ``"reported"``. For a `Diagnosis`: ``"summary"`` (the default) or
            ``"chi"``. For an `InstrumentEstimate`: ``"errors"`` (the default) or ``"chi"``.
            For a `CircuitNoise`: ``"chip"`` (the default) or ``"budget"``.

    Returns:
        A matplotlib ``Figure``, which Jupyter shows and ``savefig`` writes, as a PDF or an SVG too.

    Raises:
        ValueError: If the estimate has no figure of that kind.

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

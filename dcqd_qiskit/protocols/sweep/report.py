"""The verdict in a report of a sweep."""

from math import isfinite

from dcqd_qiskit.error_bars import show
from dcqd_qiskit.protocols.sweep.estimate import SweepEstimate, axis_of
from dcqd_qiskit.results.rows import scope_words


def verdict(sweep: SweepEstimate) -> list[str]:
    """Return the optimum, if there is one, and the best and the worst point."""
    names, unit = axis_of(sweep)
    fidelities = [point.process_fidelity for point in sweep.estimates]
    ranked = sorted(zip(names, fidelities, strict=True), key=lambda point: point[1].n)
    (worst, lowest), (best, highest) = ranked[0], ranked[-1]
    subject = f"The process fidelity {scope_words('all repetitions', sweep.repetitions)}".rstrip()
    spread = f"{subject} runs from {show(lowest)} at {worst} to {show(highest)} at {best}."
    if not isfinite(sweep.optimum.n):
        return [spread]
    optimum = f"The rotation error is least at {sweep.parameter} = {show(sweep.optimum, unit)}."
    return [optimum, spread]

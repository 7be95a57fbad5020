"""The figure of T1 and T2."""

import numpy as np

from dcqd_qiskit.error_bars import show, show_exact
from dcqd_qiskit.plotting.canvas import BLUE, ORANGE, Canvas, canvas
from dcqd_qiskit.protocols.relaxation.estimate import RelaxationEstimate, decay_test, decays_of

MICROSECONDS = 1e6  # in a second


def decay_figure(estimate: RelaxationEstimate) -> Canvas:
    """Return the system's two decays, with the ancilla's divided out, and their fits."""
    figure = canvas(6.5, 4)
    axes = figure.subplots()
    delays = MICROSECONDS * estimate.delays
    curve_times = np.linspace(0, 1.2 * delays.max())
    styles = ((BLUE, "o", "-"), (ORANGE, "s", "--"))
    series = zip(estimate.figures().items(), decays_of(estimate), styles, strict=True)
    for (name, seconds), points, (colour, marker, line) in series:
        values = [point.n for point in points]
        errors = [point.s for point in points]
        axes.errorbar(delays, values, errors, fmt=marker, color=colour, capsize=3)
        decay_time = MICROSECONDS * seconds
        curve = np.exp(-curve_times / decay_time.n)
        label = f"{name} = {show(seconds, 's')}"
        if reported := estimate.facts().get(f"reported_{name}"):
            label += f" (reported: {show_exact(reported, 's', digits=3)})"
        axes.plot(curve_times, curve, line, color=colour, label=label)
    axes.set(xlabel="delay (µs)", ylabel="what is left of z (T1) and of x (T2)", ylim=(0, 1.05))
    axes.legend()
    axes.set_title(decay_test(estimate), fontsize="small")
    return figure


FIGURES = {"decay": decay_figure}

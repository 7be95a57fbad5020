"""The figure of T1 and T2."""

import numpy as np

from dcqd_qiskit.error_bars import show
from dcqd_qiskit.plotting.canvas import BLUE, ORANGE, Canvas, canvas
from dcqd_qiskit.protocols.relaxation.estimate import RelaxationEstimate


def decay_figure(estimate: RelaxationEstimate) -> Canvas:
    """Return the system's two decays, with the ancilla's divided out, and their fits."""
    figure = canvas(6.5, 4)
    axes, times = figure.subplots(), np.linspace(0, 1.2 * estimate.delays.max())
    styles = ((BLUE, "o", "-"), (ORANGE, "s", "--"))
    for (name, time), points, (colour, marker, line) in zip(
        estimate.figures().items(), estimate._decays(), styles, strict=True
    ):
        values, errors = [p.n for p in points], [p.s for p in points]
        axes.errorbar(1e6 * estimate.delays, values, errors, fmt=marker, color=colour, capsize=3)
        axes.plot(
            1e6 * times,
            np.exp(-times / time.n),
            line,
            color=colour,
            label=f"{name} = {show(1e6 * time)} µs",
        )
    axes.set(xlabel="delay (µs)", ylabel="what is left of z (T1) and of x (T2)", ylim=(0, 1.05))
    axes.legend()
    return figure


FIGURES = {"decay": decay_figure}

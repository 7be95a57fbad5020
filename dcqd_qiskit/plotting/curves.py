"""Figures of relaxation and of dense coding."""

import numpy as np

from dcqd_qiskit.estimation.dense_coding import DenseCodingEstimate
from dcqd_qiskit.estimation.estimate import show
from dcqd_qiskit.estimation.relaxation import RelaxationEstimate
from dcqd_qiskit.plotting.canvas import BLUE, ORANGE, Canvas, canvas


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


def confusion_figure(estimate: DenseCodingEstimate) -> Canvas:
    """Return the chance of decoding each message as each other."""
    figure = canvas(5.6, 4.8)
    axes = figure.subplots()
    figure.colorbar(
        axes.imshow(estimate.confusion, cmap="cividis", vmin=0, vmax=1), label="probability"
    )
    axes.locator_params(integer=True)
    title = f"{show(estimate.mutual_information)} of {estimate.ideal_bits:.3g} bits"
    axes.set(xlabel="message decoded", ylabel="message sent", title=title)
    return figure

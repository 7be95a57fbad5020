"""The figure of dense coding."""

from dcqd_qiskit.error_bars import show
from dcqd_qiskit.plotting.canvas import Canvas, canvas
from dcqd_qiskit.protocols.dense_coding.estimate import DenseCodingEstimate


def confusion_figure(estimate: DenseCodingEstimate) -> Canvas:
    """Return the chance of decoding each message as each other."""
    figure = canvas(5.6, 4.8)
    axes = figure.subplots()
    image = axes.imshow(estimate.confusion, cmap="cividis", vmin=0, vmax=1)
    figure.colorbar(image, label="probability")
    axes.locator_params(integer=True)
    title = f"{show(estimate.mutual_information)} of {estimate.ideal_bits:.3g} bits"
    axes.set(xlabel="message decoded", ylabel="message sent", title=title)
    return figure


FIGURES = {"confusion": confusion_figure}

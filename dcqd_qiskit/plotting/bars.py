"""Named figures as bars with their error bars."""

from collections.abc import Mapping

from uncertainties import UFloat

from dcqd_qiskit.plotting.canvas import BLUE, Canvas, canvas


def bar_figure(values: Mapping[str, UFloat], title: str, unit: str) -> Canvas:
    """Return one horizontal bar for each value, the first on top."""
    # In inches, chosen by eye: room for each letter of the longest name, and for each bar.
    width = 6.5 + 0.07 * max(map(len, values), default=0)
    height = 1.8 + 0.32 * max(len(values), 2)
    figure = canvas(width, height)
    axes = figure.subplots()
    sizes = [value.nominal_value for value in values.values()]
    errors = [value.std_dev for value in values.values()]
    axes.barh(range(len(values)), sizes, xerr=errors, color=BLUE, capsize=3, height=0.65)
    axes.set_yticks(range(len(values)), list(values), fontfamily="monospace")
    axes.axvline(0, color="0.3", linewidth=0.8)
    axes.invert_yaxis()
    axes.locator_params(axis="x", nbins=6)
    axes.set_xlabel(f"{unit} (bars: ±1σ)")
    figure.suptitle(title)
    if not values:
        axes.text(0.5, 0.5, "nothing above the noise", ha="center", transform=axes.transAxes)
    return figure

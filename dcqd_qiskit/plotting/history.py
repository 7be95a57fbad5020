"""The figure of a series of runs. Its sizes were chosen by eye."""

from math import ceil

import numpy as np
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num

from dcqd_qiskit.error_bars import prefixed_unit
from dcqd_qiskit.plotting.canvas import BLUE, VERMILION, Canvas, canvas, titled
from dcqd_qiskit.results.history import History

MAX_PANELS = 6
MAX_TICKS = 12


def history_figure(history: History) -> Canvas:
    """Return the main figure over time and, below it, those that changed most clearly."""
    panels = history._record.series(MAX_PANELS)
    is_timed = all(history.times)
    places = date2num(history.times) if is_timed else np.arange(len(history.names))
    figure = canvas(7, 1.2 + 1.5 * len(panels))
    column = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
    for axes, points in zip(column, panels, strict=True):
        rows = list(points.values())
        unit, scale = prefixed_unit(max(abs(row.value.n) for row in rows), rows[0].unit)
        values, stderrs = np.array([(row.value.n, row.value.s) for row in rows]).T / scale
        axes.errorbar(places[list(points)], values, stderrs, fmt="o-", color=BLUE)
        for value, (index, row) in zip(values, points.items(), strict=True):
            if row.name in history.changes[index]:
                ring = {"color": VERMILION, "markersize": 13, "fillstyle": "none"}
                axes.plot(places[index], value, "o", **ring)
        axes.set_title(f"{rows[0].label} ({unit})" if unit else rows[0].label, loc="left", size=10)
        axes.ticklabel_format(axis="y", useOffset=False)
        axes.margins(y=0.2)
    if is_timed:
        zone = next(filter(None, reversed(history.times))).tzinfo
        locator = AutoDateLocator(zone)
        column[-1].xaxis.set_major_locator(locator)
        column[-1].xaxis.set_major_formatter(ConciseDateFormatter(locator, zone))
        column[-1].set_xlabel("time of the run")
    else:
        every = slice(None, None, ceil(len(places) / MAX_TICKS))
        names = history.names[every]
        column[-1].set_xticks(places[every], names, rotation=30, ha="right", parse_math=False)
    figure.suptitle("Bars: ± 1σ. Ringed: a change beyond the noise.")
    return titled(figure, history._heading()[0])

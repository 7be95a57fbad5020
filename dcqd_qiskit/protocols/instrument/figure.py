"""The figures of an instrument."""

import numpy as np

from dcqd_qiskit.plotting.bars import bar_figure
from dcqd_qiskit.plotting.canvas import Canvas, canvas
from dcqd_qiskit.plotting.maps import draw_map, mark_significant
from dcqd_qiskit.protocols.instrument.estimate import InstrumentEstimate
from dcqd_qiskit.results.estimate import origin_of, rows_of

# The side of a map in inches, by the number of qubits. Chosen by eye.
_SIDES = {1: 3.2, 2: 3.6, 3: 4.6}


def chi_figure(estimate: InstrumentEstimate) -> Canvas:
    """Return a row for each outcome: its χ, and both parts of its deviation from the ideal."""
    side = _SIDES[estimate.num_qubits]
    count = len(estimate.chi)
    figure = canvas(3 * side + 3, count * side + 1.2)
    rows = figure.subplots(count, 3, squeeze=False)
    deviations = estimate.chi - estimate.target_chi
    limit = max(np.abs(deviations.real).max(), np.abs(deviations.imag).max())
    for outcome, (whole, *parts) in enumerate(rows):
        name = f"Outcome {outcome}: Re χ" if count > 1 else "Re χ"
        chi = estimate.chi[outcome].real
        image = draw_map(whole, chi, estimate.labels, name, np.abs(estimate.chi).max())
        figure.colorbar(image, ax=whole, shrink=0.8)
        for panel, title, part in zip(parts, ("Re", "Im"), (np.real, np.imag), strict=True):
            deviation = part(deviations[outcome])
            image = draw_map(panel, deviation, estimate.labels, f"{title} (χ − ideal)", limit)
            mark_significant(panel, deviation, part(estimate.chi_stderr[outcome]))
        figure.colorbar(image, ax=parts, shrink=0.8)
    if order := origin_of(estimate).letter_order(estimate.num_qubits):
        figure.supxlabel(f"In a label, {order}.", fontsize="medium")
    figure.suptitle("χ of each outcome; linear fit" if count > 1 else "χ; linear fit")
    return figure


def errors_figure(estimate: InstrumentEstimate) -> Canvas:
    """Return the chance of each error, and each spectator's angles."""
    bars = {
        row.label.strip() + (f" ({row.unit})" if row.unit else ""): row.value
        for row in rows_of(estimate)
        if ("_from_" in row.name or "_of_" in row.name) and not row.name.startswith("raw_")
    }
    return bar_figure(bars, "Errors of the instrument", "probability, or angle")


FIGURES = {"errors": errors_figure, "chi": chi_figure}

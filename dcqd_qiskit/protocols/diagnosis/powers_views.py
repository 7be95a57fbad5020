"""The figure and the report of a gate whose powers determine only some of its rotations."""

import numpy as np

from dcqd_qiskit.plotting.canvas import BLUE, ORANGE, VERMILION, Canvas, canvas
from dcqd_qiskit.protocols.diagnosis.powers_estimate import PartialDiagnosis


def summary_figure(diagnosis: PartialDiagnosis) -> Canvas:
    """Return the measured and the fitted signal by depth, and the angles that are determined."""
    signals = diagnosis._record.fit.signals
    figure = canvas(9, 3.8)
    left, right = figure.subplots(1, 2, width_ratios=(3, 2))
    measured = (signals.depths, signals.measured, signals.stderr)
    left.errorbar(*measured, fmt="o", color=BLUE, markersize=4, label="measured")
    left.plot(signals.depths, signals.fitted, "x", color=ORANGE, zorder=3, label="fitted")
    left.set_xscale("symlog", linthresh=1, linscale=0.3)
    left.xaxis.set_major_formatter("{x:.0f}")
    left.set(xlabel="repetitions", ylabel="overlap with the ideal gate's signal")
    left.legend()

    angles = {label: a for label, a in diagnosis.rotations.items() if np.isfinite(a.n)}
    sizes, bars = 1e3 * np.array([(angle.n, angle.s) for angle in angles.values()]).T
    right.errorbar(list(angles), sizes, bars, fmt="o", color=VERMILION, capsize=3, markersize=4)
    right.axhline(0, color="0.3", linewidth=0.8)
    right.set(xlabel="axis (the others are undetermined)", ylabel="rotation after the gate (mrad)")
    return figure


FIGURES = {"summary": summary_figure}


def verdict(diagnosis: PartialDiagnosis) -> list[str]:
    return [diagnosis.verdict]

"""The Bloch ball of each qubit, and the ellipsoid that the process makes of it."""

from typing import Any

import numpy as np

from dcqd_qiskit.plotting.canvas import BLUE, ORANGE, Canvas, canvas
from dcqd_qiskit.results.estimate import origin_of
from dcqd_qiskit.results.process_estimate import ProcessEstimate, fit_of


def bloch_figure(estimate: ProcessEstimate) -> Canvas:
    """Return one ellipsoid for each qubit, with the others entering fully mixed."""
    if fit_of(estimate).linear.design.dimension > 2:
        raise ValueError("The Bloch ball is for qubits only; use kind='chi'.")
    num_qubits = estimate.num_qubits
    figure = canvas(4.8 * num_qubits, 5.2)
    for qubit in range(num_qubits):
        # The indices of I, X, Y and Z on this qubit, with I on the others.
        paulis = np.arange(4) * 4**qubit
        affine = estimate.ptm[np.ix_(paulis[1:], paulis)]
        axes = figure.add_subplot(1, num_qubits, qubit + 1, projection="3d", computed_zorder=False)
        _draw_ellipsoid(axes, shift=affine[:, 0], matrix=affine[:, 1:])
        axes.set_title(f"qubit {origin_of(estimate).physical(qubit)}")
    repeated = f" by {estimate.repetitions} repetitions" if estimate.repetitions > 1 else ""
    figure.suptitle(
        f"The Bloch sphere (grey), its image{repeated} (blue),\nand where +x, +y and +z go"
    )
    return figure


def _draw_ellipsoid(axes: Any, shift: np.ndarray, matrix: np.ndarray) -> None:
    """Draw the unit sphere, and its image under r → matrix · r + shift."""
    polar, azimuth = np.meshgrid(np.linspace(0, np.pi, 25), np.linspace(0, 2 * np.pi, 49))
    sphere = np.array(
        [np.sin(polar) * np.cos(azimuth), np.sin(polar) * np.sin(azimuth), np.cos(polar)]
    )
    ellipsoid = np.tensordot(matrix, sphere, 1) + shift[:, None, None]
    axes.plot_wireframe(*sphere, rstride=4, cstride=4, color="0.75", linewidth=0.5)
    axes.plot_surface(*ellipsoid, color=BLUE, alpha=0.35, linewidth=0)
    for name, column in zip("xyz", matrix.T, strict=True):
        tip = shift + column
        line = np.transpose([shift, tip])
        axes.plot(*line, color=ORANGE, linewidth=2, marker="o", markevery=[1])
        axes.text(tip[0], tip[1], tip[2] + 0.08, f"+{name}", fontweight="bold")
    ticks = [-1, 0, 1]
    axes.set(xlim=(-1, 1), ylim=(-1, 1), zlim=(-1, 1), xticks=ticks, yticks=ticks, zticks=ticks)
    axes.set(xlabel="x", ylabel="y", zlabel="z")
    axes.set_box_aspect((1, 1, 1), zoom=0.88)
    axes.view_init(elev=15, azim=35)

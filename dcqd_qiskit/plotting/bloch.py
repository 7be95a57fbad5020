"""The Bloch ball of each qubit, and the ellipsoid that the process makes of it."""

from typing import Any

import numpy as np

from dcqd_qiskit.plotting.canvas import BLUE, ORANGE, Canvas, canvas
from dcqd_qiskit.results.process_estimate import ProcessEstimate, fit_of


def bloch_figure(estimate: ProcessEstimate) -> Canvas:
    """Return one ellipsoid for each qubit, with the others entering fully mixed."""
    count = estimate.num_qubits
    if fit_of(estimate).linear.design.dimension > 2:
        raise ValueError("The Bloch ball is for qubits only; use kind='chi'.")
    figure = canvas(4.8 * count, 5.2)
    polar, azimuth = np.meshgrid(np.linspace(0, np.pi, 25), np.linspace(0, 2 * np.pi, 49))
    sphere = np.array(
        [np.sin(polar) * np.cos(azimuth), np.sin(polar) * np.sin(azimuth), np.cos(polar)]
    )
    for qubit in range(count):
        own = np.arange(4) * 4**qubit
        affine = estimate.ptm[np.ix_(own[1:], own)]
        shift, matrix = affine[:, 0], affine[:, 1:]
        axes: Any = figure.add_subplot(1, count, qubit + 1, projection="3d", computed_zorder=False)
        axes.plot_wireframe(*sphere, rstride=4, cstride=4, color="0.75", linewidth=0.5)
        axes.plot_surface(
            *(np.tensordot(matrix, sphere, 1) + shift[:, None, None]),
            color=BLUE,
            alpha=0.35,
            linewidth=0,
        )
        for name, image in zip("xyz", matrix.T, strict=True):
            axes.plot(
                *np.transpose([shift, shift + image]),
                color=ORANGE,
                linewidth=2,
                marker="o",
                markevery=[1],
            )
            axes.text(*(shift + image + [0, 0, 0.08]), f"+{name}", fontweight="bold")
        ticks = [-1, 0, 1]
        axes.set(xlim=(-1, 1), ylim=(-1, 1), zlim=(-1, 1), xticks=ticks, yticks=ticks, zticks=ticks)
        axes.set(xlabel="x", ylabel="y", zlabel="z", title=f"qubit {qubit}")
        axes.set_box_aspect((1, 1, 1), zoom=0.88)
        axes.view_init(elev=15, azim=35)
    figure.suptitle("The Bloch sphere (grey), its image (blue),\nand where +x, +y and +z go")
    return figure

"""The figures of a whole χ hold the estimate's numbers and the run's circuit."""

import io

import numpy as np
import pytest
from matplotlib.patches import Arc, Circle
from mpl_toolkits.mplot3d import Axes3D
from qiskit.circuit.library import RZGate
from scipy.stats import norm

from dcqd_qiskit import StandardTomography, characterize, dcqd_design, execute, plot, reconstruct


@pytest.fixture(scope="module")
def turned():
    """A rotation by 0.4 rad about Z, where none was meant."""
    return characterize(RZGate(0.4), "fake_manila", [1], seed=1, target="identity")


def test_the_city_has_a_bar_for_each_entry_that_can_be_seen(turned, monkeypatch):
    bars = []

    def record(axes, x, y, z, dx, dy, dz, **style):
        bars.append((round(x + dx / 2), round(y + dy / 2), z or dz))

    monkeypatch.setattr(Axes3D, "bar3d", record)
    plot(turned, "city")
    chi = turned.chi
    expected = [(0, 0, chi[0, 0].real), (0, 3, chi[0, 3].imag), (3, 0, chi[3, 0].imag)]
    assert set(expected) <= set(bars)


def test_the_raw_figure_has_both_twins_on_one_scale(turned):
    raw, corrected = (axes.images[0] for axes in plot(turned, "raw").axes[:2])
    assert np.array_equal(raw.get_array(), (turned.raw.chi - turned.target_chi).real)
    assert np.array_equal(corrected.get_array(), (turned.chi - turned.target_chi).real)
    assert raw.get_clim() == corrected.get_clim()


def test_dots_come_from_the_interval_and_the_title_names_the_fidelitys_source(turned):
    figure = plot(turned, "chi")
    low, high = turned.chi_interval
    # One false alarm in a hundred figures of 16 numbers, on both sides.
    margin = (high - low) / 2 * norm.isf(0.01 / 32) / norm.isf(0.025)
    for axes, part in zip(figure.axes[2:4], (np.real, np.imag), strict=True):
        outside = np.abs(part(turned.chi - turned.target_chi)) > part(margin) + 1e-9
        dots = {(row, column) for column, row in axes.collections[0].get_offsets().tolist()}
        assert dots == set(map(tuple, np.argwhere(outside).tolist()))
    assert {(0, 3), (3, 0)} <= dots
    assert "95 % interval" in figure.get_supxlabel()
    assert "fidelity by the linear estimate" in figure.get_suptitle()


def parts_of(estimate):
    """Return the names of a circuit's wires, and its numbers of CNOTs and of meters."""
    axes = plot(estimate, "circuit").axes[0]
    wires = [text.get_text().split("  ")[0] for text in axes.texts if "rangle" in text.get_text()]
    circles, arcs = (sum(type(patch) is kind for patch in axes.patches) for kind in (Circle, Arc))
    return wires, circles // 2, arcs


def test_the_circuit_has_the_runs_wires(turned):
    assert parts_of(turned)[1:] == (2, 2)
    options = {"calibration": "none", "fitter": "linear"}
    lone = characterize("cx", "fake_manila", [1, 2], 100, 1, **options)
    assert parts_of(lone) == (["qubit 1", "qubit 2"], 0, 2)
    pairs = characterize("cx", "fake_manila", [1, 2], 100, 1, inputs="optimal", **options)
    assert parts_of(pairs) == (["ancilla 0", "qubit 1", "qubit 2", "ancilla 3"], 4, 4)
    assert parts_of(execute(StandardTomography("x"), seed=1)) == (["qubit 0"], 0, 1)


@pytest.mark.parametrize(
    ("kind", "message"),
    [
        ("city", "4,096 bars"),
        ("raw", "no uncorrected version"),
        ("circuit", "did not come with their circuits"),
    ],
)
def test_what_cannot_be_drawn_is_refused(kind, message):
    design = dcqd_design(3)
    counts = 1000 * design.probabilities(np.eye(64) / 64)
    with pytest.raises(ValueError, match=message):
        plot(reconstruct(design, counts, fitter="linear"), kind)


@pytest.mark.parametrize("kind", ["city", "circuit"])
def test_a_pdf_is_all_vectors_with_truetype_fonts(turned, kind):
    buffer = io.BytesIO()
    plot(turned, kind).savefig(buffer, format="pdf")
    assert b"/FontFile2" in buffer.getvalue()
    assert b"/Type3" not in buffer.getvalue()
    assert b"/Subtype /Image" not in buffer.getvalue()

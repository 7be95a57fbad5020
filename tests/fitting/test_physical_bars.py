"""The error bars of single entries of a physical χ, against the errors in repeated runs."""

import numpy as np
import pytest
from qiskit.circuit.library import SXGate
from scipy.stats import binom

from benchmarks.coverage import (
    LEAST_COVERAGE,
    coverage_of_the_worst,
    errors_and_bars,
    median_ratio,
    on_device,
)
from benchmarks.drawn_processes import draw
from benchmarks.processes import PROCESSES, dense, like_a_device, on_each, toffoli
from dcqd_qiskit import DCQD, StandardTomography, dcqd_design, reconstruct
from tests.truth import chi_of, depolarized, rotation, sample


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def assert_covered(errors, bars):
    """No entry is covered so seldom that 85 % would give that to any one time in a hundred."""
    fewest = binom.ppf(0.01 / errors.shape[1], len(errors), LEAST_COVERAGE)
    is_covered = np.abs(errors) < 1.96 * bars
    assert is_covered.sum(axis=0).min() >= fewest
    assert is_covered.mean() > 0.93


@pytest.mark.parametrize(
    ("name", "count", "runs"),
    [
        ("Clifford, device-like noise", 1, 40),
        slow("Clifford, damping 0.2", 2, 60),
        slow("random unitary", 3, 24),
    ],
)
def test_bars_cover_and_are_not_much_wider_than_the_errors(name, count, runs):
    by_form = errors_and_bars(PROCESSES[name](count), runs)
    assert_covered(*by_form["chi"])
    assert_covered(*by_form["ptm"])
    # An RMS of few runs is low, in the median, by 1 / (3 runs).
    assert 0.9 < median_ratio(*by_form["chi"]) < 1.5 * (1 + 1 / (3 * runs))


@pytest.mark.parametrize(
    "name",
    [
        "random unitary, device-like noise",
        slow("Clifford, 2 % depolarized"),
        slow("GHZ circuit, damping 0.01"),
        slow("Fourier transform, joint dephasing"),
        slow("iSWAPs, one qubit damped"),
        slow("random unitary, faulty reset"),
        slow("random Clifford, 3 % of other unitaries"),
        slow("random unitary, damping 0.1"),
    ],
)
def test_the_worst_entries_of_three_qubits_are_covered_in_both_forms(name):
    for errors, bars in errors_and_bars(PROCESSES[name](3), 24).values():
        assert coverage_of_the_worst(errors, bars) >= LEAST_COVERAGE


@pytest.mark.parametrize(
    ("name", "fitter"),
    [("Toffoli, device-like noise", "lstsq"), slow("Clifford, damping 0.2", "projected")],
)
def test_the_biases_of_the_other_fitters_are_covered(name, fitter):
    for errors, bars in errors_and_bars(PROCESSES[name](3), 12, fitter=fitter).values():
        assert coverage_of_the_worst(errors, bars) >= LEAST_COVERAGE


def test_a_decay_that_few_shots_hide_is_covered_in_the_transfer_matrix():
    errors, bars = errors_and_bars(PROCESSES["iSWAPs, one qubit damped"](3), 12, shots=500)["ptm"]
    assert coverage_of_the_worst(errors, bars) >= LEAST_COVERAGE


def test_real_components_that_are_half_resolved_are_covered():
    name, process, shots = draw(3, 1)
    assert "damping 0.034, dephasing 0.03" in name
    assert coverage_of_the_worst(*errors_and_bars(process, 24, shots)["chi"]) >= LEAST_COVERAGE


def test_a_coherence_that_the_fit_flattens_is_covered():
    errors, bars = errors_and_bars(PROCESSES["Clifford, device-like noise"](3), 10)["chi"]
    is_flattened = np.abs(errors.mean(axis=0)) > 3 * errors.std(axis=0)
    assert is_flattened.any()
    assert (np.abs(errors) < 1.96 * bars)[:, is_flattened].mean() >= LEAST_COVERAGE


@pytest.mark.slow
@pytest.mark.parametrize("name", ["random unitary", "Clifford, damping 0.2"])
def test_four_qubits_are_covered_far_within_the_linear_bars(name):
    process = PROCESSES[name](4)
    errors, bars = errors_and_bars(process, 2)["chi"]
    assert np.mean(np.abs(errors) < 1.96 * bars) > 0.95
    design = dcqd_design(4)
    linear = reconstruct(design, sample(design, chi_of(process), 4000, 0), "linear")
    assert np.median(bars) < np.median(linear.chi_stderr.real) / 2


def turned_together(angle):
    """Four idle qubits that all turn about X by this angle, or all by its opposite."""
    there, back = (on_each(rotation("X", turn), 4) for turn in (angle, -angle))
    return (there + back) / 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "shots"),
    [
        pytest.param(lambda: depolarized(toffoli(4), 0.055), 12_000, id="spread weak weight"),
        pytest.param(lambda: turned_together(0.15), 1500, id="rows without counts"),
        pytest.param(lambda: like_a_device(dense(4), 0.14), 500, id="few shots"),
    ],
)
def test_the_large_biases_of_four_qubits_are_covered(make, shots):
    assert coverage_of_the_worst(*errors_and_bars(make(), 8, shots)["chi"]) >= LEAST_COVERAGE


def test_the_transfer_matrix_has_bars_on_all_but_its_fixed_row():
    design = dcqd_design(2)
    chi = chi_of(PROCESSES["Clifford, device-like noise"](2))
    estimate = reconstruct(design, sample(design, chi, 4000, 0))
    truth = reconstruct(design, design.probabilities(chi), "linear").ptm
    assert not estimate.ptm_stderr[0].any()
    assert np.abs((estimate.ptm - truth)[1:] / estimate.ptm_stderr[1:]).max() < 4


@pytest.mark.filterwarnings("ignore::dcqd_qiskit.DCQDWarning")
@pytest.mark.parametrize("kind", [DCQD, slow(StandardTomography)])
def test_a_calibrated_run_on_a_snapshot_is_covered(kind):
    for errors, bars in on_device(kind, "Boston", SXGate(), [5], 1, 24).values():
        assert_covered(errors, bars)

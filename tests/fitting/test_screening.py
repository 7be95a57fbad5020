"""Counts that no physical process explains draw the warning with every fitter, at every size."""

import numpy as np
import pytest

from dcqd_qiskit import DCQDWarning, analyze, dcqd_design, reconstruct
from tests.importers.simulate import drawn, noise, probability_rows


def dcqd_counts(count, shots=2000):
    design = dcqd_design(count)
    chi = np.zeros((4**count,) * 2)
    chi[0, 0], chi[1, 1] = 0.98, 0.02
    chances = design.probabilities(chi).clip(min=0)
    chances /= chances.sum(axis=1, keepdims=True)
    return design, np.random.default_rng(count).multinomial(shots, chances)


@pytest.mark.parametrize("count", [3, 4, pytest.param(6, marks=pytest.mark.slow)])
def test_a_linear_fit_of_dcqd_warns_only_of_counts_that_are_unphysical(count):
    design, counts = dcqd_counts(count)
    assert reconstruct(design, counts, "linear").warnings == []
    counts[[1, 2]] = counts[[2, 1]]
    with pytest.warns(DCQDWarning, match="No physical process.*The apparatus is not as assumed"):
        reconstruct(design, counts, "linear")


@pytest.mark.parametrize("fitter", ["linear", "projected", "lstsq", "mle"])
def test_imported_counts_that_drift_warn_and_the_reading_is_suspected_first(fitter):
    steady, later = (drawn(probability_rows(noise(rate, 2)), 2000, 0) for rate in (0.02, 0.2))
    assert analyze(steady, fitter=fitter, bootstrap=0).warnings == []
    drifting = [pair[k % 2] for k, pair in enumerate(zip(steady, later, strict=True))]
    with pytest.warns(DCQDWarning, match="No physical process.*First check that the counts were"):
        estimate = analyze(drifting, fitter=fitter, bootstrap=0)
    assert estimate.facts()["goodness_of_fit"]["p_value"] < 1e-5


def test_counts_too_large_for_a_float_are_refused():
    with pytest.raises(ValueError, match=r"counts\[0, 0\] is 1e\+308"):
        reconstruct(dcqd_design(1), np.full((4, 4), 1e308))

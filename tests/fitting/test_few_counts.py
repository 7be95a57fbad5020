"""Error bars of entries whose outcome is so rare that it is often not seen at all."""

import numpy as np
import pytest
from scipy.stats import poisson

from dcqd_qiskit import characterize, dcqd_design, reconstruct
from dcqd_qiskit.fitting.few_counts import widened
from tests.truth import chi_of, depolarized, sample

SHOTS = 200


def test_the_interval_of_a_poisson_count_covers_any_mean():
    counts, means = np.arange(200), np.arange(0.01, 60, 0.01)[:, None]
    is_covered = np.abs(counts - means) < 1.96 * np.sqrt(widened(counts, 1))
    assert (poisson.pmf(counts, means) * is_covered).sum(axis=1).min() > 0.91


def test_a_bar_of_many_counts_is_left_as_it_is():
    design = dcqd_design(1)
    estimate = reconstruct(
        design, 10**4 * design.probabilities(np.diag([0.9, 0.1, 0, 0])), "linear"
    )
    assert estimate.chi_stderr[1, 1].real == pytest.approx(np.sqrt(0.09 / 10**4), rel=1e-3)


def test_the_linear_fit_covers_an_error_that_did_not_occur():
    # Each of the 15 errors is expected twice.
    chi = chi_of(depolarized(np.eye(4), 16 * 2 / SHOTS))
    design = dcqd_design(2)
    fits = [reconstruct(design, sample(design, chi, SHOTS, seed), "linear") for seed in range(5)]
    found, bars = np.array(
        [(f.chi.diagonal(), f.chi_stderr.diagonal()) for f in fits]
    ).real.T.swapaxes(0, 1)
    is_unseen = np.abs(found) < 1e-9
    assert is_unseen.sum() > 5
    assert (1.96 * bars[is_unseen] > 2 / SHOTS).all()


@pytest.mark.parametrize("elements", ["populations", [("XX", "XX")]])
def test_a_part_of_chi_allows_for_the_counts_that_it_could_have_missed(elements):
    estimate = characterize(np.eye(4), elements=elements, shots=SHOTS, seed=0)
    assert estimate.chi[5, 5] == pytest.approx(0)
    assert 2 / SHOTS < 1.96 * estimate.chi_stderr[5, 5].real < 4 / SHOTS

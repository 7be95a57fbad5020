"""What an estimate says does not depend on what was read before."""

import numpy as np
import pytest

from dcqd_qiskit import dcqd_design, reconstruct


def counts_of(design):
    size = design.shape[0]
    rates = 0.9 * np.eye(size)[0] + 0.1 / size
    return np.random.default_rng(0).multinomial(2000, design.probabilities(np.diag(rates)))


@pytest.mark.parametrize(("num_qubits", "is_tested"), [(1, True), (3, False)])
def test_reading_the_goodness_of_fit_leaves_the_facts_alone(num_qubits, is_tested):
    design = dcqd_design(num_qubits)
    estimate = reconstruct(design, counts_of(design), "linear")
    before = estimate.facts()
    assert not estimate.goodness_of_fit.rejected
    assert estimate.facts() == before
    assert ("goodness_of_fit" in before) == is_tested


def test_a_marginal_has_the_same_facts_before_and_after():
    design = dcqd_design(2)
    marginal = reconstruct(design, counts_of(design), "linear").marginal([0])
    before = marginal.facts()
    assert not marginal.goodness_of_fit.rejected
    assert marginal.facts() == before


def test_error_bars_do_not_depend_on_later_use_of_the_generator():
    design = dcqd_design(1)
    expected = reconstruct(design, counts_of(design), bootstrap=8, seed=5).chi_stderr
    rng = np.random.default_rng(5)
    estimate = reconstruct(design, counts_of(design), bootstrap=8, seed=rng)
    rng.random(100)
    _ = estimate.marginal([0]).chi_stderr
    np.testing.assert_array_equal(estimate.chi_stderr, expected)

"""p-values are spread evenly under a right model, and small under a wrong one."""

import numpy as np
import pytest
from qiskit.circuit.library import CZGate, HGate, SXGate, XGate
from qiskit.quantum_info import Operator
from scipy.stats import kstest

from benchmarks.processes import like_a_device
from dcqd_qiskit import DCQD, DCQDWarning, characterize, dcqd_design, reconstruct
from dcqd_qiskit.fitting.outcomes import Outcomes
from dcqd_qiskit.fitting.pair_fit import MISFIT_P_VALUE, fit_pair
from dcqd_qiskit.framework.experiment import prepare
from tests.truth import chi_of, depolarized, fake, sample

# Even p-values fail the Kolmogorov–Smirnov test at this level once in a thousand times.
LEVEL = 1e-3


@pytest.mark.parametrize(
    ("gate", "strength", "runs"), [(HGate(), 0.01, 20), (HGate(), 0.3, 15), (CZGate(), 0.2, 8)]
)
def test_the_p_values_of_a_process_are_even(gate, strength, runs):
    design = dcqd_design(gate.num_qubits)
    chi = chi_of(depolarized(gate, strength))
    fits = (reconstruct(design, sample(design, chi, 4000, seed)) for seed in range(runs))
    assert kstest([fit.goodness_of_fit.p_value for fit in fits], "uniform").pvalue > LEVEL


@pytest.mark.amplified
def test_a_calibrated_run_expects_the_deviance_that_it_has():
    estimate = characterize(CZGate(), fake("Boston"), [5, 6], 25_000, 7, repetitions=16)
    test = estimate.goodness_of_fit
    assert not test.conservative
    assert LEVEL < test.p_value < 1 - LEVEL


def test_a_process_of_low_rank_is_not_rejected_for_it():
    """Replicas of a process of full rank have a deviance of about 90 here, and the counts 145."""
    design = dcqd_design(2)
    chi = chi_of(like_a_device(Operator(XGate()).tensor(Operator(SXGate())), 0.03))
    fits = [reconstruct(design, sample(design, chi, 20_000, seed)) for seed in range(4, 10)]
    assert not any(fit.goodness_of_fit.rejected for fit in fits)


def test_a_misfit_below_the_number_of_counts_is_found():
    design = dcqd_design(2)
    chances = design.probabilities(chi_of(depolarized(CZGate(), 0.2)))
    # One setting sees half the noise.
    chances[5] = design.probabilities(chi_of(depolarized(CZGate(), 0.1)))[5]
    counts = np.random.default_rng(0).multinomial(16_000, chances / chances.sum(axis=1)[:, None])
    with pytest.warns(DCQDWarning, match="No physical process"):
        test = reconstruct(design, counts).goodness_of_fit
    assert test.rejected
    assert test.deviance < 16 * 15


def test_the_test_of_a_large_chi_says_that_it_is_conservative():
    design = dcqd_design(3)
    counts = sample(design, np.diag([0.9, 0.1] + [0] * 62), 200, 0)
    assert reconstruct(design, counts).facts()["goodness_of_fit"]["conservative"]


def test_the_p_values_of_a_calibration_are_even_and_show_a_wrong_probe():
    run = prepare(DCQD(SXGate(), fake("Boston"), [5]))
    setup = run.setup
    expected = run.procedure.forecast(setup, run.options)
    chances = {name: Outcomes.from_bits(expected[name], 1).dense() for name in setup.probes}

    def p_value(seed):
        rng = np.random.default_rng(seed)
        counts = {name: rng.multinomial(4000, row) for name, row in chances.items()}
        gate = setup.conditions.layout.homes[0].gate
        fit = fit_pair(counts, gate, setup.inputs, setup.scheme, echo=setup.conditions.echo)
        return fit.goodness.p_value

    assert kstest([p_value(seed) for seed in range(15)], "uniform").pvalue > LEVEL
    chances["read 11"] = 0.95 * chances["read 11"] + 0.05 * chances["read 00"]
    assert p_value(0) < MISFIT_P_VALUE

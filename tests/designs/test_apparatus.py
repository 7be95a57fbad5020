"""Λ against the formulas of Mohseni et al., Phys. Rev. A 81, 032102 (2010)."""

import numpy as np
import pytest
from qiskit.quantum_info import (
    Chi,
    DensityMatrix,
    Operator,
    Pauli,
    SuperOp,
    concurrence,
    random_quantum_channel,
    random_unitary,
)
from qiskit_aer.noise import depolarizing_error

from dcqd_qiskit import Apparatus, DCQDWarning, dcqd_design, reconstruct
from tests.truth import brute_force, chi_of, rotation, sums_and_differences, table_one

CHANNEL = random_quantum_channel(2, seed=5)
UNITARY = random_unitary(2, seed=6)


def probabilities(apparatus, channel):
    return dcqd_design(1, apparatus=apparatus, inputs=(np.pi / 8, np.pi / 2)).probabilities(
        chi_of(channel)
    )


def test_pairs_with_different_noise_match_brute_force():
    def weak(seed):
        return SuperOp(0.9 * np.eye(16) + 0.1 * SuperOp(random_quantum_channel(4, seed=seed)).data)

    before, after = [weak(1), weak(2)], [weak(3), weak(4)]
    other = random_quantum_channel(2, seed=7)
    design = dcqd_design(2, apparatus=Apparatus.from_channels(before, after), inputs=(0.3, 1.1))
    states = table_one(0.3, 1.1)
    low = brute_force(CHANNEL, states, before[0], after[0])
    high = brute_force(other, states, before[1], after[1])
    chi = chi_of(Chi(other).tensor(CHANNEL))
    assert np.allclose(design.probabilities(chi), np.kron(high, low), atol=1e-12)


def test_asymmetric_readout_flips_the_parity_bits():
    apparatus = Apparatus.from_channels(readout=[[0.01, 0.1], [0.02, 0.2]])
    # Z sets the system's XX bit and leaves the ancilla's ZZ bit.
    expected = [0.1 * 0.98, 0.1 * 0.02, 0.9 * 0.02, 0.9 * 0.98]
    assert np.allclose(probabilities(apparatus, Operator(Pauli("Z")))[0], expected)


@pytest.mark.parametrize("unitary", [np.eye(4), rotation("XY", 0.4).data])
def test_equations_3_and_5_for_any_channel(unitary):
    e, f = 0.8, 0.7
    rotated = brute_force(CHANNEL, before=Operator(unitary))
    mixed = brute_force(CHANNEL, [DensityMatrix(np.eye(4))])
    expected = (1 - e) * (1 - f) / 4 + f * (1 - e) / 4 * mixed + e * (1 - f) / 4 + e * f * rotated
    assert np.allclose(
        probabilities(Apparatus.rotated_depolarizing(e, f, unitary), CHANNEL), expected
    )


def test_equations_4_and_6_for_a_unital_channel():
    turn = rotation("ZX", 0.3)
    for apparatus, ideal in (
        (Apparatus.correlated_depolarizing(0.8, 0.7), brute_force(UNITARY)),
        (Apparatus.rotated_depolarizing(0.8, 0.7, turn), brute_force(UNITARY, before=turn)),
    ):
        assert np.allclose(probabilities(apparatus, UNITARY), 0.56 * ideal + 0.44 / 4)


def test_uncorrelated_depolarizing_squares_the_survival_for_populations_only():
    found = probabilities(Apparatus.uncorrelated_depolarizing(0.8, 0.7), CHANNEL)
    squared = 0.56**2 * brute_force(CHANNEL) + (1 - 0.56**2) / 4
    assert np.allclose(found[0], squared[0])
    assert not np.allclose(found[1:], squared[1:], atol=1e-3)
    first, second = (depolarizing_error(p, 1).to_quantumchannel() for p in (0.2, 0.3))
    assert np.allclose(found, brute_force(CHANNEL, None, first ^ first, second ^ second))


def test_equations_7_to_9_for_bell_diagonal_mixing():
    rng = np.random.default_rng(0)
    inputs, outcomes = (0.8 * np.eye(4) + 0.2 * rng.dirichlet(np.ones(4), 4).T for _ in range(2))
    found = probabilities(Apparatus.bell_diagonal(inputs, outcomes), CHANNEL).ravel()
    ideal, mixing = brute_force(CHANNEL).ravel(), np.kron(inputs.T, outcomes)
    assert np.allclose(found, mixing @ ideal)
    design = dcqd_design(1, apparatus=Apparatus.bell_diagonal(inputs, outcomes))
    counts = 1e6 * (mixing @ ideal).reshape(4, 4)
    assert np.allclose(reconstruct(design, counts, "linear").chi, chi_of(CHANNEL), atol=1e-10)

    # Unmixed as in Eq. 9, the first two settings give their closed forms in χ. For the input
    # α|00⟩ + β|11⟩, both |α|² − |β|² and 2 Im α*β are 1/√2, and Re α*β is 0.
    chi = chi_of(CHANNEL)
    coherences = [
        chi[0, 0].real + chi[3, 3].real + np.sqrt(2) * chi[0, 3].real,
        chi[1, 1].real + chi[2, 2].real + np.sqrt(2) * chi[1, 2].imag,
        -np.sqrt(2) * chi[0, 3].imag,
        np.sqrt(2) * chi[1, 2].real,
    ]
    unmixed = sums_and_differences() @ np.linalg.solve(mixing, found)
    assert np.allclose(unmixed[:8], [*chi.diagonal(), *coherences], atol=1e-12)


def test_separable_inputs_still_determine_the_process():
    noise = depolarizing_error(0.7, 2).to_quantumchannel()
    assert all(concurrence(state.evolve(noise)) == 0 for state in table_one())
    design = dcqd_design(1, apparatus=Apparatus.correlated_depolarizing(0.3, 0.9))
    counts = 1e6 * brute_force(CHANNEL, None, noise, depolarizing_error(0.1, 2).to_quantumchannel())
    assert np.allclose(reconstruct(design, counts).chi, chi_of(CHANNEL), atol=1e-10)


def test_the_pair_at_fault_is_named():
    def design(survival):
        pairs = [Apparatus.correlated_depolarizing(each, 1) for each in (0.99, survival)]
        return dcqd_design(2, apparatus=Apparatus.from_pairs(pairs))

    with pytest.warns(DCQDWarning, match=r"qubit 1 is ill-conditioned \(condition number \d+"):
        design(0.02)
    with pytest.raises(ValueError, match=r"qubit 1 is singular \(condition number"):
        design(0.0)
    with pytest.raises(ValueError, match="2 pair"):
        dcqd_design(3, apparatus=Apparatus.from_channels([np.eye(4)] * 2))

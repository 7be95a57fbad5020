"""Λ against the formulas of Mohseni et al., Phys. Rev. A 81, 032102 (2010)."""

import numpy as np
import pytest
from qiskit.quantum_info import (
    Chi,
    DensityMatrix,
    Operator,
    Pauli,
    Statevector,
    SuperOp,
    concurrence,
    random_quantum_channel,
    random_unitary,
)
from qiskit_aer.noise import amplitude_damping_error, depolarizing_error

from dcqd_qiskit import Apparatus, DCQDWarning, dcqd_design, optimal_inputs, reconstruct
from tests.truth import chi_of, rotation, sample

BELL = [Statevector([1, 0, 0, 1]).evolve(Pauli(p), [0]) / np.sqrt(2) for p in "IXYZ"]
CHANNEL = random_quantum_channel(2, seed=5)
UNITARY = random_unitary(2, seed=6)
# Eq. 9: rows are the sums and differences of outcomes in Table I.
_PAIRINGS = [((0, 3), (1, 2)), ((0, 1), (3, 2)), ((0, 2), (3, 1))]
C = np.eye(16)
for _setting, _pairs in enumerate(_PAIRINGS, 1):
    _rows = [np.eye(4)[a] + sign * np.eye(4)[b] for sign in (1, -1) for a, b in _pairs]
    C[4 * _setting : 4 * _setting + 4, 4 * _setting : 4 * _setting + 4] = _rows


def table_one(theta=np.pi / 8, phi=np.pi / 2):
    alpha, beta = np.cos(theta), np.exp(1j * phi) * np.sin(theta)
    kets = [
        alpha * Statevector.from_label(up * 2) + beta * Statevector.from_label(down * 2)
        for up, down in ("01", "+-", "rl")
    ]
    return [DensityMatrix(state) for state in (BELL[0], *kets)]


def brute_force(channel, states=None, before=None, after=None):
    rows = []
    for state in states or table_one():
        state = state.evolve(before or np.eye(4)).evolve(channel, [0]).evolve(after or np.eye(4))
        rows.append([state.expectation_value(Operator(bell.to_operator())).real for bell in BELL])
    return np.array(rows)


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
    assert np.allclose(found, mixing @ np.linalg.inv(C) @ (C @ ideal))
    chi = chi_of(CHANNEL)
    assert np.isclose((C @ ideal)[4], (chi[0, 0] + chi[3, 3] + np.sqrt(2) * chi[0, 3].real).real)


def test_separable_inputs_still_determine_the_process():
    noise = depolarizing_error(0.7, 2).to_quantumchannel()
    assert all(concurrence(state.evolve(noise)) == 0 for state in table_one())
    design = dcqd_design(1, apparatus=Apparatus.correlated_depolarizing(0.3, 0.9))
    counts = 1e6 * brute_force(CHANNEL, None, noise, depolarizing_error(0.1, 2).to_quantumchannel())
    assert np.allclose(reconstruct(design, counts).chi, chi_of(CHANNEL), atol=1e-10)


@pytest.mark.parametrize(("theta", "phi"), [(np.pi / 8, np.pi / 2), (0.3, 1.0), (1.0, 2.5)])
def test_determinant(theta, phi):
    matrix = dcqd_design(1, inputs=(theta, phi)).site_matrices[0]
    expected = np.sin(4 * theta) ** 6 * np.sin(phi) ** 6
    assert np.isclose(abs(np.linalg.det(C @ matrix)), expected)
    assert np.isclose(abs(np.linalg.det(matrix)), expected / 64)


def test_the_search_finds_the_papers_optimum_and_noise_moves_it():
    theta, phi = optimal_inputs(Apparatus.correlated_depolarizing(0.9, 0.9))
    assert np.allclose((theta, phi), (np.pi / 8, np.pi / 2))
    assert np.isclose(concurrence(table_one(theta, phi)[1]), 2**-0.5)

    damping = amplitude_damping_error(0.3).to_quantumchannel()
    apparatus = Apparatus.from_channels(damping ^ damping)

    def determinant(inputs):
        return abs(
            np.linalg.det(dcqd_design(1, apparatus=apparatus, inputs=inputs).site_matrices[0])
        )

    grid = [(t, p) for t in np.linspace(0.25, 0.55, 7) for p in np.linspace(1.0, 2.0, 7)]
    assert determinant("optimal") >= max(map(determinant, grid))
    assert np.abs(np.subtract(optimal_inputs(apparatus), (np.pi / 8, np.pi / 2))).max() > 0.01


def test_least_variance_inputs_beat_the_largest_determinant_near_the_identity():
    chi = np.diag([0.97, 0.01, 0.01, 0.01])

    def squared_error(inputs):
        design = dcqd_design(1, inputs=inputs)
        fits = (reconstruct(design, sample(design, chi, 4000, s), "linear") for s in range(100))
        return np.mean([np.linalg.norm(fit.chi - chi) ** 2 for fit in fits])

    assert 0.5 < optimal_inputs(target=np.eye(2))[0] < 0.7
    assert squared_error("least_variance") < 0.85 * squared_error("optimal")


def test_amplitudes_and_angles_mean_the_same():
    amplitudes = (np.cos(0.3), np.exp(1.2j) * np.sin(0.3))
    assert np.allclose(*(dcqd_design(1, inputs=x).site_matrices for x in (amplitudes, (0.3, 1.2))))


@pytest.mark.parametrize(
    ("inputs", "reason"),
    [
        ((0.8, 0.6), "is real"),
        ((0.3, np.pi), "is real"),
        ((np.pi / 4, 1.0), r"\|α\| = \|β\|"),
        ((0.0, 0.5), "not entangled"),
        ((1.0, 1j), "norm 1"),
        ("best", "must be one of"),
        (0.3, "real angles"),
    ],
)
def test_singular_inputs_are_refused_with_the_reason(inputs, reason):
    with pytest.raises(ValueError, match=reason):
        dcqd_design(1, inputs=inputs)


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

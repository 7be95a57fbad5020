"""The choice of inputs, against Mohseni et al., Phys. Rev. A 81, 032102 (2010)."""

import numpy as np
import pytest
from qiskit.quantum_info import concurrence
from qiskit_aer.noise import amplitude_damping_error

from dcqd_qiskit import Apparatus, dcqd_design, optimal_inputs, reconstruct
from tests.truth import sample, sums_and_differences, table_one


@pytest.mark.parametrize(("theta", "phi"), [(np.pi / 8, np.pi / 2), (0.3, 1.0), (1.0, 2.5)])
def test_determinant(theta, phi):
    matrix = dcqd_design(1, inputs=(theta, phi)).site_matrices[0]
    expected = np.sin(4 * theta) ** 6 * np.sin(phi) ** 6
    assert np.isclose(abs(np.linalg.det(sums_and_differences() @ matrix)), expected)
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

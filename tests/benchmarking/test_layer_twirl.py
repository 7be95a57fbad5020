"""The pulses that twirl a CZ, followed as matrices in the laboratory's frame."""

import numpy as np
from qiskit.quantum_info import Pauli, pauli_basis

from dcqd_qiskit.benchmarking.layer_twirl import draw_pulses


def test_every_rotation_of_a_cz_adds_up_as_under_an_ideal_twirl():
    depth, rng = 12, np.random.default_rng(0)
    pulses = np.hstack([draw_pulses(depth, 10, rng) for _ in range(200)])
    matrices = np.array([[Pauli(b + a).to_matrix() for b in "IXY"] for a in "IXY"])
    cz = np.diag([1, 1, 1, -1])
    for angles in rng.normal(size=(4, 15)):
        generator = np.tensordot(angles, pauli_basis(2)[1:].to_matrix(array=True), 1)
        built_up = generator
        for gap in pulses:
            step = cz @ matrices[gap[:, 0], gap[:, 1]]
            built_up = step @ built_up @ step.conj().mT + generator
        squares = (np.abs(built_up) ** 2).sum(axis=(1, 2)) / 4
        assert (
            abs(squares.mean() - depth * angles @ angles) < 4 * squares.std() / len(squares) ** 0.5
        )

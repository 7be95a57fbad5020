"""The symmetric model of Benenti and Strini, Phys. Rev. A 80, 022318 (2009), §V."""

import numpy as np
import pytest
from qiskit.quantum_info import PTM, Kraus, Pauli, SuperOp
from scipy import stats
from scipy.linalg import expm

from dcqd_qiskit import DCQDWarning, LocalNoise, execute
from dcqd_qiskit.framework.experiment import prepare
from dcqd_qiskit.framework.setup import FitOptions
from tests.helpers import noisy_readout
from tests.truth import has_unit_scatter, within

ANGLES = {"XX": 0.01, "YY": -0.02, "ZZ": 0.03}


def own_noise(decay=0.02):
    """Return one qubit's generator: decay to |0⟩, depolarizing, and a turn about x."""
    generator = np.diag([0, -decay / 2, -decay / 2, -decay]) - 0.01 * np.diag([0, 1, 1, 1])
    generator[3, 0] = decay
    generator[3, 2], generator[2, 3] = 0.03, -0.03
    return generator


def two_qubits(first, second):
    total = np.kron(np.eye(4), first) + np.kron(second, np.eye(4))
    for axes, angle in ANGLES.items():
        pauli = Pauli(axes).to_matrix()
        commutator = np.kron(np.eye(4), pauli) - np.kron(pauli.T, np.eye(4))
        total = total + PTM(SuperOp(-0.5j * angle * commutator)).data.real
    return Kraus(PTM(expm(total)))


def test_fifteen_parameters_describe_two_qubits_with_the_same_noise():
    process = two_qubits(own_noise(), own_noise())
    shared, free = (
        execute(
            LocalNoise(process, couplings=3, symmetric=s), 20_000, 0, noise_model=noisy_readout()
        )
        for s in (True, False)
    )
    assert (shared.facts()["num_parameters"], free.facts()["num_parameters"]) == (15, 27)
    assert shared.local[0] == shared.local[1]
    for (row, column), value in shared.local[0].items():
        assert within(value, own_noise()["Ixyz".index(row), "Ixyz".index(column)])
        assert value.s < free.local[0][row, column].s
    assert all(within(shared.couplings[0, 1, axes], angle) for axes, angle in ANGLES.items())
    assert not shared.symmetry_test.rejected
    assert "every qubit: shift along z" in str(shared)


def test_qubits_that_differ_reject_it():
    process = two_qubits(own_noise(0.02), own_noise(0.04))
    with pytest.warns(DCQDWarning, match="noise differs.*Leave symmetric out"):
        execute(LocalNoise(process, couplings=3, symmetric=True), 20_000, 0)
    assert execute(LocalNoise(process, couplings=3), 20_000, 0).symmetry_test.rejected


@pytest.mark.slow
def test_the_p_value_is_uniform_and_the_error_bars_are_true():
    experiment = LocalNoise(two_qubits(own_noise(), own_noise()), couplings=3, symmetric=True)
    run = prepare(experiment, noise_model=noisy_readout())
    chances = run.procedure.forecast(run.setup, run.options)
    rng = np.random.default_rng(0)
    p_values, scores = [], []
    for _ in range(60):
        counts = {
            label: dict(enumerate(rng.multinomial(4000, list(row.values()))))
            for label, row in chances.items()
        }
        estimate = run.setup.estimate(counts, FitOptions())
        p_values.append(estimate.symmetry_test.p_value)
        for (row, column), value in estimate.local[0].items():
            scores.append(
                (value.n - own_noise()["Ixyz".index(row), "Ixyz".index(column)]) / value.s
            )
    assert stats.kstest(p_values, "uniform").pvalue > 1e-3
    assert has_unit_scatter(scores)

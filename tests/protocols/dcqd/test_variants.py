"""Other ways to run the pairs: reused within a shot, partly resolved, or protected by a code."""

from itertools import product

import numpy as np
import pytest
from qiskit.circuit.library import RXGate
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import random_quantum_channel
from qiskit.transpiler import Target
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, QuantumError

from dcqd_qiskit import DCQD, Apparatus, characterize, dcqd_design, plan, reconstruct
from tests.helpers import exact_data, rows
from tests.truth import amplitude_damping, brute_force, chi_of, fake, within, z_scores


def without_reset():
    whole = GenericBackendV2(2, control_flow=True, noise_info=False).target
    target = Target(num_qubits=2, dt=whole.dt)
    for name in set(whole.operation_names) - {"reset"}:
        operation = whole.operation_from_name(name)
        target.add_instruction(
            operation, None if isinstance(operation, type) else dict(whole[name]), name=name
        )
    return AerSimulator(target=target)


@pytest.mark.parametrize(
    ("make", "instruction"), [(AerSimulator, "reset"), (without_reset, "if_else")]
)
def test_a_reused_pair_gives_the_same_chi(make, instruction):
    experiment = DCQD(amplitude_damping(0.3), make(), settings_per_shot=4)
    (circuit,) = experiment.circuits()
    assert circuit.count_ops()[instruction] == 6
    data = experiment.run(shots=3000, seed_simulator=0)
    assert within(rows(data)["process_fidelity"], (1 + 0.7**0.5) ** 2 / 4)
    assert (
        np.abs(z_scores(experiment.analysis.estimate(data), chi_of(amplitude_damping(0.3)))).max()
        < 4
    )


def test_reuse_saves_qpu_time_and_needs_the_instructions():
    def seconds(per_shot):
        return (
            plan(DCQD(RXGate(0.3), fake("Boston"), [5], settings_per_shot=per_shot)).qpu_seconds - 2
        )

    assert seconds(4) < 0.3 * seconds(1)
    with pytest.raises(ValueError, match="neither reset nor if_else"):
        characterize(RXGate(0.3), fake("Berlin"), [5], settings_per_shot=4)


def test_a_partial_analyzer_needs_twice_the_settings():
    channel = random_quantum_channel(2, seed=2)
    i, x, y, z = brute_force(channel).T
    chances = np.vstack([np.column_stack([x, y, i + z]), np.column_stack([i, z, x + y])])
    design = dcqd_design(1, apparatus=Apparatus.partial_analyzer())
    assert np.allclose(design.probabilities(chi_of(channel)), chances)
    assert np.allclose(reconstruct(design, 1e6 * chances).chi, chi_of(channel), atol=1e-10)

    noisy = dcqd_design(
        1, apparatus=Apparatus.partial_analyzer(Apparatus.correlated_depolarizing(0.9, 1))
    )
    tables = [
        np.random.default_rng(s).multinomial(3000, noisy.probabilities(chi_of(channel)))
        for s in range(60)
    ]
    fits = [reconstruct(noisy, table, "linear") for table in tables]
    assert all(fit.choi.is_tp() for fit in fits)
    assert 0.85 < np.concatenate([z_scores(fit, chi_of(channel)) for fit in fits]).std() < 1.15


def test_circuits_emulate_the_partial_analyzer():
    channel = random_quantum_channel(4, seed=3)
    experiment = DCQD(channel, calibration=Apparatus.partial_analyzer())
    assert len(experiment.circuits()) == 64
    assert np.allclose(
        experiment.analysis.estimate(exact_data(experiment)).chi, chi_of(channel), atol=1e-10
    )


@pytest.mark.parametrize(("qubit", "seed"), list(product(range(1, 6), range(2))))
def test_any_error_on_one_qubit_of_a_protected_ancilla_leaves_chi_unchanged(qubit, seed):
    noise = NoiseModel()
    noise.add_quantum_error(
        QuantumError(random_quantum_channel(2, seed=10 * qubit + seed)), "id", [qubit]
    )
    options = {
        "shots": 10**9,
        "seed": 0,
        "calibration": "none",
        "noise_model": noise,
        "fitter": "linear",
    }
    estimate = characterize(amplitude_damping(0.3), protect_ancilla=True, **options)
    assert np.abs(z_scores(estimate, chi_of(amplitude_damping(0.3)))).max() < 4


def test_errors_on_two_code_qubits_do_change_it():
    noise = NoiseModel()
    for qubit in (2, 3):
        noise.add_quantum_error(QuantumError(amplitude_damping(0.5)), "id", [qubit])
    options = {"seed": 0, "calibration": "none", "noise_model": noise, "protect_ancilla": True}
    assert not within(characterize(RXGate(0.3), **options).process_fidelity, 1)
    with pytest.raises(ValueError, match="Aer only"):
        DCQD(RXGate(0.3), fake("Boston"), protect_ancilla=True)

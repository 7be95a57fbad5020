"""Few input states, against Reich, Gualdi and Koch, Phys. Rev. A 88, 042309 (2013)."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import CCXGate, CXGate
from qiskit.quantum_info import (
    Choi,
    DensityMatrix,
    Operator,
    Statevector,
    average_gate_fidelity,
    random_hermitian,
    random_quantum_channel,
    random_unitary,
    state_fidelity,
)
from scipy.linalg import expm
from uncertainties import ufloat

from dcqd_qiskit import DCQDWarning, GateFidelity, check_states, execute
from dcqd_qiskit.protocols.gate_fidelity.estimate import fidelity_bounds, reduced_estimates
from dcqd_qiskit.protocols.gate_fidelity.states import input_labels
from tests.helpers import exact_data, noisy_readout
from tests.truth import (
    amplitude_damping,
    depolarized,
    has_unit_scatter,
    phase_flip,
    rotation,
    within,
)


def true_fidelities(channel, target, labels):
    outputs = [DensityMatrix.from_label(label).evolve(channel) for label in labels]
    ideals = [Statevector.from_label(label).evolve(target) for label in labels]
    return np.array(
        [state_fidelity(a, b, validate=False) for a, b in zip(outputs, ideals, strict=True)]
    )


def near(target, seed):
    size, weight = target.dim[0], np.random.default_rng(seed).uniform(0, 0.5)
    noise = random_quantum_channel(size, rank=1 + seed % 3, seed=seed)
    return Choi(target) * (1 - weight) + Choi(noise) * weight


def test_the_bounds_contain_the_truth_for_1000_random_channels():
    for seed in range(1000):
        count = 1 + seed % 2
        target = random_unitary(2**count, seed=seed)
        channel = near(target, seed) if seed % 5 else random_unitary(2**count, seed=seed + 1)
        found = (
            true_fidelities(channel, target, input_labels(count, "bounds"))
            .reshape(2, -1)
            .mean(axis=1)
        )
        lower, upper = fidelity_bounds(*(ufloat(each, 1) for each in found), 2**count)
        assert lower.n - 1e-12 <= average_gate_fidelity(channel, target) <= upper.n + 1e-12


@pytest.mark.parametrize(("states", "number"), [("bounds", 16), ("reduced", 9)])
def test_state_fidelities_of_a_toffoli_are_exact(states, number):
    target = Operator(CCXGate())
    channel = near(target, 1)
    experiment = GateFidelity(channel, target=target, states=states)
    found = experiment.analysis.estimate(exact_data(experiment)).state_fidelities
    assert len(found) == number
    assert np.allclose(
        [f.n for f in found.values()], true_fidelities(channel, target, found), atol=1e-10
    )


def test_equations_6_to_8():
    arithmetic, geometric, mixed = reduced_estimates(np.array([0.9, 0.8, 0.7]))
    weight = 1 - (1 - 0.72) / (1 - 0.72 * 0.7)
    assert (arithmetic, geometric) == pytest.approx((0.8, 1 / 3 + 2 / 3 * 0.504))
    assert mixed == pytest.approx(weight * geometric + (1 - weight) * arithmetic)
    assert np.array_equal(reduced_estimates(np.ones(5)), np.ones(3))
    estimate = execute(GateFidelity(CXGate(), states="reduced"), seed=0)
    assert within(estimate.figures()["lambda_estimate"], 1)
    assert "not bounds" in estimate.notes[0]


@pytest.mark.parametrize("max_bases", [32, 8])
def test_error_bars_of_grouped_and_sampled_fidelities(max_bases):
    # The bases that are drawn depend on the gate alone, so each run has another gate.
    scores = []
    for seed in range(8):
        target = random_unitary(8, seed=seed)
        channel = Choi(target) & rotation("XIZ", 0.5)
        experiment = GateFidelity(channel, target=target, max_bases=max_bases)
        assert len(experiment.circuits()) <= 16 * max_bases
        fidelities = execute(experiment, seed=seed, noise_model=noisy_readout()).state_fidelities
        truths = true_fidelities(channel, target, fidelities)
        for fidelity, truth in zip(fidelities.values(), truths, strict=True):
            scores.append((fidelity.n - truth) / fidelity.s)
    assert has_unit_scatter(scores)


@pytest.mark.slow
def test_drawn_bases_see_the_error_of_a_gate_whose_outputs_lie_mostly_in_one_basis():
    # Drawn by their weight, the light bases would almost never come.
    dephasing = phase_flip(0.05) ^ phase_flip(0.05) ^ phase_flip(0.05)
    scores = []
    for seed in range(12):
        target = Operator(expm(0.04j * random_hermitian(8, seed=seed).data))
        channel = Choi(target) & dephasing
        experiment = GateFidelity(channel, target=target, states="reduced", max_bases=8)
        found = execute(experiment, seed=seed).state_fidelities
        truths = true_fidelities(channel, target, found)
        scores += [(f.n - truth) / f.s for f, truth in zip(found.values(), truths, strict=True)]
    assert np.mean(np.abs(scores) < 1.96) > 0.85


def test_drawn_bases_add_no_scatter_to_a_perfect_gates_mixed_state():
    target = random_unitary(8, seed=0)
    experiment = GateFidelity(target, states="minimal", unitality_check="partial", max_bases=8)
    found = experiment.analysis.estimate(exact_data(experiment)).figures()
    assert found["mixed_state_fidelity"].n == pytest.approx(1)


def test_purities_tell_a_rotation_from_decoherence_and_give_the_unitary():
    actual = Operator(CXGate()) & rotation("ZY", 0.3)
    options = {"target": CXGate(), "states": "reduced", "purities": True}
    coherent = execute(GateFidelity(actual, **options), 20_000, 0, noise_model=noisy_readout())
    assert within(coherent.figures()["F_diss"], 0)
    assert average_gate_fidelity(coherent.closest_unitary, actual) > 0.999
    noisy = execute(GateFidelity(depolarized(CXGate(), 0.1), **options), 20_000, 0)
    assert within(noisy.figures()["F_diss"], 0.75 * (1 - 0.81))
    assert within(noisy.purities["++"], 0.25 + 0.75 * 0.81)


def test_a_reset_has_pure_outputs_but_is_not_unital():
    circuit = QuantumCircuit(1)
    circuit.reset(0)
    found = execute(
        GateFidelity(circuit, target="identity", states="reduced", purities=True), seed=0
    ).figures()
    assert within(found["F_diss"], 0)
    assert within(found["nonunitality"], 0.5)


def test_the_minimal_set_and_its_unitality_check():
    found = execute(
        GateFidelity(depolarized(CXGate(), 0.1), target=CXGate(), states="minimal"), 20_000, 0
    ).figures()
    assert all(within(found[name], 0.925) for name in ("mixed_state_fidelity", "fidelity_estimate"))
    with pytest.warns(DCQDWarning, match="not unital"):
        execute(GateFidelity(amplitude_damping(0.2), states="minimal"), seed=0)


@pytest.mark.parametrize(
    ("states", "expected"),
    [
        ([Statevector.from_label(label) for label in input_labels(2, "reduced")], (True, True)),
        ([np.diag([0.4, 0.3, 0.2, 0.1]), Statevector.from_label("++")], (True, True)),
        ([np.diag([0.4, 0.3, 0.2, 0.1]), Statevector.from_label("+0")], (True, False)),
        ([np.diag([0.4, 0.2, 0.2, 0.2]), Statevector.from_label("++")], (False, False)),
    ],
)
def test_a_users_own_states(states, expected):
    assert check_states(states) == expected

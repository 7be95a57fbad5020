"""Standard tomography, against Benenti and Strini, Phys. Rev. A 80, 022318 (2009)."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import CXGate, CZGate, RXGate
from qiskit.quantum_info import (
    PTM,
    Kraus,
    Operator,
    SparsePauliOp,
    SuperOp,
    average_gate_fidelity,
    random_quantum_channel,
)
from qiskit_aer.noise import NoiseModel, ReadoutError, amplitude_damping_error, pauli_error
from scipy.linalg import expm, logm

from dcqd_qiskit import (
    DCQD,
    DCQDWarning,
    DephasingCorrelation,
    GateFidelity,
    LocalNoise,
    StandardTomography,
    characterize,
    dcqd_design,
    execute,
    reconstruct,
)
from dcqd_qiskit.designs.product import STANDARD_INPUTS, STATES, bloch_vector
from dcqd_qiskit.protocols.local_noise.model import LocalNoiseModel
from tests.test_dcqd import exact_data, rows
from tests.truth import (
    amplitude_damping,
    chi_of,
    depolarized,
    exact_channel,
    fake,
    rotation,
    sample,
    within,
    z_scores,
)


def phase_flip(p):
    return Kraus([np.sqrt(1 - p) * np.eye(2), np.sqrt(p) * np.diag([1, -1])])


def common_kick(strength):
    """Eqs. 23–25, with the Gaussian integral done by quadrature."""
    nodes, weights = np.polynomial.hermite.hermgauss(40)
    kicks = (rotation("Z", 2 * np.sqrt(strength) * node) for node in nodes)
    return Kraus(
        [
            np.sqrt(w / weights.sum()) * (kick ^ kick).data
            for w, kick in zip(weights, kicks, strict=True)
        ]
    )


def exact(process):
    experiment = StandardTomography(process)
    return experiment.analysis.estimate(exact_data(experiment))


def noisy_readout():
    noise = NoiseModel()
    noise.add_all_qubit_readout_error(ReadoutError([[0.99, 0.01], [0.06, 0.94]]))
    return noise


def test_equations_9_and_10():
    columns = np.roll(
        bloch_vector(np.array([STATES[name] for name in STANDARD_INPUTS])), -1, axis=1
    ).T
    assert np.allclose(columns, [[0, 0, 1, 0], [0, 0, 0, 1], [1, -1, 0, 0], [1, 1, 1, 1]])
    inverse = np.array([[-1, -1, 1, 1], [-1, -1, -1, 1], [2, 0, 0, 0], [0, 2, 0, 0]]) / 2
    assert np.allclose(np.linalg.inv(columns), inverse)


def test_equations_13_and_17():
    assert np.allclose(exact(phase_flip(0.1)).fano, np.diag([0.8, 0.8, 1, 0])[:3])
    side = np.sqrt(0.7)
    assert np.allclose(
        exact(amplitude_damping(0.3)).fano, [[side, 0, 0, 0], [0, side, 0, 0], [0, 0, 0.7, 0.3]]
    )


def test_equations_22_and_26():
    fano = exact(phase_flip(0.1) ^ phase_flip(0.1)).fano
    powers = [sum(letter in "xy" for letter in label) for label in fano.column_labels]
    assert np.allclose(fano, np.diag(0.8 ** np.array(powers))[:15])
    g = np.exp(-0.3)
    h, k = (1 + g**4) / 2, (1 - g**4) / 2
    expected = np.diag([h, h, g, g, h, h, g, g, g, g, 1, 1, g, g, 1, 0])[:15]
    expected[[0, 5, 1, 4], [5, 0, 4, 1]] = k, k, -k, -k
    assert np.allclose(exact(common_kick(0.3)).fano, expected, atol=1e-9)


def test_exact_probabilities_give_qiskits_chi_and_the_rows_of_dcqd():
    channel = random_quantum_channel(4, seed=4)
    assert np.abs(exact(channel).chi - chi_of(channel)).max() < 1e-10
    assert set(rows(StandardTomography(CXGate()).run())) == set(rows(DCQD(CXGate()).run()))


def test_corrected_error_bars_cover():
    process = depolarized(RXGate(0.4), 0.1)
    experiment = StandardTomography(process, target=RXGate(0.4))
    experiment.analysis.set_options(fitter="linear")
    fits = [execute(experiment, seed=seed, noise_model=noisy_readout()) for seed in range(80)]
    assert 0.85 < np.concatenate([z_scores(fit, chi_of(process)) for fit in fits]).std() < 1.15
    scores = np.array([(fit.process_fidelity.n - 0.925) / fit.process_fidelity.s for fit in fits])
    assert abs(scores.mean()) < 4 / np.sqrt(80)
    assert fits[0].fano_stderr["z", "I"] == fits[0].ptm_stderr[3, 0] > 0


def test_three_protocols_agree_on_a_devices_gate():
    arguments = (CZGate(), fake("Boston"), [5, 6])
    truth = average_gate_fidelity(
        exact_channel(fake("Boston"), CZGate(), [5, 6]), Operator(CZGate())
    )
    standard = execute(StandardTomography(*arguments), 10**6, 0).average_gate_fidelity
    direct = characterize(*arguments, 10**6, 0).average_gate_fidelity
    bounds = rows(GateFidelity(*arguments).run(shots=10**6, seed_simulator=0))
    assert all(within(each, truth) for each in (standard, direct))
    assert within(standard - direct, 0)
    for gap in (truth - bounds["fidelity_lower_bound"], bounds["fidelity_upper_bound"] - truth):
        assert -3 * gap.s < gap.n < 0.002


@pytest.mark.parametrize(
    ("channel", "name", "values"),
    [
        (phase_flip(0.05), "phase flip", [0.05]),
        (pauli_error([("X", 0.05), ("I", 0.95)]), "bit flip", [0.05]),
        (depolarized(np.eye(2), 0.1), "depolarizing", [0.1]),
        (amplitude_damping(0.1), "amplitude damping", [0.1]),
        (SuperOp(rotation("Y", 0.2)), "rotation", [0, 0.2, 0]),
        (Kraus(np.eye(2)), "no error", []),
        (phase_flip(0.05) ^ phase_flip(0.05), "uncorrelated dephasing", [0.05]),
        (phase_flip(0.02) ^ phase_flip(0.08), "phase flip", [0.08, 0.02]),
        (common_kick(0.1), "correlated dephasing", [0.1]),
    ],
)
@pytest.mark.parametrize("kind", [StandardTomography, DCQD])
def test_the_planted_pattern_ranks_first(kind, channel, name, values):
    best, *_ = execute(kind(channel), 10_000, 0, noise_model=noisy_readout()).noise_patterns()
    assert (best.name, best.fits) == (name, True)
    assert all(
        within(found, value) for found, value in zip(best.parameters.values(), values, strict=True)
    )


def test_a_mixture_fits_no_pattern():
    design, chi = dcqd_design(1), chi_of(amplitude_damping(0.2) & rotation("X", 0.3))
    with pytest.warns(DCQDWarning, match="No single named channel"):
        assert not any(
            each.fits for each in reconstruct(design, sample(design, chi, 4000, 0)).noise_patterns()
        )


@pytest.mark.parametrize(
    ("channel", "xx", "yy", "verdict"),
    [
        (common_kick(0.2), (1 + np.exp(-0.8)) / 2, (1 - np.exp(-0.8)) / 2, "correlated"),  # Eq. 28
        (phase_flip(0.1) ^ phase_flip(0.1), 0.64, 0, "uncorrelated"),  # Eq. 29
        (
            common_kick(0.2) & (phase_flip(0.1) ^ phase_flip(0.1)),
            0.4638,
            0.1762,
            "partly correlated",
        ),
        (QuantumCircuit(2), 1, 0, "undecided"),
    ],
)
def test_the_two_circuit_test(channel, xx, yy, verdict):
    experiment = DephasingCorrelation(channel)
    assert len(experiment.circuits()) == 2
    estimate = execute(experiment, 10_000, 0, noise_model=noisy_readout())
    assert (within(estimate.xx, xx), within(estimate.yy, yy), estimate.verdict) == (
        True,
        True,
        verdict,
    )


def test_detuning_is_not_passed_off_as_correlated_dephasing():
    with pytest.warns(DCQDWarning, match="turns steadily"):
        execute(DephasingCorrelation(rotation("Z", 0.4) ^ rotation("Z", 0.4)), seed=0)


def test_the_local_model_is_exact_on_three_qubits():
    rng = np.random.default_rng(0)
    inputs = bloch_vector(
        np.array([[STATES[s] for s in rng.choice(list(STATES), 3)] for _ in range(30)])
    )
    bases = rng.integers(1, 4, (30, 3))
    model = LocalNoiseModel(inputs, bases, 9)
    values = np.r_[np.zeros(36), rng.normal(0, 0.1, 27)]
    terms = [
        ("IXYZ"[p] + "IXYZ"[q], [i, j], v / 2)
        for (i, j, p, q), v in zip(model.couplings, values[36:], strict=True)
    ]
    ptm = PTM(Kraus([expm(-1j * SparsePauliOp.from_sparse_list(terms, 3).to_matrix())])).data.real
    outputs = np.einsum("sa,sb,sc->scba", *inputs.swapaxes(0, 1)).reshape(30, 64) @ ptm.T
    expected = np.take_along_axis(outputs, bases * 4 ** np.arange(3), axis=1)
    assert np.allclose(model.predict(values)[0], expected, atol=1e-12)


def six_weakly_noisy_qubits():
    circuit = QuantumCircuit(6)
    circuit.rzz(0.04, 0, 1)
    circuit.rzx(0.03, 2, 5)
    circuit.rx(0.02, 3)
    circuit.append(amplitude_damping_error(0.03), [4])
    return circuit


def test_weak_local_noise_of_six_qubits():
    experiment = LocalNoise(six_weakly_noisy_qubits())
    assert len(experiment.circuits()) <= 48 * 6
    estimate = execute(experiment, seed=0, noise_model=noisy_readout())
    assert estimate.facts()["num_parameters"] == 12 * 6 + 9 * 15
    planted = {(0, 1, "ZZ"): 0.04, (2, 5, "ZX"): 0.03}
    scores = [
        (value.n - planted.get(key, 0)) / value.s for key, value in estimate.couplings.items()
    ]
    assert np.abs(scores).max() < 4
    assert 0.75 < np.std(scores) < 1.25
    for qubit, channel in ((3, rotation("X", 0.02)), (4, amplitude_damping(0.03)), (0, np.eye(2))):
        generator = logm(PTM(Kraus(channel)).data.real)
        for (row, column), value in estimate.local[qubit].items():
            assert within(value, generator["Ixyz".index(row), "Ixyz".index(column)])


def test_three_couplings_miss_a_zx_term_and_say_so():
    with pytest.warns(DCQDWarning, match="Try couplings=9"):
        estimate = execute(LocalNoise(six_weakly_noisy_qubits(), couplings=3), 20_000, 0)
    assert estimate.facts()["num_parameters"] == 12 * 6 + 3 * 15

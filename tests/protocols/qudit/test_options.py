"""Populations, own amplitudes, four levels, and a known faulty apparatus."""

import numpy as np
import pytest
from qiskit.quantum_info import (
    DensityMatrix,
    Kraus,
    Operator,
    random_quantum_channel,
    random_unitary,
)
from qiskit_aer.noise import NoiseModel, QuantumError
from scipy.linalg import expm

from dcqd_qiskit import (
    DCQD,
    Apparatus,
    DCQDWarning,
    QuditDCQD,
    analyze,
    dcqd_design,
    execute,
    load_apparatus,
    plot,
    save_apparatus,
)
from dcqd_qiskit.designs.qudits import pair_states
from dcqd_qiskit.framework.bell import on_qubits
from tests.helpers import exact_data
from tests.truth import fake, has_unit_scatter, weyl, weyl_chi, within, z_scores

ROWS = [[0.8, "0.1 + 0.5i", 0.2], [0.3, -0.4 + 0.2j, 0.9j]]


def kraus_of(size, seed):
    return np.array(Kraus(random_quantum_channel(size, rank=2, seed=seed)).data)


def linear(experiment):
    experiment.analysis.set_options(fitter="linear")
    return experiment


def exactly(experiment):
    return linear(experiment).analysis.estimate(exact_data(experiment))


@pytest.mark.parametrize(("d", "count"), [(3, 1), (4, 1), (5, 1), (3, 2)])
def test_one_setting_gives_the_diagonal_of_chi(d, count):
    unitary = random_unitary(d**count, seed=d).data
    experiment = QuditDCQD(unitary, dimension=d, elements="populations")
    assert len(experiment.circuits()) == 1
    estimate = exactly(experiment)
    found = [rate.n for rate in estimate.populations.values()]
    assert np.allclose(found, weyl_chi([unitary], d, count).diagonal(), atol=1e-9)
    assert np.isnan(estimate.process_fidelity.n)


def test_populations_give_the_fidelity_to_a_shift():
    shift, clock = weyl(3)[3], weyl(3)[1]
    channel = Kraus([np.sqrt(0.9) * shift, np.sqrt(0.1) * shift @ clock])
    estimate = execute(QuditDCQD(channel, target=shift, elements="populations"), seed=0)
    assert within(estimate.process_fidelity, 0.9)
    assert estimate.process_fidelity.s == pytest.approx(np.sqrt(0.09 / 4000), rel=0.1)
    assert list(estimate.details()["largest_populations"]) == ["X1Z0", "X1Z1"]
    assert len(plot(estimate).axes[0].patches) == 2


def test_own_amplitudes_are_prepared_and_stored(tmp_path):
    kraus = kraus_of(3, 0)
    experiment = linear(QuditDCQD(Kraus(list(kraus)), inputs=ROWS))
    assert experiment.circuits()[1] != QuditDCQD(Kraus(list(kraus))).circuits()[1]
    assert np.allclose(exactly(experiment).chi, weyl_chi(kraus, 3), atol=1e-9)
    estimate = execute(experiment, seed=0, out=tmp_path / "run")
    assert np.allclose(analyze(tmp_path / "run").chi, estimate.chi)


def test_four_levels_are_exact_and_run_on_a_device():
    kraus = kraus_of(4, 1)
    estimate = exactly(QuditDCQD(Kraus(list(kraus)), dimension=4))
    assert np.allclose(estimate.chi, weyl_chi(kraus, 4), atol=1e-9)
    assert "leakage" not in estimate.figures()
    on_device = execute(linear(QuditDCQD("cx", fake("ManilaV2"), [1, 2], dimension=4)), seed=0)
    of_qubits = linear(DCQD("cx", fake("ManilaV2"), [1, 2], calibration="none", echo=False))
    assert within(on_device.process_fidelity - execute(of_qubits, seed=1).process_fidelity, 0)


def test_a_faulty_design_agrees_with_density_matrices():
    process, before, after = kraus_of(3, 0), kraus_of(9, 1), kraus_of(9, 2)
    inputs, outcomes = np.random.default_rng(0).dirichlet(np.ones(9), (2, 9)).swapaxes(1, 2)
    inputs, outcomes = (0.8 * np.eye(9) + 0.2 * matrix for matrix in (inputs, outcomes))
    weak = [Kraus([np.sqrt(0.8) * np.eye(9), *np.sqrt(0.2) * k]) for k in (before, after)]
    apparatus = Apparatus.for_qudits(3, *weak, inputs=inputs, outcomes=outcomes)
    states, bells = (stack.swapaxes(1, 2).reshape(9, 9) for stack in pair_states(3))
    whole = weak[0] & Kraus([np.kron(np.eye(3), k) for k in process]) & weak[1]
    finals = [DensityMatrix(ket).evolve(whole).data for ket in states]
    ideal = np.einsum("oa,sab,ob->so", bells.conj(), finals, bells).real
    found = dcqd_design(1, 3, apparatus).probabilities(weyl_chi(process, 3))
    assert np.allclose(found, inputs.T @ ideal @ outcomes.T)


def test_depolarizing_follows_equation_4_of_the_2010_paper():
    chi = weyl_chi([random_unitary(3, seed=0).data], 3)
    found = dcqd_design(1, 3, Apparatus.for_qudits(3, 0.9, 0.8)).probabilities(chi)
    assert np.allclose(found, 0.72 * dcqd_design(1, 3).probabilities(chi) + 0.28 / 9)


def test_a_run_is_corrected_for_a_noisy_preparation(tmp_path):
    fault = Kraus([np.sqrt(0.8) * np.eye(9), *np.sqrt(0.2) * kraus_of(9, 1)])
    noise = NoiseModel()
    noise.add_all_qubit_quantum_error(QuantumError(on_qubits(fault, 3)), "prepare")
    save_apparatus(Apparatus.for_qudits(3, fault), tmp_path / "pair.json")
    apparatus = load_apparatus(tmp_path / "pair.json")
    unitary = random_unitary(3, seed=0).data
    experiment = linear(QuditDCQD(unitary, calibration=apparatus))
    estimate = execute(experiment, seed=0, noise_model=noise, out=tmp_path / "run")
    assert np.abs(z_scores(estimate, weyl_chi([unitary], 3))).max() < 4
    assert not within(estimate.raw.process_fidelity, 1)
    with pytest.warns(DCQDWarning, match="apparatus is not as assumed"):
        assert np.allclose(analyze(tmp_path / "run", calibration="none").chi, estimate.raw.chi)
    assert str(load_apparatus(tmp_path / "run")) == str(apparatus)


def test_populations_are_corrected_and_a_coherent_fault_warns():
    def scores(seed):
        fault = Kraus([np.sqrt(0.8) * np.eye(9), np.sqrt(0.2) * np.kron(weyl(3)[1], np.eye(3))])
        noise = NoiseModel()
        noise.add_all_qubit_quantum_error(QuantumError(on_qubits(fault, 3)), "prepare")
        apparatus = Apparatus.for_qudits(3, fault)
        experiment = QuditDCQD(unitary, elements="populations", calibration=apparatus)
        rates = execute(experiment, 20_000, seed, noise_model=noise).populations.values()
        return [(rate.n - p) / rate.s for rate, p in zip(rates, truth, strict=True)]

    unitary = random_unitary(3, seed=0).data
    truth = weyl_chi([unitary], 3).diagonal().real
    assert has_unit_scatter(scores(0))
    turn = Operator(np.kron(expm(0.2j * np.diag([1, 0, -1])), np.eye(3)))
    experiment = QuditDCQD(
        unitary, elements="populations", calibration=Apparatus.for_qudits(3, turn)
    )
    with pytest.warns(DCQDWarning, match="mixes other entries"):
        execute(experiment, seed=0)


def test_each_of_two_qudits_has_its_own_pair():
    pairs = Apparatus.from_pairs([Apparatus.for_qudits(3, 0.9), Apparatus.for_qudits(3)])
    chances = dcqd_design(2, 3, pairs).probabilities(weyl_chi([np.eye(9)], 3, 2))[0]
    assert np.allclose(chances[:9], 0.9 * np.eye(9)[0] + 0.1 / 9)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: QuditDCQD(np.eye(3), inputs=[[1, 1, 1], [1, 2, 3]]), "Eq. 14"),
        (lambda: QuditDCQD(np.eye(3), inputs=[[1, 2], [1, 2, 3]]), "2 rows of 3"),
        (lambda: QuditDCQD(np.eye(3), inputs=[[1, 2, "a"], [1, 2, 3]]), "finite numbers"),
        (lambda: QuditDCQD("cx", dimension=4, inputs=ROWS), "made of qubits"),
        (lambda: QuditDCQD(np.eye(3), calibration="reference"), "for_qudits"),
        (lambda: QuditDCQD(np.eye(3), calibration=Apparatus.from_channels()), "for_qudits"),
        (
            lambda: QuditDCQD(np.eye(5), dimension=5, calibration=Apparatus.for_qudits(3)),
            "3 levels",
        ),
        (lambda: DCQD("x", elements="populations", calibration=Apparatus.for_qudits(3)), "qudits"),
        (lambda: Apparatus.for_qudits(3, 1.2), "survives"),
        (lambda: Apparatus.for_qudits(3, np.eye(3)), "9 × 9"),
        (lambda: Apparatus.for_qudits(6), "Six levels"),
        (
            lambda: QuditDCQD(
                np.eye(3), calibration=Apparatus.for_qudits(3, outcomes=np.full((9, 9), 1 / 9))
            ),
            "singular",
        ),
    ],
)
def test_bad_arguments_are_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()

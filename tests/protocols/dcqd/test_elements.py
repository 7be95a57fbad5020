"""Parts of χ: chosen elements, marginals, and populations of many qubits."""

from functools import partial

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Delay
from qiskit.circuit.library import CXGate, CZGate
from qiskit.quantum_info import Choi, Kraus, partial_trace, random_quantum_channel
from qiskit_aer.noise import thermal_relaxation_error

from dcqd_qiskit import DCQD, DCQDWarning, characterize
from dcqd_qiskit.channels.bases import pauli_labels
from dcqd_qiskit.schemes.dcqd.ideal_chi import ideal_entries
from tests.helpers import exact_data, layer_with_planted_error
from tests.truth import chi_of, exact_channel, fake, within

CHANNEL = random_quantum_channel(4, seed=11)


@pytest.mark.parametrize(
    ("element", "settings"),
    [(("XY", "XY"), 1), (("IX", "IY"), 2), (("II", "ZZ"), 4), (("XZ", "YX"), 4)],
)
def test_a_chosen_element_is_exact_from_its_own_settings(element, settings):
    experiment = DCQD(CHANNEL, elements=[element], inputs=(0.3, 1.0))
    assert len(experiment.circuits()) == settings
    chi = experiment.analysis.estimate(exact_data(experiment)).chi
    known = np.eye(16, dtype=bool)
    row, column = map(pauli_labels(2).index, element)
    known[row, column] = known[column, row] = True
    assert np.array_equal(np.isnan(chi), ~known)
    assert np.allclose(chi[known], chi_of(CHANNEL)[known], atol=1e-10)


@pytest.mark.slow
def test_error_bars_of_chosen_elements_cover_on_a_device():
    truth, scores = chi_of(exact_channel(fake("Boston"), CZGate(), [5, 6]))[0, 15], []
    for seed in range(12):
        figures = characterize(
            CZGate(), fake("Boston"), [5, 6], seed=seed, elements=[("II", "ZZ")]
        ).figures()
        parts = (figures["Re chi[II,ZZ]"] - truth.real, figures["Im chi[II,ZZ]"] - truth.imag)
        scores += [part.n / part.s for part in parts]
    assert 0.45 < np.sqrt(np.mean(np.square(scores))) < 1.45


@pytest.mark.parametrize("qubit", [0, 1])
def test_a_marginal_is_the_partial_trace(qubit):
    other = 1 - qubit
    truth = chi_of(Choi(partial_trace(Choi(CHANNEL).data, [other, other + 2]).data / 2))
    whole, part = DCQD(CHANNEL), DCQD(CHANNEL, marginal=[qubit])
    assert len(part.circuits()) == 4
    assert np.allclose(part.analysis.estimate(exact_data(part)).chi, truth, atol=1e-10)
    assert np.allclose(
        whole.analysis.estimate(exact_data(whole)).marginal([qubit]).chi, truth, atol=1e-10
    )


def test_a_marginal_of_all_qubits_reorders_them():
    experiment = DCQD(CXGate(), marginal=[1, 0])
    flipped = QuantumCircuit(2)
    flipped.cx(1, 0)
    estimate = experiment.analysis.estimate(exact_data(experiment))
    assert np.allclose(estimate.chi, chi_of(flipped), atol=1e-10)
    assert estimate.process_fidelity.n == pytest.approx(1)


def test_a_wide_layer_shows_its_planted_correlated_error():
    circuit, backend = layer_with_planted_error(12, [2, 9], 0.05)
    estimate = characterize(circuit, backend, shots=500, seed=0, elements="populations")
    clean, each = (1 - 0.002 * 15 / 16) ** 12, 2 * 0.002 / 4
    (label, rate), *_ = estimate.leading_errors(3).items()
    assert label == "IIXIIIIIIXII"
    assert within(rate, 0.05 * clean)
    assert list(estimate.correlations()) == [(2, 9)]
    assert within(estimate.correlations()[2, 9], 0.05 * 0.95)
    assert within(estimate.process_fidelity, 0.95 * clean)
    for qubit, rates in enumerate(estimate.marginals()):
        assert within(rates["X"], each + 0.05 * (qubit in (2, 9)))
    weights = estimate.weight_distribution(12)
    assert sum(weight.n for weight in weights) == pytest.approx(1)
    assert within(weights[1], 0.95 * 12 * 0.002 * 6 / 16)
    assert within(weights[2], 0.05 * clean + 12 * 0.002 * 9 / 16)


def test_a_clifford_gets_the_repetitions_that_make_it_a_pauli():
    circuit = QuantumCircuit(40)
    circuit.cx(range(0, 40, 2), range(1, 40, 2))
    circuit.s(0)
    with pytest.warns(DCQDWarning, match="not twirled"):
        estimate = characterize(
            circuit, shots=50, seed=0, elements="populations", repetitions="auto"
        )
    assert (estimate.repetitions, estimate.process_fidelity.n) == (2, pytest.approx(1))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"elements": [("I", "Z")]}, "2-letter Pauli labels"),
        ({"elements": []}, "2-letter"),
        ({"marginal": [2]}, "0 to 1"),
        ({"marginal": [0], "elements": "populations"}, "need elements='all'"),
    ],
)
def test_bad_selections_are_explained(options, message):
    with pytest.raises(ValueError, match=message):
        DCQD(CZGate(), **options)


@pytest.mark.parametrize("delay", [100e-6, 300e-6])
def test_an_ancilla_that_relaxes_with_the_system_widens_the_bars_and_the_echo_cures_it(delay):
    times = fake("Boston").target.qubit_properties[5]
    truth = chi_of(
        thermal_relaxation_error(times.t1, min(times.t2, 2 * times.t1), delay).to_quantumchannel()
    ).real
    run = partial(characterize, Delay(delay, "s"), fake("Boston"), [5], 40_000, 0)
    with pytest.warns(DCQDWarning, match="relaxes.*echo=True"):
        plain, chosen = (
            run(elements="populations", echo=False),
            run(elements=[("X", "X")], echo=False),
        )
    echoed = run(elements="populations")
    assert within(plain.process_fidelity, truth[0, 0], sigmas=2)
    assert within(chosen.figures()["Re chi[X,X]"], truth[1, 1], sigmas=2)
    assert within(echoed.process_fidelity, truth[0, 0])
    assert echoed.process_fidelity.s < plain.process_fidelity.s / 5


def test_chosen_elements_are_set_against_the_target_and_not_against_doing_nothing():
    circuit = QuantumCircuit(2)
    circuit.cz(0, 1)
    circuit.rz(0.2, 0)
    options = {"elements": [("II", "ZZ"), ("II", "IZ")], "shots": 10**6, "seed": 0}
    assert not characterize(circuit, **options).details()["largest_errors"]
    details = characterize(circuit, target="cz", **options).details()
    difference = (chi_of(circuit) - chi_of(CZGate()))[0, 15]
    assert within(details["elements_less_the_target"]["Im chi[II,ZZ]"], difference.imag)
    assert "Im chi[II,ZZ]" in details["largest_errors"]


def test_the_targets_entries_are_those_of_its_whole_chi():
    entries = ideal_entries(np.array(Kraus(CHANNEL).data), [(2, 7)])
    assert len(entries) == 17
    for row, column, *parts in entries:
        assert complex(*parts) == pytest.approx(chi_of(CHANNEL)[row, column])

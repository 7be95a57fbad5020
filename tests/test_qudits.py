"""Qudits, and dense coding."""

from functools import reduce
from itertools import combinations, product

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Delay
from qiskit.quantum_info import Kraus, random_quantum_channel, random_unitary
from qiskit_aer.noise import depolarizing_error
from scipy.stats import entropy

from dcqd_qiskit import DenseCoding, QuditDCQD, dcqd_design, execute, reconstruct
from dcqd_qiskit.designs.qudits import pair_states, unbiased_bases
from tests.truth import fake, within, z_scores


def weyl(d, count=1):
    shift, clock = np.roll(np.eye(d), 1, axis=0), np.diag(np.exp(2j * np.pi * np.arange(d) / d))
    power = np.linalg.matrix_power
    single = [power(shift, q) @ power(clock, p) for q in range(d) for p in range(d)]
    return np.array([reduce(np.kron, parts) for parts in product(single, repeat=count)])


def weyl_chi(kraus, d, count=1):
    coefficients = np.einsum("mab,kab->km", weyl(d, count).conj(), np.array(kraus)) / d**count
    return coefficients.T @ coefficients.conj()


@pytest.mark.parametrize("d", [3, 5, 7])
def test_bases_are_unbiased_and_the_inputs_have_their_stabilizers(d):
    bases, operators = unbiased_bases(d), weyl(d)
    assert len(bases) == d + 1
    for first, second in combinations(bases, 2):
        assert np.allclose(np.abs(first.conj().T @ second) ** 2, 1 / d)
    states, bells = pair_states(d)
    assert len(states) == d**2
    for index, state in enumerate(states[1:]):
        stabilizer = operators[1 if index < d - 1 else d + index // (d - 1) - 1]
        assert np.allclose(stabilizer @ state @ stabilizer.conj().T, state)
    # Each Bell state is an eigenstate of every W ⊗ W*: of each stabilizer and its normalizers.
    moved = operators[:, None] @ bells @ operators.conj().swapaxes(1, 2)[:, None]
    assert np.allclose(np.abs(np.einsum("bxy,wbxy->wb", bells.conj(), moved)), 1)


@pytest.mark.parametrize(("d", "limit"), [(3, 13), (5, 110)])
def test_condition_numbers_beat_random_search(d, limit):
    assert dcqd_design(1, d).condition_numbers[0] < limit


@pytest.mark.parametrize(
    ("d", "count"),
    [(3, 1), (4, 1), (5, 1), (6, 1), (3, 2), pytest.param(7, 1, marks=pytest.mark.slow)],
)
def test_exact_recovery_from_independent_probabilities(d, count):
    design, size = dcqd_design(count, dimension=d), d**count
    states, bells = (reduce(np.kron, [stack] * count) for stack in pair_states(d))
    whole = np.array(Kraus(random_quantum_channel(size, rank=3, seed=d)).data)
    for kraus, fitter in ((whole, "mle"), (whole[:2], "linear")):
        chances = (
            np.abs(np.einsum("oab,kac,scb->sok", bells.conj(), kraus, states, optimize=True)) ** 2
        ).sum(axis=2)
        chi = weyl_chi(kraus, d, count)
        assert np.abs(design.probabilities(chi) - chances).max() < 1e-12
        assert np.abs(reconstruct(design, chances, fitter).chi - chi).max() < 1e-9
    assert np.trace(chi).real < 0.95


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        ([[1, 1j, -1], [3, 1j, 2]], "Row 0 of inputs breaks Eq. 14"),
        ([[3, 1j, 2], [3, 1j, 2]], "singular"),
        ((0.3, 1.0), "2 rows of 3"),
    ],
)
def test_amplitudes_are_checked(inputs, message):
    with pytest.raises(ValueError, match=message):
        dcqd_design(1, 3, inputs=inputs)


@pytest.mark.parametrize("d", [3, 5])
def test_encoded_qudits_run_on_aer(d):
    unitary = random_unitary(d, seed=d).data
    kraus = [np.sqrt(0.9) * unitary, np.sqrt(0.1) * weyl(d)[1] @ unitary]
    experiment = QuditDCQD(Kraus(kraus), dimension=d, target=unitary)
    experiment.analysis.set_options(fitter="mle" if d == 3 else "linear")
    assert len(experiment.circuits()) == d**2
    estimate = execute(experiment, 50_000, 0)
    assert np.mean(np.abs(z_scores(estimate, weyl_chi(kraus, d))) < 1.96) > 0.9
    assert within(estimate.process_fidelity, 0.9)
    assert within(estimate.figures()["leakage"], 0)
    assert estimate.labels[d + 2] == "X1Z2"


def test_leakage_out_of_the_encoding_is_reported():
    circuit = QuantumCircuit(2)
    circuit.cry(0.6, 0, 1)  # level 1 partly to the unused state 3
    estimate = execute(QuditDCQD(circuit, dimension=3), 50_000, 0)
    assert within(estimate.figures()["leakage"], np.sin(0.3) ** 2 / 3)
    assert np.abs(z_scores(estimate, weyl_chi([np.diag([1, np.cos(0.3), 1])], 3))).max() < 4
    with pytest.raises(ValueError, match="backend='aer'"):
        QuditDCQD(circuit, fake("ManilaV2"), dimension=3)


@pytest.mark.parametrize(
    ("process", "d"),
    [(QuantumCircuit(1), 2), (QuantumCircuit(2), 2), (np.eye(3), 3), (np.eye(5), 5)],
)
def test_a_perfect_channel_carries_every_message(process, d):
    estimate = execute(DenseCoding(process, dimension=d), 100, 0)
    assert estimate.decoded == list(range(len(estimate.confusion)))
    bits = 2 * np.log2(d) * estimate.num_qubits
    assert (estimate.mutual_information.n, estimate.ideal_bits) == pytest.approx((bits, bits))


def test_mutual_information_through_a_noisy_channel():
    fits = [execute(DenseCoding(depolarizing_error(0.2, 1)), 1000, seed) for seed in range(40)]
    scores = np.array(
        [
            (f.mutual_information.n - 2 + entropy([17, 1, 1, 1], base=2)) / f.mutual_information.s
            for f in fits
        ]
    )
    assert abs(scores.mean()) < 4 / np.sqrt(40)
    assert 0.55 < scores.std() < 1.45
    assert np.allclose(
        fits[0].confusion, 0.05 + 0.8 * np.eye(4), atol=4 * np.sqrt(0.85 * 0.15 / 1000)
    )
    assert (
        1
        < execute(DenseCoding(Delay(10, "us"), fake("Boston"), [5]), seed=0).mutual_information.n
        < 1.95
    )

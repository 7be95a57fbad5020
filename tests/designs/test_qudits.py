"""Λ of qudits, against Mohseni and Lidar, Phys. Rev. A 75, 062331 (2007)."""

from functools import reduce
from itertools import combinations

import numpy as np
import pytest
from qiskit.quantum_info import Kraus, random_quantum_channel

from dcqd_qiskit import dcqd_design, reconstruct
from dcqd_qiskit.designs.qudits import pair_states, unbiased_bases
from tests.truth import BELL, table_one, weyl, weyl_chi

# Stored counts were taken with these amplitudes, so the package must keep to them.
AMPLITUDES = {
    3: [
        [0.55, 0.3-0.77j, 0.07+0.1j],
        [0.84, -0.52+0.07j, 0.14],
    ],
    5: [
        [0.27, 0.21-0.57j, 0.39+0.47j, -0.34-0.21j, -0.11-0.11j],
        [0.16, 0.01-0.31j, 0.55-0.32j, -0.08-0.35j, 0.44+0.4j],
        [0.4, 0.14+0.08j, 0.58-0.12j, -0.54+0.33j, 0.26-0.04j],
        [0.6, 0.16+0.28j, -0.36+0.51j, -0.1-0.09j, -0.18+0.31j],
    ],
    7: [
        [0.19, -0.47-0.13j, 0+0.12j, 0+0.13j, 0.31+0.36j, -0.33+0.23j, 0.4+0.38j],
        [0.39, -0.18+0.32j, 0.08+0.57j, 0.01-0.05j, 0.01-0.2j, 0.17+0.11j, -0.43-0.35j],
        [0.28, -0.16+0.39j, 0.05-0.3j, -0.34-0.47j, -0.06-0.14j, -0.02-0.14j, -0.4-0.34j],
        [0.62, -0.17+0.3j, -0.03+0.03j, -0.12-0.26j, -0.2+0.12j, 0.23+0.31j, 0.36+0.29j],
        [0.38, -0.06+0.05j, 0.25+0.23j, -0.08-0.4j, 0.38-0.4j, -0.03-0.04j, 0.15+0.48j],
        [0.19, -0.04-0.1j, -0.04-0.36j, -0.33-0.22j, -0.22+0.05j, 0.45-0.36j, 0.12+0.52j],
    ],
}  # fmt: skip


def papers_pairs(d):
    """Return the inputs and Bell states of one site, as matrices [system, ancilla].

    In the eigenbasis of a Weyl operator, Σ α_l |b_l⟩|b_l*⟩ is Σ α_l times the l-th projector.
    """
    if d == 4:
        kets = ([state.to_statevector() for state in table_one()], BELL)
        qubit = [np.array([ket.data.reshape(2, 2).T for ket in stack]) for stack in kets]
        return [np.kron(stack, stack) for stack in qubit]
    if d == 6:
        states, bells = (stack[:, :6] for stack in papers_pairs(7))
        return states / np.linalg.norm(states, axis=(1, 2), keepdims=True), bells
    operators = weyl(d)
    states = [np.eye(d) / np.sqrt(d)]
    # Level l has the eigenvalue ω^l of Z, and ω^(−l) of X Z^k.
    for stabilizer in (operators[1], *operators[d : 2 * d].conj().swapaxes(1, 2)):
        values, vectors = np.linalg.eig(stabilizer)
        levels = np.round(np.angle(values) * d / (2 * np.pi)).astype(int) % d
        for row in np.array(AMPLITUDES[d]):
            states.append((vectors * row[levels]) @ vectors.conj().T / np.linalg.norm(row))
    return np.array(states), operators / np.sqrt(d)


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
    states, bells = (reduce(np.kron, [stack] * count) for stack in papers_pairs(d))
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

"""Pauli layers and the orbits of a gate, against qiskit.quantum_info."""

from functools import reduce

import numpy as np
import pytest
from qiskit.circuit.library import RGate, RZZGate, TGate, ZGate
from qiskit.quantum_info import Operator, Pauli, random_clifford

from dcqd_qiskit.channels.bases import pauli_labels
from dcqd_qiskit.designs.twirl import DRIVEN_WORDS, PULSED_WORDS, PauliAction


def operator_of(letter):
    if letter in ".z":
        return Operator(ZGate()) if letter == "z" else Operator(np.eye(2))
    return Operator(RGate(np.pi, int(letter) * np.pi / 2))


@pytest.mark.parametrize("words", [PULSED_WORDS, DRIVEN_WORDS])
def test_each_word_makes_its_pauli(words):
    for label, choices in zip("IXYZ", words, strict=True):
        for word in choices:
            made = reduce(Operator.compose, map(operator_of, word), Operator(np.eye(2)))
            assert made.equiv(Pauli(label))


@pytest.mark.parametrize("seed", range(6))
def test_paths_and_signs_are_those_of_the_clifford(seed):
    clifford = random_clifford(1 + seed % 2, seed)
    labels = pauli_labels(clifford.num_qubits)
    action = PauliAction.of(clifford.to_matrix())
    assert action.is_clifford
    for index, label in enumerate(labels):
        path = action.path(index, action.period)
        image = Pauli(label).evolve(clifford, frame="s")
        assert image == int(action.signs[index]) * Pauli(labels[path[1]])
        assert path[-1] == index


@pytest.mark.parametrize(
    ("gate", "kept"), [(RZZGate(0.5), "II IZ XX XY YX YY ZI ZZ"), (TGate(), "I Z")]
)
def test_other_gates_are_twirled_by_the_paulis_that_they_keep(gate, kept):
    action = PauliAction.of(gate.to_matrix())
    assert not action.is_clifford
    assert [pauli_labels(gate.num_qubits)[index] for index in action.paulis] == kept.split()

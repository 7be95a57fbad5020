"""The one-call functions."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Delay, Parameter
from qiskit.circuit.library import CZGate, HGate, XGate
from qiskit.providers.basic_provider import BasicSimulator
from qiskit.quantum_info import Kraus
from qiskit_aer import AerSimulator

from dcqd_qiskit import DCQD, RunError, analyze, characterize
from tests.truth import chi_of, within


def circuit_with(build, qubits=1, bits=0):
    circuit = QuantumCircuit(qubits, bits)
    build(circuit)
    return circuit


@pytest.mark.parametrize(
    ("process", "options", "message"),
    [
        (circuit_with(lambda c: c.measure_all()), {}, "remove_final_measurements"),
        (circuit_with(lambda c: c.rx(Parameter("t"), 0)), {}, r"\(t\).*assign_parameters"),
        (circuit_with(lambda c: c.cz(5, 6), 156), {"physical_qubits": [1, 2]}, r"only on \[5, 6\]"),
        (QuantumCircuit(9), {}, r"9 qubits.*[\d,]+ GB.*populations"),
        (CZGate(), {"physical_qubits": [1]}, "names 1 qubit"),
        (CZGate(), {"physical_qubits": [1, 1]}, "twice"),
        (CZGate(), {"ancilla_qubits": [1, 2]}, "one further qubit"),
        (CZGate(), {"backend": "fake_manila", "physical_qubits": [0, 7]}, "qubits 0 to 4"),
        (CZGate(), {"backend": "fake_manila", "physical_qubits": [0, 2]}, "not all coupled"),
        (CZGate(), {"backend": "fake_bostn"}, "Did you mean 'fake_boston'"),
        (CZGate(), {"calibration": "refrence"}, "Did you mean 'reference'"),
        (CZGate(), {"repetitions": 0}, "at least 1"),
        (CZGate(), {"shots": 2.5}, "whole number"),
        (CZGate(), {"fitter": "cvx"}, "fitter must be"),
        (CZGate(), {"undo_target": True}, "multiple of 2 repetitions"),
        (CZGate(), {"postselect": {0: 0}}, "measured bit"),
        (Delay(100), {}, "has no dt"),
        (XGate, {}, "class XGate. Call it"),
        ([QuantumCircuit(1), QuantumCircuit(1)], {}, "list of 2.*BatchExperiment"),
        (Kraus([np.eye(2) / 2]), {}, "loses trace"),
        (None, {}, "CZGate"),
        (circuit_with(lambda c: c.reset(0)), {"backend": "fake_berlin"}, "no reset"),
    ],
)
def test_bad_input_is_explained(process, options, message):
    with pytest.raises(ValueError, match=message):
        characterize(process, **options)


def test_characterize_raises_when_the_job_fails():
    with pytest.raises(RunError, match=r"(?s)simulation failed.*populations"):
        characterize(QuantumCircuit(1), AerSimulator(method="stabilizer"))


def test_a_backend_that_is_not_aer_and_states_no_size():
    backend = BasicSimulator()
    estimate = characterize(HGate(), backend, shots=500, fitter="linear", calibration="none")
    assert np.abs(estimate.chi - chi_of(HGate())).max() < 0.25


def test_a_generator_seeds_a_run():
    rng = np.random.default_rng(0)
    first, second = (characterize(HGate(), seed=rng).chi for _ in range(2))
    assert np.array_equal(first, characterize(HGate(), seed=np.random.default_rng(0)).chi)
    assert not np.array_equal(first, second)


def test_an_experiments_data_are_analyzed_again_with_another_target():
    data = DCQD(HGate()).run(seed_simulator=0)
    assert within(analyze(data).process_fidelity, 1)
    assert within(analyze(data, target=XGate(), fitter="linear").process_fidelity, 0.5)

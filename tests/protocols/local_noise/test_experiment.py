"""Weak local noise, against planted terms."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Reset
from qiskit.circuit.library import CXGate, CZGate, HGate, SwapGate, XGate
from qiskit.quantum_info import PTM, Kraus, SparsePauliOp
from qiskit_aer.noise import amplitude_damping_error
from scipy.linalg import expm, logm

from dcqd_qiskit import DCQDWarning, LocalNoise, execute, plan
from dcqd_qiskit.designs.product import STATES, bloch_vector
from dcqd_qiskit.protocols.local_noise.model import LocalNoiseModel
from tests.helpers import noisy_readout
from tests.truth import amplitude_damping, rotation, within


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


def layer(gate, width):
    circuit = QuantumCircuit(width)
    for first in range(0, width, gate.num_qubits):
        circuit.append(gate, range(first, first + gate.num_qubits))
    return circuit


@pytest.mark.parametrize("gate", [CZGate(), CXGate(), SwapGate(), XGate(), HGate(), Reset()])
@pytest.mark.parametrize("call", [plan, execute])
def test_a_layer_of_gates_is_refused_before_any_job(gate, call):
    with pytest.raises(ValueError, match=r"state of qubit 0 completely.*diagnose_circuit"):
        call(LocalNoise(layer(gate, 10)))


def test_gates_that_cancel_are_accepted():
    twice = layer(CZGate(), 2).compose(layer(CZGate(), 2))
    assert within(execute(LocalNoise(twice), seed=1).couplings[0, 1, "ZZ"], 0)


def test_a_strong_rotation_that_the_model_holds_warns_beforehand_and_is_right():
    with pytest.warns(DCQDWarning, match="Even without noise.*rotation of 1 rad"):
        LocalNoise("rzz(1)").circuits()
    with pytest.warns(DCQDWarning, match="only approximate"):
        assert within(execute(LocalNoise("rzz(1)"), seed=1).couplings[0, 1, "ZZ"], 1)

"""Detuning, ZZ and crosstalk, against formulas and against the exact Hamiltonian."""

from math import tau

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import CZGate, ECRGate, SXGate, XGate
from qiskit.quantum_info import Pauli
from scipy.linalg import expm

from tests.transmons import Faults, TransmonSampler, listed_zz, propagation
from tests.transmons.line import PAIR_GATE, PERFECT, PULSE, Line, blank, chances, measured
from tests.transmons.quadrature import ACCURACY
from tests.truth import fake

NUMBER = np.diag([0, 1])


def exactly(value):
    return pytest.approx(value, abs=1e-9)


def angles(faults, process, qubits):
    return TransmonSampler(PERFECT, faults).truth(process, qubits).rotations


def distance(truth, unitary):
    return np.abs(truth.channel.data - np.kron(unitary.conj(), unitary)).max()


@pytest.mark.parametrize(("gate", "angle"), [(SXGate(), np.pi / 2), (XGate(), np.pi)])
def test_detuning_and_zz_act_during_a_pulse(gate, angle):
    circuit = QuantumCircuit(2)
    circuit.append(gate, [0])
    faults = Faults(detuning={0: 40e3}, zz={(0, 1): 60e3})
    truth = TransmonSampler(PERFECT, faults).truth(circuit, (0, 1))
    static = 40e3 * np.kron(np.eye(2), NUMBER) + 60e3 * np.kron(NUMBER, NUMBER)
    exact = expm(-1j * (angle / 2 * Pauli("IX").to_matrix() + tau * static * PULSE))
    # What is left is a small part of the second order.
    assert distance(truth, exact) < (tau * 100e3 * PULSE) ** 2 / 10


def test_an_ecr_echoes_its_control_but_not_its_target():
    truth = TransmonSampler(PERFECT, Faults(detuning={0: 90e3, 1: 40e3})).truth(ECRGate(), (0, 1))
    static = 90e3 * np.kron(np.eye(2), NUMBER) + 40e3 * np.kron(NUMBER, np.eye(2))
    drive = np.pi / 8 * Pauli("XZ").to_matrix()
    first, second = (expm(-1j * (sign * drive + tau * static * PAIR_GATE / 2)) for sign in (1, -1))
    exact = second @ Pauli("IX").to_matrix() @ first
    assert distance(truth, exact) < (tau * 40e3 * PAIR_GATE) ** 2 / 10


def test_zz_acts_while_waiting_and_pauses_in_the_pairs_own_gate():
    faults = Faults(zz={(1, 0): 50e3, (1, 2): 70e3})
    circuit = QuantumCircuit(2)
    circuit.cz(0, 1)
    circuit.delay(1000, 0)
    found = angles(faults, circuit, (0, 1))
    half = tau * 50e3 * 1e-6 / 2
    assert [found["ZZ"], found["IZ"], found["ZI"]] == exactly([half, -half, -half])


def test_an_echo_in_the_middle_of_a_neighbours_gate_cancels_zz():
    faults = Faults(zz={(1, 2): 50e3})
    circuit = QuantumCircuit(3)
    circuit.cz(0, 1)
    bare = tau * 50e3 * PAIR_GATE / 2
    assert angles(faults, circuit, (0, 1, 2))["ZZI"] == exactly(bare)
    circuit.delay(16, 2)
    circuit.x(2)
    assert abs(angles(faults, circuit, (0, 1, 2))["ZZI"]) < bare**3


def test_a_neighbour_that_decays_stops_its_zz():
    t1 = 20e-6
    wait = 30e-6
    rate = tau * 20e3
    circuit = blank()
    circuit.sx(0)
    circuit.x(1)
    circuit.delay(wait, 0, unit="s")
    circuit.sx(0)
    excited = chances(Faults(zz={(0, 1): 20e3}), circuit, [0], Line(t1))[1]
    lasting = np.exp(-(1 / t1 + 1j * rate) * wait)
    coherence = (lasting + (1 - lasting) / (1 + 1j * rate * t1)) * np.exp(-wait / (2 * t1))
    # The formula leaves out the pulses.
    assert excited == pytest.approx((1 + coherence.real) / 2, abs=rate * PULSE)


def test_a_barrier_makes_an_uncoupled_qubit_wait():
    circuit = blank()
    circuit.x([0, 4, 8])
    circuit.delay(10, 4, unit="us")
    circuit.barrier(0, 4, 11)
    circuit.delay(5, 0, unit="us")
    excited = chances(Faults(), circuit, [0, 8], Line(t1=50e-6))[0b11]
    assert excited == exactly(np.exp(-(15e-6 + PULSE) / 50e-6) ** 2)


@pytest.mark.parametrize(("qubits", "longest"), [([0], 300), ([0, 1], 60)])
def test_shot_to_shot_detuning_gives_a_gaussian_ramsey_decay(qubits, longest):
    waits = np.array([0, 1, 3, 10, 20, 40, longest]) * 1e-6
    circuits = []
    for wait in waits:
        circuit = blank()
        circuit.sx(qubits)
        circuit.delay(wait, qubits, unit="s")
        circuit.sx(qubits)
        circuits.append(measured(circuit, qubits))
    faults = Faults(detuning_rms=dict.fromkeys(qubits, 20e3), detuning=dict.fromkeys(qubits, 7e3))
    found = [row[-1] for row in TransmonSampler(PERFECT, faults).probabilities(circuits)]
    # Each π/2 pulse adds 2/π of its length to the wait.
    times = waits + 4 / np.pi * PULSE
    excited = (1 + np.cos(tau * 7e3 * times) * np.exp(-((tau * 20e3 * times) ** 2) / 2)) / 2
    assert found == pytest.approx(excited ** len(qubits), abs=ACCURACY)


def test_shot_to_shot_detuning_is_the_mean_over_static_ones():
    rng = np.random.default_rng(0)
    circuits = []
    for echo_chance in (0.0, 0.02, 0.5, 1.0):
        circuit = blank()
        circuit.sx([0, 1])
        for _ in range(200):
            circuit.cz(0, 1)
            if rng.random() < echo_chance:
                circuit.x(0)
        circuit.sx([0, 1])
        circuits.append(measured(circuit, [0, 1]))
    base = Faults(rotations={("cz", (0, 1)): {"IX": 0.05, "ZZ": 0.02}})
    points, weights = np.polynomial.hermite_e.hermegauss(30)
    static = [
        TransmonSampler(PERFECT, base | Faults(detuning={0: 30e3 * point})).probabilities(circuits)
        for point in points
    ]
    found = TransmonSampler(PERFECT, base | Faults(detuning_rms={0: 30e3})).probabilities(circuits)
    np.testing.assert_allclose(found, np.average(static, 0, weights), atol=ACCURACY)


def test_interpolating_many_segments_keeps_the_accuracy(monkeypatch):
    rng = np.random.default_rng(3)
    circuit = blank()
    circuit.sx([0, 1])
    for _ in range(2 * propagation.MANY_SEGMENTS):
        circuit.rz(rng.normal(0, 0.01), 0)
        circuit.x([0, 0, 1, 1])
        circuit.cz(0, 1)
    circuit.sx([0, 1])
    faults = Faults(detuning_rms={0: 30e3, 1: 20e3}, zz={(0, 1): 10e3})
    interpolated = chances(faults, circuit, [0, 1])
    monkeypatch.setattr(propagation, "SHORT_PHASE", 0)
    assert 0 < np.abs(interpolated - chances(faults, circuit, [0, 1])).max() < ACCURACY / 2


def test_the_true_error_includes_shot_to_shot_detuning():
    truth = TransmonSampler(PERFECT, Faults(detuning_rms={0: 20e3})).truth(CZGate(), (0, 1))
    coherence = np.exp(-((tau * 20e3 * PAIR_GATE) ** 2) / 2)
    assert truth.error == exactly(0.8 * (1 - coherence) / 2)


def test_drive_crosstalk_has_the_phase_of_the_drive():
    circuit = QuantumCircuit(2)
    circuit.rz(0.4, 0)
    circuit.rz(0.1, 1)
    circuit.sx(0)
    found = angles(Faults(drive_crosstalk={(0, 1): 0.02}), circuit, (0, 1))
    stray = 0.02 * np.pi / 2 * np.exp(1j * (0.1 - 0.4))
    assert [found["XI"], found["YI"]] == exactly([stray.real, stray.imag])


def test_stark_crosstalk_lasts_as_long_as_the_gates():
    circuit = QuantumCircuit(3)
    circuit.x(1)
    circuit.delay(500, 1)
    circuit.cz(0, 1)
    found = angles(Faults(stark_crosstalk={(1, 2): 30e3}), circuit, (0, 1, 2))
    assert found["ZII"] == exactly(-tau * 30e3 * (PULSE + PAIR_GATE))


@pytest.mark.parametrize("qubits", [(0, 1), (0, 1, 2)])
def test_cutting_a_circuit_into_segments_changes_nothing(qubits):
    rng = np.random.default_rng(2)
    circuit = QuantumCircuit(len(qubits))
    for _ in range(6):
        for qubit in qubits:
            circuit.rz(rng.uniform(-3, 3), qubit)
            circuit.sx(qubit)
        circuit.barrier()
        circuit.x(0)
        circuit.cz(0, 1)
        circuit.ecr(*qubits[-2:])
    faults = Faults(
        rotations={("cz", (0, 1)): {"XY": 0.2}, ("sx", (1,)): {"Y": 0.1}},
        zz={(0, 1): 200e3, (1, 2): 100e3},
        stark_crosstalk={(0, 1): 100e3, (1, 2): 100e3},
    )
    for crosstalk in ({}, {(0, 1): 0.05, (1, 2): 0.03}):
        sampler = TransmonSampler(PERFECT, faults | Faults(drive_crosstalk=crosstalk))
        whole = sampler.truth(circuit, qubits).channel
        expected = whole.data[:: 2 ** len(qubits) + 1, 0].real
        assert sampler.probabilities([measured(circuit, qubits)])[0] == exactly(expected)


def test_listed_zz_is_in_hertz():
    couplings = listed_zz(fake("Sherbrooke"))
    # Four of its 144 pairs are listed as zero.
    assert len(couplings) == 140
    assert couplings[62, 72] == pytest.approx(-60695.85)

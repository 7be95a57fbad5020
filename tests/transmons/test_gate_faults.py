"""Rotations, error scales and leakage, each against a formula."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import CXGate, CZGate, ECRGate, RZZGate, SXGate, XGate
from qiskit.quantum_info import Operator, SparsePauliOp, SuperOp, average_gate_fidelity
from scipy.linalg import expm

from tests.transmons import CoherentLeakage, Faults, TransmonSampler
from tests.transmons.line import PAIR_GATE, PERFECT, Line, blank, chances
from tests.truth import fake

CZ = ("cz", (0, 1))
GATES = [SXGate(), XGate(), CZGate(), RZZGate(0.5), ECRGate(), CXGate()]


def exactly(value):
    return pytest.approx(value, abs=1e-9)


@pytest.mark.parametrize("gate", GATES, ids=lambda gate: gate.name)
def test_a_rotation_follows_the_gate(gate):
    qubits = (0, 1)[: gate.num_qubits]
    angles = {"IX": 0.3, "ZY": -0.1, "ZZ": 0.02} if qubits[1:] else {"X": 0.3, "Y": -0.1}
    sampler = TransmonSampler(PERFECT, Faults(rotations={(gate.name, qubits): angles}))
    truth = sampler.truth(gate, qubits)
    error = Operator(expm(-0.5j * SparsePauliOp.from_list(angles.items()).to_matrix()))
    assert truth.channel == SuperOp(error @ Operator(gate))
    assert truth.error == exactly(1 - average_gate_fidelity(error))
    assert truth.rotations == exactly(dict.fromkeys(truth.rotations, 0) | angles)


def test_either_order_of_a_cz_is_the_same_gate():
    sampler = TransmonSampler(PERFECT, Faults(rotations={CZ: {"IX": 0.1}}))
    assert sampler.truth(CZGate(), (1, 0)).rotations["XI"] == exactly(0.1)


@pytest.mark.parametrize(("turn", "angle"), [(False, 0.2), (True, 0.0)])
def test_a_virtual_z_does_not_turn_the_error_of_a_cz(turn, angle):
    # Between real Z gates the second error would cancel the first. Between virtual ones it adds.
    circuit = blank()
    for _ in range(2):
        circuit.cz(0, 1)
        circuit.rz(np.pi, 0)
    faults = Faults(rotations={CZ: {"IX": 0.1}}, flux_errors_turn=turn)
    assert chances(faults, circuit, [0])[1] == exactly(np.sin(angle / 2) ** 2)


@pytest.mark.parametrize(("gate", "axis"), [(CZGate(), "IY"), (ECRGate(), "IX")])
def test_only_the_errors_of_driven_gates_follow_the_frame(gate, axis):
    circuit = QuantumCircuit(2)
    circuit.rz(np.pi / 2, 0)
    circuit.append(gate, [0, 1])
    sampler = TransmonSampler(PERFECT, Faults(rotations={(gate.name, (0, 1)): {"IX": 0.1}}))
    assert sampler.truth(circuit, (0, 1)).rotations[axis] == exactly(0.1)


@pytest.mark.parametrize("scale", [0.1, 10])
def test_errors_scale(scale):
    backend = fake("Boston")
    error = TransmonSampler(backend).truth(CZGate(), (5, 6)).error
    for faults in (
        Faults(gate_error_scale={("cz", (6, 5)): scale}),
        Faults(device_error_scale=scale),
    ):
        scaled = TransmonSampler(backend, faults).truth(CZGate(), (5, 6)).error
        assert scaled == exactly(scale * error)


def test_a_better_device_relaxes_more_slowly():
    circuit = blank()
    circuit.x(0)
    circuit.delay(100, 0, unit="us")
    excited = chances(Faults(device_error_scale=0.1), circuit, [0], Line(t1=100e-6))[1]
    assert excited == exactly(np.exp(-0.1 * (1 + 32e-9 / 100e-6)))


@pytest.mark.parametrize("coherent", [False, True])
@pytest.mark.parametrize("gate", GATES, ids=lambda gate: gate.name)
def test_leakage_is_the_mean_over_states_and_counts_as_error(gate, coherent):
    qubits = (0, 1)[: gate.num_qubits]
    key = (gate.name, qubits)
    rate = 1e-3
    faults = Faults(leakage={key: rate})
    if coherent:
        faults = Faults(coherent_leakage={key: CoherentLeakage(rate, 0.7)})
    truth = TransmonSampler(PERFECT, faults).truth(gate, qubits)
    share = 0.25 if gate.name in ("cz", "rzz") else 0.5
    size = 2 ** len(qubits)
    overlap = 1 - share + share * np.sqrt(1 - rate / share)
    assert truth.leakage == exactly(rate)
    assert truth.error == exactly(1 - (size * overlap**2 + 1 - rate) / (size + 1))


def repeated_cz(count):
    circuit = blank()
    circuit.x([0, 1])
    for _ in range(count):
        circuit.cz(0, 1)
    return circuit


@pytest.mark.parametrize("phase", [0.0, 0.1, 1.0])
def test_coherent_leakage_is_a_detuned_rabi_oscillation(phase):
    faults = Faults(coherent_leakage={CZ: CoherentLeakage(3e-4, phase)})
    chance = 4 * 3e-4
    step = np.arccos(np.sqrt(1 - chance) * np.cos(phase / 2))
    # |02⟩ reads as 0 on the first qubit and 1 on the second.
    leaked = chances(faults, repeated_cz(20), [0, 1])[0b10]
    assert leaked == exactly(chance * np.sin(20 * step) ** 2 / np.sin(step) ** 2)


def test_incoherent_leakage_builds_up_and_pulses_leave_it_alone():
    circuit = repeated_cz(20)
    circuit.x(1)
    assert chances(Faults(leakage={CZ: 1e-3}), circuit, [1])[1] == exactly(1 - (1 - 4e-3) ** 20)


def test_the_third_level_decays_twice_as_fast():
    t1 = 1.0
    circuit = blank()
    circuit.x(0)
    circuit.delay(0.5, 0, unit="s")
    ground = chances(Faults(leakage={("x", (0,)): 0.5}), circuit, [0], Line(t1))[0]
    assert ground == pytest.approx((1 - np.exp(-0.5 / t1)) ** 2, abs=PAIR_GATE / t1)

"""Processes that once got a false rotation, a false warning or useless advice."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import average_gate_fidelity
from qiskit_aer.noise import (
    NoiseModel,
    amplitude_damping_error,
    coherent_unitary_error,
    depolarizing_error,
)

from dcqd_qiskit import DCQDWarning, GateDiagnosis, diagnose, plan
from dcqd_qiskit.framework.experiment import prepare
from tests.transmons import TransmonSampler
from tests.truth import fake, rotation, within

MANILA = "ManilaV2"


def circuit_of(width, *steps):
    circuit = QuantumCircuit(width)
    for name, *arguments in steps:
        getattr(circuit, name)(*arguments)
    return circuit


def noise_of(gate, error):
    noise = NoiseModel()
    noise.add_all_qubit_quantum_error(error, gate)
    return noise


def idle_error(seconds):
    qubit = fake(MANILA).target.qubit_properties[0]
    return 1 / 2 - (np.exp(-seconds / qubit.t1) + 2 * np.exp(-seconds / qubit.t2)) / 6


def with_appended_correction():
    correction = circuit_of(2, ("rz", 0.5, 1))
    correction.name = "correction"
    return circuit_of(2, ("cz", 0, 1), ("append", correction, [0, 1]))


@pytest.mark.parametrize(
    ("circuit", "words"),
    [
        (circuit_of(2, ("cz", 0, 1), ("rz", -0.05, 0)), 'close to cz.*target="cz"'),
        (circuit_of(2, ("rz", -0.05, 0), ("cz", 0, 1)), 'target="cz"'),
        (with_appended_correction(), 'target="cz"'),
        (circuit_of(1, ("sx", 0), ("rx", 0.01, 0), ("rz", 0.4, 0)), 'target="sx"'),
        (circuit_of(2, ("cx", 1, 0), ("rz", 0.02, 0)), "without its last rotations"),
        (circuit_of(2, ("rzz", 0.5, 0, 1), ("rz", 0.02, 0)), "without its last rotations"),
    ],
)
def test_a_corrected_gate_without_a_target_warns_before_the_run(circuit, words):
    with pytest.warns(DCQDWarning, match=words):
        prepare(GateDiagnosis(circuit, rotations=False))


@pytest.mark.parametrize(
    ("circuit", "target"),
    [
        ("rx(1.5)", None),
        (circuit_of(1, ("h", 0), ("s", 0)), None),
        (circuit_of(1, ("sx", 0), ("t", 0)), None),
        (circuit_of(1, ("sx", 0), ("rz", 0.05, 0)), "sx"),
        (circuit_of(1, ("sx", 0), ("rz", 0.05, 0)),) * 2,
    ],
)
def test_other_circuits_draw_no_such_warning(circuit, target, recwarn):
    prepare(GateDiagnosis(circuit, target=target))
    assert not [each for each in recwarn if each.category is DCQDWarning]


def test_the_result_keeps_the_warning_of_a_missing_target():
    circuit = circuit_of(1, ("x", 0), ("rz", -0.05, 0))
    noise = noise_of("x", depolarizing_error(0.01, 1))
    with pytest.warns(DCQDWarning):
        diagnosis = diagnose(circuit, fake(MANILA), [0], noise_model=noise, seed=1)
    assert ['pass target="x"' in warning for warning in diagnosis.warnings] == [True]


def test_strong_relaxation_is_no_rotation():
    diagnosis = diagnose("50us", fake(MANILA), [0], seed=1)
    assert all(within(angle, 0) for angle in diagnosis.rotations.values())
    assert not diagnosis.error_budget().correction().data
    assert within(diagnosis.error_per_gate, idle_error(50e-6))
    assert within(diagnosis.error_budget().decay, idle_error(50e-6))


@pytest.mark.slow
def test_relaxation_that_no_backend_reports_is_no_rotation_either():
    error = amplitude_damping_error(0.2).tensor(amplitude_damping_error(0.1))
    diagnosis = diagnose("cx", fake(MANILA), [2, 1], noise_model=noise_of("cx", error), seed=1)
    assert all(within(angle, 0) for angle in diagnosis.rotations.values())
    assert within(diagnosis.error_per_gate, 1 - average_gate_fidelity(error.to_quantumchannel()))


def test_a_process_that_is_too_noisy_says_so_before_and_after():
    with pytest.warns(DCQDWarning, match="too noisy for a diagnosis"):
        plan(GateDiagnosis("100us", fake(MANILA), [0]))
    with pytest.warns(DCQDWarning, match="too noisy for a diagnosis"):
        diagnosis = diagnose("100us", fake(MANILA), [0], seed=1)
    assert "too noisy" in diagnosis.verdict and len(diagnosis.warnings) == 1
    assert not diagnosis.error_budget().correction().data
    assert within(diagnosis.error_per_gate, idle_error(100e-6))


@pytest.mark.parametrize("process", ["rzz(0.01)", pytest.param("5us", marks=pytest.mark.slow)])
def test_relaxation_and_a_biased_readout_leave_the_decays_exponential(process):
    """On exact probabilities, what the model misses must be small beside shot noise."""
    run = prepare(GateDiagnosis(process, fake(MANILA), [0, 1]), seed_simulator=1)
    rows = zip(run.circuits, TransmonSampler(fake(MANILA)).probabilities(run.circuits), strict=True)
    counts = [(circuit.name, dict(enumerate(run.shots * row))) for circuit, row in rows]
    diagnosis = run.setup.analyze(counts, run.fit)
    test = diagnosis._record.fit.decays.goodness
    assert not diagnosis.warnings and test.deviance < 0.5 * test.expected


@pytest.mark.parametrize(
    ("angle", "is_advised"), [(0.004, False), pytest.param(0.02, True, marks=pytest.mark.slow)]
)
def test_a_correction_is_advised_only_if_it_lowers_the_written_error(angle, is_advised):
    error = depolarizing_error(0.006, 1).compose(coherent_unitary_error(rotation("Z", angle).data))
    diagnosis = diagnose("id", noise_model=noise_of("id", error), seed=1)
    assert diagnosis.rotations["Z"].n > 5 * diagnosis.rotations["Z"].s
    assert bool(diagnosis.error_budget().correction().data) == is_advised
    assert ("would lower the error" in diagnosis.verdict) == is_advised

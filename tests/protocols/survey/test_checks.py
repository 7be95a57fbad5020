"""A survey under hidden leakage, heating and a flux tail, against the simulator of transmons."""

import warnings
from itertools import combinations

import numpy as np
import pytest
from qiskit.circuit.library import CZGate

from dcqd_qiskit import DCQDWarning, DeviceSurvey, execute
from dcqd_qiskit.framework.experiment import prepare
from dcqd_qiskit.protocols.survey.gate_checks import is_common
from tests.transmons import Faults, Jump, Memory, TransmonSampler
from tests.truth import device_noise, fake, within

PAIR = (5, 6)
CZ = ("cz", PAIR)


def surveyed(faults, pairs=(PAIR,)):
    """Return the survey, and the true error of each lone gate."""
    sampler = TransmonSampler(fake("Boston"), faults, seed=1)
    experiment = DeviceSurvey(fake("Boston"), np.ravel(pairs).tolist())
    with warnings.catch_warnings(action="ignore", category=DCQDWarning):
        survey = execute(experiment, sampler=sampler, seed=1)
    return survey, [sampler.truth(CZGate(), gate.qubits).error for gate in survey.gates]


@pytest.mark.parametrize("as_zero", [0.5, pytest.param(1, marks=pytest.mark.slow)])
def test_leakage_is_right_however_two_reads(as_zero):
    survey, (truth,) = surveyed(Faults(leakage={CZ: 1e-3}, two_reads_as_zero={6: as_zero}))
    (gate,) = survey.gates
    assert within(gate.leakage_per_gate, 1e-3, sigmas=3)
    # Nothing leaks faster than the signals decay, so no error bar need be wider than that.
    assert gate.leakage_per_gate.s < truth
    assert within(gate.error_per_gate, truth, sigmas=3)
    assert ("[5, 6] (hidden leakage)" in str(survey.warnings)) == (as_zero < 1)


def test_heating_is_named_with_the_error_of_a_lone_gate():
    survey, (truth,) = surveyed(Faults(heating={CZ: Memory(4e-3, 100e-6)}))
    (gate,) = survey.gates
    assert "[5, 6] (heating)" in survey.warnings[0]
    assert "That of a lone gate is" in gate.estimate.warnings[0]
    assert within(gate.lone_error_per_gate, truth, sigmas=3)
    assert not within(gate.error_per_gate, truth)
    assert survey.facts()["gates"][0]["lone_error_per_gate"]["value"] == gate.lone_error_per_gate.n


def test_a_flux_tail_is_named_with_its_angle():
    survey, (truth,) = surveyed(Faults(flux_tail={CZ: Memory(0.02, 200e-9)}))
    (gate,) = survey.gates
    assert "[5, 6] (flux tail)" in survey.warnings[0]
    (warning,) = gate.estimate.warnings
    assert "Z rotation of qubit 5" in warning
    assert "qubit 6" not in warning
    # The sum of the tails of all earlier gates, which last 68 ns and are 64 ns apart.
    in_train = 20 * np.exp(-64 / 200) / (1 - np.exp(-132 / 200))
    value, _, stderr = warning.split("lone gate and ")[1].split()[:3]
    assert abs(float(value) - in_train) < 3 * float(stderr)
    assert within(gate.lone_error_per_gate, truth, sigmas=3)


@pytest.mark.slow
def test_static_rotations_and_couplings_are_no_memory():
    faults = Faults(
        rotations={CZ: {"IZ": 0.02, "ZI": -0.01, "ZZ": 0.01}},
        detuning={5: 20e3, 6: -10e3},
        zz={(5, 6): 30e3},
    )
    survey, _ = surveyed(faults)
    assert not survey.warnings


def test_neighbours_take_turns_in_a_long_gap():
    """Only then is the ZZ coupling between two gates echoed away."""
    run = prepare(DeviceSurvey(fake("Boston"), [1, 2, 3, 4, 16, 23]), seed_simulator=0)
    distance = fake("Boston").coupling_map.distance
    for layer in run.setup.twirled.layers:
        label = next(label for label, circuit in layer.ramseys.items() if circuit.gap)
        (circuit,) = [each for each in run.circuits if each.name == label]
        firsts = []
        for item in (item for item in circuit.data if item.name == "tile"):
            gap = item.operation.pieces[-1]
            pulse = next(each for each in gap.data if each.name == "x")
            firsts.append(circuit.find_bit(item.qubits[gap.find_bit(pulse.qubits[0]).index]).index)
        assert all(distance(*pair) % 2 == 0 for pair in combinations(firsts, 2))


@pytest.mark.slow
def test_faults_too_weak_for_one_gate_are_found_in_several():
    pairs = [(k, k + 1) for k in (5, 10, 13, 21, 24, 27, 30, 33, 41, 44, 47, 50)]
    gates = [("cz", pair) for pair in pairs]
    faults = Faults(
        heating=dict.fromkeys(gates, Memory(1e-3, 100e-6)),
        leakage=dict.fromkeys(gates, 3e-4),
        two_reads_as_zero=dict.fromkeys(np.ravel(pairs).tolist(), 0.5),
    )
    survey, truths = surveyed(faults, pairs)
    assert sum("Taken together" in warning for warning in survey.warnings) == 2
    pulls = [
        (gate.lone_error_per_gate.n - truth) / gate.lone_error_per_gate.s
        for gate, truth in zip(survey.gates, truths, strict=True)
    ]
    assert np.abs(pulls).max() < 3.5


def test_pooled_evidence_must_be_significant_and_large_enough_to_matter():
    assert is_common([0.6] * 176)
    assert not is_common([0.4] * 176)
    assert not is_common([1.5] * 4)
    assert not is_common([])


def test_a_wait_that_shows_nothing_is_noted():
    noise = device_noise(fake("Boston"), PAIR)
    noise._custom_noise_passes.clear()
    survey = execute(DeviceSurvey(fake("Boston"), PAIR), seed=0, noise_model=noise)
    assert any("not measured on qubits 5 and 6" in note for note in survey.notes)


def test_a_small_region_is_simulated_with_any_number_of_shots():
    experiment = DeviceSurvey(fake("Boston"), [5, 6, 8, 9], qpu_seconds=1e6)
    with warnings.catch_warnings(action="ignore", category=DCQDWarning):
        survey = execute(experiment, seed=0)
    # The twirl's scatter remains.
    assert all(within(gate.error_per_gate, gate.reported_error) for gate in survey.gates)


@pytest.mark.slow
def test_a_jump_inside_a_block_does_not_lower_the_mean():
    # The jump is in the middle of the seventh of eight blocks, where it matters most.
    jump = Jump(Faults(gate_error_scale={CZ: 15}), at=13 / 16)
    sampler = TransmonSampler(fake("Boston"), Faults(changes=(jump,)), seed=1)
    experiment = DeviceSurvey(fake("Boston"), PAIR, method="twirled")
    with pytest.warns(DCQDWarning):
        survey = execute(experiment, 10_000, sampler=sampler, seed=1)
    error = survey.gates[0].error_per_gate
    assert survey.changed == [PAIR]
    assert within(error, sampler.truth(CZGate(), PAIR).error, sigmas=3)
    assert error.s < 0.04 * error.n

"""The default survey, against Aer's channels and the simulator of transmons."""

import warnings
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from qiskit.quantum_info import average_gate_fidelity
from qiskit_aer import AerSimulator
from qiskit_aer.noise import ReadoutError, coherent_unitary_error, depolarizing_error, pauli_error
from uncertainties import ufloat

from dcqd_qiskit import DCQDWarning, DeviceSurvey, analyze, execute, plan, plot
from dcqd_qiskit.circuits.tiles import written_out
from dcqd_qiskit.framework.experiment import prepare
from dcqd_qiskit.protocols.survey.results import flags_of
from dcqd_qiskit.simulation.tiled_simulation import TiledSimulation
from dcqd_qiskit.storage.run_folder import RunFolder
from tests.protocols.survey.conftest import PLANTED, REGION
from tests.transmons import Faults, TransmonSampler
from tests.truth import device_noise, fake, has_unit_scatter, rotation, within


def true_error(noise, name, qubits):
    channel = noise._local_quantum_errors[name][tuple(qubits)].to_quantumchannel()
    return 1 - average_gate_fidelity(channel)


def test_gates_pulses_and_readout_agree_with_the_noise_model(survey, noise):
    assert len(survey.gates) == 6
    pairs = [(g.error_per_gate, true_error(noise, "cz", g.qubits)) for g in survey.gates]
    for result in survey.qubits:
        confusion = noise._local_readout_errors[result.qubit,].probabilities
        pairs += [
            (result.error_per_gate, true_error(noise, "x", [result.qubit])),
            (result.readout_error, (confusion[0, 1] + confusion[1, 0]) / 2),
        ]
    pairs += [(gate.leakage_per_gate, 0) for gate in survey.gates]
    assert has_unit_scatter([(figure.n - truth) / figure.s for figure, truth in pairs])
    assert all(gate.error_per_gate.s < 0.12 * gate.error_per_gate.n for gate in survey.gates)


def test_only_the_gate_that_has_gone_bad_is_flagged_and_named(survey):
    assert [gate.qubits for gate in survey.gates if gate.flags] == [PLANTED]
    assert "dcqd diagnose --backend fake_boston --gate cz --physical-qubits 2 3" in str(survey)


def test_a_gates_estimate_serves_as_that_of_the_bell_pairs_did(survey):
    estimate = next(gate for gate in survey.gates if gate.qubits == PLANTED).estimate
    assert estimate.raw.error_per_gate.n > estimate.error_per_gate.n
    assert within(estimate.error_rate("XY"), (0.015 + 4 / 3 * 1e-3) / 16)
    assert len(estimate.leading_errors(3)) == 3
    assert survey.num_layers == {"twirled": 3, "dcqd": 0, "tomography": 0}


def test_the_folder_gives_the_same_circuits_and_figures(survey):
    assert analyze(survey.folder).facts() == survey.facts()
    built = prepare(DeviceSurvey(fake("Boston"), REGION), seed_simulator=0).circuits[:6]
    assert written_out(RunFolder(survey.folder).circuits()[:6]) == written_out(built)


@pytest.mark.parametrize("device", ["Boston", "Sherbrooke", "ManilaV2"])
def test_tiles_are_simulated_and_timed_as_their_instructions_are(device):
    backend = fake(device)
    run = prepare(DeviceSurvey(backend, range(4)), seed_simulator=1)
    layer = max(run.setup.twirled.layers, key=lambda layer: len(layer.gates))
    label = min((o.depth, label) for label, o in layer.outlines.items() if o.gated)[1]
    (tiled,) = [circuit for circuit in run.circuits if circuit.name == label]
    (plain,) = written_out([tiled])
    noise = device_noise(backend, range(4))
    shots = 20_000
    counts = AerSimulator(noise_model=noise).run(plain, shots=shots, seed_simulator=0).result()
    (table,) = layer.tables(dict.fromkeys(layer.circuits, counts.get_counts().int_outcomes()))[-1:]
    simulation = TiledSimulation([tiled], backend, noise)
    chances = simulation.chances(label, layer.gates[-1].subject.qubits)
    assert np.all(np.abs(table[0].sum(axis=0) - shots * chances) < 4 * np.sqrt(shots * chances) + 1)
    wires = range(backend.num_qubits)
    assert run.device.duration(tiled, wires) == pytest.approx(
        plain.estimate_duration(backend.target), abs=2 * backend.target["x"][0,].duration
    )


@pytest.mark.parametrize("strength", [0.15, 1])
def test_a_gate_that_is_far_worse_than_reported_is_measured_or_called_dead(strength):
    noise = device_noise(fake("Boston"), [5, 6])
    noise.add_quantum_error(depolarizing_error(strength, 2), "cz", [5, 6], warnings=False)
    experiment = DeviceSurvey(fake("Boston"), [5, 6])
    if strength < 1:
        (gate,) = execute(experiment, seed=0, noise_model=noise).gates
        assert gate.flags
        assert within(gate.error_per_gate, true_error(noise, "cz", [5, 6]))
        return
    with pytest.warns(DCQDWarning, match="warnings of their own"):
        survey = execute(experiment, seed=0, noise_model=noise)
    assert survey.gates[0].flags == ("dead",)
    assert survey.to_target(fake("Boston"))["cz"][6, 5].error == 1


def test_a_large_rotation_leaves_a_wide_but_true_error_bar():
    noise = device_noise(fake("Boston"), [5, 6])
    turned = coherent_unitary_error(rotation("ZZ", 0.17).data)
    noise.add_quantum_error(turned, "cz", [5, 6], warnings=False)
    # So large a rotation may also make the decays fail their test.
    with warnings.catch_warnings(action="ignore", category=DCQDWarning):
        (gate,) = execute(DeviceSurvey(fake("Boston"), [5, 6]), seed=0, noise_model=noise).gates
    assert within(gate.error_per_gate, true_error(noise, "cz", [5, 6]))
    assert gate.error_per_gate.n > 3 * gate.reported_error


@pytest.mark.parametrize(
    ("times", "bar", "flag"),
    [(7, 1, "7.0 ×"), (7, 2.5, "probably 7.0 ×"), (7, 3.5, None), (2.5, 0.5, None)],
)
def test_a_gate_with_a_wide_error_bar_is_flagged_as_probably_worse(survey, times, bar, flag):
    gate = survey.gates[-1]
    estimate = SimpleNamespace(error_per_gate=ufloat(times, bar) * gate.reported_error)
    flags = flags_of(replace(gate, estimate=estimate), survey._record.fit, 1, 3)
    assert flags == ((f"{flag} the reported error",) if flag else ())


def test_pulses_that_leave_no_signal_are_not_blamed_on_the_gate():
    noise = device_noise(fake("Boston"), [5, 6])
    noise.add_quantum_error(depolarizing_error(0.12, 1), ["x", "sx"], [5], warnings=False)
    survey = execute(DeviceSurvey(fake("Boston"), [5, 6]), seed=0, noise_model=noise)
    assert not survey.gates[0].flags
    assert within(survey.gates[0].error_per_gate, true_error(noise, "cz", [5, 6]), sigmas=2)
    assert within(survey.qubits[0].error_per_gate, true_error(noise, "x", [5]), sigmas=2)
    assert survey.qubits[0].error_per_gate.n > 0.01


def test_lopsided_readout_is_told_apart_and_a_dead_one_is_skipped():
    noise = device_noise(fake("Boston"), [5, 6, 7], readout=False)
    noise.add_readout_error(ReadoutError([[0.995, 0.005], [0.1, 0.9]]), [5])
    noise.add_readout_error(ReadoutError([[0.5, 0.5], [0.5, 0.5]]), [7])
    with pytest.warns(DCQDWarning, match="1 of 2 gave no result"):
        survey = execute(DeviceSurvey(fake("Boston"), [5, 6, 7]), seed=0, noise_model=noise)
    assert "readout of qubit 7" in survey.skipped[6, 7]
    assert within(survey.qubits[0].prob_meas1_prep0, 0.005)
    assert within(survey.qubits[0].prob_meas0_prep1, 0.1)


@pytest.mark.slow
def test_noise_that_disturbs_a_measurement_is_simulated_whole():
    noise = device_noise(fake("ManilaV2"), [0, 1], readout=False)
    noise.add_quantum_error(pauli_error([("X", 0.05), ("I", 0.95)]), "measure", [0])
    experiment = DeviceSurvey(fake("ManilaV2"), [0, 1], method="twirled")
    survey = execute(experiment, 40, seed=0, noise_model=noise)
    assert within(survey.qubits[0].readout_error, 0.05)


def test_rotations_and_leakage_of_a_transmon_count_as_they_should():
    gate = ("cz", (5, 6))
    faults = Faults(rotations={gate: {"ZZ": 0.02, "XX": 0.02, "YY": 0.02}}, leakage={gate: 1e-3})
    sampler = TransmonSampler(fake("Boston"), faults, seed=0)
    (found,) = execute(DeviceSurvey(fake("Boston"), [5, 6]), seed=0, sampler=sampler).gates
    truth = sampler.truth(fake("Boston").target.operation_from_name("cz"), (5, 6))
    assert within(found.error_per_gate, truth.error)
    assert within(found.leakage_per_gate, truth.leakage)
    assert not within(found.leakage_per_gate, 0, sigmas=3)


@pytest.mark.slow
def test_crosstalk_is_found_where_it_is():
    # While its own gate plays, qubit 7 shifts qubit 6 and 6 shifts 7, through their coupling.
    sampler = TransmonSampler(fake("Boston"), Faults(zz={(6, 7): 150e3}), seed=0)
    experiment = DeviceSurvey(fake("Boston"), [5, 6, 7, 8], crosstalk=True)
    survey = execute(experiment, seed=0, sampler=sampler)
    assert set(survey.crosstalk) == {(5, 6), (7, 8)}
    for gate in survey.gates:
        truth = sampler.truth(fake("Boston").target.operation_from_name("cz"), gate.qubits)
        assert within(gate.error_apart, truth.error)
    assert "Error that crosstalk adds" in str(survey)


def test_a_plan_predicts_the_error_bar(survey):
    planned = plan(DeviceSurvey(fake("Boston"), REGION))
    bars = [gate.error_per_gate.s for gate in survey.gates if not gate.flags]
    assert min(bars) / 1.3 < planned.predicted_stderr < max(bars)


def test_a_rehearsal_does_not_claim_crosstalk(survey):
    assert "include crosstalk" not in str(survey.notes)
    assert "has no crosstalk" in str(survey.notes)


def test_the_figure_does_not_call_an_unflagged_gate_as_expected(survey):
    _, labels = plot(survey, "reported").axes[0].get_legend_handles_labels()
    assert {"flagged", "not flagged"} < set(labels)

"""One pair for all settings: Fig. 1 of Mohseni and Lidar, arXiv:quant-ph/0601033."""

import json

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import CZGate
from qiskit.quantum_info import Kraus, Operator, process_fidelity, random_quantum_channel
from qiskit_aer.noise import thermal_relaxation_error
from qiskit_experiments.framework import ExperimentData

from dcqd_qiskit import DCQDWarning, SinglePairDCQD, analyze, execute, plan
from tests.protocols.single_pair.branches import chances_by_part, chances_of
from tests.truth import (
    amplitude_damping,
    chi_of,
    fake,
    has_unit_scatter,
    rotation,
    within,
    z_scores,
)

# Faults that are not symmetric: a 1 is misread far more often, and the gates turn and relax.
MISREADS = (0.005, 0.03)
GATE_FAULT = Kraus(rotation("ZX", 0.04)) & amplitude_damping(0.004).tensor(amplitude_damping(0.002))


def exact_chances(experiment, *faults, jointly=lambda circuit: False):
    """Return (metadata, chances) of each whole circuit, or else of each of its parts."""
    rows = []
    for circuit in experiment.circuits():
        if jointly(circuit):
            rows.append((circuit.metadata, chances_of(circuit, *faults)))
        else:
            parts = chances_by_part(circuit, *faults)
            rows += [({"label": label}, chances) for label, chances in parts.items()]
    return rows


def estimate_of(experiment, rows, shots, rng=None):
    data = ExperimentData(experiment=experiment)
    for metadata, chances in rows:
        table = shots * chances if rng is None else rng.multinomial(shots, chances)
        counts = {hex(key): float(table[key]) for key in np.flatnonzero(table)}
        data.add_data({"counts": counts, "metadata": metadata})
    experiment.analysis.set_options(fitter="linear")
    return experiment.analysis.estimate(data)


def test_one_circuit_gives_chi_exactly_and_never_reads_or_resets_the_pair():
    channel = random_quantum_channel(2, seed=1)
    experiment = SinglePairDCQD(channel)
    (circuit,) = experiment.circuits()
    read = {circuit.find_bit(item.qubits[0]).index for item in circuit if item.name == "measure"}
    assert read == {2}
    assert "reset" not in circuit.count_ops()
    estimate = estimate_of(experiment, [(circuit.metadata, chances_of(circuit))], 10**6)
    assert np.allclose(estimate.chi, chi_of(channel), atol=1e-9)


def test_two_qubits_on_aer_and_from_their_folder(tmp_path):
    circuit = QuantumCircuit(2)
    circuit.cx(0, 1)
    circuit.rx(0.7, 0)
    experiment = SinglePairDCQD(circuit, target="cx")
    experiment.analysis.set_options(fitter="linear")
    estimate = execute(experiment, 200, 0, out=tmp_path / "run")
    assert np.abs(z_scores(estimate, chi_of(Operator(circuit)))).max() < 4.5  # of 256 entries
    assert within(estimate.process_fidelity, np.cos(0.35) ** 2)
    assert np.array_equal(analyze(tmp_path / "run").chi, estimate.chi)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("gate", "error"),
    [("x", amplitude_damping(0.02)), ("h", amplitude_damping(0.2) & rotation("X", 0.3))],
)
def test_a_faulty_apparatus_is_corrected_with_true_error_bars(gate, error):
    target = Operator.from_label(gate.upper())
    channel = Kraus(target) & error
    experiment = SinglePairDCQD(channel, target=target, calibration="reference")
    # The rounds of a shot are not quite independent, so those that give the fidelity stay joined.
    rows = exact_chances(
        experiment, MISREADS, GATE_FAULT, jointly=lambda circuit: "probe" not in circuit.name
    )
    truth = process_fidelity(channel, target)

    # With no shot noise, what is left is well within the bars of a million shots in all.
    exact = estimate_of(experiment, rows, 36_000)
    assert np.abs(z_scores(exact, chi_of(channel))).max() < 2
    assert within(exact.process_fidelity, truth, sigmas=1)
    assert not within(exact.raw.process_fidelity, truth, sigmas=20)

    rng = np.random.default_rng(0)
    fidelities = [estimate_of(experiment, rows, 1000, rng).process_fidelity for _ in range(40)]
    assert has_unit_scatter([(fidelity.n - truth) / fidelity.s for fidelity in fidelities])


@pytest.mark.slow
def test_an_entangling_gate_is_corrected_without_bias():
    # It meets the polarization of each half of a pair, which no gate on one qubit does.
    channel = Kraus(Operator(CZGate()) & rotation("XY", 0.2))
    experiment = SinglePairDCQD(channel, target="cz", calibration="reference")
    estimate = estimate_of(experiment, exact_chances(experiment, MISREADS, GATE_FAULT), 1000)
    assert np.abs(z_scores(estimate, chi_of(channel))).max() < 1
    assert within(estimate.process_fidelity, np.cos(0.1) ** 2, sigmas=0.5)
    assert not within(estimate.raw.process_fidelity, np.cos(0.1) ** 2, sigmas=20)


@pytest.mark.slow
def test_a_device_gets_a_line_of_three_and_a_plan_that_comes_true():
    experiment = SinglePairDCQD("x", fake("Boston"), [5])
    system, ancilla, meter = experiment.physical_qubits
    assert {(system, meter), (ancilla, meter)} <= set(fake("Boston").coupling_map.get_edges())
    expected = plan(experiment, 60)
    assert (expected.num_circuits, expected.num_calibration_circuits) == (36, 32)
    fidelity = execute(experiment, 60, 0).process_fidelity
    assert within(fidelity, 1)
    # The bar rests on some 20 errors, which know it to a ninth; the rest is the forecast's.
    assert 0.5 < expected.predicted_stderr / fidelity.s < 2


@pytest.mark.slow
def test_a_long_wait_on_a_device_is_corrected_and_an_earlier_run_warns(tmp_path):
    qubit = fake("Boston").target.qubit_properties[5]
    idle = thermal_relaxation_error(qubit.t1, min(qubit.t2, 2 * qubit.t1), 1e-4)
    truth = process_fidelity(idle.to_quantumchannel())
    experiment = SinglePairDCQD("100us", fake("Boston"), [5])
    fidelity = execute(experiment, 150, 0, out=tmp_path / "run").process_fidelity
    assert within(fidelity, truth, sigmas=3)
    assert 0.5 < plan(experiment, 150).predicted_stderr / fidelity.s < 2

    stored = json.loads((tmp_path / "run/run.json").read_text())
    del stored["setup"]["measures_wait"]
    (tmp_path / "run/run.json").write_text(json.dumps(stored))
    with pytest.warns(DCQDWarning, match="ancillas' wait.*not calibrated"):
        assert not within(analyze(tmp_path / "run").process_fidelity, truth, sigmas=3)


@pytest.mark.slow
@pytest.mark.parametrize("angle", [0, np.pi / 2])
def test_an_ancilla_that_relaxes_along_z_or_y_is_corrected_with_true_error_bars(angle):
    turn = rotation("X", angle)
    decay = Kraus(turn.adjoint()) & amplitude_damping(0.2) & turn
    experiment = SinglePairDCQD("20us", calibration="reference")
    # Every delay decays alike, so that is the process too.
    rows = exact_chances(experiment, MISREADS, GATE_FAULT, decay)
    exact = estimate_of(experiment, rows, 4000)
    assert np.abs(z_scores(exact, chi_of(decay))).max() < 1
    rng = np.random.default_rng(0)
    fidelities = [estimate_of(experiment, rows, 1000, rng).process_fidelity for _ in range(40)]
    assert has_unit_scatter([(each.n - process_fidelity(decay)) / each.s for each in fidelities])


@pytest.mark.slow
def test_three_qubits_on_aer():
    circuit = QuantumCircuit(3)
    circuit.ccx(0, 1, 2)
    circuit.rx(1.0, 0)
    experiment = SinglePairDCQD(circuit, target="ccx")
    experiment.analysis.set_options(fitter="linear")
    estimate = execute(experiment, 200, 0)
    # A population that expects three shots may get none, so the largest score says little.
    assert np.mean(np.abs(z_scores(estimate, chi_of(Operator(circuit)))) < 1.96) > 0.93
    assert within(estimate.process_fidelity, np.cos(0.5) ** 2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"backend": "Berlin"}, "no if_else"),
        ({"backend": "Boston", "meter_qubits": [9]}, r"no such lines, with meter_qubits=\[9\]"),
        ({"ancilla_qubits": [1], "meter_qubits": [1]}, "among both"),
        ({"ancilla_qubits": [5]}, "one further qubit"),
        ({"calibration": "full"}, "calibration"),
    ],
)
def test_what_cannot_run_is_refused(arguments, message):
    if "backend" in arguments:
        arguments = arguments | {"backend": fake(arguments["backend"])}
    with pytest.raises(ValueError, match=message):
        SinglePairDCQD("x", physical_qubits=[5], **arguments)

"""Diagnoses of three-level transmons, against the simulator's own account of each gate."""

import re
from copy import deepcopy

import numpy as np
import pytest
from qiskit.circuit.library import CZGate, ECRGate, SXGate, XGate
from qiskit.quantum_info import Choi, average_gate_fidelity
from qiskit_aer.noise import NoiseModel, coherent_unitary_error, depolarizing_error
from uncertainties import ufloat

from dcqd_qiskit import DCQDWarning, diagnose
from tests.transmons import Drift, Faults, Jump, TransmonSampler, listed_zz
from tests.truth import chi_of, fake, has_unit_scatter, rotation, within

PAIR = (5, 6)
CZ = ("cz", PAIR)


def on_transmons(gate, faults, qubits=PAIR, backend=None, **options):
    backend = backend or fake("Boston")
    sampler = TransmonSampler(backend, faults, seed=1)
    diagnosis = diagnose(gate, backend, qubits, sampler=sampler, seed=1, **options)
    return diagnosis, sampler.truth(gate, qubits)


def angle_scores(diagnosis, truth):
    return [(a.n - truth.rotations[label]) / a.s for label, a in diagnosis.rotations.items()]


@pytest.fixture(scope="module")
def rotated_cz():
    """IZ and ZI nearly cancel in a Bell pair, IX is not amplified, and ZZ wraps 15 times over."""
    angles = {"IZ": 0.05, "ZI": -0.04, "IX": 0.02, "ZZ": 0.3}
    return on_transmons(CZGate(), Faults(rotations={CZ: angles}), total_shots=10**6)


@pytest.mark.slow
def test_all_angles_are_found_beside_a_large_one(rotated_cz):
    diagnosis, truth = rotated_cz
    errors = [a.n - truth.rotations[label] for label, a in diagnosis.rotations.items()]
    assert len(errors) == 15 and np.sqrt(np.mean(np.square(errors))) < 5e-4
    assert has_unit_scatter(angle_scores(diagnosis, truth))
    assert within(diagnosis.error_per_gate, truth.error)
    assert diagnosis.error_per_gate.s < 0.02 * truth.error


def test_chi_is_that_of_one_gate(rotated_cz):
    diagnosis, truth = rotated_cz
    assert np.abs(diagnosis.chi - chi_of(truth.channel)).max() < 5e-4
    assert np.abs(chi_of(diagnosis.choi) - diagnosis.chi).max() < 1e-12
    assert 0 < np.abs(diagnosis.chi_stderr).max() < 5e-4


def test_the_budget_adds_up_and_names_the_rotations(rotated_cz):
    diagnosis, _ = rotated_cz
    budget = diagnosis.error_budget()
    assert sum(budget.causes.values()).n == pytest.approx(diagnosis.error_per_gate.n)
    listed = sum(term.infidelity for term in budget.terms) + budget.remainder
    assert listed.n == pytest.approx(1 - diagnosis.process_fidelity.n)
    assert [term.label for term in budget.terms if term.kind == "rotation"] == [
        "ZZ",
        "IZ",
        "ZI",
        "IX",
    ]
    assert "is rotations" in diagnosis.verdict and "recalibrating" in diagnosis.verdict
    # No frame turns the error of a flux-tuned gate, so a pulse after it would not undo IX.
    assert [item.name for item in budget.correction().data] == ["rz", "rz"]


def test_a_copy_keeps_the_correlations(rotated_cz):
    diagnosis, _ = rotated_cz
    totals = [sum(each.error_budget().causes.values()) for each in (diagnosis, deepcopy(diagnosis))]
    assert totals[1].s == pytest.approx(totals[0].s)


def test_a_phase_error_does_not_inflate_the_total():
    faults = Faults(rotations={CZ: {"IZ": 0.02}}, detuning_rms=dict.fromkeys(PAIR, 5e3))
    diagnosis, truth = on_transmons(CZGate(), faults, rotations=False)
    assert within(diagnosis.error_per_gate, truth.error)
    assert diagnosis.error_per_gate.s < 0.03 * truth.error
    assert not diagnosis.rotations
    with pytest.raises(ValueError, match="rotations=True"):
        _ = diagnosis.chi


def test_leakage_is_measured_and_counted():
    faults = Faults(leakage={CZ: 1e-3}, thermal=dict.fromkeys(PAIR, 0.02))
    diagnosis, truth = on_transmons(CZGate(), faults, rotations=False)
    assert diagnosis.leakage_per_gate.n == pytest.approx(1e-3, rel=0.2)
    assert within(diagnosis.error_per_gate, truth.error)
    assert "is leakage" in diagnosis.verdict
    note = re.search(r"the same bit, the leakage is \((\S+) ± (\S+)\)(e-\d)", str(diagnosis.notes))
    shown = ufloat(float(note[1] + note[3]), float(note[2] + note[3]))
    assert within(shown, 1e-3) and shown.s < diagnosis.leakage_per_gate.s


@pytest.mark.parametrize("scale", [0.1, 10])
def test_a_gate_far_from_its_report(scale):
    faults = Faults(gate_error_scale={CZ: scale})
    diagnosis, truth = on_transmons(CZGate(), faults, rotations=False)
    assert within(diagnosis.error_per_gate, truth.error)
    assert diagnosis.error_per_gate.s < 0.2 * truth.error
    assert "times the" in diagnosis.verdict


def test_a_directed_ecr_with_its_listed_zz():
    backend, qubits = fake("Sherbrooke"), (1, 0)
    faults = Faults(zz=listed_zz(backend), rotations={("ecr", qubits): {"XZ": 0.03}})
    diagnosis, truth = on_transmons(ECRGate(), faults, qubits, backend)
    assert within(diagnosis.error_per_gate, truth.error)
    assert has_unit_scatter(angle_scores(diagnosis, truth))
    assert diagnosis.rotations["XZ"].s < 2e-3


@pytest.mark.parametrize(
    ("gate", "faults"),
    [
        (SXGate(), Faults(detuning={5: 30e3}, rotations={("sx", (5,)): {"X": 0.01}})),
        (XGate(), Faults(rotations={("x", (5,)): {"Z": 0.01, "X": -0.01}})),
    ],
    ids=["sx", "x"],
)
def test_a_single_pulse(gate, faults):
    diagnosis, truth = on_transmons(gate, faults, (5,))
    assert within(diagnosis.error_per_gate, truth.error)
    assert diagnosis.error_per_gate.s < 0.05 * truth.error
    assert max(np.abs(angle_scores(diagnosis, truth))) < 4
    assert np.abs(diagnosis.choi.data - Choi(truth.channel).data).max() < 2e-3


def test_a_gate_that_is_no_clifford():
    error = depolarizing_error(0.004, 2).compose(coherent_unitary_error(rotation("ZZ", 0.02).data))
    noise = NoiseModel()
    noise.add_all_qubit_quantum_error(error, "rzz")
    diagnosis = diagnose("rzz(0.5)", noise_model=noise, rotations=False, seed=1)
    assert within(diagnosis.rotations["ZZ"], 0.02) and diagnosis.rotations["ZZ"].s < 1e-3
    assert within(diagnosis.error_per_gate, 1 - average_gate_fidelity(error.to_quantumchannel()))
    assert diagnosis.error_per_gate.s < 3e-4
    assert any("only 7 of its 15" in note for note in diagnosis.notes)


@pytest.mark.slow
def test_a_linear_drift_is_averaged_and_reported():
    faults = Faults(changes=(Drift(Faults(gate_error_scale={CZ: 3})),))
    with pytest.warns(DCQDWarning, match="more frequent after"):
        diagnosis, truth = on_transmons(CZGate(), faults, rotations=False)
    assert within(diagnosis.error_per_gate, truth.error)


def test_a_jump_is_reported():
    faults = Faults(changes=(Jump(Faults(gate_error_scale={CZ: 0.2}), 0.5),))
    with pytest.warns(DCQDWarning, match="less frequent after"):
        diagnosis, truth = on_transmons(CZGate(), faults, rotations=False)
    assert within(diagnosis.error_per_gate, truth.error)


def test_a_gate_too_bad_to_repeat_warns():
    with pytest.warns(DCQDWarning, match=r"Almost nothing is left.*characterize\(\)"):
        on_transmons(CZGate(), Faults(gate_error_scale={CZ: 300}), rotations=False)

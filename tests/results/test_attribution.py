"""A budget names the true cause, or says that it is unexplained."""

import numpy as np
import pytest
from qiskit.circuit.library import CZGate, XGate

from dcqd_qiskit import (
    DCQD,
    DCQDWarning,
    StandardTomography,
    characterize,
    dcqd_design,
    execute,
    optimal_inputs,
    reconstruct,
    report,
)
from dcqd_qiskit.fitting.linear import LinearFit
from tests.transmons import Drift, Faults, TransmonSampler
from tests.truth import chi_of, exact_gate_error, fake, rotation, sample, within

CZ = ("cz", (5, 6))


def pauli_channel_terms(rates, seed=0):
    design = dcqd_design(2)
    counts = sample(design, np.diag([1 - sum(rates), *rates]), 100_000, seed)
    return {term.name: term.size for term in reconstruct(design, counts).error_budget().terms}


@pytest.mark.amplified
def test_a_snapshots_gate_has_depolarizing_and_decay(tmp_path):
    boston = fake("Boston")
    estimate = characterize(CZGate(), boston, [5, 6], 25_000, 7, repetitions=16, out=tmp_path / "a")
    budget = estimate.error_budget()
    assert [term.kind for term in budget.terms] == ["depolarizing", "decay"]
    seconds = boston.target["cz"][5, 6].duration
    qubits = [boston.target.qubit_properties[qubit] for qubit in (5, 6)]
    limit = sum(seconds / (4 * qubit.t1) + seconds / (2 * qubit.t2) for qubit in qubits)
    infidelity = 5 / 4 * exact_gate_error(boston, CZGate(), [5, 6])
    assert within(budget.coherence_share, limit / infidelity)
    assert within(budget.terms[0].infidelity, infidelity - limit)
    page = report(tmp_path / "a").read_text("utf-8")
    assert "Largest error of one repetition: depolarizing" in page
    for text in (str(estimate), str(budget), page):
        assert "depolarizing" in text
        assert "T1 and T2 explain" in text


def test_depolarizing_is_found_beside_a_rotation():
    sampler = TransmonSampler(fake("Boston"), Faults(rotations={CZ: {"ZZ": 0.03}}), seed=1)
    with pytest.warns(DCQDWarning, match="plain repetitions"):
        estimate = characterize(CZGate(), None, [5, 6], 25_000, repetitions=16, sampler=sampler)
    kinds = [term.kind for term in estimate.error_budget().terms]
    assert sorted(kinds) == ["decay", "depolarizing", "rotation"]


def test_a_pauli_is_named_for_what_it_has_above_the_others():
    rates = np.full(15, 1e-3)
    rates[2] += 4e-3
    terms = pauli_channel_terms(rates)
    assert set(terms) == {"depolarizing", "IZ error"}
    assert within(terms["depolarizing"], 15e-3)
    assert within(terms["IZ error"], 4e-3)


def test_noise_on_one_qubit_is_not_depolarizing_of_both():
    names = list(pauli_channel_terms([2e-3] * 3 + [0] * 12))
    assert set(names[:3]) == {"IX error", "IY error", "IZ error"}
    assert "depolarizing" not in names


@pytest.mark.parametrize(
    ("kind", "shots", "faults"),
    [
        (DCQD, 25_000, Faults(leakage={CZ: 1e-3})),
        (StandardTomography, 4000, Faults(leakage={CZ: 1e-3})),
        (DCQD, 25_000, Faults(changes=(Drift(Faults(detuning={5: 1e5, 6: 1e5})),))),
    ],
    ids=["leakage", "leakage without ancillas", "drifting detuning"],
)
def test_leakage_and_drift_are_unexplained(kind, shots, faults):
    experiment = kind(CZGate(), fake("Boston"), [5, 6], repetitions=16)
    sampler = TransmonSampler(fake("Boston"), faults, seed=1)
    with pytest.warns(DCQDWarning):
        estimate = execute(experiment, shots=shots, sampler=sampler)
    names = {term.name for term in estimate.error_budget().terms}
    # The mean of a drifting detuning is a true rotation about z.
    assert names - {"IZ rotation (rad)", "ZI rotation (rad)"} == {"unexplained"}


def test_a_rotation_that_cannot_build_up_is_not_the_gates():
    design = dcqd_design(2)
    counts = sample(design, chi_of(rotation("YZ", 0.1) & rotation("ZZ", 0.1)), 25_000, 0)
    with pytest.warns(DCQDWarning, match="diagnose"):
        estimate = reconstruct(design, counts, target=CZGate(), repetitions=16)
    assert "YZ" not in [term.label for term in estimate.error_budget().terms]
    assert estimate.error_budget().terms[0].label == "ZZ"


@pytest.mark.parametrize("elements", [pytest.param("all", marks=pytest.mark.slow), "populations"])
def test_an_unresolved_error_has_an_upper_limit(elements, tmp_path):
    gate = CZGate() if elements == "all" else XGate()
    qubits = [5, 6][: gate.num_qubits]
    options = {"seed": 0, "elements": elements, "out": tmp_path / "run"}
    estimate = characterize(gate, fake("Boston"), qubits, **options)
    error = estimate.error_per_gate
    limit = max(error.n, 0) + 1.645 * error.s
    for text in (str(estimate), report(tmp_path / "run").read_text("utf-8")):
        assert f"not resolved: its upper limit is {limit:.2g}" in text
        assert "diagnose()" in text
        assert "agrees with" not in text


def test_a_noiseless_run_has_a_limit_and_no_warning_and_a_resolved_one_neither():
    noiseless = characterize(XGate(), seed=0)
    assert "not resolved" in str(noiseless)
    assert not noiseless.warnings
    design = dcqd_design(1)
    assert not reconstruct(design, sample(design, np.diag([0.9, 0.1, 0, 0]), 4000, 0)).notes


def test_the_limit_is_worked_out_only_when_the_notes_are_read(monkeypatch):
    design = dcqd_design(1)
    counts = sample(design, np.diag([1.0, 0, 0, 0]), 4000, 0)
    with monkeypatch.context() as patch:
        patch.delattr(LinearFit, "stderr")
        estimate = reconstruct(design, counts, "linear")
        assert estimate.chi[0, 0] == pytest.approx(1)
    (note,) = estimate.notes
    assert "not resolved" in note


def test_the_word_identity_is_a_target_like_its_matrix():
    assert optimal_inputs(target="identity") == optimal_inputs(target=np.eye(2))

"""Error budgets, their exports, and comparing runs."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from distributed import Client
from qiskit import QuantumCircuit
from qiskit.circuit.library import CZGate
from qiskit.quantum_info import Operator, Pauli, SuperOp, process_fidelity
from qiskit_aer.noise import amplitude_damping_error, coherent_unitary_error, pauli_error

from dcqd_qiskit import (
    DeviceSurvey,
    characterize,
    compare,
    dcqd_design,
    execute,
    progress,
    reconstruct,
    to_pauli_lindblad,
    to_quantum_error,
)
from dcqd_qiskit.fitting import likelihood
from tests.truth import chi_of, depolarized, fake, planted_noise, rotation, sample, within

GAMMA = 0.002


def faulty_cz():
    circuit = QuantumCircuit(2)
    circuit.cz(0, 1)
    circuit.append(
        coherent_unitary_error((rotation("IZ", 0.02) & rotation("ZZ", 0.03)).data), [0, 1]
    )
    circuit.append(amplitude_damping_error(GAMMA), [1])
    return circuit


def measure(circuit, seed):
    """Measure through the apparatus of a snapshot, whose own CZ on (5, 6) is made perfect."""
    noise = planted_noise(fake("Boston"), [5, 6], [4, 7], readout=(0.005, 0.03))
    noise._local_quantum_errors["cz"].pop((5, 6))
    return characterize(
        circuit,
        fake("Boston"),
        [5, 6],
        100_000,
        seed,
        target=CZGate(),
        repetitions=9,
        noise_model=noise,
    )


@pytest.fixture(scope="module")
def before():
    return measure(faulty_cz(), 0)


def test_planted_errors_are_recovered_with_no_false_term(before):
    budget = before.error_budget()
    terms = {(term.kind, term.label): term for term in budget.terms}
    assert {("rotation", "IZ"), ("rotation", "ZZ"), ("relaxation", "ZI")} == set(terms)
    assert within(terms["rotation", "IZ"].size, 0.02, sigmas=3)
    assert within(terms["rotation", "ZZ"].size, 0.03, sigmas=3)
    assert within(terms["relaxation", "ZI"].size, GAMMA, sigmas=3)
    assert within(terms["rotation", "ZZ"].frequency, 0.03 / (2 * np.pi * 68e-9))
    assert within(budget.remainder, 0)
    assert within(budget.infidelity, 1 - process_fidelity(SuperOp(faulty_cz()), Operator(CZGate())))
    assert sum(
        term.share.n for term in budget.terms
    ) + budget.remainder.n / budget.infidelity.n == pytest.approx(1)


def test_the_correction_improves_the_gate_as_predicted(before):
    budget = before.error_budget()
    after = measure(faulty_cz().compose(budget.correction()), 1)
    assert within(1 - after.error_budget().infidelity - budget.corrected_fidelity, 0, sigmas=3)
    changes = compare(before, after).changes
    assert within(changes["IZ rotation (rad)"], -0.02)
    assert set(changes) <= {
        "IZ rotation (rad)",
        "coherent_error_per_gate",
        "error_per_gate",
        "process_fidelity",
        "average_gate_fidelity",
    }
    assert not compare(before, measure(faulty_cz(), 2)).changes


def test_a_perfect_gate_lists_nothing():
    design, chi = dcqd_design(2), chi_of(CZGate())
    fits = (
        reconstruct(design, sample(design, chi, 4000, s), "linear", target=CZGate())
        for s in range(150)
    )
    # One run in a hundred lists a term by chance; seven of 150 would happen once in a thousand.
    assert sum(len(fit.error_budget().terms) for fit in fits) < 7
    with pytest.raises(ValueError, match="Check the target"):
        reconstruct(design, sample(design, chi, 4000, 0)).error_budget()


def test_the_aer_error_reproduces_the_process_without_the_fits_bias():
    process = SuperOp(rotation("ZX", 0.2)).dot(depolarized(CZGate(), 0.02))
    estimate = characterize(process, target=CZGate(), shots=50_000, seed=0)
    rebuilt = SuperOp(CZGate()) & to_quantum_error(estimate).to_quantumchannel()
    assert process_fidelity(rebuilt, Operator(CZGate())) == pytest.approx(
        estimate.process_fidelity.n, abs=1e-3
    )
    assert np.abs(chi_of(rebuilt) - chi_of(process)).max() < 4 * np.abs(estimate.chi_stderr).max()


@pytest.mark.parametrize("elements", ["all", "populations"])
def test_the_pauli_lindblad_model_of_one_repetition(elements):
    error = pauli_error([("XZ", 0.01), ("IY", 0.004), ("II", 0.986)])
    model = to_pauli_lindblad(
        characterize(error, repetitions=4, shots=10**6, seed=0, elements=elements)
    )
    rates = {term.qubit_sparse_pauli.to_pauli(): term.rate for term in model}
    sigma = np.sqrt(0.04 / 10**6) / 4
    assert rates.pop(Pauli("XZ")) == pytest.approx(-np.log(0.98) / 2, abs=5 * sigma)
    assert rates.pop(Pauli("IY")) == pytest.approx(-np.log(0.992) / 2, abs=5 * sigma)
    assert sum(rates.values()) < 5 * sigma


def test_results_do_not_depend_on_the_executor():
    design = dcqd_design(2)
    counts = sample(design, chi_of(CZGate()), 1000, 0)
    survey = DeviceSurvey(fake("Boston"), [5, 6, 7])
    expected = (
        reconstruct(design, counts, bootstrap=200).chi_stderr,
        execute(survey, seed=0).facts()["gates"],
    )
    cluster = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "n_workers": 1,
        "threads_per_worker": 1,
    }
    with Client(**cluster) as client, ThreadPoolExecutor(2) as threads:
        for executor in (client.get_executor(), threads):
            assert np.allclose(
                reconstruct(design, counts, bootstrap=200, executor=executor).chi_stderr,
                expected[0],
            )
            survey.analysis.set_options(executor=executor)
            for gate, wanted in zip(
                execute(survey, seed=0).facts()["gates"], expected[1], strict=True
            ):
                assert gate["error_per_gate"] == pytest.approx(wanted["error_per_gate"])


def test_a_long_fit_shows_progress_and_can_be_interrupted(monkeypatch, caplog):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    design = dcqd_design(2)
    counts = sample(design, chi_of(CZGate()), 1000, 0)
    with caplog.at_level("INFO", "dcqd_qiskit"):
        reconstruct(design, counts)
    assert "Likelihood fit: step 1" in caplog.text

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(likelihood.ChoiModel, "pull_back", interrupt)
    with pytest.raises(KeyboardInterrupt):
        reconstruct(design, counts)

"""Scripts for qiskit-experiments' ``ProcessTomography`` run with ours in its place."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm3, transpile
from qiskit.circuit.library import CXGate, RXGate, XGate
from qiskit.quantum_info import Choi, Operator, process_fidelity, random_unitary
from qiskit_aer import AerSimulator
from qiskit_experiments.framework import ParallelExperiment
from qiskit_experiments.library.tomography import ProcessTomographyAnalysis, basis, fitters

from dcqd_qiskit import (
    DCQD,
    DCQDWarning,
    GateDiagnosis,
    LocalNoise,
    StandardTomography,
    analyze,
    characterize,
    execute,
)
from tests.truth import fake, within

either = pytest.mark.parametrize("tomography", [DCQD, StandardTomography])


def row(data, name):
    return data.block_for_results().analysis_results(name, dataframe=True).iloc[0]


@either
@pytest.mark.filterwarnings("ignore:Not every qubit")
def test_the_steps_of_the_manuals_example(tomography):
    circuit = QuantumCircuit(2)
    circuit.h(0)
    circuit.s(0)
    circuit.cx(0, 1)
    backend = AerSimulator.from_backend(fake("Perth"))
    data = tomography(circuit).run(backend=backend, shots=1000, seed_simulator=100, memory=True)
    state = row(data, "state")
    # The snapshot's CX costs 1 %, and a physical fit of so few shots a few more.
    assert process_fidelity(state.value, Operator(circuit), require_tp=False) > 0.9
    assert state.eigvals == pytest.approx(np.linalg.eigvalsh(state.value.data)[::-1])
    assert state.trace == pytest.approx(4)
    assert row(data, "completely_positive").value
    assert row(data, "trace_preserving").value


@either
def test_the_defaults_may_be_spelt_out_and_the_fitters_are_mapped(tomography):
    unitary = random_unitary(2, seed=1)
    experiment = tomography(
        unitary,
        analysis="default",
        target="default",
        preparation_basis=basis.PauliPreparationBasis(),
        measurement_basis=basis.PauliMeasurementBasis(),
    )
    data = experiment.run(AerSimulator(), seed_simulator=1, analysis=None).block_for_results()
    for given, ours in [
        ("linear_inversion", "projected"),
        ("cvxpy_gaussian_lstsq", "lstsq"),
        (fitters.cvxpy_linear_lstsq, "lstsq"),
    ]:
        experiment.analysis.set_options(fitter=given, target_bootstrap_samples=9, extra={"lot": 3})
        state = row(experiment.analysis.run(data, replace_results=True), "state")
        assert (state.fitter, state.lot) == (ours, 3)
        assert Choi(state.value).is_cp()
        assert within(row(data, "process_fidelity").value, 1)
    experiment.analysis.set_options(fitter="linear_inversion", rescale_positive=False)
    assert experiment.analysis.estimate(data).fitter == "linear"


@either
def test_a_target_that_is_an_option_of_the_analysis_counts_everywhere(tomography, tmp_path):
    analysis = ProcessTomographyAnalysis()
    analysis.set_options(target=Operator(XGate()))
    experiment = tomography(RXGate(np.pi / 2), analysis=analysis)
    data = experiment.run(seed_simulator=1)
    assert within(row(data, "process_fidelity").value, 0.5)
    assert within(execute(experiment, seed=1, out=tmp_path).process_fidelity, 0.5)
    assert within(analyze(tmp_path).process_fidelity, 0.5)
    experiment.analysis.set_options(target=Operator(RXGate(-np.pi / 2)))
    assert within(experiment.analysis.estimate(data).process_fidelity, 0)


@either
def test_without_an_analysis_the_data_can_be_analyzed_later(tomography):
    data = tomography("x", analysis=None).run(seed_simulator=1).block_for_results()
    assert data.analysis_results(dataframe=True).empty
    estimate = analyze(data, fitter="linear_inversion")
    assert within(estimate.process_fidelity, 1)
    assert estimate.fitter == "projected"


def test_gates_in_parallel_are_told_apart_by_their_components():
    parts = [StandardTomography(RXGate(q), physical_qubits=(q,), target="id") for q in range(2)]
    data = ParallelExperiment(parts).run(AerSimulator(seed_simulator=1), backend_run=True)
    rows = data.block_for_results().analysis_results("process_fidelity", dataframe=True)
    (fidelity,) = rows[rows.components.apply(lambda qubits: qubits == ["Q1"])].value
    assert within(fidelity, np.cos(0.5) ** 2)


def test_six_inputs_are_prepared_and_other_bases_warn():
    experiment = StandardTomography("h", preparation_basis=basis.Pauli6PreparationBasis())
    assert len(experiment.circuits()) == 18
    assert within(execute(experiment, seed=1).process_fidelity, 1)
    own = basis.LocalPreparationBasis("tilted", [RXGate(angle) for angle in range(4)])
    with pytest.warns(DCQDWarning, match="'tilted' is not used"):
        DCQD("h", preparation_basis=own)
    with pytest.raises(ValueError, match="postselect="):
        DCQD("h", conditional_circuit_clbits=True)


def test_a_transpiled_circuit_runs_on_its_own_qubits_in_their_order():
    circuit = QuantumCircuit(2)
    circuit.cx(0, 1)
    wide = transpile(circuit, fake("ManilaV2"), initial_layout=[2, 1], scheduling_method="alap")
    for target in (None, CXGate(), wide):
        estimate = characterize(wide, seed=1, target=target, fitter="linear")
        assert estimate.physical_qubits == (2, 1)
        assert within(estimate.process_fidelity, 1)
        assert within(estimate.fidelity_to(CXGate()), 1)


@pytest.mark.parametrize("experiment", [DCQD, StandardTomography, GateDiagnosis, LocalNoise])
def test_a_circuit_as_wide_as_the_device_runs_where_it_acts(experiment):
    addressed = qasm3.loads('OPENQASM 3; include "stdgates.inc"; cz $5, $6;')
    wide = QuantumCircuit(156)
    wide.cz(5, 6)
    wide.barrier()
    for circuit, qubits in [(addressed, None), (wide, None), (wide, [5, 6])]:
        assert experiment(circuit, physical_qubits=qubits).physical_qubits[:2] == (5, 6)


def test_an_idle_qubit_stays_in_a_circuit_that_can_run_as_it_is():
    circuit = QuantumCircuit(5)
    circuit.x(3)
    assert DCQD(circuit, elements="populations").num_qubits == 10
    assert LocalNoise(circuit, fake("ManilaV2")).num_qubits == 5
    assert DCQD(circuit, fake("ManilaV2")).physical_qubits[0] == 3
    with pytest.raises(ValueError, match=r"acts only on \[3\]"):
        DCQD(circuit, physical_qubits=[1])

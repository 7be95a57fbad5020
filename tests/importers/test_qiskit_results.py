"""Qiskit's result objects, and their dumps."""

import json

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.primitives import DataBin, PrimitiveResult, SamplerPubResult
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import SamplerV2
from qiskit_experiments.framework import BatchExperiment, ExperimentEncoder
from qiskit_experiments.library import ProcessTomography
from qiskit_experiments.library.tomography.basis import Pauli6PreparationBasis
from qiskit_ibm_runtime import RuntimeEncoder

from dcqd_qiskit import DCQD, DCQDWarning, StandardTomography, analyze
from tests.importers.simulate import saved
from tests.truth import chi_of, within, z_scores

RUN = {"shots": 300, "backend_run": True, "seed_simulator": 1}


def gate(count=2):
    """Its idle register moves the bits of the tomography, and is sorted after theirs."""
    circuit = QuantumCircuit(count)
    circuit.add_register(ClassicalRegister(1, "flag"))
    circuit.sx(0)
    circuit.s(0)
    if count == 2:
        circuit.cx(0, 1)
    return circuit


def is_right(source, count=2):
    estimate = analyze(source, fitter="linear")
    return np.abs(z_scores(estimate, chi_of(gate(count)))).max() < 4.5


@pytest.fixture(scope="module")
def circuits():
    return ProcessTomography(gate(), AerSimulator())._transpiled_circuits()


def test_a_result_and_its_dumps(circuits, tmp_path):
    result = AerSimulator().run(circuits, shots=300, seed_simulator=1).result()
    assert is_right(result)
    assert is_right(result.to_dict())
    assert is_right(saved(tmp_path, json.dumps(result.to_dict(), default=str)))
    assert is_right(saved(tmp_path, json.dumps(result, cls=RuntimeEncoder)))


def test_a_samplers_result_with_its_registers_in_any_order(circuits, tmp_path):
    result = SamplerV2(seed=1).run(circuits, shots=300).result()
    ordered = PrimitiveResult(
        SamplerPubResult(DataBin(**dict(sorted(pub.data.items()))), pub.metadata) for pub in result
    )
    for each in (result, ordered):
        assert is_right(each)
        assert is_right(saved(tmp_path, json.dumps(each, cls=RuntimeEncoder)))


@pytest.mark.parametrize("options", [{}, {"preparation_basis": Pauli6PreparationBasis()}])
def test_the_dumps_of_experiment_data(options, tmp_path):
    experiment = ProcessTomography(gate(1), AerSimulator(), **options)
    data = experiment.run(analysis=None, **RUN).block_for_results()
    assert is_right(data.data(), 1)
    assert is_right(saved(tmp_path, json.dumps(data.data())), 1)
    assert is_right(saved(tmp_path, json.dumps(data, cls=ExperimentEncoder)), 1)


def test_a_child_of_a_batch_warns_that_it_has_no_target():
    circuit = QuantumCircuit(1)
    circuit.x(0)
    experiments = [ProcessTomography(circuit, physical_qubits=[3]), ProcessTomography(gate(1))]
    data = BatchExperiment(experiments, AerSimulator(), flatten_results=False).run(**RUN)
    child = data.block_for_results().child_data(0)
    with pytest.warns(DCQDWarning, match="do not hold their experiment's target"):
        analyze(child, fitter="linear")
    estimate = analyze(child, fitter="linear", target="x")
    assert within(estimate.process_fidelity, 1)
    assert estimate.physical_qubits == (3,)
    with pytest.raises(ValueError, match="several experiments"):
        analyze(data)


def test_circuits_that_carry_their_own_settings():
    circuits = StandardTomography("h", calibration="readout").circuits()
    result = AerSimulator().run(circuits, shots=300, seed_simulator=1).result()
    expected = analyze(result, fitter="linear", target="h")
    assert within(expected.process_fidelity, 1)
    assert expected.raw is not None
    for each in result.results:
        words = each.header["metadata"]["label"].split()
        each.header["metadata"] = dict(zip(("prep", "basis"), words[1:], strict=False))
    result.results = [each for each in result.results if len(each.header["metadata"]) == 2]
    assert np.allclose(analyze(result, fitter="linear").chi, expected.raw.chi)


def test_results_that_do_not_say_what_was_measured_are_refused():
    circuit = QuantumCircuit(1)
    circuit.measure_all()
    with pytest.raises(ValueError, match="circuit 0: its metadata do not say"):
        analyze(AerSimulator().run(circuit).result())
    with pytest.raises(ValueError, match="Give the run's folder"):
        analyze(DCQD("x").run(seed_simulator=1, analysis=None).block_for_results().data())

"""`CorrectRotations` gains what was predicted, once, and says when it cannot."""

import copy
from dataclasses import replace
from datetime import timedelta
from functools import cache

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import RZGate
from qiskit.quantum_info import (
    Operator,
    SparsePauliOp,
    Statevector,
    process_fidelity,
    state_fidelity,
)
from qiskit.transpiler import PassManager
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, coherent_unitary_error
from samplomatic import Twirl
from scipy.linalg import expm

from dcqd_qiskit import (
    CorrectRotations,
    DCQDWarning,
    DeviceSurvey,
    diagnose,
    diagnose_circuit,
    execute,
)
from tests.truth import fake

# By gate, the angles after it. The rightmost letter is on the lower qubit.
PLANTED = {(1, 2): {"IZ": 0.04, "ZI": -0.03, "ZZ": 0.02}, (2, 3): {"IZ": 0.05, "XI": 0.01}}
QUBITS = [1, 2, 3]


def error_of(gate):
    return Operator(expm(-0.5j * SparsePauliOp.from_list(list(PLANTED[gate].items())).to_matrix()))


@cache
def noise_model():
    model = NoiseModel(["cz", "sx", "x", "rz"])
    for gate in PLANTED:
        model.add_quantum_error(coherent_unitary_error(error_of(gate)), "cz", gate)
        reverse = coherent_unitary_error(error_of(gate).reverse_qargs())
        model.add_quantum_error(reverse, "cz", gate[::-1])
    return model


def trotter(steps=3):
    circuit = QuantumCircuit(4)
    circuit.sx(QUBITS)
    for _ in range(steps):
        circuit.cz(2, 1)
        circuit.cz(2, 3)
    return circuit


def with_errors(circuit):
    noisy = circuit.copy_empty_like()
    for item in circuit.data:
        noisy.append(item)
        if item.name == "cz":
            gate = tuple(sorted(circuit.find_bit(wire).index for wire in item.qubits))
            noisy.unitary(error_of(gate), gate)
    return noisy


def fidelity(circuit, ideal):
    return process_fidelity(Operator(with_errors(circuit)), Operator(ideal))


def correct(circuit, *results, **options):
    return PassManager(CorrectRotations(*results, **options)).run(circuit)


def turns(circuit):
    """The sum of the rz on each wire that has any."""
    total = {}
    for item in circuit.data:
        if item.name == "rz":
            wire = circuit.find_bit(item.qubits[0]).index
            total[wire] = total.get(wire, 0) + item.params[0]
    return total


def with_origin(result, **changes):
    changed = copy.copy(result)
    context = result._record.context
    origin = replace(context.origin, **changes)
    changed._record = replace(result._record, context=replace(context, origin=origin))
    return changed


def aged(result, hours):
    run = result._record.origin.run
    return with_origin(result, run=replace(run, started=run.started - timedelta(hours=hours)))


@pytest.fixture(scope="module")
def backend():
    return AerSimulator(noise_model=noise_model())


@pytest.fixture(scope="module")
def diagnosis(backend):
    return diagnose("cz", backend, [2, 1], seed=1)


@pytest.fixture(scope="module")
def noise(backend):
    return diagnose_circuit(trotter(), backend, seed=1, probes="product")


@pytest.fixture(scope="module")
def survey():
    experiment = DeviceSurvey(fake("Boston"), QUBITS, rotations=True)
    return execute(experiment, seed=1, noise_model=noise_model())


@pytest.mark.parametrize("operands", [(1, 2), (2, 1)])
def test_a_diagnosed_gate_gains_what_its_budget_says(diagnosis, operands):
    circuit = QuantumCircuit(3)
    circuit.cz(*operands)
    gained = fidelity(correct(circuit, diagnosis), circuit) - fidelity(circuit, circuit)
    predicted = diagnosis.error_budget().gain * 5 / 4
    assert abs(gained - predicted.n) < 4 * predicted.s < gained / 4


def test_a_diagnosed_circuit_gains_what_its_budget_says(noise):
    circuit = trotter()
    before, after = (
        state_fidelity(Statevector(with_errors(each)), Statevector(circuit))
        for each in (circuit, correct(circuit, noise))
    )
    predicted = noise.error_budget().correction_gain
    assert abs(after - before - predicted.n) < 4 * predicted.s < (after - before) / 2


def test_a_survey_corrects_every_gate(survey):
    found = turns(correct(trotter(1), survey))
    stderr = max(gate.rotations[label].s for gate in survey.gates for label in ("IZ", "ZI"))
    assert found == pytest.approx({1: -0.04, 2: 0.03 - 0.05}, abs=4 * np.sqrt(2) * stderr)


def test_each_gate_is_corrected_by_one_result_only(noise, diagnosis, survey):
    other = with_origin(survey, backend=noise._record.origin.backend)
    assert correct(trotter(), diagnosis, noise, other) == correct(trotter(), noise)


def test_the_latest_result_of_a_gate_is_used(diagnosis, survey):
    survey = with_origin(survey, backend=diagnosis._record.origin.backend)
    circuit = QuantumCircuit(3)
    circuit.cz(1, 2)
    assert correct(circuit, survey, aged(diagnosis, 1)) == correct(circuit, survey)
    assert correct(circuit, aged(survey, 1), diagnosis) == correct(circuit, diagnosis)
    assert correct(circuit, survey) != correct(circuit, diagnosis)


def test_an_idle_qubit_is_corrected_unless_it_has_been_read(noise):
    layer = noise.layers[0]
    detuned = copy.copy(noise)
    angle = layer.rotations["Z", (1,)]
    detuned.layers = [replace(layer, rotations={("Z", (3,)): angle})]
    circuit = QuantumCircuit(4, 1)
    circuit.cz(1, 2)
    assert turns(correct(circuit, detuned)) == {3: -angle.n}
    circuit.measure(3, 0)
    assert turns(correct(circuit, detuned)) == {}


@pytest.mark.parametrize("handled", ["as it is", "optimized", "composed"])
def test_nothing_is_corrected_twice(diagnosis, handled):
    once = correct(trotter(), diagnosis)
    if handled == "optimized":
        once.rz(0.3, 1)
        once = transpile(once, basis_gates=["cz", "rz", "sx"], optimization_level=1)
    if handled == "composed":
        once = QuantumCircuit(4).compose(once)
    with pytest.warns(DCQDWarning, match="has been corrected before"):
        assert correct(once, diagnosis) == once


def test_a_second_pass_corrects_the_gates_that_the_first_did_not_know(diagnosis, survey):
    circuit = trotter(1)
    with pytest.warns(DCQDWarning, match="has been corrected before"):
        twice = correct(correct(circuit, diagnosis), survey)
    assert twice.count_ops()["rz"] == 3
    assert circuit.metadata == {}


def test_an_old_result_warns(diagnosis):
    with pytest.warns(DCQDWarning, match="is 50 hours old"):
        correct(trotter(), aged(diagnosis, 50))
    correct(trotter(), aged(diagnosis, 50), max_hours=72)


def test_a_result_of_another_backend_warns(diagnosis, survey):
    with pytest.warns(DCQDWarning, match="another backend than ibm_boston"):
        correct(trotter(), survey, backend="ibm_boston")
    with pytest.warns(DCQDWarning, match="another backend than fake_boston"):
        correct(trotter(), survey, diagnosis)
    correct(trotter(), survey, backend=fake("Boston"))


def test_a_result_that_corrects_nothing_warns(diagnosis):
    circuit = QuantumCircuit(2)
    circuit.cz(0, 1)
    with pytest.warns(DCQDWarning, match="are not in this circuit"):
        assert correct(circuit, diagnosis) == circuit
    assert turns(correct(circuit, diagnosis, physical_qubits=[1, 2])).keys() == {0, 1}
    without = execute(DeviceSurvey(fake("Boston"), [0, 1]), seed=1)
    with pytest.warns(DCQDWarning, match="has no rotations"):
        correct(circuit, without)


@pytest.mark.slow
def test_only_the_diagnosed_angle_of_a_fractional_gate_is_corrected():
    model = NoiseModel(["rx", "sx", "x", "rz"])
    model.add_quantum_error(coherent_unitary_error(RZGate(0.05).to_matrix()), "rx", [0])
    gate = QuantumCircuit(1)
    gate.rx(np.pi / 2, 0)
    diagnosis = diagnose(gate, AerSimulator(noise_model=model), [0], seed=1)
    circuit = gate.copy()
    circuit.rx(1.0, 0)
    assert [item.name for item in correct(circuit, diagnosis).data] == ["rx", "rz", "rx"]


def test_blocks_are_kept_and_corrected_within(diagnosis):
    circuit = QuantumCircuit(3, 1)
    with circuit.box():
        circuit.cz(1, 2)
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.cz(2, 1)
    corrected = correct(circuit, diagnosis)
    assert corrected.count_ops() == circuit.count_ops()
    for item in corrected.data:
        if item.is_control_flow():
            block = item.operation.blocks[0]
            outer = {corrected.find_bit(item.qubits[k]).index: v for k, v in turns(block).items()}
            assert outer == turns(correct(trotter(1), diagnosis))


def test_a_gate_of_ones_own_is_not_taken_for_the_librarys(diagnosis):
    own = QuantumCircuit(2, name="cz")
    own.h(1)
    own.cx(0, 1)
    own.h(1)
    circuit = QuantumCircuit(3)
    circuit.append(own.to_gate(), [1, 2])
    with pytest.warns(DCQDWarning, match="are not in this circuit"):
        assert "rz" not in correct(circuit, diagnosis).count_ops()


@pytest.mark.slow
def test_a_diagnosed_circuit_named_cz_does_not_correct_the_librarys():
    own = QuantumCircuit(2, name="cz")
    own.cz(0, 1)
    own.rz(0.05, 0)
    of_own = diagnose(own, None, [1, 2], target="cz", seed=1)
    with pytest.warns(DCQDWarning, match="are not in this circuit"):
        assert correct(trotter(), of_own) == trotter()


def test_a_twirled_box_is_left_alone(diagnosis):
    circuit = QuantumCircuit(3)
    with circuit.box([Twirl()]):
        circuit.cz(1, 2)
    with pytest.warns(DCQDWarning, match="Either twirl the circuit or correct it"):
        assert correct(circuit, diagnosis) == circuit


def test_transpiled_circuits_keep_their_layout_and_stay_native(survey):
    circuit = QuantumCircuit(2)
    circuit.cx(0, 1)
    circuit.measure_all()
    placed = transpile(circuit, fake("Boston"), initial_layout=[2, 1], optimization_level=1)
    first, second = correct([placed, placed], survey)
    assert first == second
    called = CorrectRotations(survey)(placed)
    assert called.data == first.data
    assert called.layout.final_index_layout() == [2, 1]
    assert first.count_ops() == placed.count_ops() | {"rz": placed.count_ops()["rz"] + 2}


def test_bad_arguments_are_refused(diagnosis):
    with pytest.raises(ValueError, match="needs a result"):
        CorrectRotations()
    with pytest.raises(ValueError, match="each as an argument of its own"):
        CorrectRotations([diagnosis])
    with pytest.raises(ValueError, match="names 2 qubits, and the circuit has 4"):
        correct(trotter(), diagnosis, physical_qubits=[1, 2])

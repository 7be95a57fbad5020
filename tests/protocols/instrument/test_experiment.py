"""Measurements and resets with planted errors, seen through a noisy apparatus."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Chi, Kraus, SuperOp
from qiskit.transpiler import TransformationPass
from qiskit_aer.noise import NoiseModel, amplitude_damping_error

from dcqd_qiskit import DCQDWarning, InstrumentDCQD, analyze, execute, plot, report
from dcqd_qiskit.designs.reported import coherence, readout_rates
from tests.dynamic import PROJECTORS, faulty_measurement, flip, noisy_apparatus
from tests.helpers import rows
from tests.truth import chi_of, fake, within

PLANTED = 0.01
SHOTS = 10**6


@pytest.fixture(scope="module")
def measured(tmp_path_factory):
    return execute(
        InstrumentDCQD(faulty_measurement(PLANTED)),
        seed=1,
        total_shots=SHOTS,
        noise_model=noisy_apparatus(readout=(PLANTED, PLANTED)),
        out=tmp_path_factory.mktemp("run"),
    )


def test_planted_errors_of_one_percent_are_found_to_a_fifth_of_that(measured):
    for chance in (
        *measured.assignment_errors,
        *measured.flip_probabilities,
        measured.dephasing[1],
    ):
        assert within(chance, PLANTED)
        assert chance.s < 0.001
    assert within(measured.non_demolition, (1 - PLANTED) ** 2)
    assert within(measured.rotation[1], PLANTED)
    assert measured.rotation[1].s < 0.001
    assert within(measured.conditional_rotation[1], 0)
    assert not within(measured.raw.flip_probabilities[0], PLANTED)
    assert measured.reset_errors is None


def test_each_outcome_has_its_chi_and_they_sum_to_a_channel(measured):
    after = faulty_measurement(PLANTED)
    del after.data[0]
    for outcome, chances in enumerate(([1 - PLANTED, PLANTED], [PLANTED, 1 - PLANTED])):
        parts = zip(chances, PROJECTORS, strict=True)
        reading = Kraus([np.sqrt(chance) * np.kron(np.eye(2), part) for chance, part in parts])
        truth = chi_of(SuperOp(reading).compose(SuperOp(after)))
        error = measured.chi[outcome] - truth
        stderr = measured.chi_stderr[outcome]
        # Of 512 parts, chance takes one past 4.5σ once in 300 runs.
        assert (np.abs(error.real) <= 4.5 * stderr.real).all()
        assert (np.abs(error.imag) <= 4.5 * stderr.imag + 1e-12).all()
        # Projecting on a convex set that holds the truth can only bring an estimate nearer.
        assert np.linalg.norm(measured.physical_chi[outcome] - truth) < np.linalg.norm(error)
    assert Chi(4 * measured.chi.sum(axis=0)).is_tp()
    assert all(choi.is_cp() for choi in measured.chois)
    assert (measured.chois[0] + measured.chois[1]).is_cptp()


@pytest.mark.slow
def test_the_folder_the_figures_and_the_report(measured):
    raw = analyze(measured.folder, calibration="none")
    assert raw.non_demolition.n == pytest.approx(measured.raw.non_demolition.n)
    assert plot(measured).axes[0].get_yticklabels()[0].get_text() == "|0⟩ is read as 1"
    assert plot(measured, "chi").axes[3].get_title() == "Outcome 1: Re χ"
    assert "non-demolition" in report(measured).read_text("utf-8")


def test_a_bad_preparation_is_no_assignment_error_and_an_early_decay_is_one():
    circuit = QuantumCircuit(1, 1)
    circuit.append(amplitude_damping_error(PLANTED), [0])
    circuit.measure(0, 0)
    noise = noisy_apparatus(readout=(0, 0), excited=PLANTED)
    estimate = execute(InstrumentDCQD(circuit), seed=1, total_shots=SHOTS, noise_model=noise)
    for pair in (estimate.assignment_errors, estimate.flip_probabilities):
        assert within(pair[0], 0)
        assert within(pair[1], PLANTED)
        assert pair[1].s < 0.002
    assert not within(estimate.raw.assignment_errors[0], 0)


@pytest.mark.slow
def test_a_reset_by_feed_forward_inherits_the_assignment_errors():
    circuit = QuantumCircuit(1, 1)
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.x(0)
    noise = noisy_apparatus(readout=(PLANTED, 3 * PLANTED))
    estimate = execute(InstrumentDCQD(circuit), seed=1, total_shots=SHOTS, noise_model=noise)
    assert within(estimate.reset_errors[0], PLANTED)
    assert within(estimate.reset_errors[1], 3 * PLANTED)
    assert estimate.non_demolition is None


def test_a_planted_error_of_a_reset():
    experiment = InstrumentDCQD("reset")
    noise = noisy_apparatus()
    noise.add_quantum_error(flip("X", PLANTED), "reset", [0])
    estimate = execute(experiment, seed=1, total_shots=SHOTS, noise_model=noise)
    assert estimate.chi.shape == (1, 4, 4)
    assert within(estimate.figures()["reset_error"], PLANTED)
    assert estimate.figures()["reset_error"].s < 0.001


@pytest.mark.slow
@pytest.mark.parametrize("name", ["measure_2", "reset_2"])
def test_a_snapshots_instructions_with_echoed_ancillas(name):
    backend = fake("Boston")
    experiment = InstrumentDCQD(name, backend, [5, 6])
    setting = next(circuit for circuit in experiment.circuits() if circuit.name == "setting 0")
    assert name in setting.count_ops()
    assert setting.count_ops()["x"] == 4
    estimate = execute(experiment, seed=1, total_shots=SHOTS)
    seconds = backend.target[name][(5,)].duration
    assert within(estimate.dephasing[6], -np.expm1(-seconds / coherence(backend.target, 6)[1]) / 2)
    if name.startswith("measure"):
        assert all(map(within, estimate.assignment_errors, readout_rates(backend, [5])[5]))
    else:
        assert within(estimate.reset_errors[1], 0)


def test_the_spectator_may_come_first_and_turn_with_the_probed_qubit():
    circuit = QuantumCircuit(2, 3)
    circuit.measure(1, 2)
    circuit.rzz(-0.4, 1, 0)
    circuit.rz(0.4, 0)
    found = rows(InstrumentDCQD(circuit, physical_qubits=[7, 3]).run(seed_simulator=1))
    assert within(found["conditional_rotation_of_7"], 0.8)
    assert within(found["rotation_of_7"], 0.4)
    assert within(found["dephasing_of_7"], 0)
    assert found["assignment_error"].n == 0


@pytest.mark.slow
def test_an_instrument_that_disturbs_its_ancilla_is_noticed():
    class Crosstalk(TransformationPass):
        """Flips the ancilla, wire 1, at the moment when the qubit is measured on the way."""

        def run(self, dag):
            result = dag.copy_empty_like()
            for node in dag.topological_op_nodes():
                result.apply_operation_back(node.op, node.qargs, node.cargs)
                if node.name == "measure" and dag.find_bit(node.cargs[0]).index == 2:
                    result.apply_operation_back(flip("X", 0.1).to_instruction(), [dag.qubits[1]])
            return result

    noise = NoiseModel()
    noise._custom_noise_passes.append(Crosstalk())
    with pytest.warns(DCQDWarning, match="χ disagrees"):
        estimate = execute(InstrumentDCQD(), 10_000, seed=1, noise_model=noise)
    assert within(estimate.non_demolition, 1)


def test_what_is_far_from_a_measurement_warns():
    circuit = QuantumCircuit(1, 1)
    circuit.h(0)
    circuit.measure(0, 0)
    with pytest.warns(DCQDWarning, match="far from a measurement"):
        execute(InstrumentDCQD(circuit), 200, seed=1)


def test_too_few_shots_are_refused_before_any_job():
    with pytest.raises(ValueError, match="at least 10"):
        execute(InstrumentDCQD(), 3)


def twice():
    circuit = QuantumCircuit(2, 2)
    circuit.measure([0, 1], [0, 1])
    return circuit


def reset_first():
    circuit = QuantumCircuit(1, 1)
    circuit.reset(0)
    circuit.measure(0, 0)
    return circuit


def in_a_branch():
    circuit = QuantumCircuit(1, 2)
    with circuit.if_test((1, 0)):
        circuit.measure(0, 0)
    return circuit


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"circuit": "x"}, r"0 measurement\(s\) and 0 reset"),
        ({"circuit": twice()}, r"2 measurement\(s\)"),
        ({"circuit": reset_first()}, "before it measures"),
        ({"circuit": in_a_branch()}, "inside a branch"),
        ({"physical_qubits": [0, 1, 2, 3]}, "up to 2 spectators"),
        ({"physical_qubits": []}, "physical_qubits"),
        ({"calibration": "reported"}, "calibration"),
        ({"circuit": "measure_2", "backend": "fake_manila"}, "has no measure_2"),
    ],
)
def test_bad_input_is_explained(arguments, message):
    with pytest.raises(ValueError, match=message):
        InstrumentDCQD(**arguments)


@pytest.mark.parametrize("keyword", ["preparation_indices", "measurement_indices"])
def test_auxiliary_qubits_are_refused_with_the_true_cause(keyword):
    with pytest.raises(ValueError, match=r"every qubit of its circuit.*postselect=") as caught:
        InstrumentDCQD("measure", **{keyword: [0]})
    assert "marginal" not in str(caught.value)

"""``preparation_indices`` and ``measurement_indices``, against exact channels."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.classical import expr
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import Choi, Operator
from qiskit_aer.noise import NoiseModel, coherent_unitary_error, depolarizing_error
from qiskit_experiments.library import ProcessTomography

from dcqd_qiskit import (
    DCQD,
    DCQDWarning,
    StandardTomography,
    analyze,
    calibrate,
    characterize,
    execute,
    plan,
)
from dcqd_qiskit.circuits.device import Device
from dcqd_qiskit.circuits.translation import translate
from tests.dynamic import exact_dynamic, flip, teleportation
from tests.helpers import write
from tests.truth import chi_of, fake, rotation, within, z_scores

ACROSS = {"preparation_indices": [0], "measurement_indices": [2]}
# Of the 16 to 256 parts of a χ, chance takes one past this once in 500 runs at most.
SIGMAS = 4.5


def run(kind, circuit, *args, shots=20_000, noise_model=None, out=None, **options):
    experiment = kind(circuit, *args, **options)
    experiment.analysis.set_options(fitter="linear")
    return execute(experiment, shots, seed=1, noise_model=noise_model, out=out)


def agrees(estimate, channel):
    return np.abs(z_scores(estimate, chi_of(channel))).max() < SIGMAS


def test_teleportation_on_aer_from_four_settings():
    circuit = teleportation()
    circuits = DCQD(circuit, **ACROSS).circuits()
    assert len(circuits) == 4
    assert circuits[0].num_qubits == 4
    assert "If" in str(circuits[0].draw("text"))
    estimate = characterize(circuit, **ACROSS, shots=20_000, seed=1, fitter="linear")
    assert agrees(estimate, exact_dynamic(circuit, [0], [2]))
    # The rotation is a gate, and so a part of the ideal.
    assert estimate.target_chi == pytest.approx(chi_of(rotation("Z", 0.2)))


@pytest.mark.parametrize("kind", [DCQD, pytest.param(StandardTomography, marks=pytest.mark.slow)])
def test_teleportation_on_a_snapshot_and_again_from_its_folder(kind, tmp_path):
    backend, qubits, circuit = fake("Boston"), [5, 6, 7], teleportation()
    truth = exact_dynamic(translate(circuit, Device(backend), qubits), [0], [2], backend, qubits)
    estimate = run(kind, circuit, backend, qubits, target="identity", out=tmp_path, **ACROSS)
    assert agrees(estimate, truth)
    assert within(estimate.process_fidelity, chi_of(truth)[0, 0].real)
    assert estimate.physical_qubits == (7,)
    again = analyze(tmp_path, target=teleportation(), fitter="linear")
    assert again.chi == pytest.approx(estimate.chi)
    assert again.target_chi == pytest.approx(chi_of(rotation("Z", 0.2)))


def bad_way_back():
    """The SWAP of qubits 0 and 2 is poor, and turns the output by what the other qubit holds."""
    noise = NoiseModel()
    error = depolarizing_error(0.02, 2).compose(coherent_unitary_error(rotation("XZ", 0.04).data))
    for pair in ([0, 2], [2, 0]):
        noise.add_quantum_error(error, "cx", pair)
    return noise


def test_the_errors_of_the_way_back_are_taken_out():
    circuit = teleportation()
    truth = exact_dynamic(circuit, [0], [2])
    options = {"target": "identity", "noise_model": bad_way_back(), **ACROSS}
    estimate = run(DCQD, circuit, shots=100_000, **options)
    assert agrees(estimate, truth)
    assert estimate.raw.process_fidelity.n < estimate.process_fidelity.n - 0.03
    populations = run(DCQD, teleportation(planted=False), elements="populations", **options)
    assert within(populations.process_fidelity, 1)
    assert not within(populations.raw.process_fidelity, 1)


@pytest.mark.parametrize(
    ("inputs", "outputs"), [([2, 0], [1, 2]), ([0, 1, 2], [1, 2, 0]), ([1], [1])]
)
def test_the_order_is_that_of_process_tomography(inputs, outputs):
    circuit = random_circuit(3, 4, seed=3)
    indices = {"preparation_indices": inputs, "measurement_indices": outputs}
    theirs = Choi(ProcessTomography(circuit, **indices).analysis.options.target)
    assert Choi(exact_dynamic(circuit, inputs, outputs)) == theirs
    for kind in (DCQD, StandardTomography) if len(inputs) < 3 else ():
        estimate = run(kind, circuit, **indices)
        assert agrees(estimate, theirs)
        assert estimate.target_chi == pytest.approx(chi_of(theirs), abs=1e-9)
    ideal = DCQD(circuit, target=Operator(circuit) if len(inputs) < 3 else None, **indices)
    assert ideal._procedure.process.target.choi == pytest.approx(theirs.data, abs=1e-9)


def test_a_parity_as_the_condition_and_a_flag_on_an_ignored_qubit():
    circuit = QuantumCircuit(3, 2)
    circuit.ry(1.0, [1, 2])
    circuit.measure([1, 2], [0, 1])
    with circuit.if_test(expr.bit_xor(*circuit.clbits)):
        circuit.x(0)
    estimate = run(
        DCQD, circuit, preparation_indices=[0], measurement_indices=[0], postselect={0: 0}
    )
    one = np.sin(0.5) ** 2
    expected = (1 - one) * np.diag([1 - one, one, 0, 0])
    assert estimate.target_chi == pytest.approx(expected)
    assert np.abs(z_scores(estimate, expected)).max() < SIGMAS


@pytest.mark.slow
def test_an_input_without_a_free_neighbour_gets_its_pair_through_the_others():
    circuit = QuantumCircuit(3)
    circuit.append(flip("Y", 0.1), [1])
    indices = {"preparation_indices": [1], "measurement_indices": [1]}
    with pytest.warns(DCQDWarning, match="SWAP"):
        estimate = run(DCQD, circuit, fake("Boston"), [4, 5, 6], **indices)
    assert within(estimate.process_fidelity, 0.9)


@pytest.mark.slow
def test_the_way_back_may_cross_a_qubit_that_is_not_of_the_process():
    circuit = QuantumCircuit(2)
    circuit.x(1)
    indices = {"preparation_indices": [0], "measurement_indices": [1]}
    assert DCQD(circuit, fake("ManilaV2"), [1, 3], **indices).physical_qubits == (1, 3, 2, 0)
    estimate = run(DCQD, circuit, fake("ManilaV2"), [1, 3], **indices)
    assert agrees(estimate, exact_dynamic(circuit, [0], [1], fake("ManilaV2"), [1, 3]))


@pytest.mark.slow
def test_a_saved_calibration_serves_and_the_way_back_is_still_measured():
    arguments = (teleportation(planted=False), fake("Boston"), [5, 6, 7])
    apparatus = calibrate(*arguments, **ACROSS, seed=2)
    estimate = run(DCQD, *arguments, calibration=apparatus, **ACROSS)
    fresh = run(DCQD, *arguments, **ACROSS)
    assert within(estimate.process_fidelity - fresh.process_fidelity, 0)
    assert any("taken out" in note for note in estimate.notes)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::dcqd_qiskit.DCQDWarning")
@pytest.mark.parametrize("elements", ["all", "populations"])
def test_outputs_that_cross_warn_and_their_shared_error_is_taken_out_once(elements):
    noise = NoiseModel()
    for pair in ([0, 1], [1, 0]):
        noise.add_quantum_error(depolarizing_error(0.01, 2), "cx", pair)
    # Aer's own swap has no error, so the channel is the identity.
    options = {"measurement_indices": [1, 0], "elements": elements, "noise_model": noise}
    estimate = run(DCQD, "swap", shots=200_000, **options)
    assert any("cross in a SWAP" in warning for warning in estimate.warnings)
    # Nine of 16 Paulis are on both, in each of three gates. That much was taken out twice.
    shared = 3 * 0.01 * 9 / 16
    assert estimate.process_fidelity.n == pytest.approx(1, abs=shared / 4)
    assert estimate.process_fidelity.s < shared / 2


@pytest.mark.parametrize("pauli", ["IZ", "XI", "YI"])
def test_coherent_errors_of_the_way_out_and_back_do_not_add_up(pauli):
    noise = NoiseModel()
    for pair in ([0, 1], [1, 0]):
        noise.add_quantum_error(coherent_unitary_error(rotation(pauli, 0.06).data), "cx", pair)
    indices = {"preparation_indices": [0], "measurement_indices": [1]}
    estimate = run(DCQD, "swap", shots=100_000, noise_model=noise, **indices)
    assert within(estimate.process_fidelity, 1)


@pytest.mark.slow
def test_a_plan_of_a_long_line_simulates_nothing_wide():
    circuit = QuantumCircuit(12)
    circuit.cz(range(11), range(1, 12))
    indices = {"preparation_indices": [0], "measurement_indices": [11]}
    planned = plan(DCQD(circuit, fake("Boston"), range(1, 13), target="identity", **indices))
    assert planned.physical_qubits == list(range(1, 13))
    assert planned.ancilla_qubits == [0]
    assert 0 < planned.predicted_stderr < 0.02


@pytest.mark.slow
@pytest.mark.parametrize("experiment", ["dcqd", "tomography"])
def test_a_config_takes_them(experiment, tmp_path, dcqd):
    text = f'experiment = "{experiment}"\ngate = "swap"\nfitter = "linear"\nshots = 100\n'
    config = write(tmp_path, text + "preparation_indices = [1]\nmeasurement_indices = [0]")
    assert dcqd("run", config, "--out", tmp_path / "run").code == 0
    assert within(analyze(tmp_path / "run").process_fidelity, 1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"preparation_indices": [0]}, r"from 1 qubit\(s\) to 3"),
        (ACROSS | {"measurement_indices": [3]}, "0 to 2"),
        (ACROSS | {"preparation_indices": []}, "preparation_indices"),
        ({"preparation_indices": [0, 0], "measurement_indices": [1, 2]}, "preparation_indices"),
        (ACROSS | {"repetitions": 2}, "Write the repetitions"),
        (ACROSS | {"ancilla_qubits": [1]}, "qubits of the process"),
        (ACROSS | {"ancilla_qubits": [3, 4, 5]}, "one further qubit"),
        (ACROSS | {"target": "cz"}, "must act on 1"),
    ],
)
def test_bad_indices_are_explained(options, message):
    with pytest.raises(ValueError, match=message):
        DCQD(teleportation(), "aer", **options)


def test_only_an_ignored_qubit_may_end_in_a_measurement():
    circuit = QuantumCircuit(2, 1)
    circuit.measure(0, 0)
    assert len(DCQD(circuit, preparation_indices=[1], measurement_indices=[1]).circuits()) == 4
    with pytest.raises(ValueError, match="InstrumentDCQD"):
        DCQD(circuit, preparation_indices=[1], measurement_indices=[0])

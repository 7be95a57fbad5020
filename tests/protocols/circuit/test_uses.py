"""What is done with a circuit's noise: the budget, the models, the folder and the command."""

import json
from dataclasses import replace

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm2
from qiskit.quantum_info import Statevector, state_fidelity
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime import QiskitRuntimeService
from samplomatic import InjectNoise
from samplomatic.transpiler import generate_boxing_pass_manager
from samplomatic.utils import get_annotation

from dcqd_qiskit import analyze, compare, diagnose_circuit, plot, report, resume, to_pauli_lindblad
from dcqd_qiskit.protocols.circuit.reading import UserCircuit
from tests.protocols.circuit.ising import (
    cancelled,
    kicked_ising,
    one_qubit_values,
    output,
    planted_model,
)
from tests.protocols.circuit.planted import Chip, layer_circuit, line
from tests.protocols.circuit.test_reading import own_cz
from tests.standin import DEVICE
from tests.truth import within

WIDTH, STEPS = 4, 6
CIRCUIT = kicked_ising(WIDTH, STEPS)
BACKEND = Chip(line(WIDTH), 0.01)
MODEL, ANGLES = planted_model(WIDTH, np.random.default_rng(4), errors={(2, 3): 0.02})


@pytest.fixture(scope="module")
def noise(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ising")
    backend = AerSimulator(target=BACKEND.target, noise_model=MODEL)
    return diagnose_circuit(CIRCUIT, backend, seed=1, out=folder)


def test_each_layer_has_the_planted_angles(noise):
    assert [(layer.gates, layer.occurrences) for layer in noise.layers] == [
        (((0, 1), (2, 3)), STEPS),
        (((1, 2),), STEPS),
    ]
    for layer in noise.layers:
        planted = {key: angle for gate in layer.gates for key, angle in ANGLES[gate].items()}
        assert all(within(angle, planted.get(key, 0)) for key, angle in layer.rotations.items())


def test_the_budget_names_the_bad_gate_and_predicts_the_fidelity(noise):
    budget = noise.error_budget()
    worst = budget.terms[0]
    assert (worst.kind, worst.qubits) == ("gate", (2, 3))
    assert within(worst.infidelity, STEPS * -15 / 16 * np.log(1 - 0.02))
    assert within(budget.by_kind["readout"], -WIDTH * np.log(0.99))
    # Only the rotations: the stochastic errors are a factor, of which a few are harmless.
    ideal = Statevector(CIRCUIT)
    perfect = dict.fromkeys(line(WIDTH), 0)
    turned, _ = planted_model(WIDTH, np.random.default_rng(4), errors=perfect)
    overlap = state_fidelity(output(CIRCUIT, turned), ideal)
    assert within(budget.by_kind["rotation"], -np.log(overlap))
    unharmed = ((1 - 0.02) * (1 - 0.004) ** 2) ** (15 / 16 * STEPS)
    assert within(noise.expected_fidelity, unharmed * overlap)
    assert noise.expected_fidelity.n < state_fidelity(output(CIRCUIT, MODEL), ideal)
    assert budget.correction_gain.n > 10 * budget.correction_gain.s


def test_the_noisy_circuit_predicts_every_one_qubit_value(noise):
    predicted = one_qubit_values(output(noise.noisy_circuit(CIRCUIT)))
    true, ideal = (one_qubit_values(output(CIRCUIT, model)) for model in (MODEL, None))
    assert np.abs(predicted - true).max() < 0.02 < np.abs(ideal - true).max() / 3


def test_the_noisy_circuit_is_misread_and_refuses_another_layer(noise):
    flipped = layer_circuit(WIDTH, [])
    flipped.x(0)
    flipped.measure_all()
    counts = (
        AerSimulator()
        .run(noise.noisy_circuit(flipped), shots=20_000, seed_simulator=1)
        .result()
        .get_counts()
    )
    chance = noise.readout_errors[0][1].n
    lost = sum(count for bits, count in counts.items() if bits[-1] == "0") / 20_000
    assert abs(lost - chance) < 4 * np.sqrt(chance / 20_000)
    with pytest.raises(ValueError, match=r"no layer of cz on \[0, 1\]\. Diagnose"):
        noise.noisy_circuit(layer_circuit(WIDTH, [(0, 1)]))
    own = QuantumCircuit(WIDTH)
    own.append(own_cz(), [1, 2])
    with pytest.raises(ValueError, match=r"no layer of cx on \[1, 2\]"):
        noise.noisy_circuit(own)


@pytest.mark.parametrize("site", ["before", "after"])
def test_mitigation_gets_a_model_for_each_box(noise, site):
    options = {
        "inject_noise_targets": "gates",
        "inject_noise_site": site,
        "twirling_strategy": "all",
    }
    boxed = generate_boxing_pass_manager(**options).run(CIRCUIT)
    boxes = [item.operation for item in boxed.data if item.name == "box"]
    refs = [each.ref for box in boxes if (each := get_annotation(box, InjectNoise))]
    models = to_pauli_lindblad(noise, circuit=boxed)
    assert models.keys() == set(refs)
    rates = {(letters, tuple(on)): rate for letters, on, rate in models[refs[0]].to_sparse_list()}
    found = noise.layers[0].rates["X", (2,)]
    assert rates["X", (2,)] == rates["XZ", (2, 3)] == pytest.approx(found.n / 2)
    assert sum(rates.values()) == pytest.approx(
        sum(rate.n for rate in noise.layers[0].rates.values())
    )
    assert list(to_pauli_lindblad(noise)) == ["layer0", "layer1"]


def test_a_twirled_box_has_no_rotations_to_build_up_or_to_correct(noise):
    boxed = generate_boxing_pass_manager(twirling_strategy="all").run(CIRCUIT)
    assert UserCircuit(boxed, None).twirled == (0, 1) and UserCircuit(CIRCUIT, None).twirled == ()
    budget = replace(noise._record.fit, twirled=(0, 1)).budget
    angles = np.array([angle for each in ANGLES.values() for angle in each.values()])
    unharmed = ((1 - 0.02) * (1 - 0.004) ** 2) ** (15 / 16 * STEPS)
    assert within(budget.fidelity, unharmed * np.exp(-STEPS * angles @ angles / 4))
    assert budget.correction_gain.n == 0 and "cannot undo" in str(budget)
    assert "unitary" in noise.noisy_circuit(CIRCUIT).count_ops()
    assert "unitary" not in noise.noisy_circuit(boxed).count_ops()


@pytest.mark.slow
def test_pec_with_the_model_removes_the_bias():
    plain, mitigated = cancelled(seed=0, twirls=4000)
    assert abs(mitigated - 1) < 4 / np.sqrt(4000) < (1 - plain) / 2


def test_the_folder_gives_the_same_result_and_a_report(noise):
    again = analyze(noise.folder)
    assert str(again) == str(noise)
    assert compare(noise, again).changes == {}
    page = report(again).read_text("utf-8")
    assert all(words in page for words in ("gate on qubits 2 and 3", "Chip", "graph states"))
    assert plot(again, "budget").axes[0].get_yticklabels()[0].get_text() == "gate on qubits 2 and 3"


@pytest.mark.slow
def test_compare_names_the_gate_that_changed():
    def run(error, seed):
        model, _ = planted_model(4, np.random.default_rng(0), 0, {(2, 3): error})
        layer = layer_circuit(4, [(0, 1), (2, 3)])
        return diagnose_circuit(
            layer, noise_model=model, rotations=False, total_shots=30_000, seed=seed
        )

    changes = compare(run(0.004, 1), run(0.008, 2)).changes
    assert [name for name in changes if "qubit" in name] == [
        "error of gate on qubits 2 and 3 in the layer [[0, 1], [2, 3]]"
    ]


def test_the_command_takes_a_file(dcqd, tmp_path):
    path = tmp_path / "layer.qasm"
    path.write_text(qasm2.dumps(layer_circuit(3, [(0, 1)])).replace("cz", "cx"))
    flags = "--backend", "fake_manila", "--no-rotations", "--total-shots", "20000", "--seed", "1"
    done = dcqd(
        "diagnose", path, *flags, "--probes", "product", "--out", tmp_path / "run", "--json"
    )
    assert done.code == 0
    assert json.loads(done.out)["layer_gates"] == [[[0, 1]]]
    assert "--target is for one gate" in dcqd("diagnose", path, *flags, "--target", "cx").err


@pytest.mark.slow
def test_a_device_gets_templates_and_the_run_resumes(server, tmp_path):
    backend = QiskitRuntimeService().backend(DEVICE)
    options = {"rotations": False, "probes": "product", "total_shots": 14_000, "seed": 1}
    name = next(name for name in ("cz", "cx", "ecr") if name in backend.target)
    gate = next(iter(backend.target[name]))
    folder = diagnose_circuit(name, backend, gate, out=tmp_path / "run", wait=False, **options)
    (job,) = server.jobs
    assert len(job.params["quantum_program"]["items"]) == 3
    # The stand-in has no noise, so any row of angles under a wrong label would show.
    assert resume(folder).layers[0].error.n == pytest.approx(0, abs=1e-12)

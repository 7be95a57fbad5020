"""The experiment, from its real circuits to its result rows."""

import json

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import Delay, Parameter
from qiskit.circuit.library import CXGate, CZGate, ECRGate, HGate, XGate
from qiskit.primitives import StatevectorSampler
from qiskit.providers.basic_provider import BasicSimulator
from qiskit.quantum_info import (
    Choi,
    DensityMatrix,
    Kraus,
    Operator,
    SuperOp,
    random_quantum_channel,
)
from qiskit_aer import AerSimulator
from qiskit_aer.noise import amplitude_damping_error, thermal_relaxation_error
from qiskit_experiments.framework import (
    BaseAnalysis,
    BaseExperiment,
    BatchExperiment,
    ExperimentData,
    ExperimentDecoder,
    ExperimentEncoder,
    ParallelExperiment,
)

from dcqd_qiskit import DCQD, Apparatus, DCQDWarning, RunError, analyze, characterize
from tests.truth import amplitude_damping, chi_of, fake, within, z_scores


def rows(data):
    table = data.block_for_results().analysis_results(dataframe=True)
    return dict(zip(table["name"], table["value"], strict=True))


def exact_data(experiment, *, zeros=True):
    """Run the circuits with quantum_info alone, and scale the probabilities to counts."""
    data = ExperimentData(experiment=experiment)
    for circuit in experiment.circuits():
        measured = [
            circuit.find_bit(i.qubits[0]).index for i in circuit.data if i.name == "measure"
        ]
        state = DensityMatrix(circuit.remove_final_measurements(inplace=False))
        chances = enumerate(state.probabilities(measured))
        counts = {f"{k:0{len(measured)}b}": 1e6 * p for k, p in chances if zeros or p > 1e-14}
        data.add_data({"counts": counts, "metadata": circuit.metadata})
    return data


@pytest.mark.parametrize("count", [1, 2, 3])
def test_exact_probabilities_of_the_circuits_give_qiskits_chi(count):
    channel = random_quantum_channel(2**count, rank=3, seed=count)
    experiment = DCQD(channel, calibration="none")
    assert isinstance(experiment, BaseExperiment)
    assert isinstance(experiment.analysis, BaseAnalysis)
    circuits = experiment.circuits()
    assert len(circuits) == 4**count
    assert all(circuit.count_ops()["cx"] == 2 * count for circuit in circuits)
    estimate = experiment.analysis.estimate(exact_data(experiment))
    assert np.abs(estimate.chi - chi_of(channel)).max() < 1e-10


@pytest.mark.parametrize(
    ("name", "qubits"), [("Boston", [6, 5]), ("Sherbrooke", [1, 2]), ("Sherbrooke", [2, 1])]
)
def test_native_circuits_of_cz_and_directed_ecr_devices_are_right(name, qubits):
    experiment = DCQD(CXGate(), fake(name), qubits, calibration="none", inputs=(0.5, 1.0))
    estimate = experiment.analysis.estimate(exact_data(experiment))
    assert np.abs(estimate.chi - chi_of(CXGate())).max() < 1e-10
    assert experiment.physical_qubits[:2] == tuple(qubits)
    assert len(experiment.physical_qubits) == 4


def test_listing_zero_counts_changes_nothing():
    experiment = DCQD(CXGate())
    first, second = (experiment.analysis.estimate(exact_data(experiment, zeros=z)) for z in (1, 0))
    assert np.allclose(first.chi, second.chi, atol=1e-12)
    assert first.process_fidelity.n == pytest.approx(1)


def test_qubit_order_and_classical_bits_that_are_never_used():
    circuit = QuantumCircuit(QuantumRegister(1), QuantumRegister(1), ClassicalRegister(3, "bell"))
    circuit.x(0)
    circuit.s(1)
    circuit.cx(1, 0)
    estimate = characterize(circuit, None, np.arange(2) + 100, shots=20_000, seed=1)
    assert np.abs(z_scores(estimate, chi_of(Operator(circuit)))).max() < 4.5
    assert within(estimate.process_fidelity, 1)


def test_result_rows():
    found = rows(DCQD(amplitude_damping(0.2)).run(shots=4000, seed_simulator=7))
    assert {"chi", "chi_stderr", "state", "error_per_gate"} <= set(found)
    assert isinstance(found["state"], Choi)
    fidelity = (1 + 0.8**0.5) ** 2 / 4
    assert within(found["process_fidelity"], fidelity)
    assert within(found["average_gate_fidelity"], (2 * fidelity + 1) / 3)


def feed_forward():
    circuit = QuantumCircuit(QuantumRegister(2), ClassicalRegister(1), ClassicalRegister(2))
    circuit.measure(0, 2)
    with circuit.if_test((circuit.cregs[1], 2)):
        circuit.x(1)
    projectors = [np.kron(np.eye(2), np.diag([1, 0])), np.kron(XGate(), np.diag([0, 1]))]
    return circuit, Kraus(projectors)


def resetting():
    circuit = QuantumCircuit(1)
    circuit.reset(0)
    circuit.h(0)
    return circuit, SuperOp(circuit)


@pytest.mark.parametrize("make", [feed_forward, resetting])
@pytest.mark.parametrize("repetitions", [1, 2])
def test_dynamic_processes_are_channels(make, repetitions):
    circuit, channel = make()
    estimate = characterize(circuit, shots=1000, seed=2, repetitions=repetitions, fitter="linear")
    assert np.abs(z_scores(estimate, chi_of(channel**repetitions))).max() < 4.5
    assert np.allclose(estimate.target_chi, chi_of(channel**repetitions))
    assert within(estimate.process_fidelity, 1)
    assert "not unitary" in estimate.notes[0]


def test_postselection_is_counted_against_all_shots():
    circuit = QuantumCircuit(1, 2)
    circuit.ry(0.7, 0)
    circuit.measure(0, 1)
    estimate = characterize(circuit, shots=5000, seed=3, postselect={1: 0})
    kept = np.array([[np.cos(0.35), -np.sin(0.35)], [0, 0]])
    assert np.abs(z_scores(estimate, chi_of(Kraus([kept])))).max() < 4
    assert within(estimate.survival_probability, 0.5)
    assert within(estimate.process_fidelity, 1)


def test_the_process_is_whole_and_the_same_in_every_circuit():
    circuit = QuantumCircuit(2)
    circuit.id(0)
    circuit.x([1, 1])
    circuit.cx([0, 0], [1, 1])
    backend, bodies = fake("Boston"), set()
    for each in DCQD(circuit, backend, [5, 6], calibration="none")._transpiled_circuits():
        first, last, _ = (index for index, item in enumerate(each.data) if item.name == "barrier")
        body = each.data[first + 1 : last]
        bodies.add(tuple((i.name, each.find_bit(i.qubits[0]).index, *i.params) for i in body))
    (body,) = bodies
    names = [item[0] for item in body]
    assert [names.count(name) for name in ("id", "x", "cz")] == [1, 2, 2]
    lengths = {
        name: backend.target[name][where].duration for name, where in (("sx", (6,)), ("cz", (5, 6)))
    }
    wait = round((6 * lengths["sx"] + 2 * lengths["cz"]) / backend.dt)
    assert body[-2:] == (("delay", 4, wait), ("delay", 7, wait))


def test_a_delay_is_rounded_to_the_clock_and_relaxes():
    backend = fake("Sherbrooke")
    experiment = DCQD(Delay(30, "us"), backend, [2])
    delays = {i.params[0] for c in experiment.circuits() for i in c.data if i.name == "delay"}
    assert delays == {round(30e-6 / backend.dt / 16) * 16}
    times = backend.target.qubit_properties[2]
    truth = thermal_relaxation_error(times.t1, times.t2, 30e-6).to_quantumchannel()
    found = rows(experiment.run(shots=50_000, seed_simulator=0))
    assert within(found["process_fidelity"], chi_of(truth)[0, 0].real)


def test_a_channel_counts_as_noise_and_runs_on_a_snapshot():
    circuit = QuantumCircuit(1)
    circuit.h(0)
    circuit.append(amplitude_damping_error(0.2), [0])
    estimate = characterize(circuit, fake("Boston"), [5], shots=50_000, seed=1)
    assert np.allclose(estimate.target_chi, chi_of(HGate()))
    assert within(estimate.process_fidelity, (1 + 0.8**0.5) ** 2 / 4)


def test_an_uncalibrated_run_says_what_it_includes():
    estimate = characterize(ECRGate(), fake("Sherbrooke"), [1, 2], calibration="none", seed=0)
    assert "readout are included" in estimate.notes[0]
    assert estimate.raw is None


@pytest.mark.parametrize("composite", [ParallelExperiment, BatchExperiment])
def test_composites_choose_ancillas_once_they_have_a_backend(composite):
    backend, gates = fake("ManilaV2"), {0: XGate(), 2: HGate()}
    children = [DCQD(gate, physical_qubits=[qubit]) for qubit, gate in gates.items()]
    experiment = composite(children, backend, flatten_results=False)
    data = experiment.run(shots=4000, seed_simulator=1, backend_run=True).block_for_results()
    if composite is ParallelExperiment:
        assert [child.physical_qubits for child in children] == [(0, 1), (2, 3)]
    for child, gate in zip(data.child_data(), gates.values(), strict=True):
        found = rows(child)
        assert within(found["process_fidelity"], 1)
        assert np.abs(found["chi"] - chi_of(gate)).max() < 0.1


def test_a_composite_runs_through_the_sampler_but_a_seed_there_draws_a_warning():
    children = [DCQD(XGate(), physical_qubits=[0]), DCQD(HGate(), physical_qubits=[2])]
    experiment = ParallelExperiment(children, AerSimulator())
    with pytest.warns(DCQDWarning, match="backend_run=True"):
        table = (
            experiment.run(seed_simulator=1).block_for_results().analysis_results(dataframe=True)
        )
    fidelities = table[table["name"] == "process_fidelity"]["value"]
    assert [within(each, 1) for each in fidelities] == [True, True]


def test_feed_forward_runs_in_a_batch_and_is_refused_in_parallel():
    children = [DCQD(feed_forward()[0]), DCQD(XGate(), physical_qubits=[5])]
    with pytest.raises(ValueError, match="BatchExperiment"):
        ParallelExperiment(children, AerSimulator()).run(shots=10)
    batch = BatchExperiment(children, AerSimulator(), flatten_results=False)
    data = batch.run(shots=300, seed_simulator=0, backend_run=True).block_for_results()
    assert [within(rows(each)["process_fidelity"], 1) for each in data.child_data()] == [True] * 2


def test_config_survives_json():
    apparatus = Apparatus.correlated_depolarizing(0.99, 0.98)
    experiment = DCQD(
        CZGate(), "fake_manila", [2, 1], repetitions=2, calibration=apparatus, echo=True
    )
    text = json.dumps(experiment.config(), cls=ExperimentEncoder)
    for config in (experiment.config(), json.loads(text, cls=ExperimentDecoder)):
        again = DCQD.from_config(config)
        assert again.circuits() == experiment.circuits()
        assert again._setup().apparatus.model_dump() == apparatus._record.model_dump()


def test_split_jobs_and_a_backend_given_at_run_time():
    experiment = DCQD(CZGate(), physical_qubits=[5, 6], calibration="none")
    experiment.set_experiment_options(max_circuits=5)
    data = experiment.run(fake("Boston"), seed_simulator=0)
    assert len(data.job_ids) == 4
    assert data.metadata["physical_qubits"] == [5, 6, 4, 7]
    assert within(rows(data)["process_fidelity"], 0.968)


def circuit_with(build, qubits=1, bits=0):
    circuit = QuantumCircuit(qubits, bits)
    build(circuit)
    return circuit


@pytest.mark.parametrize(
    ("process", "options", "message"),
    [
        (circuit_with(lambda c: c.measure_all()), {}, "remove_final_measurements"),
        (circuit_with(lambda c: c.rx(Parameter("t"), 0)), {}, r"\(t\).*assign_parameters"),
        (circuit_with(lambda c: c.cz(5, 6), 156), {}, r"GB.*physical_qubits=\[5, 6\]"),
        (circuit_with(lambda c: c.cx(0, 1), 5), {"backend": "fake_manila"}, r"only on \[0, 1\]"),
        (QuantumCircuit(9), {}, r"9 qubits.*[\d,]+ GB.*populations"),
        (CZGate(), {"physical_qubits": [1]}, "names 1 qubit"),
        (CZGate(), {"physical_qubits": [1, 1]}, "twice"),
        (CZGate(), {"ancilla_qubits": [1, 2]}, "one further qubit"),
        (CZGate(), {"backend": "fake_manila", "physical_qubits": [0, 7]}, "qubits 0 to 4"),
        (CZGate(), {"backend": "fake_manila", "physical_qubits": [0, 2]}, "not all coupled"),
        (CZGate(), {"backend": "fake_bostn"}, "Did you mean 'fake_boston'"),
        (CZGate(), {"calibration": "refrence"}, "Did you mean 'reference'"),
        (CZGate(), {"repetitions": 0}, "at least 1"),
        (CZGate(), {"shots": 2.5}, "whole number"),
        (CZGate(), {"fitter": "cvx"}, "fitter must be"),
        (CZGate(), {"undo_target": True}, "multiple of 2 repetitions"),
        (CZGate(), {"postselect": {0: 0}}, "measured bit"),
        (Delay(100), {}, "has no dt"),
        (XGate, {}, "class XGate. Call it"),
        ([QuantumCircuit(1), QuantumCircuit(1)], {}, "list of 2.*BatchExperiment"),
        (Kraus([np.eye(2) / 2]), {}, "loses trace"),
        ("cz", {}, "CZGate"),
        (circuit_with(lambda c: c.reset(0)), {"backend": "fake_berlin"}, "no reset"),
    ],
)
def test_bad_input_is_explained(process, options, message):
    with pytest.raises(ValueError, match=message):
        characterize(process, **options)


def test_misspelt_options_are_refused():
    with pytest.raises(ValueError, match="Did you mean 'seed_simulator'"):
        DCQD(XGate()).run(seed_simulatr=1)
    with pytest.raises(ValueError, match="Did you mean 'fitter'"):
        DCQD(XGate()).analysis.set_options(fiter="mle")


def test_a_missing_circuit_is_named():
    experiment = DCQD(XGate())
    data = ExperimentData(experiment=experiment)
    data.add_data(
        [each for each in exact_data(experiment).data() if each["metadata"]["label"] != "setting 2"]
    )
    with pytest.raises(ValueError, match="no shots: 'setting 2'"):
        experiment.analysis.estimate(data)


def test_characterize_raises_when_the_job_fails():
    with pytest.raises(RunError, match=r"(?s)simulation failed.*populations"):
        characterize(QuantumCircuit(1), AerSimulator(method="stabilizer"))


def test_a_backend_that_is_not_aer_and_states_no_size():
    backend = BasicSimulator()
    estimate = characterize(HGate(), backend, shots=500, fitter="linear", calibration="none")
    assert np.abs(estimate.chi - chi_of(HGate())).max() < 0.25


def test_a_generator_seeds_a_run():
    rng = np.random.default_rng(0)
    first, second = (characterize(HGate(), seed=rng).chi for _ in range(2))
    assert np.array_equal(first, characterize(HGate(), seed=np.random.default_rng(0)).chi)
    assert not np.array_equal(first, second)


def test_options_that_would_mislead_draw_a_warning():
    with pytest.warns(DCQDWarning, match="optimization_level.*ignored"):
        DCQD(XGate()).set_transpile_options(optimization_level=3)
    with pytest.warns(DCQDWarning, match="same random numbers"):
        characterize(XGate(), shots=100, sampler=StatevectorSampler(seed=1))


def test_a_channel_inside_an_instruction_runs_on_a_snapshot():
    inner = QuantumCircuit(2)
    inner.h(0)
    inner.append(amplitude_damping(0.3).to_instruction(), [1])
    circuit = QuantumCircuit(2)
    circuit.append(inner.to_instruction(), [1, 0])
    estimate = characterize(circuit, fake("ManilaV2"), [1, 2], seed=0, fitter="linear")
    assert np.abs(z_scores(estimate, chi_of(SuperOp(circuit)))).max() < 4.5


def test_an_experiments_data_are_analyzed_again_with_another_target():
    data = DCQD(HGate()).run(seed_simulator=0)
    assert within(analyze(data).process_fidelity, 1)
    assert within(analyze(data, target=XGate(), fitter="linear").process_fidelity, 0.5)

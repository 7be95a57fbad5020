"""The simulator as its users meet it."""

import ast
import gc
from pathlib import Path

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.circuit.library import CZGate, ECRGate, IGate, RZZGate, SXGate
from qiskit_experiments.library import InterleavedRB
from scipy.stats import chi2

from dcqd_qiskit import DCQD, execute
from tests.transmons import Drift, Faults, TransmonSampler, named_effects, parsing
from tests.transmons.line import PERFECT, WIDTH, blank, measured
from tests.truth import chi_of, fake, within, z_scores


def test_the_simulator_shares_no_code_with_the_package():
    for path in Path(__file__).parent.glob("*.py"):
        if path.name.startswith("test_"):
            continue
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                assert "dcqd_qiskit" not in ast.unparse(node), path.name
                assert "tests.truth" not in ast.unparse(node), path.name


def test_results_have_registers_metadata_and_shots():
    circuit = QuantumCircuit(WIDTH, metadata={"label": "a"})
    circuit.add_register(ClassicalRegister(2, "first"), ClassicalRegister(9, "second"))
    circuit.x([3, 7])
    circuit.measure([5, 3, 7], [0, 1, 10])
    default, own = TransmonSampler(PERFECT).run([circuit, (circuit, None, 5)], shots=7).result()
    assert default.data.first.get_counts() == {"10": 7}
    assert own.data.second.get_counts() == {"100000000": 5}
    assert own.metadata["circuit_metadata"] == {"label": "a"}


def test_shots_are_repeatable_independent_and_follow_the_probabilities():
    circuit = blank()
    circuit.sx(0)
    faults = Faults(thermal={1: 0.2, 2: 0.3}, correlated_readout={(1, 2): 0.1})
    job = [measured(circuit, [2, 0, 1])] * 50

    def counts(sampler):
        results = sampler.run(job, shots=1000).result()
        return np.array([np.bincount(result.data.c.array[:, 0]) for result in results])

    sampler = TransmonSampler(PERFECT, faults, seed=1)
    first = counts(sampler)
    assert (first == counts(TransmonSampler(PERFECT, faults, seed=1))).all()
    assert len(np.unique([*first, *counts(sampler)], axis=0)) == 100
    expected = 1000 * np.array(sampler.probabilities(job))
    assert 1e-4 < chi2.sf(((first - expected) ** 2 / expected).sum(), 50 * 7) < 1 - 1e-4


def test_a_circuit_is_read_once_and_forgotten_with_it():
    circuit = measured(blank(), [0])
    parsed = parsing.parse(circuit)
    assert parsing.parse(circuit) is parsed
    circuit.x(1)
    assert parsing.parse(circuit).qubits == (0, 1)
    key = id(circuit)
    del circuit
    gc.collect(0)
    assert key not in parsing._PARSED


def test_groups_run_apart_unless_a_fault_joins_them():
    circuit = blank()
    circuit.x(range(WIDTH))
    for first in (0, 4, 8):
        circuit.cz(range(first, first + 3), range(first + 1, first + 4))
    circuit.measure_all()
    (result,) = TransmonSampler(PERFECT).run([circuit], shots=3).result()
    assert result.data.meas.get_counts() == {"1" * WIDTH: 3}
    with pytest.raises(ValueError, match=r"couple the qubits \(0, 1, 2, 3, 4, 5, 6, 7\)"):
        TransmonSampler(PERFECT, Faults(zz={(3, 4): 1e3})).run([circuit])


@pytest.mark.parametrize(
    ("add", "message"),
    [
        (lambda circuit: circuit.h(1), "has a h, which is not simulated"),
        (lambda circuit: circuit.reset(1), "has a reset, which is not simulated"),
        (lambda circuit: circuit.x(0), "Only final measurements"),
        (lambda circuit: circuit.measure(0, 0), "Only final measurements"),
        (lambda circuit: circuit.cz(1, 3), r"no cz on qubits \(1, 3\)"),
        (lambda circuit: circuit.ecr(2, 1), r"no ecr on qubits \(2, 1\)"),
        (lambda circuit: circuit.rz(Parameter("θ"), 1), "unbound parameters"),
    ],
)
def test_what_is_not_simulated_is_refused(add, message):
    circuit = measured(blank(), [0])
    add(circuit)
    with pytest.raises(ValueError, match=message):
        TransmonSampler(PERFECT).probabilities([circuit])


@pytest.mark.parametrize(
    ("faults", "message"),
    [
        (Faults(rotations={("cz", (0, 2)): {"ZZ": 0.1}}), "no cz on qubits"),
        (Faults(rotations={("cz", (0, 1)): {"Z": 0.1}}), "'Z' is no axis"),
        (Faults(rotations={("rz", (0,)): {"Z": 0.1}}), "'rz' can have no fault"),
        (Faults(leakage={("cz", (0, 1)): 0.3}), "from 0 to 0.25"),
        (Faults(detuning={99: 1.0}), "no qubit"),
        (Faults(zz={(1, 1): 1.0}), "no pair"),
        (Faults(thermal={0: 2.0}), "is a probability"),
    ],
)
def test_faults_that_make_no_sense_are_refused(faults, message):
    with pytest.raises(ValueError, match=message):
        TransmonSampler(PERFECT, faults)


def test_only_some_faults_can_drift():
    with pytest.raises(ValueError, match="thermal cannot drift"):
        Drift(Faults(thermal={0: 0.01}))


def test_faults_combine():
    gate = ("cz", (0, 1))
    first = Faults(rotations={gate: {"ZZ": 1.0}}, device_error_scale=2, thermal={0: 0.1})
    second = Faults(rotations={gate: {"ZZ": 2.0, "IX": 1.0}}, device_error_scale=3)
    both = Faults(rotations={gate: {"ZZ": 3.0, "IX": 1.0}}, device_error_scale=6, thermal={0: 0.1})
    assert first | second == both


def test_named_effects_cost_what_their_sizes_imply():
    backend = fake("Boston")
    effects = named_effects(backend, "cz", (5, 6))
    errors = {
        name: TransmonSampler(backend, faults).truth(CZGate(), (5, 6)).error
        for name, faults in effects.items()
    }
    # A rotation costs θ² / 5. The cross terms with the gate's own error are a thousandth of that.
    costs = {"rotation": 1.8e-4, "swap": 3.6e-4, "cancelled_rotation": 3.6e-4, "leakage": 1e-3}
    for name, cost in costs.items():
        assert errors[name] - errors["none"] == pytest.approx(cost, rel=0.01)
    assert max(errors, key=errors.get) == "all"


@pytest.mark.parametrize("gate", [CZGate(), ECRGate(), SXGate()], ids=lambda gate: gate.name)
def test_repetition_cancels_the_cancelled_rotation(gate):
    qubits = (0, 1)[: gate.num_qubits]
    faults = named_effects(PERFECT, gate.name, qubits)["cancelled_rotation"]
    circuit = QuantumCircuit(len(qubits))
    for _ in range(4):
        circuit.append(gate, qubits)
    sampler = TransmonSampler(PERFECT, faults)
    assert sampler.truth(circuit, qubits).error < sampler.truth(gate, qubits).error / 100


def test_rzz_is_taken_from_the_properties():
    backend = fake("Boston")
    error = TransmonSampler(backend).truth(RZZGate(0.5), (5, 6)).error
    assert error == pytest.approx(backend.properties().gate_error("rzz", [5, 6]))


def test_dcqd_finds_the_true_channel():
    sampler = TransmonSampler(fake("Boston"), Faults(rotations={("x", (5,)): {"Y": 0.3}}), seed=1)
    circuit = QuantumCircuit(1)
    circuit.x(0)
    estimate = execute(DCQD(circuit, sampler.backend, [5]), sampler=sampler)
    truth = chi_of(sampler.truth(circuit, [5]).channel)
    assert np.abs(z_scores(estimate, truth)).max() < 4


def test_interleaved_rb_finds_the_true_error():
    # Cliffords are made of sx, x and rz, so only the interleaved id has the fault.
    sampler = TransmonSampler(fake("Boston"), Faults(gate_error_scale={("id", (5,)): 30}), seed=1)
    lengths = [1, 30, 100, 200]
    experiment = InterleavedRB(IGate(), [5], lengths, sampler.backend, num_samples=5, seed=1)
    experiment.analysis.set_options(plot=False)
    data = experiment.run(sampler=sampler).block_for_results()
    error = data.analysis_results("EPC", dataframe=True).iloc[0].value
    assert within(error, sampler.truth(IGate(), [5]).error)

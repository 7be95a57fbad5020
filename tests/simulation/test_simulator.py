"""Simulation, against Aer's own sampling."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Delay
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime.fake_provider import FakeManilaV2
from scipy.stats import chisquare

from dcqd_qiskit import DCQD, characterize
from dcqd_qiskit.simulation.simulator import Simulation
from tests.truth import amplitude_damping, chi_of, fake, within


@pytest.mark.parametrize("kind", ["snapshot", "aer"])
def test_exact_probabilities_agree_with_the_backends_own_sampling(kind):
    backend = FakeManilaV2() if kind == "snapshot" else AerSimulator.from_backend(FakeManilaV2())
    circuits = DCQD(Delay(16, "us"), backend, [2], calibration="none")._transpiled_circuits()
    simulation = Simulation(circuits, backend)
    expected = [simulation.expected(circuit.name) for circuit in circuits]
    result = backend.run(circuits, shots=100_000, seed_simulator=1).result()
    for index, chances in enumerate(expected):
        counts = result.get_counts(index).int_outcomes()
        wanted = [100_000 * chances[key] for key in range(4)]
        assert chisquare([counts[key] for key in range(4)], wanted).pvalue > 1e-4


@pytest.mark.parametrize("sampled", [False, True])
def test_seeded_runs_repeat_and_circuits_are_independent(sampled):
    circuit = QuantumCircuit(1, 2 if sampled else 1, name="coin")
    for bit in circuit.clbits:
        circuit.h(0)
        circuit.measure(0, bit)

    def heads(seed):
        simulation, rng = Simulation([circuit], AerSimulator()), np.random.default_rng(seed)
        return [simulation.sample("coin", 1000, rng)[0] for _ in range(40)]

    first, chance = heads(1), 0.5**circuit.num_clbits
    assert first == heads(1) != heads(2)
    sigma = np.sqrt(1000 * chance * (1 - chance))
    assert 0.55 < np.diff(first).std() / np.sqrt(2) / sigma < 1.45


def test_a_qubit_whose_t2_exceeds_twice_t1_can_be_simulated():
    estimate = characterize(Delay(10, "us"), fake("Fez"), [87], seed=0, fitter="linear")
    times = fake("Fez").target.qubit_properties[87]
    assert times.t2 > 2 * times.t1
    damping = amplitude_damping(1 - np.exp(-10e-6 / times.t1))  # the case T2 = 2 T1
    assert within(estimate.process_fidelity, chi_of(damping)[0, 0].real)


@pytest.mark.parametrize("width", [14, 50])
def test_a_state_that_does_not_fit_in_memory_is_refused_at_once(
    width, monkeypatch, tmp_path, caplog
):
    monkeypatch.setattr("dcqd_qiskit.checks._memory_cap", lambda: 2**32)
    options = {"elements": "populations", "target": "identity", "shots": 10}
    circuit = QuantumCircuit(width)
    circuit.id(range(width))
    assert characterize(circuit, **options).process_fidelity.n == pytest.approx(1)
    circuit.rx(0.1, range(width))
    with pytest.raises(ValueError, match=rf"the {2 * width} qubits.*GB of memory.*Clifford"):
        characterize(circuit, out=tmp_path / "run", **options)
    assert not (tmp_path / "run").exists()
    assert "Simulation failed" not in caplog.text

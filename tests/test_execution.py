"""Placement, simulation and job splitting."""

from collections import Counter

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Delay
from qiskit.circuit.library import CZGate, HGate, XGate
from qiskit.quantum_info import random_unitary
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime.fake_provider import FakeManilaV2
from scipy.stats import chisquare

from dcqd_qiskit import DCQD, DCQDWarning, characterize
from dcqd_qiskit.circuits.device import Device
from dcqd_qiskit.execution.isa import check_circuits
from dcqd_qiskit.execution.jobs import MAX_EXECUTIONS, is_calibration, plan_jobs
from dcqd_qiskit.execution.placement import place_pairs
from dcqd_qiskit.execution.simulator import Simulation
from tests.test_dcqd import exact_data
from tests.truth import chi_of, fake


def test_the_better_neighbour_is_chosen_and_a_dead_one_avoided():
    backend = FakeManilaV2()
    backend.target["measure"][1,].error = 0.2
    assert DCQD(XGate(), backend, [2]).physical_qubits == (2, 3)
    backend.target["cx"][2, 3].error = backend.target["cx"][3, 2].error = 1.0
    assert DCQD(XGate(), backend, [2]).physical_qubits == (2, 1)
    with pytest.raises(ValueError, match=r"Ancilla 3 is unusable.*error of 1"):
        DCQD(XGate(), backend, [2], [3])


def test_a_long_wait_prefers_the_coherent_ancilla():
    backend = FakeManilaV2()
    backend.target["measure"][1,].error = 0.15
    properties = backend.target.qubit_properties
    properties[3].t2 = 5e-6
    backend.target.qubit_properties = properties
    assert DCQD(XGate(), backend, [2]).physical_qubits == (2, 3)
    assert DCQD(Delay(16, "us"), backend, [2]).physical_qubits == (2, 1)


def test_matching_does_not_take_another_qubits_only_neighbour():
    assert place_pairs(Device(fake("ManilaV2")), [2, 0], None, duration=0).ancillas == (3, 1)


def test_a_device_without_working_edges_is_refused():
    with pytest.raises(ValueError, match="no working ancillas"):
        DCQD(XGate(), fake("Kyoto"), [1])


@pytest.mark.parametrize("name", ["Boston", "Brisbane"])
@pytest.mark.parametrize("system", [[4, 5, 6], [8, 9, 10, 11], [5, 6, 7, 8, 9]])
def test_swaps_carry_every_pair_into_place(name, system):
    device = Device(fake(name))
    layout = place_pairs(device, system, None, duration=0)
    places = [qubit for home in layout.homes for qubit in home.qubits]
    assert len(set(places)) == len(places)
    for first, second in (edge.qubits for edge in layout.swaps):
        assert device.coupling_map.distance(first, second) == 1
        places = [{first: second, second: first}.get(place, place) for place in places]
    assert (places[::2], tuple(places[1::2])) == (system, layout.ancillas)


def test_a_routed_experiment_tells_the_user_and_gives_the_right_chi():
    unitary = random_unitary(4, seed=1)
    with pytest.warns(DCQDWarning, match="SWAP"):
        experiment = DCQD(unitary, fake("ManilaV2"), [0, 1], calibration="none")
    estimate = experiment.analysis.estimate(exact_data(experiment))
    assert np.abs(estimate.chi - chi_of(unitary)).max() < 1e-9
    assert "SWAP" in estimate.notes[0]
    with pytest.warns(DCQDWarning, match="SWAP"):
        far = DCQD(HGate(), fake("ManilaV2"), [0], [3], calibration="none")
    assert far.physical_qubits[:2] == (0, 3)
    assert np.abs(far.analysis.estimate(exact_data(far)).chi - chi_of(HGate())).max() < 1e-10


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
    assert 0.5 < estimate.process_fidelity.n < 1


def test_jobs_respect_the_limits_and_each_is_calibrated():
    device = Device(fake("Boston"))
    circuits = DCQD(CZGate(), device.backend, [5, 6])._transpiled_circuits()
    probes = {circuit.name for circuit in circuits if is_calibration(circuit.name)}
    for most in (None, 30):
        plans, shots = plan_jobs(circuits, 333_333, device, max_circuits=most), Counter()
        for plan in plans:
            assert plan.shots * len(plan.labels) <= MAX_EXECUTIONS
            assert len(plan.labels) <= (most or 40)
            assert probes <= set(plan.labels)
            shots.update(dict.fromkeys(set(plan.labels) - probes, plan.shots))
        assert list(shots.values()) == [333_333] * 16
    (plan,) = plan_jobs(circuits, 1000, device)
    assert plan.seconds == pytest.approx(2 + 40 * 1000 * 253e-6, rel=0.01)


def test_no_job_passes_three_hours():
    device = Device(fake("Boston"))
    circuits = DCQD(Delay(50, "ms"), device.backend, [5], calibration="none")._transpiled_circuits()
    assert [plan.seconds < 10_800 for plan in plan_jobs(circuits, 10**5, device)] == [True] * 3


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda c: c.h(0), "no h on"),
        (lambda c: c.ecr(0, 5), r"no ecr on qubits \[0, 5\]"),
        (lambda c: c.ecr(0, 1), r"no ecr on qubits \[0, 1\]"),
        (lambda c: c.delay(17, 0), "no multiple of 16"),
    ],
)
def test_circuits_are_checked_against_the_target(build, message):
    circuit = QuantumCircuit(6)
    build(circuit)
    with pytest.raises(ValueError, match=message):
        check_circuits([circuit], Device(fake("Sherbrooke")))

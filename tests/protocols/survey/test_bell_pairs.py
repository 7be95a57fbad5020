"""The survey by DCQD and tomography, against Aer's exact channels."""

import numpy as np
import pytest
from qiskit.circuit.library import CXGate, ECRGate
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error, thermal_relaxation_error
from qiskit_ibm_runtime.fake_provider import FakeNairobiV2

from dcqd_qiskit import DCQDWarning, DeviceSurvey, RunError, analyze, execute, plan
from dcqd_qiskit.circuits.device import Device
from dcqd_qiskit.circuits.packing import separate
from dcqd_qiskit.framework.experiment import prepare
from dcqd_qiskit.protocols.survey.setup import _crosstalk_warnings, _typical_coupling
from dcqd_qiskit.simulation.simulator import Simulation
from tests.standin import DEVICE, StandIn
from tests.transmons import Faults, TransmonSampler
from tests.truth import chi_of, device_noise, exact_gate_error, fake, within


@pytest.fixture(scope="module")
def boston():
    return DeviceSurvey(fake("Boston"), method="dcqd")


@pytest.mark.slow
def test_the_whole_chip_is_covered_in_few_layers_and_ten_minutes(boston):
    setup, target = prepare(boston).setup, fake("Boston").target
    live = {
        edge
        for edge, each in target["cz"].items()
        if edge[0] < edge[1] and each.error < 1 and all(target["sx"][q,].error < 1 for q in edge)
    }
    assert sorted(tuple(group.run.qubits()["physical_qubits"]) for group in setup.groups) == sorted(
        live
    )
    assert dict(setup.skipped) == {
        (84, 85): "the backend reports the gate as dead",
        (145, 146): "the backend reports qubit 146 as dead",
        (146, 147): "the backend reports qubit 146 as dead",
    }
    assert len({group.layer for group in setup.groups if group.run.protocol == "dcqd"}) <= 10
    assert plan(boston).qpu_seconds < 600


@pytest.mark.parametrize("spacing", [0, 1])
def test_groups_of_a_layer_are_apart_and_end_together(spacing):
    backend = fake("Sherbrooke")
    device, circuits = (
        Device(backend),
        DeviceSurvey(backend, range(18, 45), spacing=spacing, method="dcqd").circuits(),
    )
    shared = [
        circuit
        for circuit in circuits
        if circuit.name.startswith("setting") and len(circuit.metadata["groups"]) > 1
    ]
    assert shared
    for circuit in shared[:: len(shared) // 4]:
        first, *others = circuit.metadata["groups"]
        assert (
            min(
                backend.coupling_map.distance(a, b)
                for a in first
                for other in others
                for b in other
            )
            > spacing
        )
        ends = [
            device.duration(part.remove_final_measurements(False), range(127))
            for part in separate(circuit)
        ]
        assert np.ptp(ends) <= 2 * 16 * backend.dt


def test_a_planted_bad_gate_is_flagged_and_the_others_are_right():
    backend = fake("NairobiV2")
    noise = device_noise(backend, range(7))
    noise.add_quantum_error(depolarizing_error(0.03, 2), "cx", [3, 5], warnings=False)
    noise.add_quantum_error(depolarizing_error(0.03, 2), "cx", [5, 3], warnings=False)
    with pytest.warns(DCQDWarning, match="4 of the 6 results have warnings"):
        survey = execute(DeviceSurvey(backend, repetitions=8), seed=0, noise_model=noise)
    for gate in survey.gates:
        warned = ["plain repetitions" in warning for warning in gate.estimate.warnings]
        assert warned == [True] * (gate.method == "tomography")
    assert {
        sorted(gate.qubits)[0]: gate.method
        for gate in survey.gates
        if 0 in gate.qubits or 3 in gate.qubits
    } == {0: "tomography", 1: "dcqd", 3: "dcqd"}
    assert len(survey.gates) == 6
    for gate in survey.gates:
        planted = set(gate.qubits) == {3, 5}
        # On this snapshot, relaxation alone makes some gates worse than they are reported.
        truth = exact_gate_error(backend, CXGate(), gate.qubits)
        assert bool(gate.flags) == (planted or truth > 1.5 * gate.reported_error)
        assert planted or within(gate.error_per_gate, truth)


def test_the_whole_chi_of_directed_gates():
    survey = DeviceSurvey(fake("Sherbrooke"), [1, 2], elements="all", repetitions=4)
    with pytest.warns(DCQDWarning, match="1 of the 1 results have warnings"):
        (gate,) = execute(survey, seed=0).gates
    assert gate.estimate.choi.is_cptp()
    assert within(gate.error_per_gate, exact_gate_error(fake("Sherbrooke"), ECRGate(), gate.qubits))


def test_idle_channels(dcqd, tmp_path):
    found = dcqd(
        "survey",
        "--backend",
        "fake_manila",
        "--delay",
        "8us",
        "--seed",
        0,
        "--out",
        tmp_path / "run",
        "--json",
    ).json
    for qubit, gate in enumerate(found["gates"]):
        times = fake("ManilaV2").target.qubit_properties[qubit]
        truth = (
            1
            - chi_of(thermal_relaxation_error(times.t1, times.t2, 8e-6).to_quantumchannel())[
                0, 0
            ].real
        ) / 1.5
        assert gate["qubits"] == [qubit]
        assert abs(gate["error_per_gate"]["value"] - truth) < 4 * gate["error_per_gate"]["stderr"]


def test_one_failed_group_does_not_lose_the_others(monkeypatch):
    sample = Simulation.sample

    def failing(self, name, *arguments):
        if name.endswith(" at 1"):
            raise RunError("planted")
        return sample(self, name, *arguments)

    monkeypatch.setattr(Simulation, "sample", failing)
    with pytest.warns(DCQDWarning, match="1 of 3 gave no result"):
        survey = execute(DeviceSurvey(fake("Boston"), [5, 6, 7, 8], method="dcqd"), seed=0)
    assert [gate.qubits for gate in survey.gates] == [(5, 6), (7, 8)]
    assert "no shots" in survey.skipped[6, 7]


def test_a_survey_on_the_service_is_capped_resumed_and_partly_analyzed(dcqd, monkeypatch, tmp_path):
    config = tmp_path / "survey.toml"
    config.write_text(
        f'experiment = "survey"\nbackend = "{DEVICE}"\nphysical_qubits = [1, 3, 5]\n'
        "repetitions = 2\nshots = 100\nmax_circuits = 24\n"
    )
    with StandIn(seed=0) as server:
        server.redirect(monkeypatch, tmp_path)
        assert (
            dcqd(
                "survey", "--backend", DEVICE, "--method", "dcqd", "--yes", "--max-qpu-seconds", 5
            ).code
            == 2
        )
        server.fail_job(1)
        assert dcqd("run", config, "--yes", "--out", tmp_path / "run").code == 1
        with pytest.warns(DCQDWarning, match="1 of 2 gave no result"):
            assert len(analyze(tmp_path / "run").gates) == 1
        gates = dcqd("resume", tmp_path / "run", "--json").json["gates"]
        assert len(server.jobs) == 3
    assert [
        abs(g["error_per_gate"]["value"]) < 4 * g["error_per_gate"]["stderr"] for g in gates
    ] == [True] * 2


def test_groups_side_by_side_give_the_same_counts_when_run_as_one_circuit():
    backend = FakeNairobiV2()
    circuit = next(
        c
        for c in DeviceSurvey(backend, delay=16e-6).circuits()
        if len(c.metadata["groups"]) > 1 and c.name.startswith("setting")
    )
    joint = (
        backend.run(circuit, shots=20_000, seed_simulator=0).result().get_counts().int_outcomes()
    )
    parts = separate(circuit)
    for part, (_, start, width) in zip(parts, circuit.metadata["parts"], strict=True):
        chance = Simulation([part], backend).expected(part.name)[0]
        seen = (
            sum(count for key, count in joint.items() if key >> start & 2**width - 1 == 0) / 20_000
        )
        assert abs(seen - chance) < 4 * np.sqrt(chance * (1 - chance) / 20_000)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (["aer"], {}, "no coupling map"),
        (["fake_manila", [0, 4]], {}, "nothing to survey"),
        (["fake_manila"], {"repetitions": 3}, "even"),
    ],
)
def test_bad_surveys_are_explained(arguments, options, message):
    with pytest.raises(ValueError, match=message):
        DeviceSurvey(*arguments, **options)


def test_a_noise_model_on_a_noiseless_target_is_calibrated():
    backend = AerSimulator(
        target=GenericBackendV2(4, coupling_map=CouplingMap.from_line(4), noise_info=False).target
    )
    noise = NoiseModel()
    noise.add_all_qubit_readout_error(ReadoutError([[0.97, 0.03], [0.03, 0.97]]))
    (gate,) = execute(DeviceSurvey(backend, [1, 2], method="dcqd"), seed=0, noise_model=noise).gates
    assert within(gate.error_per_gate, 0)
    assert not within(gate.estimate.raw.error_per_gate, 0)


def test_groups_that_touch_are_named_where_the_coupling_matters():
    groups = prepare(DeviceSurvey(fake("Sherbrooke"), range(18, 45), method="dcqd")).setup.groups
    group = next(group for group in groups if group.neighbours)
    others = [other for other in groups if other.layer == group.layer and other is not group]
    assert set(group.neighbours) <= {
        q for o in others for role in o.run.qubits().values() for q in role
    }

    (gate,) = execute(DeviceSurvey(fake("Sherbrooke"), [1, 2], method="dcqd"), seed=0).gates
    assert not _crosstalk_warnings([3], 0, gate.estimate)
    assert not _crosstalk_warnings([], 57e3, gate.estimate)
    assert "spacing=1" in _crosstalk_warnings([3], 57e3, gate.estimate)[0]


@pytest.mark.parametrize("hertz", [0, 60e3])
def test_the_typical_coupling_is_that_of_the_pairs(hertz):
    backend = fake("Sherbrooke")
    run = prepare(DeviceSurvey(backend, [1, 2], method="dcqd"))
    faults = Faults(zz=dict.fromkeys([(0, 1), (2, 3)], hertz))
    circuits = run.procedure.parts[0].circuits(run.setup.parts[0], physical=True)
    chances = TransmonSampler(backend, faults).probabilities(circuits)
    counts = [(c.name, dict(enumerate(1e5 * p))) for c, p in zip(circuits, chances, strict=True)]
    found = _typical_coupling(run.setup.parts, [counts])
    # Decay and misreading distort the angle by less than the contrast that they cost.
    assert found == pytest.approx(hertz, rel=0.1)

"""What a device would refuse is refused, or split, before anything is sent."""

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel

from dcqd_qiskit import DCQD, DCQDWarning, RunError, characterize, plan
from dcqd_qiskit.execution import limits
from tests.runs.remote import sampler_with, small, statuses, submitted
from tests.standin import DEVICE, validation
from tests.truth import fake

pytestmark = pytest.mark.filterwarnings("ignore:The device does not report how long if_test")


def feedback(bits=1):
    register = ClassicalRegister(bits)
    circuit = QuantumCircuit(QuantumRegister(1), register)
    for bit in register:
        circuit.measure(0, bit)
    with circuit.if_test((register, 1)):
        circuit.x(0)
    return circuit


def test_a_rep_delay_outside_the_range(server):
    server.devices[DEVICE].configuration["rep_delay_range"] = [1000, 4000]
    for options in (
        {"rep_delay": "250us"},
        {"sampler": sampler_with(execution={"rep_delay": 5e-3})},
    ):
        with pytest.raises(ValueError, match="rep_delay from 1000 to 4000 µs"):
            submitted(**options)
    assert not server.jobs
    with pytest.warns(DCQDWarning, match="from 0 to 500 µs, not 1000"):
        plan(small("fake_manila"), rep_delay="1ms")


@pytest.mark.parametrize("copied", [False, True])
def test_a_rehearsal_warns_of_what_a_device_would_refuse(copied, monkeypatch):
    backend = AerSimulator.from_backend(fake("FractionalBackend")) if copied else "fake_fractional"
    measures_inside = feedback()
    with measures_inside.if_test((0, 1)):
        measures_inside.reset(0)
    with pytest.warns(DCQDWarning, match=r"would refuse.*from 0 to π/2, not -0\.5"):
        plan(small(backend, 1, "rzz(-0.5)", [1, 3]))
    with pytest.warns(DCQDWarning, match="would refuse.*no measure, reset or if_test inside"):
        plan(small(backend, 1, measures_inside))
    monkeypatch.setattr(limits, "MAX_BROADCASTS", 10)
    with pytest.warns(DCQDWarning, match=r"would refuse.*1\.10 times the measurements"):
        plan(small(backend, process=feedback(), repetitions=11))
    assert plan(small(backend, 1, "rzz(0.5)", [1, 3])).num_circuits == 16
    assert plan(small("aer", 1, "rzz(-0.5)", [1, 3])).num_circuits == 16


def test_2560_broadcasts_are_split_into_jobs_that_are_each_calibrated(server):
    server.simulates = False
    experiment = DCQD(feedback(), DEVICE, [1], repetitions=640)
    submitted(experiment, 2)
    assert statuses(server) == ["DONE"] * 2
    roles = [[metadata["role"] for metadata in job.metadata] for job in server.jobs]
    assert all("calibration" in of_job for of_job in roles)
    assert sum(of_job.count("setting") for of_job in roles) * 640 == 2560


def test_a_circuit_that_no_job_holds(server, monkeypatch):
    with pytest.raises(ValueError, match="may read 32 bits, and one reads 33"):
        submitted(small(process=feedback(33), target="identity"))
    with pytest.raises(ValueError, match="cannot decouple"):
        submitted(
            small(process=feedback()), sampler=sampler_with(dynamical_decoupling={"enable": True})
        )
    monkeypatch.setattr(limits, "MAX_BROADCASTS", 10)
    with pytest.raises(ValueError, match=r"1\.10 times the measurements that feed an if_test"):
        submitted(small(process=feedback(), repetitions=11))
    assert not server.jobs


@pytest.mark.parametrize("limit", ["payload", "instructions"])
def test_jobs_are_split_to_fit(server, monkeypatch, limit):
    """The limits are scaled down on both sides, to a process of a thousand random gates."""
    server.simulates = False
    circuit = QuantumCircuit(1)
    for angle in np.random.default_rng(0).uniform(size=500):
        circuit.rz(angle, 0)
        circuit.sx(0)
    if limit == "payload":
        server.max_payload = 25_000
        monkeypatch.setattr(limits, "MAX_PAYLOAD_BYTES", 0.9 * server.max_payload)
        monkeypatch.setattr(limits, "SURE_TO_FIT", 0)
    else:
        for module in (limits, validation):
            monkeypatch.setattr(module, "MAX_CONTROL_INSTRUCTIONS", 4000)
    submitted(small(jobs=1, process=circuit), 2)
    assert statuses(server) == ["DONE"] * 2


def test_the_limit_on_submissions_is_waited_out_in_sight(server, dcqd, tmp_path):
    server.hold, server.jobs_per_minute = True, 3
    config = tmp_path / "x.toml"
    config.write_text(f'backend = "{DEVICE}"\ngate = "x"\ncalibration = "none"\nmax_circuits = 1\n')
    run = dcqd("run", config, "--yes", "--no-wait")
    assert (run.code, len(server.jobs), server.now) == (0, 4, 60)
    assert "Waiting out the limit on submissions (48 of at most 300 s)" in run.err


def test_that_wait_has_a_bound(server):
    server.jobs_per_minute = 0
    with pytest.raises(RunError, match=r"no room for 300 s.*dcqd resume"):
        submitted()
    assert server.now == 300


def test_harmless_options_of_qiskit_are_accepted():
    data = small("aer").run(
        shots=10, memory=True, meas_return="single", seed_simulation=3, analysis=None
    )
    assert data.experiment.run_options.seed_simulator == 3
    assert characterize("x", shots=10, memory=False, fitter="linear").num_qubits == 1


def test_a_missing_private_part_is_explained():
    noise = NoiseModel()
    del noise._custom_noise_passes
    with pytest.raises(RunError, match=r"qiskit-aer \S+ has no NoiseModel._custom_noise_passes"):
        characterize("x", "fake_manila", noise_model=noise)

"""The hardware path: the real IBM client, over HTTP, against a stand-in server on loopback."""

import errno
import io
import json
import logging
import signal
import time

import numpy as np
import pytest
from qiskit.circuit.library import CXGate, XGate
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error
from qiskit_ibm_runtime import Batch, QiskitRuntimeService, SamplerV2

from dcqd_qiskit import DCQD, DCQDWarning, RunError, characterize, files, resume
from dcqd_qiskit.storage.run_folder import RunFolder
from tests.helpers import feed_forward, rows
from tests.runs.remote import statuses
from tests.standin import DEVICE, TOKEN, StandIn
from tests.truth import amplitude_damping, chi_of, within, z_scores


@pytest.fixture
def config(tmp_path):
    """A run of three jobs: sixteen circuits, six at most in each."""
    path = tmp_path / "config.toml"
    path.write_text(
        f'backend = "{DEVICE.upper()}"\ngate = "cx"\nphysical_qubits = [1, 3]\n'
        'calibration = "none"\nshots = 200\nmax_circuits = 6\nfitter = "linear"\n'
    )
    return path


def assert_perfect(result):
    assert result.code == 0, result.err
    fidelity = result.json["process_fidelity"]
    assert abs(fidelity["value"] - 1) < 4 * fidelity["stderr"]


@pytest.mark.amplified
def test_a_whole_run_agrees_with_the_local_one_and_shows_no_token(server, tmp_path, caplog):
    caplog.set_level(logging.DEBUG)
    server.noise_model = noise = NoiseModel()
    noise.add_quantum_error(depolarizing_error(0.05, 2), "cx", [1, 3])
    noise.add_all_qubit_readout_error(ReadoutError([[0.99, 0.01], [0.05, 0.95]]))
    options = {"repetitions": 2, "shots": 3000, "fitter": "linear"}
    with pytest.warns(DCQDWarning, match="plain repetitions"):
        remote = characterize(CXGate(), DEVICE, np.array([1, 3]), **options)
    local = characterize(CXGate(), "fake_nairobi", [1, 3], seed=0, noise_model=noise, **options)
    assert within(remote.process_fidelity - local.process_fidelity, 0)
    assert within(remote.error_per_gate, 0.0375)
    (job,) = server.jobs
    assert (len(job.circuits), job.shots, job.mode) == (40, 3000, "job")
    stored = [path.read_bytes() for path in remote.folder.rglob("*") if path.is_file()]
    assert TOKEN.encode() not in b"".join(stored) + caplog.text.encode()
    assert json.loads((remote.folder / "device.json").read_text())["qubits"]["1"]["t1"] > 0


def test_the_experiments_way_with_feed_forward(server):
    circuit, channel = feed_forward()
    experiment = DCQD(circuit, "aer", [1, 3], calibration="none")
    experiment.analysis.set_options(fitter="linear")
    with pytest.warns(DCQDWarning, match="how long if_test takes"):
        data = experiment.run(DEVICE, shots=300).block_for_results()
    assert rows(data)["chi"].shape == (16, 16)
    with pytest.warns(DCQDWarning, match="how long if_test takes"):
        estimate = experiment.analysis.estimate(data)
    assert np.abs(z_scores(estimate, chi_of(channel))).max() < 4.5


@pytest.mark.parametrize(("mode", "named"), [("batch", "batch"), ("session", "dedicated")])
def test_batches_and_sessions(server, config, dcqd, mode, named):
    config.write_text(config.read_text() + f'mode = "{mode}"\nrep_delay = "300us"\n')
    assert_perfect(dcqd("run", config, "--yes", "--json"))
    assert [job.mode for job in server.jobs] == [named] * 3
    assert len(server.sessions) == 1


def test_a_refused_session_sends_nothing(server):
    server.instances[0].plan = "open"
    with pytest.raises(RunError, match="mode='job'"):
        characterize(XGate(), DEVICE, mode="session")
    assert not server.jobs


def test_least_busy_and_unknown_devices(server):
    assert DCQD(XGate(), "least_busy").backend.name == DEVICE
    with pytest.raises(ValueError, match=f"Did you mean '{DEVICE}'"):
        DCQD(XGate(), "ibm_standn")


def test_a_users_sampler_is_used_left_as_it_was_and_checked(server):
    batch = Batch(QiskitRuntimeService().backend(DEVICE))
    sampler = SamplerV2(batch)
    sampler.options.environment.job_tags = ["mine"]
    options = {"sampler": sampler, "calibration": "none", "shots": 100}
    assert within(characterize(XGate(), **options).process_fidelity, 1)
    assert (server.jobs[0].mode, server.jobs[0].tags[0]) == ("batch", "mine")
    assert sampler.options.environment.job_tags == ["mine"]
    for group, name, word in (
        ("twirling", "enable_gates", "twirls"),
        ("dynamical_decoupling", "enable", "decoupling"),
    ):
        setattr(getattr(sampler.options, group), name, True)
        with pytest.raises(DCQDWarning, match=word):
            characterize(XGate(), **options)
        setattr(getattr(sampler.options, group), name, False)
    assert len(server.jobs) == 1


def test_what_a_device_cannot_run_is_never_sent(server):
    with pytest.raises(ValueError, match="only Aer"):
        characterize(amplitude_damping(0.1), DEVICE)
    with pytest.raises(ValueError, match="max_qpu_seconds leaves 5"):
        characterize(XGate(), DEVICE, max_qpu_seconds=5)
    assert not server.jobs


@pytest.mark.parametrize(("answer", "sent"), [("", 0), ("n\n", 0), ("y\n", 3)])
def test_the_command_shows_the_plan_and_asks(server, config, dcqd, monkeypatch, answer, sent):
    monkeypatch.setattr("sys.stdin", io.StringIO(answer))
    run = dcqd("run", config, "--json")
    assert "QPU time" in run.err
    assert (len(server.jobs), run.code == 0) == (sent, bool(sent))
    assert dcqd("plan", config, "--json").json["num_jobs"] == 3
    assert len(server.jobs) == sent


def test_results_out_of_order(server, config, dcqd, tmp_path):
    server.hold, out = True, tmp_path / "run"
    submitted = dcqd("run", config, "--yes", "--no-wait", "--out", out, "--json").json
    assert submitted["job_ids"] == [job.id for job in server.jobs]
    assert len(server.jobs) == 3  # any more would be held, and waited for without end
    for index in (2, 0):
        server.release(index)
        assert dcqd("resume", out, "--no-wait", "--json").json["status"] == "submitted"
    assert len(list((out / "counts").iterdir())) == 2
    server.release(1)
    assert_perfect(dcqd("resume", out, "--json"))
    assert len(server.jobs) == 3
    requests = len(server.requests)
    assert_perfect(dcqd("analyze", out, "--json"))
    assert len(server.requests) == requests


def test_killed_after_the_first_of_three_submissions(server, config, dcqd, tmp_path):
    out = tmp_path / "run"
    process = server.popen(tmp_path, "dcqd_qiskit", "run", str(config), "--yes", "--out", str(out))
    server.after_accepting(0, lambda *_: (process.kill(), process.wait()))
    process.communicate(timeout=120)
    assert (len(server.jobs), RunFolder(out).jobs()) == (1, [])
    assert_perfect(dcqd("resume", out, "--json"))
    assert statuses(server) == ["DONE"] * 3
    assert [entry.job_id for entry in RunFolder(out).jobs()] == [job.id for job in server.jobs]


@pytest.fixture
def interruptible():
    """Let child processes see SIGINT, which a shell has its background jobs ignore."""
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, inherited)


@pytest.mark.usefixtures("interruptible")
def test_ctrl_c_leaves_jobs_running(server, config, dcqd, tmp_path):
    server.hold, out = True, tmp_path / "run"
    process = server.popen(tmp_path, "dcqd_qiskit", "run", str(config), "--yes", "--out", str(out))
    deadline = time.monotonic() + 120
    while len(server.jobs) < 3 and process.poll() is None and time.monotonic() < deadline:
        time.sleep(0.05)
    assert "Another process" in dcqd("resume", out).err
    process.send_signal(signal.SIGINT)
    _, err = process.communicate(timeout=60)
    assert (process.returncode, "Traceback" in err, "dcqd resume" in err) == (130, False, True)
    assert statuses(server) == ["QUEUED"] * 3
    server.release_all()
    assert_perfect(dcqd("resume", out, "--json"))
    assert len(server.jobs) == 3


@pytest.mark.parametrize("fate", ["fail_job", "cancel_job"])
def test_only_a_failed_or_cancelled_job_is_sent_again(server, config, dcqd, tmp_path, fate):
    getattr(server, fate)(1)
    run = dcqd("run", config, "--yes", "--out", tmp_path / "run")
    assert run.code == 1
    assert all(part in run.err for part in (server.jobs[1].id, "1 of 3 jobs", "dcqd resume"))
    assert len(list((tmp_path / "run" / "counts").iterdir())) == 2
    assert_perfect(dcqd("resume", tmp_path / "run", "--json"))
    assert len(server.jobs) == 4
    assert server.jobs[3].circuits == server.jobs[1].circuits


def test_the_cap_holds_across_a_resume(server, config, dcqd, tmp_path):
    config.write_text(config.read_text() + "max_qpu_seconds = 12\n")
    server.hold, server.overhead_seconds = True, 3
    assert dcqd("run", config, "--yes", "--no-wait", "--out", tmp_path / "run").code == 0
    assert sum(job.max_execution_time for job in server.jobs) <= 12
    server.release_all()
    server.jobs[1].status, server.hold = "ERROR", False
    refused = dcqd("resume", tmp_path / "run")
    assert (refused.code, len(server.jobs)) == (2, 3)
    assert_perfect(dcqd("resume", tmp_path / "run", "--max-qpu-seconds", "20", "--json"))


@pytest.mark.parametrize(("hold", "lag", "copies"), [(False, 0, 0), (True, 0.9, 1)])
def test_a_503_after_acceptance_does_not_pay_twice(
    server, config, dcqd, tmp_path, hold, lag, copies
):
    server.hold, server.listing_seconds = hold, lag
    server.fail_requests("POST", "/jobs", after_accepting=True)
    server.after_accepting(1, lambda _: server.advance(lag))
    assert dcqd("run", config, "--yes", "--no-wait", "--out", tmp_path / "run").code == 0
    server.release_all()
    assert_perfect(dcqd("resume", tmp_path / "run", "--json"))
    assert sorted(statuses(server)) == ["CANCELLED"] * copies + ["DONE"] * 3


def test_a_copy_that_ran_before_it_could_be_cancelled_is_used(server, config, dcqd, tmp_path):
    server.listing_seconds = 5
    server.fail_requests("POST", "/jobs", after_accepting=True)
    run = dcqd("run", config, "--yes", "--out", tmp_path / "run", "--json")
    assert_perfect(run)
    assert "2 times" in run.json["warnings"][0]
    assert len(list((tmp_path / "run" / "counts").iterdir())) == 4


@pytest.mark.parametrize(("method", "path"), [("POST", "/jobs"), ("GET", "/jobs/*/results")])
def test_a_lasting_503_loses_nothing(server, config, dcqd, tmp_path, method, path):
    server.fail_requests(method, path, times=100, skip=1)
    run = dcqd("run", config, "--yes", "--out", tmp_path / "run")
    assert (run.code, "503" in run.err, "dcqd resume" in run.err) == (1, True, True)
    server.clear_faults()
    assert_perfect(dcqd("resume", tmp_path / "run", "--json"))
    assert len(server.jobs) == 3


def test_nothing_is_sent_again_while_the_service_cannot_list_jobs(server, config, dcqd, tmp_path):
    dcqd("run", config, "--yes", "--no-wait", "--out", tmp_path / "run")
    (tmp_path / "run" / "jobs.json").unlink()
    server.fail_requests("GET", "/jobs", times=100)
    assert dcqd("resume", tmp_path / "run").code == 1
    server.clear_faults()
    assert_perfect(dcqd("resume", tmp_path / "run", "--json"))
    assert len(server.jobs) == 3


def test_the_experiments_way_names_the_jobs_sent_before_a_failure(server):
    experiment = DCQD(XGate(), DEVICE, calibration="none")
    experiment.set_experiment_options(max_circuits=2)
    server.fail_requests("POST", "/jobs", times=100, skip=1)
    with pytest.raises(RunError) as caught:
        experiment.run(shots=10)
    assert server.jobs[0].id in str(caught.value)


def test_a_rejected_token(server, config, dcqd):
    server.reject_token = True
    run = dcqd("run", config, "--yes")
    assert (run.code, "token is wrong" in run.err, TOKEN in run.err) == (1, True, False)


@pytest.mark.parametrize(("account", "code"), [("saved", 0), (None, 1)])
def test_a_saved_account_or_none(config, dcqd, monkeypatch, tmp_path, account, code):
    with StandIn() as server:
        server.redirect(monkeypatch, tmp_path, account=account)
        run = dcqd("plan", config)
    assert (run.code, "save_account" in run.err) == (code, bool(code))


@pytest.mark.parametrize(("writes", "sent"), [(1, 0), (4, 1), (8, 3)])
def test_a_full_disk(server, config, dcqd, tmp_path, writes, sent):
    allowed = iter(range(writes))

    def fsync(descriptor):
        if next(allowed, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(files.os, "fsync", fsync)
        run = dcqd("run", config, "--yes", "--out", tmp_path / "run")
    assert (run.code, len(server.jobs), "No space left" in run.err) == (1, sent, True)
    assert not list(tmp_path.rglob("*.part"))
    if sent:
        assert within(resume(tmp_path / "run").process_fidelity, 1)
        assert len(server.jobs) == 3


def test_a_figure_that_found_no_room_is_not_listed(dcqd, tmp_path, monkeypatch):
    def write_bytes(path, content):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("dcqd_qiskit.results.result_file.write_bytes", write_bytes)
    run = dcqd("run", "--gate", "x", "--shots", 100, "--out", tmp_path / "run")
    assert (run.code, "No space left" in run.out, "result.png" in run.out) == (0, True, False)
    assert dcqd("resume", tmp_path / "run", "--json").json["figure"] is None


def test_truncated_counts_are_fetched_again_and_not_paid_for_again(server, config, dcqd, tmp_path):
    first = dcqd("run", config, "--yes", "--out", tmp_path / "run", "--json").json
    path = next((tmp_path / "run" / "counts").iterdir())
    path.write_bytes(path.read_bytes()[:100])
    assert "Delete it and run dcqd resume" in dcqd("resume", tmp_path / "run").err
    path.unlink()
    assert dcqd("resume", tmp_path / "run", "--json").json == first
    assert len(server.jobs) == 3

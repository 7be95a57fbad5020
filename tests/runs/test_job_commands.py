"""dcqd status, dcqd cancel, --dry-run, and what a result says of its cost."""

from pathlib import Path

import pytest
from qiskit_ibm_runtime import QiskitRuntimeService

from dcqd_qiskit import DCQDWarning, RunError, plan
from tests.runs.remote import JOB_SECONDS, collected, small, statuses, submitted
from tests.standin import DEVICE, validation


def result_requests(server):
    return [request for request in server.requests if request.path.endswith("/results")]


def test_status_and_cancel(server, dcqd):
    server.hold = True
    folder = submitted(small(jobs=4), mode="batch", private=True, max_qpu_seconds=40)
    server.release(0)
    server.mark_running(2)
    before = (folder / "jobs.json").read_bytes()
    status = dcqd("status", folder, "--json").json
    assert [job["state"] for job in status["jobs"]] == ["done", "queued", "running", "queued"]
    assert (status["status"], status["qpu_seconds_used"]) == ("submitted", JOB_SECONDS)
    assert (result_requests(server), (folder / "jobs.json").read_bytes()) == ([], before)

    server.fail_job(1, "The fridge is warm.")
    (folder / "jobs.json").unlink()
    assert dcqd("cancel", folder, "--json").json["cancelled"] == [job.id for job in server.jobs[2:]]
    assert statuses(server) == ["DONE", "ERROR", "CANCELLED", "CANCELLED"]
    shown = dcqd("status", folder).out
    assert all(part in shown for part in ("incomplete", "capped at 40 s", "The fridge is warm."))
    assert "No job" in dcqd("cancel", folder).out

    server.hold = False
    assert collected(folder)
    requests = len(server.requests)
    assert dcqd("status", folder, "--json").json["status"] == "done"
    assert len(server.requests) == requests


def test_the_result_has_the_seconds_used_and_the_device_of_that_time(server, dcqd):
    server.accounting_seconds, server.sub_job_circuits, server.hold = 100, 1, True
    folder = submitted()
    server.devices[DEVICE].recalibrate(lambda new: new["qubits"][1][0].update(value=77))
    server.release_all()
    server.devices[DEVICE].recalibrate(lambda new: new["qubits"][1][0].update(value=99))
    early = dcqd("resume", folder).out
    assert all(part in early for part in ("0 QPU seconds so far", "77 µs"))
    server.advance(100)
    result = dcqd("resume", folder, "--json").json
    assert (result["qpu_seconds_planned"], result["qpu_seconds_final"]) == (2 * JOB_SECONDS, True)
    assert result["qpu_seconds_used"] == server.charged() == 10
    (device,) = result["device_properties"]
    assert device["qubits"]["1"]["t1"] == pytest.approx(77e-6)


def test_a_dry_run_is_priced_by_the_service_and_leaves_nothing(server, dcqd):
    server.accounting_seconds = 5
    flags = ["--backend", DEVICE, "--gate", "x", "--calibration", "none"]
    planned = dcqd("run", *flags, "--dry-run", "--json").json
    assert planned["dry_run_seconds"] == sum(job.usage for job in server.jobs) > 0
    assert {job.backend for job in server.jobs} == {"mock_standin"}
    assert (server.charged(), result_requests(server), list(Path().iterdir())) == (0, [], [])


def test_a_dry_run_that_the_service_refuses(server, monkeypatch):
    monkeypatch.setattr(validation, "MAX_EXECUTIONS", 10)
    with pytest.raises(RunError, match=r"nothing was charged.*the limit is 10"):
        plan(small(), dry_run=True)


def test_an_account_without_dry_runs_sends_nothing(server):
    server.instances[0].plan = "open"
    with pytest.warns(DCQDWarning, match="no dry runs"):
        assert plan(small(), dry_run=True).dry_run_seconds is None
    assert not server.jobs


def test_a_mock_device_never_gives_a_result(server):
    experiment = small(QiskitRuntimeService().backend("mock_standin"))
    for run in (experiment.run, lambda: submitted(experiment)):
        with pytest.raises(ValueError, match="results are random"):
            run()
    assert not server.jobs

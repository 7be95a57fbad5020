"""Bills above IBM's formula, jobs that are too large, and usage in resource units."""

import json
from functools import partial

import pytest

from dcqd_qiskit import DCQDWarning, DeviceSurvey, RunError, analyze, execute, plan, resume
from dcqd_qiskit.circuits.tiles import written_out
from dcqd_qiskit.execution import tiled_payload
from dcqd_qiskit.execution.jobs import JobPlan
from dcqd_qiskit.framework.experiment import prepare
from dcqd_qiskit.runs.budget import Budget, planned_need
from dcqd_qiskit.storage.run_folder import RunFolder
from tests.runs.remote import collected, sampler_with, small, statuses, submitted
from tests.standin import DEVICE
from tests.standin.accounts import UNITS_PER_SECOND
from tests.truth import within

thin = pytest.mark.filterwarnings("ignore:.*(thin margin|held back):dcqd_qiskit.DCQDWarning")


@pytest.fixture(autouse=True)
def random_bits(server):
    server.simulates = False


@pytest.fixture
def start(server, tmp_path, monkeypatch):
    """Start a run like a Heron's survey: three jobs of 9.6 s, each of which gives a result."""
    monkeypatch.setattr("dcqd_qiskit.execution.jobs.MAX_JOB_SHOTS", 20)
    server.devices[DEVICE].configuration["rep_delay_range"] = [0, 100_000]
    return partial(execute, small(jobs=1), 3 * 20, rep_delay=0.095, out=tmp_path / "run")


def limits(server):
    return [job.max_execution_time for job in server.jobs]


@pytest.mark.parametrize(("shots", "overheads"), [(50, (2, 3)), (20_000, (2, 5))])
def test_a_plan_spans_the_formula_and_the_bills_of_users(server, shots, overheads):
    planned = plan(small(), shots)
    bills = []
    for server.overhead_seconds in overheads:
        before = server.charged()
        submitted(shots=shots)
        bills.append(server.charged() - before)
    assert [planned.qpu_seconds, planned.to_dict()["qpu_seconds_high"]] == bills
    assert f"{bills[0]} to {bills[1]} s" in str(planned)


@pytest.mark.parametrize(
    ("cap", "overhead", "bought"),
    [(30, 2, 3), (32, 3, 2), (33, 3, 3), (32, 5, 2), (38, 5, 2), (30, 20, 1)],
)
def test_a_thin_cap_warns_and_buys_every_job_that_it_can(
    server, start, tmp_path, cap, overhead, bought
):
    server.overhead_seconds, server.accounting_seconds = overhead, 20
    with pytest.warns(DCQDWarning, match=r"thin margin.*30 to 39 s.*Raise it to 39"):
        if bought == 3:
            start(max_qpu_seconds=cap)
        else:
            enough = 3 * (8 + overhead)
            with pytest.raises(RunError, match=f"not sent.*Raise it to {enough} .*dcqd analyze"):
                start(max_qpu_seconds=cap)
    assert statuses(server) == ["DONE"] * bought
    assert server.charged() <= cap
    assert collected(tmp_path / "run", max_qpu_seconds=3 * (8 + overhead))
    assert statuses(server) == ["DONE"] * 3


@pytest.mark.parametrize("mode", ["job", "batch"])
def test_jobs_that_are_held_back_are_sent_by_a_resume(server, start, mode):
    server.hold, server.overhead_seconds = True, 5
    with pytest.warns(DCQDWarning, match="1 of the 3 jobs are held back"):
        folder = start(max_qpu_seconds=41, wait=False, mode=mode)
    assert limits(server) == [20, 21]
    assert resume(folder, wait=False) is None
    (folder / "jobs.json").unlink()
    assert resume(folder, wait=False) is None
    assert len(server.jobs) == 2
    server.release_all()
    assert collected(folder)
    assert limits(server)[2:] == [41 - 2 * 13]


def test_an_ample_cap_sends_all_jobs_at_once_and_shares_every_second(server, start):
    server.hold = True
    start(max_qpu_seconds=56, wait=False)
    assert sorted(limits(server)) == [18, 19, 19]


def test_shares_never_pass_the_cap_or_fall_below_the_formula():
    plans = [JobPlan(labels=("a",), shots=1, seconds=each) for each in (2.1, 61.5, 9.6, 3.9)]
    needs = dict(enumerate(map(planned_need, plans)))
    for cap in range(3 + 62 + 10 + 4, 200):
        shares = Budget(cap + 0.5).job_limits(needs)
        assert sum(shares.values()) == cap
        assert all(share >= plans[index].seconds for index, share in shares.items())


@pytest.mark.parametrize(
    ("size", "cap", "overhead"),
    [
        ({"shots": 7500}, 12, 2),
        ({"shots": 7500}, 12, 5),
        ({"shots": None, "qpu_seconds": 10}, 10, 5),
    ],
)
def test_the_only_job_of_a_run_is_shortened_to_fit_a_thin_cap(server, size, cap, overhead):
    server.overhead_seconds = overhead
    with pytest.warns(DCQDWarning, match=r"thin margin.*10 to 13 s.*in place of.*cap to 13"):
        folder = submitted(small(jobs=1), **size, max_qpu_seconds=cap)
    assert (statuses(server), server.charged()) == (["DONE"], cap - 5 + overhead)
    record = RunFolder(folder).record
    assert f"gets {record.jobs[0].shots:,} shots" in record.warnings[0]


@thin
def test_a_limit_that_was_too_short_is_really_raised(server):
    server.overhead_seconds = 6
    folder = submitted(small(jobs=1), 7500, max_qpu_seconds=11)
    assert statuses(server) == ["CANCELLED"]
    with pytest.raises(ValueError, match=r"need about 14 .*Raise it to 25"):
        collected(folder, max_qpu_seconds=23)
    assert collected(folder, max_qpu_seconds=25)


@thin
def test_a_session_under_a_thin_cap_stops_no_job(server, start):
    server.overhead_seconds = 5
    with pytest.raises(RunError, match="session has been closed"):
        start(max_qpu_seconds=32, mode="session")
    assert statuses(server).count("DONE") == 2
    assert server.charged() <= 32


@thin
def test_a_cap_is_not_spent_on_jobs_that_could_give_no_result(server, tmp_path):
    server.overhead_seconds = 5
    with pytest.raises(RunError, match=r"3 job\(s\) were not sent"):
        execute(small(jobs=4), 10_000, max_qpu_seconds=20, out=tmp_path / "run")
    assert statuses(server) == ["DONE"]


def test_a_job_that_fails_for_its_size_is_halved_until_it_runs(server, dcqd):
    server.simulates = True
    circuits = prepare(small(jobs=1)).circuits
    server.max_instructions = max(map(len, circuits))
    folder = submitted(small(jobs=1), 200)
    with pytest.raises(RunError, match=r"1 of 1 jobs.*1336.*two halves"):
        collected(folder)
    assert dcqd("status", folder, "--json").json["status"] == "incomplete"
    (folder / "jobs.json").unlink()
    estimate = resume(folder)
    assert [len(job.circuits) for job in server.jobs] == [4, 2, 2, 1, 1, 1, 1]
    assert estimate._record.origin.run.shots == {circuit.name: 200 for circuit in circuits}
    assert within(analyze(folder).process_fidelity, 1)
    assert not any("collected so far" in note for note in estimate.notes)
    assert dcqd("status", folder, "--json").json["status"] == "done"
    assert collected(folder) and len(server.jobs) == 7


@pytest.mark.parametrize("is_accepted", [False, True])
def test_a_refused_payload_and_error_6073_are_halved_too(server, tmp_path, is_accepted):
    if is_accepted:
        server.max_instructions, server.size_error = 0, 6073
    else:
        server.fail_requests("POST", "/jobs", status=413)
    with pytest.raises(RunError, match="two halves"):
        execute(small(jobs=1), 50, out=tmp_path / "run", max_qpu_seconds=20)
    server.max_instructions = 1000
    assert collected(tmp_path / "run")
    assert [len(job.circuits) for job in server.jobs if job.status == "DONE"] == [2, 2]


def test_a_single_circuit_that_is_too_large_is_not_sent_again(server):
    server.fail_job(0, code=6073)
    folder = submitted(small(jobs=4))
    with pytest.raises(ValueError, match="cannot be halved"):
        collected(folder)
    assert len(server.jobs) == 4


@pytest.mark.parametrize(
    ("mode", "has_details"), [("job", True), ("job", False), ("session", False)]
)
def test_usage_without_the_fields_in_seconds_is_settled(server, dcqd, mode, has_details):
    server.reporting.seconds, server.reporting.details = False, has_details
    folder = submitted(mode=mode)
    estimate = resume(folder)
    assert RunFolder(folder).log().is_settled()
    status = dcqd("status", folder, "--json").json
    for document in (status, json.loads((folder / "result.json").read_text())):
        assert document["qpu_seconds_final"]
        assert document["qpu_seconds_used"] == (server.charged() if has_details else None)
        assert document["resource_units_used"] == pytest.approx(server.charged() * UNITS_PER_SECOND)
    assert "0.1 resource units" in dcqd("status", folder).out
    assert any("The run used" in note and "0.1 resource units" in note for note in estimate.notes)


def test_a_job_that_is_billed_without_seconds_counts_at_its_limit(server):
    server.reporting.seconds = server.reporting.details = False
    server.fail_job(1)
    folder = submitted(max_qpu_seconds=20)
    with pytest.raises(ValueError, match=r"leaves 2\..*without seconds"):
        collected(folder, max_qpu_seconds=12)
    assert collected(folder, max_qpu_seconds=20)


def test_a_dry_run_and_an_allowance_in_resource_units(server):
    server.reporting.seconds = server.reporting.details = False
    planned = plan(small(), 50, dry_run=True)
    assert planned.dry_run_seconds is None
    assert planned.dry_run_resource_units == pytest.approx(6 * UNITS_PER_SECOND)
    assert "would charge 0.1 resource units" in str(planned)
    assert server.now < 60
    server.instances[0].usage_limit = 5
    with pytest.warns(DCQDWarning, match=r"roughly 0.13 resource units.*0.0833 left"):
        plan(small(), 50)
    with pytest.warns(DCQDWarning, match=r"needs 0.1 resource units"):
        plan(small(), 50, dry_run=True)


@pytest.mark.parametrize("is_twirled", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_survey_reaches_the_service_written_out(server, monkeypatch, is_twirled):
    monkeypatch.setattr("dcqd_qiskit.protocols.survey.twirled_layer.MAX_DEPTH", 4)
    sampler = sampler_with(twirling={"enable_measure": is_twirled, "num_randomizations": 1})
    assert tiled_payload.takes_tiles(sampler) != is_twirled
    folder = submitted(DeviceSurvey(DEVICE, [0, 1], method="twirled"), 20, sampler=sampler)
    (job,) = server.jobs
    assert job.status == "DONE"
    if not is_twirled:
        assert job.circuits == written_out(RunFolder(folder).circuits())

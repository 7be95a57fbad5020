"""A job that is sent again is the same job, or is refused."""

import json

import pytest
from qiskit.primitives import StatevectorSampler
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error
from qiskit_aer.primitives import SamplerV2 as AerSampler
from qiskit_ibm_runtime import QiskitRuntimeService, SamplerV2

from dcqd_qiskit import DCQDWarning, RunError, analyze, characterize, execute, plan, resume
from dcqd_qiskit.storage.run_folder import RunFolder
from tests.runs.remote import collected, sampler_with, small, statuses, submitted
from tests.standin import DEVICE
from tests.truth import within


def set_gate(properties, name, qubits, parameter, value):
    (gate,) = (g for g in properties["gates"] if (g["gate"], g["qubits"]) == (name, qubits))
    gate["parameters"] = [p for p in gate["parameters"] if p["name"] != parameter]
    unit = "ns" if parameter == "gate_length" else ""
    date = properties["last_update_date"]
    gate["parameters"].append({"name": parameter, "value": value, "unit": unit, "date": date})


def depolarized(strength):
    noise = NoiseModel()
    noise.add_all_qubit_quantum_error(depolarizing_error(strength, 1), "x")
    return noise


def without_one_job(folder):
    next((folder / "counts").iterdir()).unlink()
    return folder


@pytest.mark.parametrize("with_plain_sampler", [False, True])
def test_every_option_of_the_sampler_is_sent_again(server, with_plain_sampler):
    server.devices[DEVICE].calibration_ids = {"tuned"}
    options = {
        "environment": {"private": True, "job_tags": ["mine"]},
        "execution": {"rep_delay": 4e-4, "init_qubits": False},
        "twirling": {"enable_measure": True, "num_randomizations": 2},
    }
    backend = QiskitRuntimeService().backend(DEVICE, calibration_id="tuned")
    server.fail_job(0)
    folder = submitted(sampler=SamplerV2(backend, options))
    assert collected(folder, sampler=sampler_with() if with_plain_sampler else None)

    def as_sent(job):
        sampler_options = job.program.passthrough_data["post_processor"]["options"]
        return (
            job.private,
            job.calibration_id,
            job.tags,
            job.options,
            job.executions,
            sampler_options,
        )

    assert as_sent(server.jobs[2]) == as_sent(server.jobs[0])
    assert as_sent(server.jobs[2])[:2] == (True, "tuned")


def test_a_sampler_or_backend_that_differs_is_refused(server):
    server.devices[DEVICE].calibration_ids = {"tuned"}
    server.fail_job(0)
    folder = submitted(rep_delay="300us")
    for given, name in (
        ({"sampler": sampler_with(execution={"rep_delay": 1e-4})}, "execution.rep_delay = 0.0003"),
        ({"sampler": sampler_with(twirling={"enable_gates": True})}, "enable_gates at its default"),
        ({"backend": QiskitRuntimeService().backend(DEVICE, calibration_id="tuned")}, "'tuned'"),
        ({"sampler": StatevectorSampler()}, "no sampler of this kind"),
    ):
        with pytest.raises(ValueError, match=name):
            collected(folder, **given)
    assert len(server.jobs) == 2


def test_a_folder_of_the_first_release_says_what_it_cannot_know(server):
    server.fail_job(0)
    folder = submitted(rep_delay="300us")
    record = json.loads((folder / "run.json").read_text())
    for key in ("access", "settings", "sampler", "sampler_options", "noise"):
        del record[key]
    (folder / "run.json").write_text(json.dumps(record | {"format_version": 1}))
    server.jobs[1].deleted = True
    with pytest.raises(RunError, match="does not say which instance"):
        collected(folder)
    server.jobs[1].deleted = False
    with pytest.warns(DCQDWarning, match="does not record whether a sampler"):
        assert collected(folder)
    assert server.jobs[2].options["rep_delay"] == pytest.approx(300e-6)


def test_a_simulation_resumes_only_with_its_own_noise(tmp_path):
    first = execute(small("aer"), 500, 1, noise_model=depolarized(0.3), out=tmp_path / "run")
    folder = without_one_job(first.folder)
    for given in ({}, {"backend": "aer"}, {"noise_model": depolarized(0.31)}):
        with pytest.raises(ValueError, match="other noise"):
            collected(folder, **given)
    assert repr(resume(folder, noise_model=depolarized(0.3))) == repr(first)
    assert collected(without_one_job(folder), backend=AerSimulator(noise_model=depolarized(0.3)))
    assert within(first.process_fidelity, 1 - 0.3 * 3 / 4)


def test_a_simulation_resumes_only_with_its_own_sampler(tmp_path):
    def noisy(strength):
        return AerSampler(options={"backend_options": {"noise_model": depolarized(strength)}})

    folder = without_one_job(submitted(small("aer"), sampler=noisy(0.3), out=tmp_path / "run"))
    for given in ({"backend": "aer"}, {"sampler": AerSampler()}, {"sampler": noisy(0.1)}):
        with pytest.raises(ValueError, match=r"your own qiskit_aer|The run had"):
            collected(folder, **given)
    assert collected(folder, sampler=noisy(0.3))


@pytest.mark.parametrize("sampler", [StatevectorSampler(), AerSampler(default_shots=300)])
def test_a_noiseless_sampler_does_not_pass_over_a_noisy_backend_in_silence(sampler):
    with pytest.warns(DCQDWarning, match="noise of fake_manila is not simulated"):
        planned = plan(small("fake_manila"), sampler=sampler)
    with pytest.raises(DCQDWarning, match="noise of fake_manila is not simulated"):
        characterize("x", "fake_manila", sampler=sampler)
    assert planned.shots == (300 if isinstance(sampler, AerSampler) else 4000)
    assert plan(small(None), sampler=sampler).backend == "aer_simulator"


@pytest.mark.filterwarnings("ignore::dcqd_qiskit.DCQDWarning")
def test_a_result_keeps_what_was_warned_of_before_its_jobs(tmp_path):
    def kept(estimate, words="noise of fake_manila is not simulated"):
        return sum(words in warning for warning in estimate.warnings)

    options = {"sampler": AerSampler(), "shots": 100}
    assert kept(characterize("x", "fake_manila", fitter="linear", **options)) == 1
    assert kept(execute(small("fake_manila"), out=tmp_path, **options)) == 1
    assert kept(analyze(tmp_path)) == 1
    assert kept(analyze(small("fake_manila").run(analysis=None, **options))) == 1
    assert kept(execute(small("fake_manila"), 100)) == 0
    seeded = execute(small(None), 100, sampler=StatevectorSampler(seed=1))
    assert kept(seeded, "same random numbers") == 1
    dead = GenericBackendV2(3, seed=1)
    dead.target["measure"][(1,)].error = 0.5
    assert kept(execute(small(dead), 100), "qubit 1 has a measure error of 0.5") == 1


def test_a_recalibration_is_noticed_on_resume_and_in_the_result(server):
    server.fail_job(0)
    experiment = small()
    folder = submitted(experiment)
    server.devices[DEVICE].recalibrate(lambda new: set_gate(new, "x", [1], "gate_error", 0.02))
    with pytest.warns(DCQDWarning) as caught:
        resume(folder, backend=experiment.backend)
    before_sending, in_result = (str(warning.message) for warning in caught)
    assert "recalibrated since the run began" in before_sending
    assert "recalibrated between this run's jobs" in in_result
    assert "x error on [1] went from 0.000307 to 0.02" in in_result
    old, new = json.loads((folder / "result.json").read_text())["device_properties"]
    assert old["calibrated"] < new["calibrated"]


@pytest.mark.parametrize(
    ("parameter", "value", "message"),
    [("gate_length", 64, r"x on \[1\] takes 64 ns"), ("operational", 0, r"no x on qubits \[1\]")],
)
def test_a_device_that_no_longer_runs_the_same_circuits_is_refused(
    server, parameter, value, message
):
    server.fail_job(0)
    folder = submitted()
    server.devices[DEVICE].recalibrate(lambda new: set_gate(new, "x", [1], parameter, value))
    with pytest.raises(ValueError, match=message):
        collected(folder)
    assert (len(server.jobs), len(RunFolder(folder).counts())) == (2, 1)


@pytest.mark.parametrize("loss", [204, 404, "deleted", "read"])
def test_a_job_whose_results_are_gone_is_sent_again(server, loss):
    folder = submitted(private=loss == "read")
    if loss == "deleted":
        server.jobs[0].deleted = True
    elif loss == "read":
        assert QiskitRuntimeService().job(server.jobs[0].id).result()
    else:
        server.lose_results(0, loss)
    server.hold = True
    for _ in range(2):
        assert not collected(folder, wait=False)
    server.release_all()
    assert collected(folder)
    assert statuses(server) == ["DONE"] * 3


def test_a_job_that_is_deleted_after_its_counts_were_saved_is_ignored(server):
    server.fail_job(1)
    server.after_accepting(1, lambda _: server.lose_results(1, 404))
    with pytest.raises(RunError, match="1 of 2 jobs") as failure:
        execute(small(), 50, out="run")
    assert "dcqd analyze" not in str(failure.value)
    QiskitRuntimeService().delete_job(server.jobs[0].id)
    assert collected("run")
    assert len(server.jobs) == 3


def test_a_failure_tells_when_the_other_jobs_give_a_result(server):
    server.simulates = False
    server.fail_job(1)
    with pytest.raises(RunError, match="dcqd analyze run gives a result from the jobs that did"):
        execute(small(jobs=1), 100_001, out="run")

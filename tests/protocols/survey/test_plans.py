"""What a survey runs and costs, and what becomes of it on the service."""

import copy

import pytest
from qiskit_ibm_runtime.fake_provider import FakeBoston, FakeManilaV2
from qiskit_ibm_runtime.models import BackendProperties

from dcqd_qiskit import DCQDWarning, DeviceSurvey, RunError, analyze, execute, plan, resume
from dcqd_qiskit.framework.experiment import prepare
from tests.standin import DEVICE
from tests.truth import fake, within


@pytest.mark.parametrize(("device", "fewest"), [("Boston", 3), ("Sherbrooke", 3), ("Miami", 4)])
def test_every_live_gate_is_in_one_of_the_fewest_layers(device, fewest):
    setup = prepare(DeviceSurvey(fake(device))).setup
    layers = [[gate.subject.qubits for gate in layer.gates] for layer in setup.twirled.layers]
    assert len(layers) == fewest
    assert all(len({q for gate in gates for q in gate}) == 2 * len(gates) for gates in layers)
    listed = [gate for gates in layers for gate in gates] + list(dict(setup.skipped))
    coupled = {tuple(sorted(edge)) for edge in fake(device).coupling_map.get_edges()}
    assert sorted(tuple(sorted(gate)) for gate in listed) == sorted(coupled)


def test_gates_that_are_spaced_apart_do_not_touch():
    distance = fake("Boston").coupling_map.distance
    run = prepare(DeviceSurvey(fake("Boston"), range(24), crosstalk=True)).setup.twirled
    apart = [[g.subject.qubits for g in layer.gates] for layer in run.layers if layer.is_apart]
    assert sum(map(len, apart)) * 2 == sum(len(layer.gates) for layer in run.layers)
    for gates in apart:
        others = ((a, b) for one in gates for two in gates if one != two for a in one for b in two)
        assert all(distance(*pair) > 1 for pair in others)


def test_a_heron_takes_three_jobs_of_ten_seconds():
    planned = plan(DeviceSurvey(fake("Pittsburgh")))
    assert (planned.num_jobs, planned.qpu_seconds) == (3, 30)


def test_a_simulation_of_more_shots_than_fit_in_memory_is_refused_at_once(tmp_path):
    with pytest.raises(ValueError, match=r"GB of memory.*smaller qpu_seconds"):
        execute(DeviceSurvey(fake("Boston"), range(30), qpu_seconds=1e6), out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(("method", "seconds"), [("twirled", 5), ("twirled", 40), ("dcqd", 40)])
def test_a_budget_is_spent_and_not_passed(method, seconds):
    experiment = DeviceSurvey(fake("Boston"), [5, 6, 7], qpu_seconds=seconds, method=method)
    planned = plan(experiment)
    assert seconds - planned.num_jobs <= planned.qpu_seconds <= seconds


@pytest.mark.parametrize(("region", "circuits"), [([5, 6], 24), ([5, 6, 7, 8], 72)])
def test_shots_cost_no_more_than_in_the_first_release(region, circuits):
    """``circuits`` is what that release planned for the region, in one job."""
    seconds = plan(DeviceSurvey(fake("Boston"), region), 4000).qpu_seconds
    assert 0.85 < seconds / (2 + circuits * 4000 * 250e-6) <= 1
    twirled = plan(DeviceSurvey(fake("Boston"), region, method="twirled"), 4000)
    # Without its checks, a layer had 82 circuits.
    assert 0.9 < twirled.total_shots / (twirled.num_jobs * 82 * 4000) <= 1


@pytest.mark.parametrize(
    ("options", "run_options", "message"),
    [
        ({"qpu_seconds": 2.1}, {}, "leaves 0 shots"),
        ({"qpu_seconds": 20}, {"shots": 100}, "Keep one"),
        ({"qpu_seconds": -1}, {}, "qpu_seconds"),
        ({"method": "twirled", "repetitions": 4}, {}, "takes no repetitions"),
        ({"crosstalk": True, "delay": "5us"}, {}, "Leave delay out"),
    ],
)
def test_bad_options_are_explained(options, run_options, message):
    with pytest.raises(ValueError, match=message):
        plan(DeviceSurvey(fake("Boston"), [5, 6], **options), **run_options)


def test_a_small_budget_runs_a_whole_chip_as_one_job():
    planned = plan(DeviceSurvey(fake("Boston"), qpu_seconds=6))
    assert (planned.num_jobs, planned.qpu_seconds) == (1, 6)


def test_a_script_with_very_few_shots_still_runs_and_is_warned():
    with pytest.warns(DCQDWarning, match="too few for reliable error bars"):
        assert plan(DeviceSurvey(fake("Boston"), [5, 6]), 10).shots == 7


def test_a_qubit_that_is_not_operational_is_listed():
    class Broken(FakeManilaV2):
        def _set_props_dict_from_json(self):
            super()._set_props_dict_from_json()
            self._props_dict = copy.deepcopy(self._props_dict)
            entry = self._props_dict["qubits"][4][0] | {
                "name": "operational",
                "unit": "",
                "value": 0,
            }
            self._props_dict["qubits"][4].append(entry)

    assert isinstance(Broken().properties(), BackendProperties)
    for method in ("twirled", "dcqd"):
        skipped = dict(prepare(DeviceSurvey(Broken(), method=method)).setup.skipped)
        assert skipped == {(3, 4): "the backend reports qubit 4 as not operational"}


def test_a_snapshot_with_u_gates_is_surveyed():
    (gate,) = execute(DeviceSurvey(fake("BurlingtonV2"), [0, 1]), seed=0).gates
    assert within(gate.error_per_gate, gate.reported_error)


def test_a_failed_job_loses_only_its_layer(server, tmp_path):
    server.simulates = False
    server.fail_job(1)
    with pytest.raises(RunError, match="1 of 2 jobs"):
        execute(DeviceSurvey(DEVICE, [1, 3, 5]), out=tmp_path / "run")
    with pytest.warns(DCQDWarning):
        reasons = analyze(tmp_path / "run").skipped
        assert ["no shots" in reason for reason in reasons.values()].count(True) == 1
        assert not any("no shots" in why for why in resume(tmp_path / "run").skipped.values())
    assert len(server.jobs) == 3


@pytest.mark.whole_chip
def test_a_whole_chip_is_within_the_limits_of_the_service(server, tmp_path):
    server.add_device("ibm_heron", FakeBoston)
    server.simulates = False
    execute(DeviceSurvey("ibm_heron"), wait=False, out=tmp_path / "run", max_qpu_seconds=54)
    assert [job.status for job in server.jobs] == ["DONE"] * 3
    assert server.charged() <= 30

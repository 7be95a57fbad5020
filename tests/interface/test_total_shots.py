"""``total_shots`` is a limit that every experiment keeps, however it is run."""

import re

import pytest

from dcqd_qiskit import DCQD, calibrate, characterize, diagnose, execute, plan
from dcqd_qiskit.storage.run_folder import RunFolder
from tests.interface.cases import CASES, CASES_TO_RUN
from tests.releases.observe import write_config

# A prime, which no number of circuits divides.
TOTAL = 20_011

# What the estimates say of these small runs is beside the point.
pytestmark = pytest.mark.filterwarnings("ignore::dcqd_qiskit.DCQDWarning")


def shots_by_circuit(folder):
    """Return the shots that came back. A circuit of many rounds is stored as a part for each."""
    jobs = RunFolder(folder).counts().values()
    return [
        sum(counts.values())
        for results in jobs
        for label, counts in results
        if not re.match(r"setting [1-3] frames", label)
    ]


def assert_fills_the_total(shots):
    """One more shot of each circuit would pass it."""
    assert TOTAL - len(shots) < sum(shots) <= TOTAL


@pytest.mark.parametrize("name", CASES_TO_RUN)
def test_execute_and_run_take_the_shots_that_were_planned(name, tmp_path):
    experiment = CASES[name].build()
    planned = plan(experiment, total_shots=TOTAL, seed_simulator=1)
    shots = [planned.shots] * planned.num_circuits
    assert_fills_the_total(shots)
    assert planned.total_shots == sum(shots)

    execute(experiment, seed=1, total_shots=TOTAL, out=tmp_path, wait=False)
    assert shots_by_circuit(tmp_path) == shots
    data = experiment.run(total_shots=TOTAL, seed_simulator=1, analysis=None).block_for_results()
    assert [sum(datum["counts"].values()) for datum in data.data()] == shots


@pytest.mark.parametrize("name", CASES_TO_RUN)
def test_a_config_keeps_the_total(name, tmp_path, dcqd):
    settings = CASES[name].settings | {"experiment": name, "total_shots": TOTAL}
    config = write_config(tmp_path / "config.toml", settings)
    assert dcqd("run", config, "--out", tmp_path / "run", "--no-wait").code == 0
    assert_fills_the_total(shots_by_circuit(tmp_path / "run"))

    refused = dcqd("run", write_config(config, settings | {"shots": 100}), "--out", tmp_path / "no")
    assert refused.code != 0
    assert "both given" in refused.err
    assert not (tmp_path / "no").exists()


@pytest.mark.parametrize("function", [characterize, calibrate, diagnose])
def test_the_one_call_forms_keep_the_total(function, tmp_path):
    options = {"rotations": False} if function is diagnose else {}
    function("x", "fake_manila", [1], total_shots=TOTAL, seed=1, out=tmp_path, **options)
    assert_fills_the_total(shots_by_circuit(tmp_path))


@pytest.mark.parametrize("name", CASES)
def test_shots_and_a_total_together_are_refused(name):
    experiment = CASES[name].build()
    for function in (execute, plan, type(experiment).run):
        with pytest.raises(ValueError, match="shots=100 and total_shots=20011 were both given"):
            function(experiment, shots=100, total_shots=TOTAL)


@pytest.mark.parametrize("function", [characterize, calibrate])
def test_shots_that_equal_the_default_clash_too(function):
    with pytest.raises(ValueError, match="both given"):
        function("x", shots=4000, total_shots=TOTAL)


def test_what_is_given_now_replaces_what_was_set_earlier():
    experiment = DCQD("x")
    experiment.set_run_options(shots=7)
    assert plan(experiment, total_shots=400).shots == 100
    experiment.set_run_options(shots=None, total_shots=400)
    assert (plan(experiment).shots, plan(experiment, 7).shots) == (100, 7)


@pytest.mark.parametrize(
    ("total", "message"), [(3, "among the 4 circuits"), (0, "at least 1"), (10.5, "whole number")]
)
def test_a_total_that_cannot_be_shared_is_explained(total, message):
    with pytest.raises(ValueError, match=message):
        execute(DCQD("x"), total_shots=total)

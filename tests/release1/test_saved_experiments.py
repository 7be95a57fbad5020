"""Experiments that release 1 saved with ``config()`` load, though they name its modules."""

import json

import pytest
from qiskit_experiments.framework import ExperimentDecoder

import dcqd_qiskit
from tests.release1 import changes, observe

SAVED = observe.read("experiments.json")


@pytest.mark.parametrize("name", SAVED)
def test_a_saved_experiment_loads_and_gives_the_same_rows(name):
    saved = SAVED[name]
    config = json.loads(saved["config"], cls=ExperimentDecoder)
    experiment_class = getattr(dcqd_qiskit, saved["type"])

    for experiment in (config.experiment(), experiment_class.from_config(config)):
        assert isinstance(experiment, experiment_class)
        assert list(experiment.physical_qubits) == saved["physical_qubits"]
    if saved["shots"] is not None:
        assert experiment.run_options.shots == saved["shots"]
    operations = observe.operation_counts(experiment)
    assert len(operations) == len(saved["operations"])
    assert (operations == saved["operations"]) != (name in changes.CIRCUITS)
    assert observe.row_names(experiment)[: len(saved["rows"])] == saved["rows"]


@pytest.mark.parametrize("name", SAVED)
def test_a_saved_analysis_loads_with_its_options(name):
    analysis = json.loads(SAVED[name]["analysis_config"], cls=ExperimentDecoder).analysis()
    assert analysis.options.fitter == SAVED[name]["fitter"]
    assert callable(analysis.estimate)

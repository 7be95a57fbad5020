"""What programs do with any experiment: copy it, move it, and subclass it."""

import copy
import pickle

import pytest

from dcqd_qiskit import DCQD, characterize, execute, plan
from tests.interface.cases import CASES, CASES_TO_RUN
from tests.truth import fake

COPIERS = (copy.copy, copy.deepcopy, lambda value: pickle.loads(pickle.dumps(value)))


@pytest.mark.filterwarnings("ignore::dcqd_qiskit.DCQDWarning")
@pytest.mark.parametrize("name", CASES_TO_RUN)
def test_an_experiment_and_its_estimate_can_be_copied_and_pickled(name):
    experiment = CASES[name].build()
    estimate = execute(experiment, 200, seed=1)
    values = [figure.n for figure in estimate.figures().values()]
    for copier in COPIERS:
        assert copier(experiment).circuits() == experiment.circuits()
        copied = [figure.n for figure in copier(estimate).figures().values()]
        assert copied == pytest.approx(values, nan_ok=True)


def test_a_backend_can_be_set_and_one_that_is_refused_changes_nothing():
    experiment = DCQD("cz", physical_qubits=[5, 6])
    experiment.backend = fake("Boston")
    assert experiment.physical_qubits == (5, 6, 4, 7)
    with pytest.raises(ValueError, match="has qubits 0 to 4"):
        experiment.backend = "fake_manila"
    with pytest.raises(TypeError, match="backend or its name"):
        experiment.backend = None
    assert experiment.backend.name == "fake_boston"


def test_a_subclass_has_its_own_arguments_and_extends_qiskits_hooks():
    class Tagged(DCQD):
        def __init__(self, qubit, tag="none"):
            super().__init__("x", physical_qubits=[qubit])
            self.tag = tag
            self.steps = []

        def _finalize(self):
            self.steps.append("finalize")
            super()._finalize()

        def _transpiled_circuits(self):
            self.steps.append("circuits")
            return super()._transpiled_circuits()

        def _metadata(self):
            return super()._metadata() | {"tag": self.tag}

    experiment = Tagged.from_config(Tagged(1, tag="mine").config())
    assert experiment.run(shots=10, analysis=None).metadata["tag"] == "mine"
    assert experiment.steps == ["finalize", "circuits"]
    with pytest.raises(TypeError, match="Did you mean 'tag'"):
        Tagged(1, tags="mine")


def test_an_experiment_without_an_analysis_runs():
    experiment = DCQD("x")
    experiment.analysis = None
    data = experiment.run(shots=10).block_for_results()
    assert len(data.data()) == 4
    assert data.analysis_results(dataframe=True).empty
    assert execute(experiment, 100, seed=1).process_fidelity.n > 0.9


def test_shots_of_none_are_the_default():
    assert plan(DCQD("x"), shots=None).shots == 4000
    assert DCQD("x").run(shots=None, analysis=None).experiment.run_options.shots == 4000
    assert str(characterize("h", shots=None, seed=1)) == str(characterize("h", shots=4000, seed=1))


def test_a_foreign_run_option_is_refused_only_by_a_run_of_its_own():
    experiment = DCQD("x")
    experiment.set_run_options(use_measure_esp=True, meas_level=1)
    assert len(experiment.circuits()) == 4
    with pytest.raises(ValueError, match="meas_level must be 2"):
        experiment.run()
    with pytest.raises(ValueError, match="not 'use_measure_esp'"):
        experiment.run(meas_level=2)

"""What all experiments share: configs, options and jobs."""

import json

import pytest
from qiskit.circuit.library import CZGate, XGate
from qiskit.primitives import StatevectorSampler
from qiskit_experiments.framework import ExperimentData, ExperimentDecoder, ExperimentEncoder

from dcqd_qiskit import DCQD, Apparatus, DCQDWarning, characterize
from dcqd_qiskit.framework.experiment import prepare
from tests.helpers import exact_data, rows
from tests.truth import fake, within


def test_config_survives_json():
    apparatus = Apparatus.correlated_depolarizing(0.99, 0.98)
    experiment = DCQD(
        CZGate(), "fake_manila", [2, 1], repetitions=2, calibration=apparatus, echo=True
    )
    text = json.dumps(experiment.config(), cls=ExperimentEncoder)
    for config in (experiment.config(), json.loads(text, cls=ExperimentDecoder)):
        again = DCQD.from_config(config)
        assert again.circuits() == experiment.circuits()
        assert prepare(again).setup.apparatus.model_dump() == apparatus._record.model_dump()


def test_split_jobs_and_a_backend_given_at_run_time():
    experiment = DCQD(CZGate(), physical_qubits=[5, 6], calibration="none")
    experiment.set_experiment_options(max_circuits=5)
    data = experiment.run(fake("Boston"), seed_simulator=0)
    assert len(data.job_ids) == 4
    assert data.metadata["physical_qubits"] == [5, 6, 4, 7]
    assert within(rows(data)["process_fidelity"], 0.968)


def test_misspelt_options_are_refused():
    with pytest.raises(ValueError, match="Did you mean 'seed_simulator'"):
        DCQD(XGate()).run(seed_simulatr=1)
    with pytest.raises(ValueError, match="Did you mean 'fitter'"):
        DCQD(XGate()).analysis.set_options(fiter="mle")


def test_a_missing_circuit_is_named():
    experiment = DCQD(XGate())
    data = ExperimentData(experiment=experiment)
    data.add_data(
        [each for each in exact_data(experiment).data() if each["metadata"]["label"] != "setting 2"]
    )
    with pytest.raises(ValueError, match="no shots: 'setting 2'"):
        experiment.analysis.estimate(data)


def test_options_that_would_mislead_draw_a_warning():
    with pytest.warns(DCQDWarning, match="optimization_level.*ignored"):
        DCQD(XGate()).set_transpile_options(optimization_level=3)
    with pytest.warns(DCQDWarning, match="same random numbers"):
        characterize(XGate(), shots=100, sampler=StatevectorSampler(seed=1))

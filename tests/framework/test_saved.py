"""Delays keep their units when an experiment is saved as JSON."""

import json

import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Delay, Parameter
from qiskit_experiments.framework import (
    BatchExperiment,
    ExperimentConfig,
    ExperimentDecoder,
    ExperimentEncoder,
)

from dcqd_qiskit import DCQD, DCQDWarning, HamiltonianIdentification


def reloaded(value):
    return json.loads(json.dumps(value, cls=ExperimentEncoder), cls=ExperimentDecoder)


def idle(length, unit):
    circuit = QuantumCircuit(1)
    circuit.delay(length, 0, unit)
    return circuit


def wrapped():
    circuit = QuantumCircuit(1)
    circuit.x(0)
    circuit.append(idle(20, "us").to_instruction(), [0])
    return circuit


@pytest.mark.parametrize(
    "process",
    [Delay(20, "us"), idle(20e-6, "s"), idle(20_000.0, "ns"), idle(90_000, "dt"), "20us"],
    ids=["instruction", "seconds", "nanoseconds", "dt", "text"],
)
def test_a_delay_of_20_microseconds_comes_back_as_long(process):
    config = reloaded(DCQD(process, "fake_manila", [1], calibration="none").config())
    experiment = config.experiment()
    assert config.args == (process,)
    lengths = [item.params[0] for item in experiment.circuits()[0].get_instructions("delay")]
    # The device rounds a delay to 16 dt.
    assert max(lengths) == pytest.approx(20e-6 / experiment.backend.dt, abs=16)


def test_a_delay_inside_an_instruction_keeps_its_unit():
    (circuit,) = reloaded(DCQD(wrapped()).config()).args
    delay = circuit.data[1].operation.definition.data[0].operation
    assert (delay.duration, delay.unit) == (20, "us")


def test_a_delay_inside_a_branch_keeps_its_unit():
    circuit = QuantumCircuit(1, 1)
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.delay(20, 0, "us")
    (again,) = reloaded(DCQD(circuit).config()).args
    delay = again.data[1].operation.blocks[0].data[0].operation
    assert (delay.duration, delay.unit) == (20, "us")


def test_a_delay_whose_length_is_a_parameter_comes_back():
    evolution = idle(Parameter("time"), "s")
    experiment = HamiltonianIdentification([0], ["2us"], "fake_manila", circuit=evolution)
    assert reloaded(experiment).circuits() == experiment.circuits()


def test_saving_changes_nothing_in_memory_and_serves_a_composite():
    process = idle(20, "us")
    experiment = DCQD(process, "fake_manila", [1])
    (child,) = reloaded(BatchExperiment([experiment])).component_experiment()
    assert child.circuits() == experiment.circuits()
    assert experiment.config().args[0] is process
    assert process.data[0].operation.unit == "us"


def test_a_delay_that_was_saved_as_release_1_did_draws_a_warning():
    plain = ExperimentConfig(**vars(DCQD(Delay(160, "us"), "fake_manila", [1]).config()))
    with pytest.warns(DCQDWarning, match="delay of 160 dt.*save it again"):
        reloaded(plain).experiment()

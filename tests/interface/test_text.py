"""Python takes gates and times as text, wherever a config does."""

import re

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import CZGate, RXGate

import dcqd_qiskit
from dcqd_qiskit import DCQD, analyze, characterize, dcqd_design, plan, reconstruct
from dcqd_qiskit.framework.experiment import prepare
from dcqd_qiskit.protocols.registry import config_class
from tests.interface.cases import CASES
from tests.truth import chi_of, sample, within


def taking(key):
    """A sweep takes lists of these, and an instrument no gate; their own tests try those."""
    others = [name for name in CASES if name not in ("sweep", "instrument")]
    return [name for name in others if key in config_class(name).model_fields]


def assert_same_run(first, second):
    runs = [prepare(experiment, seed_simulator=1) for experiment in (first, second)]
    assert runs[0].circuits == runs[1].circuits
    setups = [re.sub(r'"created":"[^"]*"', "", run.setup.model_dump_json()) for run in runs]
    assert setups[0] == setups[1]


@pytest.mark.parametrize("name", taking("gate"))
def test_a_gate_may_be_named(name):
    # LocalNoise refuses a gate as strong as CZ.
    forms = ("rx(0.1)", RXGate(0.1)) if name == "local_noise" else ("cz", CZGate())
    assert_same_run(*(CASES[name].build(circuit=gate) for gate in forms))


# A circuit diagnosis needs a two-qubit gate.
@pytest.mark.parametrize("name", [name for name in taking("gate") if name != "circuit"])
def test_a_time_idles_all_the_qubits(name):
    idle = QuantumCircuit(2)
    idle.delay(40e-6, unit="s")
    assert_same_run(
        *(CASES[name].build(circuit=process, physical_qubits=[0, 1]) for process in ("40us", idle))
    )


@pytest.mark.parametrize("name", taking("target"))
def test_a_target_may_be_named(name):
    assert_same_run(*(CASES[name].build(circuit="cz", target=gate) for gate in ("cz", CZGate())))


@pytest.mark.parametrize("name", taking("delays"))
def test_delays_may_have_units(name):
    assert_same_run(*(CASES[name].build(delays=[time]) for time in ("40 µs", 40e-6)))


def test_a_surveys_delay_and_the_pause_between_shots_may_have_units():
    assert_same_run(*(CASES["survey"].build(delay=time) for time in ("40us", 40e-6)))
    experiment = DCQD("x", "fake_manila")
    costs = [plan(experiment, rep_delay=time).qpu_seconds for time in ("400us", 400e-6, None)]
    assert costs[0] == pytest.approx(costs[1])
    assert costs[0] > costs[2]


def test_the_functions_take_a_named_target(tmp_path):
    estimate = characterize("rx(pi/2)", target="x", seed=1, fitter="linear", out=tmp_path)
    assert within(estimate.process_fidelity, 0.5)
    assert within(analyze(tmp_path, target="rx(-pi/2)").process_fidelity, 0)
    design = dcqd_design(1)
    counts = sample(design, chi_of(RXGate(np.pi / 2)), 4000, 0)
    assert within(reconstruct(design, counts, "linear", target="x").process_fidelity, 0.5)


@pytest.mark.parametrize(
    ("text", "message"),
    [("czz", "Did you mean"), ("40", "no gate '40'"), ("40s", "up to 0.1"), ("rx", "1 angle")],
)
def test_text_that_is_no_process_is_explained(text, message):
    with pytest.raises(ValueError, match=message):
        dcqd_qiskit.DCQD(text)

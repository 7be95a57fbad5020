"""A steady drift cancels in the order of the circuits, and is reported."""

import pytest
from qiskit.circuit.library import CZGate, XGate

from dcqd_qiskit import DCQD, DCQDWarning, StandardTomography, execute, plan
from tests.transmons import Drift, Faults, Jump, TransmonSampler
from tests.truth import fake, within

READOUT = Faults(readout_error=dict.fromkeys([4, 5, 6, 7], 0.01))


def drifting_run(experiment, change, shots, clock_circuits=None):
    faults = Faults(changes=(change,))
    sampler = TransmonSampler(fake("Boston"), faults, seed=0, clock_circuits=clock_circuits)
    experiment.analysis.set_options(fitter="linear")
    with pytest.warns(DCQDWarning) as caught:
        estimate = execute(experiment, shots, sampler=sampler)
    assert any("drifted during the run" in str(warning.message) for warning in caught)
    return estimate.error_per_gate, sampler


@pytest.mark.parametrize(
    ("elements", "max_circuits", "circuits_run"),
    [("all", None, 80), ("all", 32, 128), ("populations", None, 24)],
)
def test_readout_that_drifts_by_a_percent_leaves_dcqd_right(elements, max_circuits, circuits_run):
    experiment = DCQD(CZGate(), fake("Boston"), [5, 6], repetitions=16, elements=elements)
    experiment.set_experiment_options(max_circuits=max_circuits)
    error, sampler = drifting_run(experiment, Drift(READOUT), 25_000, circuits_run)
    assert within(error, sampler.truth(CZGate(), [5, 6]).error, sigmas=3)


def test_it_leaves_standard_tomography_right():
    experiment = StandardTomography(XGate(), fake("Boston"), [5], repetitions=2)
    error, sampler = drifting_run(experiment, Drift(READOUT), 10**5)
    assert within(error, sampler.truth(XGate(), [5]).error, sigmas=3)


def test_a_jump_of_a_fifth_of_that_is_reported():
    jump = Jump(Faults(readout_error=dict.fromkeys([4, 5, 6, 7], 0.002)), at=0.3)
    drifting_run(DCQD(CZGate(), fake("Boston"), [5, 6], repetitions=16), jump, 25_000)


def test_mirroring_costs_no_shots():
    planned = plan(DCQD(CZGate(), fake("Boston"), [5, 6]), 1000)
    assert (planned.num_circuits, planned.total_shots, planned.num_jobs) == (40, 40_000, 1)

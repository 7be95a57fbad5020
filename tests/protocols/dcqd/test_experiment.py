"""The experiment, from its real circuits to its result rows."""

import numpy as np
import pytest
from qiskit.circuit.library import CXGate, ECRGate
from qiskit.quantum_info import Choi, random_quantum_channel
from qiskit_experiments.framework import BaseAnalysis, BaseExperiment

from dcqd_qiskit import DCQD, characterize
from tests.helpers import exact_data, rows
from tests.truth import amplitude_damping, chi_of, fake, within


@pytest.mark.parametrize("count", [1, 2, 3])
def test_exact_probabilities_of_the_circuits_give_qiskits_chi(count):
    channel = random_quantum_channel(2**count, rank=3, seed=count)
    experiment = DCQD(channel, calibration="none")
    assert isinstance(experiment, BaseExperiment)
    assert isinstance(experiment.analysis, BaseAnalysis)
    circuits = experiment.circuits()
    assert len(circuits) == 4**count
    assert all(circuit.count_ops()["cx"] == 2 * count for circuit in circuits)
    estimate = experiment.analysis.estimate(exact_data(experiment))
    assert np.abs(estimate.chi - chi_of(channel)).max() < 1e-10


def test_listing_zero_counts_changes_nothing():
    experiment = DCQD(CXGate())
    first, second = (experiment.analysis.estimate(exact_data(experiment, zeros=z)) for z in (1, 0))
    assert np.allclose(first.chi, second.chi, atol=1e-12)
    assert first.process_fidelity.n == pytest.approx(1)


def test_result_rows():
    found = rows(DCQD(amplitude_damping(0.2)).run(shots=4000, seed_simulator=7))
    assert {"chi", "chi_stderr", "state", "error_per_gate"} <= set(found)
    assert isinstance(found["state"], Choi)
    fidelity = (1 + 0.8**0.5) ** 2 / 4
    assert within(found["process_fidelity"], fidelity)
    assert within(found["average_gate_fidelity"], (2 * fidelity + 1) / 3)


def test_an_uncalibrated_run_says_what_it_includes():
    estimate = characterize(ECRGate(), fake("Sherbrooke"), [1, 2], calibration="none", seed=0)
    assert any("readout are included" in note for note in estimate.notes)
    assert estimate.raw is None

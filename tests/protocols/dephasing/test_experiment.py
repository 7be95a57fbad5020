"""Correlated dephasing, against Benenti and Strini, Phys. Rev. A 80, 022318 (2009)."""

import numpy as np
import pytest
from qiskit import QuantumCircuit

from dcqd_qiskit import DCQDWarning, DephasingCorrelation, execute, plan
from tests.helpers import noisy_readout
from tests.truth import common_kick, phase_flip, rotation, within


@pytest.mark.parametrize(
    ("channel", "xx", "yy", "verdict"),
    [
        (common_kick(0.2), (1 + np.exp(-0.8)) / 2, (1 - np.exp(-0.8)) / 2, "correlated"),  # Eq. 28
        (phase_flip(0.1) ^ phase_flip(0.1), 0.64, 0, "uncorrelated"),  # Eq. 29
        (
            common_kick(0.2) & (phase_flip(0.1) ^ phase_flip(0.1)),
            0.4638,
            0.1762,
            "partly correlated",
        ),
        (QuantumCircuit(2), 1, 0, "undecided"),
    ],
)
def test_the_two_circuit_test(channel, xx, yy, verdict):
    experiment = DephasingCorrelation(channel)
    assert len(experiment.circuits()) == 2
    estimate = execute(experiment, 10_000, 0, noise_model=noisy_readout())
    assert (within(estimate.xx, xx), within(estimate.yy, yy), estimate.verdict) == (
        True,
        True,
        verdict,
    )


def test_detuning_is_not_passed_off_as_correlated_dephasing():
    with pytest.warns(DCQDWarning, match="turns steadily"):
        execute(DephasingCorrelation(rotation("Z", 0.4) ^ rotation("Z", 0.4)), seed=0)


def test_a_gate_is_not_passed_off_as_dephasing():
    tilted = QuantumCircuit(2)
    tilted.ry(0.5, [0, 1])  # ⟨XX⟩ = cos² 0.5 and ⟨YY⟩ = 0, just as for independent dephasing
    assert "changes the input" in str(plan(DephasingCorrelation(tilted)))
    with pytest.warns(DCQDWarning, match="changes the input"):
        assert execute(DephasingCorrelation(tilted), seed=0).warnings
    echo = QuantumCircuit(2)
    echo.x([0, 1])
    assert not execute(DephasingCorrelation(echo), seed=0).warnings

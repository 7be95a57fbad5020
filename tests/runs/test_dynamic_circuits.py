"""Dynamic circuits through IBM's client, on the stand-in."""

import pytest

from dcqd_qiskit import DCQD, DCQDWarning, InstrumentDCQD, analyze
from tests.dynamic import teleportation
from tests.runs.remote import collected, submitted
from tests.standin import DEVICE
from tests.truth import within

QUBITS = [3, 1, 0]

pytestmark = pytest.mark.slow


def test_teleportation_is_stored_and_resumed(server):
    server.fail_job(0)
    with pytest.warns(DCQDWarning, match="how long if_test takes"):
        experiment = DCQD(
            teleportation(planted=False),
            DEVICE,
            QUBITS,
            calibration="reference",
            preparation_indices=[0],
            measurement_indices=[2],
        )
    folder = submitted(experiment, 100)
    assert collected(folder)
    with pytest.warns(DCQDWarning, match="how long if_test takes"):
        estimate = analyze(folder, fitter="linear")
    assert within(estimate.process_fidelity, 1)
    assert estimate.process_fidelity.s < 0.05


def test_an_instrument_is_stored_and_resumed(server):
    server.devices[DEVICE].offer_mid_circuit_instructions()
    server.fail_job(0)
    folder = submitted(InstrumentDCQD("measure_2", DEVICE, [1, 3]), 100)
    assert collected(folder)
    estimate = analyze(folder)
    assert within(estimate.non_demolition, 1)
    assert within(estimate.figures()["flip_probability"], 0)
    assert within(estimate.rotation[3], 0)

"""An apparatus that is measured once and used again."""

import json
from datetime import datetime, timedelta

import pytest
from qiskit.circuit import Delay
from qiskit.circuit.library import CZGate, SXGate, XGate

from dcqd_qiskit import (
    DCQD,
    Apparatus,
    DCQDWarning,
    calibrate,
    characterize,
    dcqd_design,
    load_apparatus,
    save_apparatus,
)
from tests.transmons import Faults, TransmonSampler
from tests.truth import exact_gate_error, fake, within

BOSTON = (CZGate(), fake("Boston"), [5, 6])
TRUTH = exact_gate_error(fake("Boston"), CZGate(), [5, 6])


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("calibration") / "pair.json"
    save_apparatus(calibrate(SXGate(), fake("Boston"), [5], shots=50_000, seed=0), path)
    return path


def test_a_saved_apparatus_serves_another_process_of_the_same_length(saved):
    apparatus = load_apparatus(saved)
    experiment = DCQD(XGate(), fake("Boston"), [5], calibration=apparatus)
    assert len(experiment.circuits()) == 4 + 3  # the settings, and the check
    estimate = characterize(XGate(), fake("Boston"), [5], 50_000, 1, calibration=apparatus)
    assert within(estimate.error_per_gate, exact_gate_error(fake("Boston"), XGate(), [5]))
    assert dcqd_design(1, apparatus=apparatus).condition_numbers[0] < 10
    with pytest.raises(ValueError, match="exists"):
        save_apparatus(apparatus, saved)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"backend": fake("Fez")}, "for backend fake_boston.*fake_fez"),
        ({"physical_qubits": [6]}, r"physical_qubits \[5\].*\[6\]"),
        ({"ancilla_qubits": [7]}, "ancilla_qubits"),
        ({"circuit": Delay(1, "us")}, "duration of 32 ns.*1000 ns"),
        ({"inputs": (0.3, 1.0)}, "calibrated with"),
    ],
)
def test_reuse_elsewhere_is_refused(saved, changes, message):
    arguments = {"circuit": XGate(), "backend": fake("Boston"), "physical_qubits": [5]} | changes
    with pytest.raises(ValueError, match=message):
        DCQD(**arguments, calibration=load_apparatus(saved))


def test_an_old_apparatus_draws_a_warning(saved, tmp_path):
    document = json.loads(saved.read_text())
    document["provenance"]["created"] = (
        datetime.now().astimezone() - timedelta(days=2)
    ).isoformat()
    (tmp_path / "old.json").write_text(json.dumps(document))
    with pytest.warns(DCQDWarning, match="48 hours"):
        DCQD(XGate(), fake("Boston"), [5], calibration=load_apparatus(tmp_path / "old.json"))


def test_an_apparatus_from_reported_errors_needs_no_circuits():
    apparatus = Apparatus.from_backend(fake("Boston"), [5, 6], [4, 7], duration=68e-9)
    assert len(DCQD(*BOSTON, calibration=apparatus).circuits()) == 16
    assert within(characterize(*BOSTON, 10**7, 0, calibration=apparatus).error_per_gate, TRUTH)


@pytest.mark.parametrize("has_counts", [True, False], ids=["today's file", "an older file"])
def test_a_check_in_the_run_notices_that_readout_has_moved(saved, has_counts, tmp_path):
    document = json.loads(saved.read_text())
    if not has_counts:
        del document["checks"], document["couplings"]
    (tmp_path / "pair.json").write_text(json.dumps(document))
    # Without counts, one circuit is compared and not three.
    moved = Faults(readout_error=dict.fromkeys(range(8), 0.002 if has_counts else 0.004))
    options = {"calibration": load_apparatus(tmp_path / "pair.json"), "shots": 50_000}
    characterize(
        XGate(), fake("Boston"), [5], sampler=TransmonSampler(fake("Boston"), seed=0), **options
    )
    with pytest.warns(DCQDWarning) as caught:
        characterize(
            XGate(),
            fake("Boston"),
            [5],
            sampler=TransmonSampler(fake("Boston"), moved, seed=0),
            **options,
        )
    assert "has changed since it was calibrated" in str(caught[0].message)

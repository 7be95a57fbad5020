"""What a series of runs is said to have changed."""

from datetime import UTC, datetime, timedelta

import numpy as np

from dcqd_qiskit import dcqd_design, reconstruct
from dcqd_qiskit.plotting.history import history_figure
from dcqd_qiskit.results.history import History, Run
from tests.truth import sample


def history_of(chances):
    design = dcqd_design(1)
    start = datetime(2026, 1, 1, tzinfo=UTC)
    counts = (sample(design, np.diag([1 - p, p, 0, 0]), 10_000, k) for k, p in enumerate(chances))
    runs = [
        Run(str(day), start + timedelta(day), reconstruct(design, each, fitter="linear"))
        for day, each in enumerate(counts)
    ]
    return History(runs[::-1])


def test_a_steady_gate_has_no_changes():
    history = history_of([0.05] * 12)
    assert history.changes == [[]] * 12
    assert len(history_figure(history).axes) == 1


def test_a_drift_shows_though_each_step_is_within_the_noise():
    # One run knows the chance to ±0.002, so a step of 0.003 is 1σ of a difference.
    history = history_of(0.05 + 0.003 * np.arange(12))
    changes = [c for of_run in history.changes for c in of_run if c.row.name == "error_per_gate"]
    assert changes
    assert all(change.difference.n > 0 for change in changes)
    assert history.changes[1] == []

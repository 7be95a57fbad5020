"""Drift between repeats of a circuit."""

from dcqd_qiskit.fitting.drift import pool


def test_repeats_that_disagree_reveal_drift():
    steady = [("setting 0", {0: 9500 + shift, 1: 500 - shift}) for shift in (-20, 0, 25)]
    assert pool(steady) == ({"setting 0": {0: 28_505, 1: 1495}}, [])
    assert "drifted" in pool([*steady, ("setting 0", {0: 9300, 1: 700})])[1][0]

"""Drift between repeats of a circuit."""

import numpy as np

from dcqd_qiskit.fitting.drift import pool


def test_repeats_that_disagree_reveal_drift():
    steady = [("setting 0", {0: 9500 + shift, 1: 500 - shift}) for shift in (-20, 0, 25)]
    assert pool(steady) == ({"setting 0": {0: 28_505, 1: 1495}}, [])
    assert "drifted" in pool([*steady, ("setting 0", {0: 9300, 1: 700})])[1][0]


def test_small_changes_of_many_circuits_add_up_between_the_halves():
    # Each circuit changes by 1σ: too little for χ², and √40 σ together.
    first = [(f"setting {index}", {0: 9515, 1: 485}) for index in range(40)]
    second = [(f"setting {index}", {0: 9485, 1: 515}) for index in range(40)]
    assert "from the first by 6σ" in pool(first + second)[1][0]


def test_a_steady_device_seldom_draws_the_warning():
    rng = np.random.default_rng(0)
    chances = rng.dirichlet(np.full(16, 0.2), 10)

    def run():
        tables = rng.multinomial(200, np.vstack([chances, chances]))
        return [
            (f"setting {k % 10}", dict(enumerate(row))) for k, row in enumerate(tables.tolist())
        ]

    # The two tests together should warn in 0.2 of 1000 runs; three would happen once in 900 times.
    assert sum(bool(pool(run())[1]) for _ in range(1000)) < 3

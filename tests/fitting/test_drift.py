"""Counts in blocks of consecutive shots, and the tests of whether the blocks agree."""

from itertools import combinations, product

import numpy as np
import pytest

from dcqd_qiskit.benchmarking.decay_fit import fit_decays
from dcqd_qiskit.benchmarking.gate import GateDescription
from dcqd_qiskit.benchmarking.parity_fit import Parities
from dcqd_qiskit.benchmarking.sequences import Outline
from dcqd_qiskit.benchmarking.stretches import mean_decays
from dcqd_qiskit.fitting.blocks import TimedCounts, during, pool, timed_counts
from dcqd_qiskit.fitting.drift import decay_scores, find_change


def run(chances, shots, seed=0):
    """Draw counts from chances that are indexed [circuit, block, outcome]."""
    return [np.random.default_rng(seed).multinomial(shots, chances)]


def two_outcomes(errors, circuits):
    errors = np.tile(errors, (circuits, 1))
    return np.stack([1 - errors, errors], axis=-1)


def test_copies_in_a_job_share_their_times_and_jobs_follow_each_other():
    late_ones = np.repeat([0, 1], [12, 4])
    first, second = (timed_counts([0, 5], late_ones, job) for job in "ab")
    assert first == {0: 12, 5: 4}
    assert pool([("c", first), ("c", first)])["c"].blocks[:, 1].tolist() == [0] * 6 + [4, 4]
    joined = pool([("c", first), ("c", second)])
    assert joined["c"].blocks[:, 1].tolist() == [0, 0, 0, 4] * 2
    assert during(joined, range(3)) == {"c": {0: 12}}


def test_copies_without_blocks_follow_each_other():
    counts = pool([("c", {0: 9, 1: 1}), ("c", {1: 7, 2: 3}), ("d", {0: 1})])
    assert counts == {"c": {0: 9, 1: 8, 2: 3}, "d": {0: 1}}
    assert during({"c": counts["c"]}, range(4)) == {"c": {0: 9, 1: 1}}
    assert during(counts, range(4)) is None
    assert not isinstance(counts["d"], TimedCounts)


def test_small_changes_of_many_circuits_add_up():
    # Each circuit changes by 1σ: too little for a χ², and √40 σ together.
    table = np.repeat([[2379, 121], [2371, 129]], 4, axis=0)
    change = find_change([np.tile(table, (40, 1, 1))], np.ones(40))
    sigmas = 32 / np.sqrt(2 * 10_000 * 0.05 * 0.95) * np.sqrt(40)
    assert f"more frequent after 50 % of the shots than before, by {sigmas:.0f}σ" in change.evidence


def test_weights_keep_the_noise_of_other_circuits_out():
    moving = np.tile(np.repeat([[2386, 114], [2364, 136]], 4, axis=0), (4, 1, 1))
    tables = [moving, np.tile([2375, 125], (200, 8, 1))]
    assert find_change(tables, np.ones(204)) is None
    assert find_change(tables, np.arange(204) < 4).cut == 4


def test_the_steady_stretches_are_found():
    chances = two_outcomes(np.repeat([0.05, 0.1, 0.03], [2, 3, 3]), 10)
    change = find_change(run(chances, 1000), np.ones(10))
    assert change.stretches == (range(2), range(2, 5), range(5, 8))


def test_a_change_that_adds_no_noise_is_seen():
    chances = two_outcomes(np.linspace(0.48, 0.52, 8), 10)
    chances[::2] = chances[::2, ::-1]
    # Every circuit has as many of one outcome as of the other, so that none is rare.
    counts = np.round(1000 * chances)
    assert "frequencies moved" in find_change([counts], np.ones(10)).evidence


@pytest.mark.parametrize(
    ("circuits", "shots", "concentration"), [(10, 50, 0.2), (60, 2, 0.2), (2, 300, 0.01)]
)
def test_a_steady_device_alarms_no_more_often_than_is_allowed(circuits, shots, concentration):
    rng = np.random.default_rng(0)
    chances = rng.dirichlet(np.full(16, concentration), circuits)[:, None].repeat(8, axis=1)
    weights = rng.random(circuits)
    alarms = [find_change(run(chances, shots, seed), weights, 0.01) for seed in range(600)]
    # At a rate of 1 %, fifteen would happen once in 700 times.
    assert sum(map(bool, alarms)) < 15


def test_a_few_rare_outcomes_are_no_evidence_wherever_they_fall():
    for blocks in [*combinations(range(8), 2), (0, 0), (0, 0, 0)]:
        ones = np.bincount(blocks, minlength=8)
        assert find_change([np.stack([1000 - ones, ones], axis=1)[None]], [1]) is None


def test_the_scores_of_a_decay_are_the_slopes_of_its_log_likelihood():
    depths, right = np.array([10, 10, 400]), [0, 3, 1]
    is_right = np.equal.outer(right, range(4))

    def chances(rate):
        signals = 0.9 * np.exp(-rate * depths)[:, None]
        return (1 - signals) / 4 + signals * is_right

    slopes = np.log(chances(3.0001e-3) / chances(2.9999e-3)) / 2e-7
    table = 1e9 * chances(3e-3)[:, None].repeat(8, axis=1)
    scores = depths[:, None] * decay_scores(table, right, depths)
    assert scores == pytest.approx(slopes - slopes[is_right][:, None], rel=1e-6)


def test_stretches_with_different_priors_are_averaged_in_the_same_units():
    gate = GateDescription(
        name="x",
        qubits=(0,),
        unitary=np.array([[0, 1], [1, 0]], complex),
        duration=0,
        flip="sx",
        pulse="x",
        flux=False,
        flip_duration=0,
        pulse_errors=(0,),
        coherences=(None,),
    )
    cases = product((0, 2, 10), "XYZ", (0, 1))
    draws = [Outline(gated=k > 0, depth=k, basis=basis, ideal_bits=bit) for k, basis, bit in cases]

    def fit(rate, width):
        signs = np.array([(-1) ** draw.ideal_bits * np.exp(-rate * draw.depth) for draw in draws])
        counts = 1e5 * (1 + 0.9 * np.outer(signs, [1, -1]))
        return fit_decays(gate, draws, Parities(counts), rate_width=width)

    mean = mean_decays([fit(0.02, 0.1), fit(0.2, 1.0)])
    assert mean.mean_gate_rate == pytest.approx(0.11, rel=1e-3)

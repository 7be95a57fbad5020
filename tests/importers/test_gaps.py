"""An outcome that was not measured is never a zero."""

import numpy as np
import pandas as pd
import pytest
from qiskit.circuit.library import CXGate, HGate, RXGate
from qiskit.quantum_info import Kraus, SuperOp, process_fidelity

from dcqd_qiskit import analyze
from tests.importers.simulate import (
    as_csv,
    chance,
    drawn,
    noise,
    probability_rows,
    saved,
    sigmas,
    words,
)
from tests.truth import chi_of, has_unit_scatter, within, z_scores

GATE = RXGate(0.7)
CHANNEL = SuperOp(GATE).compose(noise(0.08))
FIDELITY = process_fidelity(CHANNEL, SuperOp(GATE).to_operator())
ROWS = drawn(probability_rows(CHANNEL), 2000, seed=0)
# James, Kwiat, Munro and White, Phys. Rev. A 64, 052312: no product of one set with itself.
SIXTEEN = "HH HV VV VH RH RV DV DH DR DD RD HD VD VL HL RL".split()  # noqa: SIM905


def fit(source, **options):
    return analyze(source, **{"fitter": "linear", "target": GATE} | options)


def one_detector(channel, inputs, projections, seed, brightness=3000):
    """Each input has its own brightness."""
    rng = np.random.default_rng(seed)
    data = SuperOp(channel).data
    return [
        (state, projection, int(rng.poisson(mean * chance(data, state, projection))))
        for state, mean in zip(
            inputs, brightness * np.linspace(0.95, 1.05, len(inputs)), strict=True
        )
        for projection in projections
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (as_csv("prep,basis,O,1", [(p, b, float(z), float(o)) for p, b, z, o in ROWS]), "column 3"),
        (as_csv("prep,basis,1", [(p, b, ones) for p, b, _, ones in ROWS]), "Give shots="),
        (as_csv("prep,basis,outcome,count", [(p, b, 1, o) for p, b, _, o in ROWS]), "Give shots="),
    ],
    ids=["a letter O", "one column", "one outcome"],
)
def test_a_missing_column_is_refused_or_worked_out_from_the_shots(content, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        fit(saved(tmp_path, content))
    estimate = fit(saved(tmp_path, content), shots=2000)
    assert np.array_equal(estimate.chi, fit(ROWS).chi)
    assert "worked out" in estimate.notes[-1]


def test_one_column_of_probabilities_or_beside_its_shots():
    frame = pd.DataFrame(ROWS, columns=["prep", "basis", "0", "1"]).drop(columns="0")
    expected = fit(ROWS).chi
    assert np.allclose(fit(frame.assign(shots=2000)).chi, expected)
    assert np.allclose(fit(frame.assign(**{"1": frame["1"] / 2000})).chi, expected)


def test_shots_that_the_counts_contradict_are_refused():
    with pytest.raises(ValueError, match="the counts sum to 2000, not to 1000"):
        fit(ROWS, shots=1000)


def test_a_lost_line_is_no_zero():
    lines = [(p, b, bit, counts[bit]) for p, b, *counts in ROWS for bit in (0, 1)]
    with pytest.raises(ValueError, match="entry 7: an outcome of this setting has no count"):
        fit(lines[:7] + lines[8:])


@pytest.mark.parametrize("shots", [lambda k: 500, lambda k: 500 + 50 * k], ids=["even", "uneven"])
def test_outcomes_that_never_came_may_be_left_out(shots):
    rows = [drawn([row], shots(k), k)[0] for k, row in enumerate(probability_rows(HGate()))]
    sparse = {(p, b): {k: c for k, c in enumerate(counts) if c} for p, b, *counts in rows}
    assert np.array_equal(fit(sparse).chi, fit(rows).chi)


def test_an_outcome_that_a_reset_never_gives_is_a_zero():
    reset = Kraus([np.diag([1, 0]), np.eye(2, k=1)])
    rows = drawn(probability_rows(reset), 500, seed=0)
    sparse = {(p, b): {k: c for k, c in enumerate(counts) if c} for p, b, *counts in rows}
    assert np.array_equal(fit(sparse).chi, fit(rows).chi)


@pytest.mark.parametrize("is_wide", [False, True])
def test_one_detector_and_a_perfect_gate(is_wide, tmp_path):
    outcomes = {"H": ("Z", 0), "V": ("Z", 1), "D": ("X", 0), "R": ("Y", 0)}
    counted = one_detector(RXGate(0), "01+r", "HVDR", seed=1, brightness=50_000)
    lines = [(state, *outcomes[projection], count) for state, projection, count in counted]
    frame = pd.DataFrame(lines, columns=["prep", "basis", "outcome", "count"])
    if is_wide:
        frame = frame.pivot(index=["prep", "basis"], columns="outcome", values="count")
    estimate = analyze(saved(tmp_path, frame.to_csv(index=is_wide)), target="identity")
    assert within(estimate.process_fidelity, 1)
    assert estimate.process_fidelity.s < 0.01
    assert estimate.chi[0, 0].real > 0.99
    assert "Poisson counts" in estimate.notes[-1]


def test_one_detector_that_changes_its_outcome_with_the_input_is_refused():
    outcomes = {
        "H": ("Z", 0),
        "V": ("Z", 1),
        "D": ("X", 0),
        "A": ("X", 1),
        "R": ("Y", 0),
        "L": ("Y", 1),
    }
    counted = one_detector(CHANNEL, "01", "HVDR", 0) + one_detector(CHANNEL, "+r", "HVAL", 1)
    with pytest.raises(ValueError, match="the totals do not show that it is 0"):
        fit([(state, *outcomes[projection], count) for state, projection, count in counted])


def test_whole_numbers_that_are_called_intensities_get_no_error_bars(tmp_path):
    content = as_csv("input,projection,intensity", one_detector(CHANNEL, "HVDR", "HVDR", 0))
    assert np.isnan(fit(saved(tmp_path, content)).process_fidelity.s)


def test_the_error_bars_of_poisson_counts_cover():
    fits = [fit(one_detector(CHANNEL, "HVDR", "HVDR", seed)) for seed in range(60)]
    assert has_unit_scatter([sigmas(each.process_fidelity, FIDELITY) for each in fits])
    scores = np.concatenate([z_scores(each, chi_of(CHANNEL)) for each in fits])
    assert 0.88 < scores.std() < 1.12


@pytest.mark.slow
def test_the_likelihood_fit_of_poisson_counts_covers_and_passes_its_test():
    fits = [fit(one_detector(CHANNEL, "HVDARL", "HVDR", seed), fitter="mle") for seed in range(20)]
    scores = np.concatenate([z_scores(each, chi_of(CHANNEL)) for each in fits])
    assert 0.7 < np.sqrt(np.mean(scores**2)) < 1.2
    # The mean of 20 uniform p-values scatters by 0.065.
    assert abs(np.mean([each.goodness_of_fit.p_value for each in fits]) - 0.5) < 0.26


def test_two_photons_and_sixteen_projections():
    channel = SuperOp(CXGate()).compose(noise(0.05, 2))
    estimate = fit(one_detector(channel, words("HVDR", 2), SIXTEEN, seed=2), target="cx")
    assert within(
        estimate.process_fidelity, process_fidelity(channel, SuperOp(CXGate()).to_operator())
    )
    assert np.abs(z_scores(estimate, chi_of(channel))).max() < 4.5


@pytest.mark.parametrize("letters", ["HVDR", "HVDARL"])
def test_a_grid_in_every_form(letters, tmp_path):
    rows = one_detector(CHANNEL, letters, letters, seed=3)
    expected = fit(saved(tmp_path, as_csv("input,projection,counts", rows)))
    assert within(expected.process_fidelity, FIDELITY)
    assert "R is (H + iV)/√2" in expected.notes[-1]
    numbers = np.reshape([count for *_, count in rows], (len(letters), -1))
    grid = pd.DataFrame(numbers, list(letters), list(letters))
    sources = [
        grid,
        numbers,
        grid.to_dict("index"),
        saved(tmp_path, grid.iloc[::-1, ::-1].to_csv(), "reversed.csv"),
        grid.assign(input=grid.index).reset_index(drop=True),
        saved(tmp_path, grid.T.to_csv(index_label="projection \\ input"), "transposed.csv"),
        saved(tmp_path, grid.to_csv(header=False, index=False), "bare.csv"),
    ]
    for source in sources:
        assert np.allclose(fit(source).chi, expected.chi)


def test_intensities_of_one_detector():
    rows = [
        (state, seen, 0.37 * chance(CHANNEL, state, seen)) for state in "HVDR" for seen in "HVDR"
    ]
    estimate = fit(rows)
    assert estimate.process_fidelity.n == pytest.approx(FIDELITY)
    assert np.isnan(estimate.process_fidelity.s)
    counted = fit(one_detector(CHANNEL, "HVDR", "HVDR", seed=0)).process_fidelity
    # Both error bars are estimates from 3000 counts, and good to a few percent.
    assert fit(rows, shots=3000).process_fidelity.s == pytest.approx(counted.s, rel=0.1)


def test_projections_that_do_not_show_the_brightness_are_refused():
    with pytest.raises(ValueError, match="such as both H and V"):
        fit(one_detector(CHANNEL, "HVDR", "HDR", seed=0))

"""Confusion matrices, and counts without the process, as the calibration of imported counts."""

import numpy as np
import pandas as pd
import pytest
from qiskit.circuit.library import CXGate, RXGate, RYGate, RZGate, RZZGate
from qiskit.quantum_info import Operator, SuperOp, process_fidelity
from qiskit_aer.noise import ReadoutError
from qiskit_experiments.data_processing import LocalReadoutMitigator

from dcqd_qiskit import DCQDWarning, analyze, dcqd_design
from tests.importers.simulate import (
    as_csv,
    chance,
    density,
    drawn,
    noise,
    probability_rows,
    saved,
    sigmas,
)
from tests.truth import chi_of, has_unit_scatter, within

FIRST = np.array([[0.98, 0.09], [0.02, 0.91]])
SECOND = np.array([[0.95, 0.03], [0.05, 0.97]])
BOTH = np.kron(SECOND, FIRST)
CHANNEL = SuperOp(CXGate()).compose(noise(0.04, 2))
TURN = SuperOp(RYGate(0.25))


def fit(source, **options):
    return analyze(source, fitter="linear", **options)


@pytest.mark.parametrize(
    "calibration",
    [
        BOTH,
        BOTH.T,
        (10_000 * BOTH).round().astype(int).tolist(),
        [FIRST, SECOND],
        LocalReadoutMitigator([FIRST, SECOND]),
        [ReadoutError(FIRST.T), ReadoutError(SECOND.T)],
    ],
    ids=["columns", "rows", "counts", "each qubit", "mitigator", "readout errors"],
)
def test_a_confusion_matrix_is_undone(calibration):
    estimate = fit(probability_rows(CHANNEL, confusion=BOTH), calibration=calibration)
    assert np.allclose(estimate.chi, chi_of(CHANNEL))
    assert not np.allclose(estimate.raw.chi, chi_of(CHANNEL), atol=0.01)


def test_correlated_readout_is_undone_and_the_error_bars_cover():
    confusion = 0.96 * BOTH + 0.04 * np.eye(4)[::-1]
    rows = probability_rows(CHANNEL, confusion=confusion)
    assert np.allclose(fit(rows, calibration=confusion).chi, chi_of(CHANNEL))
    fits = [fit(drawn(rows, 500, seed), calibration=confusion) for seed in range(30)]
    truth = process_fidelity(CHANNEL, Operator(CXGate()))
    assert has_unit_scatter([sigmas(each.fidelity_to("cx"), truth) for each in fits])


def test_a_confusion_matrix_in_a_file(tmp_path, dcqd):
    rows = probability_rows(RXGate(0.5), confusion=FIRST)
    counts = saved(tmp_path, as_csv("prep,basis,0,1", rows))
    np.save(tmp_path / "matrix.npy", FIRST)
    files = [
        tmp_path / "matrix.npy",
        saved(tmp_path, str(FIRST.tolist()), "matrix.json"),
        saved(tmp_path, "0.98,0.09\n0.02,0.91\n", "bare.csv"),
        saved(tmp_path, pd.DataFrame(FIRST).to_csv(), "labelled.csv"),
    ]
    for file in files:
        result = dcqd("analyze", counts, "--target", "rx(0.5)", "--calibration", file, "--json")
        assert result.json["process_fidelity"]["value"] == pytest.approx(1)


def test_a_confusion_matrix_of_bell_outcomes():
    chances = dcqd_design(1).probabilities(chi_of(noise(0.1))) @ BOTH.T
    assert np.allclose(fit(chances, calibration=BOTH).chi, chi_of(noise(0.1)))


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        (FIRST[::-1], "order of its rows"),
        ([[0.9, 0.3], [0.2, 0.5]], "equal sums"),
        (np.eye(8), "shape"),
    ],
)
def test_what_is_no_confusion_matrix_is_refused(matrix, message):
    with pytest.raises(ValueError, match=message):
        fit(probability_rows(CHANNEL), calibration=matrix)


@pytest.mark.parametrize("letters", ["01+r", "01+-rl"])
def test_a_calibration_that_shows_a_rotation_gives_1_by_itself(letters, tmp_path):
    rows = drawn(probability_rows(TURN, letters, FIRST), 8000, seed=0)
    file = saved(tmp_path, as_csv("prep,basis,0,1", rows))
    estimate = analyze(file, calibration=file)
    assert estimate.process_fidelity.n == pytest.approx(1, abs=1e-9)
    assert estimate.raw.process_fidelity.n < 0.92


def test_turned_bases_are_corrected_and_the_error_bars_cover():
    gate = SuperOp(RYGate(1.0)).compose(noise(0.05))
    truth = process_fidelity(gate, Operator(RYGate(1.0)))
    with_gate = probability_rows(gate.compose(TURN), confusion=FIRST)
    without = probability_rows(TURN, confusion=FIRST)
    fits = [
        fit(drawn(with_gate, 4000, seed), calibration=drawn(without, 4000, 100 + seed))
        for seed in range(40)
    ]
    assert has_unit_scatter([sigmas(each.fidelity_to(RYGate(1.0)), truth) for each in fits])


def test_a_lopsided_readout_keeps_its_offset_where_bases_are_opposite():
    states = {f"s{k}": density(letter) for k, letter in enumerate("01+-rl")}

    def counted(channel, seed):
        pairs = [(a, b) for a in range(6) for b in range(6)]
        ideal = [chance(channel, "01+-rl"[a], "01+-rl"[b]) for a, b in pairs]
        rows = [
            (f"s{a}", f"s{b}", *FIRST @ [p, 1 - p]) for (a, b), p in zip(pairs, ideal, strict=True)
        ]
        return drawn(rows, 100_000, seed)

    gate = noise(0.1)
    turn = SuperOp(RZGate(0.04))
    options = {"inputs": states, "effects": states, "target": "identity"}
    fits = [
        fit(counted(gate.compose(turn), seed), calibration=counted(turn, 50 + seed), **options)
        for seed in range(20)
    ]
    assert has_unit_scatter([sigmas(f.process_fidelity, process_fidelity(gate)) for f in fits])
    assert not fits[0].goodness_of_fit.rejected


def test_a_rotation_that_may_be_in_the_inputs_gives_both_values():
    gate = RXGate(np.pi / 2)
    with pytest.warns(DCQDWarning, match="and 1 if it is the inputs"):
        fit(probability_rows(TURN.compose(gate)), calibration=probability_rows(TURN), target=gate)


@pytest.mark.filterwarnings("ignore:No physical process")
def test_a_calibration_with_an_error_that_joins_the_qubits_says_so():
    rows = drawn(probability_rows(RZZGate(0.3)), 4000, seed=0)
    with pytest.warns(DCQDWarning, match="errors that join the qubits"):
        fit(rows, calibration=rows)


def test_one_detector_is_calibrated_by_its_own_kind_of_counts():
    def counted(channel, seed):
        rng = np.random.default_rng(seed)
        return [
            (a, b, int(rng.poisson(2e4 * chance(channel, a, b)))) for a in "HVDR" for b in "HVDR"
        ]

    fibre = TURN.compose(noise(0.05))
    with_gate = counted(SuperOp(RYGate(1.0)).compose(fibre), 0)
    estimate = fit(with_gate, calibration=counted(fibre, 1), target=RYGate(1.0))
    assert within(estimate.process_fidelity, 1)
    assert not within(estimate.raw.process_fidelity, 1)

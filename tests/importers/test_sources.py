"""Files and objects of every kind give the one table."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from qiskit.circuit.library import RXGate
from qiskit.quantum_info import process_fidelity, random_quantum_channel

from dcqd_qiskit import DCQDWarning, analyze, dcqd_design
from tests.importers.simulate import as_csv, drawn, noise, probability_rows, saved, words
from tests.truth import chi_of, sample, within, z_scores

CHANNEL = random_quantum_channel(4, seed=8)
CHANCES = probability_rows(CHANNEL)
ROWS = drawn(CHANCES, 1000, seed=0)
AGAIN = drawn(CHANCES, 1000, seed=1)
BITS = words("01", 2)
HEADER = ["prep", "basis", *BITS]
WIDE = as_csv(",".join(HEADER), ROWS)
FRAME = pd.DataFrame(ROWS, columns=HEADER)
LONG = FRAME.melt(["prep", "basis"], var_name="outcome", value_name="count")
ARRAY = np.array([row[2:] for row in ROWS]).reshape(16, 9, 4)


def fit(source, **options):
    return analyze(source, fitter="linear", **options)


def keyed(spell):
    return {(p, b): {spell(k): c for k, c in enumerate(counts)} for p, b, *counts in ROWS}


def relabelled(names):
    return [("".join(names[letter] for letter in prep), *rest) for prep, *rest in ROWS]


EXPECTED = fit(ROWS)
OBJECTS = {
    "rows under a header": [HEADER, *ROWS],
    "long rows": LONG.to_numpy().tolist(),
    "rows with dictionaries": [(*key, counts) for key, counts in keyed("{:02b}".format).items()],
    "wide dictionaries": FRAME.to_dict("records"),
    "long dictionaries": LONG.to_dict("records"),
    "columns": FRAME.to_dict("list"),
    "DataFrame": FRAME,
    "DataFrame with an index": FRAME.set_index(["prep", "basis"]),
    "long DataFrame of numbers": LONG.astype({"outcome": int}),
    "Series": LONG.set_index(["prep", "basis", "outcome"])["count"],
    "structured array": FRAME.to_records(index=False),
    "array": ARRAY,
    "nested lists": ARRAY.tolist(),
    "hex": keyed(hex),
    "integers": keyed(int),
    "registers": keyed(lambda k: f"{k >> 1} {k & 1}"),
    "an idle register": keyed(lambda k: f"{k:02b} 0"),
    "nested": {
        prep: {b: counts for p, b, *counts in ROWS if p == prep} for prep in words("01+r", 2)
    },
    "H V D R": relabelled(dict(zip("01+r", "HVDR", strict=True))),
    "+i": relabelled({"0": "0", "1": "1", "+": "+", "r": "+i"}),
    "kets": relabelled({"0": "|0⟩", "1": "|1⟩", "+": "|+⟩", "r": "|+i⟩"}),
    "Qiskit's names": relabelled({"0": "Zp", "1": "Zm", "+": "Xp", "r": "Yp"}),
}
TEXTS = {
    "spaces": WIDE.replace(",", "  "),
    "quoted": FRAME.to_csv(quoting=1, index=False),
    "named outcomes": WIDE.replace("00,01,10,11", "n00,n01,n10,n11"),
    "comments and the header again": WIDE.replace(
        "\n++,XX", f"\n# a, b\n{','.join(HEADER)}\n++,XX"
    ),
    "JSON behind comments": "# run 7\n// by the night shift\n" + FRAME.to_json(orient="records"),
    "JSON lines": LONG.to_json(orient="records", lines=True),
    "JSON columns": FRAME.to_json(),
    "JSON with metadata": json.dumps({"metadata": {"day": 3}, "counts": [HEADER, *ROWS]}),
}


def test_the_reference_is_right():
    assert np.abs(z_scores(EXPECTED, chi_of(CHANNEL))).max() < 4.5


@pytest.mark.parametrize("name", OBJECTS)
def test_counts_in_memory(name):
    assert np.allclose(fit(OBJECTS[name]).chi, EXPECTED.chi, rtol=0, atol=1e-12)


@pytest.mark.parametrize("name", TEXTS)
def test_counts_in_text(name, tmp_path):
    assert np.array_equal(fit(saved(tmp_path, TEXTS[name])).chi, EXPECTED.chi)


def test_a_workbook_and_an_array_file(tmp_path):
    with pd.ExcelWriter(tmp_path / "counts.xlsx") as workbook:
        pd.DataFrame([["by the night shift"]]).to_excel(workbook, sheet_name="notes")
        FRAME.to_excel(workbook, sheet_name="run 7", startrow=3, startcol=1, index=False)
    np.save(tmp_path / "counts.npy", np.asfortranarray(ARRAY))
    assert np.array_equal(fit(tmp_path / "counts.npy").chi, EXPECTED.chi)
    estimate = fit(tmp_path / "counts.xlsx")
    assert np.array_equal(estimate.chi, EXPECTED.chi)
    assert "only the sheet 'run 7' was read" in estimate.notes[-1]


def test_a_second_sheet_of_counts_draws_a_warning(tmp_path):
    with pd.ExcelWriter(tmp_path / "two.xlsx") as workbook:
        for name in ("before", "after"):
            FRAME[:9].to_excel(workbook, sheet_name=name, index=False)
    with pytest.warns(DCQDWarning, match="only 'before' was read"):
        analyze(tmp_path / "two.xlsx", bootstrap=4)


def test_blocks_of_a_large_file_add_up_and_keep_their_line_numbers(tmp_path, monkeypatch):
    monkeypatch.setattr("dcqd_qiskit.importers.csv_file.BLOCK_LENGTH", 2000)
    monkeypatch.setattr("dcqd_qiskit.importers.table.MERGE_EVERY", 300)
    estimate = fit(saved(tmp_path, WIDE + "\n" + as_csv(",".join(HEADER), AGAIN)))
    assert np.allclose(estimate.chi, (EXPECTED.chi + fit(AGAIN).chi) / 2)
    assert "288,000 counts" in estimate.notes[-1]
    with pytest.raises(ValueError, match="line 292: the count 'x'"):
        fit(saved(tmp_path, WIDE + "\n" + WIDE + "00,XX,1,x,3,4\n"))


def test_the_last_note_says_how_the_data_were_read():
    source = pd.DataFrame(OBJECTS["H V D R"], columns=HEADER).assign(operator="A")
    line = fit(source).notes[-1]
    assert line.startswith("Read the DataFrame as a table with a column for each outcome: 2 qubits")
    for part in ("144 settings, 144,000 counts", "not read: the column 'operator'", "(H + iV)/√2"):
        assert part in line


def test_lines_that_differ_in_a_column_that_is_not_read_are_not_pooled_in_silence():
    again = pd.DataFrame(AGAIN, columns=HEADER)
    both = pd.concat([FRAME.assign(pulse="old"), again.assign(pulse="new")])
    with pytest.warns(DCQDWarning, match="may differ in the column 'pulse'"):
        fit(both)


def test_bits_of_a_whole_device_are_chosen():
    rng = np.random.default_rng(1)

    def wide(outcome):
        others = int("".join(rng.choice(["0", "1"], 127)), 2) & ~(1 << 100 | 1 << 5)
        return f"{others | (outcome & 1) << 100 | (outcome >> 1) << 5:0127b}"

    counts = keyed(wide)
    assert np.array_equal(fit(counts, bits=[100, 5]).chi, EXPECTED.chi)
    with pytest.raises(ValueError, match="Say which bit holds each qubit with bits="):
        fit(counts)
    with pytest.raises(ValueError, match="they are 127 wide"):
        fit(counts, bits=[5, 127])


@pytest.mark.parametrize("unit", [1, 100, 3.7e-9], ids=["probabilities", "percent", "watts"])
def test_values_that_are_no_counts_have_error_bars_only_with_shots(unit):
    rows = [(p, b, *(unit * count / 1000 for count in counts)) for p, b, *counts in ROWS]
    estimate = fit(rows)
    assert estimate.process_fidelity.n == pytest.approx(EXPECTED.process_fidelity.n)
    assert np.isnan(estimate.process_fidelity.s)
    assert np.allclose(fit(rows, shots=1000).chi_stderr, EXPECTED.chi_stderr)


def test_noisy_probabilities_get_a_physical_fit_without_a_warning():
    rows = drawn(probability_rows(RXGate(0.3)), 500, seed=2)
    estimate = analyze([(p, b, zeros / 500, ones / 500) for p, b, zeros, ones in rows], target="id")
    assert np.allclose(estimate.chi, analyze(rows).chi, atol=5e-3)
    assert "±" not in str(estimate).replace("(± 1σ)", "")


def test_mitigated_counts_are_not_clipped():
    confusion = np.array([[0.97, 0.06], [0.03, 0.94]])
    raw = drawn(probability_rows(RXGate(0), confusion=confusion), 1000, seed=3)
    rows = [(p, b, *np.linalg.solve(confusion, counts)) for p, b, *counts in raw]
    assert min(min(row[2:]) for row in rows) < 0
    with pytest.warns(DCQDWarning, match="below zero"):
        estimate = analyze(rows, shots=1000, target="id")
    expected = fit(raw, calibration=confusion).process_fidelity
    assert estimate.process_fidelity.n == pytest.approx(expected.n)


def test_dcqd_counts_as_an_array():
    channel = noise(0.1)
    counts = sample(dcqd_design(1), chi_of(channel), 2000, 0)
    assert within(fit(counts).process_fidelity, process_fidelity(channel))
    rows = [(*setting, count) for setting, count in np.ndenumerate(counts)]
    assert np.array_equal(fit(rows).chi, fit(counts).chi)


def test_an_assumed_order_that_gives_a_low_fidelity_draws_a_warning():
    in_qiskits_order = np.reshape([row[2:] for row in probability_rows(RXGate(0))], (4, 3, 2))
    with pytest.warns(DCQDWarning, match="has no labels"):
        fit(in_qiskits_order[:, [2, 0, 1]], target="identity")


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("counts.json", 'Run 7\n{"0_Z": {"0": 1}}', "looks like JSON from line 2"),
        ("counts.json", '{"0_Z": {"0": [1]}}', "the count is a list"),
        (
            "counts.json",
            '[{"counts": {"0": NaN}, "metadata": {"p_idx": [0], "m_idx": [0]}}]',
            "count nan",
        ),
        ("counts.csv", "Run 7\n1,2\n3,n/a\n\n", "line 3: 'n/a' is not a number"),
        ("counts.pkl", pickle.dumps(ROWS), "a pickle, which could run code"),
        ("counts.xlsx", b"PK\x03\x04 and no more", "no readable .xlsx"),
        ("counts.csv", "1,2\n3,4\n5,6\n", r"shape \(3, 2\)"),
        ("counts.csv", "prep,basis,count\n0,X,5\n", "the projection 'X'"),
    ],
    ids=lambda value: str(value)[-16:],
)
def test_what_cannot_be_read_is_named(name, content, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        fit(saved(tmp_path, content, name))


def test_an_array_of_objects_is_never_unpickled(tmp_path):
    np.save(tmp_path / "counts.npy", np.array([{"0_Z": {"0": 1}}]))
    with pytest.raises(ValueError, match="pickled Python objects"):
        fit(tmp_path / "counts.npy")

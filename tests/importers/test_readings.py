"""A table that can be read in two ways is read as its counts show, or refused."""

import io

import numpy as np
import pandas as pd
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import CXGate, RXGate, RZGate, SXGate
from qiskit.quantum_info import Operator, SuperOp, process_fidelity
from scipy.stats import chi2_contingency

from dcqd_qiskit import DCQDWarning, Diagnosis, analyze, dcqd_design
from dcqd_qiskit.importers.homogeneity import homogeneity
from tests.importers.simulate import as_csv, chance, drawn, noise, probability_rows, saved, words
from tests.truth import chi_of, sample, weyl_chi, within

TURN = Operator(RZGate(0.3)).compose(Operator(RXGate(0.4)))
ONE = SuperOp(TURN).compose(noise(0.05))
TWO = SuperOp(CXGate()).compose(noise(0.05, 2))
CHANCES = {1: probability_rows(ONE), 2: probability_rows(TWO)}
IDLE = probability_rows(noise(0.08))


def frame(chances, seed=0, shots=2000):
    count = len(chances[0][0])
    return pd.DataFrame(drawn(chances, shots, seed), columns=["prep", "basis", *words("01", count)])


def long(table):
    labels = [name for name in table.columns if not str(name).isdigit()]
    return table.melt(labels, var_name="outcome", value_name="count")


def fit(source, **options):
    return analyze(source, fitter="linear", **options)


TABLES = {count: frame(chances) for count, chances in CHANCES.items()}
EXPECTED = {count: fit(table) for count, table in TABLES.items()}


def is_expected(estimate):
    return np.allclose(estimate.chi, EXPECTED[estimate.num_qubits].chi, rtol=0, atol=1e-12)


def test_the_references_are_right():
    assert within(EXPECTED[1].fidelity_to(TURN), process_fidelity(ONE, TURN))
    assert within(EXPECTED[2].fidelity_to("cx"), process_fidelity(TWO, Operator(CXGate())))


def trials(chances, heading, numbers=(1, 2, 3)):
    return pd.concat([frame(chances, seed=k).assign(**{heading: k}) for k in numbers])


@pytest.mark.parametrize(
    ("heading", "numbers"),
    [("repetition", (1, 2, 3)), ("Repetition #", (0, 1, 3)), ("trial", (1, 2)), ("run", (7, 9))],
)
def test_trials_are_added_up(heading, numbers):
    table = trials(IDLE, heading, numbers)
    for source in (table, long(table).to_dict("records")):
        estimate = fit(source)
        assert within(estimate.process_fidelity, process_fidelity(noise(0.08)))
        assert f"{24_000 * len(numbers):,} counts" in estimate.notes[-1]


@pytest.mark.parametrize("heading", ["repetitions", "reps"])
def test_trials_of_a_gate_whose_powers_would_differ(heading):
    estimate = fit(trials(CHANCES[2], heading, (0, 1, 2)), target="cx")
    assert within(estimate.process_fidelity, process_fidelity(TWO, Operator(CXGate())))
    assert f"the column {heading!r} numbers trials" in estimate.notes[-1]


def test_trials_of_dcqd_and_of_a_calibration():
    runs = [sample(dcqd_design(1), chi_of(noise(0.08)), 3000, seed) for seed in range(3)]
    rows = [(k + 1, *place, n) for k, run in enumerate(runs) for place, n in np.ndenumerate(run)]
    assert np.allclose(
        fit([("repetition", "setting", "outcome", "count"), *rows]).chi, fit(sum(runs)).chi
    )
    calibration = trials(probability_rows(RXGate(0)), "reps")
    assert fit(TABLES[1], calibration=calibration).raw is not None


def test_what_may_be_trials_or_powers_is_asked_about():
    with pytest.raises(ValueError, match=r"The column 'reps'.*columns=\{'reps': 'trial'\}"):
        fit(trials(IDLE, "reps"))
    with pytest.warns(DCQDWarning, match="The column 'repetitions'.*too high"):
        fit(trials(IDLE, "repetitions"))
    pooled = fit(trials(IDLE, "reps"), columns={"reps": "trial"})
    assert within(pooled.process_fidelity, process_fidelity(noise(0.08)))
    assert isinstance(fit(trials(IDLE, "k"), columns={"k": "repetitions"}), Diagnosis)


@pytest.mark.parametrize("gate", [RXGate(0), SXGate()], ids=["idle", "sx"])
def test_powers_that_count_up_are_still_powers(gate):
    step = SuperOp(gate).compose(noise(0.01))
    tables = [frame(probability_rows(step.power(k)), k).assign(repetition=k) for k in (1, 2, 3)]
    estimate = analyze(pd.concat(tables), target=gate)
    assert within(estimate.process_fidelity, process_fidelity(step, Operator(gate)))


def grid(channel, brightness=4000):
    means = [[chance(channel, a, b) for b in "HVDARL"] for a in "HVDARL"]
    counts = np.random.default_rng(0).poisson(brightness * np.array(means))
    return pd.DataFrame(counts, list("HVDARL"), list("HVDARL"))


@pytest.mark.parametrize(
    ("corner", "is_turned"),
    [
        ("proj \\ input", True),
        ("Measured/Prepared", True),
        ("detector", True),
        ("outputState", True),
        ("pol \\ in", True),
        ("columns: input", True),
        ("input → / projection ↓", True),
        ("sent \\ received", False),
        ("in → out", False),
        ("Input state", False),
    ],
)
def test_a_grid_is_read_as_its_corner_says(corner, is_turned, tmp_path):
    table = grid(ONE)
    text = (table.T if is_turned else table).to_csv(index_label=corner)
    estimate = fit(saved(tmp_path, text), target=TURN)
    assert within(estimate.process_fidelity, process_fidelity(ONE, TURN))


def test_a_grid_that_does_not_say_what_its_rows_are(tmp_path):
    turned = grid(SuperOp(TURN)).T
    file = saved(tmp_path, turned.to_csv(index_label="pol"))
    with pytest.raises(ValueError, match="neither its corner 'pol' nor its counts"):
        fit(file)
    assert within(fit(file, columns={"pol": "projection"}, target=TURN).process_fidelity, 1)
    assert within(fit(turned.rename_axis(columns="input"), target=TURN).process_fidelity, 1)
    with pytest.warns(DCQDWarning, match="the columns would give about [01].[09]"):
        fit(turned, target=TURN)


def test_the_counts_of_a_decay_show_which_way_a_grid_runs():
    table = grid(noise(0.3))
    estimate = fit(table.T)
    assert np.allclose(estimate.chi, fit(table).chi)
    assert "its rows are the projections" in estimate.notes[-1]
    with pytest.warns(DCQDWarning) as caught:
        fit(table.T.rename_axis("input"))
    assert any("the other way round" in str(each.message) for each in caught)


def sparse(table):
    lines = table.to_numpy().tolist()
    return [
        {"prep": p, "basis": b, "counts": {k: n for k, n in enumerate(ns) if n}}
        for p, b, *ns in lines
    ]


def by_setting(table):
    lines = long(table.reset_index(drop=True).reset_index()).sort_values(["index", "outcome"])
    return lines[lines["count"] > 0].drop(columns="index")


FORMS = {
    "wide": lambda table: (table, None),
    "melted": lambda table: (long(table), None),
    "by setting, without zeros": lambda table: (by_setting(table), None),
    "dictionaries, without zeros": lambda table: (sparse(table), None),
    "one outcome": lambda table: (table.drop(columns="0"), 2000),
    "probabilities": lambda table: (table.set_index(["prep", "basis"]) / 2000, 2000),
}


@pytest.mark.parametrize("form", FORMS)
def test_repeats_warn_only_if_they_disagree(form):
    source, shots = FORMS[form](pd.concat([frame(IDLE), frame(IDLE, seed=1)]))
    assert "repeats of a setting were added up" in fit(source, shots=shots).notes[-1]
    source, shots = FORMS[form](pd.concat([frame(IDLE), frame(probability_rows(RXGate(0)), 1)]))
    with pytest.warns(DCQDWarning, match="repeats of a setting that disagree"):
        fit(source, shots=shots)


def test_one_repeat_that_disagrees_is_named_by_its_lines(tmp_path):
    again = frame(CHANCES[2], seed=1)
    again.iloc[0, 2:] += [130, -130, 0, 0]
    text = pd.concat([TABLES[2], again]).to_csv(index=False)
    with pytest.warns(DCQDWarning, match="the worst setting is at line 2 and line 146"):
        fit(saved(tmp_path, text))


def test_single_shots_are_no_repeats_that_disagree():
    lines = long(frame(CHANCES[1], shots=60))
    shots = lines.loc[lines.index.repeat(lines["count"])].assign(count=1)
    assert np.allclose(fit(shots.sample(frac=1, random_state=0)).chi, fit(lines).chi)


def test_the_test_of_homogeneity_is_pearsons_and_holds_for_sparse_counts():
    rng = np.random.default_rng(0)
    table = rng.multinomial(500, [0.5, 0.3, 0.2], size=4)
    found = homogeneity(0 * table.ravel(), *np.indices(table.shape).reshape(2, -1), table.ravel())
    assert found.test.deviance == pytest.approx(chi2_contingency(table).statistic)

    chances = np.r_[0.9, np.full(15, 0.1 / 15)]
    draws = (rng.multinomial([20, 50, 300], chances, size=(30, 3)) for _ in range(100))
    tests = [homogeneity(*np.indices(d.shape).reshape(3, -1), d.ravel()) for d in draws]
    # The mean of 100 uniform p-values scatters by 0.029.
    assert abs(np.mean([each.test.p_value for each in tests]) - 0.5) < 0.12


@pytest.mark.parametrize("count", [1, 2])
@pytest.mark.parametrize("first", [0, 1])
def test_a_column_of_settings_that_only_numbers_the_lines(count, first):
    table = TABLES[count].assign(setting=TABLES[count].index + first)
    assert is_expected(fit(table)) and is_expected(fit(long(table).to_dict("records")))
    with pytest.raises(ValueError, match="its column of settings"):
        fit(
            table.drop(columns=["prep", "basis"]).rename(
                columns=lambda h: h if h == "setting" else int(h, 2)
            )
        )


@pytest.mark.parametrize("count", [1, 2])
@pytest.mark.parametrize("firsts", [(1, 0), (0, 1), (1, 1)])
def test_dcqd_that_is_numbered_from_one(count, firsts):
    counts = sample(dcqd_design(count), chi_of(noise(0.08, count)), 3000, 0)
    rows = [(*np.add(place, firsts), "H", "Bell", n) for place, n in np.ndenumerate(counts)]
    estimate = fit([("setting", "outcome", "input", "basis", "count"), *rows])
    assert np.array_equal(estimate.chi, fit(counts).chi)
    assert within(estimate.process_fidelity, process_fidelity(noise(0.08, count)))
    assert "numbered from 1" in estimate.notes[-1]


def test_qutrits_and_standard_outcomes_that_are_numbered_from_one():
    counts = sample(dcqd_design(1, 3), weyl_chi([np.eye(3)], 3), 500, 0)
    rows = [(s + 1, o + 1, n) for (s, o), n in np.ndenumerate(counts)]
    assert np.array_equal(fit(rows, dimension=3).chi, fit(counts, dimension=3).chi)
    for count, table in TABLES.items():
        assert is_expected(fit(table.set_axis(["prep", "basis", *range(1, 2**count + 1)], axis=1)))


@pytest.mark.parametrize(
    "outcomes",
    [
        ("1", "-1"),
        ("+1", "−1"),
        ("1.0E+00", "-1.0E+00"),
        ("n+", "n-"),
        ("counts_plus", "counts_minus"),
        ("++", "+-", "-+", "--"),
        ("(1, 1)", "(1, -1)", "(-1, 1)", "(-1, -1)"),
        ("+1 +1", "+1 -1", "-1 +1", "-1 -1"),
    ],
)
def test_outcomes_as_eigenvalues(outcomes):
    table = TABLES[len(outcomes) // 2].set_axis(["prep", "basis", *outcomes], axis=1)
    assert is_expected(fit(table.assign(shots=2000)))
    if outcomes[0][0] not in "nc":
        assert is_expected(
            fit(table.melt(["prep", "basis"], var_name="outcome", value_name="count"))
        )


def by_qubit(table, prep, basis, *, is_reversed):
    count = len(table["prep"][0])
    columns = {
        heading.format(k=k, n=k + 1, a="ABC"[k]): table[role].str[-1 - k]
        for role, heading in (("prep", prep), ("basis", basis))
        for k in range(count)
    }
    counts = {f"count_{b[::-1] if is_reversed else b}": table[b] for b in words("01", count)}
    return pd.DataFrame({"run": "a", **columns, **counts})


@pytest.mark.parametrize("is_reversed", [False, True])
@pytest.mark.parametrize(
    "headings", [("input_q{k}", "basis_q{k}"), ("prep{n}", "meas{n}"), ("{a} state", "{a} basis")]
)
def test_a_column_for_each_qubit_in_either_order_of_the_bits(headings, is_reversed, tmp_path):
    table = by_qubit(TABLES[2], *headings, is_reversed=is_reversed)
    estimate = fit(saved(tmp_path, table.to_csv(index=False)))
    assert is_expected(estimate)
    side, other = ("leftmost", [0, 1]) if is_reversed else ("rightmost", [1, 0])
    assert f"qubit 0 is the {side} bit" in estimate.notes[-1]
    assert f"bits={other}" in estimate.notes[-1]


@pytest.mark.slow
def test_three_qubits_with_their_calibration_in_the_same_order():
    circuit = QuantumCircuit(3)
    circuit.cx(0, 1)
    circuit.sx(2)
    flips = np.kron(np.eye(4), [[0.9, 0.1], [0.1, 0.9]])
    table = frame(probability_rows(circuit, confusion=flips), shots=100)
    bare = frame([(p, "ZZZ", *flips[int(p, 2)]) for p in words("01", 3)], shots=1000)
    own, own_bare = (by_qubit(t, "in{k}", "basis{k}", is_reversed=True) for t in (table, bare))
    estimate = fit(own, calibration=own_bare, target=circuit)
    assert np.allclose(estimate.chi, fit(table, calibration=bare).chi)
    assert within(estimate.process_fidelity, 1)


def test_bits_whose_order_nothing_shows_are_asked_about():
    table = by_qubit(
        frame(probability_rows(noise(0.999, 2))), "prep{k}", "basis{k}", is_reversed=True
    )
    table = table[table["basis0"] == table["basis1"]]
    with pytest.raises(ValueError, match=r"bits=\[1, 0\] if it is the leftmost"):
        fit(table)


def test_a_column_for_each_bit_too():
    lines = long(TABLES[2])
    roles = ("prep", "basis", "outcome")
    columns = {f"{role}_q{5 + k}": lines[role].str[-1 - k] for role in roles for k in (1, 0)}
    assert is_expected(fit(pd.DataFrame(columns | {"count": lines["count"]})))


def test_bits_that_run_against_their_letters():
    table = TABLES[2].rename(columns={"01": "10", "10": "01"})
    with pytest.warns(DCQDWarning, match="run the other way"):
        assert is_expected(fit(table))
    assert is_expected(fit(table, bits=[1, 0]))


def test_headings_of_ones_own(tmp_path, dcqd):
    file = saved(tmp_path, as_csv("psi,axis,dark,bright", TABLES[1].to_numpy()))
    meanings = ("psi=prep", "axis=basis", "dark=0", "bright=1")
    found = dcqd("analyze", file, "--fitter", "linear", "--columns", *meanings, "--json").json
    assert found["process_fidelity"]["value"] == pytest.approx(EXPECTED[1].process_fidelity.n)
    with pytest.raises(ValueError, match="names 'trail', but"):
        fit(TABLES[1], columns={"trail": "trial"})
    with pytest.raises(ValueError, match="'psi' cannot be read as 'ket'"):
        fit(file, columns={"psi": "ket"})


def savetxt(rows, **options):
    file = io.BytesIO()
    np.savetxt(file, rows, **options)
    return file.getvalue()


TEXT = TABLES[1].to_csv(index=False)
CELLS = TABLES[1].to_numpy()
PIVOT = long(TABLES[2]).pivot(index="prep", columns=["basis", "outcome"], values="count")
TEXTS = {
    "Windows-1252": f"# a wait of 40 µs\n{TEXT}# at 20 °C\n".encode("cp1252"),
    "comments with no space": "#run 7\n#prep, basis, counts\n"
    + TEXT.replace("\n+,X", "\n#a,b\n#0,X,1,2\n+,X"),
    "savetxt": savetxt(CELLS, fmt="%s", header="prep basis 0 1"),
    "savetxt with commas in its header": savetxt(CELLS, fmt="%s", header="run 7\nprep,basis,0,1"),
    "savetxt with tabs": savetxt(
        CELLS, fmt="%s", delimiter="\t", header="prep basis 0 1", footer="end"
    ),
    "# for the line's number": TABLES[1].to_csv(sep=" ", index_label="#"),
    "numbers such as #1": TABLES[1].rename(index="#{}".format).to_csv(index_label="no."),
    "the input i": TEXT.replace("\nr,", "\ni,"),
    "the input i on two qubits": TABLES[2]
    .assign(prep=TABLES[2]["prep"].str.replace("r", "i"))
    .to_csv(),
    "labels written once": TABLES[1]
    .assign(prep=TABLES[1]["prep"].mask(TABLES[1]["basis"] != "X"))
    .to_csv(index=False),
    "two levels of headings": PIVOT.to_csv(),
}


@pytest.mark.parametrize("name", TEXTS)
def test_text_as_people_save_it(name, tmp_path):
    assert is_expected(fit(saved(tmp_path, TEXTS[name])))


def test_dcqd_as_savetxt_writes_it(tmp_path):
    counts = sample(dcqd_design(1), chi_of(ONE), 3000, 0)
    rows = [(o, s, n) for (s, o), n in np.ndenumerate(counts)]
    for content in (
        savetxt(rows, header="outcome setting count"),
        savetxt(counts, header="I X Y Z"),
    ):
        assert np.array_equal(fit(saved(tmp_path, content)).chi, fit(counts).chi)
    with pytest.raises(ValueError, match="line 1 lists the columns in another order"):
        fit(saved(tmp_path, savetxt(counts, header="I Z X Y")))


def test_merged_cells_and_levels_of_columns(tmp_path):
    lines = long(TABLES[1]).set_index(["prep", "basis", "outcome"]).sort_index()
    for table in (
        TABLES[1].set_index(["prep", "basis"]),
        lines,
        lines.unstack(),
        lines.unstack([1, 2]),
    ):
        table.to_excel(tmp_path / "counts.xlsx")
        assert is_expected(fit(tmp_path / "counts.xlsx")) and is_expected(fit(table))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TEXT.replace("\n+,X", "\n#NAME?,X"), "line 8: the input '#NAME"),
        (TEXT + ",,12000,12000\n", "line 14"),
        (TEXT + "0,X,1e308,1e308\n", "line 14: the count '1e308'"),
        ("1e308,1e308\n" * 12, "line 1: the count '1e308'"),
        ("## Columns = 0 count, 1 count\nGx 1e308 1\n", "line 2: the count '1e308'"),
    ],
    ids=["a formula", "totals", "huge", "huge and bare", "huge in pyGSTi"],
)
def test_a_line_that_is_no_counts_is_named(content, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        fit(saved(tmp_path, content))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("shape", [(4, 4), (4, 3, 2)])
def test_counts_that_overflow_are_named(shape):
    with pytest.raises(ValueError, match=r"the count 1e\+308"):
        fit(np.full(shape, 1e308))

"""One gate fitted to its powers, from tables and from pyGSTi's data sets."""

from functools import reduce
from itertools import product

import numpy as np
import pandas as pd
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import CXGate, CZGate, HGate, IGate, RXGate, RYGate, RZGate, SXGate
from qiskit.quantum_info import Operator, SuperOp, average_gate_fidelity, process_fidelity

from dcqd_qiskit import DCQDWarning, Diagnosis, ProcessEstimate, analyze, dcqd_design, report
from tests.importers.simulate import (
    DATA,
    as_csv,
    chances,
    density,
    drawn,
    evolved,
    noise,
    probability_rows,
    saved,
    sigmas,
    words,
)
from tests.truth import chi_of, has_unit_scatter, rotation, sample, within

CONFUSION = np.array([[0.98, 0.07], [0.02, 0.93]])
# The fiducials of pyGSTi's standard experiment on one qubit, and its other germs.
FIDUCIALS = [[], ["Gx"], ["Gy"], ["Gx"] * 2, ["Gx"] * 3, ["Gy"] * 3]
GERMS = [["Gy"], ["Gx", "Gy"], ["Gx", "Gx", "Gy"]]


def faulty(gate, angles, strength):
    turns = [SuperOp(rotation(label, angle)) for label, angle in angles.items()]
    return reduce(SuperOp.compose, [*turns, noise(strength, gate.num_qubits)], SuperOp(gate))


def error_of(channel, gate):
    return 1 - average_gate_fidelity(channel, Operator(gate))


def ladder(channel, depths, shots, seed, *, spoilt=True):
    """A table with a column of repetitions. If ``spoilt``, inputs and readout are poor."""
    count = channel.num_qubits
    before = noise(0.02, count) if spoilt else SuperOp(np.eye(4**count))
    confusion = reduce(np.kron, [CONFUSION] * count) if spoilt else None
    rows = []
    for depth in depths:
        probabilities = probability_rows(before.compose(channel.power(depth)), confusion=confusion)
        rows += [(depth, *row) for row in drawn(probabilities, shots, [seed, depth])]
    return pd.DataFrame(rows, columns=["repetitions", "prep", "basis", *words("01", count)])


def data_set(gates, germs, powers, shots, seed, fiducials=FIDUCIALS):
    """Return (sequence, counts) of a one-qubit experiment with a poor readout."""
    rng = np.random.default_rng(seed)

    def whole(names):
        return reduce(lambda done, name: gates[name].data @ done, names, np.eye(4))

    lines = []
    for germ, power, before, after in product(germs, powers, fiducials, fiducials):
        channel = whole(after) @ np.linalg.matrix_power(whole(germ), power) @ whole(before)
        probabilities = CONFUSION @ evolved(channel, density("0")).diagonal().real
        middle = f"({''.join(germ)})^{power}" if power else ""
        text = "".join(before) + middle + "".join(after)
        lines.append(
            (text or "{}", *rng.multinomial(shots, probabilities / probabilities.sum()).tolist())
        )
    return lines


def as_data_set(header, lines):
    return "\n".join([f"## Columns = {header}", *("  ".join(map(str, line)) for line in lines)])


def ion_trap(seed, folder):
    """Powers up to 8192 with 50 shots. The over-rotation wraps twice."""
    gate = faulty(RXGate(np.pi / 2), {"X": 1.6e-3}, 4e-5)
    gates = {"Gx": gate, "Gy": faulty(RYGate(np.pi / 2), {"Y": -0.01, "Z": 0.01}, 1e-3)}
    lines = data_set(gates, [["Gx"]], [0, *(2**k for k in range(14))], 50, seed)
    text = as_data_set("plus count, count total", [(line[0], line[2], 50) for line in lines])
    estimate = analyze(saved(folder, text, "trap.txt"), gate="Gx")
    return estimate, error_of(gate, RXGate(np.pi / 2))


@pytest.mark.skipif(not DATA.is_dir(), reason="the public counts are not beside the checkout")
def test_rigetti(dcqd):
    arguments = ("analyze", DATA / "rigetti-dataset.txt", "--gate", "Gxpi2", "--target", "rx(pi/2)")
    result = dcqd(*arguments, "--json").json
    assert result["process_fidelity"]["value"] == pytest.approx(0.985, abs=0.005)
    assert "The model fits poorly" in result["warnings"][0]


def test_powers_up_to_8192_with_50_shots(tmp_path):
    estimate, truth = ion_trap(0, tmp_path)
    assert within(estimate.error_per_gate, truth)
    assert estimate.error_per_gate.s < truth / 10
    assert within(estimate.rotations["X"], 1.6e-3)
    assert estimate.rotations["X"].s < 1e-5
    assert max(estimate.facts()["powers"]) >= 8192


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The model fits poorly")
def test_the_error_bars_of_deep_powers_cover(tmp_path):
    fits = [ion_trap(seed, tmp_path) for seed in range(40)]
    assert has_unit_scatter([sigmas(fit.error_per_gate, truth) for fit, truth in fits])
    assert has_unit_scatter([sigmas(fit.rotations["X"], 1.6e-3) for fit, _ in fits])
    # The mean of 40 uniform p-values scatters by 0.046.
    assert abs(np.mean([fit.goodness_of_fit.p_value for fit, _ in fits]) - 0.5) < 0.18


def test_a_column_of_repetitions_takes_out_the_inputs_and_the_readout():
    channel = faulty(SXGate(), {"X": 0.05}, 2e-3)
    fits = [analyze(ladder(channel, [1, 3, 9, 27, 81], 1000, s), target="sx") for s in range(12)]
    assert isinstance(fits[0], Diagnosis)
    assert has_unit_scatter([sigmas(f.error_per_gate, error_of(channel, SXGate())) for f in fits])
    assert has_unit_scatter([sigmas(fit.rotations["X"], 0.05) for fit in fits])
    assert within(fits[0].process_fidelity, process_fidelity(channel, Operator(SXGate())))
    causes = fits[0].error_budget().causes
    assert within(causes["rotations"], 2 / 3 * np.sin(0.025) ** 2)
    assert within(causes["noise"], error_of(noise(2e-3), IGate()))
    assert np.abs(fits[0].chi - chi_of(channel)).max() < 4 * np.abs(fits[0].chi_stderr).max()


@pytest.mark.parametrize(
    ("gate", "angles"),
    [(SXGate(), {"Z": 0.12}), (IGate(), {"Z": 0.02, "X": 0.01}), (HGate(), {"Y": 0.1})],
    ids=["a tilted sx", "an idle", "a tilted Hadamard"],
)
def test_rotations_about_any_axis(gate, angles):
    channel = faulty(gate, angles, 2e-3)
    estimate = analyze(ladder(channel, [0, 1, 2, 5, 17, 63], 20_000, seed=1), target=gate)
    assert within(estimate.error_per_gate, error_of(channel, gate))
    assert estimate.error_per_gate.s < 0.2 * estimate.error_per_gate.n
    assert all(within(angle, angles.get(axis, 0)) for axis, angle in estimate.rotations.items())


@pytest.mark.slow
def test_the_error_bars_cover_where_each_input_and_basis_has_its_own_error():
    channel = faulty(SXGate(), {"X": 0.02}, 1e-3)
    fits = []
    for seed in range(20):
        rng = np.random.default_rng(seed)
        turns = {
            name: faulty(IGate(), dict(zip("XYZ", rng.normal(0, 0.04, 3), strict=True)), 0)
            for name in "01+rXYZ"
        }
        rows = []
        for depth in (0, 1, 3, 9, 27, 81):
            repeated = channel.power(depth).data
            for prep, basis in product("01+r", "XYZ"):
                whole = turns[basis].data @ repeated @ turns[prep].data
                rows.append(
                    (depth, prep, basis, *rng.multinomial(4000, chances(whole, prep, basis)))
                )
        fits.append(analyze([("repetitions", "prep", "basis", 0, 1), *rows], target="sx"))
    assert has_unit_scatter([sigmas(f.error_per_gate, error_of(channel, SXGate())) for f in fits])
    assert has_unit_scatter([sigmas(fit.rotations["Z"], 0) for fit in fits])


def test_two_qubits():
    channel = faulty(CZGate(), {"ZZ": 0.03, "IZ": -0.02}, 2e-3)
    estimate = analyze(ladder(channel, [1, 8, 64], 300, seed=0), target="cz")
    assert within(estimate.error_per_gate, error_of(channel, CZGate()))
    assert within(estimate.rotations["ZZ"], 0.03) and within(estimate.rotations["IZ"], -0.02)
    assert estimate.rotations["ZZ"].s < 1e-3


def test_one_number_of_repetitions_with_any_calibration():
    channel = faulty(SXGate(), {"X": 0.1}, 4e-3)
    truth = error_of(channel, SXGate())
    ideal = ladder(channel, [21], 4000, 0, spoilt=False).drop(columns="repetitions")
    estimate = analyze(ideal, target="sx", repetitions=21)
    assert within(estimate.error_per_gate, truth) and within(estimate.rotations["X"], 0.1)
    assert within(estimate.process_fidelity, process_fidelity(channel, Operator(SXGate())))

    rows = drawn(probability_rows(channel.power(21), confusion=CONFUSION), 4000, seed=0)
    without = drawn(probability_rows(IGate(), confusion=CONFUSION), 4000, seed=1)
    only_readout = [row for row in without if row[0] in "01" and row[1] == "Z"]
    for calibration in (CONFUSION, without, only_readout):
        estimate = analyze(rows, target="sx", repetitions=21, calibration=calibration)
        assert within(estimate.error_per_gate, truth)
        assert estimate.error_per_gate.s < truth / 10


def test_where_the_ladder_does_not_apply_one_depth_gives_the_whole_chi():
    channel = faulty(RZGate(0), {"Z": 0.03}, 4e-3)
    counts = sample(dcqd_design(1), chi_of(channel.power(8)), 20_000, 0)
    with pytest.warns(DCQDWarning, match="8 plain repetitions"):
        estimate = analyze(counts, repetitions=8, fitter="linear")
    assert isinstance(estimate, ProcessEstimate)
    assert within(estimate.error_per_gate, error_of(channel, IGate()))


def test_one_repetition_is_chosen_with_none_as_its_calibration():
    channel = faulty(SXGate(), {"X": 0.2}, 0.02)
    estimate = analyze(ladder(channel, [0, 1, 4], 4000, 0), target="sx", repetitions=1)
    assert isinstance(estimate, ProcessEstimate)
    assert within(estimate.error_per_gate, error_of(channel, SXGate()))


def test_a_column_of_repetitions_that_holds_the_shots():
    table = ladder(SuperOp(SXGate()), [1], 500, 0, spoilt=False).assign(repetitions=500)
    assert within(analyze(table, target="sx", fitter="linear").process_fidelity, 1)


@pytest.mark.parametrize(
    ("depths", "target", "message"),
    [
        ([1, 1001], "sx", "from 1001 repetitions on, were left out"),
        ([256], "sx", "An angle may have wrapped"),
        ([0, 4, 8], "sx", "cancel a tilt"),
        ([0, 1, 2], "x", "too far"),
    ],
)
def test_where_the_fit_cannot_be_right_it_warns(depths, target, message):
    table = ladder(faulty(SXGate(), {"X": 0.02}, 1e-4), depths, 200, seed=0, spoilt=False)
    with pytest.warns(DCQDWarning) as caught:
        analyze(table, target=target)
    assert any(message in str(each.message) for each in caught)


def test_a_gate_that_drifts_with_depth_fits_poorly():
    tables = [
        ladder(faulty(SXGate(), {"X": 0.002 * k}, 1e-3), [k], 2000, 0) for k in (1, 2, 4, 8, 16)
    ]
    with pytest.warns(DCQDWarning, match="The model fits poorly"):
        analyze(pd.concat(tables), target="sx")


def phase_estimation(angle, powers, seed, folder):
    """Powers of Gx on |0⟩, measured in Z alone."""
    gates = {"Gx": faulty(RXGate(np.pi / 2), {"X": angle, "Z": 0.02}, 2e-4)}
    lines = data_set(gates, [["Gx"]], powers, 400, seed, fiducials=[[]])
    return analyze(saved(folder, as_data_set("0 count, 1 count", lines)), gate="Gx")


def test_powers_that_miss_an_axis_give_the_rotation_that_they_determine(tmp_path):
    powers = sorted({2**k + odd for k in range(9) for odd in (0, 1)})
    fits = [phase_estimation(-3e-3, powers, seed, tmp_path) for seed in range(5)]
    assert has_unit_scatter([sigmas(fit.rotations["X"], -3e-3) for fit in fits])
    fit = fits[0]
    assert isinstance(fit, Diagnosis) and fit.rotations["X"].s < 3e-3 / 5
    unknown = [fit.rotations["Y"], fit.rotations["Z"], *fit.figures().values()]
    assert np.isnan([each.n for each in (*unknown, *fit.pauli_rates.values())]).all()
    assert "do not show its decay of X" in fit.verdict
    with pytest.raises(ValueError, match="There is no error budget"):
        fit.error_budget()
    assert "undetermined" in report(fit, tmp_path / "report.html").read_text("utf-8")


def test_a_train_of_odd_powers_is_no_set_of_trials():
    table = ladder(faulty(SXGate(), {"X": 0.005}, 1e-4), range(1, 22, 2), 2000, 0)
    fit = analyze(table[(table["prep"] == "0") & (table["basis"] == "Z")], target="sx")
    assert within(fit.rotations["X"], 0.005) and fit.rotations["X"].s < 0.002


def test_an_angle_that_shows_only_as_a_cosine_has_no_sign():
    table = ladder(faulty(SXGate(), {"X": 0.03}, 1e-3), [0, 1, 2, 3, 4, 8, 16, 32, 64], 200, 0)
    table = table[(table["prep"] == "0") & (table["basis"] == "Z")]
    # The odd powers alone show the sine. They have too few shots to show its sign.
    even = table["repetitions"] % 2 == 0
    many = ladder(faulty(SXGate(), {"X": 0.03}, 1e-3), [0, 2, 4, 8, 16, 32, 64], 5000, 0)
    table = pd.concat([table[~even], many[(many["prep"] == "0") & (many["basis"] == "Z")]])
    with pytest.warns(DCQDWarning, match="but not its sign"):
        fit = analyze(table, target="sx")
    assert within(fit.rotations["X"] * np.sign(fit.rotations["X"].n), 0.03)


def test_a_data_set_that_determines_nothing_is_refused(tmp_path):
    with pytest.raises(ValueError, match=r"the 2 circuit.* do not determine the gate's rotation"):
        analyze(saved(tmp_path, "{} 0:97 1:3\nGx BAD\nGxGx 0:4 1:96"), gate="Gx")
    lines = [(text, zeros * (k % 9 == 0), 0) for k, (text, zeros, _) in enumerate(LINES[:144])]
    with pytest.raises(ValueError, match=r"counts.csv: the \d+ circuit.* that have counts"):
        analyze(saved(tmp_path, as_data_set("0 count, 1 count", lines)), gate="Gx")


GATES = {
    "Gx": faulty(RXGate(np.pi / 2), {"X": 0.02}, 3e-3),
    "Gy": faulty(RYGate(np.pi / 2), {"Y": -0.03}, 1e-3),
}
LINES = data_set(GATES, [["Gx"], *GERMS], [0, 1, 2, 4, 16], 200, seed=0)
HEADERS = {
    "0 count, 1 count": lambda zeros, ones: (zeros, ones),
    "1 count, count total": lambda zeros, ones: (ones, 200),
    "plus count, minus count": lambda zeros, ones: (ones, zeros),
    "minus count, plus count": lambda zeros, ones: (ones, zeros),
    "plus frequency, count total": lambda zeros, ones: (ones / 200, 200),
}


def test_every_header_of_pygsti_gives_the_same(tmp_path):
    texts = [as_data_set(h, [(s, *cells(*c)) for s, *c in LINES]) for h, cells in HEADERS.items()]
    texts.append("\n".join(f"{text}  0:{zeros} 1:{ones}" for text, zeros, ones in LINES))
    texts.append(f"## Outcomes = 0, 1\nGxGy  BAD\nGy\n{texts[-1]}")
    texts.append(f"{texts[0]}\nGx  BAD\nGyGy  --  --\nGxGx")
    fits = [analyze(saved(tmp_path, text), gate="Gx").error_per_gate for text in texts]
    assert within(fits[0], error_of(GATES["Gx"], RXGate(np.pi / 2)))
    assert [fit.n for fit in fits] == pytest.approx([fits[0].n] * len(fits), abs=fits[0].s / 100)


def test_any_gate_or_germ_is_chosen_by_its_name(tmp_path):
    file = saved(tmp_path, as_data_set("0 count, 1 count", LINES))
    assert within(analyze(file, gate="Gy", target="ry(pi/2)").rotations["Y"], -0.03)
    ideal = Operator(RXGate(np.pi / 2)).compose(Operator(RYGate(np.pi / 2)))
    truth = 1 - average_gate_fidelity(GATES["Gx"].compose(GATES["Gy"]), ideal)
    assert within(analyze(file, gate="GxGy").error_per_gate, truth)
    with pytest.raises(ValueError, match="--gate: it has Gx, Gy"):
        analyze(file)
    with pytest.raises(ValueError, match="gate='Gz' must name one gate"):
        analyze(file, gate="Gz")
    with pytest.raises(ValueError, match="is none"):
        analyze(saved(tmp_path, as_csv("prep,basis,0,1", [("0", "Z", 5, 5)])), gate="Gx")


def test_a_two_qubit_data_set_has_its_first_qubit_on_the_left(tmp_path):
    """The control is the data set's second qubit, and so the process's qubit 0."""
    channel = faulty(CXGate(), {"IZ": 0.04}, 3e-3)
    turns = {
        "": IGate(),
        "Gxpi2": RXGate(np.pi / 2),
        "Gypi2": RYGate(np.pi / 2),
        "Gxpi": RXGate(np.pi),
    }

    def layer(names):
        circuit = QuantumCircuit(2)
        for qubit, name in enumerate(names):
            circuit.append(turns[name], [qubit])
        gates = [f"{name}:{label}" for name, label in zip(names, ("Q7", "Q3"), strict=True) if name]
        return f"[{''.join(gates)}]" if gates else "", SuperOp(circuit).data

    rng = np.random.default_rng(0)
    inputs = list(map(layer, product(turns, repeat=2)))
    measurements = list(map(layer, product(list(turns)[:3], repeat=2)))
    lines = []
    for power in (1, 4, 16):
        repeated = channel.power(power).data
        for (before, first), (after, last) in product(inputs, measurements):
            probabilities = (
                evolved(last @ repeated @ first, density("00")).diagonal().real.clip(min=0)
            )
            counts = rng.multinomial(300, probabilities / probabilities.sum())
            lines.append((f"{before}(Gcnot:Q7:Q3)^{power}{after}@(Q3,Q7)", *counts))
    text = as_data_set("00 count, 01 count, 10 count, 11 count", lines)
    estimate = analyze(saved(tmp_path, text), gate="Gcnot", target="cx")
    assert estimate.physical_qubits == (7, 3)
    assert within(estimate.rotations["IZ"], 0.04)
    assert within(estimate.error_per_gate, error_of(channel, CXGate()))

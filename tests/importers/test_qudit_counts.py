"""Counts of qudits from a file."""

import json

import numpy as np
import pytest
from qiskit.quantum_info import random_unitary

from dcqd_qiskit import Apparatus, analyze, dcqd_design, save_apparatus
from dcqd_qiskit.cli.main import main
from tests.helpers import write
from tests.truth import sample, weyl, weyl_chi, within, z_scores

UNITARY = random_unitary(3, seed=0).data
CHI = weyl_chi([np.sqrt(0.9) * UNITARY, np.sqrt(0.1) * weyl(3)[1] @ UNITARY], 3)
LABELS = [f"X{q}Z{p}" for q in range(3) for p in range(3)]
COUNTS = sample(dcqd_design(1, 3), CHI, 5000, 0)


def lines(counts, outcomes=range(9), more=""):
    rows = [
        f"{s},{o},{n}" for s, row in enumerate(counts) for o, n in zip(outcomes, row, strict=True)
    ]
    return "setting,outcome,count\n" + "\n".join(rows) + "\n" + more


def read(source, **options):
    return analyze(source, **{"dimension": 3, "fitter": "linear", "target": UNITARY} | options)


def test_every_layout_gives_the_process(tmp_path):
    estimate = read(write(tmp_path, lines(COUNTS), "counts.csv"))
    assert np.abs(z_scores(estimate, CHI)).max() < 4
    assert within(estimate.process_fidelity, 0.9)
    assert "1 qudit of 3 levels, 9 settings, 45,000 counts" in estimate.notes[-1]
    bare = "\n".join(",".join(map(str, row)) for row in COUNTS)
    for source in (
        write(tmp_path, lines(COUNTS, LABELS), "labels.csv"),
        write(tmp_path, bare, "bare.csv"),
        COUNTS,
        {s: dict(zip(LABELS, row.tolist(), strict=True)) for s, row in enumerate(COUNTS)},
    ):
        assert np.allclose(read(source).chi, estimate.chi)


@pytest.mark.parametrize(("d", "count"), [(4, 1), (3, 2)])
def test_probabilities_of_other_sizes(d, count):
    unitary = random_unitary(d**count, seed=1).data
    chi = weyl_chi([unitary], d, count)
    estimate = read(dcqd_design(count, d).probabilities(chi), dimension=d, target=unitary)
    assert np.allclose(estimate.chi, chi, atol=1e-8)


def test_numbers_as_numpy_saves_them_and_zeros_that_are_left_out(tmp_path):
    rows = [(*place, count) for place, count in np.ndenumerate(COUNTS)]
    np.savetxt(tmp_path / "a.csv", rows, delimiter=",", header="setting,outcome,count", comments="")
    assert np.allclose(read(tmp_path / "a.csv").chi, read(COUNTS).chi)
    gap = write(tmp_path, lines(COUNTS).replace("0,0,110\n", ""), "gap.csv")
    assert np.allclose(read(gap, shots=5000).chi, read(COUNTS).chi)
    sparse = sample(dcqd_design(1, 3), weyl_chi([np.eye(3)], 3), 5000, 0)
    text = "\n".join(line for line in lines(sparse).splitlines() if not line.endswith(",0"))
    assert read(write(tmp_path, text, "sparse.csv"), target=None).process_fidelity.n > 0.999


def test_leaked_shots(tmp_path):
    leaked = "".join(f"{setting},leaked,1250\n" for setting in range(9))
    estimate = read(write(tmp_path, lines(COUNTS, LABELS, leaked), "counts.csv"))
    assert estimate.figures()["leakage"].n == pytest.approx(0.2)


def test_the_first_setting_alone_gives_populations(tmp_path):
    text = "setting,outcome,count\n0,X0Z0⊗X1Z0,900\n0,X0Z1⊗X1Z0,100\n"
    estimate = read(write(tmp_path, text, "counts.csv"), target="X0Z0 X1Z0")
    assert (estimate.num_qubits, estimate.process_fidelity.n) == (2, pytest.approx(0.9))
    found = [rate.n for rate in read(COUNTS[0], target=None).populations.values()]
    assert np.allclose(found, COUNTS[0] / 5000)


def test_the_command_takes_own_amplitudes_and_a_known_apparatus(tmp_path, capsys):
    rows = [[0.8, "0.1+0.5j", 0.2], [0.3, "-0.4+0.2j", "0.9j"]]
    apparatus = Apparatus.for_qudits(3, 0.95, 0.9)
    chi = weyl_chi([np.sqrt(0.9) * weyl(3)[3], np.sqrt(0.1) * np.eye(3)], 3)
    counts = sample(dcqd_design(1, 3, apparatus, inputs=rows), chi, 5000, 0)
    save_apparatus(apparatus, tmp_path / "pair.json")
    arguments = [
        *("analyze", write(tmp_path, lines(counts), "counts.csv"), "--dimension", "3", "--json"),
        *("--definitions", write(tmp_path, json.dumps({"inputs": rows}), "inputs.json")),
        *("--calibration", tmp_path / "pair.json", "--target", "X1Z0", "--fitter", "linear"),
    ]
    assert main(list(map(str, arguments))) == 0
    result = json.loads(capsys.readouterr().out)
    fidelity = result["process_fidelity"]
    assert abs(fidelity["value"] - 0.9) < 4 * fidelity["stderr"]
    assert not result["warnings"]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (lines(COUNTS), {"dimension": None, "target": None}, "--dimension"),
        (lines(COUNTS[:1], LABELS), {"dimension": None, "target": None}, "--dimension"),
        (lines(COUNTS), {"dimension": 5}, "lacks 16 of the settings 0 to 24"),
        (lines(COUNTS[:8]), {}, "lacks 1 of the settings"),
        (lines(COUNTS, range(1, 10)), {}, "'9' is no outcome"),
        (lines(COUNTS, [label[1::2] for label in LABELS]), {}, "leading zero"),
        (lines(COUNTS[:1], [0, 1, 2, 10, 11, 12, 20, 21, 22]), {}, "List every outcome"),
        (lines(COUNTS, [*LABELS[:8], "X3Z0"]), {}, "power above 2"),
        (lines(COUNTS, [*LABELS[:8], "X2Z2?"]), {}, "line 10: the outcome 'x2z2.' is no label"),
        (lines(COUNTS).replace("0,0,110\n", "0,0,\n"), {}, "line 2: an outcome .* has no count"),
        (lines(COUNTS).replace("0,0,110\n", ""), {}, "line 2: an outcome .* has no count"),
        (lines([[np.nan, *COUNTS[0, 1:]]], LABELS), {}, "line 2: an outcome .* has no count"),
        (lines(COUNTS), {"calibration": Apparatus.from_channels()}, "for_qudits"),
        ("prep,basis,0,1\n0,Z,5,5\n", {}, "only DCQD's counts"),
    ],
)
def test_what_could_be_misread_is_refused(tmp_path, text, options, message):
    with pytest.raises(ValueError, match=message):
        read(write(tmp_path, text, "counts.csv"), **options)

"""Counts that were taken elsewhere."""

import json
from functools import cache
from itertools import product

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import RXGate, RYGate, RZGate
from qiskit.quantum_info import (
    DensityMatrix,
    Operator,
    Statevector,
    process_fidelity,
    random_quantum_channel,
)
from qiskit_aer import AerSimulator
from qiskit_experiments.library import MitigatedProcessTomography, ProcessTomography
from qiskit_experiments.library.tomography.basis import Pauli6PreparationBasis

from dcqd_qiskit import Apparatus, analyze, dcqd_design, reconstruct
from dcqd_qiskit.channels.bases import pauli_labels
from tests.helpers import ROOT, noisy_readout
from tests.truth import chi_of, sample, within, z_scores

DATA = ROOT.parent / "shared" / "data"
needs_data = pytest.mark.skipif(
    not DATA.is_dir(), reason="the public hardware counts are not beside the checkout"
)
CHANNEL = random_quantum_channel(4, seed=8)
FIDELITY = process_fidelity(CHANNEL)
KETS = {"X": "+-", "Y": "rl", "Z": "01"}


@cache
def chances(prep, basis):
    output = DensityMatrix.from_label(prep).evolve(CHANNEL).data
    kets = [Statevector.from_label(a + b).data for a in KETS[basis[0]] for b in KETS[basis[1]]]
    return [np.vdot(ket, output @ ket).real for ket in kets]


def standard_rows(letters="01+r", shots=lambda index: 1000, seed=0):
    """Return (prep, basis, four counts) for CHANNEL, computed with quantum_info."""
    rng, found = np.random.default_rng(seed), []
    for index, (prep, basis) in enumerate(
        product(map("".join, product(letters, repeat=2)), map("".join, product("XYZ", repeat=2)))
    ):
        found.append((prep, basis, *rng.multinomial(shots(index), chances(prep, basis)).tolist()))
    return found


def table(header, rows):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n"


def fit(tmp_path, content, **options):
    path = tmp_path / "counts.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return analyze(path, **{"fitter": "linear"} | options)


ROWS = standard_rows()
BITS = ("00", "01", "10", "11")
WIDE = table("prep,basis,00,01,10,11", ROWS)
LONG = [
    (p, b, bits, count) for p, b, *counts in ROWS for bits, count in zip(BITS, counts, strict=True)
]
FORMS = {
    "bom": WIDE.encode("utf-8-sig"),
    "utf-16": WIDE.encode("utf-16"),
    "semicolons and CRLF": WIDE.replace(",", ";").replace("\n", "\r\n"),
    "tabs": WIDE.replace(",", "\t"),
    "title and blank rows": "Run 7, qubits 1 and 2\n\n" + WIDE.replace("\n", "\n,,,,,\n"),
    "letter case": WIDE.swapcase(),
    "spaces in bits": WIDE.replace("00,01,10,11", "0 0, 0 1, 1 0, 1 1"),
    "stripped zeros": table(
        "prep,basis,0,1,10,11", [({"00": 0, "01": 1}.get(r[0], r[0]), *r[1:]) for r in ROWS]
    ),
    "index column": table(",prep,basis,00,01,10,11", [(i, *row) for i, row in enumerate(ROWS)]),
    "long": table("prep,basis,outcome,count", LONG[::-1]),
    "long, stripped, reordered": table(
        "count,outcome,note,basis,prep", [(c, int(o), "", b, p) for p, b, o, c in LONG]
    ),
    "repeated": table(
        "prep,basis,outcome,count",
        [(*r[:3], part) for r in LONG for part in (r[3] // 3, r[3] - r[3] // 3)],
    ),
    "json rows": json.dumps(
        [{"prep": p, "basis": b, "counts": dict(zip(BITS, c, strict=True))} for p, b, *c in ROWS]
    ),
    "json keys": json.dumps({f"{p}_{b}": dict(zip(BITS, c, strict=True)) for p, b, *c in ROWS}),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_right_result(form, tmp_path):
    estimate = fit(tmp_path, FORMS[form])
    assert np.array_equal(estimate.chi, fit(tmp_path, WIDE).chi)
    assert np.abs(z_scores(estimate, chi_of(CHANNEL))).max() < 4.5


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (WIDE.replace("\n00,XY,", "\n00,XW,"), "line 3: the basis 'XW'"),
        (WIDE + "00,XX,1,2\n", "line 146: there are 4 cells"),
        (WIDE + '00,XX,"1,024",2,3,4\n', "line 146.*thousands separator"),
        (WIDE + "00,XX,0.5,2,3,4\n", "line 146.*not a whole number"),
        (WIDE + "00,XX,-1,2,3,4\n", "line 146.*not a whole number"),
        (WIDE + "000,XXX,1,2,3,4\n", "line 146: the first row is of 2 qubit"),
        (
            WIDE.replace("\n01,", "\n1,").replace("\n+1,", "\n1,").replace("\n+0,", "\n0,"),
            r"could be '01' or '\+1'",
        ),
        (WIDE.replace("01,10", "10,10", 1), "line 1: a column appears twice"),
        (WIDE.replace("01,10", "01,1E+01", 1), "line 1: column 5.*may be an outcome"),
        (WIDE.replace("01,10", "01,", 1), "line 1: column 5.*names no outcome"),
        ("a,b,c\n1,2,3\n", "no header"),
        ("prep,basis,0,1\n", "no counts"),
        ('{"0_Z": {"0": 1}, "0_Z": {"0": 2}}', "appears twice"),
        ('{"0_Z": {"0": 1', "not valid JSON"),
        ("setting,outcome,count\n" + "".join(f"{s},10,5\n" for s in range(16)), "could be in base"),
    ],
    ids=lambda value: value[-24:],
)
def test_anything_ambiguous_is_refused_with_its_line(content, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        fit(tmp_path, content)


@pytest.mark.slow
def test_overcomplete_settings_with_gaps_and_unequal_shots(tmp_path):
    def shots(index):
        return (0, 100, 5000)[(index * index + index // 9) % 7 % 3] if index % 4 else 3000

    fits = [
        fit(tmp_path, table("prep,basis,00,01,10,11", standard_rows("01+-rl", shots, s)))
        for s in range(25)
    ]
    assert not fits[0].undetermined.any()
    assert fits[0].choi.is_tp()
    assert 0.92 < np.concatenate([z_scores(each, chi_of(CHANNEL)) for each in fits]).std() < 1.08
    scores = [(each.process_fidelity.n - FIDELITY) / each.process_fidelity.s for each in fits]
    assert 0.45 < np.sqrt(np.mean(np.square(scores))) < 1.55


def test_what_the_data_leave_undetermined_is_said(tmp_path):
    content = table("prep,basis,00,01,10,11", [row for row in ROWS if row[1] != "YY"])
    estimate = fit(tmp_path, content, fitter="mle")
    assert "leave 16 of the 240" in estimate.notes[0]
    assert "fidelities are among them" in estimate.notes[0]
    assert estimate.undetermined.any()
    assert within(estimate.process_fidelity, FIDELITY)
    with pytest.raises(ValueError, match="Use fitter='mle'"):
        fit(tmp_path, content)
    # Only Z is ever prepared and read, so the fidelity may be anything from 0 to 1.
    assert (
        fit(tmp_path, "prep,basis,0,1\n0,Z,900,0\n1,Z,0,900\n", fitter="mle").process_fidelity.s
        > 0.25
    )


@pytest.mark.parametrize(
    "spell",
    [
        str,
        lambda v: np.base_repr(v, 4).zfill(2),
        lambda v: np.base_repr(v, 4),
        lambda v: f"{v:b}",
        None,
    ],
    ids=["decimal", "base 4", "base 4, stripped", "binary, stripped", "labels"],
)
def test_dcqd_counts(spell, tmp_path):
    counts = sample(dcqd_design(2), chi_of(CHANNEL), 2000, 0)
    outcome = spell or pauli_labels(2).__getitem__
    rows = [((spell or str)(s), outcome(o), count) for (s, o), count in np.ndenumerate(counts)]
    estimate = fit(tmp_path, table("setting,outcome,count", rows))
    assert np.abs(z_scores(estimate, chi_of(CHANNEL))).max() < 4.5


def test_counts_of_a_partial_analyzer(tmp_path, dcqd):
    counts = sample(
        dcqd_design(1, apparatus=Apparatus.partial_analyzer()), chi_of(RXGate(0.5)), 5000, 0
    )
    (tmp_path / "optics.csv").write_text(
        table("setting,outcome,count", [(*i, c) for i, c in np.ndenumerate(counts)])
    )
    found = dcqd(
        "analyze",
        tmp_path / "optics.csv",
        "--calibration",
        "partial_analyzer",
        "--target",
        "rx(0.5)",
        "--json",
    ).json
    assert abs(found["process_fidelity"]["value"] - 1) < 4 * found["process_fidelity"]["stderr"]


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        (ProcessTomography, {}),
        (ProcessTomography, {"preparation_basis": Pauli6PreparationBasis()}),
        (MitigatedProcessTomography, {}),
    ],
)
def test_qiskits_experiment_data(kind, options):
    circuit = QuantumCircuit(2)
    circuit.sx(0)
    circuit.cx(1, 0)
    backend = AerSimulator(
        noise_model=noisy_readout() if kind is MitigatedProcessTomography else None
    )
    data = kind(circuit, backend, **options).run(
        shots=500, analysis=None, backend_run=True, seed_simulator=1
    )
    estimate = analyze(data, fitter="linear")
    assert np.abs(z_scores(estimate, chi_of(circuit))).max() < 4.5
    assert np.allclose(estimate.target_chi, chi_of(circuit))


@needs_data
@pytest.mark.slow
def test_belem(dcqd):
    arguments = ("analyze", DATA / "belem-process.csv", "--target", DATA / "belem-target.qasm")
    found = dcqd(*arguments, "--calibration", DATA / "belem-calibration.csv", "--json").json
    assert found["raw_process_fidelity"]["value"] == pytest.approx(0.553, abs=0.01)
    assert found["process_fidelity"]["value"] == pytest.approx(0.65, abs=0.01)
    assert "undetermined" in found["notes"][0]


@needs_data
@pytest.mark.parametrize(("effect", "expected"), [((1, 0), 0.7785), ((0.972, 0.093), 0.8512)])
def test_teleportation(effect, expected, dcqd, tmp_path):
    tilted = Statevector([1, 0]).evolve(RYGate(np.arccos(-1 / 3)))
    inputs = {"nothing": Statevector([1, 0]), "Ry13": tilted}
    inputs |= {f"RyRz{k}3": tilted.evolve(RZGate(k * np.pi / 3)) for k in (2, 4)}
    turns = {
        "Id": np.eye(2),
        "Rx": Operator(RXGate(np.pi / 2)).data,
        "Ry": Operator(RYGate(np.pi / 2)).data,
    }
    effects = {name: turn.conj().T @ np.diag(effect) @ turn for name, turn in turns.items()}
    estimate = analyze(DATA / "teleportation.json", inputs=inputs, effects=effects, fitter="linear")
    assert estimate.process_fidelity.n == pytest.approx(expected, abs=1e-4)

    spelt = {
        key: {n: np.asarray(v).astype(str).tolist() for n, v in each.items()}
        for key, each in (("inputs", inputs), ("effects", effects))
    }
    (tmp_path / "own.json").write_text(json.dumps(spelt))
    found = dcqd(
        "analyze", DATA / "teleportation.json", "--definitions", tmp_path / "own.json", "--json"
    ).json
    assert found["process_fidelity"]["value"] == pytest.approx(expected, abs=1e-4)


def test_dcqd_settings_are_read_as_numpy_saves_them(tmp_path):
    design = dcqd_design(2)
    counts = sample(design, chi_of(random_quantum_channel(4, seed=0)), 4000, 0)
    rows = [(*place, count) for place, count in np.ndenumerate(counts)]
    path = tmp_path / "counts.csv"
    np.savetxt(path, rows, delimiter=",", header="setting,outcome,count", comments="")
    expected = reconstruct(design, counts, "linear", target="cz").chi
    assert np.allclose(analyze(path, fitter="linear", target="cz").chi, expected)

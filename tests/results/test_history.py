"""What a series of runs is said to have changed."""

from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import numpy as np
import pytest
from qiskit import QuantumCircuit
from uncertainties import ufloat

from dcqd_qiskit import characterize, compare, dcqd_design, diagnose, history, plot, reconstruct
from dcqd_qiskit.cli.main import main
from dcqd_qiskit.protocols.survey.listing import compared_rows
from dcqd_qiskit.results.history import History, Run
from tests.truth import sample, within


def history_of(chances):
    design = dcqd_design(1)
    start = datetime(2026, 1, 1, tzinfo=UTC)
    counts = (sample(design, np.diag([1 - p, p, 0, 0]), 10_000, k) for k, p in enumerate(chances))
    runs = [
        Run(str(day), start + timedelta(day), reconstruct(design, each, fitter="linear"))
        for day, each in enumerate(counts)
    ]
    return History(runs[::-1])


def test_a_steady_gate_has_no_changes():
    series = history_of([0.05] * 12)
    assert series.changes == [{}] * 12
    assert len(series.plot().axes) == 1


def test_a_drift_shows_though_each_step_is_within_the_noise():
    # One run knows the chance to ±0.002, so a step of 0.003 is 1σ of a difference.
    series = history_of(0.05 + 0.003 * np.arange(12))
    changes = [of_run["error_per_gate"] for of_run in series.changes if "error_per_gate" in of_run]
    assert changes
    assert all(change.n > 0 for change in changes)
    assert series.changes[1] == {}


def flipping(chance, seed):
    design = dcqd_design(1)
    counts = sample(design, np.diag([1 - chance, chance, 0, 0]), 10_000, seed)
    return reconstruct(design, counts, fitter="linear")


def test_one_change_is_listed_once():
    runs = [flipping(0.05, 1), flipping(0.1, 2)]
    for found in (compare(*runs), history(runs)):
        changes = str(found).partition("Changes")[2]
        assert changes.count("error per gate") == 1
        assert "fidelity" not in changes
    assert within(compare(*runs).changes["process_fidelity"], -0.05)


def test_estimates_without_a_time_keep_their_order_and_display():
    series = history({"monday": flipping(0.1, 1), "friday": flipping(0.05, 2)})
    assert series.names == ["monday", "friday"]
    assert within(series.changes[1]["X error"], -0.05)
    assert [tick.get_text() for tick in plot(series).axes[-1].get_xticklabels()] == series.names
    assert "<table" in series._repr_html_()
    assert "data:image/png" in series._repr_html_()
    for given, message in (([], "no runs"), ([3], "not 3"), (None, "not None")):
        with pytest.raises(ValueError, match=message):
            history(given)


def test_python_prints_what_the_command_does(tmp_path, capsys):
    options = {"target": "id", "fitter": "linear"}
    runs = [characterize(f"rx({k})", seed=k, out=tmp_path / f"{9 - k}", **options) for k in (0, 1)]
    folders = [run.folder for run in runs]
    main(["history", *map(str, folders), "--out", str(tmp_path / "plot.png")])
    printed = capsys.readouterr().out
    for given in (folders[::-1], tmp_path, [runs[0], str(folders[1])]):
        assert printed.startswith(f"{history(given)}\n\nThe plot is")


@pytest.mark.parametrize(
    ("elements", "name", "size"),
    [
        ("all", "IX rotation (rad)", -0.4),
        ("populations", "X error on qubit 0", -(np.sin(0.2) ** 2)),
    ],
)
def test_runs_are_matched_by_physical_qubits(elements, name, size):
    def run(qubits, turned, seed):
        circuit = QuantumCircuit(2)
        circuit.rx(0.4, qubits.index(turned))
        options = {"target": "identity", "elements": elements, "fitter": "linear"}
        return characterize(circuit, None, qubits, seed=seed, **options)

    first, same, moved = run([5, 6], 5, 1), run([6, 5], 5, 2), run([6, 5], 6, 3)
    assert not compare(first, same).changes
    assert within(compare(first, moved).changes[name], size)
    assert [bool(found) for found in history([first, same, moved]).changes] == [False, False, True]
    assert not compare(first, run([7, 8], 7, 4)).changes


@pytest.mark.slow
def test_diagnoses_are_matched_by_physical_qubits():
    def run(qubits, seed):
        gate = QuantumCircuit(2)
        gate.cz(0, 1)
        gate.rz(0.1, qubits.index(5))
        return diagnose(gate, None, qubits, target="cz", total_shots=30_000, seed=seed)

    found = compare(run([5, 6], 1), run([6, 5], 2))
    assert not found.changes
    assert within(found.differences["IZ rotation (rad)"], 0)


def test_surveys_are_matched_whatever_the_order_of_a_gates_qubits():
    def survey(qubits, label):
        angles = {"IZ": ufloat(0, 0.001), "ZI": ufloat(0, 0.001), label: ufloat(0.1, 0.001)}
        error = ufloat(0.003, 0.0001)
        gate = SimpleNamespace(
            qubits=qubits, error_per_gate=error, leakage_per_gate=None, rotations=angles
        )
        return {row.identity: row.value.n for row in compared_rows([gate], [])}

    assert len(survey((5, 6), "IZ")) == 3
    assert survey((5, 6), "IZ") == survey((6, 5), "ZI") != survey((6, 5), "IZ")

"""The folders and the calibration that release 1 wrote open, and give the same numbers."""

import json
import shutil

import numpy as np
import pytest
from qiskit.circuit.library import SXGate

import dcqd_qiskit
from tests.release1 import observe
from tests.release1.observe import FIXTURES, RUNS, command_json, key_paths, read

NAMES = sorted(path.stem for path in FIXTURES.glob("expected/*.json"))

# Another solver may stop elsewhere, but by no more than this share of an error bar.
SHARE_OF_SIGMA = 0.02
# A physical χ is flat in some directions, along which the calibration's stopping point carries it
# further. A tenth of an error bar adds 1 % to an entry's mean squared error.
SHARE_OF_SIGMA_IN_CHI = 0.1
# For numbers whose error bar is zero.
ROUND_OFF = 1e-9


def assert_close(name, values, expected, stderrs, sigmas=SHARE_OF_SIGMA):
    """Compare within so many error bars. What was undetermined must be so still."""
    values, expected, stderrs = (np.array(x, dtype=float) for x in (values, expected, stderrs))
    # A number without an error bar is held to a thousandth of itself.
    tolerance = np.where(np.isnan(stderrs), 1e-3 * np.abs(expected), sigmas * stderrs)
    close = np.abs(values - expected) <= tolerance + ROUND_OFF
    undetermined = np.isnan(values) & np.isnan(expected)
    assert np.all(close | undetermined), f"{name}: {values} was {expected}"


def assert_same_figures(figures, expected):
    assert set(expected) <= set(figures)
    for name, (value, stderr) in expected.items():
        assert_close(name, figures[name][0], value, stderr)
        assert_close(f"error bar of {name}", figures[name][1], stderr, stderr)


def assert_like_bootstrap(stderrs, expected):
    """The bars of a physical χ are corrected, for the reason in ``changes.CHI_STDERR``.

    Both keep the typical bar of so small a χ between one and two times its error.
    """
    stderrs, expected = np.array(stderrs, dtype=float), np.array(expected, dtype=float)
    assert np.array_equal(np.isnan(stderrs), np.isnan(expected))
    uncertain = expected > ROUND_OFF
    assert np.all(stderrs[uncertain] > 0)
    if uncertain.any():
        assert 1 / 2 < np.median(stderrs[uncertain] / expected[uncertain]) < 2


def assert_same_arrays(arrays, expected, *, physical_fit):
    for name, array in expected.items():
        assert arrays[name]["shape"] == array["shape"]
        entries = arrays[name]["entries"]
        stderrs = expected.get(name.removesuffix("_stderr") + "_stderr", {}).get("entries")
        if physical_fit and name == "chi_stderr":
            assert_like_bootstrap(entries, array["entries"])
        elif physical_fit and name == "chi":
            assert_close(name, entries, array["entries"], stderrs, SHARE_OF_SIGMA_IN_CHI)
        else:
            assert_close(name, entries, array["entries"], stderrs)


def assert_same_results(estimate, expected):
    results = observe.results(estimate)
    assert expected["type"] in [cls.__name__ for cls in type(estimate).__mro__]
    for rows in ("figures", "array_names"):
        assert list(results[rows])[: len(expected[rows])] == list(expected[rows])
    assert_same_figures(results["figures"], expected["figures"])
    assert_same_figures(results["gates"], expected["gates"])
    for title, table in expected["details"].items():
        assert_same_figures(results["details"][title], table)
    physical_fit = estimate.facts().get("fitter", "linear") != "linear"
    assert_same_arrays(results["arrays"], expected["arrays"], physical_fit=physical_fit)
    assert set(expected["fact_keys"]) <= set(results["fact_keys"])


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_no_stored_run_has_gone_missing():
    assert len(NAMES) == 20
    assert sorted(path.name for path in RUNS.iterdir()) == NAMES


@pytest.mark.parametrize("name", NAMES)
def test_a_stored_run_gives_the_same_results_and_is_left_unchanged(name, tmp_path):
    folder = shutil.copytree(RUNS / name, tmp_path / name)
    before = contents(folder)
    assert_same_results(dcqd_qiskit.analyze(folder), read(f"expected/{name}.json"))
    assert contents(folder) == before


@pytest.mark.parametrize("name", NAMES)
def test_the_commands_print_and_write_the_same_keys(name, tmp_path):
    expected = read(f"expected/{name}.json")
    folder = shutil.copytree(RUNS / name, tmp_path / name)
    for path in folder.glob("result.*"):
        path.unlink()

    assert set(expected["analyze_json_keys"]) <= set(key_paths(command_json("analyze", folder)))
    assert set(expected["json_keys"]) <= set(key_paths(command_json("resume", folder)))
    written = json.loads((folder / "result.json").read_text("utf-8"))
    assert set(key_paths(read(f"runs/{name}/result.json"))) <= set(key_paths(written))
    with np.load(RUNS / name / "result.npz") as old, np.load(folder / "result.npz") as new:
        assert set(old.files) <= set(new.files)


@pytest.mark.parametrize("name", ["dcqd_idle", "survey"])
def test_a_stored_run_has_a_report(name, tmp_path):
    folder = shutil.copytree(RUNS / name, tmp_path / name)
    assert command_json("report", folder)["report"] == str(folder / "report.html")
    assert "<table" in (folder / "report.html").read_text("utf-8")


def test_an_unfinished_run_is_finished_by_resume(tmp_path):
    folder = shutil.copytree(FIXTURES / "unfinished", tmp_path / "unfinished")
    collected = contents(folder / "counts")

    figures = dcqd_qiskit.resume(folder).figures()

    assert collected.items() < contents(folder / "counts").items()
    assert (folder / "result.json").exists()
    # The missing job is sampled anew, and another version of Aer may draw other shots.
    for name, (value, stderr) in read("unfinished.json")["figures"].items():
        assert_close(name, figures[name].n, value, stderr, sigmas=5)


def test_the_saved_calibration_corrects_a_stored_run_as_it_did():
    path = FIXTURES / "calibration.json"
    estimate = dcqd_qiskit.analyze(RUNS / "dcqd_saved_calibration", calibration=path)
    assert_same_results(estimate, read("expected/dcqd_saved_calibration.json"))


def test_the_saved_calibration_serves_a_new_run():
    apparatus = dcqd_qiskit.load_apparatus(FIXTURES / "calibration.json")
    estimate = dcqd_qiskit.characterize(
        SXGate(), "fake_manila", [1], 1000, 7, calibration=apparatus
    )
    value, stderr = read("expected/dcqd_saved_calibration.json")["figures"]["process_fidelity"]
    assert_close("process_fidelity", estimate.process_fidelity.n, value, stderr, sigmas=5)


def test_stored_amplified_populations_now_warn():
    with pytest.warns(dcqd_qiskit.DCQDWarning, match="4 repetitions were not twirled"):
        dcqd_qiskit.analyze(RUNS / "dcqd_populations")
    gates = dcqd_qiskit.analyze(RUNS / "survey").gates
    assert all("not twirled" in str(g.estimate.warnings) for g in gates if g.method == "dcqd")

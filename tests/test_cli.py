"""The command, its configs and its run folders, on simulators."""

import codecs
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import CZGate, SXGate, XGate
from qiskit.quantum_info import Operator, SuperOp
from qiskit_aer import AerSimulator

import dcqd_qiskit
from dcqd_qiskit import DCQD, analyze, characterize, execute, plan, resume
from dcqd_qiskit.channels.gate_names import read_gate
from dcqd_qiskit.protocols.dcqd import experiment as dcqd_module
from dcqd_qiskit.storage.circuit_file import StoredCircuits, decode_circuits, encode_circuits
from dcqd_qiskit.storage.config import read_config
from dcqd_qiskit.storage.processes import read_qasm
from tests.test_dcqd import feed_forward
from tests.truth import amplitude_damping, exact_gate_error, fake

ROOT = Path(__file__).parent.parent
IDLE = 'backend = "fake_manila"\ndelay = "20 µs"\nphysical_qubits = [1]\nseed = 1\n'


def write(folder, text, name="config.toml"):
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


@pytest.mark.parametrize(
    "config",
    [
        pytest.param(path, id=path.stem, marks=[pytest.mark.slow] * (path.stem == "ghz_circuit"))
        for path in sorted(ROOT.glob("configs/*.toml"))
    ],
)
def test_every_config_plans_runs_and_refits_to_the_same_numbers(config, dcqd, tmp_path):
    planned = dcqd("plan", config, "--json").json
    run = dcqd("run", config, "--out", tmp_path / "run", "--json")
    assert (run.code, run.json["warnings"]) == (0, [])
    found = [each[planned["figure"]]["stderr"] for each in run.json.get("gates", [run.json])]
    assert planned["predicted_stderr"] == pytest.approx(np.median(found), rel=0.3)
    again = dcqd("analyze", tmp_path / "run", "--json").json
    assert again == {key: run.json[key] for key in again}
    assert Path(run.json["figure"]).read_bytes().startswith(b"\x89PNG")
    page = Path(dcqd("report", tmp_path / "run", "--json").json["report"]).read_text("utf-8")
    assert page.index("Verdict") < page.index("<img") < page.index("Provenance")
    for path in (tmp_path / "run").rglob("*.json"):
        assert json.loads(path.read_text())["format_version"] == 1


def test_the_example_needs_no_file_and_is_the_demo(dcqd, tmp_path, monkeypatch):
    example = Path(dcqd_qiskit.__file__).parent / "cli" / "example.toml"
    assert read_config(example) == read_config(ROOT / "configs" / "cz_boston.toml")
    monkeypatch.chdir(tmp_path)
    run = dcqd("run", "--example")
    (line,) = (line.split() for line in run.out.splitlines() if "reported by" in line)
    value, stderr = float(line[2]), float(line[4])
    assert abs(value - exact_gate_error(fake("Boston"), CZGate(), [5, 6])) < 4 * stderr
    assert all(word in run.out for word in ("corrected", "raw", "Largest errors"))
    assert len(list(tmp_path.glob("dcqd-runs/*/result.png"))) == 1


@pytest.mark.parametrize(
    "data",
    [
        codecs.BOM_UTF8 + IDLE.encode(),
        IDLE.encode("utf-16"),
        IDLE.encode("utf-16-be"),
        IDLE.replace("\n", "\r\n").encode(),
        IDLE.replace("20 µs", "20us").encode(),
        IDLE.replace("20 µs", "0.02 MS").encode(),
        IDLE.replace("µ", "μ").encode(),
        IDLE.replace('"20 µs"', "20us  # bare").encode(),
        IDLE.replace("physical_qubits", "Physical-Qubits").encode(),
    ],
)
def test_configs_as_people_write_them(data, tmp_path):
    (tmp_path / "config.toml").write_bytes(data)
    config = read_config(tmp_path / "config.toml")
    assert (config.delay, config.physical_qubits) == (pytest.approx(20e-6), [1])


def test_names_in_any_case_and_paths_relative_to_the_config(dcqd, tmp_path):
    (tmp_path / "sub").mkdir()
    write(
        tmp_path / "sub", 'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[1];\nsx q[0];\n', "a.qasm"
    )
    config = write(
        tmp_path, 'backend = "FakeManilaV2"\nqasm = \'sub\\a.qasm\'\ntarget = "RX(pi/2)"'
    )
    result = dcqd("run", config, "--out", tmp_path / "run", "--json").json
    assert result["backend"] == "fake_manila"
    assert abs(result["process_fidelity"]["value"] - 1) < 4 * result["process_fidelity"]["stderr"]
    assert read_gate("CNOT").name == "cx"
    assert Operator(
        read_qasm('OPENQASM 3; include "stdgates.inc"; qubit q; x q;', tmp_path)
    ) == Operator(XGate())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('gate = "x"\nshot = 5', "unknown key 'shot'.*Did you mean 'shots'"),
        ('gate = "x"\nshots = 1e12', "shots = .*less than or equal to 1000000000"),
        ('gate = "x"\nshots = true', "give a number"),
        ('gate = "x"\nrepetitions = 99999', "less than or equal to 10000"),
        (f'delay = "1us"\nphysical_qubits = {list(range(300))}', "at most 200"),
        ('delay = "1us"\nphysical_qubits = [0,1,2,3,4,5,6,7,8]', "GB of memory"),
        ("delay = 20", "with its unit"),
        ('gate = "x"\ndelay = "1us"', "exactly one.*gate and delay"),
        ("", "exactly one.*none"),
        ('[process]\ngate = "x"', r"no table \[process\]"),
        ("gate = cz", "not valid TOML.*quotes"),
        ('gate = "czz"', "Did you mean"),
        ('gate = "rx"', r"rx\(0.3\)"),
        ('gate = "x"\ncalibration = "ful"', "Did you mean 'full'"),
        ('qasm = "absent.qasm"', "absent.qasm does not exist"),
        ('qasm = "OPENQASM 2.0; qreg q[1]; foo q;"', "not valid OpenQASM 2.*foo"),
        ('qasm = "// x q;"', "holds no statements"),
        ('qasm = "OPENQASM 3.0; qubit q; x q q"', "not valid OpenQASM 3"),
        ('qasm = "OPENQASM 2.0; qreg q[999999999];"', "limit is 1000"),
        ('gate = "x"\n#' + "x" * 10**6, "limit for such a file"),
        ('gate = "x"\nmax_qpu_seconds = 1', "max_qpu_seconds leaves 1"),
    ],
    ids=lambda value: value[:30],
)
def test_mistakes_get_a_message_and_leave_nothing(text, message, dcqd, tmp_path):
    run = dcqd("run", write(tmp_path, text), "--out", tmp_path / "run", "--json")
    assert run.code == 2
    assert pytest.RaisesExc(match=message).matches(ValueError(run.json["error"])), run.err
    assert not (tmp_path / "run").exists()


def test_a_token_in_a_config_is_refused_and_not_repeated(dcqd, tmp_path):
    run = dcqd("run", write(tmp_path, 'gate = "x"\ntoken = "s3cret"'))
    assert run.code == 2
    assert "QISKIT_IBM_TOKEN" in run.err
    assert "s3cret" not in run.err + run.out


def test_a_run_is_never_overwritten(dcqd, tmp_path):
    config, out = write(tmp_path, 'gate = "x"'), tmp_path / "run"
    out.mkdir()
    assert dcqd("run", config, "--out", out).code == 0
    before = {path: path.read_bytes() for path in out.rglob("*.json")}
    second = dcqd("run", config, "--out", out)
    assert (second.code, "never overwritten" in second.err) == (2, True)
    other = dcqd("analyze", out, "--target", "identity", "--fitter", "linear", "--json").json
    assert other["process_fidelity"]["value"] == pytest.approx(0)
    assert before == {path: path.read_bytes() for path in out.rglob("*.json")}


def test_calibrate_then_reuse(dcqd, tmp_path):
    config = write(tmp_path, IDLE + 'calibration = "cal/calibration.json"')
    assert "dcqd calibrate" in dcqd("run", config).err
    assert dcqd("calibrate", config, "--out", tmp_path / "cal", "--json").json["pair_errors"]
    assert dcqd("plan", config, "--json").json["num_circuits"] == 4
    run = dcqd("run", config, "--out", tmp_path / "run", "--json").json
    raw = dcqd("analyze", tmp_path / "run", "--calibration", "none", "--json").json
    assert raw["process_fidelity"] == run["raw_process_fidelity"] != run["process_fidelity"]
    again = dcqd("analyze", tmp_path / "run", "--calibration", tmp_path / "cal", "--json").json
    assert again["process_fidelity"] == run["process_fidelity"]


def test_format_version_1_still_opens():
    folder = ROOT / "tests" / "fixtures" / "run_v1"
    stored, estimate = json.loads((folder / "result.json").read_text()), analyze(folder)
    for name in ("process_fidelity", "raw_process_fidelity", "error_per_gate"):
        figure = estimate.figures()[name]
        assert (figure.n, figure.s) == pytest.approx(tuple(stored[name].values()), rel=1e-5)
    assert np.allclose(estimate.chi.real, stored["chi"]["real"], atol=1e-4)
    assert dcqd_qiskit.load_apparatus(folder)._record.provenance.backend == "fake_manila"


def test_a_lost_simulated_job_is_run_again_to_the_same_counts(tmp_path):
    folder = shutil.copytree(ROOT / "tests" / "fixtures" / "run_v1", tmp_path / "run")
    experiment = DCQD(SXGate(), "fake_manila", [1])
    experiment.set_experiment_options(max_circuits=26)
    first = execute(experiment, 500, 3, out=tmp_path / "new")
    next((tmp_path / "new" / "counts").glob("0001-*")).unlink()
    with pytest.raises(ValueError, match=r"1 of the 2 jobs.*dcqd resume"):
        analyze(tmp_path / "new")
    assert repr(resume(tmp_path / "new")) == repr(first)
    next((folder / "counts").iterdir()).unlink()
    assert resume(folder).process_fidelity.s > 0


@pytest.mark.parametrize("name", ["run.json", "counts"])
def test_a_truncated_file_is_named(name, dcqd, tmp_path):
    folder = shutil.copytree(ROOT / "tests" / "fixtures" / "run_v1", tmp_path / "run")
    path = next((folder / name).iterdir()) if name == "counts" else folder / name
    path.write_bytes(path.read_bytes()[:200])
    run = dcqd("analyze", folder)
    assert run.code == 2
    assert f"{path.name} is cut short" in run.err


def test_a_newer_format_is_refused(tmp_path):
    folder = shutil.copytree(ROOT / "tests" / "fixtures" / "run_v1", tmp_path / "run")
    write(
        folder, (folder / "run.json").read_text().replace('version": 1', 'version": 2'), "run.json"
    )
    with pytest.raises(ValueError, match=r"version 2.*Upgrade"):
        analyze(folder)
    write(folder, (folder / "run.json").read_text().replace("format_version", "v"), "run.json")
    with pytest.raises(ValueError, match="damaged: its format_version is None"):
        analyze(folder)


def test_stored_circuits_are_the_circuits():
    def through_json(process, **options):
        circuits = DCQD(process, **options)._transpiled_circuits()
        stored = json.loads(json.dumps(encode_circuits(circuits)))
        return circuits[-1], decode_circuits(StoredCircuits.model_validate(stored))[-1]

    for options in (
        {"process": feed_forward()[0], "repetitions": 2},
        {"process": XGate(), "backend": "fake_manila"},
    ):
        original, decoded = through_json(**options)
        assert (list(original.data), original.cregs) == (list(decoded.data), decoded.cregs)
    pair = through_json(amplitude_damping(0.3))
    assert SuperOp(pair[0].remove_final_measurements(False)) == SuperOp(
        pair[1].remove_final_measurements(False)
    )


def test_a_plan_finds_the_shots_for_a_precision():
    arguments, options = (
        (CZGate(), fake("Boston"), [5, 6]),
        {"repetitions": 16, "elements": "populations"},
    )
    planned = plan(DCQD(*arguments, **options))
    settings = {each["scheme"]: each["settings"] for each in planned.to_dict()["comparison"]}
    assert sorted(settings.values()) == [1, 16, 17, 144, 256, 256]
    estimate = characterize(*arguments, planned.shots_for(4e-5), 0, **options)
    assert estimate.error_per_gate.s == pytest.approx(4e-5, rel=0.15)
    with pytest.raises(ValueError, match="No number of shots"):
        planned.shots_for(1e-9)


@pytest.mark.parametrize("options", [{}, {"repetitions": 16, "elements": "populations"}])
def test_the_forecast_for_large_runs_agrees_with_simulation(options, monkeypatch):
    experiment = DCQD(CZGate(), fake("Boston"), [5, 6], **options)
    simulated = plan(experiment).predicted_stderr
    monkeypatch.setattr(dcqd_module, "MAX_SIMULATED_FORECAST", 0)
    assert plan(experiment).predicted_stderr == pytest.approx(simulated, rel=0.2)


def test_a_run_with_its_own_noise_asks_for_its_backend_to_resume(tmp_path):
    backend = AerSimulator.from_backend(fake("ManilaV2"))
    first = characterize(QuantumCircuit(1), backend, seed=0, out=tmp_path / "run")
    next((first.folder / "counts").iterdir()).unlink()
    with pytest.raises(ValueError, match="backend="):
        resume(first.folder)
    assert repr(resume(first.folder, backend=backend)) == repr(first)

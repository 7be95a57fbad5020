"""Every name, parameter, attribute, flag and config key of every release is still there."""

import json
import re
from concurrent.futures import ThreadPoolExecutor

import pytest
from qiskit.circuit.library import XGate
from qiskit_aer.noise import NoiseModel
from qiskit_experiments.framework import ExperimentDecoder

import dcqd_qiskit
from tests.releases import observe
from tests.releases.observe import command_json, key_paths, write_config
from tests.releases.records import each_case, each_release

VARIADIC = ("VAR_POSITIONAL", "VAR_KEYWORD")


def each_in_interface(part, **marks):
    return each_case(lambda release: release.read("interface.json")[part], **marks)


def assert_compatible(release, name, function, recorded):
    """Check that every call which the recorded parameters allowed means the same today."""
    present = {parameter["name"]: parameter for parameter in observe.parameters(function)}
    for old in recorded:
        if old["kind"] in VARIADIC:
            continue
        subject = f"{name}({old['name']})"
        assert old["name"] in present, subject
        new = present.pop(old["name"])
        if old["kind"] == "KEYWORD_ONLY":
            assert new["kind"] in ("KEYWORD_ONLY", "POSITIONAL_OR_KEYWORD"), subject
        else:
            assert (new["kind"], new["position"]) == (old["kind"], old["position"]), subject
        if old["default"] is not None:
            default, _ = release.changes.defaults.get(subject, (old["default"], ""))
            assert new["default"] == default, subject
    for added in present.values():
        optional = added["default"] is not None or added["kind"] in VARIADIC
        assert optional, f"{name} now requires {added['name']}"


@each_release
def test_every_name_is_exported(release):
    names = release.read("interface.json")["names"]
    assert set(names) <= set(dcqd_qiskit.__all__)
    assert all(callable(getattr(dcqd_qiskit, name)) for name in names)


@each_in_interface("signatures")
def test_a_function_or_experiment_keeps_its_parameters(release, name):
    recorded = release.read("interface.json")["signatures"][name]
    assert_compatible(release, name, getattr(dcqd_qiskit, name), recorded)


@each_in_interface("objects")
def test_an_object_keeps_its_attributes_and_methods(release, name):
    configs = {
        saved["type"]: saved["config"] for saved in release.read("experiments.json").values()
    }
    if name in configs:
        instance = json.loads(configs[name], cls=ExperimentDecoder).experiment()
    else:
        instance = observe.RECEIVED[name](release)
    recorded = release.read("interface.json")["objects"][name]
    # dir comes first, since a property may rightly refuse this particular object.
    for attribute in recorded["attributes"]:
        assert attribute in dir(instance) or hasattr(instance, attribute), attribute
    for method, parameters in recorded["methods"].items():
        assert_compatible(release, f"{name}.{method}", getattr(instance, method), parameters)


def test_a_state_check_unpacks_in_the_same_order():
    complete, totally_rotating = dcqd_qiskit.check_states([[1, 0], [0, 1]])
    assert (complete, totally_rotating) == (True, False)


@each_in_interface("hidden_keywords", slow=["diagnose"])
def test_the_keywords_that_are_passed_on_are_accepted(release, name, tmp_path):
    experiment = dcqd_qiskit.DCQD(XGate())
    function, arguments = {
        "characterize": (dcqd_qiskit.characterize, [XGate()]),
        "calibrate": (dcqd_qiskit.calibrate, [XGate()]),
        "diagnose": (dcqd_qiskit.diagnose, [XGate()]),
        "execute": (dcqd_qiskit.execute, [experiment]),
        "plan": (dcqd_qiskit.plan, [experiment]),
        "run": (experiment.run, []),
        "set_run_options": (experiment.set_run_options, []),
        "set_options": (experiment.analysis.set_options, []),
    }[name]
    with ThreadPoolExecutor(1) as executor:
        values = {
            "ancilla_qubits": [1],
            "target": XGate(),
            "repetitions": 2,
            "elements": "all",
            "calibration": "reference",
            "inputs": "optimal",
            "echo": False,
            "undo_target": False,
            "allocation": "even",
            "postselect": None,
            "marginal": None,
            "settings_per_shot": 1,
            "protect_ancilla": False,
            "fitter": "linear",
            "bootstrap": 0,
            "executor": executor,
            "plot": False,
            "out": tmp_path / "run",
            "wait": True,
            "backend": "aer",
            "sampler": None,
            "max_qpu_seconds": 600,
            "mode": "job",
            "rep_delay": 250e-6,
            "init_qubits": True,
            "noise_model": NoiseModel(),
            "seed_simulator": 1,
            "meas_level": 2,
            "shots": 200,
            "seed": 1,
            "rotations": False,
            "memory": False,
            "dry_run": False,
            "extra": {"day": "Monday"},
            "fitter_options": {},
            "target_bootstrap_samples": 10,
            "target_bootstrap_seed": 1,
            "rescale_trace": True,
            "rescale_positive": True,
        }
        # These are left open: they need a device, or contradict one of those above.
        values |= dict.fromkeys(["total_shots", "precision", "max_time", "private", "account"])
        values |= dict.fromkeys(["instance", "region", "calibration_id", "use_fractional_gates"])
        values |= dict.fromkeys(["preparation_indices", "measurement_indices"])
        recorded = release.read("interface.json")["hidden_keywords"][name]
        keywords = {keyword: values[keyword] for keyword in recorded}
        returned = function(*arguments, **keywords)
        if name == "run":
            assert not returned.block_for_results().errors().strip()


@each_in_interface("commands")
def test_a_command_keeps_its_arguments(release, name):
    present = observe.commands()[name]
    for flag, old in release.read("interface.json")["commands"][name].items():
        new = present.pop(flag)
        became_optional = old["nargs"] is None and new["nargs"] == "?"
        assert new["nargs"] == old["nargs"] or became_optional, flag
        assert old["required"] or not new["required"], flag
        if old["choices"] and new["choices"]:
            assert set(old["choices"]) <= set(new["choices"]), flag
    assert not [flag for flag, added in present.items() if added["required"]]


def commands_of(release):
    """Release 1 has no such record."""
    return release.read("commands.json") if release.names("commands.json") else {}


@each_case(commands_of, slow=["diagnose"], repeats_are_slow=True)
def test_a_command_prints_the_same_keys(release, name, tmp_path):
    line, keys = (commands_of(release)[name][part] for part in ("line", "keys"))
    for run in re.findall(r"RUNS/(\w+)", line):
        release.copy(f"runs/{run}", tmp_path)
    assert set(keys) <= set(observe.command_keys(line, tmp_path, tmp_path / "out"))


def assert_same_plan(release, plan, expected):
    assert set(key_paths(expected)) <= set(key_paths(plan))
    for key, value in expected.items():
        if key == "qpu_seconds" and release.changes.qpu_seconds:
            assert 0.98 * value <= plan[key] <= 1.04 * value + plan["num_jobs"]
        elif isinstance(value, float):
            # As for the error bars of results. Below 1e-6, one is the solver's own noise.
            assert plan[key] == pytest.approx(value, rel=0.02, abs=1e-6), key
        elif key == "notes":
            assert set(value) <= set(plan[key])
        elif key not in ("comparison", "for_precision"):
            assert plan[key] == value, key


@each_case(lambda release: release.read("configs.json"), repeats_are_slow=True)
def test_every_config_key_is_accepted_and_gives_the_same_plan(release, name, tmp_path, dcqd):
    recorded, changes = release.read("configs.json")[name], release.changes
    assert {key for case in recorded["cases"] for key in case["settings"]} == set(recorded["keys"])
    for case in recorded["cases"]:
        config = write_config(
            tmp_path / "config.toml", changes.settings_for(name) | case["settings"]
        )
        if name in changes.refused and case["settings"].get("gate") == changes.refused[name][0]:
            assert "Even without noise" in dcqd("plan", config).err
            continue
        plan, expected = command_json("plan", config), case["plan"]
        excused = set(changes.plan_keys.get(name, ()))
        if name in changes.unsound_predictions:
            assert plan["predicted_stderr"] > 0
            excused.add("predicted_stderr")
        if "postselect" in case["settings"] and changes.postselected_plan:
            share, _ = changes.postselected_plan
            assert plan["predicted_stderr"] == pytest.approx(
                expected["predicted_stderr"], rel=share
            )
            excused.add("predicted_stderr")
        if "marginal" in case["settings"] and changes.physical_fidelity:
            # A marginal's target is not unitary, so its bar once counted the bias twice.
            assert 1 / 2 < plan["predicted_stderr"] / expected["predicted_stderr"] < 1.02
            excused.add("predicted_stderr")
        assert_same_plan(release, plan, expected | {key: plan[key] for key in excused})


def with_device_keys(release):
    configs = release.read("configs.json").items()
    return [name for name, recorded in configs if "device_settings" in recorded]


@each_case(with_device_keys)
def test_the_config_keys_for_devices_are_still_known(release, name, tmp_path, dcqd):
    """Their names are checked first. The shots are then refused, so that no device is sought."""
    recorded = release.read("configs.json")[name]
    settings = recorded["cases"][0]["settings"] | recorded["device_settings"] | {"shots": 0}

    def refusal(settings):
        return dcqd("plan", write_config(tmp_path / "config.toml", settings)).err

    assert "no_such_key" in refusal(settings | {"no_such_key": 1})
    assert "shots = 0" in refusal(settings)


@each_release
def test_a_plan_for_a_precision_is_the_same(release, tmp_path):
    case = release.read("plan.json")
    former = release.changes.settings_for("precision")
    config = write_config(tmp_path / "config.toml", case["settings"] | former)
    plan = command_json("plan", config, "--precision", case["precision"])
    assert_same_plan(release, plan, case["plan"])
    # Shots go as the square of the error bar, and their search stops within 2 % of it.
    assert plan["for_precision"]["shots"] == pytest.approx(
        case["plan"]["for_precision"]["shots"], rel=0.08
    )

"""Every name, parameter, attribute, flag and config key of release 1 is still there."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest
from qiskit.circuit.library import XGate
from qiskit_aer.noise import NoiseModel
from qiskit_experiments.framework import ExperimentDecoder

import dcqd_qiskit
from tests.release1 import changes, observe
from tests.release1.observe import command_json, key_paths, read, write_config

INTERFACE = read("interface.json")
CONFIGS = read("configs.json")
EXPERIMENT_CONFIGS = {saved["type"]: saved["config"] for saved in read("experiments.json").values()}
VARIADIC = ("VAR_POSITIONAL", "VAR_KEYWORD")


def assert_compatible(name, function, recorded):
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
            default, _ = changes.DEFAULTS.get(subject, (old["default"], ""))
            assert new["default"] == default, subject
    for added in present.values():
        optional = added["default"] is not None or added["kind"] in VARIADIC
        assert optional, f"{name} now requires {added['name']}"


def test_every_name_is_exported():
    assert set(INTERFACE["names"]) <= set(dcqd_qiskit.__all__)
    assert all(callable(getattr(dcqd_qiskit, name)) for name in INTERFACE["names"])


@pytest.mark.parametrize("name", INTERFACE["signatures"])
def test_a_function_or_experiment_keeps_its_parameters(name):
    assert_compatible(name, getattr(dcqd_qiskit, name), INTERFACE["signatures"][name])


@pytest.mark.parametrize("name", INTERFACE["objects"])
def test_an_object_keeps_its_attributes_and_methods(name):
    if name in EXPERIMENT_CONFIGS:
        instance = json.loads(EXPERIMENT_CONFIGS[name], cls=ExperimentDecoder).experiment()
    else:
        instance = observe.received_objects()[name]
    recorded = INTERFACE["objects"][name]
    # dir comes first, since a property may rightly refuse this particular object.
    for attribute in recorded["attributes"]:
        assert attribute in dir(instance) or hasattr(instance, attribute), attribute
    for method, parameters in recorded["methods"].items():
        assert_compatible(f"{name}.{method}", getattr(instance, method), parameters)


def test_a_state_check_unpacks_in_the_same_order():
    complete, totally_rotating = dcqd_qiskit.check_states([[1, 0], [0, 1]])
    assert (complete, totally_rotating) == (True, False)


@pytest.mark.parametrize("name", INTERFACE["hidden_keywords"])
def test_the_keywords_that_no_signature_named_are_accepted(name, tmp_path):
    experiment = dcqd_qiskit.DCQD(XGate())
    function, arguments = {
        "characterize": (dcqd_qiskit.characterize, [XGate()]),
        "calibrate": (dcqd_qiskit.calibrate, [XGate()]),
        "execute": (dcqd_qiskit.execute, [experiment]),
        "plan": (dcqd_qiskit.plan, [experiment]),
        "run": (experiment.run, []),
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
        }
        keywords = {keyword: values[keyword] for keyword in INTERFACE["hidden_keywords"][name]}
        returned = function(*arguments, **keywords)
        if name == "run":
            assert not returned.block_for_results().errors().strip()


@pytest.mark.parametrize("command", INTERFACE["commands"])
def test_a_command_keeps_its_arguments(command):
    present = observe.commands()[command]
    for name, old in INTERFACE["commands"][command].items():
        new = present.pop(name)
        became_optional = old["nargs"] is None and new["nargs"] == "?"
        assert new["nargs"] == old["nargs"] or became_optional, name
        assert old["required"] or not new["required"], name
        if old["choices"] and new["choices"]:
            assert set(old["choices"]) <= set(new["choices"]), name
    assert not [name for name, added in present.items() if added["required"]]


def assert_same_plan(plan, expected):
    assert set(key_paths(expected)) <= set(key_paths(plan))
    for key, value in expected.items():
        if key == "qpu_seconds":
            # Higher on purpose; see changes.QPU_SECONDS.
            assert 0.98 * value <= plan[key] <= 1.04 * value + plan["num_jobs"]
        elif isinstance(value, float):
            # As for the error bars of results. Below 1e-6, one is the solver's own noise.
            assert plan[key] == pytest.approx(value, rel=0.02, abs=1e-6), key
        elif key not in ("comparison", "for_precision"):
            assert plan[key] == value, key


@pytest.mark.parametrize("experiment", CONFIGS)
def test_every_config_key_is_accepted_and_gives_the_same_plan(experiment, tmp_path):
    cases = CONFIGS[experiment]["cases"]
    assert {key for case in cases for key in case["settings"]} == set(CONFIGS[experiment]["keys"])
    for case in cases:
        former = {"method": "dcqd"} if experiment == "survey" else {}
        config = write_config(tmp_path / "config.toml", former | case["settings"])
        plan, expected = command_json("plan", config), case["plan"]
        if experiment == "local_noise":
            # These records are no reference; the stored run pins this protocol's error bars. On a
            # CZ, which is no weak noise, release 1's fit diverged. On an identity all couplings
            # are zero, and round-off chose the "largest", whose bar is the one predicted.
            assert plan["predicted_stderr"] > 0
            expected = expected | {"predicted_stderr": plan["predicted_stderr"]}
        if "postselect" in case["settings"]:
            share, _ = changes.POSTSELECTED_PLAN
            assert plan["predicted_stderr"] == pytest.approx(
                expected["predicted_stderr"], rel=share
            )
            expected = expected | {"predicted_stderr": plan["predicted_stderr"]}
        if experiment == "survey":
            expected = expected | {key: plan[key] for key in changes.SURVEY_PLAN}
        assert_same_plan(plan, expected)


def test_a_plan_for_a_precision_is_the_same(tmp_path):
    case = read("plan.json")
    former = {key: value for key, (value, _) in changes.FORMER_SETTINGS.items()}
    config = write_config(tmp_path / "config.toml", case["settings"] | former)
    plan = command_json("plan", config, "--precision", case["precision"])
    assert_same_plan(plan, case["plan"])
    # Shots go as the square of the error bar, and their search stops within 2 % of it.
    assert plan["for_precision"]["shots"] == pytest.approx(
        case["plan"]["for_precision"]["shots"], rel=0.08
    )

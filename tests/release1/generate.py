"""Write tests/fixtures/release1. This was run once, with the package at commit e8b409f.

The fixtures are never regenerated: they are what release 1 wrote, and a test that fails against
them has found a break. This script is kept to show how they were made, and refuses to overwrite.
It reads the private list of config keys, so it works with that commit only.
"""

import inspect
import json
import shutil
import sys
import tempfile
import warnings
from pathlib import Path

from qiskit import QuantumCircuit
from qiskit.circuit.library import CXGate, SXGate, XGate
from qiskit_experiments.framework import ExperimentEncoder

import dcqd_qiskit
from tests.release1 import observe
from tests.release1.observe import FIXTURES, RUNS, command_json, key_paths, write_config

QASM = 'OPENQASM 2.0; include "qelib1.inc"; '
FLAGGED = QASM + "qreg q[1]; creg c[1]; ry(0.7) q[0]; measure q[0] -> c[0];"
LEAKY_QUTRIT = QASM + "qreg q[2]; cry(0.4) q[0], q[1];"
DETUNED = (
    'OPENQASM 3.0; include "stdgates.inc"; input float time; qubit[1] q; '
    "rz(2 * pi * 30000 * time) q[0];"
)

SNAPSHOT = {"backend": "fake_manila", "shots": 1000, "seed": 7}
SX = SNAPSHOT | {"gate": "sx", "physical_qubits": [1]}
CX = SNAPSHOT | {"gate": "cx", "physical_qubits": [1, 2]}
IDLE = SNAPSHOT | {"delay": "20us", "physical_qubits": [1]}
IDLE_PAIR = SNAPSHOT | {"delay": "5us", "physical_qubits": [1, 2]}
DELAYS = SNAPSHOT | {"physical_qubits": [1]}
RUN_CONFIGS = {
    "calibration": SX,
    "dcqd_chi": CX | {"repetitions": 4},
    "dcqd_idle": IDLE | {"echo": True, "shots": 4000},
    "dcqd_full_calibration": SX | {"calibration": "full"},
    "dcqd_saved_calibration": SX | {"calibration": "calibration.json"},
    "dcqd_partial_analyzer": {"gate": "h", "calibration": "partial_analyzer", "seed": 7},
    "dcqd_populations": CX | {"elements": "populations", "repetitions": 4},
    "dcqd_elements": CX | {"elements": [["II", "ZX"], ["II", "IX"]]},
    "dcqd_marginal": CX | {"marginal": [0]},
    "dcqd_settings_per_shot": SX | {"settings_per_shot": 4, "shots": 300},
    "dcqd_postselect": SNAPSHOT | {"qasm": FLAGGED, "postselect": {"0": 0}},
    "relaxation": DELAYS | {"experiment": "relaxation", "delays": ["30us", "60us"]},
    "hamiltonian": DELAYS
    | {"experiment": "hamiltonian", "qasm": DETUNED, "delays": ["2us", "11us"]},
    "qudit": {"experiment": "qudit", "dimension": 3, "qasm": LEAKY_QUTRIT, "target": "identity"}
    | {"shots": 1000, "seed": 7},
    "dense_coding": IDLE | {"experiment": "dense_coding"},
    "tomography": SX | {"experiment": "tomography", "repetitions": 4},
    "gate_fidelity": CX | {"experiment": "gate_fidelity"},
    "dephasing": IDLE_PAIR | {"experiment": "dephasing", "delay": "30us"},
    "local_noise": IDLE_PAIR | {"experiment": "local_noise"},
    "survey": SNAPSHOT | {"experiment": "survey", "physical_qubits": [0, 1, 2, 3]},
}

COMMON_KEYS = {
    "backend": "aer",
    "physical_qubits": [0],
    "shots": 500,
    "seed": 1,
    "mode": "job",
    "rep_delay": "250us",
    "max_circuits": 100,
    "max_qpu_seconds": 600,
    "fitter": "mle",
    "bootstrap": 0,
}
PROCESSES = [{"gate": "x"}, {"delay": "1us"}, {"qasm": QASM + "qreg q[1]; x q[0];"}]
PAIR_PROCESSES = [
    process | {"physical_qubits": [0, 1]}
    for process in ({"gate": "cz"}, {"delay": "1us"}, {"qasm": QASM + "qreg q[2]; id q[0];"})
]
DCQD_KEYS = {
    "target": "x",
    "repetitions": 2,
    "ancilla_qubits": [1],
    "elements": "all",
    "calibration": "none",
    "inputs": "optimal",
    "echo": False,
    "undo_target": True,
    "allocation": "even",
    "settings_per_shot": 1,
    "protect_ancilla": False,
}
DELAY_KEYS = {"delays": ["2us"], "ancilla_qubits": [1], "echo": False}
SURVEY_KEYS = {"backend": "fake_manila", "physical_qubits": [0, 1, 2, 3]}

RUN_OPTIONS = ["mode", "rep_delay", "init_qubits", "noise_model"]
# What `run` and `plan` take beside their named parameters; `execute` adds no more than these.
ALL_RUN_OPTIONS = [*RUN_OPTIONS, "seed_simulator", "meas_level"]
FIT_OPTIONS = ["fitter", "bootstrap", "executor"]


def _with_each(processes, **keys):
    return [processes[0] | keys, *processes[1:]]


def configs_with_every_key():
    """Return, for each experiment, configs that together use all its keys."""
    qutrit_processes = [process | {"dimension": 3} for process in PAIR_PROCESSES]
    variants = {
        "dcqd": [
            *_with_each(PROCESSES, **DCQD_KEYS),
            {"qasm": FLAGGED, "postselect": {"0": 0}},
            PAIR_PROCESSES[0] | {"marginal": [0]},
        ],
        "relaxation": [DELAY_KEYS | {"backend": "fake_manila"}],
        "hamiltonian": [DELAY_KEYS | {"qasm": DETUNED, "calibration": "none"}],
        "qudit": _with_each(qutrit_processes, target="identity"),
        "dense_coding": _with_each(PROCESSES, dimension=2, ancilla_qubits=[1]),
        "tomography": _with_each(PROCESSES, target="x", repetitions=2, calibration="readout"),
        "gate_fidelity": _with_each(
            PROCESSES, target="x", states="reduced", purities=True, max_bases=8, calibration="none"
        ),
        "dephasing": _with_each(PAIR_PROCESSES, calibration="readout"),
        "local_noise": _with_each(PAIR_PROCESSES, couplings=3, calibration="none"),
        "survey": [
            SURVEY_KEYS | {"repetitions": 4, "elements": "populations", "method": "dcqd"},
            SURVEY_KEYS | {"delay": "5us", "echo": True, "spacing": 0, "physical_qubits": [0, 1]},
        ],
    }
    return {
        name: [{"experiment": name} | COMMON_KEYS | keys for keys in each]
        for name, each in variants.items()
    }


def save(name, document):
    path = FIXTURES / name
    path.parent.mkdir(exist_ok=True)
    with path.open("x", encoding="utf-8") as file:
        file.write(json.dumps(document, indent=1, ensure_ascii=False, allow_nan=False) + "\n")


def run_and_store(command, settings, scratch, destination):
    """Run a config, keep its folder without the figure, and return what the command printed."""
    config = write_config(scratch / "config.toml", settings)
    folder = scratch / destination.name
    printed = command_json(command, config, "--out", folder)
    shutil.copytree(folder, destination, ignore=shutil.ignore_patterns("result.png", ".lock"))
    return printed


def store_runs(scratch):
    for name, settings in RUN_CONFIGS.items():
        command = "calibrate" if name == "calibration" else "run"
        printed = run_and_store(command, settings, scratch, RUNS / name)
        if name == "calibration":
            apparatus = dcqd_qiskit.load_apparatus(RUNS / name / "calibration.json")
            dcqd_qiskit.save_apparatus(apparatus, FIXTURES / "calibration.json")
            shutil.copy(FIXTURES / "calibration.json", scratch)
        elif name != "dcqd_chi":
            # It is most of a folder's size, and is made from the counts.
            (RUNS / name / "calibration.json").unlink(missing_ok=True)
        record = observe.results(dcqd_qiskit.analyze(RUNS / name))
        record["json_keys"] = key_paths(printed)
        record["analyze_json_keys"] = key_paths(command_json("analyze", RUNS / name))
        save(f"expected/{name}.json", record)


def store_unfinished_run(scratch):
    """Store a run as it is when interrupted during its last job."""
    folder = FIXTURES / "unfinished"
    run_and_store("run", IDLE | {"max_circuits": 12, "shots": 2000}, scratch, folder)
    save("unfinished.json", observe.results(dcqd_qiskit.analyze(folder)))
    counts = sorted(folder.glob("counts/*.json"))
    assert len(counts) > 1
    for path in (counts[-1], folder / "calibration.json", *folder.glob("result.*")):
        path.unlink()


def store_experiments():
    # No process here is a delay: in release 1 a delay loses its unit on the way through JSON.
    idle_pair = QuantumCircuit(2)
    idle_pair.id([0, 1])
    apparatus = dcqd_qiskit.Apparatus.correlated_depolarizing(0.99, 0.98)
    snapshot = "fake_manila"
    experiments = {
        "dcqd": dcqd_qiskit.DCQD(SXGate(), snapshot, [1], repetitions=2, echo=True),
        "dcqd_apparatus": dcqd_qiskit.DCQD(XGate(), calibration=apparatus),
        "dcqd_populations": dcqd_qiskit.DCQD(XGate(), elements="populations"),
        "tomography": dcqd_qiskit.StandardTomography(SXGate(), calibration="readout"),
        "gate_fidelity": dcqd_qiskit.GateFidelity(CXGate(), states="reduced"),
        "local_noise": dcqd_qiskit.LocalNoise(idle_pair, couplings=3),
        "dephasing": dcqd_qiskit.DephasingCorrelation(idle_pair),
        "qudit": dcqd_qiskit.QuditDCQD(QuantumCircuit(2), dimension=3),
        "dense_coding": dcqd_qiskit.DenseCoding(XGate()),
        "relaxation": dcqd_qiskit.JointRelaxation([1], [4e-5], snapshot),
        "hamiltonian": dcqd_qiskit.HamiltonianIdentification([0], [2e-6, 11e-6]),
        "survey": dcqd_qiskit.DeviceSurvey(snapshot, [0, 1, 2, 3], repetitions=4),
    }
    experiments["dcqd"].analysis.set_options(fitter="lstsq")
    experiments["dcqd"].set_run_options(shots=500)
    records = {
        name: {
            "type": type(experiment).__name__,
            "config": json.dumps(experiment.config(), cls=ExperimentEncoder),
            "analysis_config": json.dumps(experiment.analysis.config(), cls=ExperimentEncoder),
            "fitter": experiment.analysis.options.fitter,
            "shots": experiment.run_options.get("shots"),
            "physical_qubits": list(experiment.physical_qubits),
            "operations": observe.operation_counts(experiment),
            "rows": observe.row_names(experiment),
        }
        for name, experiment in experiments.items()
    }
    save("experiments.json", records)
    return {type(experiment).__name__: experiment for experiment in experiments.values()}


def members(instance):
    """Return the public attributes and methods, without those that other libraries define."""
    classes = type(instance).__mro__
    own = [cls for cls in classes if cls.__module__.startswith("dcqd_qiskit")]
    names = {name for cls in own for name in vars(cls)}
    if type(instance).__name__ == "Canvas":
        names.remove("set")  # matplotlib writes this into every subclass
    else:
        names |= set(getattr(instance, "__dict__", ()))
    names = sorted(name for name in names if not name.startswith("_"))
    methods = [name for name in names if inspect.isfunction(_unbound(instance, name))]
    return {
        "attributes": [name for name in names if name not in methods],
        "methods": {name: observe.parameters(getattr(instance, name)) for name in methods},
    }


def _unbound(instance, name):
    member = getattr(type(instance), name, None)
    return getattr(member, "__func__", member)


def store_interface(experiments):
    public = {name: getattr(dcqd_qiskit, name) for name in dcqd_qiskit.__all__}
    # The constructors of results, of Apparatus and of Design are not public.
    signatures = {
        name: observe.parameters(value)
        for name, value in public.items()
        if inspect.isfunction(value) or name in experiments
    }
    dcqd_keywords = [parameter["name"] for parameter in signatures["DCQD"][3:]]
    shortcut = [*dcqd_keywords, *FIT_OPTIONS, "out", "wait", "sampler", "max_qpu_seconds"]
    objects = observe.received_objects() | experiments
    assert all(type(instance).__name__ == name for name, instance in objects.items())
    interface = {
        "names": sorted(public),
        "signatures": signatures,
        "hidden_keywords": {
            "characterize": shortcut + RUN_OPTIONS,
            "calibrate": shortcut + RUN_OPTIONS,
            "execute": ALL_RUN_OPTIONS,
            "plan": [*ALL_RUN_OPTIONS, "backend", "sampler"],
            "run": [*ALL_RUN_OPTIONS, "shots"],
            "set_options": [*FIT_OPTIONS, "plot"],
        },
        "objects": {name: members(instance) for name, instance in objects.items()},
        "commands": observe.commands(),
    }
    save("interface.json", interface)


def store_configs(scratch):
    from dcqd_qiskit.storage.config import CONFIGS

    records = {}
    for name, configs in configs_with_every_key().items():
        keys = list(CONFIGS[name].model_fields)
        assert {key for settings in configs for key in settings} == set(keys), name
        plans = [
            command_json("plan", write_config(scratch / "plan.toml", settings))
            for settings in configs
        ]
        cases = [{"settings": s, "plan": plan} for s, plan in zip(configs, plans, strict=True)]
        records[name] = {"keys": keys, "cases": cases}
    assert set(records) == set(CONFIGS)
    save("configs.json", records)
    config = write_config(scratch / "plan.toml", IDLE)
    plan = command_json("plan", config, "--precision", 0.005)
    save("plan.json", {"settings": IDLE, "precision": 0.005, "plan": plan})


def generate():
    if FIXTURES.exists():
        sys.exit(f"{FIXTURES} exists. These fixtures are never regenerated.")
    print(f"Recording {dcqd_qiskit.__file__}")
    warnings.simplefilter("ignore", dcqd_qiskit.DCQDWarning)
    RUNS.mkdir(parents=True)
    with tempfile.TemporaryDirectory() as scratch:
        store_configs(Path(scratch))
        experiments = store_experiments()
        store_unfinished_run(Path(scratch))
        store_runs(Path(scratch))
        store_interface(experiments)


if __name__ == "__main__":
    generate()

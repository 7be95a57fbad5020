"""How results and interfaces are written down, for the records and for the tests alike."""

import argparse
import contextlib
import inspect
import io
import json
from functools import cache
from pathlib import Path

import numpy as np
from qiskit.circuit.library import XGate

import dcqd_qiskit
from dcqd_qiskit.cli.main import build_parser, main

FIXTURES = Path(__file__).parent.parent / "fixtures" / "release1"
RUNS = FIXTURES / "runs"


def read(name):
    """Return a record by its path within the fixtures."""
    return json.loads((FIXTURES / name).read_text("utf-8"))


def command_json(*arguments):
    """Run a command that must succeed, and return what ``--json`` prints."""
    printed = io.StringIO()
    with contextlib.redirect_stdout(printed):
        code = main([*map(str, arguments), "--json"])
    assert code == 0, printed.getvalue()
    return json.loads(printed.getvalue())


def write_config(path, settings):
    """Write settings as TOML, and return the path."""
    lines = []
    for key, value in settings.items():
        if isinstance(value, dict):
            entries = ", ".join(f"{name} = {entry}" for name, entry in value.items())
            lines.append(f"{key} = {{{entries}}}")
        else:
            lines.append(f"{key} = {json.dumps(value)}")
    path.write_text("\n".join(lines), "utf-8")
    return path


def key_paths(document, prefix=""):
    """Return every key of a JSON document as a path, such as ``gates/[]/qubits``."""
    paths = set()
    if isinstance(document, dict):
        for key, value in document.items():
            paths |= {prefix + key, *key_paths(value, f"{prefix}{key}/")}
    elif isinstance(document, list):
        for value in document:
            paths.update(key_paths(value, f"{prefix}[]/"))
    return sorted(paths)


def _finite(number):
    return float(number) if np.isfinite(number) else None


def _figures(table):
    return {name: [_finite(value.n), _finite(value.s)] for name, value in table.items()}


def _array(value):
    """Return the shape, and the real parts followed by the imaginary parts."""
    array = np.asarray(value)
    parts = [array.real, array.imag] if np.iscomplexobj(array) else [array]
    return {"shape": list(array.shape), "entries": [_finite(x) for x in np.ravel(parts)]}


def results(estimate):
    """Return an estimate's numbers. A figure is [value, error bar], with None if undetermined."""
    facts = estimate.facts()
    arrays = estimate.arrays()
    gates = getattr(estimate, "gates", ())
    return {
        "type": type(estimate).__name__,
        "figures": _figures(estimate.figures()),
        "details": {title: _figures(table) for title, table in estimate.details().items()},
        "gates": _figures({str(list(gate.qubits)): gate.error_per_gate for gate in gates}),
        "fact_keys": key_paths(facts),
        "array_names": list(arrays),
        # "state" is χ again, in another basis.
        "arrays": {name: _array(value) for name, value in arrays.items() if name != "state"},
    }


def row_names(experiment):
    """Run an experiment as Qiskit does, and return the names of its result rows in order."""
    data = experiment.run(shots=200, seed_simulator=1).block_for_results()
    return list(data.analysis_results(dataframe=True)["name"])


def operation_counts(experiment):
    """Return how often each operation occurs in each circuit of an experiment."""
    return [dict(circuit.count_ops()) for circuit in experiment.circuits()]


def parameters(function):
    """Return the name, kind, position and default of each parameter."""
    listed = inspect.signature(function).parameters.values()
    return [
        {
            "name": parameter.name,
            "kind": parameter.kind.name,
            "position": position,
            "default": None if parameter.default is parameter.empty else repr(parameter.default),
        }
        for position, parameter in enumerate(listed)
    ]


def commands():
    """Return the arguments of each command, by flag or, if positional, by position."""
    [subparsers] = [
        action
        for action in build_parser()._actions
        if isinstance(action, argparse._SubParsersAction)
    ]
    described = {}
    for command, parser in subparsers.choices.items():
        positional = [action for action in parser._actions if not action.option_strings]
        actions = {f"argument {index}": action for index, action in enumerate(positional)}
        actions |= {flag: action for action in parser._actions for flag in action.option_strings}
        described[command] = {
            name: {
                "nargs": action.nargs,
                "required": action.required,
                "choices": action.choices and list(action.choices),
            }
            for name, action in actions.items()
        }
    return described


@cache
def stored_estimate(run):
    """Return the estimate of a stored run, shared among the tests."""
    return dcqd_qiskit.analyze(RUNS / run)


@cache
def received_objects():
    """Return one of each kind of object that users receive, under its name in release 1."""
    process = dcqd_qiskit.analyze(RUNS / "dcqd_idle")
    budget = process.error_budget()
    experiment = dcqd_qiskit.DCQD(XGate())
    survey = stored_estimate("survey")
    return {
        "ProcessEstimate": process,
        "PopulationEstimate": stored_estimate("dcqd_populations"),
        "GateFidelityEstimate": stored_estimate("gate_fidelity"),
        "LocalNoiseEstimate": stored_estimate("local_noise"),
        "DephasingEstimate": stored_estimate("dephasing"),
        "DenseCodingEstimate": stored_estimate("dense_coding"),
        "RelaxationEstimate": stored_estimate("relaxation"),
        "HamiltonianEstimate": stored_estimate("hamiltonian"),
        "ApparatusEstimate": stored_estimate("calibration"),
        "SurveyEstimate": survey,
        "GateResult": survey.gates[0],
        "ErrorBudget": budget,
        "ErrorTerm": budget.terms[0],
        "NoisePattern": process.noise_patterns()[0],
        "GoodnessOfFit": process.goodness_of_fit,
        "FanoMatrix": process.fano,
        "Comparison": dcqd_qiskit.compare(process, process),
        "Plan": dcqd_qiskit.plan(experiment),
        "StateCheck": dcqd_qiskit.check_states([[1, 0], [0, 1]]),
        "Design": dcqd_qiskit.dcqd_design(1),
        "Apparatus": dcqd_qiskit.load_apparatus(FIXTURES / "calibration.json"),
        "Canvas": dcqd_qiskit.plot(process),
        "ProtocolAnalysis": experiment.analysis,
    }

"""The registry, the folders, the exports and the configs say the same."""

import inspect
import subprocess
import sys
from pathlib import Path

import pytest

import dcqd_qiskit
from dcqd_qiskit.framework.config import FitKeys, ProcessConfig, RunKeys
from dcqd_qiskit.framework.experiment import Experiment
from dcqd_qiskit.framework.setup import FitOptions
from dcqd_qiskit.protocols import registry
from dcqd_qiskit.protocols.diagnosis.powers_estimate import PartialDiagnosis
from dcqd_qiskit.results.estimate import Estimate
from tests.interface.cases import CASES


def test_every_folder_is_listed_under_the_name_that_its_runs_store():
    folders = {path.parent.name for path in Path(registry.__file__).parent.glob("*/__init__.py")}
    assert folders == set(registry.CONFIGURABLE)
    for name, protocol in registry._PROTOCOLS.items():
        assert registry._load(protocol.setup).model_fields["protocol"].default == name
        assert issubclass(registry.experiment_class(name), Experiment)


def test_the_experiments_with_a_config_are_those_exported_and_those_with_a_test_case():
    exports = [getattr(dcqd_qiskit, name) for name in dcqd_qiskit.__all__]
    exported = {cls for cls in exports if inspect.isclass(cls) and issubclass(cls, Experiment)}
    assert exported == set(map(registry.experiment_class, registry.CONFIGURABLE))
    assert set(CASES) == set(registry.CONFIGURABLE)


def test_the_registry_and_the_configs_load_nothing_heavy():
    code = """if True:
        import sys
        from dcqd_qiskit.protocols import registry
        assert "pydantic" not in sys.modules
        for name in registry.CONFIGURABLE:
            registry.config_class(name)
        assert not {"numpy", "scipy", "qiskit", "matplotlib"} & set(sys.modules)
    """
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize("name", registry.CONFIGURABLE)
def test_a_configs_keys_are_the_arguments_of_its_experiment(name):
    config = registry.config_class(name)
    shared = {"self", "experiment", "max_circuits", *RunKeys.model_fields, *FitKeys.model_fields}
    for_process = {"gate", "delay", "qasm"} if issubclass(config, ProcessConfig) else {"qasm"}
    keys = {"circuit" if key in for_process else key for key in config.model_fields}
    arguments = set(inspect.signature(registry.experiment_class(name).__init__).parameters)
    # These take objects of qiskit-experiments, which a file cannot hold.
    for_scripts = {"analysis", "preparation_basis", "measurement_basis"}
    assert keys - shared == arguments - shared - for_scripts


def test_the_shared_keys_are_those_of_execute_and_of_the_analysis():
    assert set(RunKeys.model_fields) <= set(inspect.signature(dcqd_qiskit.execute).parameters)
    assert set(FitKeys.model_fields) <= set(FitOptions.model_fields)


@pytest.mark.parametrize("name", registry.CONFIGURABLE)
def test_a_config_leaves_every_default_to_python(name):
    fields = registry.config_class(name).model_fields
    optional = {key: field.default for key, field in fields.items() if not field.is_required()}
    defaults = {key: default for key, default in optional.items() if default is not None}
    # These two choose what is built, and where.
    assert defaults == {"experiment": "dcqd", "backend": "aer"}


def test_a_run_of_an_unknown_protocol_is_explained():
    with pytest.raises(ValueError, match="Did you mean 'relaxation'"):
        registry.read_setup({"protocol": "relaxtion"})


def test_every_kind_of_estimate_has_its_figures_and_all_that_is_named_exists():
    exports = [getattr(dcqd_qiskit, name) for name in dcqd_qiskit.__all__]
    classes = [cls for cls in exports if inspect.isclass(cls) and issubclass(cls, Estimate)]
    kinds = {cls._KIND for cls in classes if cls is not Estimate} | {PartialDiagnosis._KIND}
    assert kinds == set(registry._VIEWS) >= set(registry._EXPORTS)
    for kind in kinds:
        own = (registry.verdict(kind), registry.sections(kind), *registry.export(kind))
        assert registry.figures(kind)
        assert all(map(callable, [*registry.figures(kind).values(), *filter(None, own)]))

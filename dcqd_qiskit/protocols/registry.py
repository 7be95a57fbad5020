"""The list of protocols. A protocol's modules are imported only when it is used."""

from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING, Any

from dcqd_qiskit.checks import one_of

if TYPE_CHECKING:
    from dcqd_qiskit.framework.config import Config
    from dcqd_qiskit.framework.experiment import Experiment
    from dcqd_qiskit.framework.setup import Setup


@dataclass(frozen=True)
class _Classes:
    """The names of the classes in a folder's experiment.py, setup.py and config.py."""

    experiment: str
    setup: str
    config: str | None


# By the name of the folder, which configs and stored runs also use.
_PROTOCOLS = {
    "dcqd": _Classes("DCQD", "DCQDSetup", "DCQDConfig"),
    "diagnosis": _Classes("GateDiagnosis", "DiagnosisSetup", "DiagnosisConfig"),
    "calibration": _Classes("Calibration", "CalibrationSetup", None),
    "instrument": _Classes("InstrumentDCQD", "InstrumentSetup", "InstrumentConfig"),
    "relaxation": _Classes("JointRelaxation", "RelaxationSetup", "RelaxationConfig"),
    "hamiltonian": _Classes("HamiltonianIdentification", "HamiltonianSetup", "HamiltonianConfig"),
    "qudit": _Classes("QuditDCQD", "QuditSetup", "QuditConfig"),
    "single_pair": _Classes("SinglePairDCQD", "SinglePairSetup", "SinglePairConfig"),
    "dense_coding": _Classes("DenseCoding", "DenseCodingSetup", "DenseCodingConfig"),
    "tomography": _Classes("StandardTomography", "TomographySetup", "TomographyConfig"),
    "gate_fidelity": _Classes("GateFidelity", "GateFidelitySetup", "GateFidelityConfig"),
    "dephasing": _Classes("DephasingCorrelation", "DephasingSetup", "DephasingConfig"),
    "local_noise": _Classes("LocalNoise", "LocalNoiseSetup", "LocalNoiseConfig"),
    "sweep": _Classes("ProcessSweep", "SweepSetup", "SweepConfig"),
    "survey": _Classes("DeviceSurvey", "SurveySetup", "SurveyConfig"),
}

# The values that a config's ``experiment`` can have.
CONFIGURABLE = tuple(name for name, classes in _PROTOCOLS.items() if classes.config)


def experiment_class(protocol: str) -> "type[Experiment[Any]]":
    return _load(protocol, "experiment")


def config_class(protocol: str) -> "type[Config]":
    return _load(protocol, "config")


def read_setup(stored: Any) -> "Setup":
    """Return the setup that was stored as this JSON object. A setup is returned as it is."""
    name = stored.get("protocol") if isinstance(stored, dict) else getattr(stored, "protocol", None)
    protocol = one_of("The protocol", name, tuple(_PROTOCOLS))
    return _load(protocol, "setup").model_validate(stored)


def _load(protocol: str, part: str) -> Any:
    module = import_module(f"{__package__}.{protocol}.{part}")
    return getattr(module, getattr(_PROTOCOLS[protocol], part))

"""The list of protocols and of kinds of estimate. A module is imported only when it is used.

Each entry is ``module:name``, with the module inside the package.
"""

from collections.abc import Callable, Mapping
from pkgutil import resolve_name
from typing import Any, NamedTuple

from dcqd_qiskit.checks import one_of


class _Protocol(NamedTuple):
    """A protocol's experiment, its stored setup and, if a file can describe it, its config."""

    experiment: str
    setup: str
    config: str = ""


class _Views(NamedTuple):
    """How a kind of estimate is shown.

    Attributes:
        figures: The function that draws each kind of figure, by name. The first is the default.
        verdict: The sentences that open its report, in place of the standard ones.
        sections: The body of its report, likewise.
    """

    figures: str
    verdict: str = ""
    sections: str = ""


class Export(NamedTuple):
    """The functions that turn a kind of estimate into a noise model, as far as it has any.

    Attributes:
        error_ptm: From the fit, the transfer matrix of the error of all repetitions.
        eigenvalues: From the fit, only the diagonal of that.
        layer_models: From the estimate and a circuit, a Pauli–Lindblad model for each layer.
    """

    error_ptm: Any = None
    eigenvalues: Any = None
    layer_models: Any = None


def _protocol(folder: str, experiment: str, setup: str, config: str = "") -> _Protocol:
    place = f"protocols.{folder}.experiment:{experiment}"
    return _Protocol(place, setup, config and f"protocols.configs:{config}")


def _views(folder: str, figures: str = "FIGURES", verdict: str = "", sections: str = "") -> _Views:
    names = (figures, verdict, sections)
    return _Views(*(name and f"protocols.{folder}.views:{name}" for name in names))


# By the name that configs and stored runs use.
_PROTOCOLS = {
    "dcqd": _protocol("dcqd", "DCQD", "schemes.dcqd.setup:DCQDSetup", "DCQDConfig"),
    "diagnosis": _protocol(
        "diagnosis", "GateDiagnosis", "protocols.diagnosis.setup:DiagnosisSetup", "DiagnosisConfig"
    ),
    "calibration": _protocol("dcqd", "Calibration", "protocols.dcqd.calibration:CalibrationSetup"),
    "instrument": _protocol(
        "instrument",
        "InstrumentDCQD",
        "protocols.instrument.setup:InstrumentSetup",
        "InstrumentConfig",
    ),
    "relaxation": _protocol(
        "relaxation",
        "JointRelaxation",
        "protocols.relaxation.analysis:RelaxationSetup",
        "RelaxationConfig",
    ),
    "hamiltonian": _protocol(
        "hamiltonian",
        "HamiltonianIdentification",
        "protocols.hamiltonian.analysis:HamiltonianSetup",
        "HamiltonianConfig",
    ),
    "qudit": _protocol("qudit", "QuditDCQD", "protocols.qudit.setup:QuditSetup", "QuditConfig"),
    "single_pair": _protocol(
        "single_pair",
        "SinglePairDCQD",
        "protocols.single_pair.setup:SinglePairSetup",
        "SinglePairConfig",
    ),
    "dense_coding": _protocol(
        "dense_coding",
        "DenseCoding",
        "protocols.dense_coding.analysis:DenseCodingSetup",
        "DenseCodingConfig",
    ),
    "tomography": _protocol(
        "tomography",
        "StandardTomography",
        "schemes.standard.setup:TomographySetup",
        "TomographyConfig",
    ),
    "gate_fidelity": _protocol(
        "gate_fidelity",
        "GateFidelity",
        "protocols.gate_fidelity.setup:GateFidelitySetup",
        "GateFidelityConfig",
    ),
    "dephasing": _protocol(
        "dephasing",
        "DephasingCorrelation",
        "protocols.dephasing.analysis:DephasingSetup",
        "DephasingConfig",
    ),
    "local_noise": _protocol(
        "local_noise",
        "LocalNoise",
        "protocols.local_noise.analysis:LocalNoiseSetup",
        "LocalNoiseConfig",
    ),
    "sweep": _protocol("sweep", "ProcessSweep", "protocols.sweep.setup:SweepSetup", "SweepConfig"),
    "survey": _protocol(
        "survey", "DeviceSurvey", "protocols.survey.setup:SurveySetup", "SurveyConfig"
    ),
    "circuit": _protocol(
        "circuit", "CircuitDiagnosis", "protocols.circuit.setup:CircuitSetup", "CircuitConfig"
    ),
}

# By the kind of estimate. Several protocols give a whole χ, and some give more than one kind.
_VIEWS = {
    "process": _Views("plotting.process:FIGURES"),
    "populations": _views("dcqd"),
    "apparatus": _views("dcqd", "APPARATUS_FIGURES"),
    "diagnosis": _views("diagnosis", verdict="verdict", sections="sections"),
    "partial_diagnosis": _Views(
        "protocols.diagnosis.powers_views:FIGURES", "protocols.diagnosis.powers_views:verdict"
    ),
    "instrument": _views("instrument"),
    "relaxation": _views("relaxation", verdict="verdict"),
    "hamiltonian": _views("hamiltonian", verdict="verdict"),
    "qudit_populations": _views("qudit"),
    "dense_coding": _views("dense_coding"),
    "gate_fidelity": _views("gate_fidelity"),
    "dephasing": _views("dephasing", verdict="verdict"),
    "local_noise": _views("local_noise", verdict="verdict"),
    "sweep": _views("sweep", verdict="verdict"),
    "survey": _views("survey", verdict="verdict", sections="sections"),
    "circuit": _views("circuit", verdict="verdict", sections="sections"),
}
_EXPORTS = {
    "process": Export(error_ptm="results.process_fit:ProcessFit.error_ptm"),
    "populations": Export(eigenvalues="schemes.dcqd.estimate:PartialChi.eigenvalues"),
    "diagnosis": Export(error_ptm="protocols.diagnosis.estimate:DiagnosisFit.error_ptm"),
    "survey": Export(layer_models="protocols.survey.export:layer_models"),
    "circuit": Export(layer_models="protocols.circuit.models:layer_models"),
}

# The values that a config's ``experiment`` can have.
CONFIGURABLE = tuple(name for name, protocol in _PROTOCOLS.items() if protocol.config)


def experiment_class(protocol: str) -> Any:
    return _load(_PROTOCOLS[protocol].experiment)


def config_class(protocol: str) -> Any:
    return _load(_PROTOCOLS[protocol].config)


def read_setup(stored: Any) -> Any:
    """Return the setup that was stored as this JSON object. A setup is returned as it is."""
    name = stored.get("protocol") if isinstance(stored, dict) else getattr(stored, "protocol", None)
    protocol = one_of("The protocol", name, tuple(_PROTOCOLS))
    return _load(_PROTOCOLS[protocol].setup).model_validate(stored)


def figures(kind: str) -> Mapping[str, Callable[[Any], Any]]:
    return _load(_VIEWS[kind].figures)


def default_figure(estimate: Any) -> Any:
    """Return what `plot` draws, for the layers that lie below it."""
    return _load("plotting.plot:plot")(estimate)


def inline_image(figure: Any, description: str) -> Any:
    """Return a figure as HTML, likewise."""
    return _load("plotting.page:image")(figure, description)


def methods(estimate: Any) -> str:
    """Return an estimate's paragraph for a paper, likewise."""
    return _load("reports.methods:methods_text")(estimate)


def verdict(kind: str) -> Callable[[Any], list[str]] | None:
    return _load(_VIEWS[kind].verdict)


def sections(kind: str) -> Callable[[Any], dict[str, Any]] | None:
    return _load(_VIEWS[kind].sections)


def export(kind: str) -> Export:
    return Export(*map(_load, _EXPORTS.get(kind, ())))


def _load(place: str | None) -> Any:
    return resolve_name(f"dcqd_qiskit.{place}") if place else None

"""From a checked config to its experiment."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from qiskit import QuantumCircuit

from dcqd_qiskit.channels.gate_names import read_gate
from dcqd_qiskit.checks import suggestion
from dcqd_qiskit.designs.apparatus import Apparatus
from dcqd_qiskit.framework.experiment import Experiment
from dcqd_qiskit.framework.pairs import CALIBRATIONS
from dcqd_qiskit.protocols.calibration.experiment import Calibration
from dcqd_qiskit.protocols.dcqd.experiment import DCQD
from dcqd_qiskit.protocols.dense_coding.experiment import DenseCoding
from dcqd_qiskit.protocols.dephasing.experiment import DephasingCorrelation
from dcqd_qiskit.protocols.gate_fidelity.experiment import GateFidelity
from dcqd_qiskit.protocols.hamiltonian.experiment import HamiltonianIdentification
from dcqd_qiskit.protocols.local_noise.experiment import LocalNoise
from dcqd_qiskit.protocols.qudit.experiment import QuditDCQD
from dcqd_qiskit.protocols.relaxation.experiment import JointRelaxation
from dcqd_qiskit.protocols.survey.experiment import DeviceSurvey
from dcqd_qiskit.protocols.tomography.experiment import StandardTomography
from dcqd_qiskit.storage.apparatus_file import load_apparatus
from dcqd_qiskit.storage.config import Config, ProcessConfig, ProductConfig
from dcqd_qiskit.storage.processes import read_qasm, read_target, resolve

_EXPERIMENTS: dict[str, Callable[..., Experiment]] = {
    "dcqd": DCQD,
    "relaxation": JointRelaxation,
    "hamiltonian": HamiltonianIdentification,
    "qudit": QuditDCQD,
    "dense_coding": DenseCoding,
    "tomography": StandardTomography,
    "gate_fidelity": GateFidelity,
    "dephasing": DephasingCorrelation,
    "local_noise": LocalNoise,
    "survey": DeviceSurvey,
}
_RUN_KEYS = ("shots", "seed", "mode", "rep_delay", "max_qpu_seconds")
_FIT_KEYS = ("fitter", "bootstrap")


def build_experiment(config: Config, folder: Path, *, calibration_only: bool = False) -> Experiment:
    """Return the experiment of a config whose paths are relative to ``folder``."""
    skipped = {"experiment", "max_circuits", "gate", "qasm", *_RUN_KEYS, *_FIT_KEYS}
    arguments = config.model_dump(exclude=skipped, exclude_none=True)
    if isinstance(config, ProcessConfig):
        arguments.pop("delay", None)
        arguments["circuit"] = _process(config, folder)
    elif qasm := getattr(config, "qasm", None):
        arguments["circuit"] = read_qasm(qasm, folder)
    if "target" in arguments:
        arguments["target"] = read_target(arguments["target"], folder)
    kind = _EXPERIMENTS[config.experiment]
    if calibration_only:
        if kind is not DCQD:
            raise ValueError(f"dcqd calibrate needs a dcqd config, not {config.experiment!r}.")
        # A config that reuses a calibration file is also the one that makes it.
        full = arguments["calibration"].strip().lower() == "full"
        kind, arguments["calibration"] = Calibration, "full" if full else "reference"
    elif "calibration" in arguments and not isinstance(config, ProductConfig):
        arguments["calibration"] = read_calibration(arguments["calibration"], folder)
    experiment = kind(**arguments)
    experiment.set_experiment_options(max_circuits=config.max_circuits)
    experiment.analysis.set_options(**config.model_dump(include=set(_FIT_KEYS), exclude_none=True))
    return experiment


def run_options(config: Config) -> dict[str, Any]:
    """Return the settings that belong to running, by the names that `execute` has for them."""
    return config.model_dump(include=set(_RUN_KEYS), exclude_none=True)


def read_calibration(text: str, folder: Path) -> Any:
    """Return the name of a kind of calibration, or the apparatus saved at a path."""
    if text.strip().lower() in CALIBRATIONS:
        return text.strip().lower()
    if text.strip().lower() == "partial_analyzer":
        return Apparatus.partial_analyzer()
    path = resolve(text, folder)
    if not path.exists():
        raise ValueError(
            f"The calibration {text!r} is none of {', '.join(CALIBRATIONS)}, and {path} does not "
            f"exist.{suggestion(text, CALIBRATIONS) or ' Make it with dcqd calibrate.'}"
        )
    return load_apparatus(path)


def _process(config: ProcessConfig, folder: Path) -> Any:
    if config.qasm is not None:
        return read_qasm(config.qasm, folder)
    if config.gate is not None:
        return read_gate(config.gate)
    circuit = QuantumCircuit(len(config.physical_qubits or [0]))
    circuit.delay(config.delay, unit="s")
    return circuit

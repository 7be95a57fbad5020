"""Reading and checking a config file. Nothing heavy is imported, so mistakes show at once."""

import re
import tomllib
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    StrictBool,
    ValidationError,
    model_validator,
)

from dcqd_qiskit.checks import MAX_DELAY_SECONDS, MAX_REPETITIONS, MAX_SHOTS, one_of, suggestion
from dcqd_qiskit.storage.files import read_text

MAX_CONFIG_BYTES = 1_000_000
MAX_QUBITS = 200

_UNITS = {"ps": 1e-12, "ns": 1e-9, "us": 1e-6, "µs": 1e-6, "μs": 1e-6, "ms": 1e-3, "s": 1.0}
_DURATION = r"(\d+\.?\d*(?:e[-+]?\d+)?|\.\d+)\s*([pnuµμm]?s)"


def _seconds(value: Any) -> Any:
    match = re.fullmatch(_DURATION, value.strip().lower()) if isinstance(value, str) else None
    if match is None:
        raise ValueError('give a time with its unit, such as "20us", "20 µs" or "500 ns"')
    seconds = float(match[1]) * _UNITS[match[2]]
    if not 0 < seconds <= MAX_DELAY_SECONDS:
        raise ValueError(f"give a time above 0 and up to {MAX_DELAY_SECONDS} s")
    return seconds


def _word(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _listed(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("give a number")
    return value


Seconds = Annotated[float, BeforeValidator(_seconds)]
Word = BeforeValidator(_word)
Count = Annotated[int, BeforeValidator(_not_boolean), Field(ge=1)]
Index = Annotated[int, BeforeValidator(_not_boolean), Field(ge=0)]
Repetitions = Annotated[Count, Field(le=MAX_REPETITIONS)]
Delays = Annotated[list[Seconds], BeforeValidator(_listed), Field(min_length=1, max_length=100)]
Qubits = Annotated[list[Index], Field(min_length=1, max_length=MAX_QUBITS)]


class Config(BaseModel):
    """The keys of every config. They have the names of the Python arguments."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    experiment: Annotated[str, Word] = "dcqd"
    backend: str = "aer"
    physical_qubits: Qubits | None = None
    shots: Annotated[Count, Field(le=MAX_SHOTS)] | None = None
    seed: Index | None = None
    mode: Annotated[Literal["job", "batch", "session"], Word] | None = None
    rep_delay: Seconds | None = None
    max_circuits: Count | None = None
    max_qpu_seconds: Annotated[float, Field(gt=0)] | None = None
    fitter: Annotated[Literal["mle", "lstsq", "projected", "linear"], Word] | None = None
    bootstrap: Annotated[Index, Field(le=100_000)] | None = None


class ProcessConfig(Config):
    """Adds the process: exactly one of ``gate``, ``delay`` and ``qasm``."""

    gate: str | None = None
    delay: Seconds | None = None
    qasm: str | None = None

    @model_validator(mode="after")
    def _one_process(self) -> Self:
        given = [key for key in ("gate", "delay", "qasm") if getattr(self, key) is not None]
        if len(given) != 1:
            raise ValueError(
                'name the process with exactly one of gate = "cz", delay = "20us" and '
                f'qasm = "circuit.qasm"; this file has {" and ".join(given) or "none"}'
            )
        return self


class TargetConfig(ProcessConfig):
    """Adds the ideal, and the amplification."""

    target: str | None = None
    repetitions: Repetitions = 1


class DCQDConfig(TargetConfig):
    """The arguments of `DCQD`."""

    ancilla_qubits: Qubits | None = None
    repetitions: Annotated[Repetitions | Literal["auto"], Word] = 1  # type: ignore[assignment]
    elements: Annotated[str | list[tuple[str, str]], Word] = "all"
    calibration: str = "auto"
    inputs: Annotated[str | tuple[float, float], Word] = "optimal"
    echo: StrictBool = False
    undo_target: StrictBool = False
    allocation: Annotated[Literal["auto", "even", "fidelity"], Word] = "auto"
    postselect: dict[int, int] | None = None
    marginal: Qubits | None = None
    settings_per_shot: Count = 1
    protect_ancilla: StrictBool = False


class RelaxationConfig(Config):
    """The arguments of `JointRelaxation`."""

    physical_qubits: Qubits
    delays: Delays
    ancilla_qubits: Qubits | None = None
    echo: StrictBool = True


class HamiltonianConfig(RelaxationConfig):
    """The arguments of `HamiltonianIdentification`; ``qasm`` has the time as its one input."""

    qasm: str | None = None
    calibration: str = "auto"


class QuditConfig(ProcessConfig):
    """The arguments of `QuditDCQD`."""

    dimension: Count
    target: str | None = None


class DenseCodingConfig(ProcessConfig):
    """The arguments of `DenseCoding`."""

    dimension: Count = 2
    ancilla_qubits: Qubits | None = None


class ProductConfig(ProcessConfig):
    """The arguments of `DephasingCorrelation`, common to the experiments without ancillas."""

    calibration: Annotated[Literal["auto", "none", "readout"], Word] = "auto"


class TomographyConfig(ProductConfig, TargetConfig):
    """The arguments of `StandardTomography`."""


class GateFidelityConfig(ProductConfig):
    """The arguments of `GateFidelity`."""

    target: str | None = None
    states: Annotated[Literal["bounds", "reduced", "minimal"], Word] = "bounds"
    purities: StrictBool = False
    max_bases: Count | None = None


class LocalNoiseConfig(ProductConfig):
    """The arguments of `LocalNoise`."""

    couplings: Literal[3, 9] = 9


class SurveyConfig(Config):
    """The arguments of `DeviceSurvey`."""

    delay: Seconds | None = None
    repetitions: Repetitions | None = None
    elements: Annotated[Literal["populations", "all"], Word] = "populations"
    spacing: Index = 0
    echo: StrictBool | None = None
    method: Annotated[Literal["dcqd", "tomography"], Word] = "dcqd"


CONFIGS: dict[str, type[Config]] = {
    "dcqd": DCQDConfig,
    "relaxation": RelaxationConfig,
    "hamiltonian": HamiltonianConfig,
    "qudit": QuditConfig,
    "dense_coding": DenseCodingConfig,
    "tomography": TomographyConfig,
    "gate_fidelity": GateFidelityConfig,
    "dephasing": ProductConfig,
    "local_noise": LocalNoiseConfig,
    "survey": SurveyConfig,
}


def read_config(path: Path) -> Config:
    """Return the checked settings of a TOML file."""
    text = read_text(path, max_bytes=MAX_CONFIG_BYTES)
    # TOML wants a time such as 20us in quotes, and people leave them out.
    bare = rf"(?im)^(\s*\w+\s*=\s*)({_DURATION})(?=\s*(#|$))"
    try:
        raw = tomllib.loads(re.sub(bare, r'\1"\2"', text))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise ValueError(
            f'{path} is not valid TOML: {error}. Write key = value, with text in "straight quotes" '
            "and / in paths."
        ) from None
    settings = {key.strip().lower().replace("-", "_"): value for key, value in raw.items()}
    if len(settings) < len(raw):
        raise ValueError(f"{path} gives a key twice, in different spellings. Keep one.")
    return check_config(settings, str(path))


def check_config(settings: dict[str, Any], path: str) -> Config:
    """Return checked settings. Messages begin with ``path``, which says where they came from."""
    kind = _word(settings.get("experiment", "dcqd"))
    model = CONFIGS[one_of(f"{path}: experiment", kind, tuple(CONFIGS))]
    for key, value in settings.items():
        if key not in model.model_fields:
            raise ValueError(f"{path}: {_unknown(key, value, kind, model)}")
    try:
        return model.model_validate(settings)
    except ValidationError as error:
        problem = error.errors()[0]
        key = str(problem["loc"][0]) if problem["loc"] else ""
        subject = (
            f"{key} = {settings[key]!r:.60}: " if key in settings else f"{key}: " if key else ""
        )
        message = problem["msg"].removeprefix("Value error, ")
        raise ValueError(f"{path}: {subject}{message[0].lower()}{message[1:]}.") from None


def _unknown(key: str, value: Any, kind: str, model: type[Config]) -> str:
    """Describe an unknown key without repeating its value, which could be a secret."""
    if any(word in key for word in ("token", "api_key", "apikey", "password")):
        return (
            f"{key} does not belong in a config. Save the account with "
            "QiskitRuntimeService.save_account, or set QISKIT_IBM_TOKEN."
        )
    if isinstance(value, dict):
        return f"there is no table [{key}]. Remove that line: all keys are at the top level."
    hint = suggestion(key, model.model_fields) or f" The keys are: {', '.join(model.model_fields)}."
    return f"unknown key {key!r} for experiment = {kind!r}.{hint}"

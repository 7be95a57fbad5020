"""A user's own sampler: where it runs, and which of its options would change a result."""

import json
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import fields, is_dataclass
from typing import Any

from pydantic import BaseModel
from qiskit.primitives import StatevectorSampler
from qiskit_aer.primitives import SamplerV2 as AerSampler

from dcqd_qiskit.checks import warn_and_keep
from dcqd_qiskit.execution.access import NamedBackend
from dcqd_qiskit.execution.backends import AER_NAMES, is_ibm_device, is_noiseless, is_simulated
from dcqd_qiskit.private_parts import private_part

# The paths of some options of IBM's sampler.
REP_DELAY = "execution.rep_delay"
INIT_QUBITS = "execution.init_qubits"
PRIVATE = "environment.private"
TAGS = "environment.job_tags"
TIME_LIMIT = "max_execution_time"
_FORMER_TIME_LIMIT = "environment.max_execution_time"
# The options that leave a job's counts as they are.
BOOKKEEPING = (PRIVATE, TAGS, TIME_LIMIT, _FORMER_TIME_LIMIT, "environment.log_level")
# A job's shots are in its plan, and any seed gives the same distribution.
_NOT_SETTINGS = ("default_shots", "seed_simulator")
# The default_shots of Qiskit's and Aer's samplers.
_UNCHOSEN_SHOTS = 1024

CORRELATED_SEED = (
    "A seeded sampler gives every simulated circuit the same random numbers, which correlates "
    "their shot noise and falsifies the error bars."
)


def sampler_backend(sampler: Any) -> Any:
    """Return the backend that a sampler runs on, if it tells."""
    # Qiskit's interface has no backend; Aer's sampler keeps its own in a private field.
    if isinstance(sampler, AerSampler):
        return private_part(sampler, "qiskit-aer", "_backend")
    backend = getattr(sampler, "backend", None) or getattr(sampler, "_backend", None)
    return backend() if callable(backend) else backend


def warn_if_passed_over(backend: Any, sampler: Any) -> None:
    """Warn if a sampler will not run on the backend, or the name of one, that was given too."""
    own = sampler_backend(sampler)
    if own is None and not isinstance(sampler, StatevectorSampler):
        return
    name = NamedBackend(backend).plain_name if isinstance(backend, str) else None
    is_ideal = backend is None or is_noiseless(backend) or name in AER_NAMES
    if is_ideal or backend is own:
        return
    if own is None and is_ibm_device(backend):
        return  # This is refused when the jobs are to be sent.
    name = name or getattr(backend, "name", backend)
    if own is None or is_noiseless(own):
        warn_and_keep(
            f"The sampler is noiseless, so the noise of {name} is not simulated. Leave the sampler "
            "out, or build it on that backend."
        )
    elif name != own.name:
        warn_and_keep(
            f"The sampler runs on {own.name}, so {name} is ignored. Leave one of the two out."
        )


def sampler_kind(sampler: Any) -> str | None:
    """Return a sampler's class, unless it is IBM's own on a device, which its options reproduce."""
    if sampler is None:
        return None
    if is_ibm_device(sampler_backend(sampler)):
        from qiskit_ibm_runtime import SamplerV2

        if type(sampler) is SamplerV2:
            return None
    return f"{type(sampler).__module__.partition('.')[0]}.{type(sampler).__name__}"


def sampler_settings(sampler: Any) -> dict[str, Any]:
    """Return the options that a sampler does not have at their defaults, as JSON by path."""
    options = getattr(sampler, "options", None)
    defaults = {}
    with suppress(TypeError, ValueError):
        defaults = dict(_leaves(type(options)()))
    chosen = {
        path: value
        for path, value in _leaves(options)
        # IBM's twirling is off unless it is asked for, though its default is None.
        if value != defaults.get(path) and not (value is False and defaults.get(path) is None)
        if not path.endswith(_NOT_SETTINGS)
    }
    return json.loads(json.dumps(chosen, default=lambda value: type(value).__name__))


def _leaves(options: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(options, BaseModel):
        names = list(type(options).model_fields)
    else:
        names = [field.name for field in fields(options)] if is_dataclass(options) else []
    for name in names:
        value = getattr(options, name)
        if isinstance(value, BaseModel) or is_dataclass(value):
            yield from _leaves(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def sampler_shots(sampler: Any) -> int | None:
    """Return a sampler's ``default_shots``, if its user chose them."""
    options = getattr(sampler, "options", None)
    if isinstance(options, BaseModel):
        is_chosen = "default_shots" in options.model_fields_set
        return getattr(options, "default_shots", None) if is_chosen else None
    shots = getattr(options, "default_shots", None) or getattr(sampler, "default_shots", None)
    return shots if isinstance(shots, int) and shots != _UNCHOSEN_SHOTS else None


def is_twirling(settings: Mapping[str, Any]) -> bool:
    """Return whether IBM's sampler runs each circuit in several randomizations."""
    return bool(settings.get("twirling.enable_gates") or settings.get("twirling.enable_measure"))


def executed_shots(shots: int, settings: Mapping[str, Any]) -> int:
    """Return the shots that IBM's sampler runs when so many are asked for: twirling rounds up."""
    if not is_twirling(settings):
        return shots
    from qiskit_ibm_runtime.executor.calculate_twirling_shots import calculate_twirling_shots

    randomizations, shots_of_each = calculate_twirling_shots(
        shots,
        settings.get("twirling.num_randomizations", "auto"),
        settings.get("twirling.shots_per_randomization", "auto"),
    )
    return randomizations * shots_of_each


def own_time_limit(settings: Mapping[str, Any]) -> int | None:
    """Return the QPU seconds that a sampler itself allows each job."""
    return settings.get(TIME_LIMIT) or settings.get(_FORMER_TIME_LIMIT)


def check_sampler(sampler: Any, backend: Any, mode: str) -> None:
    """Refuse a sampler that cannot give counts, and warn of one that would change them."""
    if mode != "job":
        raise ValueError(
            f"mode={mode!r} cannot apply to your own sampler. Build the sampler on a Batch or "
            "Session, and leave mode out."
        )

    def option(path: str) -> Any:
        value = getattr(sampler, "options", None)
        for name in path.split("."):
            value = getattr(value, name, None)
        return value

    if (kind := option("execution.meas_type")) and kind != "classified":
        raise ValueError(f"The sampler's meas_type is {kind!r}; counts need 'classified'.")
    if option("twirling.enable_gates"):
        warn_and_keep(
            "The sampler twirls gates, so the result will describe the twirled process, without "
            "its coherent errors. Set sampler.options.twirling.enable_gates = False."
        )
    if option("dynamical_decoupling.enable"):
        warn_and_keep(
            "The sampler adds decoupling pulses to idle qubits, which changes the process and the "
            "calibration. Set sampler.options.dynamical_decoupling.enable = False; echo=True "
            "protects the ancillas alone."
        )
    # Qiskit's StatevectorSampler seeds every circuit anew from an int, but not from a generator.
    seeded_statevector = isinstance(sampler, StatevectorSampler) and isinstance(sampler.seed, int)
    seeded_aer = is_simulated(backend) and isinstance(option("simulator.seed_simulator"), int)
    if seeded_statevector or seeded_aer:
        warn_and_keep(CORRELATED_SEED + " Leave the sampler out, or leave it unseeded.")

"""`RunOptions`: how an experiment is run, checked once."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Literal, Self, TypeAlias

import numpy as np
from qiskit.providers import BackendV2

from dcqd_qiskit.checks import MAX_SHOTS, as_seconds, one_of, whole_number

# What qiskit-experiments' users know from IBM's sampler.
DEFAULT_SHOTS = 4000

# A backend, its name, or None for a noiseless Aer simulator.
BackendLike: TypeAlias = BackendV2 | str | None
Seed: TypeAlias = int | np.random.Generator | None
Mode: TypeAlias = Literal["job", "batch", "session"]


@dataclass(frozen=True)
class RunOptions:
    """An experiment's run options, under Qiskit's names. ``None`` leaves the choice open."""

    shots: int | None = None
    total_shots: int | None = None
    seed_simulator: int | None = None
    noise_model: Any = None
    rep_delay: float | None = None
    init_qubits: bool | None = None
    mode: str | None = None

    @classmethod
    def names(cls) -> tuple[str, ...]:
        return tuple(field.name for field in fields(cls))

    @classmethod
    def refuse_foreign(cls, given: Mapping[str, Any]) -> None:
        """Refuse any other option that is set, but for Qiskit's ``meas_level`` at its default."""
        if given.get("meas_level") not in (None, 2):
            raise ValueError("meas_level must be 2: the analysis needs counts.")
        for name, value in given.items():
            if value is not None and name != "meas_level":
                one_of("A run option", name, cls.names())

    @classmethod
    def read(cls, given: Mapping[str, Any]) -> Self:
        """Return the checked options. Others are left out: a composite sets its siblings' too."""
        options = {name: given[name] for name in cls.names() if given.get(name) is not None}
        if "shots" in options and "total_shots" in options:
            raise ValueError(
                f"shots={options['shots']!r} and total_shots={options['total_shots']!r} were both "
                "given. Keep one: shots is for each circuit, and total_shots for all together."
            )
        if "shots" in options:
            options["shots"] = whole_number("shots", options["shots"], most=MAX_SHOTS)
        if "total_shots" in options:
            options["total_shots"] = whole_number("total_shots", options["total_shots"])
        if "seed_simulator" in options:
            options["seed_simulator"] = recorded_seed(options["seed_simulator"])
        if "rep_delay" in options:
            options["rep_delay"] = as_seconds("rep_delay", options["rep_delay"])
        return cls(**options)

    def for_runner(self) -> dict[str, Any]:
        """Return the options that are set, under the names that `make_runner` has for them."""
        options = {
            "seed": self.seed_simulator,
            "noise_model": self.noise_model,
            "rep_delay": self.rep_delay,
            "init_qubits": self.init_qubits,
            "mode": self.mode,
        }
        return {name: value for name, value in options.items() if value is not None}


def recorded_seed(seed: int | np.random.Generator) -> int:
    """Return a seed that a run can store; a generator is asked for one."""
    number = seed.integers(2**31) if isinstance(seed, np.random.Generator) else seed
    return whole_number("The seed", number, least=0)

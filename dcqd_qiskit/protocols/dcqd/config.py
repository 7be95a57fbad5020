"""The config keys of `DCQD`."""

from typing import Annotated, ClassVar, Literal

from pydantic import StrictBool

from dcqd_qiskit.framework.config import (
    Count,
    ProcessConfig,
    Qubits,
    Repetitions,
    Word,
)


class DCQDConfig(ProcessConfig):
    """The arguments of `DCQD`."""

    takes_apparatus: ClassVar[bool] = True

    ancilla_qubits: Qubits | None = None
    target: str | None = None
    repetitions: Annotated[Repetitions | Literal["auto"], Word] | None = None
    elements: Annotated[str | list[tuple[str, str]], Word] | None = None
    calibration: str | None = None
    inputs: Annotated[str | tuple[float, float], Word] | None = None
    echo: StrictBool | None = None
    undo_target: StrictBool | None = None
    allocation: Annotated[Literal["auto", "even", "fidelity"], Word] | None = None
    postselect: dict[int, int] | None = None
    preparation_indices: Qubits | None = None
    measurement_indices: Qubits | None = None
    marginal: Qubits | None = None
    settings_per_shot: Count | None = None
    protect_ancilla: StrictBool | None = None

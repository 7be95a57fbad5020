"""The config keys of `ProcessSweep`."""

from typing import Annotated, Any, ClassVar

from pydantic import BeforeValidator, Field, StrictBool

from dcqd_qiskit.checks import parse_duration
from dcqd_qiskit.framework.config import ProcessConfig, Qubits, Repetitions, Seconds

# A choice: 100 points of a two-qubit gate are 1600 circuits, and half an hour of QPU time.
MAX_POINTS = 100


def _number(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("give numbers")
    seconds = parse_duration(value) if isinstance(value, str) else None
    return value if seconds is None else seconds


_Points = Field(min_length=2, max_length=MAX_POINTS)


class SweepConfig(ProcessConfig):
    """The arguments of `ProcessSweep`. The process may be a list."""

    takes_apparatus: ClassVar[bool] = True

    gate: str | list[str] | None = None  # type: ignore[assignment]
    delay: Annotated[list[Seconds], _Points] | None = None  # type: ignore[assignment]
    qasm: str | Annotated[list[str], _Points] | None = None  # type: ignore[assignment]
    values: Annotated[list[Annotated[float, BeforeValidator(_number)]], _Points] | None = None
    ancilla_qubits: Qubits | None = None
    target: str | None = None
    repetitions: Repetitions | None = None
    calibration: str | None = None
    echo: StrictBool | None = None

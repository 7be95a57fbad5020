"""The config keys of `HamiltonianIdentification`."""

from typing import ClassVar

from pydantic import StrictBool

from dcqd_qiskit.framework.config import Config, Delays, Qubits


class HamiltonianConfig(Config):
    """The arguments of `HamiltonianIdentification`."""

    takes_apparatus: ClassVar[bool] = True

    physical_qubits: Qubits
    delays: Delays
    ancilla_qubits: Qubits | None = None
    echo: StrictBool | None = None
    qasm: str | None = None  # with the time as its one input
    calibration: str | None = None

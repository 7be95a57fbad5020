"""The config keys of `SinglePairDCQD`."""

from typing import Annotated, Literal

from dcqd_qiskit.framework.config import ProcessConfig, Qubits, Word


class SinglePairConfig(ProcessConfig):
    """The arguments of `SinglePairDCQD`."""

    ancilla_qubits: Qubits | None = None
    meter_qubits: Qubits | None = None
    target: str | None = None
    calibration: Annotated[Literal["auto", "none", "reference"], Word] | None = None

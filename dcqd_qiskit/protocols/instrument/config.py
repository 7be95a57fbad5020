"""The config keys of `InstrumentDCQD`."""

from typing import Annotated, Literal, TypeAlias

from pydantic import StrictBool

from dcqd_qiskit.framework.config import ProcessConfig, Qubits, Word

InstrumentCalibration: TypeAlias = Literal["auto", "none", "reference", "full"]


class InstrumentConfig(ProcessConfig):
    """The arguments of `InstrumentDCQD`."""

    ancilla_qubits: Qubits | None = None
    calibration: Annotated[InstrumentCalibration, Word] | None = None
    echo: StrictBool | None = None

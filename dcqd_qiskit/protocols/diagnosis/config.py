"""The config keys of `GateDiagnosis`."""

from typing import Self

from pydantic import StrictBool, model_validator

from dcqd_qiskit.framework.config import Positive, ProcessConfig


class DiagnosisConfig(ProcessConfig):
    """The arguments of `GateDiagnosis`."""

    target: str | None = None
    precision: Positive | None = None
    rotations: StrictBool | None = None

    @model_validator(mode="after")
    def _one_size(self) -> Self:
        if self.precision is not None and (self.total_shots or self.shots):
            raise ValueError("give precision or a number of shots, not both")
        return self

"""The config keys of `QuditDCQD`."""

from typing import Annotated, ClassVar, Literal

from dcqd_qiskit.framework.config import Count, ProcessConfig, Word


class QuditConfig(ProcessConfig):
    """The arguments of `QuditDCQD`. A complex amplitude is text, such as ``"0.3-0.77j"``."""

    takes_apparatus: ClassVar[bool] = True

    dimension: Count
    target: str | None = None
    elements: Annotated[Literal["all", "populations"], Word] | None = None
    inputs: Annotated[Literal["optimal"], Word] | list[list[float | str]] | None = None
    calibration: str | None = None

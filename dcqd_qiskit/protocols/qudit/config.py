"""The config keys of `QuditDCQD`."""

from dcqd_qiskit.framework.config import Count, ProcessConfig


class QuditConfig(ProcessConfig):
    """The arguments of `QuditDCQD`."""

    dimension: Count
    target: str | None = None

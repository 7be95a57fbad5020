"""The config keys of `DenseCoding`."""

from typing import Annotated, Literal

from dcqd_qiskit.framework.config import Count, Positive, ProcessConfig, Qubits, Word


class DenseCodingConfig(ProcessConfig):
    """The arguments of `DenseCoding`."""

    dimension: Count | None = None
    ancilla_qubits: Qubits | None = None
    messages: list[str] | None = None
    probabilities: list[Positive] | None = None
    elements: Annotated[Literal["populations", "all"], Word] | None = None

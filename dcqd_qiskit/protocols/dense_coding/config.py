"""The config keys of `DenseCoding`."""

from dcqd_qiskit.framework.config import Count, ProcessConfig, Qubits


class DenseCodingConfig(ProcessConfig):
    """The arguments of `DenseCoding`."""

    dimension: Count | None = None
    ancilla_qubits: Qubits | None = None

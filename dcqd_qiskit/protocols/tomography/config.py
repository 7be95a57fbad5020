"""The config keys of `StandardTomography`."""

from dcqd_qiskit.framework.config import ProductConfig, Qubits, Repetitions


class TomographyConfig(ProductConfig):
    """The arguments of `StandardTomography`."""

    target: str | None = None
    repetitions: Repetitions | None = None
    preparation_indices: Qubits | None = None
    measurement_indices: Qubits | None = None

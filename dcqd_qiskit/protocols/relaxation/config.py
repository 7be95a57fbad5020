"""The config keys of `JointRelaxation`."""

from pydantic import StrictBool

from dcqd_qiskit.framework.config import Config, Delays, Qubits


class RelaxationConfig(Config):
    """The arguments of `JointRelaxation`."""

    physical_qubits: Qubits
    delays: Delays
    ancilla_qubits: Qubits | None = None
    echo: StrictBool | None = None

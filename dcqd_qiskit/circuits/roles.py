"""What a circuit is for. Jobs are divided by that, and it travels in the circuit's metadata."""

from enum import StrEnum

from qiskit import QuantumCircuit


class Role(StrEnum):
    SETTING = "setting"  # holds the process
    CALIBRATION = "calibration"  # measures the apparatus alone


def labelled(label: str, role: Role) -> dict[str, str]:
    """Return the metadata of a circuit, as plain JSON."""
    return {"label": label, "role": role.value}


def role_of(circuit: QuantumCircuit) -> Role:
    """Return a circuit's role."""
    metadata = circuit.metadata
    while "composite_metadata" in metadata:  # a BatchExperiment has wrapped it
        metadata = metadata["composite_metadata"][0]
    if "role" in metadata:
        return Role(metadata["role"])
    # Circuits that release 1 stored tell it by their label alone.
    return Role.SETTING if metadata["label"].startswith("setting") else Role.CALIBRATION

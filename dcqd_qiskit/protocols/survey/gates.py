"""Which gates of a device a survey measures, and why it leaves out the others."""

from collections.abc import Sequence, Set
from dataclasses import dataclass

from dcqd_qiskit.circuits.device import Device
from dcqd_qiskit.designs.reported import edge_report, find_edge, reported

# What is left out, by its qubits, each with the reason.
Skipped = list[tuple[tuple[int, ...], str]]

# The π/2 pulse, under the names that devices have had for it.
PULSES = ("sx", "u2", "u3", "u", "rx", "r")
# What an error message has room for.
MAX_REASONS = 3


@dataclass(frozen=True)
class LiveGate:
    """A two-qubit gate as the device reports it, with its qubits in the order of its operands."""

    name: str
    qubits: tuple[int, ...]
    error: float
    duration: float


def region_of(device: Device, qubits: Sequence[int] | None) -> set[int]:
    """Return the qubits to survey: those given, or all."""
    if device.coupling_map is None:
        raise ValueError(f"{device.name} has no coupling map to survey. Try 'fake_boston'.")
    return set(qubits or range(device.target.num_qubits))


def live_gates(device: Device, region: Set[int]) -> tuple[list[LiveGate], Skipped]:
    """Return the working gate of each coupled pair in a region, and the pairs that have none."""
    out_of_service = qubits_out_of_service(device)
    gates = []
    skipped: Skipped = []
    for pair in _coupled_pairs(device, region):
        faults = [out_of_service.get(qubit) or _qubit_fault(device, qubit) for qubit in pair]
        edge = find_edge(device.target, pair)
        error, duration = edge_report(device.target, edge) if edge else (0.0, 0.0)
        if fault := faults[0] or faults[1]:
            skipped.append((pair, fault))
        elif edge is None:
            skipped.append((pair, "the backend offers no working cz, ecr or cx here"))
        elif error >= 1:
            skipped.append((pair, "the backend reports the gate as dead"))
        else:
            operands = pair[::-1] if edge.gate.first else pair
            gates.append(LiveGate(edge.gate.name, operands, error, duration))
    return gates, skipped


def qubits_out_of_service(device: Device) -> dict[int, str]:
    """Return the reason for each qubit that is not operational. A target leaves those out."""
    backend = device.backend
    properties = backend.properties() if hasattr(backend, "properties") else None
    qubits = properties.faulty_qubits() if properties else []
    return {qubit: f"the backend reports qubit {qubit} as not operational" for qubit in qubits}


def pulse_report(device: Device, qubit: int) -> tuple[float, float]:
    """Return the reported error and duration of a qubit's pulse."""
    name = next((name for name in PULSES if device.supports(name, [qubit])), PULSES[0])
    return reported(device.target, name, (qubit,))


def nothing_to_survey(device: Device, skipped: Skipped) -> ValueError:
    """Return the error for a region that has no working gate."""
    reasons = "".join(f" {list(qubits)}: {why}." for qubits, why in skipped[:MAX_REASONS])
    return ValueError(
        f"These qubits of {device.name} have nothing to survey.{reasons} Choose others."
    )


def _coupled_pairs(device: Device, region: Set[int]) -> list[tuple[int, int]]:
    """The configuration also has the pairs that are out of service."""
    backend = device.backend
    configuration = backend.configuration() if hasattr(backend, "configuration") else None
    edges = [*device.coupling_map.get_edges(), *(getattr(configuration, "coupling_map", []) or [])]
    return sorted({(min(ends), max(ends)) for ends in edges if region >= set(ends)})


def _qubit_fault(device: Device, qubit: int) -> str | None:
    if not device.supports("measure", [qubit]):
        return f"qubit {qubit} cannot be measured"
    if not any(device.supports(name, [qubit]) for name in PULSES):
        return f"qubit {qubit} has no one-qubit pulse"
    readout_error, _ = reported(device.target, "measure", (qubit,))
    if max(pulse_report(device, qubit)[0], readout_error) >= 1:
        return f"the backend reports qubit {qubit} as dead"
    return None

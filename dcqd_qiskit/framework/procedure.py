"""`Procedure`: what a protocol does on a device, apart from qiskit-experiments and from jobs."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Sequence, Set
from typing import Any, Self

import numpy as np
from qiskit import QuantumCircuit

from dcqd_qiskit.circuits.device import Device
from dcqd_qiskit.circuits.translation import decomposition
from dcqd_qiskit.execution.backends import (
    FRACTIONAL_GATES,
    has_fractional_gates,
    is_ibm_device,
    is_simulated,
)
from dcqd_qiskit.fitting.outcomes import BitCounts
from dcqd_qiskit.framework.options import DEFAULT_SHOTS, RunOptions
from dcqd_qiskit.framework.process import Process
from dcqd_qiskit.framework.setup import Setup
from dcqd_qiskit.simulation.simulator import Simulation


class Procedure(ABC):
    """The checked arguments of an experiment. `on` gives a copy that is fitted to a device.

    Attributes:
        system: The qubits of the process.
        min_qubits: The fewest qubits that a device must have.
        device: Where it is placed.
        qubits: All the qubits that it uses there.
    """

    device: Device
    qubits: tuple[int, ...]

    def __init__(self, system: Sequence[int], *, min_qubits: int) -> None:
        self.system = tuple(system)
        self.min_qubits = min_qubits

    def on(self, device: Device, reserved: Set[int] = frozenset()) -> Self:
        """Return the procedure placed on a device, away from the ``reserved`` qubits."""
        check_qubits(device, "physical_qubits", self.system)
        placed = copy.copy(self)
        placed.device = device
        placed.qubits = tuple(placed.place(reserved))
        return placed

    @abstractmethod
    def place(self, reserved: Set[int]) -> Sequence[int]:
        """Work out what depends on ``device``, and return all the qubits that are used."""

    @abstractmethod
    def describe(self, options: RunOptions) -> Setup:
        """Return the setup of a run with these options."""

    @abstractmethod
    def build(self, setup: Any, *, physical: bool) -> dict[str, QuantumCircuit]:
        """Return the circuit of each label, on the physical qubits or on wires 0, 1 …"""

    def circuits(self, setup: Setup, *, physical: bool) -> list[QuantumCircuit]:
        """Return the circuits as they run: in order, and with their repeats."""
        return with_repeats(self.build(setup, physical=physical), setup.labels())

    def default_shots(self, setup: Any, options: RunOptions) -> int:
        """Return the shots of each circuit, for a run that names none."""
        return DEFAULT_SHOTS

    def most_seconds(self, options: RunOptions) -> float | None:
        """Return the QPU time that the shots are lowered to fit, if there is one."""
        return None

    def check_shots(self, setup: Any, shots: int) -> None:  # noqa: B027
        """Refuse, before any job, so few shots of each circuit that the analysis would mislead."""

    def decomposition_note(self) -> str | None:
        """Return what the process's gates become on a device that lacks them."""
        return None

    def process_notes(self) -> list[str]:
        """Return what the user should know of how the process was read."""
        return []

    def representative(self) -> "Procedure":
        """Return the procedure whose error bar a plan predicts."""
        return self

    def predicted_stderr(self, setup: Any, shots: int) -> float | None:
        """Return the headline's error bar, where a plan need not get it from a `forecast`."""
        return None

    def forecast(self, setup: Any, options: RunOptions) -> dict[str, BitCounts]:
        """Return the probabilities that the backend's reported errors imply, by label."""
        circuits = self.build(setup, physical=True)
        simulation = Simulation(list(circuits.values()), self.device.backend, options.noise_model)
        return {label: simulation.expected(label) for label in circuits}


class ProcessProcedure(Procedure):
    """A procedure that runs one process of the user's."""

    process: Process

    def process_notes(self) -> list[str]:
        return self.process.notes

    def decomposition_note(self) -> str | None:
        device = self.device
        if device.coupling_map is None:
            return None
        names, counts = decomposition(self.process.circuit, device, self.process.qubits)
        if not names:
            return None
        native = " + ".join(f"{count} {name}" for name, count in counts.items()) or "no gate at all"
        note = (
            f"{device.name} has no {' or '.join(names)} of its own on these qubits. What runs, and "
            f"is measured, in each repetition is {native} in its place."
        )
        backend = device.backend
        may_have_more = is_ibm_device(backend) and not has_fractional_gates(backend)
        if may_have_more and set(names) & set(FRACTIONAL_GATES):
            note += " If it offers fractional gates, use_fractional_gates=True runs the native one."
        return note


def with_repeats(built: dict[str, QuantumCircuit], labels: Sequence[str]) -> list[QuantumCircuit]:
    """Return the circuit of each label. Repeats are copies, as composites rewrite metadata."""
    circuits = []
    unused = set(built)
    for label in labels:
        circuits.append(built[label] if label in unused else built[label].copy())
        unused.discard(label)
    return circuits


def rounded_delays(device: Device, delays: Sequence[float]) -> tuple[float, ...]:
    """Return how long these delays are on a device's clock, and refuse one that vanishes."""
    for delay in delays:
        if not device.rounded(delay):
            shortest = device.shortest * device.target.dt
            raise ValueError(
                f"A delay of {delay * 1e9:.3g} ns rounds to 0 on {device.name}, whose shortest "
                f"delay is {shortest * 1e9:.3g} ns. Use a longer one, and check its unit."
            )
    return tuple(map(device.rounded, delays))


def check_qubits(device: Device, name: str, qubits: Sequence[int]) -> None:
    """Refuse qubits that a device does not have. Aer without a coupling map has any."""
    unbounded = device.coupling_map is None and is_simulated(device.backend)
    if not unbounded and max(qubits) >= (device.target.num_qubits or np.inf):
        raise ValueError(
            f"{name} includes {max(qubits)}, but {device.name} has qubits 0 to "
            f"{device.target.num_qubits - 1}."
        )

"""When each operation plays: as soon as its qubits are free."""

from collections.abc import Iterable
from functools import lru_cache
from math import ceil
from typing import NamedTuple

from tests.transmons.device import Device
from tests.transmons.faults import FLUX_GATES
from tests.transmons.gates import KICK_TIMES
from tests.transmons.parsing import GATES, Operation

# A decay changes the ZZ that neighbours feel, so long waits relax in slices.
IDLE_SLICE = 0.5e-6
MOST_SLICES = 1000
# Shorter gaps are round-off.
SHORTEST_GAP = 1e-15


class Event(NamedTuple):
    """An instant: ``"rz"``, ``"idle"``, or the ``"start"``, a ``"kick"`` or ``"end"`` of a gate."""

    time: float
    kind: str
    operation: Operation
    kick: int = 0


class Segment:
    """Operations on some qubits that all start together, and all wait for the last to end."""

    def __init__(
        self, device: Device, qubits: tuple[int, ...], operations: Iterable[Operation]
    ) -> None:
        self.qubits = qubits
        self.events: list[Event] = []
        self.gates: list[Operation] = []
        self._relaxed_until = dict.fromkeys(qubits, 0.0)
        free = dict.fromkeys(qubits, 0.0)
        turns = dict.fromkeys(qubits, 0.0)
        for operation in operations:
            start, end = occupy(device, operation, free)
            if operation.name == "rz":
                turns[operation.qubits[0]] += operation.value
                self.events.append(Event(start, "rz", operation))
            elif operation.name in GATES:
                self._play(operation, start, end)
        self.duration = max(free.values())
        for qubit in qubits:
            self._idle(qubit, self.duration)
        self.events.sort(key=lambda event: event.time)
        self.net_rz = tuple(turns.values())
        self.has_flux_gate = any(gate.name in FLUX_GATES for gate in self.gates)

    def _play(self, gate: Operation, start: float, end: float) -> None:
        for qubit in gate.qubits:
            self._idle(qubit, start)
            self._relaxed_until[qubit] = end
        self.gates.append(gate)
        self.events.append(Event(start, "start", gate))
        for kick, share in enumerate(KICK_TIMES[gate.name]):
            time = min(start + share * (end - start), end)
            self.events.append(Event(time, "kick", gate, kick))
        self.events.append(Event(end, "end", gate))

    def _idle(self, qubit: int, end: float) -> None:
        start = self._relaxed_until[qubit]
        if end - start < SHORTEST_GAP:
            return
        slices = min(ceil((end - start) / IDLE_SLICE), MOST_SLICES)
        width = (end - start) / slices
        wait = Operation("delay", (qubit,), width)
        self.events += [
            Event(start + (index + 0.5) * width, "idle", wait) for index in range(slices)
        ]


@lru_cache(maxsize=20_000)
def segment_of(
    device: Device, qubits: tuple[int, ...], operations: tuple[Operation, ...]
) -> Segment:
    """Return one and the same segment for equal operations, so that they share their work."""
    return Segment(device, qubits, operations)


def occupy(device: Device, operation: Operation, free: dict[int, float]) -> tuple[float, float]:
    """Return an operation's start and end, and mark its qubits as busy until then."""
    start = max([free.get(qubit, 0.0) for qubit in operation.qubits])
    end = start + _duration(device, operation)
    for qubit in operation.qubits:
        free[qubit] = end
    return start, end


def _duration(device: Device, operation: Operation) -> float:
    if operation.name in GATES:
        return device.calibration(operation.name, operation.qubits).duration
    if operation.name != "delay":
        return 0.0
    if not operation.in_dt:
        return operation.value
    if device.dt is None:
        raise ValueError(f"{device.name} has no dt. Give delays a unit of time.")
    return operation.value * device.dt

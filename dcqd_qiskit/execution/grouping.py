"""Which circuits share a job."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from math import ceil

from qiskit import QuantumCircuit

from dcqd_qiskit.checks import warn
from dcqd_qiskit.circuits.roles import Role, role_of

Labels = tuple[str, ...]

# Shares that add up to a whole job may pass 1 by round-off.
_WHOLE_JOB = 1 + 1e-9


@dataclass(frozen=True)
class Room:
    """What one job holds: so many circuits, whose ``loads`` by label add up to 1 at most."""

    most_circuits: int
    loads: Mapping[str, float]

    def load(self, labels: Sequence[str]) -> float:
        return sum(min(self.loads.get(label, 0), 1) for label in labels)

    def holds(self, labels: Sequence[str]) -> bool:
        return len(labels) <= self.most_circuits and self.load(labels) <= _WHOLE_JOB


def assigned_groups(circuits: Sequence[QuantumCircuit], room: Room) -> list[Labels]:
    """Keep to the job that each circuit's metadata names, and deal out one that is too large."""
    groups: list[Labels] = []
    for _, members in groupby(circuits, lambda circuit: circuit.metadata["job"]):
        labels = list(dict.fromkeys(circuit.name for circuit in members))
        groups += _dealt(labels, list(range(len(labels))), [], room)
    return groups


def layer_groups(circuits: Sequence[QuantumCircuit], room: Room) -> list[Labels]:
    """Divide each layer of a survey by itself, and join whole layers as far as they fit."""
    groups: list[Labels] = []
    for _, layer in groupby(circuits, lambda circuit: circuit.metadata.get("layer")):
        parts = _divide(list(layer), room)
        if groups and len(parts) == 1 and room.holds(groups[-1] + parts[0]):
            groups[-1] += parts[0]
        else:
            groups += parts
    return groups


def _divide(circuits: list[QuantumCircuit], room: Room) -> list[Labels]:
    labels = [circuit.name for circuit in circuits]
    if room.holds(labels):
        return [tuple(labels)]
    roles = [role_of(circuit) for circuit in circuits]
    probes = [place for place, role in enumerate(roles) if role is Role.CALIBRATION]
    settings = [place for place, role in enumerate(roles) if role is Role.SETTING]
    if settings:
        largest = max(settings, key=lambda place: room.load([labels[place]]))
        if room.holds([labels[place] for place in (*probes, largest)]):
            return _dealt(labels, settings, probes, room)
        remedy = (
            "Allow more circuits per job."
            if len(probes) >= room.most_circuits
            else "Use fewer repetitions."
        )
        warn(
            f"Jobs have no room for the {len(probes)} calibration circuits beside the process, "
            f"so drift between jobs will not be corrected. {remedy}"
        )
    groups: list[Labels] = [()]
    for label in labels:
        if not room.holds((*groups[-1], label)):
            groups.append(())
        groups[-1] += (label,)
    return groups


def _dealt(labels: list[str], dealt: list[int], shared: list[int], room: Room) -> list[Labels]:
    """Deal some places out to as few jobs as hold them, each of which has the ``shared`` too."""
    by_number = ceil(len(dealt) / (room.most_circuits - len(shared)))
    fewest = max(by_number, int(room.load([labels[place] for place in dealt])))
    for count in range(fewest, len(dealt) + 1):
        hands = (sorted(dealt[index::count] + shared) for index in range(count))
        groups = [tuple(labels[place] for place in hand) for hand in hands]
        if all(map(room.holds, groups)):
            break
    return groups

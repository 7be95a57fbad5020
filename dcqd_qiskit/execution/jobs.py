"""Splitting circuits into jobs within the service's limits, and what each will cost."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from math import ceil
from typing import Any

from qiskit import QuantumCircuit

from dcqd_qiskit.channels.arrays import Record
from dcqd_qiskit.checks import warn_and_keep
from dcqd_qiskit.circuits.assembly import Role, role_of
from dcqd_qiskit.circuits.device import Device
from dcqd_qiskit.execution.backends import configured, is_ibm_device
from dcqd_qiskit.execution.limits import loads
from dcqd_qiskit.execution.samplers import INIT_QUBITS, REP_DELAY, executed_shots

Labels = tuple[str, ...]

# IBM's limit on circuits times shots in one job.
MAX_EXECUTIONS = 10_000_000
# A tenth short of the service's three hours, since the length of a job is only estimated.
MAX_JOB_SECONDS = 0.9 * 3 * 3600
# The max_shots in the configuration of IBM's devices.
MAX_JOB_SHOTS = 100_000
# IBM's rule for usage: this for each sub-job, and (rep_delay + a reset + the circuit's length) for
# each execution. It does not say where it divides a job, so one within its limits counts as one.
JOB_OVERHEAD_SECONDS = 2.0
# The default of Heron and Eagle devices, for a backend that states none.
USUAL_REP_DELAY = 250e-6
# Shares that add up to a whole job may pass 1 by round-off.
_WHOLE_JOB = 1 + 1e-9


@dataclass(frozen=True)
class _Room:
    """What one job holds: so many circuits, whose ``loads`` by label add up to 1 at most."""

    most_circuits: int
    loads: Mapping[str, float]

    def load(self, labels: Sequence[str]) -> float:
        return sum(min(self.loads.get(label, 0), 1) for label in labels)

    def holds(self, labels: Sequence[str]) -> bool:
        return len(labels) <= self.most_circuits and self.load(labels) <= _WHOLE_JOB


def _assigned_groups(circuits: Sequence[QuantumCircuit], room: _Room) -> list[Labels]:
    """Keep to the job that each circuit's metadata names, and deal out one that is too large."""
    groups: list[Labels] = []
    for _, members in groupby(circuits, lambda circuit: circuit.metadata["job"]):
        labels = list(dict.fromkeys(circuit.name for circuit in members))
        groups += _dealt(labels, list(range(len(labels))), [], room)
    return groups


def _layer_groups(circuits: Sequence[QuantumCircuit], room: _Room) -> list[Labels]:
    """Divide each layer of a survey by itself, and join whole layers as far as they fit."""
    groups: list[Labels] = []
    for _, layer in groupby(circuits, lambda circuit: circuit.metadata.get("layer")):
        parts = _divide(list(layer), room)
        if groups and len(parts) == 1 and room.holds(groups[-1] + parts[0]):
            groups[-1] += parts[0]
        else:
            groups += parts
    return groups


def _divide(circuits: list[QuantumCircuit], room: _Room) -> list[Labels]:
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
        warn_and_keep(
            f"Jobs have no room for the {len(probes)} calibration circuits beside the process, "
            f"so drift between jobs will not be corrected. {remedy}"
        )
    groups: list[Labels] = [()]
    for label in labels:
        if not room.holds((*groups[-1], label)):
            groups.append(())
        groups[-1] += (label,)
    return groups


def _dealt(labels: list[str], dealt: list[int], shared: list[int], room: _Room) -> list[Labels]:
    """Deal some places out to as few jobs as hold them, each of which has the ``shared`` too."""
    by_number = ceil(len(dealt) / (room.most_circuits - len(shared)))
    fewest = max(by_number, int(room.load([labels[place] for place in dealt])))
    for count in range(fewest, len(dealt) + 1):
        hands = (sorted(dealt[index::count] + shared) for index in range(count))
        groups = [tuple(labels[place] for place in hand) for hand in hands]
        if all(map(room.holds, groups)):
            break
    return groups


class JobPlan(Record):
    """One job: the labels of its circuits in order, its shots, and its estimated QPU seconds."""

    labels: tuple[str, ...]
    shots: int
    seconds: float


def billed_seconds(plans: Iterable[JobPlan]) -> int:
    """Return what jobs should cost at most: each is rounded up, as in IBM's own estimate."""
    return sum(ceil(plan.seconds) for plan in plans)


class JobPlanner:
    """Splits by shots where that is enough, so that every job sees every circuit.

    Where circuits must be divided too, every job gets all the calibration circuits. Without
    ``limited``, as on a simulator, only ``max_circuits`` applies and nothing is timed.
    ``settings`` are the options of IBM's sampler, by path.
    """

    def __init__(
        self,
        circuits: Sequence[QuantumCircuit],
        device: Device,
        *,
        max_circuits: int | None = None,
        settings: Mapping[str, Any] | None = None,
        limited: bool = True,
    ) -> None:
        self._settings = settings or {}
        is_assigned = "job" in circuits[0].metadata
        is_sent = is_ibm_device(device.backend)
        shares = loads(circuits, is_sent=is_sent) if limited or is_assigned else {}
        self._room = _Room(max_circuits or 2 * len(circuits), shares)
        self._groups = (_assigned_groups if is_assigned else _layer_groups)(circuits, self._room)
        self._lengths = _shot_lengths(circuits, device, self._settings) if limited else None

    def plan(self, shots: int) -> list[JobPlan]:
        """Return the jobs that give each circuit so many shots."""
        groups = self._groups
        if (lengths := self._lengths) is None:
            return [JobPlan(labels=labels, shots=shots, seconds=0) for labels in groups]
        return [plan for labels in groups for plan in self._by_shots(labels, shots, lengths)]

    def _by_shots(self, labels: Labels, shots: int, lengths: Mapping[str, float]) -> list[JobPlan]:
        length = sum(lengths[label] for label in labels)
        limit = min(MAX_JOB_SHOTS, MAX_EXECUTIONS // len(labels), int(MAX_JOB_SECONDS / length))
        if limit < 1:
            raise ValueError(
                f"One shot of these circuits takes {length:.3g} s, more than a job may. "
                "Shorten the process, and check the unit of its delays."
            )
        if (fewest := executed_shots(1, self._settings)) > limit:
            raise ValueError(
                f"The sampler's twirling runs each circuit {fewest:,} times, and a job has room "
                f"for {limit:,}. Lower its num_randomizations or shots_per_randomization."
            )
        count = ceil(shots / limit)
        while executed_shots(ceil(shots / count), self._settings) > limit:
            count += 1
        shares = [shots // count + (index < shots % count) for index in range(count)]
        return [
            JobPlan(
                labels=labels,
                shots=share,
                seconds=JOB_OVERHEAD_SECONDS + executed_shots(share, self._settings) * length,
            )
            for share in shares
        ]


def default_rep_delay(device: Device) -> float:
    """Return the pause between shots, in seconds."""
    return configured(device.backend, "default_rep_delay", USUAL_REP_DELAY)


def _shot_lengths(
    circuits: Sequence[QuantumCircuit], device: Device, settings: Mapping[str, Any]
) -> dict[str, float]:
    rest = settings[REP_DELAY] if REP_DELAY in settings else default_rep_delay(device)
    if settings.get(INIT_QUBITS, True) and "reset" in device.target:
        resets = filter(None, device.target["reset"].values())
        rest += max((reset.duration or 0 for reset in resets), default=0)
    distinct = {circuit.name: circuit for circuit in circuits}
    # Without a pause, a simulator's circuit would take no time at all.
    rest = max(rest, 1e-9)
    return {name: rest + device.duration(c, range(c.num_qubits)) for name, c in distinct.items()}


def interleave(settings: Sequence[str], probes: Sequence[str]) -> list[str]:
    """Spread the repeats of each label, and both lists, evenly over the length of a job.

    That keeps a drift out of the calibration where a sampler runs one circuit after another.
    """
    places = []
    for labels in (settings, probes):
        repeats = Counter(labels)
        for index, (label, count) in enumerate(repeats.items()):
            offset = (index + 0.5) / len(repeats)
            places += [((copy + offset) / count, label) for copy in range(count)]
    return [label for _, label in sorted(places, key=lambda place: place[0])]

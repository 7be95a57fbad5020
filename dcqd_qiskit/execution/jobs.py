"""Splitting circuits into jobs within the service's limits, and what each will cost."""

from collections.abc import Mapping, Sequence
from itertools import groupby
from math import ceil

from qiskit import QuantumCircuit

from dcqd_qiskit.channels.arrays import Record
from dcqd_qiskit.checks import warn
from dcqd_qiskit.circuits.device import Device
from dcqd_qiskit.circuits.roles import Role, role_of
from dcqd_qiskit.circuits.tiles import count_instructions

# IBM's limit on circuits times shots in one job.
MAX_EXECUTIONS = 10_000_000
# A tenth short of the service's three hours, since the length of a job is only estimated.
MAX_JOB_SECONDS = 0.9 * 3 * 3600
# The max_shots in the configuration of IBM's devices.
MAX_JOB_SHOTS = 100_000
# Well inside the service's limits on payload, two-qubit gates and instructions per qubit.
MAX_JOB_INSTRUCTIONS = 10_000_000
# IBM's rule for usage: this, and (rep_delay + the circuit's length) for each execution.
JOB_OVERHEAD_SECONDS = 2.0
# The default of Heron and Eagle devices, for a backend that states none.
USUAL_REP_DELAY = 250e-6

Labels = tuple[str, ...]


class JobPlan(Record):
    """One job: the labels of its circuits in order, its shots, and its estimated QPU seconds."""

    labels: tuple[str, ...]
    shots: int
    seconds: float


def plan_jobs(
    circuits: Sequence[QuantumCircuit],
    shots: int,
    device: Device,
    *,
    max_circuits: int | None = None,
    rep_delay: float | None = None,
    limited: bool = True,
    mirrored: bool = False,
) -> list[JobPlan]:
    """Split by shots where that is enough, so that every job sees every circuit.

    Where circuits must be divided too, every job gets all the calibration circuits. Without
    ``limited``, as on a simulator, only ``max_circuits`` applies and nothing is timed. If
    ``mirrored``, the circuits run forwards and then backwards, with half the shots each way.
    """
    most = max_circuits or 2 * len(circuits)
    if "job" in circuits[0].metadata:
        groups = _assigned_groups(circuits, most)
    else:
        if limited:
            most = min(most, max(MAX_JOB_INSTRUCTIONS // max(map(len, circuits)), 1))
        groups = _groups(circuits, most)
    passes = _mirrored(groups, shots, most) if mirrored else [(group, shots) for group in groups]
    if not limited:
        return [JobPlan(labels=labels, shots=count, seconds=0) for labels, count in passes]
    rest = rep_delay or default_rep_delay(device)
    distinct = {circuit.name: circuit for circuit in circuits}
    lengths = {name: rest + device.duration(c, range(c.num_qubits)) for name, c in distinct.items()}
    return [plan for labels, count in passes for plan in _by_shots(labels, count, lengths)]


def _mirrored(groups: list[Labels], shots: int, most: int) -> list[tuple[Labels, int]]:
    """The labels and shots of each pass. Where the run turns round, two passes may share a job."""
    back_shots = shots // 2
    forth = [(group, shots - back_shots) for group in groups]
    back = [(group[::-1], back_shots) for group in reversed(groups) if back_shots]
    if shots % 2 or 2 * len(groups[-1]) > most:
        return forth + back
    return [*forth[:-1], (groups[-1] + groups[-1][::-1], back_shots), *back[1:]]


def _by_shots(labels: Labels, shots: int, lengths: Mapping[str, float]) -> list[JobPlan]:
    length = sum(lengths[label] for label in labels)
    limit = min(MAX_JOB_SHOTS, MAX_EXECUTIONS // len(labels), int(MAX_JOB_SECONDS / length))
    if limit < 1:
        raise ValueError(
            f"One shot of these circuits takes {length:.3g} s, more than a job may. "
            "Shorten the process, and check the unit of its delays."
        )
    count = ceil(shots / limit)
    shares = [shots // count + (index < shots % count) for index in range(count)]
    return [
        JobPlan(labels=labels, shots=share, seconds=JOB_OVERHEAD_SECONDS + share * length)
        for share in shares
    ]


def default_rep_delay(device: Device) -> float:
    """Return the pause between shots, in seconds."""
    backend = device.backend
    configuration = backend.configuration() if hasattr(backend, "configuration") else None
    return getattr(configuration, "default_rep_delay", None) or USUAL_REP_DELAY


def _assigned_groups(circuits: Sequence[QuantumCircuit], most: int) -> list[Labels]:
    """Keep to the job that each circuit's metadata names, and deal out one that is too large."""
    groups: list[Labels] = []
    for _, members in groupby(circuits, lambda circuit: circuit.metadata["job"]):
        sizes = {circuit.name: count_instructions(circuit).total() for circuit in members}
        count = max(ceil(len(sizes) / most), ceil(sum(sizes.values()) / MAX_JOB_INSTRUCTIONS))
        groups += [tuple(sizes)[index::count] for index in range(count)]
    return groups


def _groups(circuits: Sequence[QuantumCircuit], most: int) -> list[Labels]:
    """Divide each layer of a survey by itself, and join whole layers as far as they fit."""
    groups: list[Labels] = []
    for _, layer in groupby(circuits, lambda circuit: circuit.metadata.get("layer")):
        parts = _divide(list(layer), most)
        if groups and len(parts) == 1 and len(groups[-1]) + len(parts[0]) <= most:
            groups[-1] += parts[0]
        else:
            groups += parts
    return groups


def _divide(circuits: list[QuantumCircuit], most: int) -> list[Labels]:
    labels = [circuit.name for circuit in circuits]
    if len(labels) <= most:
        return [tuple(labels)]
    roles = [role_of(circuit) for circuit in circuits]
    probes = [place for place, role in enumerate(roles) if role is Role.CALIBRATION]
    settings = [place for place, role in enumerate(roles) if role is Role.SETTING]
    if len(probes) >= most:
        if settings:
            warn(
                f"Jobs of {most} circuits have no room for the {len(probes)} calibration circuits, "
                "so drift between jobs will not be corrected. Allow more circuits per job."
            )
        return [tuple(labels[start : start + most]) for start in range(0, len(labels), most)]
    count = ceil(len(settings) / (most - len(probes)))
    shares = [sorted(settings[index::count] + probes) for index in range(count)]
    return [tuple(labels[place] for place in share) for share in shares]

"""Splitting circuits into jobs within the service's limits, and what each will cost."""

from collections.abc import Sequence
from itertools import groupby
from math import ceil

from qiskit import QuantumCircuit

from dcqd_qiskit.channels.arrays import Record
from dcqd_qiskit.checks import warn
from dcqd_qiskit.circuits.device import Device
from dcqd_qiskit.circuits.roles import Role, role_of

# IBM's limit on circuits times shots in one job.
MAX_EXECUTIONS = 10_000_000
# A tenth short of the service's three hours, since the length of a job is only estimated.
MAX_JOB_SECONDS = 0.9 * 3 * 3600
# The max_shots in the configuration of IBM's devices.
MAX_JOB_SHOTS = 100_000
# Well inside the service's limits on two-qubit gates and on instructions per qubit.
MAX_JOB_INSTRUCTIONS = 4_000_000
# IBM's rule for usage: this, and (rep_delay + the circuit's length) for each execution.
JOB_OVERHEAD_SECONDS = 2.0
# The default of Heron and Eagle devices, for a backend that states none.
USUAL_REP_DELAY = 250e-6


class JobPlan(Record):
    """One job: the labels of its circuits in order, its shots, and its estimated QPU seconds."""

    labels: tuple[str, ...]
    shots: int
    seconds: float


def interleave(settings: Sequence[str], probes: Sequence[str]) -> list[str]:
    """Spread the repeats of each label, and both lists, evenly over the length of a job."""
    places = []
    for labels in (settings, probes):
        repeats: dict[str, int] = {}
        for label in labels:
            repeats[label] = repeats.get(label, 0) + 1
        for index, (label, count) in enumerate(repeats.items()):
            offset = (index + 0.5) / len(repeats)
            places += [((copy + offset) / count, label) for copy in range(count)]
    return [label for _, label in sorted(places, key=lambda place: place[0])]


def plan_jobs(
    circuits: Sequence[QuantumCircuit],
    shots: int,
    device: Device,
    *,
    max_circuits: int | None = None,
    rep_delay: float | None = None,
    limited: bool = True,
) -> list[JobPlan]:
    """Split by shots where that is enough, so that every job sees every circuit.

    Where circuits must be divided too, every job gets all the calibration circuits. Without
    ``limited``, as on a simulator, only ``max_circuits`` applies and nothing is timed.
    """
    most = max_circuits or len(circuits)
    if not limited:
        return [JobPlan(labels=group, shots=shots, seconds=0) for group in _groups(circuits, most)]
    most = min(most, max(MAX_JOB_INSTRUCTIONS // max(len(circuit) for circuit in circuits), 1))
    rest = rep_delay or default_rep_delay(device)
    distinct = {circuit.name: circuit for circuit in circuits}
    lengths = {name: rest + device.duration(c, range(c.num_qubits)) for name, c in distinct.items()}
    plans = []
    for group in _groups(circuits, most):
        length = sum(lengths[label] for label in group)
        limit = min(MAX_JOB_SHOTS, MAX_EXECUTIONS // len(group), int(MAX_JOB_SECONDS / length))
        if limit < 1:
            raise ValueError(
                f"One shot of these circuits takes {length:.3g} s, more than a job may. "
                "Shorten the process, and check the unit of its delays."
            )
        count = ceil(shots / limit)
        for index in range(count):
            share = shots // count + (index < shots % count)
            seconds = JOB_OVERHEAD_SECONDS + share * length
            plans.append(JobPlan(labels=group, shots=share, seconds=seconds))
    return plans


def default_rep_delay(device: Device) -> float:
    """Return the pause between shots, in seconds."""
    backend = device.backend
    configuration = backend.configuration() if hasattr(backend, "configuration") else None
    return getattr(configuration, "default_rep_delay", None) or USUAL_REP_DELAY


def _groups(circuits: Sequence[QuantumCircuit], most: int) -> list[tuple[str, ...]]:
    """Divide each layer of a survey by itself, and join whole layers as far as they fit."""
    groups: list[tuple[str, ...]] = []
    for _, layer in groupby(circuits, lambda circuit: circuit.metadata.get("layer")):
        parts = _divide(list(layer), most)
        if groups and len(parts) == 1 and len(groups[-1]) + len(parts[0]) <= most:
            groups[-1] += parts[0]
        else:
            groups += parts
    return groups


def _divide(circuits: list[QuantumCircuit], most: int) -> list[tuple[str, ...]]:
    labels = [circuit.name for circuit in circuits]
    if len(labels) <= most:
        return [tuple(labels)]
    probes = [circuit.name for circuit in circuits if role_of(circuit) is Role.CALIBRATION]
    settings = [circuit.name for circuit in circuits if role_of(circuit) is Role.SETTING]
    if len(probes) >= most:
        if settings:
            warn(
                f"Jobs of {most} circuits have no room for the {len(probes)} calibration circuits, "
                "so drift between jobs will not be corrected. Allow more circuits per job."
            )
        return [tuple(labels[start : start + most]) for start in range(0, len(labels), most)]
    count = ceil(len(settings) / (most - len(probes)))
    return [tuple(interleave(settings[index::count], probes)) for index in range(count)]

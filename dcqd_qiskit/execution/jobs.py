"""Splitting circuits into jobs within the service's limits, and what each will cost."""

from collections.abc import Iterable, Mapping, Sequence
from math import ceil
from typing import Any

from qiskit import QuantumCircuit

from dcqd_qiskit.channels.arrays import Record
from dcqd_qiskit.circuits.device import Device
from dcqd_qiskit.execution.backends import is_ibm_device
from dcqd_qiskit.execution.grouping import Labels, Room, assigned_groups, layer_groups
from dcqd_qiskit.execution.limits import loads
from dcqd_qiskit.execution.samplers import INIT_QUBITS, REP_DELAY, executed_shots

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
    ``limited``, as on a simulator, only ``max_circuits`` applies and nothing is timed. If
    ``mirrored``, the circuits run forwards and then backwards, with half the shots each way.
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
        mirrored: bool = False,
    ) -> None:
        self._settings = settings or {}
        self._mirrored = mirrored
        is_assigned = "job" in circuits[0].metadata
        is_sent = is_ibm_device(device.backend)
        shares = loads(circuits, is_sent=is_sent) if limited or is_assigned else {}
        self._room = Room(max_circuits or 2 * len(circuits), shares)
        self._groups = (assigned_groups if is_assigned else layer_groups)(circuits, self._room)
        self._lengths = _shot_lengths(circuits, device, self._settings) if limited else None

    def plan(self, shots: int) -> list[JobPlan]:
        """Return the jobs that give each circuit so many shots."""
        passes = self._passes(shots)
        if (lengths := self._lengths) is None:
            return [JobPlan(labels=labels, shots=count, seconds=0) for labels, count in passes]
        return [plan for labels, count in passes for plan in self._by_shots(labels, count, lengths)]

    def _passes(self, shots: int) -> list[tuple[Labels, int]]:
        """The labels and shots of each pass. Where the run turns round, two may share a job."""
        groups = self._groups
        if not self._mirrored:
            return [(group, shots) for group in groups]
        back_shots = shots // 2
        forth = [(group, shots - back_shots) for group in groups]
        back = [(group[::-1], back_shots) for group in reversed(groups) if back_shots]
        turn = groups[-1] + groups[-1][::-1]
        if shots % 2 or not self._room.holds(turn):
            return forth + back
        return [*forth[:-1], (turn, back_shots), *back[1:]]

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


def plan_jobs(
    circuits: Sequence[QuantumCircuit], shots: int, device: Device, **options: Any
) -> list[JobPlan]:
    """Return the jobs for one number of shots. The options are those of `JobPlanner`."""
    return JobPlanner(circuits, device, **options).plan(shots)


def default_rep_delay(device: Device) -> float:
    """Return the pause between shots, in seconds."""
    backend = device.backend
    configuration = backend.configuration() if hasattr(backend, "configuration") else None
    return getattr(configuration, "default_rep_delay", None) or USUAL_REP_DELAY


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

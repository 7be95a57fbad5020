"""The folder of one run. Its format is described in docs/files.md."""

import platform
import shutil
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from filelock import FileLock, Timeout
from pydantic import (
    AwareDatetime,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    SerializeAsAny,
)
from qiskit import QuantumCircuit

from dcqd_qiskit.channels.arrays import Record
from dcqd_qiskit.checks import RunError
from dcqd_qiskit.execution.access import Access
from dcqd_qiskit.execution.job_counts import LabelledCounts
from dcqd_qiskit.execution.jobs import JobPlan
from dcqd_qiskit.execution.snapshot import DeviceSnapshot
from dcqd_qiskit.files import StrPath, read_json, write_json
from dcqd_qiskit.fitting.blocks import NUM_BLOCKS, TimedCounts
from dcqd_qiskit.fitting.outcomes import BitCounts
from dcqd_qiskit.framework.setup import FitOptions, Setup
from dcqd_qiskit.protocols.registry import read_setup
from dcqd_qiskit.storage.circuit_file import StoredCircuits, decode_circuits, encode_circuits
from dcqd_qiskit.storage.version import PACKAGE, package_version

PACKAGES = (
    "qiskit",
    "qiskit-aer",
    "qiskit-experiments",
    "qiskit-ibm-runtime",
    "numpy",
    "scipy",
)
_RESTORE = "Restore it from a copy of the folder."


class _Entry(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class Bill(_Entry):
    """What a job or a session used, once the service has settled that.

    Attributes:
        used_units: The resource units. The service may give only these, or only the seconds.
        settled: Formats 1 and 2 lack it, and have seconds for whatever is settled.
    """

    used_seconds: NonNegativeFloat | None = None
    used_units: NonNegativeFloat | None = None
    settled: bool = False

    @property
    def is_settled(self) -> bool:
        return self.settled or self.used_seconds is not None

    def settle(self, seconds: float | None, units: float | None) -> None:
        self.used_seconds, self.used_units, self.settled = seconds, units, True


class JobEntry(Bill):
    """One attempt at job ``index`` of the plan, or at a half of one; see `execution.halves`.

    Attributes:
        max_seconds: The QPU time that it was allowed.
        ran_too_long: Whether the service stopped it at ``max_seconds``.
        calibrated: When the device had last been calibrated as it ran.
    """

    index: int
    job_id: str
    max_seconds: PositiveInt | None = None
    session_id: str | None = None
    ran_too_long: bool = False
    calibrated: AwareDatetime | None = None


class SessionEntry(Bill):
    """A batch of the run, or a session, which is billed by the clock.

    Attributes:
        is_own: False for a session that the user opened, and that is left open.
        lifetime: The seconds after which no job starts in it.
        job_seconds: The most that one of its jobs is allowed, which may come on top of that.
    """

    session_id: str
    by_the_clock: bool
    is_own: bool = True
    lifetime: int | None = None
    job_seconds: int | None = None


class JobLog(_Entry):
    """What jobs.json holds: every attempt so far, and what each was allowed and used.

    Attributes:
        max_qpu_seconds: The cap that a resume set in place of the run's first.
        offered: The limit of each job's last submission, noted before it was made.
        too_large: The jobs that the service refused or failed for their size.
    """

    jobs: list[JobEntry] = []
    sessions: list[SessionEntry] = []
    max_qpu_seconds: PositiveFloat | None = None
    offered: dict[int, int] = {}
    too_large: list[NonNegativeInt] = []

    def job(self, job_id: str) -> JobEntry | None:
        return next((entry for entry in self.jobs if entry.job_id == job_id), None)

    def session(self, session_id: str | None) -> SessionEntry | None:
        return next((entry for entry in self.sessions if entry.session_id == session_id), None)

    def bills(self) -> list[JobEntry | SessionEntry]:
        """Return what is charged: each session, and each job that is not in one."""
        sessions = {entry.session_id: entry for entry in self.sessions if entry.by_the_clock}
        jobs = [entry for entry in self.jobs if entry.session_id not in sessions]
        return [*sessions.values(), *jobs]

    def used_seconds(self) -> float:
        """Return the QPU time that the service has settled."""
        return sum(bill.used_seconds or 0 for bill in self.bills())

    def is_settled(self) -> bool:
        return all(bill.is_settled for bill in self.bills())


class NoiseRecord(Record):
    """The hash of a simulation's noise on these qubits."""

    qubits: tuple[int, ...]
    fingerprint: str


class RunRecord(Record):
    """What was decided before the first job; it never changes.

    Attributes:
        run_id: Random, and part of the tags of every job.
        remote: Whether the jobs go to IBM's service.
        by_name: Whether the backend's name is enough to get the same backend again.
        options: The seed, the mode and the execution options.
        access: What opens the same IBM device in the same instance. Version 1 has none.
        settings: Each option of IBM's sampler that is not at its default, by path.
        sampler: The class of the user's own sampler, if ``settings`` do not reproduce it.
        sampler_options: The like of ``settings`` for one that runs on this machine.
        config: The config file's settings, if the run came from one.
        warnings: What was warned of before the first job, and bears on the result.
    """

    run_id: str
    created: AwareDatetime
    remote: bool
    by_name: bool
    setup: Annotated[SerializeAsAny[Setup], BeforeValidator(read_setup)]
    fit: FitOptions
    jobs: tuple[JobPlan, ...]
    options: dict[str, Any]
    access: Access | None = None
    settings: dict[str, Any] = {}  # noqa: RUF012
    sampler: str | None = None
    sampler_options: dict[str, Any] = {}  # noqa: RUF012
    noise: NoiseRecord | None = None
    max_qpu_seconds: float | None
    config: dict[str, Any] | None
    versions: dict[str, str]
    warnings: tuple[str, ...] = ()


_Block = Annotated[int, Field(ge=0, lt=NUM_BLOCKS)]
_ByBlock = Annotated[list[NonNegativeInt], Field(min_length=NUM_BLOCKS, max_length=NUM_BLOCKS)]


class _CircuitCounts(Record):
    """``blocks`` has, for each outcome, its count in each block, or the block that has them all."""

    label: str
    counts: dict[str, NonNegativeInt]
    blocks: list[_Block | _ByBlock] | None = None

    def read(self, job_id: str) -> BitCounts:
        counts = {int(key, 16): count for key, count in self.counts.items()}
        if self.blocks is None:
            return counts
        table = np.zeros((len(self.blocks), NUM_BLOCKS), dtype=int)
        for row, count, blocks in zip(table, counts.values(), self.blocks, strict=False):
            if isinstance(blocks, int):
                row[blocks] = count
            else:
                row[:] = blocks
        if table.sum(axis=1).tolist() != list(counts.values()):
            raise ValueError(f"the blocks of {self.label!r} do not add up to its counts")
        return TimedCounts(counts, table.T, job_id)


def _counts_entry(label: str, counts: BitCounts) -> dict[str, Any]:
    entry = {"label": label, "counts": {hex(key): int(count) for key, count in counts.items()}}
    if not isinstance(counts, TimedCounts):
        return entry
    # Nearly every outcome of a wide circuit occurs once, and then takes a single digit.
    rows = counts.blocks.T.tolist()
    return entry | {
        "blocks": [row.index(max(row)) if max(row) == sum(row) else row for row in rows]
    }


class _JobCounts(Record):
    index: int
    job_id: str
    results: list[_CircuitCounts]


class RunFolder:
    """Reads and writes the files of one run."""

    def __init__(self, path: StrPath) -> None:
        self.path = Path(path)
        if not (self.path / "run.json").exists():
            raise ValueError(f"{self.path} is not a run folder: it has no run.json.")
        self.record = read_json(self.path / "run.json", "run", RunRecord, _RESTORE)

    @classmethod
    def create(
        cls,
        path: StrPath,
        record: RunRecord,
        circuits: Sequence[QuantumCircuit],
        device: DeviceSnapshot,
    ) -> Self:
        """Write all that is known before the first job. The folder appears whole or not at all."""
        path = check_unused(path)
        path.parent.mkdir(parents=True, exist_ok=True)
        staging = path.resolve().with_name(f".{path.resolve().name}.{uuid.uuid4().hex[:8]}.part")
        try:
            (staging / "counts").mkdir(parents=True)
            write_json(staging / "circuits.json", "circuits", encode_circuits(circuits))
            write_json(staging / "device.json", "device", device.model_dump(mode="json"))
            write_json(staging / "jobs.json", "jobs", {"jobs": []})
            write_json(staging / "run.json", "run", record.model_dump(mode="json"))
            if path.exists():
                # An empty folder that the user made. Claiming counts/ first stops a second run.
                (path / "counts").mkdir()
                for name in ("circuits.json", "device.json", "jobs.json", "run.json"):
                    shutil.move(staging / name, path / name)
            else:
                staging.rename(path)
        finally:
            shutil.rmtree(staging, ignore_errors=True)
        return cls(path)

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keep a second process from submitting the same jobs."""
        try:
            with FileLock(self.path / ".lock", timeout=0):
                yield
        except Timeout:
            raise RunError(f"Another process is working on {self.path}. Let it finish.") from None

    def is_locked(self) -> bool:
        """Return whether another process is working on the run."""
        try:
            with self.locked():
                return False
        except RunError:
            return True

    def device(self) -> DeviceSnapshot:
        """Return what the backend reported when the run was planned."""
        return read_json(self.path / "device.json", "device", DeviceSnapshot, _RESTORE)

    def properties(self) -> list[DeviceSnapshot]:
        """Return what it reported when the jobs ran, once for each calibration, oldest first."""
        paths = sorted((self.path / "properties").glob("[0-9]*.json"))
        remedy = "Delete it; the result then lacks only the device's properties."
        return [read_json(path, "device", DeviceSnapshot, remedy) for path in paths]

    def save_properties(self, device: DeviceSnapshot) -> None:
        path = self.path / "properties" / f"{device.calibrated:%Y%m%dT%H%M%S.%fZ}.json"
        if not path.exists():
            path.parent.mkdir(exist_ok=True)
            write_json(path, "device", device.model_dump(mode="json"))

    def circuits(self) -> list[QuantumCircuit]:
        return decode_circuits(
            read_json(self.path / "circuits.json", "circuits", StoredCircuits, _RESTORE)
        )

    def log(self) -> JobLog:
        """Return every attempt so far. The log may be lost: tags find the jobs again."""
        path = self.path / "jobs.json"
        remedy = "Delete it and run dcqd resume, which finds the jobs by their tags."
        return read_json(path, "jobs", JobLog, remedy) if path.exists() else JobLog()

    def jobs(self) -> list[JobEntry]:
        return self.log().jobs

    def save_log(self, log: JobLog) -> None:
        write_json(self.path / "jobs.json", "jobs", log.model_dump(mode="json"), indent=1)

    def save_counts(self, index: int, job_id: str, results: LabelledCounts) -> None:
        entries = [_counts_entry(label, counts) for label, counts in results]
        (self.path / "counts").mkdir(exist_ok=True)
        name = "".join(letter if letter.isalnum() else "-" for letter in job_id)
        content = {"index": index, "job_id": job_id, "results": entries}
        write_json(self.path / "counts" / f"{index:04d}-{name}.json", "counts", content)

    def counts(self) -> dict[tuple[int, str], LabelledCounts]:
        """Return the counts collected so far, by (index, job id)."""
        remedy = "Delete it and run dcqd resume, which fetches the job's counts again."
        collected: dict[tuple[int, str], LabelledCounts] = {}
        for path in sorted((self.path / "counts").glob("[0-9]*.json")):
            job = read_json(path, "counts", _JobCounts, remedy)
            try:
                collected[job.index, job.job_id] = [
                    (entry.label, entry.read(job.job_id)) for entry in job.results
                ]
            except ValueError as error:
                raise ValueError(f"{path} is damaged: {error}. {remedy}") from None
        return collected


def check_unused(path: StrPath) -> Path:
    """Refuse a place where a new run would overwrite something."""
    path = Path(path)
    if path.exists() and (not path.is_dir() or any(path.iterdir())):
        resume = (
            f" To continue that run: dcqd resume {path}" if (path / "run.json").exists() else ""
        )
        raise ValueError(f"{path} exists and is never overwritten. Choose a new folder.{resume}")
    return path


def package_versions() -> dict[str, str]:
    """Return the versions of Python and of the packages that results depend on."""
    own = {"python": platform.python_version(), PACKAGE: package_version()}
    return own | {name: version(name) for name in PACKAGES}

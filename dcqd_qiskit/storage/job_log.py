"""What jobs.json holds: every attempt at a run's jobs, and what each was allowed and used."""

from pydantic import (
    AwareDatetime,
    BaseModel,
    ConfigDict,
    NonNegativeFloat,
    PositiveFloat,
    PositiveInt,
)


class _Entry(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class JobEntry(_Entry):
    """One attempt at job ``index`` of the plan.

    Attributes:
        max_seconds: The QPU time that it was allowed.
        used_seconds: What it used, once the service has settled that.
        ran_too_long: Whether the service stopped it at ``max_seconds``.
        calibrated: When the device had last been calibrated as it ran.
    """

    index: int
    job_id: str
    max_seconds: PositiveInt | None = None
    session_id: str | None = None
    used_seconds: NonNegativeFloat | None = None
    ran_too_long: bool = False
    calibrated: AwareDatetime | None = None


class SessionEntry(_Entry):
    """A batch of the run, or a session, which is billed by the clock.

    Attributes:
        is_own: False for a session that the user opened, and that is left open.
        lifetime: The seconds after which no job starts in it.
        job_seconds: The most that one of its jobs is allowed, which may come on top of that.
        used_seconds: What it used, once it is over.
    """

    session_id: str
    by_the_clock: bool
    is_own: bool = True
    lifetime: int | None = None
    job_seconds: int | None = None
    used_seconds: NonNegativeFloat | None = None


class JobLog(_Entry):
    """The attempts so far.

    Attributes:
        max_qpu_seconds: The cap that a resume set in place of the run's first.
        offered: The limit of each job's last submission, noted before it was made.
    """

    jobs: list[JobEntry] = []
    sessions: list[SessionEntry] = []
    max_qpu_seconds: PositiveFloat | None = None
    offered: dict[int, int] = {}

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
        return all(bill.used_seconds is not None for bill in self.bills())

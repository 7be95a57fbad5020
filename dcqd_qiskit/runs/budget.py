"""Sharing a cap on QPU time among jobs and sessions, as limits that the service enforces.

A job that reaches its limit is billed and returns nothing. So where the cap has no ample room for
every job, only some are sent, with all of the room, and the others follow once those are billed.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from math import ceil, inf

from dcqd_qiskit.execution.halves import job_plan
from dcqd_qiskit.execution.jobs import JobPlan, billed_seconds
from dcqd_qiskit.execution.overhead import (
    MOST_OVERHEAD_SECONDS,
    high_seconds,
    is_tiny,
    seconds_range,
)
from dcqd_qiskit.execution.runners import IBMRunner
from dcqd_qiskit.storage.run_folder import JobEntry, JobLog, RunRecord, SessionEntry

# These are choices. The room of a job that is not tiny, above the top of its range, is the largest
# known overhead again, or this share of its time.
ROOM_SHARE = 0.1
# Its room above what a finished job of the run has shown it to need.
ROOM_SECONDS = 2
# A limit that was too short is raised by this share, and by these seconds at least.
RAISE_SHARE = 0.25
RAISE_SECONDS = 3


@dataclass(frozen=True)
class Need:
    """The QPU seconds of one job.

    Attributes:
        least: It is never sent with less.
        high: The top of what it is expected to be billed.
        ample: It gets this much before another job gets any.
    """

    least: int
    high: int
    ample: int


def planned_need(plan: JobPlan) -> Need:
    """Return what a job needs while nothing is known of the run's bills."""
    least, high = billed_seconds([plan]), high_seconds([plan])
    room = 0 if is_tiny(plan) else max(MOST_OVERHEAD_SECONDS, ceil(ROOM_SHARE * least))
    return Need(least, high, high + room)


def needs_of(
    indices: Sequence[int], record: RunRecord, log: JobLog, finished: Collection[str] = ()
) -> dict[int, Need]:
    """Return what jobs need, by the bills of the ``finished`` and the limits that fell short."""

    def formula(index: int) -> int:
        return billed_seconds([job_plan(record.jobs, index)])

    excesses = [
        max(ceil(entry.used_seconds) - formula(entry.index), 0)
        for entry in log.jobs
        if entry.job_id in finished and entry.used_seconds is not None
    ]
    stopped = [(e.index, e.max_seconds) for e in log.jobs if e.ran_too_long and e.max_seconds]

    def need(index: int) -> Need:
        known = planned_need(job_plan(record.jobs, index))
        if excesses:
            least = formula(index) + max(excesses)
            known = Need(least, least, least + ROOM_SECONDS)
        for other, limit in stopped:
            too_short = limit - formula(other) + formula(index)
            if known.least <= too_short:
                raised = too_short + max(RAISE_SECONDS, ceil(RAISE_SHARE * too_short))
                least = raised if other == index else known.least
                known = Need(least, max(known.high, raised), max(known.ample, 2 * too_short))
        return known

    return {index: need(index) for index in indices}


@dataclass(frozen=True)
class Budget:
    """What a cap leaves.

    Attributes:
        used: The seconds that are settled.
        held: The most that may yet be charged for what was sent.
        is_blind: Whether the service bills without seconds, so that a limit never comes back.
    """

    cap: float
    used: float = 0
    held: float = 0
    is_blind: bool = False

    @property
    def left(self) -> float:
        return self.cap - self.used - self.held

    def job_limits(
        self,
        needs: Mapping[int, Need],
        is_useful: Callable[[Collection[int]], bool] = lambda indices: False,
    ) -> dict[int, int]:
        """Return the limits of the jobs to send now, which share all that is left.

        Where not every job can ever fit, some are sent only if that ``is_useful``.
        """
        possible = self._fitting({index: need.least for index, need in needs.items()})
        if not (possible and is_useful(possible)):
            least = sum(need.least for need in needs.values())
            high = sum(need.high for need in needs.values())
            self._require(least, high, "The jobs need about")
        roomy = self._fitting({index: needs[index].ample for index in possible})
        first = min(possible)
        chosen = possible if self.is_blind else roomy or {first: possible[first]}
        # Rounding the running sum loses no second.
        limits, total, before = {}, sum(chosen.values()), 0
        for index, seconds in chosen.items():
            limits[index] = int(self.left) * (before + seconds) // total
            limits[index] -= int(self.left) * before // total
            before += seconds
        return limits

    def session_limits(self, needs: Mapping[int, Need]) -> tuple[dict[int, int], int]:
        """Return the limits of a session's jobs, and its lifetime.

        A job that starts at the last moment runs on, so the two together must fit. What is spare
        goes half to each. The limits come first as far as the top of their range, since a job that
        is stopped is billed, and one that never starts is not.
        """
        least = _session_seconds([need.least for need in needs.values()])
        high = _session_seconds([need.high for need in needs.values()])
        self._require(least, high, "A session of these jobs needs at least")
        spare = int(self.left - least) // 2
        limits = {
            index: min(max(need.least + spare, need.high), int(self.left) - 1)
            for index, need in needs.items()
        }
        return limits, int(self.left) - max(limits.values())

    def _fitting(self, seconds: Mapping[int, int]) -> dict[int, int]:
        fitting: dict[int, int] = {}
        for index, own in seconds.items():
            if sum(fitting.values()) + own <= self.left:
                fitting[index] = own
        return fitting

    def _require(self, least: int, high: int, opening: str) -> None:
        if least <= self.left:
            return
        enough = self.used + self.held + high
        remedy = f"Raise it to {enough:g}, or use fewer shots."
        if self.used or self.held:
            remedy = f"Of its {self.cap:g} s, {self.used:g} are used."
            if enough < inf:
                remedy += f" Raise it to {enough:g} or more, with resume's --max-qpu-seconds."
        if self.is_blind:
            remedy += " IBM billed without seconds, so such a job counts at its whole limit."
        if self.held:
            remedy += (
                " Or resume later: what is under way, or not yet accounted for, counts at its "
                "whole limit until then."
            )
        raise ValueError(
            f"{opening} {least} QPU seconds, and max_qpu_seconds leaves {max(self.left, 0):g}. "
            + remedy
        )


def _session_seconds(needs: Sequence[int]) -> int:
    """The lifetime in which the last job starts, and then the longest job."""
    return sum(needs) - min(needs) + 1 + max(needs)


def thin_margin(cap: float, plans: Sequence[JobPlan], *, is_session: bool = False) -> str | None:
    """Return a warning if a cap is below the top of the range that the jobs may be billed."""
    highs = [high_seconds([plan]) for plan in plans]
    enough = _session_seconds(highs) if is_session else sum(highs)
    if cap >= enough:
        return None
    outcome = "A job that reaches the cap is billed and returns no counts."
    if len(plans) > 1:
        outcome = "The first jobs get the room that they need, and the last may then not fit."
    return (
        f"max_qpu_seconds={cap:g} leaves a thin margin: this run may be billed "
        f"{seconds_range(plans)} s. {outcome} Raise it to {enough} or more, or use fewer shots."
    )


def cap_of(record: RunRecord, log: JobLog) -> float | None:
    """Return the cap that is in force."""
    return log.max_qpu_seconds or record.max_qpu_seconds


def _budget_of(record: RunRecord, log: JobLog) -> Budget | None:
    """Return what the cap leaves, if there is one."""
    cap = cap_of(record, log)
    if cap is None:
        return None
    untimed = [bill for bill in log.bills() if bill.used_seconds is None]
    blind = [_most_seconds(bill, record, log, cap) for bill in untimed if bill.is_settled]
    held = [_most_seconds(bill, record, log, cap) for bill in untimed if not bill.is_settled]
    return Budget(cap, log.used_seconds() + sum(blind), sum(held), is_blind=bool(blind))


def _most_seconds(
    bill: JobEntry | SessionEntry, record: RunRecord, log: JobLog, cap: float
) -> float:
    if isinstance(bill, SessionEntry):
        return (bill.lifetime or inf) + (bill.job_seconds or inf)
    if bill.max_seconds:
        return bill.max_seconds
    # It was sent without a limit, or jobs.json was lost and the limit with it. The jobs that were
    # sent may then have shared the whole cap.
    needs = {entry.index: high_seconds([job_plan(record.jobs, entry.index)]) for entry in log.jobs}
    if record.max_qpu_seconds is None:
        return needs[bill.index]
    return cap * needs[bill.index] / sum(needs.values())


@dataclass(frozen=True)
class Allotment:
    """Which jobs are sent now, and how.

    Attributes:
        limits: The QPU seconds of each of them by index, which are ``None`` without a cap.
        session: A session that is already open, which they go into.
        lifetime: That of a new batch or session.
    """

    limits: Mapping[int, int | None]
    session: SessionEntry | None = None
    lifetime: int | None = None


def allot(
    needs: Mapping[int, Need],
    record: RunRecord,
    log: JobLog,
    runner: IBMRunner,
    *,
    is_useful: Callable[[Collection[int]], bool] = lambda indices: False,
    can_wait: bool = False,
) -> Allotment:
    """Return terms that keep to the cap, or raise ``ValueError`` if there are none.

    If the caller ``can_wait`` for open bills to be settled, the terms may be to send nothing yet.
    """
    budget = _budget_of(record, log)
    for session in log.sessions:
        is_ours = session.is_own and runner.mode == "session"
        is_users = session.session_id == runner.users_session
        may_serve = not session.is_settled and (is_ours or is_users)
        if may_serve and (terms := _going_on(session, needs, budget, runner)):
            return terms
    if budget and budget.held and can_wait and not _is_roomy(budget, needs, runner):
        with suppress(ValueError):
            _new_terms(needs, replace(budget, held=0), runner, is_useful)
            return Allotment({})
    return _new_terms(needs, budget, runner, is_useful)


def _is_roomy(budget: Budget, needs: Mapping[int, Need], runner: IBMRunner) -> bool:
    """Whether there is nothing to gain by waiting for more of the cap."""
    if runner.is_by_the_clock:
        return _session_seconds([need.least for need in needs.values()]) <= budget.left
    return sum(need.ample for need in needs.values()) <= budget.left


def _new_terms(
    needs: Mapping[int, Need],
    budget: Budget | None,
    runner: IBMRunner,
    is_useful: Callable[[Collection[int]], bool],
) -> Allotment:
    if runner.users_session is not None:
        return _in_users_session(runner.users_session, needs, budget, runner)
    if budget is None:
        return Allotment(dict.fromkeys(needs), lifetime=runner.max_time)
    if runner.mode != "session":
        return Allotment(budget.job_limits(needs, is_useful), lifetime=runner.max_time)
    limits, lifetime = budget.session_limits(needs)
    return Allotment(limits, lifetime=min(lifetime, runner.max_time or lifetime))


def _going_on(
    session: SessionEntry, needs: Mapping[int, Need], budget: Budget | None, runner: IBMRunner
) -> Allotment | None:
    """An open session already counts at the most that it can cost, so further jobs add nothing."""
    state = runner.workloads.session_state(session.session_id)
    time_left = (state.lifetime or inf) - (state.usage.seconds or 0)
    seconds = [need.least for need in needs.values()]
    if not state.takes_jobs or time_left <= sum(seconds) - min(seconds):
        return None
    if budget is None:
        return Allotment(dict.fromkeys(needs), session)
    longest = session.job_seconds or 0
    fits = budget.left >= 0 and max(seconds) <= longest
    return Allotment(dict.fromkeys(needs, longest), session) if fits else None


def _in_users_session(
    session_id: str, needs: Mapping[int, Need], budget: Budget | None, runner: IBMRunner
) -> Allotment:
    lifetime = runner.workloads.session_state(session_id).lifetime
    session = SessionEntry(
        session_id=session_id, by_the_clock=True, is_own=False, lifetime=lifetime
    )
    if budget is None:
        return Allotment(dict.fromkeys(needs), session)
    _, longest_life = budget.session_limits(needs)
    if not lifetime or lifetime + max(need.least for need in needs.values()) > budget.left:
        raise ValueError(
            f"Your session is billed by the clock for up to {lifetime} s, which max_qpu_seconds "
            f"cannot stop. Open it with max_time={longest_life} at most, or use mode='session'."
        )
    session.job_seconds = int(budget.left) - lifetime
    return Allotment(dict.fromkeys(needs, session.job_seconds), session)

"""Sharing a cap on QPU time among jobs, as limits that the service enforces."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil, inf

from dcqd_qiskit.storage.job_log import JobEntry, JobLog, SessionEntry
from dcqd_qiskit.storage.run_folder import RunRecord


@dataclass(frozen=True)
class Budget:
    """What a cap leaves.

    Attributes:
        used: The seconds that are settled.
        held: The most that may yet be charged for what was sent.
    """

    cap: float
    used: float = 0
    held: float = 0

    @property
    def left(self) -> float:
        return self.cap - self.used - self.held

    def job_limits(self, needs: Sequence[int]) -> list[int]:
        """Return limits that add up to what is left at most."""
        self._require(sum(needs), "The jobs need about")
        return [int(need * self.left / sum(needs)) for need in needs]

    def session_limits(self, needs: Sequence[int]) -> tuple[list[int], int]:
        """Return the limits of a session's jobs, and its lifetime.

        A job that starts at the last moment runs on, so the two together must fit. What is spare
        goes half to the limits, and the rest to the lifetime.
        """
        until_last_start = sum(needs) - min(needs) + 1
        least = until_last_start + max(needs)
        self._require(least, "A session of these jobs needs at least")
        spare = (self.left - least) / 2
        limits = [need + int(spare * need / sum(needs)) for need in needs]
        return limits, int(self.left) - max(limits)

    def _require(self, seconds: int, subject: str) -> None:
        if seconds <= self.left:
            return
        remedy = "Raise it, or use fewer shots or elements='populations'."
        if self.used or self.held:
            remedy = f"Of its {self.cap:g} s, {self.used:g} are used. Raise it to go on."
        if self.held:
            remedy += (
                " Or resume later: what is under way, or not yet accounted for, counts at its "
                "whole limit until then."
            )
        raise ValueError(
            f"{subject} {seconds} QPU seconds, and max_qpu_seconds leaves {max(self.left, 0):g}. "
            + remedy
        )


def cap_of(record: RunRecord, log: JobLog) -> float | None:
    """Return the cap that is in force."""
    return log.max_qpu_seconds or record.max_qpu_seconds


def budget_of(record: RunRecord, log: JobLog) -> Budget | None:
    """Return what the cap leaves, if there is one."""
    cap = cap_of(record, log)
    return None if cap is None else Budget(cap, log.used_seconds(), held_seconds(record, log))


def held_seconds(record: RunRecord, log: JobLog) -> float:
    """Return the most that may yet be charged for what is not settled."""
    unsettled = (bill for bill in log.bills() if bill.used_seconds is None)
    return sum(_most_seconds(bill, record, cap_of(record, log)) for bill in unsettled)


def needed_seconds(record: RunRecord, log: JobLog, index: int) -> int:
    """Return a job's estimate, or more than any limit that has proved too short for it."""
    stopped = (entry for entry in log.jobs if entry.index == index and entry.ran_too_long)
    too_short = max((entry.max_seconds or 0 for entry in stopped), default=0)
    return max(ceil(record.jobs[index].seconds), too_short + 1)


def _most_seconds(bill: JobEntry | SessionEntry, record: RunRecord, cap: float | None) -> float:
    if isinstance(bill, SessionEntry):
        return (bill.lifetime or inf) + (bill.job_seconds or inf)
    if bill.max_seconds:
        return bill.max_seconds
    # It was sent without a limit, or jobs.json was lost and the limit with it.
    needs = [ceil(plan.seconds) for plan in record.jobs]
    share = 0 if record.max_qpu_seconds is None else (cap or 0) * needs[bill.index] // sum(needs)
    return max(needs[bill.index], share)

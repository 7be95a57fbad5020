"""Taking a run from whatever state its folder is in to having all its counts."""

from collections.abc import Callable

from dcqd_qiskit.execution.runners import Runner
from dcqd_qiskit.storage.job_log import JobEntry
from dcqd_qiskit.storage.run_folder import RunFolder

# Told (circuits finished, circuits in all, what is happening).
Progress = Callable[[int, int, str], None]


class Collection:
    """The counts that a run folder has, and those that it lacks."""

    def __init__(self, folder: RunFolder, progress: Progress | None = None) -> None:
        self._folder = folder
        self._record = folder.record
        self._progress = progress or (lambda done, total, activity: None)
        self._collected = set(folder.counts())

    @property
    def missing(self) -> list[int]:
        """The jobs of the plan that have no counts yet."""
        with_counts = {index for index, _ in self._collected}
        return [index for index in range(len(self._record.jobs)) if index not in with_counts]

    def _report(self, activity: str, further_circuits: int = 0) -> None:
        sizes = [len(plan.labels) for plan in self._record.jobs]
        left = sum(sizes[index] for index in self.missing)
        self._progress(sum(sizes) - left + further_circuits, sum(sizes), activity)


class LocalCollection(Collection):
    """A run whose jobs end with the process that began them."""

    def run(self, runner: Runner) -> None:
        """Run each job that has no counts, and store them."""
        runner.on_circuit = self._tick
        log = self._folder.log()
        for index in self.missing:
            self._simulated = 0
            self._report("running")
            job = runner.submit(index, self._record.jobs[index])
            log.jobs.append(JobEntry(index=index, job_id=job.job_id()))
            self._folder.save_log(log)
            self._folder.save_counts(index, job.job_id(), runner.counts(job))
            self._collected.add((index, job.job_id()))
        self._report("analyzing")

    def _tick(self) -> None:
        self._simulated += 1
        self._report("simulating", self._simulated)

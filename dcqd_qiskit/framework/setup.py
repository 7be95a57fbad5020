"""`Setup`: all that an analysis needs besides the counts, as plain JSON."""

from abc import abstractmethod
from collections.abc import Iterable, Mapping
from typing import Any, Literal, Self, TypeAlias

from pydantic import Field

from dcqd_qiskit.channels.arrays import Record
from dcqd_qiskit.channels.target import Target
from dcqd_qiskit.fitting.drift import pool
from dcqd_qiskit.fitting.names import DEFAULT_FITTER
from dcqd_qiskit.fitting.outcomes import BitCounts
from dcqd_qiskit.framework.source import Source
from dcqd_qiskit.results.context import RunContext
from dcqd_qiskit.results.estimate import Estimate
from dcqd_qiskit.results.process_estimate import mark_drifted
from dcqd_qiskit.results.resolution import note_resolution

# What keeps a steady drift out of a result. "symmetric": the order of the labels, whose repeats lie
# evenly about the middle. "mirrored": the jobs, which run the labels forwards and then backwards
# with half the shots each way. "plain": nothing, as where no calibration is subtracted.
Order: TypeAlias = Literal["plain", "symmetric", "mirrored"]


class FitOptions(Record):
    """The choices that can be made again after the data are taken; see `reconstruct`."""

    fitter: str = DEFAULT_FITTER
    bootstrap: int | None = None
    # Where to compute; it has no effect on the result, and is never stored.
    executor: Any = Field(default=None, exclude=True)


class Setup(Record):
    """The description of one experiment as it was run. Each protocol has its own.

    It travels in ``ExperimentData.metadata`` and in run folders, so that a later analysis needs
    neither the experiment object nor the backend.
    """

    protocol: str
    backend: str
    # The error that the backend reports for the process, if that is one of its gates.
    reported_error: float | None = None
    # The reported T1 and T2 of each qubit of the process, or None for a qubit that has none.
    coherences: tuple[tuple[float, float] | None, ...] = ()
    notes: tuple[str, ...] = ()
    source: Source | None = None

    def analyze(self, results: Iterable[tuple[str, BitCounts]], options: FitOptions) -> Estimate:
        """Estimate from the counts of each circuit, given by label in any order."""
        counts, drift = pool(results)
        missing = [label for label in dict.fromkeys(self.labels()) if label not in counts]
        if missing:
            listed = ", ".join(map(repr, missing[:6])) + (", …" if len(missing) > 6 else "")
            raise ValueError(
                f"{len(missing)} circuit(s) have no shots: {listed}. A job failed or is still "
                "running; collect or repeat it before the analysis."
            )
        estimate = self.estimate(counts, options)
        estimate.warnings += drift
        estimate.notes += self.notes
        if drift:
            mark_drifted(estimate)
        note_resolution(estimate)
        return estimate

    def context(self, step: Target, repetitions: int) -> RunContext:
        """Return what the fit of a whole χ should know; ``step`` is one repetition's target."""
        source = self.source or Source.by_name(self.backend)
        planted = source.planted(step, repetitions)
        return RunContext(self.coherences, source.is_own_simulation, planted)

    @abstractmethod
    def labels(self) -> list[str]:
        """Return the label of each circuit to run, in order and with repeats."""

    @abstractmethod
    def estimate(self, counts: Mapping[str, BitCounts], options: FitOptions) -> Estimate:
        """Estimate from the pooled counts of every label."""

    @abstractmethod
    def qubits(self) -> dict[str, list[int]]:
        """Return ``physical_qubits`` and, if there are any, ``ancilla_qubits``."""

    def drift_order(self) -> Order:
        """Return how the circuits are to be ordered against drift."""
        return "plain"

    def is_enough(self, labels: set[str]) -> bool:
        """Return whether the counts of these circuits allow an analysis."""
        return labels >= set(self.labels())

    def check(self, options: FitOptions) -> None:
        """Refuse, before any job, options with which the analysis could not run."""

    def revised(self, *, target: Any = None, calibration: Any = None) -> Self:
        """Return the setup with another target or calibration, for a second analysis."""
        if target is not None or calibration is not None:
            raise ValueError(f"A {self.protocol} run takes no other target or calibration.")
        return self

    def headline(self) -> str:
        """Return the name of the figure whose error bar a plan predicts."""
        return "process_fidelity"

    def rivals_tomography(self) -> bool:
        """Return whether a plan lists what each scheme of tomography would take instead."""
        return True


def part_label(label: str, index: int) -> str:
    """Return the label that a circuit of part ``index`` has in the whole experiment."""
    return f"{label} at {index}"


def split_part_label(label: str) -> tuple[str, int]:
    """Undo `part_label`."""
    inner_label, _, index = label.rpartition(" at ")
    return inner_label, int(index)

"""What an estimate is built from, and the one record in which it keeps that."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Generic, Self, TypeAlias, TypeVar

from dcqd_qiskit.designs.apparatus import Apparatus
from dcqd_qiskit.results.origin import Origin
from dcqd_qiskit.results.rows import Row, Rows

FitT = TypeVar("FitT")
# A figure in each of some ranges of the blocks of shots.
Course: TypeAlias = tuple[tuple[range, Row], ...]


@dataclass(frozen=True, eq=False)
class Context:
    """What is known of a run besides its counts. The defaults are those of counts from anywhere.

    Each step of an analysis adds what it knows and hands the context on, so that the estimate has
    everything when it is built. Nothing in it may come from a simulator's true noise.

    Attributes:
        repetitions: How many times the process was applied in each circuit.
        duration: The length of one repetition in seconds, or 0 if it is not known.
        coherences: The reported T1 and T2 of each qubit, as far as there are any.
        holds_channel: Whether the user wrote a noise channel into the process.
        drift: The warning that the device changed during the run, if it did.
        stretches: In that case, the estimate from each steady stretch of the run by itself.
        course: The main figure in each such stretch.
        is_imported: Whether the counts were taken elsewhere, and so may have been misread.
        num_alike: The number of results, as of a survey, that share one chance of a false alarm.
        apparatus: The apparatus that is corrected for.
        checks: Functions that are given the estimate, and return further warnings.
        is_auxiliary: Whether the estimate only serves another, as its raw values do. It is then
            spared the tests of its fit.
    """

    origin: Origin = field(default_factory=Origin)
    repetitions: int = 1
    duration: float = 0.0
    coherences: tuple[tuple[float, float] | None, ...] = ()
    drift: str = ""
    apparatus: Apparatus | None = None
    folder: Path | None = None
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    checks: tuple[Callable[[Any], Iterable[str]], ...] = ()
    is_auxiliary: bool = False
    holds_channel: bool = False
    stretches: tuple[Any, ...] = ()
    course: Course = ()
    num_alike: int = 1
    is_imported: bool = False

    def adding(
        self,
        warnings: Iterable[str] = (),
        notes: Iterable[str] = (),
        check: Callable[[Any], Iterable[str]] | None = None,
        **fields: Any,
    ) -> Self:
        """Return the context with these fields, and with these messages before its own."""
        return replace(
            self,
            warnings=(*warnings, *self.warnings),
            notes=(*notes, *self.notes),
            checks=self.checks if check is None else (check, *self.checks),
            **fields,
        )

    def for_raw(self) -> "Context":
        """Return the context of the same estimate without the correction for the apparatus."""
        origin = self.origin.with_run(is_raw=True)
        known = (origin, self.repetitions, self.duration, self.coherences)
        return Context(*known, is_auxiliary=True, holds_channel=self.holds_channel)

    def with_run(self, **facts: Any) -> Self:
        """Return the context with these fields of its origin's `Run`."""
        return replace(self, origin=self.origin.with_run(**facts))


UNKNOWN_RUN = Context()


@dataclass(frozen=True, eq=False)
class EstimateRecord(Generic[FitT]):
    """All that the package reads of an estimate beyond its public attributes.

    Attributes:
        kind: The name under which the registry has its figures, its report and its export.
        fit: What was fitted, in the protocol's own form.
        context: Its origin and its messages.
        rows: Its numbers, with their words and units.
    """

    kind: str
    fit: FitT
    context: Context
    rows: Rows

    @property
    def origin(self) -> Origin:
        return self.context.origin

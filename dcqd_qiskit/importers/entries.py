"""From circuits, each with its setting and its counts, to their table."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from dcqd_qiskit.importers.sheet import BATCH_CELLS
from dcqd_qiskit.importers.table import Kind, Table
from dcqd_qiskit.importers.table_builder import TableBuilder

LISTS = (list, tuple, np.ndarray)


class Entry(NamedTuple):
    """The counts of one circuit. ``measurement`` is ``None`` for a setting of DCQD.

    ``counts`` are by outcome, or in the order of the outcomes, or one number for a projection.
    """

    input: Any
    measurement: Any
    counts: Any
    shots: Any = None
    repetitions: Any = ""


def table_of_entries(
    name: str, entries: Iterable[Entry], describe: Callable[[int], str], layout: str
) -> Table:
    """Return the table of some circuits, each of which has the place of its index."""
    builder = TableBuilder(name, describe)
    kind: Kind | None = None
    lines: list[tuple[Any, ...]] = []

    def flush() -> None:
        places, inputs, measurements, outcomes, counts, shots, powers = zip(*lines, strict=True)
        cells = [(measurements, outcomes, counts)]
        builder.add(np.array(places), inputs, cells, shots=shots, repetitions=powers)
        lines.clear()

    for place, entry in enumerate(entries):
        kind = kind or _kind(entry)
        if _kind(entry) != kind:
            raise ValueError(f"{describe(place)} is of another kind of counts than the first.")
        for outcome, count in _by_outcome(entry.counts):
            setting = (place, entry.input, entry.measurement)
            lines.append((*setting, outcome, count, entry.shots, entry.repetitions))
            if len(lines) >= BATCH_CELLS:
                flush()
    if lines:
        flush()
    return builder.table(kind or "standard", layout)


def _kind(entry: Entry) -> Kind:
    if entry.measurement is None:
        return "dcqd"
    return "standard" if is_several(entry.counts) else "projections"


def is_several(counts: Any) -> bool:
    return isinstance(counts, (Mapping, *LISTS))


def _by_outcome(counts: Any) -> Iterable[tuple[Any, Any]]:
    if isinstance(counts, Mapping):
        return counts.items()
    return (
        [(hex(k), count) for k, count in enumerate(counts)]
        if is_several(counts)
        else [("", counts)]
    )

"""`History`: what changed over a series of runs, beyond their noise."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from math import isfinite
from typing import TYPE_CHECKING, Any

from uncertainties import UFloat

from dcqd_qiskit.error_bars import sigma_threshold, uncertain_json
from dcqd_qiskit.protocols import registry
from dcqd_qiskit.results.comparison import (
    Change,
    change_cells,
    compare,
    distinct,
    shared_rows,
    significant_changes,
)
from dcqd_qiskit.results.estimate import Estimate
from dcqd_qiskit.results.rows import Row, value_texts
from dcqd_qiskit.tables import Tables, Tabular

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Run:
    """One run of the series: what it is called, when it was made if that is known, its result."""

    name: str
    time: datetime | None
    estimate: Estimate


class History(Tabular):
    """What changed over a series of runs of one kind. `history` returns it.

    It prints as the tables of ``dcqd history``, and a notebook shows its figure as well. Each
    quantity is compared with its value in the run where it last changed, so that a slow drift shows
    even if every single step lies within the error bars.

    Attributes:
        names: What each run is called, in the order of time: its folder, or ``"run 1"`` and so on.
        times: When each run was started, or ``None`` where that is not known.
        estimates: The result of each run.
        changes: For each run, the significant changes that are first seen in it, the clearest
            first. Each is a dictionary like `Comparison.changes`.
        warnings: The warnings of all the runs, and anything that makes them unfit to compare.
    """

    def __init__(self, runs: Sequence[Run]) -> None:
        if all(run.time for run in runs):
            runs = sorted(runs, key=lambda run: run.time.timestamp() if run.time else 0)
        self.names = [run.name for run in runs]
        self.times = [run.time for run in runs]
        self.estimates = [run.estimate for run in runs]
        self.warnings = run_warnings(runs)
        for later in self.estimates[1:]:
            compare(self.estimates[0], later)  # which refuses another kind
        tables = shared_rows(self.estimates)
        limit = sigma_threshold(max(sum(map(len, tables[1:])), 1))
        levels: dict[str, UFloat] = {}
        found = []
        for rows in tables:
            steps = [Change(row, levels.setdefault(name, row.value)) for name, row in rows.items()]
            found.append(significant_changes(steps, limit))
            levels |= {change.row.name: change.row.value for change in found[-1]}
        self.changes = [{each.row.name: each.difference for each in of_run} for of_run in found]
        self._record = Findings(list(map(_main_row, self.estimates)), tables, found)

    def plot(self) -> "Figure":
        """Draw the main figure of each run over time and, below it, those that changed.

        Returns:
            A matplotlib ``Figure``. ``plot(history)`` returns the same.
        """
        return registry.default_figure(self)

    def to_dict(self) -> dict[str, Any]:
        """Return each run's main figure and changes as the JSON of ``dcqd history``."""
        record = self._record
        runs = [
            {
                "folder": name,
                "created": time and time.isoformat(),
                main.name: uncertain_json(main.value),
                "changes": [change.to_dict() for change in changes],
            }
            for name, time, main, changes in zip(
                self.names, self.times, record.mains, record.changes, strict=True
            )
        ]
        return {"runs": runs}

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return super()._repr_html_() + str(registry.inline_image(self.plot(), "The runs over time"))

    def _heading(self) -> list[str]:
        titles = dict.fromkeys(estimate._record.origin.title() for estimate in self.estimates)
        what = "; ".join(filter(None, titles))
        count = len(self.names)
        return [f"{count} run{'s' * (count > 1)}" + (f": {what}" if what else "")]

    def _tables(self) -> Tables:
        mains = self._record.mains
        runs = [
            (f"{time:%Y-%m-%d %H:%M}" if time else "", name, text)
            for time, name, text in zip(self.times, self.names, value_texts(mains), strict=True)
        ]
        has_folders = all(estimate.folder for estimate in self.estimates)
        runs.insert(0, ("made", "folder" if has_folders else "run", mains[0].label))
        changes = [
            (name, *change_cells(change))
            for name, of_run in zip(self.names, self._record.changes, strict=True)
            for change in distinct(of_run)
        ]
        header = ("seen in", "", "before", "after", "")
        return {
            "Runs (± 1σ)": runs if any(self.times) else [row[1:] for row in runs],
            "Changes beyond the noise": [header, *changes] if changes else [("none",)],
        }


@dataclass(frozen=True)
class Findings:
    """For each run of a history: its main figure, all that is compared, and what changed."""

    mains: list[Row]
    rows: list[dict[str, Row]]
    changes: list[list[Change]]

    def series(self, most: int) -> list[dict[int, Row]]:
        """Return the main figure by run, and then those that changed most clearly."""
        listed = [change for of_run in self.changes for change in distinct(of_run)]
        ranked = significant_changes(listed, 0)
        names = dict.fromkeys([self.mains[0].name, *(change.row.name for change in ranked)])
        return [dict(enumerate(self.mains))] + [
            {index: rows[name] for index, rows in enumerate(self.rows) if name in rows}
            for name in list(names)[1:most]
        ]


def run_warnings(runs: Sequence[Run]) -> list[str]:
    """Return what would make a comparison of these runs mislead."""
    warnings = [f"{run.name}: {message}" for run in runs for message in run.estimate.warnings]
    backends = dict.fromkeys(filter(None, (run.estimate._record.origin.backend for run in runs)))
    if len(backends) > 1:
        warnings.append(f"The runs are on different backends: {', '.join(backends)}.")
    return warnings


def _main_row(estimate: Estimate) -> Row:
    rows = estimate._record.rows.figures
    known = {name: row for name, row in rows.items() if isfinite(row.value.n)} or rows
    return known.get("error_per_gate", next(iter(known.values())))

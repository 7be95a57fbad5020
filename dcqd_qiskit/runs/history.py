"""`history`: a series of runs, from their folders or their estimates."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from dcqd_qiskit.checks import checks_keywords, warn
from dcqd_qiskit.files import StrPath
from dcqd_qiskit.results.estimate import Estimate
from dcqd_qiskit.results.history import History, Run
from dcqd_qiskit.runs.analyze import refit
from dcqd_qiskit.storage.run_folder import RunFolder


@checks_keywords
def history(
    folders_or_estimates: Iterable[StrPath | Estimate] | Mapping[str, StrPath | Estimate] | StrPath,
) -> History:
    """Follow a gate, a circuit or a chip over a series of runs, and find what changed.

    The runs are sorted by the time at which they were started. If one has no such time, as counts
    from elsewhere do not, they stay in the order given. Figures are matched as by `compare`.

    Args:
        folders_or_estimates: The runs, all of one kind: a list of run folders, of estimates or of
            both; a dictionary of those by name; or one folder that holds the runs' folders.

    Returns:
        The main figure of each run and the significant changes. It prints as ``dcqd history`` does,
        ``plot`` draws it, and a notebook shows both.

    Raises:
        ValueError: If there is no run, a folder holds no finished run, or the runs measure
            different things.

    Example:
        >>> from dcqd_qiskit import characterize
        >>> angles = (0.1, 0.1, 0.3)
        >>> runs = [characterize(f"rz({a})", target="id", seed=k) for k, a in enumerate(angles)]
        >>> ["Z rotation (rad)" in changes for changes in history(runs).changes]
        [False, False, True]
    """
    series = History(read_runs(folders_or_estimates))
    for message in series.warnings:
        warn(message)
    return series


def read_runs(given: Any) -> list[Run]:
    """Return the runs that `history` is given. A folder that is named twice counts once."""
    if isinstance(given, str | os.PathLike):
        inner = sorted(path.parent for path in Path(given).expanduser().glob("*/run.json"))
        given = inner or [given]
    elif isinstance(given, Estimate):
        given = [given]
    if not isinstance(given, Iterable):
        raise ValueError(f"history takes a list of run folders or estimates, not {given!r:.60}.")
    named = given.items() if isinstance(given, Mapping) else ((None, each) for each in given)
    runs: dict[Any, Run] = {}
    for number, (name, source) in enumerate(named, start=1):
        key = Path(source).resolve() if isinstance(source, str | os.PathLike) else number
        if key not in runs:
            run = read_run(source, f"run {number}")
            runs[key] = run if name is None else Run(str(name), run.time, run.estimate)
    if not runs:
        raise ValueError("history was given no runs. Give a list of run folders or estimates.")
    return list(runs.values())


def read_run(source: Any, unnamed: str = "") -> Run:
    """Return the run of a folder or an estimate. One without a folder is called ``unnamed``."""
    if isinstance(source, Estimate):
        return Run(str(source.folder or unnamed), source._record.origin.run.started, source)
    if not isinstance(source, str | os.PathLike):
        raise ValueError(
            f"A run must be a run folder or an estimate, not {source!r:.60}. For other counts, "
            "pass what analyze() returns."
        )
    folder = RunFolder(Path(source))
    return Run(str(folder.path), folder.record.created, refit(folder))

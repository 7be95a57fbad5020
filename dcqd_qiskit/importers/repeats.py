"""Whether the repeats of a setting agree, as they must if their counts are to be added up."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from dcqd_qiskit.fitting.goodness import SIGNIFICANCE
from dcqd_qiskit.importers.homogeneity import homogeneity, joint_codes, per_group
from dcqd_qiskit.importers.table import Table

# A choice: values whose shots are not known are compared as if of this few.
FEWEST_SHOTS = 100


class Scale(NamedTuple):
    """What is known of one repeat of each row's setting.

    Attributes:
        full: What its values sum to with the outcome that is not listed, or 0 if none is missing.
        shots: Its shots, if the values are no counts.
    """

    full: np.ndarray
    shots: np.ndarray | None


def compare_repeats(table: Table, settings: np.ndarray, outcomes: np.ndarray, scale: Scale) -> None:
    """Give the table a remark or a warning. The arrays are by row of the table."""
    lines = table.listed_cells()
    if lines is None:
        table.remarks.append("repeated settings were added up, and are too many to compare")
        return
    rows, places = lines["row"].to_numpy(), lines["place"].to_numpy()
    counts = lines["count"].to_numpy().clip(min=0)
    settings, outcomes = joint_codes(settings[rows]), outcomes[rows]
    # Outcomes that differ only in bits that are not read are of the same repeat.
    kinds = joint_codes(rows) if table.omits_zeros else joint_codes(settings, outcomes)
    repeats = joint_codes(settings, _repeat_numbers(settings, kinds, places, counts))

    first = np.unique(repeats, return_index=True)[1]
    totals = np.bincount(repeats, counts)
    full = scale.full[rows[first]]
    if scale.shots is None:
        stated = lines["shots"].to_numpy()[first]
        full = np.where((full > 0) & (stated > 0), stated, full)
    rest = (full - totals).clip(min=0)
    entries = np.r_[np.arange(len(rows)), first]
    counts = np.r_[counts, rest]
    if scale.shots is not None:
        counts *= (scale.shots[rows[first]] / (totals + rest).clip(min=1e-300))[repeats[entries]]
    outcomes = np.r_[outcomes, np.full(len(first), -1)]
    found = homogeneity(settings[entries], repeats[entries], outcomes, counts)

    if found.p_value >= SIGNIFICANCE:
        agree = ", and agree within shot noise" if found.total and scale.shots is None else ""
        table.remarks.append(f"repeats of a setting were added up{agree}")
        table.warnings += filter(None, [table.doubt_of_repeats])
        return
    own = first[settings[first] == settings[entries[found.worst]]]
    where = " and ".join(table.describe_place(int(place)) for place in places[own[[0, -1]]])
    where = where.replace(f"{table.name}, ", "")
    table.remarks.append("repeats of a setting were added up, though they disagree")
    table.warnings.append(
        f"{table.name} has repeats of a setting that disagree beyond shot noise (χ² test of "
        f"homogeneity: {found.test.deviance:.0f} for {found.test.expected:.0f} expected, "
        f"p = {found.p_value:.1g}; the worst setting is at {where}). Their counts were added up, "
        "so the result is an average. If they are different experiments, such as a process and "
        "its calibration, give each by itself, the calibration as calibration=. If not, the "
        "apparatus drifted, and the error bars are too small."
    )
    table.warnings += filter(None, [table.doubt_of_repeats])


def _repeat_numbers(
    settings: np.ndarray, kinds: np.ndarray, places: np.ndarray, counts: np.ndarray
) -> np.ndarray:
    """Tell apart the repeats of each setting. Where that cannot be done, its cells count as one.

    The k-th count of each outcome is of the k-th repeat, unless a repeat leaves out its zeros.
    Then the lines have to show where each repeat ends.
    """
    turns = pd.Series(kinds).groupby(kinds).cumcount().to_numpy()
    of_kind = per_group(settings, kinds)
    times = pd.Series(np.bincount(kinds)).groupby(of_kind)
    most = times.max().to_numpy()
    is_full = times.min().to_numpy() == most

    by_line = joint_codes(settings, places)
    has_whole_lines = by_line.max() + 1 < len(by_line)
    runs = by_line if has_whole_lines else np.r_[0, np.cumsum(np.diff(settings) != 0)]
    is_in_runs = has_whole_lines | (np.bincount(per_group(settings, runs)) == most)

    by_turn = joint_codes(settings, turns)
    totals = pd.Series(np.bincount(by_turn, counts)).groupby(per_group(settings, by_turn))
    is_level = (totals.min() == totals.max()).to_numpy()
    conditions = [each[settings] for each in (is_full, is_in_runs, is_level)]
    return np.select(conditions, [turns, runs, turns], 0)

"""Where a table can be read in two ways: what its counts say of that.

A reading is taken only if the counts clearly support it, and the last note then says so. Whatever
rests on the user's target says that too.
"""

from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from dcqd_qiskit.channels.sites import place_digits
from dcqd_qiskit.channels.target import as_target
from dcqd_qiskit.error_bars import LEAST_SIGMAS
from dcqd_qiskit.fitting.goodness import REFUTED, SIGNIFICANCE, GoodnessOfFit, chi_squared_test
from dcqd_qiskit.importers.gaps import SPANNING_INPUTS
from dcqd_qiskit.importers.headings import word_of
from dcqd_qiskit.importers.homogeneity import Homogeneity, homogeneity, joint_codes, per_group
from dcqd_qiskit.importers.labels import PROJECTIONS, STATE_NAMES, split_label
from dcqd_qiskit.importers.repeats import FEWEST_SHOTS
from dcqd_qiskit.importers.table import Table
from dcqd_qiskit.results.process_estimate import ProcessEstimate
from dcqd_qiskit.results.review import LEFT_SHARE

# Choices. Two gates with less than this process fidelity, a turn of 60°, give counts whose φ² is
# 0.08 or more. Drift and crosstalk stay below a φ² that moves each frequency by 0.05.
DISTINCT_FIDELITY = 0.75
SMALL_EFFECT = 0.01
# A choice: one order of the bits must leave this many times the other's excess χ².
CLEARLY_MORE = 5
# Values that are no counts may be rounded to this share of their setting's total.
ROUNDING = 0.005
# The trials of an experiment are seldom more than this.
MOST_TRIALS = 10


def check_repetitions(table: Table, target: Any, *, is_calibration: bool = False) -> None:
    """Add up the lines of a column of repetitions that numbers trials, and not a gate's powers.

    Trials are numbered one after the other, and give the same counts. Powers give other counts,
    unless the gate does almost nothing.
    """
    values = np.unique(table.rows["repetitions"])
    if values[0] < 0 or not table.repetitions_heading:
        return
    heading = table.repetitions_heading
    word = word_of(heading)
    as_trials, as_powers = (
        f"columns={{{heading!r}: {meaning!r}}}" for meaning in ("trial", "repetitions")
    )
    if len(values) == 1:
        if word == "repetition" and 1 < values[0] <= MOST_TRIALS:
            table.warnings.append(
                f"The column {heading!r} of {table.name} was read as saying that the gate was "
                f"applied {values[0]} times in a row. If it numbers a trial, give {as_trials}."
            )
        return
    has_no_gaps = np.ptp(values) < len(values) * (2 if word == "repetition" else 1)
    found, is_balanced = _across_repetitions(table)
    is_one_each = not found.total and len(values) > MOST_TRIALS and has_no_gaps
    if not (is_balanced or is_one_each):
        return
    is_steady = found.p_value >= SIGNIFICANCE and not _trend(table).rejected
    evidence = f"the counts do not change with it (χ² test, p = {found.test.p_value:.2g})"
    if is_one_each:
        evidence = "each setting has another number"
    # One input may give the same counts for different gates, as |0⟩ does for all odd powers of sx.
    has_all_inputs = len(table.labels("input")) >= SPANNING_INPUTS
    if is_calibration:
        are_trials = is_steady or has_no_gaps
    elif found.effect < SMALL_EFFECT and has_all_inputs and _powers_differ(target, values):
        are_trials = has_no_gaps or values[0] <= 1
        if not is_one_each:
            evidence = "the counts hardly change with it, while the target's powers differ widely"
    elif not (is_steady and has_no_gaps) or (values[-1] == 1 and word != "repetition"):
        if has_no_gaps:
            table.remarks.append(
                f"the column {heading!r} is the number of times that the gate was applied in a row "
                f"(if it numbers trials, give {as_trials})"
            )
        return
    elif word == "repetitions":
        table.warnings.append(
            f"The column {heading!r} of {table.name} was read as the number of times that the gate "
            f"was applied in a row, but {evidence}. If it numbers the trials of one experiment, "
            f"the fidelity given here is too high: give {as_trials}. If not, {as_powers} "
            "confirms the reading."
        )
        return
    elif word == "reps":
        raise ValueError(
            f"The column {heading!r} of {table.name} may number the trials of one experiment, or "
            f"say how many times the gate was applied in a row: {evidence}. Choose with "
            f"{as_trials} or {as_powers}, or with --columns {heading}=trial or "
            f"--columns {heading}=repetitions."
        )
    else:
        are_trials = True
    if are_trials:
        table.forget_repetitions()
        remedy = "" if is_calibration else f"; for powers of the gate give {as_powers}"
        table.remarks.append(f"the column {heading!r} numbers trials, since {evidence}{remedy}")


def _samples(table: Table) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Each row's setting, its sample of that setting, its outcome and its count."""
    inputs, measurements, outcomes = map(table.codes, ("input", "measurement", "outcome"))
    counts = table.rows["count"].to_numpy().clip(min=0)
    shots = table.rows["shots"].to_numpy()
    powers = table.rows["repetitions"].to_numpy()
    settings = joint_codes(inputs, measurements)
    are_counts = not (table.cells.num_fractions or table.cells.are_relative)
    if len(table.labels("outcome")) == 1:
        if table.kind == "standard" and (shots.all() or not are_counts):
            rest = ((shots if are_counts else table.rows["times"]) - counts).clip(min=0)
            settings, powers = np.tile(settings, 2), np.tile(powers, 2)
            outcomes, counts = np.repeat([0, 1], len(rest)), np.r_[counts, rest]
        else:
            settings, outcomes = joint_codes(inputs), measurements
    if not are_counts:
        samples = joint_codes(settings, powers)
        counts = FEWEST_SHOTS * counts / np.bincount(samples, counts).clip(min=1e-300)[samples]
    return settings, powers, outcomes, counts


def _across_repetitions(table: Table) -> tuple[Homogeneity, bool]:
    """The test, and whether most settings were taken with more than one number."""
    settings, powers, outcomes, counts = _samples(table)
    numbers = np.bincount(per_group(settings, joint_codes(settings, powers)))
    return homogeneity(settings, powers, outcomes, counts), bool((numbers > 1).mean() > 0.5)


def _trend(table: Table) -> GoodnessOfFit:
    """The Cochran–Armitage test for a trend, which sees a slow decay sooner, over all settings."""
    settings, powers, outcomes, counts = _samples(table)
    cells = joint_codes(settings, outcomes)
    totals = np.bincount(settings, counts).clip(min=1e-300)
    centred = powers - (np.bincount(settings, counts * powers) / totals)[settings]
    spreads = (np.bincount(settings, counts * centred**2) / totals)[per_group(settings, cells)]
    scales = np.bincount(cells, counts) * spreads
    tested = scales > 0
    freedom = tested.sum() - len(np.unique(per_group(settings, cells)[tested]))
    statistic = (np.bincount(cells, counts * centred)[tested] ** 2 / scales[tested]).sum()
    return chi_squared_test(statistic, max(int(freedom), 1))


def _powers_differ(target: Any, powers: np.ndarray) -> bool:
    unitary = _unitary(target)
    if unitary is None:
        return False
    phases = np.angle(np.linalg.eigvals(unitary))
    steps = {b - a for a, b in combinations(powers[:MOST_TRIALS].tolist(), 2)}
    return any(abs(np.exp(1j * k * phases).mean()) ** 2 < DISTINCT_FIDELITY for k in steps)


def _unitary(target: Any) -> np.ndarray | None:
    """The target's unitary, before the counts have said of how many qubits they are."""
    for num_qubits in range(1, 7) if target is not None else ():
        try:
            return as_target(target, num_qubits).unitary
        except ValueError:
            continue
    return None


def check_direction(table: Table) -> None:
    """Settle whether a grid's rows or its columns are the inputs.

    The projections of one basis catch everything, so with a steady source their sum is the same
    for every input. Sums along the other direction vary more, unless the process is unital and the
    counts are Poisson. The two variances are compared by an F-test.
    """
    if table.direction is None:
        return
    p_values = _direction_p_values(table)
    as_read, turned = (p_value < REFUTED for p_value in p_values)
    evidence = f"only then is the sum over each basis constant (F-test, p = {min(p_values):.1g})"
    if turned and table.direction == "stated":
        table.warnings.append(
            f"The inputs and projections of {table.name} seem to be the other way round than its "
            f"corner {table.corner!r} says: {evidence}. Check the corner, which names the rows."
        )
    elif turned:
        table.rows = table.rows.rename(columns={"input": "measurement", "measurement": "input"})
        table.layout = "a grid with a column for each input"
        table.remarks.append(f"its rows are the projections, since {evidence}")
        table.direction = "stated"
    elif as_read and table.direction != "stated":
        table.remarks.append(f"its rows are the inputs, since {evidence}")
        table.direction = "stated"
    elif table.direction == "unknown":
        raise ValueError(
            f"{table.name} is a grid, and neither its corner {table.corner!r:.60} nor its counts "
            "show whether the rows are the inputs or the projections. Write 'input' or "
            f"'projection' in the corner to name the rows, or give columns={{{table.corner!r}: "
            "'input'} or 'projection' (--columns on the command line)."
        )


def _direction_p_values(table: Table) -> tuple[float, float]:
    """The p-value that supports the grid as it was read, and that for the turned grid."""
    columns = ("input", "measurement")
    names = [[split_label(label, STATE_NAMES) for label in table.labels(c)] for c in columns]
    size = 6 ** len(names[0][0] or ())
    is_whole = len(table.rows) == size**2 and table.rows["times"].nunique() == 1
    if not is_whole or any(None in each or len(set(each)) != size for each in names):
        return 1.0, 1.0
    sums = []
    for side, (kept, summed) in enumerate((columns, columns[::-1])):
        bases = ["".join(PROJECTIONS[n][0] for n in each or ()) for each in names[1 - side]]
        groups = joint_codes(
            table.codes(kept), pd.factorize(np.array(bases))[0][table.codes(summed)]
        )
        sums.append(np.bincount(groups, table.rows["count"]))
    floor = (ROUNDING * sums[0].mean()) ** 2 if table.cells.num_fractions else 1.0
    as_read, turned = (each.var(ddof=1) + floor for each in sums)
    freedom = len(sums[0]) - 1
    return fdtrc(freedom, freedom, turned / as_read), fdtrc(freedom, freedom, as_read / turned)


def direction_warnings(name: str, estimate: Any) -> list[str]:
    """Warn if a grid that does not name its rows is much nearer to the target when it is turned."""
    if not isinstance(estimate, ProcessEstimate):
        return []
    target = estimate._record.fit.fit.target
    if target.unitary is None:
        return []
    fidelity = estimate.process_fidelity
    gain = np.vdot(target.ptm.T - target.ptm, estimate.ptm) / len(target.ptm)
    if gain <= max(LEAST_SIGMAS * np.nan_to_num(fidelity.s), LEFT_SHARE * (1 - fidelity.n), 1e-3):
        return []
    return [
        f"{name} does not say whether its rows or its columns are the inputs. The rows were taken, "
        f"which gives the process fidelity {fidelity.n:.3f}; the columns would give about "
        f"{fidelity.n + gain:.3f}. The counts cannot decide. Write 'input' or 'projection' in the "
        "grid's corner to name the rows."
    ]


def bits_are_reversed(
    inputs: np.ndarray, bases: np.ndarray, counts: np.ndarray
) -> tuple[bool | None, str]:
    """Return whether qubit 0 is the leftmost bit, or ``None`` if the counts do not show; and why.

    Whatever the process, a qubit's outcomes cannot depend on the basis in which another qubit is
    measured (no signalling). With the bits in the wrong order they do. The arguments are by
    setting: a number for its input, each qubit's basis, and its counts.
    """
    num_qubits = bases.shape[1]
    ones = counts.clip(min=0) @ place_digits(num_qubits, 2)
    zeros = counts.clip(min=0).sum(axis=1, keepdims=True) - ones
    qubits = np.array([q for q in range(num_qubits) if q != num_qubits - 1 - q])
    groups = np.stack([joint_codes(inputs, bases[:, q]) * num_qubits + q for q in qubits], axis=1)
    settings = np.broadcast_to(np.arange(len(counts))[:, None], groups.shape)
    usual, reverse = (
        homogeneity(
            np.tile(groups.ravel(), 2),
            np.tile(settings.ravel(), 2),
            np.repeat([0, 1], groups.size),
            np.r_[zeros[:, bits].ravel(), ones[:, bits].ravel()],
        )
        for bits in (qubits, num_qubits - 1 - qubits)
    )
    for is_reversed, better, worse in ((False, usual, reverse), (True, reverse, usual)):
        noise = max(better.excess, np.sqrt(better.variance))
        is_clear = worse.test.p_value < REFUTED and worse.excess > CLEARLY_MORE * noise
        if is_clear and worse.effect > SMALL_EFFECT:
            return is_reversed, (
                "in the other order a qubit's outcomes would depend on another qubit's basis (χ² "
                f"test of no signalling: {worse.test.deviance:,.0f} against "
                f"{better.test.deviance:,.0f})"
            )
    return None, ""

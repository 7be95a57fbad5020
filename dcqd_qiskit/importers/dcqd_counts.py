"""From rows of DCQD counts to their table.

A setting or outcome is a number, which a file may write in decimal, in base 4 with one digit per
qubit, or in binary with two. An outcome may also be its Pauli label. A column is read in the one
way that fits, and refused if two ways fit and disagree.
"""

import re
from collections.abc import Sequence

import numpy as np

from dcqd_qiskit.checks import require_memory
from dcqd_qiskit.importers.counts_file import Row


def dcqd_table(rows: Sequence[Row], *, partial: bool) -> tuple[int, np.ndarray]:
    """Return the number of qubits and the counts. A partial analyzer's numbers are decimal."""
    if stray := next((row for row in rows if len(row.setting) != 1), None):
        raise ValueError(f"{stray.place}: an input and basis among the counts of DCQD settings.")
    settings = [re.sub(r"\s|\.0$", "", row.setting[0]) for row in rows]
    outcomes = [row.outcome.upper() for row in rows]
    per_qubit = (8, 3) if partial else (4, 4)
    letters = not partial and all(re.fullmatch("[IXYZ]+", each) for each in outcomes)
    if letters:
        outcomes = [each.translate(str.maketrans("IXYZ", "0123")) for each in outcomes]
    for row, setting, outcome in zip(rows, settings, outcomes, strict=True):
        if not re.fullmatch(r"\d{1,16} \d{1,16}", f"{setting} {outcome}", re.ASCII):
            raise ValueError(
                f"{row.place}: the setting {row.setting[0]!r:.30} and outcome {row.outcome!r:.30} "
                "must be numbers, or all outcomes Pauli labels."
            )

    # The smallest size that holds the settings, preferring a reading in which none is missing.
    readings = _readings(settings, (10,) if partial else (10, 4, 2))
    sizes = {base: _size(max(values), per_qubit[0]) for base, values in readings.items()}
    whole = [b for b, values in readings.items() if len(set(values)) == per_qubit[0] ** sizes[b]]
    count = len(outcomes[0]) if letters else min(sizes[base] for base in whole or sizes)
    if not letters and not whole:
        count = max(
            count,
            min(
                _size(max(values), per_qubit[1])
                for values in _readings(outcomes, (10,) if partial else (10, 4, 2)).values()
            ),
        )
    shape = (per_qubit[0] ** count, per_qubit[1] ** count)
    require_memory(
        200 * shape[0] * shape[1],
        f"{rows[0].place}: a fit of {count} qubits",
        "Check the settings.",
    )
    indices = [
        _only_reading(rows, name, texts, bases, count, size)
        for name, texts, bases, size in (
            ("setting", settings, tuple(whole or readings), shape[0]),
            ("outcome", outcomes, (4,) if letters else (10,) if partial else (10, 4, 2), shape[1]),
        )
    ]
    table = np.zeros(shape)
    np.add.at(table, tuple(indices), [row.count for row in rows])
    return count, table


def _readings(texts: Sequence[str], bases: Sequence[int]) -> dict[int, list[int]]:
    highest = int(max("".join(texts)))
    return {base: [int(text, base) for text in texts] for base in bases if highest < base}


def _size(largest: int, per_qubit: int) -> int:
    return next(count for count in range(1, 64) if largest < per_qubit**count)


def _only_reading(
    rows: Sequence[Row],
    name: str,
    texts: Sequence[str],
    bases: Sequence[int],
    count: int,
    size: int,
) -> list[int]:
    readings = {
        base: values for base, values in _readings(texts, bases).items() if max(values) < size
    }
    # Leading zeros show the width that was meant.
    widths = {len(text) for text in texts if text.startswith("0") and len(text) > 1}
    readings = {
        b: v for b, v in readings.items() if {b: count, 2: 2 * count}[b] in widths and b != 10
    } or readings
    if len({tuple(values) for values in readings.values()}) == 1:
        return next(iter(readings.values()))
    row, text = max(zip(rows, texts, strict=True), key=lambda pair: int(pair[1]))
    if not readings:
        raise ValueError(f"{row.place}: the {name} {text} is too large for {count} qubit(s).")
    raise ValueError(
        f"{row.place}: the {name} {text} could be in base {' or '.join(map(str, readings))}. "
        "Write settings with one digit per qubit, zeros included, and outcomes as Pauli labels."
    )

"""From rows of DCQD counts to their table.

A setting or outcome is a number, which a file may write in decimal, in base 4 with one digit per
qubit, or in binary with two. An outcome may also be its Pauli label. A column is read in the one
way that fits, and refused if two ways fit and disagree.
"""

import re
from collections.abc import Sequence

import numpy as np

from dcqd_qiskit.checks import require_memory
from dcqd_qiskit.importers.rows import FIT_BYTES_PER_ENTRY, Row

# The numbers that a column stands for, by the base that it is read in.
Readings = dict[int, list[int]]


def dcqd_table(rows: Sequence[Row], *, partial: bool) -> tuple[int, np.ndarray]:
    """Return the number of qubits and the counts. A partial analyzer's numbers are decimal."""
    if stray := next((row for row in rows if len(row.setting) != 1), None):
        raise ValueError(f"{stray.place}: an input and basis among the counts of DCQD settings.")
    settings_per_qubit, outcomes_per_qubit = (8, 3) if partial else (4, 4)
    bases = (10,) if partial else (10, 4, 2)
    settings = [re.sub(r"\s|\.0$", "", row.setting[0]) for row in rows]
    outcomes = [row.outcome.upper() for row in rows]
    has_pauli_labels = not partial and all(re.fullmatch("[IXYZ]+", text) for text in outcomes)
    if has_pauli_labels:
        outcomes = [text.translate(str.maketrans("IXYZ", "0123")) for text in outcomes]
    _check_digits(rows, settings, outcomes)

    setting_readings = _readings(settings, bases)
    outcome_readings = _readings(outcomes, (4,) if has_pauli_labels else bases)
    # A reading in which no setting is missing is preferred to any other.
    complete = {
        base: numbers
        for base, numbers in setting_readings.items()
        if len(set(numbers)) == settings_per_qubit ** _qubits_for(numbers, settings_per_qubit)
    }
    if has_pauli_labels:
        num_qubits = len(outcomes[0])
    elif complete:
        num_qubits = _fewest_qubits(complete, settings_per_qubit)
    else:
        num_qubits = max(
            _fewest_qubits(setting_readings, settings_per_qubit),
            _fewest_qubits(outcome_readings, outcomes_per_qubit),
        )

    num_settings = settings_per_qubit**num_qubits
    num_outcomes = outcomes_per_qubit**num_qubits
    require_memory(
        FIT_BYTES_PER_ENTRY * num_settings * num_outcomes,
        f"{rows[0].place}: a fit of {num_qubits} qubits",
        "Check the settings.",
    )
    indices = (
        _only_reading(
            rows, "setting", settings, complete or setting_readings, num_qubits, num_settings
        ),
        _only_reading(rows, "outcome", outcomes, outcome_readings, num_qubits, num_outcomes),
    )
    table = np.zeros((num_settings, num_outcomes))
    np.add.at(table, indices, [row.count for row in rows])
    return num_qubits, table


def _check_digits(rows: Sequence[Row], settings: Sequence[str], outcomes: Sequence[str]) -> None:
    for row, setting, outcome in zip(rows, settings, outcomes, strict=True):
        # Sixteen binary digits are eight qubits, more than any fit takes.
        if not re.fullmatch(r"\d{1,16} \d{1,16}", f"{setting} {outcome}", re.ASCII):
            raise ValueError(
                f"{row.place}: the setting {row.setting[0]!r:.30} and outcome {row.outcome!r:.30} "
                "must be numbers, or all outcomes Pauli labels."
            )


def _readings(texts: Sequence[str], bases: Sequence[int]) -> Readings:
    """Read a column in each of these bases that has all of its digits."""
    highest_digit = int(max("".join(texts)))
    return {base: [int(text, base) for text in texts] for base in bases if highest_digit < base}


def _qubits_for(numbers: Sequence[int], per_qubit: int) -> int:
    largest = max(numbers)
    num_qubits = 1
    while largest >= per_qubit**num_qubits:
        num_qubits += 1
    return num_qubits


def _fewest_qubits(readings: Readings, per_qubit: int) -> int:
    return min(_qubits_for(numbers, per_qubit) for numbers in readings.values())


def _only_reading(
    rows: Sequence[Row],
    column: str,
    texts: Sequence[str],
    readings: Readings,
    num_qubits: int,
    limit: int,
) -> list[int]:
    """Return the numbers of a column, if all readings that stay below ``limit`` agree on them."""
    possible = {base: numbers for base, numbers in readings.items() if max(numbers) < limit}
    # Leading zeros show the width that was meant, and so the base.
    padded_widths = {len(text) for text in texts if text.startswith("0") and len(text) > 1}
    width_in_base = {4: num_qubits, 2: 2 * num_qubits}
    meant = {
        base: numbers
        for base, numbers in possible.items()
        if width_in_base.get(base) in padded_widths
    }
    possible = meant or possible
    if len({tuple(numbers) for numbers in possible.values()}) == 1:
        return next(iter(possible.values()))
    row, text = max(zip(rows, texts, strict=True), key=lambda pair: int(pair[1]))
    if not possible:
        raise ValueError(
            f"{row.place}: the {column} {text} is too large for {num_qubits} qubit(s)."
        )
    raise ValueError(
        f"{row.place}: the {column} {text} could be in base {' or '.join(map(str, possible))}. "
        "Write settings with one digit per qubit, zeros included, and outcomes as Pauli labels."
    )

"""From a table of DCQD to its counts by setting and outcome.

A setting or outcome is a number, which a file may write in decimal, in base 4 with one digit per
qubit, or in binary with two. An outcome may also be its Pauli label. A column is read in the one
way that fits, and refused if two ways fit and disagree.
"""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from dcqd_qiskit.checks import require_memory
from dcqd_qiskit.fitting.counts import Counts
from dcqd_qiskit.importers.cells import read_outcome
from dcqd_qiskit.importers.gaps import UNCOUNTED, Tally
from dcqd_qiskit.importers.labels import numbered_from_one
from dcqd_qiskit.importers.table import FIT_BYTES_PER_ENTRY, Table

# More than any fit takes.
MAX_SITES = 7

# The numbers that a column's labels stand for, by the base that they are read in.
Readings = dict[int, list[int]]


def dcqd_counts(table: Table, *, partial: bool, shots: int | None) -> tuple[int, Counts]:
    """Return the number of qubits and the counts. A partial analyzer's numbers are decimal."""
    table.check_shots(shots)
    settings_per_qubit, outcomes_per_qubit = (8, 3) if partial else (4, 4)
    bases = (10,) if partial else (10, 4, 2)
    settings = [read_outcome(label) for label in table.labels("input")]
    outcomes = [label.upper() for label in table.labels("outcome")]
    _refuse_qudits(table, settings, outcomes)
    outcome_bases = bases
    has_pauli_labels = not partial and all(re.fullmatch("[IXYZ]+", text) for text in outcomes)
    if has_pauli_labels:
        outcomes = [text.translate(str.maketrans("IXYZ", "0123")) for text in outcomes]
        outcome_bases = (4,)
    elif all(re.fullmatch("0X[0-9A-F]{1,4}", text) for text in outcomes):
        outcomes = [str(int(text, 16)) for text in outcomes]
        outcome_bases = (10,)
    _check_digits(table, "input", settings)
    _check_digits(table, "outcome", outcomes)

    numbered = [] if has_pauli_labels else outcomes
    settings, numbered = from_zero(
        table, settings, numbered, settings_per_qubit, outcomes_per_qubit
    )
    outcomes = numbered or outcomes

    setting_readings = _readings(settings, bases)
    outcome_readings = _readings(outcomes, outcome_bases)
    # A reading in which no setting is missing is preferred to any other.
    complete = {
        base: numbers
        for base, numbers in setting_readings.items()
        if len(set(numbers)) == settings_per_qubit ** _fewest_qubits([numbers], settings_per_qubit)
    }
    if has_pauli_labels:
        num_qubits = len(outcomes[0])
    elif complete:
        num_qubits = _fewest_qubits(complete.values(), settings_per_qubit)
    else:
        num_qubits = max(
            _fewest_qubits(setting_readings.values(), settings_per_qubit),
            _fewest_qubits(outcome_readings.values(), outcomes_per_qubit),
        )

    num_settings = settings_per_qubit**num_qubits
    num_outcomes = outcomes_per_qubit**num_qubits
    require_memory(
        FIT_BYTES_PER_ENTRY * num_settings * num_outcomes,
        f"{table.place(0)}: a fit of {num_qubits} qubits",
        "Check the settings.",
    )
    readings = complete or setting_readings
    rows = _only_reading(table, "input", settings, readings, num_qubits, num_settings)
    columns = _only_reading(table, "outcome", outcomes, outcome_readings, num_qubits, num_outcomes)
    # An input that is not maximally entangled gives several outcomes on its own qubit.
    if len(set(rows)) < num_settings and columns.max() < num_outcomes // outcomes_per_qubit:
        raise ValueError(
            f"{table.name} has {len(set(rows))} values in its column of settings, but outcomes "
            f"only up to {columns.max()}, which is not what DCQD gives. If that column numbers the "
            "settings of standard tomography, add the columns prep and basis."
        )
    # All settings have the one analyzer.
    analyzers = np.zeros(num_settings, dtype=int)
    settled = Tally(table, rows, columns, analyzers, num_outcomes).settle(shots)
    if settled.exposure is not None:
        raise ValueError(f"{table.name}: {UNCOUNTED}.")
    return num_qubits, Counts(settled.counts, settled.counts.sum(axis=1), exact=settled.exact)


def from_zero(
    table: Table, settings: list[str], outcomes: list[str], per_site: int, outcomes_per_site: int
) -> tuple[list[str], list[str]]:
    """Renumber the columns that count from 1. Those have no 0, and a number too high for 0 up."""
    highest = max((int(text) for text in outcomes if text.isdecimal()), default=0)
    are_decimal = max("".join(outcomes), default="9") > "3"
    for count in range(1, MAX_SITES + 1):
        size, num_outcomes = per_site**count, outcomes_per_site**count
        shifted = _less_one(settings, size, count, per_site)
        # Outcomes of more sites show that settings are missing.
        if shifted and not (are_decimal and highest > num_outcomes and "0" in outcomes):
            table.remarks.append(f"the settings are numbered from 1 to {size}")
            settings = shifted
        elif not size // per_site < len(settings) <= size:
            continue
        if lowered := _less_one(outcomes, num_outcomes, count, outcomes_per_site):
            table.remarks.append(f"the outcomes are numbered from 1 to {num_outcomes}")
            return settings, lowered
        if settings is shifted and outcomes and all(text.strip("0") for text in outcomes):
            raise ValueError(
                f"{table.name} numbers its settings from 1, and its column of outcomes has neither "
                f"0 nor {num_outcomes}, so it may start at either 0 or 1. List every outcome, also "
                "with a count of 0, or write the outcomes as labels."
            )
        break
    return settings, outcomes


def _less_one(texts: list[str], size: int, count: int, base: int) -> list[str]:
    """The numbers from 0, if they run from 1 to ``size``, or each site's digit from 1 to 4."""
    digits = set("".join(texts))
    if count > 1 and base == 4 and set(map(len, texts)) == {count} and digits == set("1234"):
        return [text.translate(str.maketrans("1234", "0123")) for text in texts]
    unpadded = [text.lstrip("0") for text in texts]
    return [str(number) for number in numbered_from_one(unpadded, size)] if texts else []


def _refuse_qudits(table: Table, settings: Sequence[str], outcomes: Sequence[str]) -> None:
    """Their counts could pass for those of qubits with settings missing."""
    sizes = [dimension ** (2 * count) for dimension in (3, 5, 7, 9) for count in (1, 2)]
    numberings = [set(map(str, range(first, first + len(settings)))) for first in (0, 1)]
    has_their_settings = len(settings) in sizes and set(settings) in numberings
    # Qudits have as many outcomes as settings. Qubits that lack settings have more.
    if (has_their_settings and len(outcomes) <= len(settings)) or re.match(r"X\dZ\d", outcomes[0]):
        raise ValueError(
            f"{table.name} has the settings or outcomes of qudits. Give their number of levels as "
            "dimension=, or --dimension. If they are of qubits, settings are missing."
        )


def _check_digits(table: Table, column: str, texts: Sequence[str]) -> None:
    for label, text in zip(table.labels(column), texts, strict=True):
        # Sixteen binary digits are eight qubits, more than any fit takes.
        if not re.fullmatch(r"\d{1,16}", text, re.ASCII):
            raise ValueError(
                f"{table.place_of(column, label)}: {label!r:.30} is not a number. A column named "
                "'setting' means DCQD, whose settings are numbers, and whose outcomes are either "
                "all numbers or all Pauli labels. Standard tomography needs prep and basis instead."
            )


def _readings(texts: Sequence[str], bases: Sequence[int]) -> Readings:
    """Read a column in each of these bases that has all of its digits."""
    highest_digit = int(max("".join(texts)))
    return {base: [int(text, base) for text in texts] for base in bases if highest_digit < base}


def _fewest_qubits(readings: Iterable[list[int]], per_qubit: int) -> int:
    """The fewest qubits that hold every number of one of the readings."""
    largest = min(max(numbers) for numbers in readings)
    num_qubits = 1
    while largest >= per_qubit**num_qubits:
        num_qubits += 1
    return num_qubits


def _only_reading(
    table: Table,
    column: str,
    texts: Sequence[str],
    readings: Readings,
    num_qubits: int,
    limit: int,
) -> np.ndarray:
    """Return the number in each row, if all readings that stay below ``limit`` agree on them."""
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
        return np.array(next(iter(possible.values())))[table.codes(column)]
    label, text = max(zip(table.labels(column), texts, strict=True), key=lambda pair: int(pair[1]))
    opening = f"{table.place_of(column, label)}: the {column.replace('input', 'setting')} {text}"
    if not possible:
        raise ValueError(
            f"{opening} is too large for {num_qubits} qubit(s), which have 0 to {limit - 1}."
        )
    raise ValueError(
        f"{opening} could be in base {' or '.join(map(str, possible))}. "
        "Write settings with one digit per qubit, zeros included, and outcomes as Pauli labels."
    )

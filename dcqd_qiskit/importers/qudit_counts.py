"""From a table of DCQD on qudits to its estimate.

Settings and outcomes are decimal numbers, as in `dcqd_design`. An outcome may also be its label,
such as X1Z2, or "leaked". A table of setting 0 alone gives the diagonal of χ.
"""

import os
import re
from functools import reduce
from typing import Any

import numpy as np

from dcqd_qiskit.channels.bases import basis_labels, error_basis
from dcqd_qiskit.channels.sites import place_digits
from dcqd_qiskit.channels.target import Target, as_target
from dcqd_qiskit.checks import one_of
from dcqd_qiskit.designs.apparatus import qudit_record
from dcqd_qiskit.designs.apparatus_file import load_apparatus
from dcqd_qiskit.designs.apparatus_record import QuditRecord
from dcqd_qiskit.designs.qudits import pair_states, register_size
from dcqd_qiskit.fitting.counts import Counts
from dcqd_qiskit.fitting.names import DEFAULT_FITTER
from dcqd_qiskit.importers.arrays import table_by_setting, table_of_rows
from dcqd_qiskit.importers.cells import read_outcome
from dcqd_qiskit.importers.dcqd_counts import from_zero
from dcqd_qiskit.importers.gaps import UNCOUNTED, Tally
from dcqd_qiskit.importers.processes import UNCALIBRATED, fit_options, with_reading
from dcqd_qiskit.importers.request import Request, reading_line
from dcqd_qiskit.importers.table import MAX_ENTRIES, Table
from dcqd_qiskit.protocols.qudit.setup import fit_populations, fit_whole, on_levels
from dcqd_qiskit.results.estimate import FidelityEstimate
from dcqd_qiskit.results.reconstruct import check_fit
from dcqd_qiskit.results.record import Context

LEAKED = ("LEAKED", "LEAKAGE", "LOST")
# Elsewhere the analyzer is a product of smaller ones, and its outcomes are not χ's operators.
_PRIMES = (3, 5, 7)
_LABEL = re.compile(r"(X\dZ\d)+", re.ASCII)
# A leading zero would show that the digits are powers of X and Z, or one for each qudit.
_NUMBER = re.compile(r"0|[1-9]\d{0,6}", re.ASCII)


def qudit_table(name: str, content: Any) -> Table:
    """Return what a source holds as a table of DCQD, which is all that is read of qudits."""
    if isinstance(content, np.ndarray) and content.size <= MAX_ENTRIES and content.ndim in (1, 2):
        array = np.atleast_2d(content)
        if array.shape[1] == 3:
            return table_of_rows(name, array)
        if len(array) in (1, array.shape[1]):
            return table_by_setting(name, array)
    if not isinstance(content, Table) or content.kind != "dcqd":
        raise ValueError(
            f"{name} must have the columns setting, outcome and count, or be a square array by "
            "setting and outcome. For qudits, only DCQD's counts are read."
        )
    return content


def estimate_qudits(table: Table, request: Request, context: Context) -> FidelityEstimate:
    """Return the estimate of Bell outcomes of qudits."""
    if request.bits is not None or request.effects is not None:
        raise ValueError("bits= and effects= are for standard counts; leave them out for qudits.")
    dimension = request.levels
    inputs = "optimal" if request.inputs is None else request.inputs
    per_qudit = len(pair_states(dimension, inputs)[0])
    count, counts = _counts(table, dimension, per_qudit, request.shots)
    target = _target(request.target, count, dimension)
    record = _apparatus(request.calibration) if request.is_calibrated else None
    if record is None:
        context = context.adding(notes=[UNCALIBRATED])
    amplitudes = "default" if isinstance(inputs, str) else "given"
    table.remarks.insert(0, f"the settings are those of DCQD with the {amplitudes} amplitudes")
    line = reading_line(
        table, counts.table, num_qubits=count, is_exact=counts.exact, dimension=dimension
    )
    context = with_reading(context, table, "DCQD of qudits", line, count)
    if len(counts.table) == 1:
        if context.repetitions > 1:
            raise ValueError("The error of one repetition of a qudit's gate needs every setting.")
        return fit_populations(counts, target, record, context)
    check_fit(count, request.fitter or DEFAULT_FITTER, request.bootstrap, dimension)
    return fit_whole(counts, target, inputs, record, context, **fit_options(request))


def _target(target: Any, count: int, dimension: int) -> Target:
    """The ideal: on the levels, on the qubits that encode them, or one of χ's operators."""
    if isinstance(target, str) and _LABEL.fullmatch(_plain(target)):
        labels = list(map(_plain, basis_labels(count, dimension)))
        index = labels.index(one_of("target", _plain(target), tuple(labels)))
        digits = place_digits(count, dimension**2)[index]
        return Target(reduce(np.kron, error_basis(dimension)[digits[::-1]])[None], dimension)
    num_qubits = count * register_size(dimension)
    is_gate = isinstance(target, str) and target.strip().lower() != "identity"
    if is_gate or getattr(target, "num_qubits", None) == num_qubits:
        return Target(on_levels(as_target(target, num_qubits), dimension, count), dimension)
    return as_target(target, count, dimension)


def _apparatus(calibration: Any) -> QuditRecord:
    is_file = isinstance(calibration, str | os.PathLike)
    return qudit_record(load_apparatus(calibration) if is_file else calibration)


def _counts(table: Table, dimension: int, per_qudit: int, shots: int | None) -> tuple[int, Counts]:
    """Return the number of qudits and the counts."""
    table.check_shots(shots)
    settings = [_number(table, "input", label) for label in table.labels("input")]
    texts = {label: _plain(label) for label in table.labels("outcome")}
    kept = {label: text for label, text in texts.items() if text not in LEAKED}
    if not kept:
        raise ValueError(f"{table.name} has no outcome but leaked shots.")
    has_labels = any(map(_LABEL.fullmatch, kept.values()))
    is_diagonal = set(settings) == {0}
    if dimension not in _PRIMES and (has_labels or is_diagonal):
        raise ValueError(
            f"For {dimension} levels an outcome does not stand for one operator of χ. So "
            f"{table.name} needs every setting, and its outcomes as numbers."
        )
    if has_labels:
        numbers = {label: _label_number(table, label, dimension) for label in kept}
    else:
        numbers = {label: _number(table, "outcome", label) for label in kept}

    if 0 not in settings:
        written = [] if has_labels else list(map(str, numbers.values()))
        shifted = from_zero(table, list(map(str, settings)), written, per_qudit, per_qudit)
        settings = list(map(int, shifted[0]))
        numbers |= dict(zip(numbers, map(int, shifted[1]), strict=False))

    # What has to show the number of qudits must be complete.
    if is_diagonal and has_labels:
        count = len(next(iter(kept.values()))) // len("X0Z0")
    else:
        column, present = ("outcome", numbers.values()) if is_diagonal else ("setting", settings)
        count = _complete_qudits(table, column, set(present), per_qudit)
    size = per_qudit**count
    if size**2 > MAX_ENTRIES:
        raise ValueError(f"{table.name} is of {count} qudits, which is more than can be fitted.")
    for label, number in numbers.items():
        if number >= size or (has_labels and len(kept[label]) != len("X0Z0") * count):
            raise ValueError(
                f"{table.place_of('outcome', label)}: {label!r:.30} is no outcome of {count} "
                f"qudit(s) of {dimension} levels, which has the numbers 0 to {size - 1}."
            )

    can_leak = len(kept) < len(texts)
    rows = np.array(settings)[table.codes("input")]
    columns = np.array([numbers.get(label, size) for label in texts])[table.codes("outcome")]
    analyzers = np.zeros(1 if is_diagonal else size, dtype=int)
    settled = Tally(table, rows, columns, analyzers, size + can_leak).settle(shots)
    if settled.exposure is not None:
        raise ValueError(f"{table.name}: {UNCOUNTED}.")
    totals = settled.counts.sum(axis=1)
    if shots is None and not (table.rows["shots"].all() or settled.exact):
        _check_none_lost(table, rows, totals, size + can_leak)
    if not totals.all():
        raise ValueError(f"{table.name}: setting {totals.argmin()} has no shots. Measure it.")
    return count, Counts(settled.counts[:, :size], totals, lossy=can_leak, exact=settled.exact)


def _check_none_lost(table: Table, settings: np.ndarray, totals: np.ndarray, size: int) -> None:
    """Refuse to take for zero a count whose setting falls short of the total that most have."""
    is_filled = table.rows["times"].to_numpy() > 0
    has_gap = np.bincount(settings, is_filled) < size
    values, repeats = np.unique(totals, return_counts=True)
    if len(totals) > 1 and repeats.max() > len(totals) / 2:
        is_doubtful = (has_gap & (totals < values[repeats.argmax()]))[settings]
    else:
        is_doubtful = ~is_filled
    if is_doubtful.any() and not table.omits_zeros:
        raise ValueError(
            f"{table.place(int(is_doubtful.argmax()))}: an outcome of this setting has no count, "
            "and the totals do not show that it is 0. Write the 0, or give shots=, or --shots."
        )


def _plain(label: str) -> str:
    return re.sub(r"[⊗^]|(?<=\d)[.,]0{1,2}$", "", read_outcome(label)).upper()


def _number(table: Table, column: str, label: str) -> int:
    if not _NUMBER.fullmatch(_plain(label)):
        raise ValueError(
            f"{table.place_of(column, label)}: the {'setting' if column == 'input' else column} "
            f"{label!r:.30} is not a plain decimal number. For qudits, write settings and outcomes "
            "as decimal numbers with no leading zero; an outcome may also be a label such as X1Z2."
        )
    return int(_plain(label))


def _label_number(table: Table, label: str, dimension: int) -> int:
    if not _LABEL.fullmatch(_plain(label)):
        raise ValueError(
            f"{table.place_of('outcome', label)}: the outcome {label!r:.30} is no label such as "
            "X1Z2, as others are, and is not 'leaked'."
        )
    powers = re.sub("[XZ]", "", _plain(label))
    if int(max(powers)) >= dimension:
        raise ValueError(
            f"{table.place_of('outcome', label)}: {label!r:.30} has a power above {dimension - 1}. "
            f"Check dimension={dimension}."
        )
    return int(powers, dimension)


def _complete_qudits(table: Table, column: str, present: set[int], per_qudit: int) -> int:
    count = 1
    while per_qudit**count < len(present):
        count += 1
    missing = [number for number in range(per_qudit**count) if number not in present]
    if missing:
        remedy = (
            "List every outcome, zeros too, or write them as labels such as X1Z2."
            if column == "outcome"
            else "Check the dimension; give every setting, or setting 0 alone."
        )
        raise ValueError(
            f"{table.name} lacks {len(missing)} of the {column}s 0 to {per_qudit**count - 1}, "
            f"first {missing[0]}. {remedy}"
        )
    return count

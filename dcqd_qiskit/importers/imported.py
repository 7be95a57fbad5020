"""Estimating from counts that were taken elsewhere."""

import os
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from dcqd_qiskit.channels.target import as_target
from dcqd_qiskit.designs.apparatus import Apparatus
from dcqd_qiskit.fitting.names import DEFAULT_FITTER
from dcqd_qiskit.importers import repeated
from dcqd_qiskit.importers.arrays import table_of_array
from dcqd_qiskit.importers.confusion import Confusion
from dcqd_qiskit.importers.processes import estimate_dcqd, estimate_standard, with_reading
from dcqd_qiskit.importers.pygsti_file import DataSet
from dcqd_qiskit.importers.pygsti_powers import gate_powers
from dcqd_qiskit.importers.qiskit_counts import is_experiment_data
from dcqd_qiskit.importers.qudit_counts import estimate_qudits, qudit_table
from dcqd_qiskit.importers.readings import check_direction, check_repetitions, direction_warnings
from dcqd_qiskit.importers.request import Request, reading_line, short_name
from dcqd_qiskit.importers.sources import name_of, read_source
from dcqd_qiskit.importers.standard_counts import StandardCounts
from dcqd_qiskit.importers.table import Table
from dcqd_qiskit.protocols.diagnosis.powers_estimate import diagnose_powers
from dcqd_qiskit.protocols.diagnosis.powers_review import UndeterminedGateError
from dcqd_qiskit.results.estimate import FidelityEstimate
from dcqd_qiskit.results.origin import Origin
from dcqd_qiskit.results.reconstruct import check_fit
from dcqd_qiskit.results.record import Context

# A choice: a fidelity below this more likely comes from a wrong guess at an order than from a gate.
DOUBTFUL_FIDELITY = 0.75


def estimate_imported(source: Any, request: Request) -> FidelityEstimate:
    """Return the estimate of a file or an object, with its warnings only listed."""
    check_fit(1, request.fitter or DEFAULT_FITTER, request.bootstrap)
    if request.calibration_array is not None and request.calibration is None:
        request = replace(request, calibration=source)
    name = name_of(source, request.array)
    content = read_source(source, name, request.rename, request.array)
    request.rename.check_all_seen(name)
    if request.levels > 2:
        content = qudit_table(name, content)
    if isinstance(content, DataSet):
        return _of_data_set(content, request)
    if request.gate is not None:
        raise ValueError(
            f"gate= chooses a gate of a pyGSTi data set, and {name} is none. Leave it out."
        )
    table = content
    if not isinstance(table, Table):
        has_pair_inputs = request.inputs is not None and not isinstance(request.inputs, Mapping)
        is_dcqd = has_pair_inputs or isinstance(request.calibration, Apparatus)
        table = table_of_array(name, table, is_dcqd=is_dcqd)
    if request.target is None:
        if table.target is not None and (request.repetitions or 1) > 1:
            raise ValueError("With repetitions=, give the ideal of one repetition as target=.")
        request = replace(request, target=table.target)
    check_direction(table)
    return _of_table(table, request, _context(source, name, table, request))


def _context(source: Any, name: str, table: Table, request: Request) -> Context:
    """What a source tells of its process, and the doubts about its target."""
    process = (
        f"The process in {short_name(name)}" if isinstance(source, str | os.PathLike) else None
    )
    is_experiment = is_experiment_data(source)
    qubits = (source.metadata.get("p_qubits") if is_experiment else None) or ()
    context = Context(Origin(process, tuple(map(int, qubits))))
    if request.target is not None:
        if table.direction == "assumed":
            context = context.adding(check=partial(direction_warnings, table.name))
        return context.adding(
            check=partial(_order_warnings, table) if table.is_unlabelled else None
        )
    warning = (
        "These data do not hold their experiment's target, which happens with the child data of a "
        "composite experiment. So the fidelities are to the identity. Give the ideal process as "
        "target=."
    )
    note = "No target was given, so the fidelities are to the identity."
    return context.adding([warning] if is_experiment else [], [note])


def _order_warnings(table: Table, estimate: FidelityEstimate) -> list[str]:
    if not estimate.process_fidelity.n < DOUBTFUL_FIDELITY:
        return []
    return [
        f"The fidelity is low, and {table.name} has no labels: it was read as {table.layout}. If "
        "its settings are in another order, label them."
    ]


def _of_table(table: Table, request: Request, context: Context) -> FidelityEstimate:
    _take_shots_for_shots(table)
    if request.repetitions is None:
        check_repetitions(table, request.target if request.levels == 2 else None)
    stated = table.rows["repetitions"].to_numpy()
    if stated.min() < 0 <= stated.max():
        raise ValueError(
            f"{table.place(int(stated.argmin()))}: the repetitions are missing, which other lines "
            "have. Write them on every line, with 0 for none."
        )
    depths = sorted(set(np.unique(stated).tolist()) - {-1, 0})
    if request.repetitions is not None and stated.max() >= 0:
        if request.repetitions not in depths:
            raise ValueError(
                f"repetitions={request.repetitions} chooses among those of {table.name}, which "
                f"has {depths!s:.100}."
            )
        depths = [request.repetitions]
        kept = (stated == depths[0]) | ((stated == 0) & (not request.skips_calibration))
        table.rows = table.rows[kept]
        table.remarks.append(f"only the lines with 0 or {depths[0]} repetitions were used")
    elif stated.max() == 0:
        raise ValueError(f"{table.name} has no counts with 1 or more repetitions.")
    depths = depths or [request.repetitions or 1]
    if table.kind == "dcqd":
        if len(depths) > 1:
            raise _unfitted(table, "they are of DCQD", depths)
        if (is_bare := table.rows["repetitions"] == 0).any():
            table.rows = table.rows[~is_bare]
            table.remarks.append("the lines with 0 repetitions were not used")
        if request.levels > 2:
            return estimate_qudits(table, request, context.adding(repetitions=depths[0]))
        return estimate_dcqd(table, request, context.adding(repetitions=depths[0]))
    return _of_standard(table, request, depths, context)


def _take_shots_for_shots(table: Table) -> None:
    """Some programs call their shots repetitions."""
    rows = table.rows
    stated = rows["repetitions"]
    if stated.min() > 1 and not rows["shots"].any():
        setting = [rows[column] for column in ("input", "measurement", "repetitions")]
        totals = (rows["count"] / rows["times"].clip(lower=1)).groupby(setting, observed=True)
        if np.allclose(totals.transform("sum"), stated):
            table.rows = rows.assign(shots=stated * rows["times"], repetitions=-1)
            table.remarks.append(
                "its repetitions equal the sums of the counts, so they are the shots"
            )


def _of_standard(
    table: Table, request: Request, depths: list[int], context: Context
) -> FidelityEstimate:
    counts = request.standard_counts(table)
    counts = replace(
        counts, repetitions=np.where(counts.repetitions < 0, depths[0], counts.repetitions)
    )
    calibration = request.standard_calibration(table, counts)
    if depths != [1]:
        unitary = as_target(request.target, counts.num_qubits).unitary
        parts = [counts]
        if isinstance(calibration, StandardCounts):
            parts.append(replace(calibration, repetitions=0 * calibration.repetitions))
        reason = next(filter(None, (repeated.obstacle(part, unitary) for part in parts)), "")
        if unitary is not None and not reason:
            confusion = calibration if isinstance(calibration, Confusion) else None
            try:
                return _of_powers(table, request, parts, unitary, confusion, context)
            except UndeterminedGateError:
                if len(depths) > 1:
                    raise
                reason = "they do not determine it"
        if len(depths) > 1:
            raise _unfitted(table, reason, depths)
        table.remarks.append(f"χ is of all repetitions, and no single gate was fitted: {reason}")
    is_bare = counts.repetitions == 0
    if is_bare.any() and (request.is_calibrated or request.skips_calibration):
        table.remarks.append("the lines with 0 repetitions were not used")
    elif is_bare.any():
        calibration = replace(counts.of(is_bare), name="the lines with 0 repetitions")
    context = context.adding(repetitions=depths[0])
    return estimate_standard(table, request, counts.of(~is_bare), calibration, context)


def _of_powers(
    table: Table,
    request: Request,
    parts: list[StandardCounts],
    unitary: np.ndarray,
    confusion: Confusion | None,
    context: Context,
) -> FidelityEstimate:
    powers = repeated.powers_of_standard(parts, unitary, confusion)
    # A fit that is refused must leave no remark.
    remarks = [*table.remarks, *([confusion.remark] if confusion is not None else [])]
    remarks += [
        f"{short_name(part.name)} supplies the counts with 0 repetitions" for part in parts[1:]
    ]
    read = replace(table, remarks=remarks)
    context = _powers_context(context, read, request, parts[0].settled.counts, powers.num_qubits)
    qubits = tuple(range(powers.num_qubits))
    # With one number of repetitions, the χ of them all says more than a part of one gate.
    whole = len(set(powers.depths.tolist()) - {0}) == 1
    name = f"The gate in {short_name(table.name)}"
    return diagnose_powers(name, qubits, powers, context, whole=whole)


def _of_data_set(data: DataSet, request: Request) -> FidelityEstimate:
    unused = ("inputs", "effects", "bits", "repetitions")
    given = [name for name in unused if getattr(request, name) is not None]
    if given or request.is_calibrated:
        raise ValueError(
            f"A data set of pyGSTi states its own sequences, whose errors are fitted; leave out "
            f"{given[0] if given else 'calibration'}."
        )
    gate = gate_powers(data, request.gate, request.target)
    powers = repeated.powers_of_sequences(gate, request.shots)
    numbers = [label.lstrip("Qq") for label in gate.qubits]
    is_numbered = all(number.isdecimal() and len(number) < 10 for number in numbers)
    qubits = tuple(map(int, numbers)) if is_numbered else tuple(range(len(numbers)))
    process = f"{gate.name} in {short_name(data.name)}"
    context = Context(Origin(process, qubits if data.line_labels else ()))
    context = _powers_context(context, gate.table, request, powers.counts, powers.num_qubits)
    return diagnose_powers(process, qubits, powers, context)


def _powers_context(
    context: Context, table: Table, request: Request, counts: np.ndarray, num_qubits: int
) -> Context:
    if request.fitter is not None or request.bootstrap is not None:
        table.remarks.append("fitter and bootstrap do not apply to a gate's powers")
    line = reading_line(table, counts, num_qubits=num_qubits, is_exact=False)
    return with_reading(context, table, "One gate fitted to its powers", line, num_qubits)


def _unfitted(table: Table, reason: str, depths: list[int]) -> ValueError:
    heading = table.repetitions_heading
    trials = f" If that column numbers trials, give columns={{{heading!r}: 'trial'}}."
    return ValueError(
        f"One gate cannot be fitted to all the repetitions in {table.name}, because {reason}. To "
        f"analyze one number of them, choose it with repetitions=, or --repetitions: "
        f"{depths!s:.100}.{trials if heading else ''}"
    )

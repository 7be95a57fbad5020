"""The whole χ of imported counts, with and without their calibration."""

import os
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from dcqd_qiskit.designs.apparatus import IDEAL, Apparatus, qubit_record
from dcqd_qiskit.designs.apparatus_file import load_apparatus
from dcqd_qiskit.designs.apparatus_record import ApparatusRecord
from dcqd_qiskit.designs.dcqd import build_design, choose_inputs, dcqd_design
from dcqd_qiskit.designs.inputs import IDENTITY, Inputs, input_words
from dcqd_qiskit.designs.product import Readout
from dcqd_qiskit.designs.site_map import SiteMap
from dcqd_qiskit.fitting.counts import Counts
from dcqd_qiskit.fitting.inputs_shown import design_shown, inputs_doubt
from dcqd_qiskit.fitting.names import DEFAULT_FITTER
from dcqd_qiskit.importers.calibration import (
    calibration_remark,
    calibration_warnings,
    fit_calibration,
)
from dcqd_qiskit.importers.confusion import Confusion, confusion_array, read_confusion
from dcqd_qiskit.importers.dcqd_counts import dcqd_counts
from dcqd_qiskit.importers.request import Request, reading_line, short_name
from dcqd_qiskit.importers.standard_counts import StandardCounts
from dcqd_qiskit.importers.table import Table
from dcqd_qiskit.results.process_estimate import ProcessEstimate
from dcqd_qiskit.results.reconstruct import check_fit, estimate_process
from dcqd_qiskit.results.record import Context

Arranged = tuple[SiteMap, Counts]

UNCALIBRATED = "There was no calibration, so these values include the apparatus's errors."


def with_reading(
    context: Context, table: Table, method: str, line: str, num_qubits: int
) -> Context:
    """Return the context of a table that has been read, whose last note is the ``line`` on how."""
    qubits = context.origin.physical_qubits
    place = qubits if len(qubits) == num_qubits else ()
    origin = replace(context.origin, method=method, physical_qubits=place)
    warnings = (*context.warnings, *table.warnings)
    notes = (*context.notes, line)
    return replace(context, origin=origin, warnings=warnings, notes=notes, is_imported=True)


def fit_options(request: Request) -> dict[str, Any]:
    """Return what a request asks of the fit of a whole χ."""
    fitter = request.fitter or DEFAULT_FITTER
    return {"fitter": fitter, "bootstrap": request.bootstrap, "executor": request.executor}


def estimate_standard(
    table: Table,
    request: Request,
    counts: StandardCounts,
    calibration: StandardCounts | Confusion | None,
    context: Context,
) -> ProcessEstimate:
    """Return the estimate of product inputs and measurements."""
    check_fit(counts.num_qubits, request.fitter or DEFAULT_FITTER, request.bootstrap)
    corrected = None
    if isinstance(calibration, Confusion):
        if calibration.decorrelation is not None and counts.settled.exposure is not None:
            raise ValueError(
                "A confusion matrix of all qubits together needs the counts of every outcome, "
                "and only some were counted. Give one 2 × 2 matrix for each qubit."
            )
        readouts = [
            Readout(matrix[[1, 0], [0, 1]], np.zeros((0, 2))) for matrix in calibration.sites
        ]
        settled = replace(counts.settled, counts=calibration.decorrelated(counts.settled.counts))
        corrected = replace(counts, settled=settled).arranged(readouts)
        table.remarks.append(calibration.remark)
    elif calibration is not None:
        corrections = fit_calibration(calibration)
        corrected = counts.arranged(corrections)
        is_own = calibration.name == table.name and not request.is_calibrated
        name = "its own calibration circuits" if is_own else short_name(calibration.name)
        table.remarks.append(calibration_remark(name, corrections))
        context = context.adding(check=partial(calibration_warnings, calibration, corrections))
    raw = counts.arranged()
    is_scaled = counts.settled.exact or counts.settled.brightness is not None
    num_qubits = counts.num_qubits
    line = reading_line(table, counts.settled.counts, num_qubits=num_qubits, is_exact=is_scaled)
    context = with_reading(context, table, "Standard tomography", line, num_qubits)
    return _estimate(raw, corrected, request, context)


def estimate_dcqd(table: Table, request: Request, context: Context) -> ProcessEstimate:
    """Return the estimate of Bell outcomes."""
    if request.bits is not None:
        raise ValueError(
            "bits= is for standard tomography, and these counts are of DCQD. Leave it out."
        )
    calibration = _dcqd_calibration(request) if request.is_calibrated else None
    apparatus = None if isinstance(calibration, np.ndarray) else calibration
    record = qubit_record(apparatus) if isinstance(apparatus, Apparatus) else None
    is_partial = record is not None and record.partial
    num_qubits, counts = dcqd_counts(table, partial=is_partial, shots=request.shots)
    check_fit(num_qubits, request.fitter or DEFAULT_FITTER, request.bootstrap)
    if record is not None and record.lone:
        raise ValueError(
            "This calibration has qubits without an ancilla, but in these counts every qubit has "
            "one. Calibrate with ancilla_qubits, or analyze the run's own folder."
        )
    inputs = request.inputs
    if inputs is None and record is not None and record.paper_pairs:
        inputs, doubt = _inputs_shown(record, counts, num_qubits)
        table.remarks.append(f"the inputs are taken to be {input_words(inputs)}")
        context = context.adding(doubt)
    elif inputs is None:
        # The inputs are those that were run, never those that would have been best.
        calibrated_inputs = record.provenance.inputs if record and record.provenance else None
        inputs = calibrated_inputs or Inputs()
    elif isinstance(inputs, str) and inputs == "balanced":
        inputs = choose_inputs(inputs, record or IDEAL, num_qubits, None)
    ideal = Apparatus.partial_analyzer() if is_partial else None
    design = dcqd_design(num_qubits, apparatus=ideal, inputs=inputs)._record
    corrected = None
    if isinstance(calibration, np.ndarray):
        confusion = read_confusion(request.calibration_name, calibration, num_qubits, 4)
        pairs = zip(design.sites, confusion.sites, strict=True)
        sites = tuple(replace(site, matrix=matrix @ site.matrix) for site, matrix in pairs)
        corrected = SiteMap(sites), replace(counts, table=confusion.decorrelated(counts.table))
        table.remarks.append(confusion.remark)
    elif apparatus is not None:
        corrected = dcqd_design(num_qubits, apparatus=apparatus, inputs=inputs)._record, counts
    table.remarks.insert(0, "the settings and Bell outcomes are those of DCQD")
    line = reading_line(table, counts.table, num_qubits=num_qubits, is_exact=counts.exact)
    context = with_reading(context, table, "DCQD", line, num_qubits)
    return _estimate((design, counts), corrected, request, context)


def _inputs_shown(record: ApparatusRecord, counts: Counts, count: int) -> tuple[Any, list[str]]:
    """The calibration's own inputs if the counts are clearly of those, or else the paper's."""
    own = choose_inputs("optimal", record, count, None)
    of_own, of_paper = (
        build_design(record.serving(inputs), inputs, [IDENTITY] * count)
        for inputs in (own, Inputs())
    )
    shown = design_shown(of_own, of_paper, counts)
    return own if shown is of_own else Inputs(), [] if shown else [inputs_doubt("the paper's")]


def _dcqd_calibration(request: Request) -> Any:
    """An `Apparatus`, or the numbers of a confusion matrix."""
    calibration = request.calibration
    if isinstance(calibration, str | os.PathLike) and request.calibration_array is None:
        try:
            content = request.read_calibration(matrices=True)
        except ValueError:
            content = None
        return content if isinstance(content, np.ndarray) else load_apparatus(calibration)
    if isinstance(calibration, Apparatus):
        return calibration
    content = confusion_array(calibration)
    if content is None:
        content = request.read_calibration(matrices=True)
    if not isinstance(content, np.ndarray):
        raise ValueError(
            "DCQD counts are calibrated by an Apparatus, its file, or a confusion matrix."
        )
    return content


def _estimate(
    raw: Arranged, corrected: Arranged | None, request: Request, context: Context
) -> ProcessEstimate:
    if corrected is None:
        context = context.adding(notes=[UNCALIBRATED])
        return estimate_process(raw, None, request.target, context, **fit_options(request))
    return estimate_process(corrected, raw, request.target, context, **fit_options(request))

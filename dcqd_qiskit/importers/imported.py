"""Estimating from counts that were taken elsewhere."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from dcqd_qiskit.designs.apparatus import Apparatus, record_of
from dcqd_qiskit.designs.dcqd import dcqd_design
from dcqd_qiskit.designs.design import site_map_of
from dcqd_qiskit.designs.inputs import Inputs
from dcqd_qiskit.designs.product import Readout
from dcqd_qiskit.designs.site_map import SiteMap
from dcqd_qiskit.fitting.counts import Counts
from dcqd_qiskit.importers.counts_file import read_counts_file
from dcqd_qiskit.importers.dcqd_counts import dcqd_table
from dcqd_qiskit.importers.standard_counts import StandardCounts, standard_counts
from dcqd_qiskit.results.process_estimate import ProcessEstimate
from dcqd_qiskit.results.reconstruct import check_fit, estimate_process, review_fit
from dcqd_qiskit.storage.apparatus_file import load_apparatus

# The corrected design, the uncorrected one if it differs, and the counts.
Arranged = tuple[SiteMap, SiteMap | None, np.ndarray]


def estimate_imported(
    source: Any,
    *,
    target: Any = None,
    calibration: Any = None,
    fitter: str | None = None,
    bootstrap: int | None = None,
    inputs: Any = None,
    effects: Any = None,
    executor: Any = None,
) -> ProcessEstimate:
    """Return the estimate of a counts file or of Qiskit's data, with its warnings only listed."""
    uncorrected = isinstance(calibration, str) and calibration == "none"
    calibration = None if uncorrected else calibration
    if isinstance(source, str | os.PathLike):
        file = read_counts_file(Path(source))
        if len(file.rows[0].setting) == 1:
            design, raw, table = _dcqd(file.rows, calibration, inputs)
        else:
            design, raw, table = _standard(
                standard_counts(file, inputs, effects),
                _readout_counts(calibration, inputs, effects),
            )
    elif hasattr(source, "block_for_results"):
        from dcqd_qiskit.importers.qiskit_counts import qiskit_counts

        counts, own, stated = qiskit_counts(source)
        given = _readout_counts(calibration, None, None) or (None if uncorrected else own)
        (design, raw, table), target = (
            _standard(counts, given),
            stated if target is None else target,
        )
    else:
        raise ValueError(
            f"source must be a run folder, a counts file or ExperimentData, not {source!r:.60}."
        )

    check_fit(design.num_qudits, fitter or "mle", bootstrap)
    options: dict[str, Any] = {
        "fitter": fitter or "mle",
        "target": target,
        "repetitions": 1,
        "bootstrap": bootstrap,
        "executor": executor,
    }
    estimate = estimate_process(design, Counts(table, table.sum(axis=1)), **options)
    review_fit(estimate)
    if raw is None:
        estimate.notes.append(
            "There was no calibration, so these values include the apparatus's errors."
        )
    else:
        estimate.raw = estimate_process(raw, Counts(table, table.sum(axis=1)), **options)
    if target is None:
        estimate.notes.append("No target was given, so the fidelities are to the identity.")
    return estimate


def _dcqd(rows: Any, calibration: Any, inputs: Any) -> Arranged:
    apparatus = (
        load_apparatus(calibration) if isinstance(calibration, str | os.PathLike) else calibration
    )
    partial = isinstance(apparatus, Apparatus) and record_of(apparatus).partial
    count, table = dcqd_table(rows, partial=partial)
    origin = record_of(apparatus).provenance if isinstance(apparatus, Apparatus) else None
    # The inputs are those that were run, never those that would have been best.
    angles = inputs if inputs is not None else (origin.inputs if origin else None) or Inputs()
    design = site_map_of(dcqd_design(count, apparatus=apparatus, inputs=angles))
    ideal = Apparatus.partial_analyzer() if partial else None
    raw = (
        None
        if apparatus is None
        else site_map_of(dcqd_design(count, apparatus=ideal, inputs=angles))
    )
    return design, raw, table


def _readout_counts(calibration: Any, inputs: Any, effects: Any) -> StandardCounts | None:
    if calibration is None:
        return None
    if not isinstance(calibration, str | os.PathLike):
        raise ValueError(
            "Standard counts are calibrated by a counts file taken without the process."
        )
    return standard_counts(read_counts_file(Path(calibration)), inputs, effects)


def _standard(counts: StandardCounts, calibration: StandardCounts | None) -> Arranged:
    raw, table = counts.arranged([Readout.ideal()] * counts.num_qubits)
    if calibration is None:
        return raw, None, table
    if calibration.num_qubits != counts.num_qubits:
        raise ValueError(
            f"The calibration is of {calibration.num_qubits} qubit(s), but the counts are of "
            f"{counts.num_qubits}. Give the calibration that was taken with them."
        )
    return counts.arranged(calibration.as_readout())[0], raw, table

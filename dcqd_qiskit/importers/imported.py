"""Estimating from counts that were taken elsewhere."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dcqd_qiskit.designs.apparatus import Apparatus, record_of
from dcqd_qiskit.designs.dcqd import dcqd_design
from dcqd_qiskit.designs.design import site_map_of
from dcqd_qiskit.designs.inputs import Inputs
from dcqd_qiskit.designs.product import Readout
from dcqd_qiskit.designs.site_map import SiteMap
from dcqd_qiskit.fitting.counts import Counts
from dcqd_qiskit.fitting.names import DEFAULT_FITTER
from dcqd_qiskit.importers.counts_file import read_counts_file
from dcqd_qiskit.importers.dcqd_counts import dcqd_table
from dcqd_qiskit.importers.rows import Row
from dcqd_qiskit.importers.standard_counts import StandardCounts, standard_counts
from dcqd_qiskit.results.process_estimate import ProcessEstimate
from dcqd_qiskit.results.reconstruct import check_fit, estimate_process, review_fit
from dcqd_qiskit.storage.apparatus_file import load_apparatus


class _Arranged(NamedTuple):
    """A table of counts with its design, and with the uncorrected design if that differs."""

    design: SiteMap
    raw_design: SiteMap | None
    table: np.ndarray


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
    skip_calibration = isinstance(calibration, str) and calibration == "none"
    if skip_calibration:
        calibration = None
    if isinstance(source, str | os.PathLike):
        arranged = _arrange_file(Path(source), calibration, inputs, effects)
    elif hasattr(source, "block_for_results"):
        from dcqd_qiskit.importers.qiskit_counts import qiskit_counts

        counts, readout_counts, stated_target = qiskit_counts(source)
        if skip_calibration or calibration is not None:
            readout_counts = _readout_counts(calibration, None, None)
        arranged = _arrange_standard(counts, readout_counts)
        if target is None:
            target = stated_target
    else:
        raise ValueError(
            f"source must be a run folder, a counts file or ExperimentData, not {source!r:.60}."
        )

    design, raw_design, table = arranged
    fitter = fitter or DEFAULT_FITTER
    check_fit(design.num_qudits, fitter, bootstrap)
    options: dict[str, Any] = {
        "fitter": fitter,
        "target": target,
        "repetitions": 1,
        "bootstrap": bootstrap,
        "executor": executor,
    }
    estimate = estimate_process(design, Counts(table, table.sum(axis=1)), **options)
    review_fit(estimate)
    if raw_design is None:
        estimate.notes.append(
            "There was no calibration, so these values include the apparatus's errors."
        )
    else:
        estimate.raw = estimate_process(raw_design, Counts(table, table.sum(axis=1)), **options)
    if target is None:
        estimate.notes.append("No target was given, so the fidelities are to the identity.")
    return estimate


def _arrange_file(path: Path, calibration: Any, inputs: Any, effects: Any) -> _Arranged:
    file = read_counts_file(path)
    is_dcqd = len(file.rows[0].setting) == 1
    if is_dcqd:
        return _arrange_dcqd(file.rows, calibration, inputs)
    counts = standard_counts(file, inputs, effects)
    return _arrange_standard(counts, _readout_counts(calibration, inputs, effects))


def _arrange_dcqd(rows: Sequence[Row], calibration: Any, inputs: Any) -> _Arranged:
    is_path = isinstance(calibration, str | os.PathLike)
    apparatus = load_apparatus(calibration) if is_path else calibration
    record = record_of(apparatus) if isinstance(apparatus, Apparatus) else None
    partial = record is not None and record.partial
    num_qubits, table = dcqd_table(rows, partial=partial)
    if inputs is None:
        # The inputs are those that were run, never those that would have been best.
        calibrated_inputs = record.provenance.inputs if record and record.provenance else None
        inputs = calibrated_inputs or Inputs()
    design = site_map_of(dcqd_design(num_qubits, apparatus=apparatus, inputs=inputs))
    if apparatus is None:
        return _Arranged(design, None, table)
    ideal = Apparatus.partial_analyzer() if partial else None
    raw_design = site_map_of(dcqd_design(num_qubits, apparatus=ideal, inputs=inputs))
    return _Arranged(design, raw_design, table)


def _readout_counts(calibration: Any, inputs: Any, effects: Any) -> StandardCounts | None:
    if calibration is None:
        return None
    if not isinstance(calibration, str | os.PathLike):
        raise ValueError(
            "Standard counts are calibrated by a counts file taken without the process."
        )
    return standard_counts(read_counts_file(Path(calibration)), inputs, effects)


def _arrange_standard(counts: StandardCounts, calibration: StandardCounts | None) -> _Arranged:
    raw_design, table = counts.arranged([Readout.ideal()] * counts.num_qubits)
    if calibration is None:
        return _Arranged(raw_design, None, table)
    if calibration.num_qubits != counts.num_qubits:
        raise ValueError(
            f"The calibration is of {calibration.num_qubits} qubit(s), but the counts are of "
            f"{counts.num_qubits}. Give the calibration that was taken with them."
        )
    design, _ = counts.arranged(calibration.as_readout())
    return _Arranged(design, raw_design, table)

"""From the counts in a run folder to an estimate, with no backend and no network."""

import os
from collections.abc import Hashable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from pathlib import Path
from typing import Any, TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike
from pandas import DataFrame
from qiskit.primitives import PrimitiveResult
from qiskit.result import Result
from qiskit_experiments.framework import ExperimentData

from dcqd_qiskit.channels.target import TargetLike
from dcqd_qiskit.checks import checks_keywords, warn
from dcqd_qiskit.designs.apparatus import Apparatus
from dcqd_qiskit.designs.apparatus_file import load_apparatus
from dcqd_qiskit.designs.dcqd import InputsLike
from dcqd_qiskit.execution.halves import count_whole
from dcqd_qiskit.files import StrPath
from dcqd_qiskit.fitting.names import Fitter
from dcqd_qiskit.fitting.outcomes import BitCounts
from dcqd_qiskit.framework.analysis import SETUP_KEY, read_data
from dcqd_qiskit.framework.setup import FitOptions, Setup
from dcqd_qiskit.importers.imported import estimate_imported
from dcqd_qiskit.importers.request import Request
from dcqd_qiskit.results.estimate import Estimate
from dcqd_qiskit.results.record import UNKNOWN_RUN, Context
from dcqd_qiskit.runs.accounting import folder_context
from dcqd_qiskit.storage.run_folder import RunFolder
from dcqd_qiskit.storage.version import PACKAGE

# Counts in memory, as rows, by setting or as bare numbers, or Qiskit's results.
CountsLike: TypeAlias = (
    Sequence[object] | Mapping[Hashable, object] | np.ndarray | DataFrame | Result | PrimitiveResult
)


@checks_keywords
def analyze(
    source: StrPath | ExperimentData | CountsLike,
    *,
    target: TargetLike | None = None,
    calibration: Apparatus | StrPath | ExperimentData | CountsLike | None = None,
    fitter: Fitter | None = None,
    bootstrap: int | None = None,
    inputs: Mapping[str, ArrayLike] | InputsLike | None = None,
    effects: Mapping[str, ArrayLike] | None = None,
    executor: Executor | None = None,
    shots: int | None = None,
    bits: Sequence[int] | None = None,
    repetitions: int | None = None,
    gate: str | None = None,
    dimension: int | None = None,
    array: str | None = None,
    calibration_array: str | None = None,
    columns: Mapping[str, str | None] | None = None,
) -> Estimate:
    """Analyze counts that have already been taken, from a run folder or from anywhere else.

    It needs no backend and no network. A run folder is left unchanged, and with no other argument
    gives the numbers of its run. For counts from elsewhere, **read the estimate's last note**: it
    says how they were read. The arguments from ``shots`` on, and ``inputs`` and ``effects``, are
    only for such counts.

    Args:
        source: A run folder; a file of counts (CSV, JSON, .xlsx, .npy, .npz, HDF5, NetCDF or a data
            set of pyGSTi); counts as lists, dictionaries, a NumPy array, a pandas table or an
            xarray object; ``ExperimentData``; or the results of Qiskit or qiskit-ignis.
        target: The ideal process of one repetition. The default is the target that the source
            records, or else the identity.
        calibration: What corrects for errors of preparation and measurement. For standard
            tomography it is counts that were taken without the process, and for DCQD an
            `Apparatus` or its file. Either may have a confusion matrix. ``"none"`` leaves out a
            calibration that came with the counts.
        fitter: How χ is fitted, as for `reconstruct`.
        bootstrap: The number of replicas behind the error bars of χ, as for `reconstruct`.
        inputs: For standard tomography, your own one-qubit input states, as vectors or density
            matrices by label. For DCQD, the inputs that were used, as for `dcqd_design`; the
            default is those of the DCQD paper.
        effects: For standard tomography, your own one-qubit measurements by label. Each is the
            effect (the POVM element) of outcome 0, or the state on which it projects.
        executor: Where the bootstrap replicas and a survey's groups are fitted.
        shots: The shots of each setting. Probabilities, intensities and mitigated counts need it
            for their error bars, and so do counts that leave out an outcome.
        bits: Which bit of an outcome holds qubit 0, qubit 1 and so on, where bit 0 is the
            rightmost. For two qubits with qubit 0 on the left, it is ``[1, 0]``.
        repetitions: How many times the process was applied in a row. If the counts have a column
            of repetitions, it chooses the one number of them to use.
        gate: The gate to analyze in a data set of pyGSTi, such as ``"Gxpi2"``.
        dimension: For DCQD counts of qudits, the number of levels of each.
        array: The name of the array with the counts, in an .npz, HDF5 or NetCDF file that holds
            several. HDF5 and NetCDF need the extra ``formats``.
        calibration_array: The name of the calibration's array, in the file ``calibration`` or,
            without that, in ``source``.
        columns: What some columns or axes mean, by heading, as in ``{"rep": "trial"}``. The
            meanings are ``"prep"``, ``"basis"``, ``"projection"``, ``"setting"``, ``"outcome"``,
            ``"count"``, ``"shots"``, ``"repetitions"``, ``"trial"`` and ``"ignore"``; an outcome
            such as ``"01"``; or one qubit's column, such as ``"prep_q0"``.

    Returns:
        The estimate of the run's experiment. Counts from elsewhere give a `ProcessEstimate` or,
        if a gate on one or two qubits was repeated, the `Diagnosis` of one gate.

    Raises:
        ValueError: If the counts cannot be read, or can be read in two ways and do not show which
            is meant. The message names the line or the column, and the argument that settles it.

    Example:
        >>> from dcqd_qiskit import DCQD, analyze
        >>> data = DCQD("x").run(seed_simulator=1, analysis=None)
        >>> estimate = analyze(data, target="identity")
        >>> bool(estimate.process_fidelity.nominal_value < 0.05)
        True
    """
    request = Request(
        target,
        calibration,
        fitter,
        bootstrap,
        inputs,
        effects,
        executor,
        shots,
        bits,
        repetitions,
        gate,
        dimension,
        array,
        calibration_array,
        columns,
    )
    own_data = isinstance(source, ExperimentData) and SETUP_KEY in source.metadata
    if not (own_data or is_folder(source)):
        return announced(estimate_imported(source, request))
    options = changes_of_run(request)
    if isinstance(source, ExperimentData):
        setup, results, context = read_data(source.block_for_results())
        return announced(_fit(setup, results, FitOptions(), context, **options))
    return announced(refit(RunFolder(cast(StrPath, source)), **options))


def changes_of_run(request: Request) -> dict[str, Any]:
    """Return the arguments that apply to a run of this package, and refuse any other."""
    if request.inputs is not None or request.effects is not None:
        raise ValueError("A run records its own inputs and effects; leave them out.")
    for name in ("shots", "bits", "repetitions", "gate", "dimension"):
        if getattr(request, name) is not None:
            raise ValueError(f"A run records its own {name}; leave that out.")
    for name in ("array", "calibration_array", "columns"):
        if getattr(request, name) is not None:
            raise ValueError(f"{name} is for a file of counts, and not for a run; leave it out.")
    if not isinstance(request.calibration, Apparatus | str | os.PathLike | None):
        raise ValueError(
            'A run is calibrated by its own circuits, an Apparatus or its file, or "none". '
            "Confusion matrices and other counts are for counts from elsewhere."
        )
    names = ("target", "calibration", "fitter", "bootstrap", "executor")
    return {name: getattr(request, name) for name in names}


def announced(estimate: Estimate) -> Estimate:
    """Issue an estimate's warnings, and return it."""
    for message in estimate.warnings:
        warn(message)
    return estimate


def is_folder(source: Any) -> bool:
    """Return whether a source of counts is a run folder."""
    return isinstance(source, str | os.PathLike) and Path(source).is_dir()


def refit(folder: RunFolder, context: Context = UNKNOWN_RUN, **changes: Any) -> Estimate:
    """Return the estimate of a folder, with its warnings listed but not issued."""
    record = folder.record
    collected = folder.counts()
    num_collected = count_whole(record.jobs, {index for index, _ in collected})
    results = [result for of_job in collected.values() for result in of_job]
    is_partial = num_collected < len(record.jobs)
    if is_partial and not record.setup.is_enough({label for label, _ in results}):
        raise ValueError(
            f"Only {num_collected} of the {len(record.jobs)} jobs of {folder.path} have been "
            f"collected. Run: dcqd resume {folder.path}"
        )
    context = folder_context(folder, context).with_run(
        started=record.created,
        is_simulated=record.noise is not None,
        version=record.versions.get(PACKAGE),
    )
    if is_partial:
        note = f"This uses the {num_collected} of {len(record.jobs)} jobs collected so far."
        context = context.adding(notes=[note])
    return _fit(record.setup.named_by(record.config), results, record.fit, context, **changes)


def _fit(
    setup: Setup,
    results: Iterable[tuple[str, BitCounts]],
    defaults: FitOptions,
    context: Context = UNKNOWN_RUN,
    *,
    target: Any = None,
    calibration: Any = None,
    **fit: Any,
) -> Estimate:
    given = {name: value for name, value in fit.items() if value is not None}
    options = FitOptions.model_construct(**(defaults.model_dump() | given))
    if isinstance(calibration, str | os.PathLike) and calibration != "none":
        calibration = load_apparatus(calibration)
    setup = setup.revised(target=target, calibration=calibration)
    setup.check(options)
    return setup.analyze(results, options, context)

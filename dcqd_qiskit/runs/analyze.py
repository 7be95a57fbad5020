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
) -> Estimate:
    """Estimate, offline, from a run folder or from counts that were taken elsewhere.

    A run folder is left unchanged, and with no other argument gives the numbers of its run.

    Args:
        source: A run folder; a file of counts (CSV, JSON, .xlsx, .npy, or a data set of pyGSTi);
            counts as lists, dictionaries, an array or a DataFrame; ``ExperimentData``; or Qiskit's
            results. The last note of the estimate says how they were read.
        target: The ideal of one repetition. For a file the default is the identity.
        calibration: For DCQD, an `Apparatus` or its file. For standard counts, counts taken
            without the process. For either, a confusion matrix. Or ``"none"``.
        fitter: As for `reconstruct`.
        bootstrap: As for `reconstruct`.
        inputs: For standard counts, your own one-qubit states by label. For DCQD counts, the
            inputs that were used, as for `dcqd_design`: ``"balanced"``, four states, angles or
            amplitudes. The default is the paper's.
        effects: For standard counts, your own one-qubit effects of outcome 0 by label.
        executor: Where bootstrap replicas and a survey's groups are fitted.
        shots: The shots of each setting, for probabilities, intensities or mitigated counts, or
            where one outcome is not listed.
        bits: Which bit of an outcome holds qubit 0, qubit 1 and so on. Bit 0 is the rightmost.
        repetitions: How many times the process was applied; or, if the counts have a column of
            repetitions, the one number of them to use.
        gate: The gate of a pyGSTi data set whose powers are fitted, such as ``"Gxpi2"``.
        dimension: For DCQD counts of qudits, the number of levels of each.

    Returns:
        The estimate of the run's experiment. For counts from elsewhere, a `ProcessEstimate`; or,
        where a gate on one or two qubits was repeated, the `Diagnosis` of one gate.

    >>> from dcqd_qiskit import DCQD
    >>> data = DCQD("x").run(seed_simulator=1, analysis=None)
    >>> estimate = analyze(data, target="identity")
    >>> bool(estimate.figures()["process_fidelity"].nominal_value < 0.05)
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

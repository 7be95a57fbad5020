"""From the counts in a run folder to an estimate, with no backend and no network."""

import os
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike
from qiskit_experiments.framework import ExperimentData

from dcqd_qiskit.channels.target import TargetLike
from dcqd_qiskit.checks import checks_keywords, warn
from dcqd_qiskit.designs.apparatus import Apparatus
from dcqd_qiskit.fitting.names import Fitter
from dcqd_qiskit.fitting.outcomes import BitCounts
from dcqd_qiskit.framework.analysis import SETUP_KEY, read_data
from dcqd_qiskit.framework.setup import FitOptions, Setup
from dcqd_qiskit.importers.imported import estimate_imported
from dcqd_qiskit.results.estimate import Estimate
from dcqd_qiskit.storage.apparatus_file import load_apparatus
from dcqd_qiskit.storage.files import StrPath
from dcqd_qiskit.storage.run_folder import RunFolder


@checks_keywords
def analyze(
    source: StrPath | ExperimentData,
    *,
    target: TargetLike | None = None,
    calibration: Apparatus | StrPath | None = None,
    fitter: Fitter | None = None,
    bootstrap: int | None = None,
    inputs: Mapping[str, ArrayLike] | tuple[complex, complex] | str | None = None,
    effects: Mapping[str, ArrayLike] | None = None,
    executor: Executor | None = None,
) -> Estimate:
    """Estimate, offline, from a run folder or from counts that were taken elsewhere.

    A run folder is left unchanged, and with no other argument gives the numbers of its run.

    Args:
        source: A run folder; a CSV or JSON file of DCQD or standard counts; or the
            ``ExperimentData`` of this package's experiments or of Qiskit's ``ProcessTomography``.
        target: The ideal of one repetition. For a file the default is the identity.
        calibration: For DCQD, an `Apparatus` or its file. For standard counts, a counts file taken
            without the process, from which each qubit's readout is fitted. Or ``"none"``.
        fitter: As for `reconstruct`.
        bootstrap: As for `reconstruct`.
        inputs: For standard counts, your own one-qubit states by label. For DCQD counts, the
            angles or amplitudes that were used, as for `dcqd_design`.
        effects: For standard counts, your own one-qubit effects of outcome 0 by label.
        executor: Where bootstrap replicas and a survey's groups are fitted.

    Returns:
        The estimate of the run's experiment; for counts from elsewhere, a `ProcessEstimate`.

    >>> from dcqd_qiskit import DCQD
    >>> data = DCQD("x").run(seed_simulator=1, analysis=None)
    >>> estimate = analyze(data, target="identity")
    >>> bool(estimate.figures()["process_fidelity"].nominal_value < 0.05)
    True
    """
    options: dict[str, Any] = {
        "target": target,
        "calibration": calibration,
        "fitter": fitter,
        "bootstrap": bootstrap,
        "executor": executor,
    }
    own_data = isinstance(source, ExperimentData) and SETUP_KEY in source.metadata
    if not (own_data or is_folder(source)):
        return announced(estimate_imported(source, inputs=inputs, effects=effects, **options))
    if inputs is not None or effects is not None:
        raise ValueError("A run records its own inputs and effects; leave them out.")
    if isinstance(source, ExperimentData):
        setup, results = read_data(source.block_for_results())
        return announced(_fit(setup, results, FitOptions(), **options))
    return announced(refit(RunFolder(source), **options))


def announced(estimate: Estimate) -> Estimate:
    """Issue an estimate's warnings, and return it."""
    for message in estimate.warnings:
        warn(message)
    return estimate


def is_folder(source: Any) -> bool:
    """Return whether a source of counts is a run folder."""
    return isinstance(source, str | os.PathLike) and Path(source).is_dir()


def refit(folder: RunFolder, **changes: Any) -> Estimate:
    """Return the estimate of a folder, with its warnings listed but not issued."""
    record = folder.record
    collected = folder.counts()
    num_collected = len({index for index, _ in collected})
    results = [result for of_job in collected.values() for result in of_job]
    is_partial = num_collected < len(record.jobs)
    if is_partial and not record.setup.is_enough({label for label, _ in results}):
        raise ValueError(
            f"Only {num_collected} of the {len(record.jobs)} jobs of {folder.path} have been "
            f"collected. Run: dcqd resume {folder.path}"
        )
    estimate = _fit(record.setup, results, record.fit, **changes)
    if is_partial:
        estimate.notes.append(
            f"This uses the {num_collected} of {len(record.jobs)} jobs collected so far."
        )
    estimate.folder = folder.path
    return estimate


def _fit(
    setup: Setup,
    results: Iterable[tuple[str, BitCounts]],
    defaults: FitOptions,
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
    return setup.analyze(results, options)

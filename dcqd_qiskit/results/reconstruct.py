"""`reconstruct`: from a design and its counts to an estimate."""

from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dcqd_qiskit.channels.target import Target, TargetLike
from dcqd_qiskit.checks import checks_keywords, one_of, require_memory, warn, whole_number
from dcqd_qiskit.designs.design import Design
from dcqd_qiskit.designs.site_map import SiteMap
from dcqd_qiskit.fitting.bootstrap import MIN_REPLICAS
from dcqd_qiskit.fitting.counts import Counts, as_counts
from dcqd_qiskit.fitting.inputs_shown import design_shown, inputs_doubt
from dcqd_qiskit.fitting.names import DEFAULT_FITTER, FITTERS, Fitter, own_fitter
from dcqd_qiskit.results.process_estimate import ProcessEstimate
from dcqd_qiskit.results.process_fit import ProcessFit, fit_process
from dcqd_qiskit.results.record import Context
from dcqd_qiskit.results.review import review

# Rough allowances for the peak memory of a fit with error bars, in copies of χ. They serve only to
# refuse what cannot fit. A likelihood fit checks again once it knows its rank.
COPIES_OF_CHI = {"linear": 12, "projected": 16, "lstsq": 13, "mle": 13, "matched_mle": 16}
COPIES_PER_REPLICA = 5
BYTES_PER_ENTRY = 16


@checks_keywords
def reconstruct(
    design: Design,
    counts: ArrayLike,
    fitter: Fitter = DEFAULT_FITTER,
    *,
    target: TargetLike | None = None,
    repetitions: int = 1,
    shots: ArrayLike | None = None,
    bootstrap: int | None = None,
    seed: int | np.random.Generator | None = 0,
    executor: Executor | None = None,
) -> ProcessEstimate:
    """Estimate a process from an array of DCQD counts, without any circuit or backend.

    The outcome probabilities are linear in the process matrix, p = Λχ, and this inverts that.

    Args:
        design: The map Λ of the experiment, from `dcqd_design`.
        counts: An array of shape ``design.shape``, with a row for each setting and a column for
            each outcome. Rows that sum to at most 1 are taken as probabilities, which give no
            error bars.
        fitter: ``"linear"`` is plain inversion, which is unbiased but need not be a physical map.
            The others give a completely positive map. ``"mle"`` is the maximum of the likelihood,
            and ``"matched_mle"`` its maximum among maps with the unbiased process fidelity.
            ``"lstsq"`` minimizes weighted squares, and ``"projected"`` is the physical map nearest
            to the linear estimate.
        target: The ideal of one repetition. The default is the identity.
        repetitions: How many times the process was applied.
        shots: For a post-selected or lossy process, the number of shots of each setting, including
            those that were discarded.
        bootstrap: The number of bootstrap replicas behind the error bars of a physical χ. The
            default depends on its size. With 0, the error bars are upper bounds instead.
        seed: The seed of the bootstrap. A generator is copied, and not advanced.
        executor: Where to fit the replicas, such as a Dask client's ``get_executor()``. It must
            stay open until the error bars have been read.

    Returns:
        χ, its other forms and its figures of merit, each with its error bar.

    Raises:
        ValueError: If an argument is invalid or a setting has no shots.

    Example:
        >>> from dcqd_qiskit import dcqd_design, reconstruct
        >>> design = dcqd_design(1)
        >>> counts = 10_000 * design.probabilities(np.diag([0.9, 0.1, 0, 0]))
        >>> print(f"{reconstruct(design, counts).process_fidelity:.3f}")
        0.900+/-0.003
    """
    if not isinstance(design, Design):
        raise ValueError(f"design must come from dcqd_design(...), not be {design!r:.60}.")
    check_fit(design.num_qudits, fitter, bootstrap, design.dimension)
    site_map, table = design._record, as_counts(counts, design.shape, shots)
    context = Context(repetitions=whole_number("repetitions", repetitions))
    if site_map.of_paper is not None:
        shown = design_shown(site_map, site_map.of_paper, table)
        if shown is None:
            context = context.adding([inputs_doubt("those of the calibration")])
        elif shown is site_map.of_paper:
            context = context.adding(notes=["The counts are of the paper's inputs."])
        site_map = replace(shown or site_map, of_paper=None)
    estimate = estimate_process(
        (site_map, table),
        None,
        target,
        context,
        fitter=fitter,
        bootstrap=bootstrap,
        seed=seed,
        executor=executor,
    )
    for message in estimate.warnings:
        warn(message)
    return estimate


def check_fit(num_qubits: int, fitter: str, bootstrap: int | None, dimension: int = 2) -> None:
    """Refuse options that are invalid, or that need more memory than there is."""
    fitter = one_of("fitter", own_fitter(fitter), FITTERS)
    if bootstrap is not None and bootstrap != 0:
        whole_number("bootstrap, unless 0,", bootstrap, least=MIN_REPLICAS)
    copies = COPIES_OF_CHI[fitter] + COPIES_PER_REPLICA * int(bootstrap or 0)
    require_memory(
        BYTES_PER_ENTRY * dimension ** (4 * num_qubits) * copies,
        f"The {fitter} fit of all χ of {num_qubits} {'qubits' if dimension == 2 else 'qudits'}",
        "Characterize fewer qubits, or use elements='populations'. For the errors of a wide "
        "circuit or layer, use diagnose_circuit(), or dcqd diagnose circuit.qasm.",
    )


def estimate_process(
    corrected: tuple[SiteMap, Counts],
    raw: tuple[SiteMap, Counts] | None,
    target: TargetLike | Target | None,
    context: Context,
    **options: Any,
) -> ProcessEstimate:
    """Return the estimate of a design and its counts.

    ``raw`` is the same without the correction for the apparatus, if there is one. ``options`` are
    those of `fit_process`.
    """
    twin = raw and estimate_process(raw, None, target, context.for_raw(), **options)
    return reviewed(fit_process(*corrected, target, context, **options), context, twin)


def reviewed(fitted: ProcessFit, context: Context, raw: ProcessEstimate | None) -> ProcessEstimate:
    """Return the estimate of a fit, with the warnings and notes that its tests give."""
    if not context.is_auxiliary:
        context = context.adding(*review(fitted))
    return ProcessEstimate(fitted, context, raw)

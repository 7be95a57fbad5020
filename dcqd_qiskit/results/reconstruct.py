"""`reconstruct`: from a design and its counts to an estimate."""

from collections.abc import Sequence
from concurrent.futures import Executor
from copy import deepcopy

import numpy as np
from numpy.typing import ArrayLike

from dcqd_qiskit.channels.target import Target, TargetLike, as_target
from dcqd_qiskit.checks import checks_keywords, one_of, require_memory, warn, whole_number
from dcqd_qiskit.designs.design import Design, site_map_of
from dcqd_qiskit.designs.site_map import SiteMap
from dcqd_qiskit.fitting.bootstrap import MIN_REPLICAS, default_replicas
from dcqd_qiskit.fitting.counts import Counts, as_counts
from dcqd_qiskit.fitting.fit import Fit
from dcqd_qiskit.fitting.names import DEFAULT_FITTER, FITTERS, Fitter, own_fitter
from dcqd_qiskit.fitting.weighted import linear_fit
from dcqd_qiskit.results.context import UNKNOWN_RUN, RunContext
from dcqd_qiskit.results.process_error import marginal_step
from dcqd_qiskit.results.process_estimate import ProcessEstimate
from dcqd_qiskit.results.review import review_fit

__all__ = ["check_fit", "estimate_process", "reconstruct", "review_fit"]

# Rough allowances for the peak memory of a fit with error bars, in copies of χ. They serve only to
# refuse what cannot fit. A likelihood fit checks again once it knows its rank.
COPIES_OF_CHI = {"linear": 12, "projected": 16, "lstsq": 13, "mle": 13}
COPIES_PER_REPLICA = 5
BYTES_PER_ENTRY = 16
# A choice, of time against the steadiness of error bars: where the likelihood has flat directions,
# each replica is slow to fit.
MAX_UNDETERMINED_REPLICAS = 16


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
    """Estimate a process from counts.

    Args:
        design: From `dcqd_design`.
        counts: An array of shape ``design.shape``. Rows that sum to at most 1 are taken as
            probabilities, which give no error bars.
        fitter: ``"mle"`` for maximum likelihood over physical maps, ``"lstsq"`` for weighted
            least squares over them, ``"projected"`` for the one nearest to the linear estimate,
            or ``"linear"``.
        target: The ideal of one repetition. The default is the identity.
        repetitions: How many times the process was applied.
        shots: For a map that loses trace: all shots of each setting, discarded ones included.
        bootstrap: Replicas behind a physical fit's error bars. The default depends on the size;
            0 gives an upper bound instead.
        seed: For the bootstrap. A generator is copied as it is now, and not advanced.
        executor: Where the replicas are fitted, such as a Dask client's ``get_executor()``. It
            must stay open until the error bars have been read.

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
    site_map = site_map_of(design)
    check_fit(design.num_qudits, fitter, bootstrap, design.dimension)
    estimate = estimate_process(
        site_map,
        as_counts(counts, design.shape, shots),
        fitter=fitter,
        target=target,
        repetitions=whole_number("repetitions", repetitions),
        bootstrap=bootstrap,
        seed=seed,
        executor=executor,
    )
    review_fit(estimate)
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
        "Characterize fewer qubits, or use elements='populations'.",
    )


def estimate_process(
    design: SiteMap,
    counts: Counts,
    *,
    fitter: str,
    target: TargetLike | Target | None,
    repetitions: int,
    bootstrap: int | None = None,
    seed: int | np.random.Generator | None = 0,
    executor: Executor | None = None,
    context: RunContext = UNKNOWN_RUN,
    marginal: Sequence[int] | None = None,
) -> ProcessEstimate:
    """Return an estimate that has done no more than the linear fit so far.

    If the design and the counts are of the qubits ``marginal`` alone, ``target`` is a `Target` of
    all qubits still, and so is ``context``.
    """
    fitter = own_fitter(fitter)
    size = design.dimension ** (2 * design.num_qudits)
    linear = linear_fit(design, counts)
    replicas = default_replicas(size) if bootstrap is None else int(bootstrap)
    if linear.num_undetermined:
        if fitter != "mle":
            raise ValueError(
                f"These settings leave {linear.num_undetermined} of the {size**2 - size} "
                f"parameters of χ undetermined, so there is no {fitter} fit. Use fitter='mle'."
            )
        if bootstrap is None:
            replicas = min(replicas, MAX_UNDETERMINED_REPLICAS)
        replicas = max(replicas, MIN_REPLICAS)
    step = as_target(target, design.num_qudits, design.dimension)
    ideal = step.power(repetitions)
    if marginal:
        ideal = ideal.marginal(marginal)
        step = marginal_step(step, marginal)
        context = context.marginal(marginal)
    # The replicas are drawn when first needed, by when the caller's generator may have moved on.
    fit = Fit(linear, fitter, ideal, replicas, deepcopy(seed), executor)
    return ProcessEstimate(fit, step, repetitions, context)

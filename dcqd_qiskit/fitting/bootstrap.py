"""Error bars of the physical fits, by parametric bootstrap.

Positivity makes these fits biased and, for most entries, far less noisy than the linear one, so
the linear error bars would be wrong both ways. Replicas of the counts are drawn from the fit and
refitted; an error bar is their root-mean-square distance from the fit, bias included.
"""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from itertools import cycle, islice
from math import ceil

import numpy as np

from dcqd_qiskit.channels.forms import TINY, Form, convert
from dcqd_qiskit.designs.site_map import SiteMap
from dcqd_qiskit.fitting.counts import Counts
from dcqd_qiskit.fitting.fitters import LOW_RANK_SIZE, fit_physical, rank_of
from dcqd_qiskit.fitting.likelihood import maximize_likelihood
from dcqd_qiskit.fitting.linear import LinearFit
from dcqd_qiskit.fitting.models import model_of
from dcqd_qiskit.fitting.projection import project
from dcqd_qiskit.progress import ticker

# The weight, in replicas, of what an entry's row and column say about its variance. It is a
# choice: more would steady the error bars, and blur the differences between entries.
POOLED_WEIGHT = 4
# A choice: an entry with this many times the variance of its pool does not belong to it.
OUTLIER_RATIO = 6
# Entries with less than this share of the largest error bar are fixed by a constraint.
FIXED_SHARE = 1e-6
# A choice of speed against memory: replicas are fitted together up to this many matrix entries.
BATCH_ENTRIES = 2**15
# Choices of time against steadiness: (largest size of χ, replicas), and the fewest ever taken.
DEFAULT_REPLICAS = ((4, 200), (16, 64), (64, 8))
MIN_REPLICAS = 4
# Few replicas can miss an entry's bias, which reaches about 0.4 of its linear error bar. So with
# fewer than this many, no error bar is less than the floor's share of the linear one.
FEW_REPLICAS = 32
BIAS_FLOOR = 0.25
# A replica's error is of order one σ in each of its size² entries, so its fit can stop early: at a
# gain in log-likelihood of factor · size^power. Both are choices, of time against accuracy.
TOLERANCE_FACTOR = 2e-3
TOLERANCE_POWER = 1.7
# Keeps round-off from adding a shot to a whole number of them.
ROUND_OFF = 1e-6


def default_replicas(size: int) -> int:
    """Return the number of replicas for a χ of this size: fewer where more entries pool."""
    return next((count for most, count in DEFAULT_REPLICAS if size <= most), 0)


def bootstrap(
    linear: LinearFit,
    choi: np.ndarray,
    fitter: str,
    replicas: int,
    rng: np.random.Generator,
    target: np.ndarray,
    executor: Executor | None = None,
) -> np.ndarray:
    """Return the Choi matrices that ``fitter`` finds for replicas of the data of ``choi``.

    ``target`` is the Choi matrix of the ideal. The result does not depend on ``executor``.
    """
    design = linear.design
    counts = linear.counts
    tables = np.array([_draw(design, counts, choi, rng) for _ in range(replicas)], dtype=float)
    starts = [choi]
    if linear.num_undetermined:
        # Where the likelihood is flat a fit stays near its start, so the replicas start from the
        # target and from far off it in turn, and their spread shows what the data leave open.
        away = np.eye(len(choi)) - target / np.linalg.norm(target, 2)
        starts = [target, project(away * len(choi) ** 0.5 / np.trace(away), lossy=False)[0]]
    num_batches = max(ceil(replicas * choi.size / BATCH_ENTRIES), len(starts))
    batches = np.array_split(tables, min(replicas, num_batches))
    batch_starts = list(islice(cycle(starts), len(batches)))
    refit = partial(_refit, type(linear), design, counts, fitter)
    map_batches = executor.map if executor else map
    fits = []
    with ticker("Bootstrap") as tick:
        for fitted in map_batches(refit, batches, batch_starts):
            fits += list(fitted)
            tick(f"{len(fits)} of {replicas} replicas")
    return np.array(fits)


def _refit(
    kind: type[LinearFit],
    design: SiteMap,
    counts: Counts,
    fitter: str,
    tables: np.ndarray,
    start: np.ndarray,
) -> np.ndarray:
    if fitter == "projected":
        kept = (replace(counts, table=table[:, : design.shape[1]]) for table in tables)
        return np.array([fit_physical(kind(design, replica), fitter).choi for replica in kept])
    model = model_of(design, counts)
    tolerance = TOLERANCE_FACTOR * len(start) ** TOLERANCE_POWER
    rank = min(2 * rank_of(start) + 16, len(start)) if len(start) >= LOW_RANK_SIZE else None
    return maximize_likelihood(
        model, tables, start, tolerance=tolerance, rank=rank, gaussian=fitter == "lstsq"
    ).choi


def _draw(
    design: SiteMap, counts: Counts, choi: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Counts from an apparatus that differs from the calibrated one by its uncertainty."""
    sites = tuple(
        replace(site, matrix=site.matrix + np.tensordot(site.draw(rng, 1)[0], site.deviations, 1))
        for site in design.sites
    )
    probabilities = model_of(SiteMap(sites), counts).probabilities(choi).clip(min=0)
    shots = np.ceil(counts.shots - ROUND_OFF).astype(np.int64)
    return rng.multinomial(shots, counts.smooth(probabilities * shots[:, None]))


def physical_stderr(
    linear: LinearFit, choi: np.ndarray, replicas: np.ndarray | None, form: Form
) -> np.ndarray:
    """Return the error bar of each entry of the fit's χ or PTM.

    Without replicas it is an upper bound: the linear error bar and the distance from the linear
    estimate, added in quadrature.
    """
    dimension = linear.design.dimension
    scale = linear.elementwise_stderr(form)
    if linear.num_undetermined:
        # An undetermined entry has no linear error bar to go by, so all are pooled alike.
        unit = 1 if form == "ptm" else 1 + 1j
        scale = np.where(scale != 0, unit, 0)
    combine: Callable[[np.ndarray, np.ndarray], np.ndarray]
    if replicas is None:
        errors = convert(choi, "choi", form, dimension) - linear.form(form)
        combine = np.hypot
    else:
        errors = convert(replicas - choi, "choi", form, dimension)
        combine = _pooled
    if form == "ptm":
        return combine(errors, scale)
    return combine(errors.real, scale.real) + 1j * combine(errors.imag, scale.imag)


def mean_square(errors: np.ndarray) -> np.ndarray:
    """Return the mean squared error of a stack of replicas, with their bias counted double.

    The fit is already biased away from the boundary, so its replicas show about half the bias.
    """
    bias_squared = errors.mean(axis=0) ** 2 - 2 * errors.var(axis=0, ddof=1) / len(errors)
    return (errors**2).mean(axis=0) + 3 * np.maximum(bias_squared, 0)


def _pooled(errors: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """RMS errors, steadied by pooling the entries that share a row or a column.

    In units of the linear error bar ``scale``, the variance is close to a row factor times a
    column factor, except on the diagonal, which is pooled by itself.
    """
    free = scale > FIXED_SHARE * scale.max()
    unpooled = np.where(free, mean_square(errors) / np.where(free, scale, 1) ** 2, 0)
    diagonal = np.eye(len(unpooled), dtype=bool)
    rest = free & ~diagonal

    def mean(mask: np.ndarray, axis: int | None = None) -> np.ndarray:
        return (unpooled * mask).sum(axis=axis) / np.maximum(mask.sum(axis=axis), 1)

    model = np.outer(mean(rest, 1), mean(rest, 0)) / np.maximum(mean(rest), TINY)
    model[diagonal] = mean(free & diagonal)
    count = len(errors)
    blended = (count * unpooled + POOLED_WEIGHT * model) / (count + POOLED_WEIGHT)
    # An entry far outside its pool, as the largest are through their bias, keeps its own value.
    variance = np.where(unpooled > OUTLIER_RATIO * model, unpooled, blended)
    return scale * np.sqrt(variance.clip(min=BIAS_FLOOR**2 if count < FEW_REPLICAS else 0))

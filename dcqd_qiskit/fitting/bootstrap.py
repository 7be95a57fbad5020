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

import numpy as np

from dcqd_qiskit.channels.forms import Form, convert
from dcqd_qiskit.designs.site_map import SiteMap
from dcqd_qiskit.fitting.counts import Counts, smooth
from dcqd_qiskit.fitting.fitters import fit_physical
from dcqd_qiskit.fitting.likelihood import ChoiModel, maximize_likelihood
from dcqd_qiskit.fitting.linear import LinearFit
from dcqd_qiskit.fitting.projection import project
from dcqd_qiskit.progress import ticker

# The weight, in replicas, of what an entry's row and column say about its variance.
POOLED_WEIGHT = 4
# Replicas are fitted together up to this many matrix entries.
BATCH_ENTRIES = 2**15
MIN_REPLICAS = 4
# Few replicas can miss an entry's bias, which reaches about 0.4 of its linear error bar. So with
# fewer than this many, no error bar is less than the floor's share of the linear one.
FEW_REPLICAS, BIAS_FLOOR = 32, 0.25


def default_replicas(size: int) -> int:
    """Return the number of replicas for a χ of this size: fewer where more entries pool."""
    return next((count for most, count in ((4, 200), (16, 64), (64, 8)) if size <= most), 0)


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
    design, counts = linear.design, linear.counts
    tables = np.array([_draw(design, counts, choi, rng) for _ in range(replicas)], dtype=float)
    starts, num_batches = [choi], -(-replicas * choi.size // BATCH_ENTRIES)
    if linear.num_undetermined:
        # Where the likelihood is flat a fit stays near its start, so the replicas start from the
        # target and from far off it in turn, and their spread shows what the data leave open.
        away = np.eye(len(choi)) - target / np.linalg.norm(target, 2)
        starts = [target, project(away * len(choi) ** 0.5 / np.trace(away), lossy=False)[0]]
    batches = np.array_split(tables, min(replicas, max(num_batches, len(starts))))
    refit, fits = partial(_refit, type(linear), design, counts, fitter), []
    with ticker("Bootstrap") as tick:
        for fitted in (executor.map if executor else map)(
            refit, batches, list(islice(cycle(starts), len(batches)))
        ):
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
        return np.array([fit_physical(kind(design, each), fitter).choi for each in kept])
    # A replica's error is of order one σ in each of its many entries, so it can stop early.
    model, tolerance = ChoiModel(design, lossy=counts.lossy), 2e-3 * len(start) ** 1.7
    return maximize_likelihood(
        model, tables, start, tolerance=tolerance, gaussian=fitter == "lstsq"
    ).choi


def _draw(
    design: SiteMap, counts: Counts, choi: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Counts from an apparatus that differs from the calibrated one by its uncertainty."""
    sites = tuple(
        replace(site, matrix=site.matrix + np.tensordot(site.draw(rng, 1)[0], site.deviations, 1))
        for site in design.sites
    )
    probabilities = ChoiModel(SiteMap(sites), lossy=counts.lossy).probabilities(choi).clip(min=0)
    shots = np.ceil(counts.shots - 1e-6).astype(np.int64)
    return rng.multinomial(shots, smooth(probabilities * shots[:, None]))


def physical_stderr(
    linear: LinearFit, choi: np.ndarray, replicas: np.ndarray | None, form: Form
) -> np.ndarray:
    """Return the error bar of each entry of the fit's χ or PTM.

    Without replicas it is an upper bound: the linear error bar and the distance from the linear
    estimate, added in quadrature.
    """
    scale, dimension = linear.elementwise_stderr(form), linear.design.dimension
    # An undetermined entry has no linear error bar to go by, so all are pooled alike.
    scale = (scale != 0) * (1 if form == "ptm" else 1 + 1j) if linear.num_undetermined else scale
    combine: Callable[[np.ndarray, np.ndarray], np.ndarray]
    if replicas is None:
        errors, combine = convert(choi, "choi", form, dimension) - linear.form(form), np.hypot
    else:
        errors, combine = convert(replicas - choi, "choi", form, dimension), _pooled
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
    free = scale > 1e-6 * scale.max()
    own = np.where(free, mean_square(errors) / np.where(free, scale, 1) ** 2, 0)
    diagonal = np.eye(len(own), dtype=bool)
    rest = free & ~diagonal

    def mean(mask: np.ndarray, axis: int | None = None) -> np.ndarray:
        return (own * mask).sum(axis=axis) / np.maximum(mask.sum(axis=axis), 1)

    model = np.outer(mean(rest, 1), mean(rest, 0)) / np.maximum(mean(rest), 1e-300)
    model[diagonal] = mean(free & diagonal)
    count = len(errors)
    blended = (count * own + POOLED_WEIGHT * model) / (count + POOLED_WEIGHT)
    # An entry far outside its pool, as the largest are through their bias, keeps its own value.
    variance = np.where(own > 6 * model, own, blended)
    return scale * np.sqrt(variance.clip(min=BIAS_FLOOR**2 if count < FEW_REPLICAS else 0))

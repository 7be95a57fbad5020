"""The parametric bootstrap of the physical fits: counts are drawn from the fit, and refitted.

Positivity makes these fits biased and, for most entries, far less noisy than the linear one, so
the linear error bars would be wrong both ways.
"""

from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from itertools import cycle, islice
from math import ceil

import numpy as np

from dcqd_qiskit.designs.site_map import SiteMap
from dcqd_qiskit.fitting.counts import Counts
from dcqd_qiskit.fitting.fitters import LOW_RANK_SIZE, fit_physical, rank_of
from dcqd_qiskit.fitting.likelihood import maximize_likelihood
from dcqd_qiskit.fitting.linear import LinearFit
from dcqd_qiskit.fitting.models import model_of
from dcqd_qiskit.fitting.projection import project
from dcqd_qiskit.progress import ticker

# A choice of speed against memory: replicas are fitted together up to this many matrix entries.
BATCH_ENTRIES = 2**15
# Choices of time against steadiness: (largest size of χ, replicas), and the fewest ever taken.
DEFAULT_REPLICAS = ((4, 200), (16, 64), (64, 16), (256, 8))
MIN_REPLICAS = 4
# A replica's error is of order one σ in each of its size² entries, so its fit can stop early: at a
# gain in log-likelihood of factor · size^power. Both are choices, of time against accuracy.
TOLERANCE_FACTOR = 4.5e-3
TOLERANCE_POWER = 1.1
# The columns of a large replica's fit. At four qubits its rank was at most 7 above that of its
# start, and further columns moved the error bars by 1 %.
COLUMNS_PER_RANK = 1.25
SPARE_COLUMNS = 12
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
    rank = size = len(choi)
    if size >= LOW_RANK_SIZE and fitter != "projected":
        largest = max(rank_of(start, size) for start in starts)
        rank = min(int(COLUMNS_PER_RANK * largest) + SPARE_COLUMNS, size)
    refit = partial(_refit, type(linear), design, counts, fitter, rank)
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
    rank: int,
    tables: np.ndarray,
    start: np.ndarray,
) -> np.ndarray:
    if fitter == "projected":
        kept = (replace(counts, table=table[:, : design.shape[1]]) for table in tables)
        return np.array([fit_physical(kind(design, replica), fitter).choi for replica in kept])
    model = model_of(design, counts)
    tolerance = TOLERANCE_FACTOR * len(start) ** TOLERANCE_POWER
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


def mean_square(errors: np.ndarray) -> np.ndarray:
    """Return the mean squared error of a stack of replicas, with their bias counted double.

    The fit is already biased away from the boundary, so its replicas show about half the bias.
    """
    bias_squared = errors.mean(axis=0) ** 2 - 2 * errors.var(axis=0, ddof=1) / len(errors)
    return (errors**2).mean(axis=0) + 3 * np.maximum(bias_squared, 0)

"""Pooling the repeats of each circuit, and testing whether they agree."""

from collections import Counter
from collections.abc import Iterable

import numpy as np
from scipy.special import chdtrc

from dcqd_qiskit.fitting.outcomes import BitCounts

# A choice: one false alarm in 10 000 runs, since the remedy is to pay for the run again.
DRIFT_SIGNIFICANCE = 1e-4
# The usual rule of thumb: the χ² approximation needs this many hits and misses in each copy.
LEAST_EXPECTED = 5


def pool(results: Iterable[tuple[str, BitCounts]]) -> tuple[dict[str, BitCounts], list[str]]:
    """Return the summed counts by label, and a warning if repeats differ beyond shot noise."""
    repeats: dict[str, list[BitCounts]] = {}
    for label, counts in results:
        if any(counts.values()):
            repeats.setdefault(label, []).append(counts)
    pooled: dict[str, BitCounts] = {}
    statistic = 0.0
    freedom = 0
    for label, copies in repeats.items():
        pooled[label] = copies[0]
        if len(copies) > 1:
            total: Counter[int] = Counter()
            for counts in copies:
                total.update(counts)
            pooled[label] = total
            commonest, _ = total.most_common(1)[0]
            hits = np.array([counts.get(commonest, 0) for counts in copies])
            shots = np.array([sum(counts.values()) for counts in copies])
            chance = hits.sum() / shots.sum()
            if min(chance, 1 - chance) * shots.min() >= LEAST_EXPECTED:
                statistic += ((hits - chance * shots) ** 2 / (shots * chance * (1 - chance))).sum()
                freedom += len(copies) - 1
    if freedom and chdtrc(freedom, statistic) < DRIFT_SIGNIFICANCE:
        return pooled, [
            f"Repeats of the same circuits disagree (χ² = {statistic:.0f} for {freedom} expected): "
            "the device drifted during the run, and the error bars do not include that. "
            "Run again in a shorter time, as one batch or session."
        ]
    return pooled, []

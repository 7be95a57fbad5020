"""Pearson's χ² test of whether several samples come from one distribution.

For one contingency table with the counts n, the row sums R, the column sums C and the total N,

    X² = N (Σ n² / RC − 1).

Its mean and variance for fixed sums are known exactly (Haldane's moments), so the test also holds
where most cells are empty. Independent tables are tested together, by the sum of their X².
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import gammaincc

from dcqd_qiskit.fitting.goodness import LEAST_MOMENT, GoodnessOfFit, gamma_test

# The variance is defined from this many counts.
LEAST_TOTAL = 4


@dataclass(frozen=True)
class Homogeneity:
    """The test of all tables together, and of the one whose samples differ most.

    Attributes:
        total: The number of counts in the tables that have something to compare.
        worst: The index of an entry of that one table.
        worst_p_value: Its p-value, with Bonferroni's correction for the number of tables.
    """

    test: GoodnessOfFit
    variance: float
    total: float
    worst: int
    worst_p_value: float

    @property
    def p_value(self) -> float:
        """The smaller of the two p-values, corrected for there being two."""
        return min(2 * self.test.p_value, 2 * self.worst_p_value, 1.0)

    @property
    def excess(self) -> float:
        """What X² has beyond its mean."""
        return self.test.deviance - self.test.expected

    @property
    def effect(self) -> float:
        """The mean square contingency φ²: how far the samples differ, whatever their size."""
        return self.excess / max(self.total, 1)


def joint_codes(*columns: np.ndarray) -> np.ndarray:
    """Return a number, from 0 up, for each distinct combination of some whole numbers."""
    codes = np.zeros(len(columns[0]), dtype=np.int64)
    for column in columns:
        values = np.asarray(column, dtype=np.int64)
        values = values - values.min(initial=0)
        codes = pd.factorize(codes * (values.max(initial=0) + 1) + values)[0]
    return codes


def per_group(groups: np.ndarray, members: np.ndarray) -> np.ndarray:
    """Return the group of each member, given both for each entry."""
    found = np.zeros(members.max(initial=-1) + 1, dtype=np.int64)
    found[members] = groups
    return found


def homogeneity(
    tables: np.ndarray, samples: np.ndarray, outcomes: np.ndarray, counts: np.ndarray
) -> Homogeneity:
    """Test counts that are each given with their table, their sample and their outcome."""
    entries = np.flatnonzero(counts > 0)
    tables = joint_codes(tables[entries])
    rows, columns = (joint_codes(tables, each[entries]) for each in (samples, outcomes))
    cells = joint_codes(rows, columns)
    n, row_sums, column_sums, totals = (
        np.bincount(each, counts[entries]) for each in (cells, rows, columns, tables)
    )
    of_cell, of_row, of_column = (per_group(tables, each) for each in (cells, rows, columns))
    shares = n / row_sums[per_group(rows, cells)] / column_sums[per_group(columns, cells)]
    r, c = np.bincount(of_row), np.bincount(of_column)
    tested = np.flatnonzero((r > 1) & (c > 1) & (totals >= LEAST_TOTAL))
    if not len(tested):
        return Homogeneity(GoodnessOfFit(0.0, 0.0, 1.0), 0.0, 0.0, 0, 1.0)

    pearson = (totals * (np.bincount(of_cell, n * shares) - 1))[tested]
    ratio = 2 * np.bincount(of_cell, n * np.log(shares * totals[of_cell]))[tested]
    r, c, total = r[tested], c[tested], totals[tested]
    nu, mu = ((k - 1) * (total - k) / (total - 1) for k in (r, c))
    sigma = (total * np.bincount(of_row, 1 / row_sums)[tested] - r**2) / (total - 2)
    tau = (total * np.bincount(of_column, 1 / column_sums)[tested] - c**2) / (total - 2)
    freedom = (r - 1) * (c - 1)
    means = freedom * total / (total - 1)
    variances = 2 * total / (total - 3) * (nu - sigma) * (mu - tau)
    variances = np.maximum(variances + total**2 / (total - 1) * sigma * tau, LEAST_MOMENT)

    # One rare count gives X² a long tail, so a table by itself must fail the G-test as well.
    p_values = np.maximum(
        gammaincc(means**2 / variances, pearson.clip(min=0) * means / variances),
        gammaincc(freedom / 2, ratio.clip(min=0) / 2),
    )
    worst = int(np.lexsort((means - pearson, p_values))[0])
    return Homogeneity(
        gamma_test(pearson.sum(), means.sum(), variances.sum()),
        float(variances.sum()),
        float(total.sum()),
        int(entries[(tables == tested[worst]).argmax()]),
        float(p_values[worst] * len(tested)),
    )

"""Cells that would be misread in silence, and a column for each outcome of a qudit."""

import numpy as np
import pytest

from dcqd_qiskit import analyze, dcqd_design
from tests.helpers import write
from tests.importers.test_qudit_counts import COUNTS, LABELS, read
from tests.truth import chi_of, depolarized, rotation, sample


@pytest.mark.parametrize("axis", ["X", "XY"])
def test_a_blank_count_of_dcqd_is_no_zero_if_its_total_falls_short(tmp_path, axis):
    counts = sample(dcqd_design(len(axis)), chi_of(depolarized(rotation(axis, 0.5), 0.5)), 5000, 0)
    rows = [f"{s},{o},{n if s or o else ''}" for (s, o), n in np.ndenumerate(counts)]
    with pytest.raises(ValueError, match="line 2: an outcome of this setting has no count"):
        analyze(write(tmp_path, "\n".join(["setting,outcome,count", *rows]), "counts.csv"))


def test_bare_numbers_with_thousands_separators_are_refused(tmp_path):
    text = "\n".join(";".join(f"{count:,}" for count in row) for row in COUNTS)
    with pytest.raises(ValueError, match="line 1: '1,741' may have a thousands separator"):
        read(write(tmp_path, text, "counts.csv"))


def test_a_column_for_each_label_of_a_qudit(tmp_path):
    rows = [["setting", *LABELS, "leaked"], *([s, *row, 1250] for s, row in enumerate(COUNTS))]
    text = "\n".join(",".join(map(str, row)) for row in rows)
    estimate = read(write(tmp_path, text, "counts.csv"))
    assert np.allclose(estimate.chi, 0.8 * read(COUNTS).chi)

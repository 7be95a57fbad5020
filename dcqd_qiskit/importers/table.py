"""`Table`: what every source of counts becomes."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pandas as pd

# What an entry's input and measurement name: a state and a basis; a state and the one projection
# that was counted; a setting of DCQD and nothing; or the gate sequences around a gate's powers.
Kind = Literal["standard", "projections", "dcqd", "sequences"]

# The counts of DCQD on six qubits, the widest process that is fitted.
MAX_ENTRIES = 4**12
# A count this near to a whole number is one.
ROUND_OFF = 1e-6
# A rough allowance for the arrays that a fit holds for each entry of its table of counts.
FIT_BYTES_PER_ENTRY = 200
# Far beyond the 8192 of the longest published gate-set tomography.
MAX_POWER = 10**6
EXPECTED_LAYOUTS = (
    "Expected the columns prep, basis and one per bit string; or prep, basis, outcome, count; "
    "or input, projection, count; or setting, outcome, count."
)


@dataclass
class CellSummary:
    """What the cells of counts were like before they were added up.

    Attributes:
        first_fraction: The place and the value of such a cell, if any; likewise ``first_negative``.
        are_relative: Whether their heading calls them probabilities or intensities.
    """

    num_counted: int = 0
    num_fractions: int = 0
    first_fraction: str = ""
    first_negative: str = ""
    are_relative: bool = False


@dataclass(eq=False)
class Table:
    """Counts, with one row for each input, measurement, outcome and number of repetitions.

    Attributes:
        name: What messages call the source.
        rows: Those four columns, of which ``repetitions`` is −1 where it is not stated. Besides:
            ``count``; ``shots``, which is 0 where it is not stated; ``times``, the number of cells
            that were added up, which is 0 for a blank; and ``place``, for ``describe_place``.
        layout: How the source was laid out, in words.
        remarks: What else the line about the reading should say.
        inputs: The states that the source defines, by label; likewise ``effects``.
        omits_zeros: Whether the source is known to leave out the outcomes that never came.
        is_wide: Whether each outcome has a column of its own.
        needs_shots: Why the counts cannot be trusted unless the shots are known, if they cannot.
        is_unlabelled: Whether the order of the settings had to be assumed.
        target: The ideal process, if the source states it.
        calibration: Counts without the process, if the source has any.
    """

    name: str
    kind: Kind
    rows: pd.DataFrame
    describe_place: Callable[[int], str]
    layout: str
    cells: CellSummary
    remarks: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    inputs: dict[str, Any] = field(default_factory=dict)
    effects: dict[str, Any] = field(default_factory=dict)
    omits_zeros: bool = False
    is_wide: bool = False
    needs_shots: str = ""
    is_unlabelled: bool = False
    target: Any = None
    calibration: "Table | None" = None

    def labels(self, column: str) -> list[str]:
        """Return the distinct labels of a column, in the order in which they first came."""
        return list(self.rows[column].cat.categories)

    def codes(self, column: str) -> np.ndarray:
        """Return each row's index into `labels`."""
        return self.rows[column].cat.codes.to_numpy()

    def check_shots(self, shots: int | None) -> None:
        """Refuse a table that needs its shots, if neither it nor the user states them."""
        if self.needs_shots and shots is None and not self.rows["shots"].all():
            raise ValueError(self.needs_shots)

    def place(self, row: int) -> str:
        return self.describe_place(int(self.rows["place"].iloc[row]))

    def place_of(self, column: str, label: str) -> str:
        """Return where a label first stands."""
        return self.place(int((self.rows[column] == label).to_numpy().argmax()))

"""`ApparatusEstimate`: the result of a run that only calibrates."""

from typing import ClassVar

import numpy as np
from uncertainties import UFloat

from dcqd_qiskit.designs.apparatus import Apparatus, ApparatusRecord, record_of
from dcqd_qiskit.error_bars import uncertain
from dcqd_qiskit.results.estimate import Estimate


class ApparatusEstimate(Estimate):
    """A measured apparatus, and how often each of its pairs errs.

    Attributes:
        apparatus: For ``calibration=`` and `save_apparatus`.
    """

    _LABELS: ClassVar = {
        "apparatus_error": "chance that any pair misreads Φ⁺",
        "pair_errors": "Chance that each pair misreads Φ⁺",
    }

    def __init__(self, record: ApparatusRecord) -> None:
        super().__init__(len(record.pairs))
        self.apparatus = Apparatus(record)
        self.warnings += record.warnings

    def figures(self) -> dict[str, UFloat]:
        errors = list(self.details()["pair_errors"].values())
        return {"apparatus_error": 1 - np.prod([1 - error for error in errors])}

    def details(self) -> dict[str, dict[str, UFloat]]:
        pairs = record_of(self.apparatus).health()
        return {"pair_errors": {pair.name: uncertain(pair.error, pair.stderr) for pair in pairs}}

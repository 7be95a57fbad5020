"""The setup and the estimate of a run that only calibrates."""

from collections.abc import Mapping
from math import prod
from typing import ClassVar, Literal

from dcqd_qiskit.designs.apparatus import IDEAL, Apparatus
from dcqd_qiskit.designs.apparatus_record import ApparatusRecord
from dcqd_qiskit.error_bars import uncertain
from dcqd_qiskit.fitting.outcomes import BitCounts
from dcqd_qiskit.framework.pair_setup import PairSetup
from dcqd_qiskit.framework.setup import FitOptions
from dcqd_qiskit.results.estimate import Estimate
from dcqd_qiskit.results.record import Context
from dcqd_qiskit.results.rows import Row, Rows


class ApparatusEstimate(Estimate):
    """The result of a calibration run, which measures the errors of DCQD's Bell pairs.

    `analyze` and `resume` return it for a folder that `calibrate` wrote. Its figure
    ``apparatus_error`` is the probability that at least one pair, prepared in the Bell state Φ⁺ and
    with no error from the process, is not read as Φ⁺. ``details()["pair_errors"]`` has that
    probability for each pair.

    Attributes:
        apparatus: The measured `Apparatus`, to pass as ``calibration=`` or to `save_apparatus`.
    """

    _KIND = "apparatus"
    _TITLES: ClassVar = {"pair_errors": "Chance that each pair misreads Φ⁺"}

    def __init__(self, record: ApparatusRecord, context: Context) -> None:
        self.apparatus = Apparatus(record)
        pairs = [Row(pair.name, uncertain(pair.error, pair.stderr)) for pair in record.health()]
        of_any = 1 - prod((1 - pair.value for pair in pairs), start=uncertain(1, 0))
        total = Row("apparatus_error", of_any, "chance that any pair misreads Φ⁺")
        context = context.adding(record.warnings, apparatus=self.apparatus)
        super().__init__(
            len(pairs) + len(record.lone), record, context, Rows([total], {"pair_errors": pairs})
        )


class CalibrationSetup(PairSetup):
    """The calibration circuits of a DCQD experiment, without its process."""

    method: ClassVar[str] = "Calibration of DCQD"

    protocol: Literal["calibration"] = "calibration"

    def labels(self) -> list[str]:
        return self.in_order([])

    def shots_factor(self) -> float:
        is_amplified = self.scheme is not None and self.scheme.amplified
        return min(self.paper_circuits() / len(self.labels()), 1.0) if is_amplified else 1.0

    def headline(self) -> str:
        return "apparatus_error"

    def _estimate(
        self, counts: Mapping[str, BitCounts], options: FitOptions, context: Context
    ) -> Estimate:
        return ApparatusEstimate(self.calibrated(counts) or IDEAL, context)

"""The setup of a run that only calibrates."""

from collections.abc import Mapping
from typing import ClassVar, Literal

from dcqd_qiskit.designs.apparatus import IDEAL
from dcqd_qiskit.fitting.outcomes import BitCounts
from dcqd_qiskit.framework.pair_setup import PairSetup
from dcqd_qiskit.framework.setup import FitOptions
from dcqd_qiskit.protocols.calibration.estimate import ApparatusEstimate
from dcqd_qiskit.results.estimate import Estimate


class CalibrationSetup(PairSetup):
    """The calibration circuits of a DCQD experiment, without its process."""

    method: ClassVar[str] = "Calibration of DCQD"

    protocol: Literal["calibration"] = "calibration"

    def labels(self) -> list[str]:
        return self.in_order([])

    def headline(self) -> str:
        return "apparatus_error"

    def estimate(self, counts: Mapping[str, BitCounts], options: FitOptions) -> Estimate:
        return ApparatusEstimate(self.calibrated(counts) or IDEAL)

"""The setup of `DenseCoding`."""

from collections.abc import Mapping
from typing import ClassVar, Literal

from dcqd_qiskit.fitting.outcomes import BitCounts
from dcqd_qiskit.framework.bell_setup import BellSetup
from dcqd_qiskit.framework.setup import FitOptions
from dcqd_qiskit.protocols.dense_coding.estimate import DenseCodingEstimate
from dcqd_qiskit.results.estimate import Estimate


class DenseCodingSetup(BellSetup):
    """Setting m sends message m."""

    method: ClassVar[str] = "Dense coding"

    protocol: Literal["dense_coding"] = "dense_coding"

    def headline(self) -> str:
        return "mutual_information"

    def headline_unit(self) -> str:
        return "bits"

    def estimate(self, counts: Mapping[str, BitCounts], options: FitOptions) -> Estimate:
        return DenseCodingEstimate(self.table(counts), self.num_qudits)

"""The setup of `QuditDCQD`."""

from collections.abc import Mapping
from typing import ClassVar, Literal

from dcqd_qiskit.channels.arrays import ComplexArray
from dcqd_qiskit.channels.target import Target
from dcqd_qiskit.designs.dcqd import dcqd_design
from dcqd_qiskit.designs.design import site_map_of
from dcqd_qiskit.fitting.outcomes import BitCounts
from dcqd_qiskit.framework.bell_setup import BellSetup
from dcqd_qiskit.framework.setup import FitOptions
from dcqd_qiskit.results.estimate import Estimate
from dcqd_qiskit.results.reconstruct import check_fit, estimate_process, review_fit


class QuditSetup(BellSetup):
    """DCQD of encoded qudits. ``target`` holds the Kraus operators of the ideal."""

    method: ClassVar[str] = "DCQD of encoded qudits"

    protocol: Literal["qudit"] = "qudit"
    target: ComplexArray

    def check(self, options: FitOptions) -> None:
        check_fit(self.num_qudits, options.fitter, options.bootstrap, self.dimension)

    def estimate(self, counts: Mapping[str, BitCounts], options: FitOptions) -> Estimate:
        estimate = estimate_process(
            site_map_of(dcqd_design(self.num_qudits, self.dimension)),
            self.table(counts),
            target=Target(self.target, self.dimension),
            repetitions=1,
            **dict(options),
        )
        review_fit(estimate)
        return estimate

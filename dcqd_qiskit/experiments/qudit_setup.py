"""The setups of `QuditDCQD` and `DenseCoding`."""

from collections.abc import Mapping
from typing import Literal

import numpy as np

from dcqd_qiskit.channels.arrays import ComplexArray
from dcqd_qiskit.channels.target import Target
from dcqd_qiskit.designs.dcqd import dcqd_design
from dcqd_qiskit.designs.inputs import OUTCOME_OF_BITS
from dcqd_qiskit.designs.qudits import register_size
from dcqd_qiskit.estimation.counts import Counts, as_counts
from dcqd_qiskit.estimation.dense_coding import DenseCodingEstimate
from dcqd_qiskit.estimation.estimate import Estimate
from dcqd_qiskit.estimation.outcomes import BitCounts
from dcqd_qiskit.estimation.reconstruct import check_fit, diagnose, estimate_process
from dcqd_qiskit.experiments.setup import FitOptions, Setup


class BellSetup(Setup):
    """d²ⁿ circuits, each of which ends in a Bell measurement of n pairs of d levels."""

    dimension: int
    system: tuple[int, ...]
    ancillas: tuple[int, ...]

    @property
    def num_qudits(self) -> int:
        return len(self.system) // register_size(self.dimension)

    def labels(self) -> list[str]:
        return [f"setting {index}" for index in range(self.dimension ** (2 * self.num_qudits))]

    def qubits(self) -> dict[str, list[int]]:
        return {"physical_qubits": list(self.system), "ancilla_qubits": list(self.ancillas)}

    def table(self, counts: Mapping[str, BitCounts]) -> Counts:
        """Return the counts by Bell outcome; shots that left the encoding are lost."""
        size, labels, width = self.dimension**2, self.labels(), 2 * register_size(self.dimension)
        table = np.zeros((len(labels), len(labels)))
        for row, label in zip(table, labels, strict=True):
            for key, count in counts[label].items():
                digits = np.array(
                    [key >> width * k & (1 << width) - 1 for k in range(self.num_qudits)]
                )
                if digits.max() < size:
                    digits = OUTCOME_OF_BITS[digits] if self.dimension == 2 else digits
                    row[digits @ size ** np.arange(len(digits))] += count
        shots = [sum(counts[label].values()) for label in labels]
        return as_counts(table, table.shape, None if self.dimension == 2 else shots)


class QuditSetup(BellSetup):
    """DCQD of encoded qudits. ``target`` holds the Kraus operators of the ideal."""

    protocol: Literal["qudit"] = "qudit"
    target: ComplexArray

    def check(self, options: FitOptions) -> None:
        check_fit(self.num_qudits, options.fitter, options.bootstrap, self.dimension)

    def estimate(self, counts: Mapping[str, BitCounts], options: FitOptions) -> Estimate:
        estimate = estimate_process(
            dcqd_design(self.num_qudits, self.dimension),
            self.table(counts),
            target=Target(self.target, self.dimension),
            repetitions=1,
            **dict(options),
        )
        diagnose(estimate)
        return estimate


class DenseCodingSetup(BellSetup):
    """Setting m sends message m."""

    protocol: Literal["dense_coding"] = "dense_coding"

    def headline(self) -> str:
        return "mutual_information"

    def estimate(self, counts: Mapping[str, BitCounts], options: FitOptions) -> Estimate:
        return DenseCodingEstimate(self.table(counts), self.num_qudits)

"""The setups of `QuditDCQD` and `DenseCoding`."""

from collections.abc import Mapping

import numpy as np

from dcqd_qiskit.designs.inputs import OUTCOME_OF_BITS
from dcqd_qiskit.designs.qudits import register_size
from dcqd_qiskit.fitting.counts import Counts, as_counts
from dcqd_qiskit.fitting.outcomes import BitCounts
from dcqd_qiskit.framework.setup import Setup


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
        labels = self.labels()
        num_outcomes = self.dimension**2
        width = 2 * register_size(self.dimension)
        places = np.arange(self.num_qudits)
        table = np.zeros((len(labels), len(labels)))
        for row, label in zip(table, labels, strict=True):
            for key, count in counts[label].items():
                digits = np.array([(key >> width * k) % 2**width for k in range(self.num_qudits)])
                if digits.max() < num_outcomes:
                    outcomes = OUTCOME_OF_BITS[digits] if self.dimension == 2 else digits
                    row[outcomes @ num_outcomes**places] += count
        shots = [sum(counts[label].values()) for label in labels]
        return as_counts(table, table.shape, None if self.dimension == 2 else shots)

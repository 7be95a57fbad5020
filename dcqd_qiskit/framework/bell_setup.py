"""The setups of `QuditDCQD` and `DenseCoding`."""

from collections.abc import Mapping, Sequence

import numpy as np

from dcqd_qiskit.designs.inputs import OUTCOME_OF_BITS
from dcqd_qiskit.designs.qudits import register_size
from dcqd_qiskit.fitting.counts import Counts, as_counts
from dcqd_qiskit.fitting.outcomes import BitCounts
from dcqd_qiskit.framework.setup import Setup


class BellSetup(Setup):
    """Circuits, each of which ends in a Bell measurement of n pairs of d levels."""

    dimension: int
    system: tuple[int, ...]
    ancillas: tuple[int, ...]

    @property
    def num_qudits(self) -> int:
        return len(self.system) // register_size(self.dimension)

    @property
    def num_outcomes(self) -> int:
        """d²ⁿ, which is also the number of settings of a whole χ."""
        return self.dimension ** (2 * self.num_qudits)

    @property
    def is_on_qubit_pairs(self) -> bool:
        """Whether each qubit had a pair and an analyzer of its own."""
        return self.dimension == 2

    def labels(self) -> list[str]:
        return [f"setting {index}" for index in range(self.num_outcomes)]

    def qubits(self) -> dict[str, list[int]]:
        return {"physical_qubits": list(self.system), "ancilla_qubits": list(self.ancillas)}

    def table(self, counts: Mapping[str, BitCounts], labels: Sequence[str]) -> Counts:
        """Return these labels' counts by Bell outcome; shots that left the encoding are lost."""
        levels = 2 if self.is_on_qubit_pairs else self.dimension
        per_pair = levels**2
        width = 2 * register_size(levels)
        places = np.arange(2 * len(self.system) // width)
        table = np.zeros((len(labels), self.num_outcomes))
        for row, label in zip(table, labels, strict=True):
            for key, count in counts[label].items():
                digits = np.array([(key >> width * k) % 2**width for k in places.tolist()])
                if digits.max() < per_pair:
                    outcomes = OUTCOME_OF_BITS[digits] if self.is_on_qubit_pairs else digits
                    row[outcomes @ per_pair**places] += count
        shots = [sum(counts[label].values()) for label in labels]
        can_leak = per_pair < 2**width
        return as_counts(table, table.shape, shots if can_leak else None)

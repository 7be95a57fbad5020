"""Experiments that are made of whole smaller ones. The labels of part k end in " at k"."""

from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from qiskit import QuantumCircuit

from dcqd_qiskit.fitting.outcomes import BitCounts
from dcqd_qiskit.framework.options import RunOptions
from dcqd_qiskit.framework.procedure import Procedure
from dcqd_qiskit.framework.setup import Setup, part_label, split_part_label


class NestedSetup(Setup):
    """The setups of several parts, each of which is analyzed by itself."""

    @property
    @abstractmethod
    def parts(self) -> Sequence[Setup]:
        """The setup of each part."""

    def labels(self) -> list[str]:
        return [
            part_label(label, index)
            for index, part in enumerate(self.parts)
            for label in part.labels()
        ]

    def exposures(self) -> Mapping[str, float]:
        return {
            part_label(label, index): exposure
            for index, part in enumerate(self.parts)
            for label, exposure in part.exposures().items()
        }

    def shots_factor(self) -> float:
        # What the parts do not count of their circuits are settings, which they never share.
        factors = ((part.shots_factor(), part) for part in self.parts)
        uncounted = sum((1 - factor) * len(part.labels()) for factor, part in factors if factor < 1)
        return 1 - uncounted / len(self.labels()) if uncounted else 1.0

    def by_part(
        self, results: Iterable[tuple[str, BitCounts]]
    ) -> list[list[tuple[str, BitCounts]]]:
        """Return the results of each part, under the labels that the part has for them."""
        shares: list[list[tuple[str, BitCounts]]] = [[] for _ in self.parts]
        for label, counts in results:
            inner_label, index = split_part_label(label)
            shares[index].append((inner_label, counts))
        return shares


class NestedProcedure(Procedure):
    """A procedure whose `place` fills ``parts`` with others, placed on the same device."""

    parts: Sequence[Procedure]

    def decomposition_note(self) -> str | None:
        return next(filter(None, (part.decomposition_note() for part in self.parts)), None)

    def process_notes(self) -> list[str]:
        return list(dict.fromkeys(note for part in self.parts for note in part.process_notes()))

    def describe_parts(self, options: RunOptions) -> tuple[Any, ...]:
        """Return the setup of each part."""
        return tuple(part.describe(options) for part in self.parts)

    def build_part(
        self, setup: NestedSetup, index: int, *, physical: bool
    ) -> dict[str, QuantumCircuit]:
        """Return the circuits of one part by its own labels, renamed for the whole."""
        circuits = self.parts[index].build(setup.parts[index], physical=physical)
        for label, circuit in circuits.items():
            circuit.name = circuit.metadata["label"] = part_label(label, index)
        return circuits

    def build(self, setup: NestedSetup, *, physical: bool) -> dict[str, QuantumCircuit]:
        return {
            circuit.name: circuit
            for index in range(len(self.parts))
            for circuit in self.build_part(setup, index, physical=physical).values()
        }

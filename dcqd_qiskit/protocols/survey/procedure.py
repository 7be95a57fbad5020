"""What `DeviceSurvey` does on a device: an experiment for each gate, in parallel layers."""

import warnings
from collections.abc import Iterator, Sequence, Set
from dataclasses import dataclass
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import Delay, Instruction

from dcqd_qiskit.checks import DCQDWarning
from dcqd_qiskit.circuits.device import Device
from dcqd_qiskit.circuits.packing import side_by_side
from dcqd_qiskit.designs.reported import edge_report, find_edge, reported
from dcqd_qiskit.designs.sequences import PAIR_GATES
from dcqd_qiskit.execution.health import qubit_fault
from dcqd_qiskit.framework.nested import NestedProcedure
from dcqd_qiskit.framework.options import RunOptions
from dcqd_qiskit.framework.procedure import Procedure, with_repeats
from dcqd_qiskit.framework.process import Process
from dcqd_qiskit.protocols.dcqd.procedure import DCQDProcedure
from dcqd_qiskit.protocols.survey.layers import adjacent_ancillas, colour_layers, qubit_positions
from dcqd_qiskit.protocols.survey.setup import Group, SurveySetup
from dcqd_qiskit.protocols.tomography.experiment import TomographyProcedure

# A poor gate is repeated less, so that its repetitions together have at most this reported error.
# A decay is measured best where about half of the signal is left, as it then is.
MOST_AMPLIFIED_ERROR = 0.4


@dataclass(frozen=True)
class _Subject:
    """One thing to measure. ``duration`` is that of all its repetitions."""

    operation: Instruction
    qubits: tuple[int, ...]
    repetitions: int
    duration: float


class SurveyProcedure(NestedProcedure):
    """The arguments are those of `DeviceSurvey`, checked."""

    def __init__(
        self,
        region: tuple[int, ...] | None,
        *,
        delay: float | None,
        repetitions: int,
        elements: str,
        spacing: int,
        echo: bool | None,
        method: str,
    ) -> None:
        super().__init__(region or (0,), min_qubits=2)
        self._region = region
        self._delay = delay
        self._repetitions = repetitions
        self._elements = elements
        self._spacing = spacing
        self._echo = echo
        self._method = method

    def place(self, reserved: Set[int]) -> Sequence[int]:
        device = self.device
        if device.coupling_map is None:
            raise ValueError(f"{device.name} has no coupling map to survey. Try 'fake_boston'.")
        region = set(self._region or range(device.target.num_qubits))
        self._skipped: list[tuple[tuple[int, ...], str]] = []
        subjects = self._gates(region) if self._delay is None else self._idles(region, self._delay)
        # Parts that the backend reports as poor are what a survey is for, and need no warning.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".* reports that ", DCQDWarning)
            self.parts = [self._procedure(subject).on(device, reserved) for subject in subjects]
        if not self.parts:
            reasons = "".join(f" {list(qubits)}: {why}." for qubits, why in self._skipped[:3])
            raise ValueError(
                f"These qubits of {device.name} have nothing to survey.{reasons} Choose others."
            )
        self._layers = self._layers_of_parts()
        return sorted({qubit for part in self.parts for qubit in part.qubits})

    def _idles(self, region: set[int], delay: float) -> Iterator[_Subject]:
        for qubit in sorted(region):
            if fault := qubit_fault(self.device.target, qubit):
                self._skipped.append(((qubit,), fault))
            else:
                yield _Subject(Delay(delay, "s"), (qubit,), 1, delay)

    def _gates(self, region: set[int]) -> Iterator[_Subject]:
        target = self.device.target
        edges = self.device.coupling_map.get_edges()
        for pair in sorted({(min(ends), max(ends)) for ends in edges if region.issuperset(ends)}):
            edge = find_edge(target, pair)
            error, length = edge_report(target, edge) if edge else (1.0, 0.0)
            dead = [qubit for qubit in pair if not _works(self.device, qubit)]
            if edge is None or error >= 1 or dead:
                part = f"qubit {dead[0]}" if dead else "the gate"
                self._skipped.append((pair, f"the backend reports {part} as dead"))
                continue
            bearable = 2 * int(MOST_AMPLIFIED_ERROR / 2 / error) if error else self._repetitions
            count = min(self._repetitions, max(bearable, 2))
            operands = pair[::-1] if edge.gate.first else pair
            yield _Subject(PAIR_GATES[edge.gate.name], operands, count, count * length)

    def _procedure(self, subject: _Subject) -> Procedure:
        process = Process(subject.operation, subject.qubits, repetitions=subject.repetitions)
        if self._method == "dcqd":
            ancillas = adjacent_ancillas(self.device, subject.qubits, subject.duration)
            if ancillas is not None:
                return DCQDProcedure(
                    process, ancilla_qubits=ancillas, elements=self._elements, echo=self._echo
                )
        return TomographyProcedure(process)

    def _layers_of_parts(self) -> list[list[int]]:
        """The parts in each layer. Those of one layer have the same circuits, so one method."""
        layers = []
        kinds = [p.circuit_kind() if isinstance(p, DCQDProcedure) else () for p in self.parts]
        for kind in sorted(set(kinds), reverse=True):
            members = [index for index, other in enumerate(kinds) if other == kind]
            groups = [self.parts[index].qubits for index in members]
            # Groups are kept from touching wherever that takes no more layers.
            spacings = dict.fromkeys((max(self._spacing, 1), self._spacing))
            choices = [colour_layers(self.device, groups, spacing) for spacing in spacings]
            colours = dict(zip(members, min(choices, key=max), strict=True))
            for colour in sorted(set(colours.values())):
                layers.append([index for index in members if colours[index] == colour])
        return layers

    def describe(self, options: RunOptions) -> SurveySetup:
        layer_of = {index: layer for layer, members in enumerate(self._layers) for index in members}
        groups = tuple(
            Group(run=run, layer=layer_of[index], neighbours=self._beside(index, layer_of[index]))
            for index, run in enumerate(self.describe_parts(options))
        )
        drawn = {*self.qubits, *(qubit for qubits, _ in self._skipped for qubit in qubits)}
        return SurveySetup(
            backend=self.device.name,
            groups=groups,
            skipped=tuple(self._skipped),
            positions=qubit_positions(self.device, sorted(drawn)),
        )

    def _beside(self, index: int, layer: int) -> tuple[int, ...]:
        """The qubits of the layer's other parts that are coupled to those of a part."""
        graph = self.device.coupling_map.graph
        near = {n for qubit in self.parts[index].qubits for n in graph.neighbors_undirected(qubit)}
        others = (self.parts[other] for other in self._layers[layer] if other != index)
        return tuple(sorted(qubit for part in others for qubit in near.intersection(part.qubits)))

    def circuits(self, setup: Any, *, physical: bool) -> list[QuantumCircuit]:
        """Return the circuits of each layer; their wires are always the physical qubits."""
        circuits = []
        for layer, members in enumerate(self._layers):
            built = [self.build_part(setup, index, physical=True) for index in members]
            joined = {}
            for label in built[0]:
                parts = [part[label] for part in built]
                joined[label] = side_by_side(f"{label} in layer {layer}", parts, self.device)
                joined[label].metadata["layer"] = layer
            circuits += with_repeats(joined, setup.parts[members[0]].labels())
        return circuits

    def representative(self) -> Procedure:
        """Return the part of the median reported error."""
        ranked = sorted(
            self.parts, key=lambda part: part.describe(RunOptions()).reported_error or 0
        )
        return ranked[len(ranked) // 2]


def _works(device: Device, qubit: int) -> bool:
    return all(
        device.supports(name, [qubit]) and reported(device.target, name, (qubit,))[0] < 1
        for name in ("sx", "measure")
    )

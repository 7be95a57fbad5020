"""`DeviceSurvey`: the errors of a whole chip."""

import warnings
from collections.abc import Iterator, Sequence
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import Delay

from dcqd_qiskit.checks import (
    MAX_REPETITIONS,
    DCQDWarning,
    check_delays,
    one_of,
    qubit_indices,
    whole_number,
)
from dcqd_qiskit.circuits.device import Device
from dcqd_qiskit.circuits.packing import side_by_side
from dcqd_qiskit.designs.reported import edge_report, find_edge, reported
from dcqd_qiskit.designs.sequences import PAIR_GATES
from dcqd_qiskit.execution.health import qubit_fault
from dcqd_qiskit.framework.experiment import Experiment, check_qubits
from dcqd_qiskit.protocols.dcqd.experiment import DCQD
from dcqd_qiskit.protocols.survey.layers import adjacent_ancillas, colour_layers, qubit_positions
from dcqd_qiskit.protocols.survey.setup import Group, SurveySetup
from dcqd_qiskit.protocols.tomography.experiment import StandardTomography

# A poor gate is repeated less, so that its repetitions together have at most this reported error.
MOST_AMPLIFIED_ERROR = 0.4
POPULATIONS_NOTE = (
    "Populations count a coherent error once for each repetition; elements='all' separates it."
)


class DeviceSurvey(Experiment):
    """Every working two-qubit gate of a device, or every qubit's idling, in parallel layers.

    Each gate gets its own calibrated `DCQD`, or `StandardTomography` if it has no ancillas. The
    estimate is a `SurveyEstimate`.

    Args:
        backend: A device or a snapshot, or its name.
        physical_qubits: The region to survey; its ancillas may lie outside. The default is all.
        delay: A time in seconds, to survey the idling of each qubit in place of the gates.
        repetitions: An even number of repetitions of each gate; fewer are used for a poor one.
        elements: ``"populations"``, or ``"all"`` for each gate's whole χ.
        spacing: How many unused qubits lie between groups that run together, against crosstalk.
        echo: Whether to echo the ancillas. By default that is done with ``delay`` only, where
            their relaxation would otherwise hide some of the qubit's.
        method: ``"tomography"`` uses `StandardTomography` everywhere, as a cross-check.
    """

    def __init__(
        self,
        backend: Any,
        physical_qubits: Sequence[int] | None = None,
        *,
        delay: float | None = None,
        repetitions: int = 16,
        elements: str = "populations",
        spacing: int = 0,
        echo: bool | None = None,
        method: str = "dcqd",
    ) -> None:
        self._region = (
            None if physical_qubits is None else qubit_indices("physical_qubits", physical_qubits)
        )
        self._delay = None if delay is None else check_delays([delay])[0]
        self._repetitions = whole_number("repetitions", repetitions, least=2, most=MAX_REPETITIONS)
        if self._repetitions % 2:
            raise ValueError(
                f"repetitions must be even, so that each gate undoes itself, not {repetitions}."
            )
        self._elements = one_of("elements", elements, ("populations", "all"))
        self._spacing = whole_number("spacing", spacing, least=0)
        self._echo = delay is not None if echo is None else echo
        self._method = one_of("method", method, ("dcqd", "tomography"))
        super().__init__(self._region or (0,), backend, min_qubits=2)

    def _place(self, device: Device, reserved: set[int]) -> Sequence[int]:
        if device.coupling_map is None:
            raise ValueError(f"{device.name} has no coupling map to survey. Try 'fake_boston'.")
        region = self._region or range(device.target.num_qubits)
        check_qubits(device, "physical_qubits", region)
        self._skipped: list[tuple[tuple[int, ...], str]] = []
        self._runs: list[Experiment] = []
        # Parts that the backend reports as poor are what a survey is for, and need no warning.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".* reports that ", DCQDWarning)
            for process, qubits, repetitions, duration in self._subjects(device, set(region)):
                ancillas = (
                    adjacent_ancillas(device, qubits, duration) if self._method == "dcqd" else None
                )
                run: Experiment
                if ancillas is None:
                    run = StandardTomography(process, None, qubits, repetitions=repetitions)
                else:
                    run = DCQD(
                        process,
                        None,
                        qubits,
                        ancillas,
                        None,
                        repetitions,
                        self._elements,
                        echo=self._echo,
                    )
                run._adopt(device, reserved)
                self._runs.append(run)
        if not self._runs:
            reasons = "".join(f" {list(qubits)}: {why}." for qubits, why in self._skipped[:3])
            raise ValueError(
                f"These qubits of {device.name} have nothing to survey.{reasons} Choose others."
            )
        self._layers: dict[int, int] = {}
        for kind in (DCQD, StandardTomography):
            members = [index for index, run in enumerate(self._runs) if isinstance(run, kind)]
            colours = colour_layers(
                device, [self._runs[i].physical_qubits for i in members], self._spacing
            )
            first = len(set(self._layers.values()))
            self._layers |= {
                index: first + colour for index, colour in zip(members, colours, strict=True)
            }
        return sorted({qubit for run in self._runs for qubit in run.physical_qubits})

    def _subjects(
        self, device: Device, region: set[int]
    ) -> Iterator[tuple[Any, tuple[int, ...], int, float]]:
        """Yield the process, qubits, repetitions and duration of each thing to measure."""
        target = device.target
        if self._delay is not None:
            for qubit in sorted(region):
                if fault := qubit_fault(target, qubit):
                    self._skipped.append(((qubit,), fault))
                else:
                    yield Delay(self._delay, "s"), (qubit,), 1, self._delay
            return
        pairs = {
            (min(pair), max(pair))
            for pair in device.coupling_map.get_edges()
            if region.issuperset(pair)
        }
        for pair in sorted(pairs):
            edge = find_edge(target, pair)
            error, length = edge_report(target, edge) if edge else (1.0, 0.0)
            dead = [
                q for q in pair if not all(_works(device, name, q) for name in ("sx", "measure"))
            ]
            if edge is None or error >= 1 or dead:
                part = f"qubit {dead[0]}" if dead else "the gate"
                self._skipped.append((pair, f"the backend reports {part} as dead"))
                continue
            count = min(
                self._repetitions, max(2 * int(MOST_AMPLIFIED_ERROR / 2 / max(error, 1e-9)), 2)
            )
            yield (
                PAIR_GATES[edge.gate.name],
                pair[::-1] if edge.gate.first else pair,
                count,
                count * length,
            )

    def _describe(self) -> SurveySetup:
        runs: list[Any] = [run._describe() for run in self._runs]
        drawn = {*self.physical_qubits, *(qubit for qubits, _ in self._skipped for qubit in qubits)}
        amplified = (
            self._delay is None and self._elements == "populations" and self._method == "dcqd"
        )
        return SurveySetup(
            backend=self._device.name,
            notes=(POPULATIONS_NOTE,) if amplified else (),
            groups=tuple(
                Group(run=run, layer=self._layers[index]) for index, run in enumerate(runs)
            ),
            skipped=tuple(self._skipped),
            positions=qubit_positions(self._device, sorted(drawn)),
        )

    def _build(self, setup: SurveySetup, *, physical: bool) -> dict[str, QuantumCircuit]:
        """Return the circuits of each layer; their wires are always the physical qubits."""
        circuits = {}
        for layer, members in self._members().items():
            built = {i: self._runs[i]._build(setup.groups[i].run, physical=True) for i in members}
            for label in built[members[0]]:
                parts = {f"{label} at {index}": own[label] for index, own in built.items()}
                circuit = side_by_side(f"{label} in layer {layer}", parts, self._device)
                circuit.metadata["layer"] = layer
                circuits[circuit.name] = circuit
        return circuits

    def _order(self, setup: Any) -> list[str]:
        members = self._members().items()
        return [
            f"{label} in layer {layer}"
            for layer, own in members
            for label in setup.groups[own[0]].run.labels()
        ]

    def _members(self) -> dict[int, list[int]]:
        layers = sorted(set(self._layers.values()))
        return {
            layer: [index for index, own in self._layers.items() if own == layer]
            for layer in layers
        }

    def _representative(self) -> Experiment:
        """The group of the median reported error."""
        ranked = sorted(self._runs, key=lambda run: run._describe().reported_error or 0)
        return ranked[len(ranked) // 2]._for_run(noise_model=self.run_options.get("noise_model"))


def _works(device: Device, name: str, qubit: int) -> bool:
    return device.supports(name, [qubit]) and reported(device.target, name, (qubit,))[0] < 1

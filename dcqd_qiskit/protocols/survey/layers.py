"""Arranging a survey: the gates that it measures, their ancillas, and the layers they run in."""

from collections.abc import Sequence, Set
from dataclasses import dataclass
from itertools import product

import numpy as np
import rustworkx as rx

from dcqd_qiskit.circuits.device import Device
from dcqd_qiskit.designs.reported import device_properties, edge_report, find_edge, reported
from dcqd_qiskit.execution import chip_map
from dcqd_qiskit.execution.backends import configured
from dcqd_qiskit.execution.health import edge_fault, pair_cost, qubit_fault

# What is left out, by its qubits, each with the reason.
Skipped = list[tuple[tuple[int, ...], str]]

# The π/2 pulse, under the names that devices have had for it.
PULSES = ("sx", "u2", "u3", "u", "rx", "r")
# What an error message has room for.
MAX_REASONS = 3


@dataclass(frozen=True)
class LiveGate:
    """A two-qubit gate as the device reports it, with its qubits in the order of its operands."""

    name: str
    qubits: tuple[int, ...]
    error: float
    duration: float


def region_of(device: Device, qubits: Sequence[int] | None) -> set[int]:
    """Return the qubits to survey: those given, or all."""
    if device.coupling_map is None:
        raise ValueError(f"{device.name} has no coupling map to survey. Try 'fake_boston'.")
    return set(qubits or range(device.target.num_qubits))


def live_gates(device: Device, region: Set[int]) -> tuple[list[LiveGate], Skipped]:
    """Return the working gate of each coupled pair in a region, and the pairs that have none."""
    out_of_service = qubits_out_of_service(device)
    gates = []
    skipped: Skipped = []
    for pair in _coupled_pairs(device, region):
        faults = [out_of_service.get(qubit) or _qubit_fault(device, qubit) for qubit in pair]
        edge = find_edge(device.target, pair)
        error, duration = edge_report(device.target, edge) if edge else (0.0, 0.0)
        if fault := faults[0] or faults[1]:
            skipped.append((pair, fault))
        elif edge is None:
            skipped.append((pair, "the backend offers no working cz, ecr or cx here"))
        elif error >= 1:
            skipped.append((pair, "the backend reports the gate as dead"))
        else:
            operands = pair[::-1] if edge.gate.first else pair
            gates.append(LiveGate(edge.gate.name, operands, error, duration))
    return gates, skipped


def qubits_out_of_service(device: Device) -> dict[int, str]:
    """Return the reason for each qubit that is not operational. A target leaves those out."""
    properties = device_properties(device.backend)
    qubits = properties.faulty_qubits() if properties else []
    return {qubit: f"the backend reports qubit {qubit} as not operational" for qubit in qubits}


def pulse_report(device: Device, qubit: int) -> tuple[float, float]:
    """Return the reported error and duration of a qubit's pulse."""
    name = next((name for name in PULSES if device.supports(name, [qubit])), PULSES[0])
    return reported(device.target, name, (qubit,))


def nothing_to_survey(device: Device, skipped: Skipped) -> ValueError:
    """Return the error for a region that has no working gate."""
    reasons = "".join(f" {list(qubits)}: {why}." for qubits, why in skipped[:MAX_REASONS])
    return ValueError(
        f"These qubits of {device.name} have nothing to survey.{reasons} Choose others."
    )


def _coupled_pairs(device: Device, region: Set[int]) -> list[tuple[int, int]]:
    """The configuration also has the pairs that are out of service."""
    edges = [*device.coupling_map.get_edges(), *configured(device.backend, "coupling_map", [])]
    return sorted({(min(ends), max(ends)) for ends in edges if region >= set(ends)})


def _qubit_fault(device: Device, qubit: int) -> str | None:
    if not device.supports("measure", [qubit]):
        return f"qubit {qubit} cannot be measured"
    if not any(device.supports(name, [qubit]) for name in PULSES):
        return f"qubit {qubit} has no one-qubit pulse"
    readout_error, _ = reported(device.target, "measure", (qubit,))
    if max(pulse_report(device, qubit)[0], readout_error) >= 1:
        return f"the backend reports qubit {qubit} as dead"
    return None


def adjacent_ancillas(
    device: Device, system: Sequence[int], duration: float
) -> tuple[int, ...] | None:
    """Return the best working neighbour of each qubit, if each has one of its own."""
    costs = [_neighbour_costs(device, qubit, system, duration) for qubit in system]

    def total_cost(ancillas: tuple[int, ...]) -> float:
        return sum(cost[ancilla] for cost, ancilla in zip(costs, ancillas, strict=True))

    choices = [ancillas for ancillas in product(*costs) if len(set(ancillas)) == len(system)]
    return min(choices, key=total_cost, default=None)


def _neighbour_costs(
    device: Device, qubit: int, system: Sequence[int], duration: float
) -> dict[int, float]:
    """Return the cost of pairing a qubit with each working neighbour outside the system."""
    target = device.target
    neighbours = set(device.coupling_map.graph.neighbors_undirected(qubit)) - set(system)
    costs = {}
    for neighbour in sorted(neighbours):
        edge = find_edge(target, (qubit, neighbour))
        if edge and not edge_fault(target, edge) and not qubit_fault(target, neighbour):
            costs[neighbour] = pair_cost(target, edge, duration)
    return costs


def fewest_layers(device: Device, groups: Sequence[Sequence[int]], spacing: int) -> list[list[int]]:
    """Return the groups of each layer. They are kept from touching if that takes no more layers."""
    choices = [
        colour_layers(device, groups, each) for each in dict.fromkeys((spacing or 1, spacing))
    ]
    return by_colour(min(choices, key=max))


def by_colour(colours: Sequence[int]) -> list[list[int]]:
    """Return the places in the list that have each colour."""
    return [np.flatnonzero(np.equal(colours, colour)).tolist() for colour in sorted(set(colours))]


def colour_edges(edges: Sequence[Sequence[int]]) -> list[int]:
    """Return a layer for each gate. Heavy-hex and square lattices take the fewest possible."""
    graph = rx.PyGraph()
    graph.extend_from_edge_list([(first, second) for first, second in edges])
    colour = rx.graph_bipartite_edge_color if rx.is_bipartite(graph) else rx.graph_greedy_edge_color
    colours = colour(graph)
    return [colours[index] for index in range(len(edges))]


def leading_qubits(device: Device) -> set[int]:
    """Return one of every two coupled qubits. A heavy-hex or square lattice has such a set."""
    colours = rx.two_color(device.coupling_map.graph) or {}
    return {qubit for qubit, colour in colours.items() if colour}


def colour_layers(device: Device, groups: Sequence[Sequence[int]], spacing: int) -> list[int]:
    """Return a layer for each group, with at least ``spacing`` unused qubits between any two."""
    distances = rx.distance_matrix(device.coupling_map.graph, as_undirected=True, null_value=np.inf)
    np.fill_diagonal(distances, 0)
    groups_at: dict[int, list[int]] = {}
    for index, group in enumerate(groups):
        for qubit in group:
            groups_at.setdefault(qubit, []).append(index)
    conflicts = rx.PyGraph(multigraph=False)
    conflicts.add_nodes_from(range(len(groups)))
    for index, group in enumerate(groups):
        near = np.flatnonzero(distances[list(group)].min(axis=0) <= spacing)
        others = {
            other for qubit in near for other in groups_at.get(int(qubit), []) if other != index
        }
        conflicts.add_edges_from_no_data([(index, other) for other in sorted(others)])
    strategies = (
        rx.ColoringStrategy.Saturation,
        rx.ColoringStrategy.Degree,
        rx.ColoringStrategy.IndependentSet,
    )
    colourings = [rx.graph_greedy_color(conflicts, strategy=strategy) for strategy in strategies]
    best = min(colourings, key=lambda colours: len(set(colours.values())))
    return [best[index] for index in range(len(groups))]


def qubit_positions(
    device: Device, used: Sequence[int], skipped: Skipped
) -> dict[int, tuple[float, float]]:
    """Return where to draw each qubit: the device's own coordinates, or else a graph layout."""
    return chip_map.qubit_positions(device, set(used).union(*(group for group, _ in skipped)))

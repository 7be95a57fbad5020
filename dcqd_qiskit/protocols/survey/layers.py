"""Arranging a survey: ancillas for each gate, and layers of groups that can run together."""

from collections.abc import Sequence
from itertools import product

import numpy as np
import rustworkx as rx

from dcqd_qiskit.circuits.device import Device
from dcqd_qiskit.designs.reported import find_edge
from dcqd_qiskit.execution.health import edge_fault, pair_cost, qubit_fault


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


def qubit_positions(device: Device, qubits: Sequence[int]) -> dict[int, tuple[float, float]]:
    """Return where to draw these qubits: the device's own coordinates, or else a graph layout."""
    backend = device.backend
    configuration = backend.configuration() if hasattr(backend, "configuration") else None
    coordinates = getattr(configuration, "coords", None)
    if coordinates is None or len(coordinates) < device.target.num_qubits:
        graph = device.coupling_map.graph.to_undirected()
        # The seed keeps the drawing the same, and the scale gives each qubit about a unit square.
        layout = rx.spring_layout(graph, seed=0, num_iter=500, scale=np.sqrt(graph.num_nodes()))
        coordinates = [layout[qubit] for qubit in range(graph.num_nodes())]
    return {qubit: (float(coordinates[qubit][0]), float(coordinates[qubit][1])) for qubit in qubits}

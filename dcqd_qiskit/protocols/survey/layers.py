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
    target, options = device.target, []
    for qubit in system:
        others = sorted(set(device.coupling_map.graph.neighbors_undirected(qubit)) - set(system))
        edges = (
            find_edge(target, (qubit, other)) for other in others if not qubit_fault(target, other)
        )
        options.append(
            [
                (pair_cost(target, e, duration), e.qubits[1])
                for e in edges
                if e and not edge_fault(target, e)
            ]
        )
    choices = [each for each in product(*options) if len({q for _, q in each}) == len(system)]
    if not choices:
        return None
    return tuple(qubit for _, qubit in min(choices, key=lambda each: sum(cost for cost, _ in each)))


def colour_layers(device: Device, groups: Sequence[Sequence[int]], spacing: int) -> list[int]:
    """Return a layer for each group, with at least ``spacing`` unused qubits between any two."""
    distances = rx.distance_matrix(device.coupling_map.graph, as_undirected=True, null_value=np.inf)
    np.fill_diagonal(distances, 0)
    users: dict[int, list[int]] = {}
    for index, group in enumerate(groups):
        for qubit in group:
            users.setdefault(qubit, []).append(index)
    conflicts = rx.PyGraph(multigraph=False)
    conflicts.add_nodes_from(range(len(groups)))
    for index, group in enumerate(groups):
        near = np.flatnonzero(distances[list(group)].min(axis=0) <= spacing)
        others = {other for qubit in near for other in users.get(int(qubit), []) if other != index}
        conflicts.add_edges_from_no_data([(index, other) for other in sorted(others)])
    strategies = (
        rx.ColoringStrategy.Saturation,
        rx.ColoringStrategy.Degree,
        rx.ColoringStrategy.IndependentSet,
    )
    colourings = [rx.graph_greedy_color(conflicts, strategy=each) for each in strategies]
    best = min(colourings, key=lambda colours: len(set(colours.values())))
    return [best[index] for index in range(len(groups))]


def qubit_positions(device: Device, qubits: Sequence[int]) -> dict[int, tuple[float, float]]:
    """Return where to draw these qubits: the device's own coordinates, or else a graph layout."""
    backend = device.backend
    configuration = backend.configuration() if hasattr(backend, "configuration") else None
    coordinates = getattr(configuration, "coords", None)
    if coordinates is None or len(coordinates) < device.target.num_qubits:
        graph = device.coupling_map.graph.to_undirected()
        layout = rx.spring_layout(graph, seed=0, num_iter=500, scale=np.sqrt(graph.num_nodes()))
        coordinates = [layout[qubit] for qubit in range(graph.num_nodes())]
    return {qubit: (float(coordinates[qubit][0]), float(coordinates[qubit][1])) for qubit in qubits}

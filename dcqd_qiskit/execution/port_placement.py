"""Placing a process that has more qubits than pairs, or whose outputs are not its inputs."""

from collections.abc import Sequence, Set
from contextlib import suppress
from itertools import combinations

import numpy as np
import rustworkx as rx

from dcqd_qiskit.circuits.device import Device
from dcqd_qiskit.designs.layout import Edge, Layout
from dcqd_qiskit.designs.ports import Ports
from dcqd_qiskit.designs.reported import find_edge
from dcqd_qiskit.execution.placement import ROUTING_TRIALS, place_pairs, usable_graph


def carry_swaps(device: Device, ports: Ports, reserved: Set[int]) -> tuple[Edge, ...]:
    """Return SWAPs that take each output to its input, through the process's own qubits if able."""
    goals = dict(zip(ports.outputs, ports.inputs, strict=True))
    for graph in _graphs(device, ports.qubits, reserved):
        if all(start == goal or rx.has_path(graph, start, goal) for start, goal in goals.items()):
            swaps = rx.graph_token_swapper(graph, goals, trials=ROUTING_TRIALS, seed=0)
            edges = [find_edge(device.target, pair) for pair in swaps]
            if None not in edges:
                return tuple(filter(None, edges))
    raise ValueError(
        f"{device.name} has no working path of free qubits from the outputs on "
        f"{list(ports.outputs)} back to {list(ports.inputs)}, where their ancillas wait. Choose "
        "other physical_qubits, or use StandardTomography, which needs none."
    )


def _graphs(device: Device, own: Sequence[int], reserved: Set[int]) -> list[rx.PyGraph]:
    if device.coupling_map is None:
        graph = rx.PyGraph()
        graph.add_nodes_from(range(max(own) + 1))
        graph.add_edges_from_no_data(list(combinations(own, 2)))
        return [graph]
    everything = range(device.target.num_qubits)
    return [usable_graph(device, keep=own, reserved=avoided) for avoided in (everything, reserved)]


def place_around(
    device: Device,
    system: Sequence[int],
    ancillas: Sequence[int] | None,
    *,
    duration: float,
    reserved: Set[int],
    occupied: Set[int],
) -> Layout:
    """As `place_pairs`. No ancilla waits on an ``occupied`` qubit, but SWAPs may cross it."""
    if occupied and device.coupling_map is not None:
        with suppress(ValueError):
            avoided = {*reserved, *occupied}
            return place_pairs(device, system, ancillas, duration=duration, reserved=avoided)
        ancillas = ancillas or _nearest_free(device, system, reserved, occupied)
        return place_pairs(device, system, ancillas, duration=duration, reserved=reserved)
    return place_pairs(device, system, ancillas, duration=duration, reserved={*reserved, *occupied})


def _nearest_free(
    device: Device, system: Sequence[int], reserved: Set[int], occupied: Set[int]
) -> list[int]:
    graph = usable_graph(device, keep=[*system, *occupied], reserved=reserved)
    distances = rx.distance_matrix(graph, null_value=np.inf)
    distances[:, [*system, *occupied]] = np.inf
    chosen = []
    for qubit in system:
        if np.isinf(distances[qubit].min()):
            raise ValueError(
                f"{device.name} has no working qubit left to be the ancilla of qubit {qubit}. "
                "Choose a larger backend, or use StandardTomography, which needs none."
            )
        chosen.append(int(distances[qubit].argmin()))
        distances[:, chosen[-1]] = np.inf
    return chosen

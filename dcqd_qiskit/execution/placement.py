"""Choosing ancillas: a least-cost matching of system qubits to edges of the coupling map.

Each pair needs an edge of its own, its home. Usually every system qubit lies on its home. Where
that is impossible, homes farther out are allowed and SWAPs carry the pairs into place.
"""

from collections.abc import Collection, Sequence
from itertools import count, islice

import numpy as np
import rustworkx as rx
from scipy.optimize import LinearConstraint, milp
from scipy.sparse import coo_array

from dcqd_qiskit.circuits.device import Device
from dcqd_qiskit.designs.layout import Edge, Layout
from dcqd_qiskit.designs.reported import find_edge
from dcqd_qiskit.execution.health import edge_fault, pair_cost, qubit_fault

MAX_SWAP_DISTANCE = 6
# A SWAP outweighs any difference between healthy pairs.
SWAP_COST = 10.0


def place_pairs(
    device: Device,
    system: Sequence[int],
    ancillas: Sequence[int] | None,
    *,
    duration: float,
    reserved: Collection[int] = (),
) -> Layout:
    """Return the layout for these system qubits, touching none of ``reserved``."""
    if ancillas is not None:
        _check_ancillas(device, system, ancillas)
    elif device.coupling_map is None:
        taken = {*system, *reserved}
        free = (qubit for qubit in count(max(system) + 1) if qubit not in taken)
        ancillas = list(islice(free, len(system)))
    if ancillas is not None:
        homes = [find_edge(device.target, pair) for pair in zip(system, ancillas, strict=True)]
        if None not in homes:
            edges = tuple(filter(None, homes))
            return Layout(system=tuple(system), ancillas=tuple(ancillas), homes=edges)
        if device.coupling_map is None:
            raise ValueError(f"{device.name} has no cx, cz or ecr gate to entangle a pair with.")

    graph = usable_graph(device, keep=system, reserved=reserved)
    distances = rx.distance_matrix(graph, null_value=np.inf)
    np.fill_diagonal(distances, 0)
    for reach in range(MAX_SWAP_DISTANCE + 1):
        chosen = _match(device, graph, distances, system, ancillas, reach, duration)
        if chosen is not None:
            return _route(device, graph, system, ancillas, chosen)
    wanted = "ancillas" if ancillas is None else f"a way to ancilla_qubits={list(ancillas)}"
    raise ValueError(
        f"Qubits {list(system)} of {device.name} have no working {wanted} within "
        f"{MAX_SWAP_DISTANCE} SWAPs: the parts around them are too few, dead or in use. "
        "Choose other physical_qubits or another backend."
    )


def usable_graph(device: Device, *, keep: Collection[int], reserved: Collection[int]) -> rx.PyGraph:
    """Return the working edges between working qubits; those in ``keep`` count as working."""
    target, graph = device.target, rx.PyGraph(multigraph=False)
    graph.add_nodes_from(range(target.num_qubits))
    usable = {q for q in graph.nodes() if q not in reserved and not qubit_fault(target, q)}
    for pair in device.coupling_map.get_edges():
        edge = find_edge(target, pair)
        if edge and not edge_fault(target, edge) and all(q in usable or q in keep for q in pair):
            graph.add_edge(pair[0], pair[1], None)
    return graph


def _check_ancillas(device: Device, system: Sequence[int], ancillas: Sequence[int]) -> None:
    if len(ancillas) != len(system) or set(ancillas) & set(system):
        raise ValueError(
            f"ancilla_qubits={list(ancillas)} must name one further qubit for each of "
            f"physical_qubits={list(system)}. Leave it out to have them chosen."
        )
    if device.coupling_map is None:
        return
    for pair in zip(system, ancillas, strict=True):
        edge = find_edge(device.target, pair)
        fault = qubit_fault(device.target, pair[1]) or (edge and edge_fault(device.target, edge))
        if fault:
            raise ValueError(
                f"Ancilla {pair[1]} is unusable: on {device.name}, {fault}. "
                "Name another, or leave ancilla_qubits out to have them chosen."
            )


def _edge(device: Device, qubits: tuple[int, int]) -> Edge:
    edge = find_edge(device.target, qubits)
    assert edge is not None, "the graph holds only edges with a gate"
    return edge


def _match(
    device: Device,
    graph: rx.PyGraph,
    distances: np.ndarray,
    system: Sequence[int],
    ancillas: Sequence[int] | None,
    reach: int,
    duration: float,
) -> list[Edge] | None:
    """Return disjoint homes within ``reach`` of each system qubit, at the least total cost."""
    options, costs = [], []
    for index, qubit in enumerate(system):
        for near in map(int, np.flatnonzero(distances[qubit] <= reach)):
            for far in sorted(graph.neighbors(near)):
                moves = distances[qubit, near]
                moves += 0 if ancillas is None else distances[ancillas[index], far]
                if moves <= 2 * reach:
                    options.append((index, _edge(device, (near, far))))
                    costs.append(
                        SWAP_COST * moves + pair_cost(device.target, options[-1][1], duration)
                    )
    if len({index for index, _ in options}) < len(system):
        return None
    # One row for each pair, which needs exactly one home, and one for each qubit.
    rows = [row for i, edge in options for row in (i, *(len(system) + q for q in edge.qubits))]
    shape = (len(system) + graph.num_nodes(), len(options))
    usage = coo_array((np.ones(len(rows)), (rows, np.repeat(range(len(options)), 3))), shape=shape)
    least = np.arange(shape[0]) < len(system)
    result = milp(
        costs,
        constraints=LinearConstraint(usage, least, 1),
        integrality=np.ones(len(options)),
        options={"mip_rel_gap": 0},
    )
    return [options[i][1] for i in np.flatnonzero(result.x > 0.5)] if result.success else None


def _route(
    device: Device,
    graph: rx.PyGraph,
    system: Sequence[int],
    ancillas: Sequence[int] | None,
    homes: list[Edge],
) -> Layout:
    goals = {home.qubits[0]: qubit for home, qubit in zip(homes, system, strict=True)}
    if ancillas is not None:
        goals |= {home.qubits[1]: qubit for home, qubit in zip(homes, ancillas, strict=True)}
    swaps = []
    if any(start != goal for start, goal in goals.items()):
        swaps = list(rx.graph_token_swapper(graph, goals, trials=16, seed=0))
    places = [home.qubits[1] for home in homes]
    for first, second in swaps:
        places = [{first: second, second: first}.get(place, place) for place in places]
    return Layout(
        system=tuple(system),
        ancillas=tuple(places),
        homes=tuple(homes),
        swaps=tuple(_edge(device, pair) for pair in swaps),
    )

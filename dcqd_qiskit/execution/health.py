"""Which parts of a device work, and how well, by its own report."""

import numpy as np
from qiskit.transpiler import Target

from dcqd_qiskit.designs.layout import Edge
from dcqd_qiskit.designs.reported import coherence, edge_report, reported

DEAD_GATE_ERROR = 0.25
DEAD_READOUT_ERROR = 0.35


def qubit_fault(target: Target, qubit: int) -> str | None:
    """Return why a qubit is unusable, if it is."""
    for name, limit in (("measure", DEAD_READOUT_ERROR), ("sx", DEAD_GATE_ERROR)):
        if name in target and None not in target[name] and (qubit,) not in target[name]:
            return f"qubit {qubit} has no {name}"
        if (error := reported(target, name, (qubit,))[0]) >= limit:
            return f"qubit {qubit} has a {name} error of {error:.2g}"
    properties = target.qubit_properties
    if properties and not getattr(properties[qubit], "t1", None):
        reports_t1 = any(getattr(other, "t1", None) for other in properties)
        return f"qubit {qubit} has no measured T1" if reports_t1 else None
    return None


def edge_fault(target: Target, edge: Edge) -> str | None:
    """Return why an edge's gate is unusable, if it is."""
    error, _ = edge_report(target, edge)
    if error >= DEAD_GATE_ERROR:
        return f"the {edge.gate.name} on {list(edge.qubits)} has an error of {error:.2g}"
    return None


def pair_cost(target: Target, edge: Edge, duration: float) -> float:
    """Return roughly the chance that a pair on this edge errs, its ancilla's wait included."""
    t1, t2 = coherence(target, edge.qubits[1])
    cost = 2.5 * edge_report(target, edge)[0] - np.expm1(-duration * (0.25 / t1 + 0.5 / t2))
    for qubit in edge.qubits:
        cost += reported(target, "measure", (qubit,))[0] + 8 * reported(target, "sx", (qubit,))[0]
    return float(cost)

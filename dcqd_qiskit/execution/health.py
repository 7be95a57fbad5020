"""Which parts of a device work, and how well, by its own report."""

import numpy as np
from qiskit.transpiler import Target

from dcqd_qiskit.designs.layout import Edge
from dcqd_qiskit.designs.reported import coherence, edge_report, impossible_time, reported

# Judgements, not measurements: far above the error of any working part, and below the 1 that
# IBM reports for a broken gate and the 0.5 of a readout that tells nothing.
DEAD_GATE_ERROR = 0.25
DEAD_READOUT_ERROR = 0.35

# A pair takes two entangling gates, and each one's process infidelity is 5/4 of its reported error.
PAIR_GATE_WEIGHT = 2 * 5 / 4
# A rough count of each qubit's pulses. It only has to rank the edges.
PULSE_WEIGHT = 8


def qubit_fault(target: Target, qubit: int) -> str | None:
    """Return why a qubit is unusable, if it is."""
    for name, limit in (("measure", DEAD_READOUT_ERROR), ("sx", DEAD_GATE_ERROR)):
        if name in target and None not in target[name] and (qubit,) not in target[name]:
            return f"qubit {qubit} has no {name}"
        error, _ = reported(target, name, (qubit,))
        if error >= limit:
            return f"qubit {qubit} has a {name} error of {error:.2g}"
    if fault := impossible_time(target, qubit):
        return fault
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
    # An idle qubit's process infidelity grows at the rate 1/(4 T1) + 1/(2 T2).
    wait_error = -np.expm1(-duration * (0.25 / t1 + 0.5 / t2))
    gate_error, _ = edge_report(target, edge)
    cost = PAIR_GATE_WEIGHT * gate_error + wait_error
    for qubit in edge.qubits:
        readout_error, _ = reported(target, "measure", (qubit,))
        pulse_error, _ = reported(target, "sx", (qubit,))
        cost += readout_error + PULSE_WEIGHT * pulse_error
    return float(cost)

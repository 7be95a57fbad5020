"""What an experiment must know of the composite that it is part of.

qiskit-experiments hands a composite's backend to its children, but tells them nothing of each
other. Ancillas that are chosen only then could land on a sibling's qubits, and nothing would
notice. The composite is the caller, so it is found on the stack.
"""

import inspect
from typing import Any

from qiskit_experiments.framework import ParallelExperiment
from qiskit_experiments.framework.composite.composite_experiment import CompositeExperiment


def calling_composites(experiment: Any) -> list[Any]:
    """Return the composites that hold ``experiment`` and are calling it, innermost first."""
    found, frame = [], inspect.currentframe()
    while frame is not None:
        if frame.f_code.co_name in ("_set_backend", "_finalize", "_transpiled_circuits"):
            caller = frame.f_locals.get("self")
            if isinstance(caller, CompositeExperiment) and experiment in _leaves(caller):
                found.append(caller)
        frame = frame.f_back
    return found


def sibling_qubits(experiment: Any) -> set[int]:
    """Return the qubits that other experiments use at the same time as this one."""
    qubits: set[int] = set()
    for composite in calling_composites(experiment):
        if isinstance(composite, ParallelExperiment):
            others = (c for c in composite.component_experiment() if experiment not in _leaves(c))
            for leaf in (leaf for other in others for leaf in _leaves(other)):
                qubits |= set(getattr(leaf, "_claimed_qubits", leaf.physical_qubits))
    return qubits


def _leaves(experiment: Any) -> list[Any]:
    if not isinstance(experiment, CompositeExperiment):
        return [experiment]
    return [leaf for child in experiment.component_experiment() for leaf in _leaves(child)]

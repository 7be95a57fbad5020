"""What an experiment must know of the composite that it is part of.

qiskit-experiments hands a composite's backend to its children, but has no hook that tells them of
each other, and ancillas that are chosen only then could land on a sibling's qubits. So a child
looks for a composite among its callers, by the public class and ``component_experiment`` alone.
If it finds none, it refuses to choose ancillas; see `Experiment._set_backend`.
"""

import traceback
from collections.abc import Iterator

from qiskit_experiments.framework import BaseExperiment, ParallelExperiment
from qiskit_experiments.framework.composite.composite_experiment import CompositeExperiment


def calling_composites(experiment: BaseExperiment) -> list[CompositeExperiment]:
    """Return the composites that hold ``experiment`` and are calling it, innermost first."""
    callers = (frame.f_locals.get("self") for frame, _ in traceback.walk_stack(None))
    composites = (caller for caller in callers if isinstance(caller, CompositeExperiment))
    return [composite for composite in composites if experiment in _leaves(composite)]


def parallel_siblings(experiment: BaseExperiment) -> Iterator[BaseExperiment]:
    """Yield the experiments that run at the same time as this one."""
    for composite in calling_composites(experiment):
        if isinstance(composite, ParallelExperiment):
            for component in composite.component_experiment():
                leaves = _leaves(component)
                if experiment not in leaves:
                    yield from leaves


def _leaves(experiment: BaseExperiment) -> list[BaseExperiment]:
    if not isinstance(experiment, CompositeExperiment):
        return [experiment]
    try:
        components = experiment.component_experiment()
    except AttributeError:  # a composite whose constructor has only just begun
        return []
    return [leaf for component in components for leaf in _leaves(component)]

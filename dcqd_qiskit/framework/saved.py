"""Keeping the units of delays when an experiment's ``config()`` is saved as JSON.

qiskit-experiments writes circuits as QPY, which stores a delay's length but not its unit, so that
20 µs is read back as 20 dt. While it is saved, each delay is therefore an opaque instruction that
has the unit in its name. The name and the config's class are part of the stored format.
"""

from collections.abc import Callable, Iterator
from typing import Any, Self

from qiskit import QuantumCircuit
from qiskit.circuit import ControlFlowOp, Delay, Gate, Instruction
from qiskit_experiments.framework import ExperimentConfig

from dcqd_qiskit.checks import warn

_SAVED_DELAY = "dcqd_delay_in_"

Change = Callable[[Instruction], Instruction]


class UnitKeepingConfig(ExperimentConfig):
    """An ``ExperimentConfig`` whose delays come back from JSON as they were."""

    def __json_encode__(self) -> dict[str, Any]:
        return _with_arguments_changed(dict(vars(self)), _name_unit)

    @classmethod
    def __json_decode__(cls, value: dict[str, Any]) -> Self:
        return cls(**_with_arguments_changed(value, _restore_delay))


def warn_of_lost_units(config: ExperimentConfig | dict[str, Any]) -> None:
    """Warn of delays in dt in any other config, such as one that release 1 saved."""
    if isinstance(config, UnitKeepingConfig):
        return
    fields = config if isinstance(config, dict) else vars(config)
    for argument in [*fields.get("args", ()), *fields.get("kwargs", {}).values()]:
        for operation in _operations(argument):
            if isinstance(operation, Delay) and operation.unit == "dt":
                warn(
                    f"The saved experiment has a delay of {operation.duration} dt, but was saved "
                    "in a form that turns every unit into dt. If the delay had another unit, "
                    "make the experiment anew and save it again."
                )
                return


def _name_unit(operation: Instruction) -> Instruction:
    # A duration that is an expression carries its own units.
    if not isinstance(operation, Delay) or operation.unit == "expr":
        return operation
    return Instruction(_SAVED_DELAY + operation.unit, 1, 0, operation.params, operation.label)


def _restore_delay(operation: Instruction) -> Instruction:
    if not operation.name.startswith(_SAVED_DELAY):
        return operation
    delay = Delay(operation.params[0], operation.name.removeprefix(_SAVED_DELAY))
    delay.label = operation.label
    return delay


def _with_arguments_changed(fields: dict[str, Any], change: Change) -> dict[str, Any]:
    args = tuple(_changed(argument, change) for argument in fields["args"])
    kwargs = {name: _changed(argument, change) for name, argument in fields["kwargs"].items()}
    return fields | {"args": args, "kwargs": kwargs}


def _changed(value: Any, change: Change) -> Any:
    """Return a circuit or an instruction changed at every depth, and anything else as it is."""
    if all(change(operation) is operation for operation in _operations(value)):
        return value
    if isinstance(value, list | tuple):
        return [_changed(process, change) for process in value]
    if isinstance(value, QuantumCircuit):
        circuit = value.copy_empty_like()
        for item in value.data:
            circuit.append(item.replace(operation=_changed(item.operation, change)))
        return circuit
    bodies = [_changed(body, change) for body in _bodies(value)]
    if isinstance(value, ControlFlowOp):
        return value.replace_blocks(bodies)
    if not bodies:
        return change(value)
    wrapper = Instruction(value.name, value.num_qubits, value.num_clbits, value.params, value.label)
    wrapper.definition = bodies[0]
    return wrapper


def _operations(value: Any) -> Iterator[Instruction]:
    """Yield the instructions in a circuit or an instruction, at every depth."""
    if isinstance(value, QuantumCircuit):
        for item in value.data:
            yield from _operations(item.operation)
    elif isinstance(value, list | tuple):  # the processes of a sweep
        for process in value:
            yield from _operations(process)
    elif isinstance(value, Instruction):
        yield value
        for body in _bodies(value):
            yield from _operations(body)


def _bodies(operation: Instruction) -> list[QuantumCircuit]:
    """Return the circuits inside an instruction that may hold a delay. A gate holds none."""
    if isinstance(operation, ControlFlowOp):
        return list(operation.blocks)
    if isinstance(operation, Gate) or operation.definition is None:
        return []
    return [operation.definition]

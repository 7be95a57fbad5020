"""Checking circuits against a device before anything is sent. The sampler checks nothing."""

from collections.abc import Iterable, Mapping
from math import inf, isclose, pi
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction
from qiskit.converters import circuit_to_dag
from qiskit.transpiler.passes import GatesInBasis

from dcqd_qiskit.channels.gate_names import plain_name
from dcqd_qiskit.channels.ideal import NOISE_INSTRUCTIONS
from dcqd_qiskit.checks import warn, warn_and_keep
from dcqd_qiskit.circuits.device import Device
from dcqd_qiskit.circuits.tiles import sketched
from dcqd_qiskit.circuits.translation import walk
from dcqd_qiskit.execution.backends import configured, is_ibm_device, is_rehearsal, is_simulated
from dcqd_qiskit.execution.limits import MAX_CONDITION_BITS, shares, tested_bits
from dcqd_qiskit.execution.samplers import REP_DELAY


def check_circuits(circuits: Iterable[QuantumCircuit], device: Device) -> None:
    """Refuse circuits with a gate, an edge or a timing that the device does not have.

    What only IBM's service would refuse runs on a snapshot of a device, with a warning.
    """
    passed = set()
    distinct = {circuit.name: circuit for circuit in circuits}
    follows_service = is_ibm_device(device.backend) or is_rehearsal(device.backend)
    # The first reason of each kind for which the service would refuse them.
    refusals: dict[str, str] = {}
    for circuit in distinct.values() if follows_service else ():
        if problem := _size_problem(circuit):
            refusals.setdefault("size", f"the circuit {circuit.name!r}: {problem}")
    for circuit in sketched(list(distinct.values())):
        for item, where in _doubtful(circuit, device):
            if (item.name, where) in passed:
                continue
            if problem := _problem(item, where, device):
                raise ValueError(
                    f"{device.name} cannot run the circuit {circuit.name!r}: {problem}"
                )
            if follows_service and (problem := _service_problem(item)):
                refusals.setdefault(item.name, f"the circuit {circuit.name!r}: {problem}")
            # These three must be checked each time, since their parameters matter.
            if item.name not in ("delay", "rzz") and not item.is_control_flow():
                passed.add((item.name, where))
    for refusal in refusals.values():
        if is_ibm_device(device.backend):
            raise ValueError(f"{device.name} cannot run {refusal}")
        warn_and_keep(f"This runs on {device.name}, but a real device would refuse {refusal}")


def check_rep_delay(rep_delay: float | None, backend: Any) -> None:
    """Refuse a pause between shots that a device does not allow. Of a snapshot, only warn."""
    if rep_delay is None:
        return
    shortest, longest = configured(backend, "rep_delay_range", (0, inf))
    if isclose(rep_delay, min(max(rep_delay, shortest), longest)):
        return
    problem = (
        f"{backend.name} takes a rep_delay from {shortest * 1e6:g} to {longest * 1e6:g} µs, not "
        f"{rep_delay * 1e6:g} µs. Choose one in that range, or leave it out."
    )
    if is_ibm_device(backend):
        raise ValueError(problem)
    warn(problem)


def check_settings(
    settings: Mapping[str, Any], circuits: Iterable[QuantumCircuit], device: Device
) -> None:
    """Refuse options of IBM's sampler with which a device would not run these circuits."""
    check_rep_delay(settings.get(REP_DELAY), device.backend)
    decouples = settings.get("dynamical_decoupling.enable")
    if decouples and any(circuit.has_control_flow_op() for circuit in circuits):
        raise ValueError(
            "IBM's sampler cannot decouple a circuit that has an if_test. Set "
            "sampler.options.dynamical_decoupling.enable = False."
        )


def _size_problem(circuit: QuantumCircuit) -> str | None:
    for resource, share in shares(circuit).items():
        if share > 1:
            return (
                f"it has {share:.2f} times the {resource} that a whole job may have. Use fewer "
                "repetitions."
            )
    return None


def _doubtful(circuit: QuantumCircuit, device: Device) -> Iterable[tuple[Any, tuple[int, ...]]]:
    """Return the instructions left to check after Qiskit's quick test of gates and edges."""
    dag = circuit_to_dag(circuit, copy_operations=False)
    check = GatesInBasis(target=device.target)
    check.run(dag)
    if not check.property_set["all_gates_in_basis"] or circuit.has_control_flow_op():
        return walk(circuit, range(circuit.num_qubits))
    # A twirled circuit has the same few delays thousands of times. Those in dt are whole numbers.
    delays = {(node.qargs, repr(node.params)): node for node in dag.named_nodes("delay")}
    nodes = [*delays.values(), *dag.named_nodes("rzz", *NOISE_INSTRUCTIONS)]
    return (
        (
            CircuitInstruction(node.op, node.qargs),
            tuple(dag.find_bit(qubit).index for qubit in node.qargs),
        )
        for node in nodes
    )


def _problem(item: CircuitInstruction, where: tuple[int, ...], device: Device) -> str | None:
    if item.name in NOISE_INSTRUCTIONS:
        simulated = is_simulated(device.backend)
        return None if simulated else "it holds a noise channel, which only Aer can apply."
    if not device.supports(item.name, where):
        return f"it has no {item.name} on qubits {list(where)}. Choose other qubits or gates."
    if item.name == "delay" and device.target.dt is not None:
        length = item.params[0]
        unit = item.operation.unit
        if unit != "dt" or length % device.granularity:
            return f"a delay of {length} {unit} is not a multiple of {device.granularity} dt."
    return None


def _service_problem(item: CircuitInstruction) -> str | None:
    """Return a rule of IBM's service that an instruction breaks, though the target lists it."""
    if item.name == "rzz" and not 0 <= item.params[0] <= pi / 2:
        return (
            f"its rzz takes angles from 0 to π/2, not {item.params[0]}. Fold the angle into that "
            "range with one-qubit gates, as the pass FoldRzzAngle of qiskit-ibm-runtime does."
        )
    if item.is_control_flow():
        blocks = item.operation.blocks
        inside = {plain_name(inner.name) for block in blocks for inner in block.data}
        if item.name != "if_else" or inside & {"measure", "reset", "if_else"}:
            return (
                "IBM allows no control flow but if_test, with no measure, reset or if_test inside."
            )
        if (width := len(tested_bits(item.operation.condition))) > MAX_CONDITION_BITS:
            return f"an if_test may read {MAX_CONDITION_BITS} bits, and one reads {width}."
    return None

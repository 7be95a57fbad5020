"""Saying so when the process is not what the device runs."""

from dcqd_qiskit.circuits.translation import decomposition
from dcqd_qiskit.execution.backends import FRACTIONAL_GATES, has_fractional_gates, is_ibm_device
from dcqd_qiskit.framework.procedure import Procedure


def decomposition_note(procedure: Procedure) -> str | None:
    """Return what the process's gates become on a device that lacks them."""
    process = getattr(procedure, "process", None)
    if process is None:
        notes = map(decomposition_note, getattr(procedure, "parts", ()))
        return next(filter(None, notes), None)
    device = procedure.device
    if device.coupling_map is None:
        return None
    names, counts = decomposition(process.circuit, device, process.qubits)
    if not names:
        return None
    native = " + ".join(f"{count} {name}" for name, count in counts.items()) or "no gate at all"
    note = (
        f"{device.name} has no {' or '.join(names)} of its own on these qubits. What runs, and is "
        f"measured, in each repetition is {native} in its place."
    )
    backend = device.backend
    may_have_more = is_ibm_device(backend) and not has_fractional_gates(backend)
    if may_have_more and set(names) & set(FRACTIONAL_GATES):
        note += " If it offers fractional gates, use_fractional_gates=True runs the native one."
    return note

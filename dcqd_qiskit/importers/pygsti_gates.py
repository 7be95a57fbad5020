"""What pyGSTi's gate names stand for. Qubit 0 is the first of a data set's qubits."""

import re
from collections.abc import Sequence

import numpy as np
from qiskit.circuit import library
from qiskit.quantum_info import Operator

from dcqd_qiskit.importers.pygsti_file import gates_in

_QUARTER = np.pi / 2
_ROTATIONS = {"x": library.RXGate, "y": library.RYGate, "z": library.RZGate}
# A bare axis is a quarter turn.
_ANGLES = {"": _QUARTER, "pi2": _QUARTER, "mpi2": -_QUARTER, "pi": np.pi, "pi4": _QUARTER / 2}
_GATES = {
    **{
        f"G{axis}{suffix}": rotation(angle)
        for axis, rotation in _ROTATIONS.items()
        for suffix, angle in _ANGLES.items()
    },
    "Gi": library.IGate(),
    "Gh": library.HGate(),
    "Gp": library.SGate(),
    "Gpdag": library.SdgGate(),
    "Gt": library.TGate(),
    "Gtdag": library.TdgGate(),
    "Gn": library.RVGate(_QUARTER * np.sqrt(3) / 2, 0, -_QUARTER / 2),
    "Gcnot": library.CXGate(),
    "Gcphase": library.CZGate(),
    "Gswap": library.SwapGate(),
    "Giswap": library.iSwapGate(),
    "Gxx": library.RXXGate(_QUARTER),
    "Gzz": library.RZZGate(_QUARTER),
}
_WITH_ANGLES = {"Gzr": library.RZGate, "Gczr": library.CPhaseGate, "Gu3": library.UGate}


def base_name(gate: str) -> str:
    """Return a gate's name without its qubits."""
    return gate.partition(":")[0]


def gate_qubits(gate: str, line_labels: Sequence[str]) -> list[int] | None:
    """Return where a gate acts, or ``None`` if on a qubit that the data set does not have."""
    labels = gate.split(":")[1:]
    if not set(labels) <= set(line_labels):
        return None
    return [line_labels.index(label) for label in labels] or list(range(len(line_labels)))


def layer_unitary(layer: str, line_labels: Sequence[str]) -> np.ndarray | None:
    """Return the unitary of a layer on all qubits, or ``None`` if a gate of it is not known."""
    whole = Operator(np.eye(2 ** len(line_labels)))
    for gate in gates_in(layer):
        qubits = gate_qubits(gate, line_labels)
        operator = _operator(gate, len(line_labels))
        if qubits is None or operator is None or operator.num_qubits != len(set(qubits)):
            return None
        whole = whole.compose(operator, qubits)
    return whole.data


def _operator(gate: str, num_qubits: int) -> Operator | None:
    name, *angles = base_name(gate).split(";")
    if ":" not in gate and num_qubits == 2 and re.fullmatch("Gi|G[ixyz]{2}", name):
        # The older names have a letter for each qubit, as in Gix.
        return Operator(_GATES[f"G{name[-1]}"]).tensor(Operator(_GATES[f"G{name[1]}"]))
    if not angles:
        return Operator(_GATES[name]) if name in _GATES else None
    try:
        return Operator(_WITH_ANGLES[name](*map(float, angles)))
    except (KeyError, TypeError, ValueError):
        return None

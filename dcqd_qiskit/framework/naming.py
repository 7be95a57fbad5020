"""The names of processes in runs that stored none, from what they did store."""

import re
from collections.abc import Mapping
from pathlib import PureWindowsPath
from typing import Any

import numpy as np
from qiskit.circuit import Gate
from qiskit.circuit.library import get_standard_gate_name_mapping

from dcqd_qiskit.channels.target import TOLERANCE
from dcqd_qiskit.circuits.naming import delay_name, shortened


def name_in_config(config: Mapping[str, Any]) -> str | None:
    """Return the process that a run's stored config names."""
    gate, delay, qasm = (config.get(key) for key in ("gate", "delay", "qasm"))
    if isinstance(gate, str):
        return shortened(gate.lower())
    if isinstance(delay, float):
        return delay_name(delay)
    if not isinstance(qasm, str):
        return None
    if ";" not in qasm:
        return shortened(PureWindowsPath(qasm).name)  # which takes either kind of slash
    statements = (statement.strip() for statement in re.sub(r"//.*", "", qasm).split(";"))
    declaration = r"(OPENQASM|include|qreg|creg|qubit|bit|input)\b|$"
    return shortened("; ".join(text for text in statements if not re.match(declaration, text)))


def name_by_target(kraus: np.ndarray | None) -> str | None:
    """Return words for a process whose target is a standard gate without angles."""
    if kraus is None or len(kraus) > 1:
        return None
    for name, gate in get_standard_gate_name_mapping().items():
        if isinstance(gate, Gate) and not gate.params and 2**gate.num_qubits == kraus.shape[-1]:
            overlap = abs(np.vdot(gate.to_matrix(), kraus[0])) / kraus.shape[-1]
            if overlap > 1 - TOLERANCE:
                return f"A process with the target {name}"
    return None

"""The check, before any job, that the process of `LocalNoise` is near the identity.

The noise-free circuit maps each qubit's Bloch vector by a 3 × 3 matrix M. The size of that qubit's
generator is the largest |ln λ| over the eigenvalues λ of M: the angle of a rotation, and infinite
for a gate such as CZ, which leaves the qubit with no coherence of its own.
"""

from itertools import product

import numpy as np
from qiskit import QuantumCircuit

from dcqd_qiskit.channels.ideal import NOISE_INSTRUCTIONS, reduced_kraus
from dcqd_qiskit.channels.target import Target
from dcqd_qiskit.checks import warn
from dcqd_qiskit.framework.process import Process
from dcqd_qiskit.protocols.local_noise.analysis import MAX_WEAK
from dcqd_qiskit.protocols.local_noise.model import MAX_PARAMETER

_NO_EFFECT = {"barrier", "delay", *NOISE_INSTRUCTIONS}


def check_strength(process: Process) -> None:
    """Refuse a process whose generator is beyond the fit's bound, and warn of a strong one."""
    largest, where = 0.0, 0
    for index, is_turned in product(range(process.num_qubits), (False, True)):
        size = _generator_size(process.circuit, index, others_in_plus=is_turned)
        if size > MAX_PARAMETER:
            raise ValueError(
                "LocalNoise measures the weak noise of a process that should do nothing, such as "
                f"a delay. Even without noise, {process.name} changes the state of qubit "
                f"{process.qubits[index]} completely. For the errors of gates, use "
                "diagnose_circuit, or diagnose for a single gate. Or append the inverse circuit."
            )
        if size > largest:
            largest, where = size, process.qubits[index]
    if largest > MAX_WEAK:
        warn(
            f"Even without noise, {process.name} changes qubit {where} by as much as a rotation "
            f"of {largest:.2g} rad. LocalNoise assumes terms below {MAX_WEAK}, so its fit will be "
            "only approximate. For the errors of gates, use diagnose_circuit."
        )


def _generator_size(circuit: QuantumCircuit, index: int, *, others_in_plus: bool) -> float:
    """The largest |ln λ| of one qubit, while the others start in |0⟩ or in |+⟩."""
    qubit = circuit.qubits[index]
    wires = {qubit}
    light_cone = []
    for item in reversed(circuit.data):
        if item.name not in _NO_EFFECT and not wires.isdisjoint((*item.qubits, *item.clbits)):
            wires.update(item.qubits, item.clbits)
            light_cone.append(item)
    others = [wire for wire in circuit.qubits if wire in wires and wire != qubit]
    part = QuantumCircuit([qubit, *others], circuit.clbits)
    if others_in_plus and others:
        part.h(others)
    for item in reversed(light_cone):
        part.append(item)
    try:
        bloch_map = Target(reduced_kraus(part, [0], [0])).ptm[1:, 1:]
    except ValueError:
        return 0.0  # The ideal cannot be derived, so only the fit can tell.
    with np.errstate(divide="ignore"):
        return float(np.abs(np.log(np.linalg.eigvals(bloch_map).astype(complex))).max())

"""Circuits with a product input and a product basis."""

from collections.abc import Sequence

from qiskit import ClassicalRegister, QuantumCircuit

from dcqd_qiskit.circuits.assembly import Assembler, Fragment
from dcqd_qiskit.circuits.device import Device
from dcqd_qiskit.circuits.native import NativeProcess
from dcqd_qiskit.designs.product import BASIS_STATES, PREPARATIONS
from dcqd_qiskit.designs.sequences import rotate

# Every input and basis takes two pulses, and so do the readout's calibration circuits. The
# calibration then takes out the pulses' noise along with the readout's.
_PULSES = {name: rotate(unitary, 0) for name, unitary in PREPARATIONS.items()}
_PULSES |= {basis: rotate(PREPARATIONS[s].conj().T, 0) for basis, s in BASIS_STATES.items()}


def product_circuits(
    device: Device,
    qubits: Sequence[int],
    process: NativeProcess,
    labels: Sequence[str],
    *,
    physical: bool,
) -> dict[str, QuantumCircuit]:
    """Return the circuits of "setting INPUT BASIS", "read 0" and "read 1". Qubit k is bit k."""
    parts = Assembler(device, qubits, physical=physical)
    register = ClassicalRegister(len(qubits), "readout")
    body, readout = (
        parts.place(process.circuit, qubits) + parts.barrier,
        parts.measure(qubits, register),
    )

    def layer(letters: str) -> Fragment:
        pairs = zip(letters[::-1], qubits, strict=True)
        return [
            item for letter, q in pairs for item in parts.pulses(_PULSES[letter], q)
        ] + parts.barrier

    circuits = {}
    for label in dict.fromkeys(labels):
        kind, state, *basis = label.split()
        if kind == "read":
            fragments = [layer(state * len(qubits)), layer("Z" * len(qubits)), readout]
            circuits[label] = parts.circuit(label, [register], fragments)
        else:
            fragments = [layer(state), body, layer(basis[0]), readout]
            circuits[label] = parts.circuit(label, [register, *process.circuit.cregs], fragments)
    return circuits

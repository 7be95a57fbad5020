"""Circuits with a product input and a product basis."""

from collections.abc import Sequence

from qiskit import ClassicalRegister, QuantumCircuit

from dcqd_qiskit.circuits.assembly import Assembler, Fragment
from dcqd_qiskit.circuits.device import Device
from dcqd_qiskit.circuits.native import NativeProcess
from dcqd_qiskit.circuits.roles import Role
from dcqd_qiskit.designs.product import BASIS_STATES, PREPARATIONS
from dcqd_qiskit.designs.sequences import rotate

# Every input and basis takes two pulses, and so do the readout's calibration circuits. The
# calibration then takes out the pulses' noise along with the readout's.
_PULSES = {name: rotate(unitary, 0) for name, unitary in PREPARATIONS.items()}
_PULSES |= {basis: rotate(PREPARATIONS[s].conj().T, 0) for basis, s in BASIS_STATES.items()}


class ProductCircuits:
    """Builds circuits from one letter for each qubit. Qubit k is read into bit k."""

    def __init__(
        self, device: Device, qubits: Sequence[int], process: NativeProcess, *, physical: bool
    ) -> None:
        self._assembler = Assembler(device, qubits, physical=physical)
        self._qubits = qubits
        self._register = ClassicalRegister(len(qubits), "readout")
        self._process_registers = process.circuit.cregs
        self._process = self._assembler.place(process.circuit, qubits) + self._assembler.barrier
        self._readout = self._assembler.measure(qubits, self._register)

    def with_process(self, label: str, state: str, basis: str) -> QuantumCircuit:
        """Return the circuit that runs the process between an input and a basis."""
        fragments = [self._layer(state), self._process, self._layer(basis), self._readout]
        registers = [self._register, *self._process_registers]
        return self._assembler.circuit(label, Role.SETTING, registers, fragments)

    def calibration(self, label: str, bit: str) -> QuantumCircuit:
        """Return the circuit in which every qubit should read ``bit``."""
        count = len(self._qubits)
        fragments = [self._layer(bit * count), self._layer("Z" * count), self._readout]
        return self._assembler.circuit(label, Role.CALIBRATION, [self._register], fragments)

    def _layer(self, letters: str) -> Fragment:
        fragment = []
        for letter, qubit in zip(reversed(letters), self._qubits, strict=True):
            fragment += self._assembler.pulses(_PULSES[letter], qubit)
        return fragment + self._assembler.barrier

"""The circuits without ancillas, from which an instrument's figures come.

A Bell analyzer does not learn the Z of a qubit, so each figure would be a small difference of large
frequencies. Here the probed qubit enters as 0 or 1 and is read again, and an error is a rare event.
The spectators enter along X, and are read along X or Y. The "bare" circuits have no instrument:
everything should read 0 in the one, and 1 in the other.
"""

from collections.abc import Sequence

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit

from dcqd_qiskit.circuits.assembly import Assembler, Fragment
from dcqd_qiskit.circuits.native import NativeProcess
from dcqd_qiskit.circuits.roles import Role
from dcqd_qiskit.designs.product import BASIS_STATES, PREPARATIONS
from dcqd_qiskit.designs.sequences import rotate
from dcqd_qiskit.protocols.instrument.subject import Subject

# The copies of the circuits for each input of the probed qubit. A choice: of a million shots, these
# give an angle about 2 mrad and a probability less than 0.001, and leave χ a fifth.
COPIES = {"X": 3, "Y": 14}
COPIES_WITHOUT_SPECTATORS = {"X": 5}
BARE_COPIES = 4


def direct_label(bit: int, basis: str) -> str:
    """Return the label of the circuit with this input of the probed qubit."""
    return f"direct {bit} {basis}"


def bare_label(bit: int) -> str:
    """Return the label of the circuit that should read ``bit`` everywhere."""
    return f"bare {bit}"


def direct_copies(subject: Subject) -> dict[str, int]:
    """Return the copies for each basis of the spectators."""
    return COPIES if subject.spectators else COPIES_WITHOUT_SPECTATORS


def direct_circuits(
    assembler: Assembler, qubits: Sequence[int], process: NativeProcess, subject: Subject
) -> dict[str, QuantumCircuit]:
    """Return the circuits by label. Qubit k is read into bit k."""
    register = ClassicalRegister(len(qubits), "readout")
    readout = assembler.measure(qubits, register)
    instrument = assembler.place(process.circuit, qubits) + assembler.barrier

    def layer(bit: int | None, on_spectators: np.ndarray) -> Fragment:
        # Both inputs take two pulses, so that they are equally often wrong.
        of_probed = () if bit is None else rotate(PREPARATIONS[str(bit)], 0)
        # With a single pulse to and from the equator, an over-rotation does not turn the phase.
        of_spectator = rotate(on_spectators, 0, fixed=False)
        fragment = []
        for index, qubit in enumerate(qubits):
            fragment += assembler.pulses(
                of_probed if index == subject.probed else of_spectator, qubit
            )
        return fragment + assembler.barrier

    def ending(basis: str) -> Fragment:
        return layer(None, PREPARATIONS[BASIS_STATES[basis]].conj().T) + readout

    circuits = []
    for bit, sign in enumerate("+-"):
        stages = [layer(bit, PREPARATIONS[sign]), ending("X")]
        circuits.append(assembler.circuit(bare_label(bit), Role.CALIBRATION, [register], stages))
        for basis in direct_copies(subject):
            stages = [layer(bit, PREPARATIONS["+"]), instrument, ending(basis)]
            registers = [register, *process.circuit.cregs]
            label = direct_label(bit, basis)
            circuits.append(assembler.circuit(label, Role.SETTING, registers, stages))
    return {circuit.name: circuit for circuit in circuits}

"""Instruments with lopsided errors on a snapshot, their exact maps, and a hostile apparatus."""

from dataclasses import dataclass

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import DensityMatrix, Kraus, Pauli, SuperOp
from qiskit_aer.noise import coherent_unitary_error, kraus_error, thermal_relaxation_error

from dcqd_qiskit import InstrumentDCQD
from tests.dynamic import PROJECTORS, flip
from tests.truth import fake, planted_noise, rotation

QUBITS = [5, 6]
ANCILLAS = [4, 7]


def jumps(up, down):
    """Return the error that takes |0⟩ to |1⟩, and |1⟩ to |0⟩, with these chances."""
    stay = np.diag(np.sqrt([1 - up, 1 - down]))
    return kraus_error([stay, np.sqrt(up) * np.eye(2, k=-1), np.sqrt(down) * np.eye(2, k=1)])


@dataclass(frozen=True)
class Planted:
    """A ``"measure"`` or ``"reset"`` of FakeBoston's qubit 5, with 6 as the spectator.

    Pairs are the chances from |0⟩ and from |1⟩: of a misreading, and of a flip before and after.
    """

    name: str = "measure"
    readout: tuple[float, float] = (0.005, 0.02)
    before: tuple[float, float] = (0, 0.01)
    after: tuple[float, float] = (0.004, 0.015)
    dephasing: float = 0.01
    rotation: float = 0.01
    conditional: float = 0.05

    def experiment(self):
        circuit = QuantumCircuit(2, 1)
        circuit.append(jumps(*self.before), [0])
        circuit.append(self._on_both(), [0, 1])
        if self.name == "measure":
            circuit.measure(0, 0)
        else:
            circuit.reset(0)
        circuit.append(jumps(*self.after), [0])
        return InstrumentDCQD(circuit, fake("Boston"), QUBITS, ancilla_qubits=ANCILLAS)

    def noise(self, *, pulse_error=None, **faults):
        """Return `planted_noise`, with a unitary after each √X besides."""
        model = planted_noise(fake("Boston"), QUBITS, ANCILLAS, readout=self.readout, **faults)
        for qubit in QUBITS + ANCILLAS if pulse_error else ():
            error = coherent_unitary_error(pulse_error.data)
            model.add_quantum_error(error, "sx", [qubit], warnings=False)
        # Aer would let the qubit relax after its reset, which the truth below leaves out.
        model._local_quantum_errors.pop("reset", None)
        return model

    def maps(self):
        """Return the exact map of each outcome."""
        target = fake("Boston").target
        up, down = self.readout
        cores = [Kraus([PROJECTORS[0], np.eye(2, k=1)])]
        if self.name == "measure":
            cores = [
                Kraus(
                    [np.sqrt(chance) * part for chance, part in zip(row, PROJECTORS, strict=True)]
                )
                for row in ([1 - up, down], [up, 1 - down])
            ]
        times = target.qubit_properties[QUBITS[1]]
        seconds = target[self.name][(QUBITS[0],)].duration
        rest = thermal_relaxation_error(times.t1, min(times.t2, 2 * times.t1), seconds)
        start = SuperOp(np.eye(16)).compose(SuperOp(jumps(*self.before)), [0])
        start = start.compose(SuperOp(self._on_both())).compose(SuperOp(rest), [1])
        after = SuperOp(jumps(*self.after))
        return [start.compose(SuperOp(core), [0]).compose(after, [0]) for core in cores]

    def figures(self):
        """Return the true figures, by their names in an estimate."""
        maps = self.maps()
        figures = {}
        coherences = []
        kept = 0
        for bit in (0, 1):
            states = [DensityMatrix.from_label(f"+{bit}").evolve(part) for part in maps]
            chances = np.array(
                [state.data.diagonal().real.reshape(2, 2).sum(0) for state in states]
            )
            if self.name == "measure":
                figures[f"assignment_error_from_{bit}"] = chances[1 - bit].sum()
                figures[f"flip_probability_from_{bit}"] = chances[:, 1 - bit].sum()
                kept += chances[bit, bit] / 2
                figures["non_demolition"] = kept
            else:
                figures[f"reset_error_from_{bit}"] = chances[0, 1]
            axis = Pauli("XI").to_matrix() + 1j * Pauli("YI").to_matrix()
            coherences.append(sum(np.trace(state.data @ axis) for state in states))
        from_0, from_1 = np.angle(coherences)
        return figures | {
            "dephasing_of_6": (1 - np.abs(coherences).mean()) / 2,
            "rotation_of_6": (from_0 + from_1) / 2,
            "conditional_rotation_of_6": from_1 - from_0,
        }

    def _on_both(self):
        turn = rotation("ZI", self.rotation) @ rotation("ZZ", -self.conditional / 2)
        return coherent_unitary_error(turn.data).compose(flip("Z", self.dephasing), [1])


# Faults of which the calibration's model knows at most the kind.
HOSTILE = {
    "pair_error": rotation("ZZ", 0.03) @ rotation("IX", 0.02) @ rotation("XY", 0.02),
    "pulse_error": rotation("X", 0.01) @ rotation("Z", 0.005),
    "detuning": 50e3,
    "excited": 0.01,
}

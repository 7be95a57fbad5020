"""What the simulator's own tests share: a perfect device, and short ways to build and run."""

from collections.abc import Sequence

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Measure, Parameter
from qiskit.circuit.library import CXGate, CZGate, ECRGate, RZZGate, SXGate, XGate
from qiskit.providers import BackendV2, Options, QubitProperties
from qiskit.transpiler import InstructionProperties, Target

from tests.transmons import Faults, TransmonSampler

WIDTH = 12
PULSE = 32e-9
PAIR_GATE = 64e-9


class Line(BackendV2):
    """Qubits in a row, with dt = 1 ns and no error but that of ``t1``."""

    max_circuits = None

    def __init__(self, t1: float | None = None) -> None:
        super().__init__(name="line")
        properties = [QubitProperties(t1=t1)] * WIDTH
        self._target = Target(num_qubits=WIDTH, dt=1e-9, qubit_properties=properties)
        pulses = {(qubit,): InstructionProperties(PULSE, 0) for qubit in range(WIDTH)}
        pairs = {(q, q + 1): InstructionProperties(PAIR_GATE, 0) for q in range(WIDTH - 1)}
        for operation in (SXGate(), XGate(), Measure()):
            self._target.add_instruction(operation, pulses)
        for operation in (CZGate(), ECRGate(), CXGate(), RZZGate(Parameter("θ"))):
            self._target.add_instruction(operation, pairs)

    @property
    def target(self) -> Target:
        return self._target

    @classmethod
    def _default_options(cls) -> Options:
        return Options()

    def run(self, run_input, **options):
        raise NotImplementedError


PERFECT = Line()


def blank() -> QuantumCircuit:
    return QuantumCircuit(WIDTH)


def measured(circuit: QuantumCircuit, qubits: Sequence[int]) -> QuantumCircuit:
    read = QuantumCircuit(circuit.num_qubits, len(qubits)).compose(circuit)
    read.measure(qubits, range(len(qubits)))
    return read


def chances(
    faults: Faults, circuit: QuantumCircuit, qubits: Sequence[int], backend: BackendV2 = PERFECT
) -> np.ndarray:
    """Return the outcome probabilities of these qubits at the end of a circuit."""
    return TransmonSampler(backend, faults).probabilities([measured(circuit, qubits)])[0]

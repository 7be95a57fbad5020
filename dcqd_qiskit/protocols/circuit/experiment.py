"""`CircuitDiagnosis`: the experiment."""

from collections.abc import Sequence

from dcqd_qiskit.checks import one_of, whole_number
from dcqd_qiskit.circuits.native import ProcessLike
from dcqd_qiskit.framework.experiment import Experiment
from dcqd_qiskit.framework.options import BackendLike
from dcqd_qiskit.protocols.circuit.estimate import CircuitNoise
from dcqd_qiskit.protocols.circuit.procedure import CircuitProcedure
from dcqd_qiskit.protocols.circuit.reading import UserCircuit
from dcqd_qiskit.protocols.configs import PROBES, Probes


class CircuitDiagnosis(Experiment[CircuitNoise]):
    """Measures the Pauli errors and the rotations of each distinct layer of a circuit.

    A layer is a set of two-qubit gates that run side by side. Each is measured on all the circuit's
    qubits, idle ones included, with a number of circuits that does not grow with the width. The
    result is a `CircuitNoise`. `diagnose_circuit` makes and runs this experiment in one call.

    Args:
        circuit: A transpiled circuit, a single layer or the name of a gate, with or without
            samplomatic's boxes. Its two-qubit gates must be ``cz``, ``cx`` or ``ecr``, and it may
            measure only at its end. One-qubit gates may have unbound parameters.
        backend: A backend or its name. The default is a noiseless Aer simulator.
        physical_qubits: The physical qubit of each wire; a transpiled circuit needs none. If the
            wires are the device's qubits already, it may list those to measure instead, which are
            all that the circuit acts on and any idle ones.
        total_shots: The most shots of all circuits together. The default is 200 000 for each
            distinct layer, or fewer if a layer would take more than 60 QPU seconds on a Heron.
        rotations: Whether to measure the coherent errors too, with half of the shots. If false, all
            shots go to the Pauli rates.
        probes: The states that detect Pauli errors. ``"bell"`` pairs each qubit with a spare
            neighbour, ``"graph"`` entangles the circuit's qubits with each other, and ``"product"``
            uses no entanglement. ``"auto"`` takes the first of these that the chip allows.

    Raises:
        ValueError: If an argument is invalid, or if the circuit has something that cannot be
            measured, such as a fractional gate or a mid-circuit measurement.

    >>> from qiskit import QuantumCircuit
    >>> layer = QuantumCircuit(3)
    >>> _ = layer.cx(0, 1)
    >>> CircuitDiagnosis(layer, "fake_manila", [1, 2, 3]).physical_qubits
    (1, 2, 3)
    """

    def __init__(
        self,
        circuit: ProcessLike,
        backend: BackendLike = None,
        physical_qubits: Sequence[int] | None = None,
        *,
        total_shots: int | None = None,
        rotations: bool = True,
        probes: Probes = "auto",
    ) -> None:
        if rotations not in (True, False):
            raise ValueError(f"rotations must be True or False, not {rotations!r}.")
        procedure = CircuitProcedure(
            UserCircuit(circuit, physical_qubits),
            total_shots=None if total_shots is None else whole_number("total_shots", total_shots),
            rotations=bool(rotations),
            probes=one_of("probes", probes, PROBES),
        )
        super().__init__(procedure, backend)

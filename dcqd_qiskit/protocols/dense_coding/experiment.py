"""`DenseCoding`: how much a channel carries with the help of Bell pairs."""

from collections.abc import Sequence

from qiskit import QuantumCircuit

from dcqd_qiskit.channels.bases import PAULIS
from dcqd_qiskit.channels.sites import place_digits
from dcqd_qiskit.checks import whole_number
from dcqd_qiskit.circuits.dcqd import PairCircuits
from dcqd_qiskit.circuits.native import ProcessLike
from dcqd_qiskit.designs.inputs import Inputs
from dcqd_qiskit.designs.probes import dcqd_probe
from dcqd_qiskit.designs.qudits import pair_states
from dcqd_qiskit.framework.bell import ENCODED_DIMENSIONS, BellProcedure
from dcqd_qiskit.framework.experiment import Experiment
from dcqd_qiskit.framework.options import BackendLike, RunOptions
from dcqd_qiskit.protocols.dense_coding.estimate import DenseCodingEstimate
from dcqd_qiskit.protocols.dense_coding.setup import DenseCodingSetup


class DenseCoding(Experiment[DenseCodingEstimate]):
    """Sending 2·log₂ d bits with each half of a Bell pair, through a channel.

    Every message m is sent: the m-th operator of χ's basis encodes it, and the Bell measurement
    decodes it. The estimate is a `DenseCodingEstimate`.

    Args:
        circuit: The channel, as for `DCQD` or, with ``dimension``, as for `QuditDCQD`.
        backend: A backend or its name. Qudits run on Aer only.
        physical_qubits: The qubits that are sent.
        ancilla_qubits: The receiver's halves. By default they are chosen.
        dimension: 2, 3, 5 or 7.

    >>> len(DenseCoding("40us").circuits())
    4
    """

    def __init__(
        self,
        circuit: ProcessLike,
        backend: BackendLike = None,
        physical_qubits: Sequence[int] | None = None,
        ancilla_qubits: Sequence[int] | None = None,
        *,
        dimension: int = 2,
    ) -> None:
        if whole_number("dimension", dimension) not in (2, *ENCODED_DIMENSIONS):
            raise ValueError(f"dimension must be 2, 3, 5 or 7, not {dimension!r}.")
        procedure = DenseCodingProcedure(circuit, int(dimension), physical_qubits, ancilla_qubits)
        super().__init__(procedure, backend)


class DenseCodingProcedure(BellProcedure):
    def describe(self, options: RunOptions) -> DenseCodingSetup:
        return DenseCodingSetup(**self.common_fields())

    def build(self, setup: DenseCodingSetup, *, physical: bool) -> dict[str, QuantumCircuit]:
        if self.dimension > 2:
            # Encoding message m turns Φ into the m-th Bell state.
            _, bells = pair_states(self.dimension)
            return self.from_states(setup, bells, physical=physical)
        builder = PairCircuits(self.device, self.layout, self.native, echo=False, physical=physical)
        circuits = {}
        for label, message in zip(setup.labels(), place_digits(self.num_qudits, 4), strict=True):
            encodings = zip(self.layout.homes, PAULIS[message], strict=True)
            probes = [dcqd_probe(home.gate, Inputs(), 0, pauli) for home, pauli in encodings]
            circuits[label] = builder.with_process(label, probes)
        return circuits

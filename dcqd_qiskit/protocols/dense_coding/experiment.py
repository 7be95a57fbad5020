"""`DenseCoding`: the experiment."""

from collections.abc import Sequence
from typing import Any

from qiskit import QuantumCircuit

from dcqd_qiskit.channels.bases import PAULIS
from dcqd_qiskit.channels.sites import place_digits
from dcqd_qiskit.checks import whole_number
from dcqd_qiskit.circuits.dcqd import PairCircuits
from dcqd_qiskit.designs.inputs import Inputs
from dcqd_qiskit.designs.probes import dcqd_probe
from dcqd_qiskit.designs.qudits import pair_states
from dcqd_qiskit.framework.bell import ENCODED_DIMENSIONS, BellExperiment
from dcqd_qiskit.protocols.dense_coding.setup import DenseCodingSetup


class DenseCoding(BellExperiment):
    """Sending 2·log₂ d bits with each half of a Bell pair, through a channel.

    Every message m is sent: the m-th operator of χ's basis encodes it, and the Bell measurement
    decodes it. The estimate is a `DenseCodingEstimate`.

    Args:
        circuit: The channel, as for `DCQD` or, with ``dimension``, as for `QuditDCQD`.
        backend: A backend or its name. Qudits run on Aer only.
        physical_qubits: The qubits that are sent.
        ancilla_qubits: The receiver's halves. By default they are chosen.
        dimension: 2, 3, 5 or 7.
    """

    def __init__(
        self,
        circuit: Any,
        backend: Any = None,
        physical_qubits: Sequence[int] | None = None,
        ancilla_qubits: Sequence[int] | None = None,
        *,
        dimension: int = 2,
    ) -> None:
        if whole_number("dimension", dimension) not in (2, *ENCODED_DIMENSIONS):
            raise ValueError(f"dimension must be 2, 3, 5 or 7, not {dimension!r}.")
        super().__init__(circuit, int(dimension), backend, physical_qubits, ancilla_qubits)

    def _describe(self) -> DenseCodingSetup:
        return DenseCodingSetup(**self._fields())

    def _build(self, setup: DenseCodingSetup, *, physical: bool) -> dict[str, QuantumCircuit]:
        if self._dimension > 2:
            # Encoding message m turns Φ into the m-th Bell state.
            return self._from_states(setup, pair_states(self._dimension)[1], physical=physical)
        builder = PairCircuits(
            self._device, self._layout, self._native, echo=False, physical=physical
        )
        circuits = {}
        for label, digits in zip(setup.labels(), place_digits(self._count, 4), strict=True):
            pairs = zip(self._layout.homes, PAULIS[digits], strict=True)
            circuits[label] = builder.with_process(
                label, [dcqd_probe(h.gate, Inputs(), 0, p) for h, p in pairs]
            )
        return circuits

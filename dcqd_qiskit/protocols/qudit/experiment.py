"""`QuditDCQD`: DCQD of qudits that are encoded in qubits."""

from collections.abc import Sequence
from typing import Any

from qiskit import QuantumCircuit

from dcqd_qiskit.channels.forms import choi_to_kraus, kraus_to_choi
from dcqd_qiskit.channels.target import TargetLike, as_target
from dcqd_qiskit.circuits.native import ProcessLike
from dcqd_qiskit.designs.qudits import code_levels, pair_states
from dcqd_qiskit.execution.backends import is_noiseless
from dcqd_qiskit.framework.bell import ENCODED_DIMENSIONS, BellProcedure, on_qubits
from dcqd_qiskit.framework.experiment import Experiment
from dcqd_qiskit.framework.options import BackendLike, RunOptions
from dcqd_qiskit.framework.pair_setup import UNCORRECTED
from dcqd_qiskit.protocols.qudit.setup import QuditSetup
from dcqd_qiskit.results.process_estimate import ProcessEstimate


class QuditDCQD(Experiment[ProcessEstimate]):
    """DCQD of qudits on Aer. Level l of a qudit is the binary number l in its own qubits.

    The estimate is a `ProcessEstimate`. Shots that end in a higher number are its ``leakage``.

    Args:
        circuit: A circuit or channel on the qubits, or a unitary or channel on the levels.
        backend: An Aer simulator; noiseless by default. The apparatus is not calibrated.
        physical_qubits: Where the process runs.
        target: The ideal, on the levels or on the qubits. The default is the circuit's own.
        dimension: The levels of one qudit: 3, 5 or 7.

    >>> shift = [[0, 0, 1], [1, 0, 0], [0, 1, 0]]
    >>> len(QuditDCQD(shift).circuits())
    9
    """

    def __init__(
        self,
        circuit: ProcessLike,
        backend: BackendLike = None,
        physical_qubits: Sequence[int] | None = None,
        target: TargetLike | None = None,
        *,
        dimension: int = 3,
    ) -> None:
        if dimension not in ENCODED_DIMENSIONS:
            raise ValueError(
                f"dimension must be 3, 5 or 7, not {dimension!r}. For qubits use DCQD."
            )
        super().__init__(QuditProcedure(circuit, int(dimension), physical_qubits, target), backend)


class QuditProcedure(BellProcedure):
    def __init__(self, circuit: Any, dimension: int, physical_qubits: Any, target: Any) -> None:
        super().__init__(circuit, dimension, physical_qubits, None)
        ideal = self.process.target
        if target is not None:
            ideal = as_target(on_qubits(target, dimension), self.process.num_qubits)
        levels = code_levels(dimension, self.num_qudits)
        self._target = choi_to_kraus(kraus_to_choi(ideal.kraus[:, levels][:, :, levels]))
        if not len(self._target):
            raise ValueError("The target takes every level out of the encoding. Pass another.")

    def describe(self, options: RunOptions) -> QuditSetup:
        noiseless = is_noiseless(self.device.backend, options.noise_model)
        notes = () if noiseless else (UNCORRECTED,)
        return QuditSetup(**self.common_fields(), target=self._target, notes=notes)

    def build(self, setup: QuditSetup, *, physical: bool) -> dict[str, QuantumCircuit]:
        inputs, _ = pair_states(self.dimension)
        return self.from_states(setup, inputs, physical=physical)

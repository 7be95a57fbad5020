"""`QuditDCQD`: the experiment."""

from collections.abc import Sequence
from typing import Any

from qiskit import QuantumCircuit

from dcqd_qiskit.channels.forms import choi_to_kraus, kraus_to_choi
from dcqd_qiskit.channels.target import as_target
from dcqd_qiskit.designs.qudits import code_levels, pair_states
from dcqd_qiskit.execution.backends import is_noiseless
from dcqd_qiskit.framework.bell import ENCODED_DIMENSIONS, BellExperiment, on_qubits
from dcqd_qiskit.framework.pair_setup import UNCORRECTED
from dcqd_qiskit.protocols.qudit.setup import QuditSetup


class QuditDCQD(BellExperiment):
    """DCQD of qudits on Aer. Level l of a qudit is the binary number l in its own qubits.

    The estimate is a `ProcessEstimate`. Shots that end in a higher number are its ``leakage``.

    Args:
        circuit: A circuit or channel on the qubits, or a unitary or channel on the levels.
        backend: An Aer simulator; noiseless by default. The apparatus is not calibrated.
        physical_qubits: Where the process runs.
        target: The ideal, on the levels or on the qubits. The default is the circuit's own.
        dimension: The levels of one qudit: 3, 5 or 7.
    """

    def __init__(
        self,
        circuit: Any,
        backend: Any = None,
        physical_qubits: Sequence[int] | None = None,
        target: Any = None,
        *,
        dimension: int = 3,
    ) -> None:
        if dimension not in ENCODED_DIMENSIONS:
            raise ValueError(
                f"dimension must be 3, 5 or 7, not {dimension!r}. For qubits use DCQD."
            )
        super().__init__(circuit, int(dimension), backend, physical_qubits, None)
        ideal = self._process.target
        if target is not None:
            ideal = as_target(on_qubits(target, self._dimension), self._process.num_qubits)
        levels = code_levels(self._dimension, self._count)
        self._target = choi_to_kraus(kraus_to_choi(ideal.kraus[:, levels][:, :, levels]))
        if not len(self._target):
            raise ValueError("The target takes every level out of the encoding. Pass another.")

    def _describe(self) -> QuditSetup:
        noiseless = is_noiseless(self.backend, self.run_options.get("noise_model"))
        return QuditSetup(
            **self._fields(), target=self._target, notes=() if noiseless else (UNCORRECTED,)
        )

    def _build(self, setup: QuditSetup, *, physical: bool) -> dict[str, QuantumCircuit]:
        return self._from_states(setup, pair_states(self._dimension)[0], physical=physical)

"""`QuditDCQD` and `DenseCoding`: Bell pairs of d levels, encoded in qubits."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Kraus

from dcqd_qiskit.channels.sites import place_digits
from dcqd_qiskit.channels.target import as_target
from dcqd_qiskit.circuits.device import Device
from dcqd_qiskit.circuits.qudits import QuditCircuits
from dcqd_qiskit.designs.qudits import code_levels, pair_states, register_size
from dcqd_qiskit.framework.bell_setup import BellSetup
from dcqd_qiskit.framework.experiment import Experiment
from dcqd_qiskit.framework.pairs import PairOptions
from dcqd_qiskit.framework.process import Process

ENCODED_DIMENSIONS = (3, 5, 7)
MAX_SETTINGS = 1024


class BellExperiment(Experiment):
    """A process on encoded qudits, each of which is paired with an ancilla register."""

    def __init__(
        self, circuit: Any, dimension: int, backend: Any, physical_qubits: Any, ancilla_qubits: Any
    ) -> None:
        self._dimension, size = dimension, register_size(dimension)
        self._process = Process(on_qubits(circuit, dimension), physical_qubits, None, 1)
        self._count, spare = divmod(self._process.num_qubits, size)
        if spare or dimension ** (2 * self._count) > MAX_SETTINGS:
            raise ValueError(
                f"The process has {self._process.num_qubits} qubit(s). It needs {size} for each "
                f"qudit of {dimension} levels, and at most {MAX_SETTINGS} settings (d² each)."
            )
        self._pairs = PairOptions(ancilla_qubits, "none", echo=False, populations=False)
        super().__init__(self._process.qubits, backend, min_qubits=2 * self._process.num_qubits)

    def _place(self, device: Device, reserved: set[int]) -> Sequence[int]:
        if self._dimension > 2 and device.coupling_map is not None:
            raise ValueError(
                f"Encoded qudits need gates between all their qubits, which {device.name} lacks. "
                "Use backend='aer'."
            )
        self._native = self._process.native(device)
        self._layout, _ = self._pairs.place(device, self._system, self._native.duration, reserved)
        return self._layout.qubits

    def _fields(self) -> dict[str, Any]:
        layout = self._layout
        return {
            "backend": self._device.name,
            "dimension": self._dimension,
            "system": layout.system,
            "ancillas": layout.ancillas,
        }

    def _from_states(
        self, setup: BellSetup, states: np.ndarray, *, physical: bool
    ) -> dict[str, QuantumCircuit]:
        """Return the circuits in which digit k of the setting picks the state of pair k."""
        bells = pair_states(self._dimension)[1]
        builder = QuditCircuits(
            self._device, self._layout.qubits, self._native, bells, physical=physical
        )
        choices = zip(setup.labels(), place_digits(self._count, len(states)), strict=True)
        return {label: builder.circuit(label, list(states[digits])) for label, digits in choices}


def on_qubits(process: Any, dimension: int) -> Any:
    """Return a unitary or channel on the levels as one on the qubits, idle on unused states."""
    if dimension == 2 or isinstance(process, str) or getattr(process, "num_qubits", None):
        return process
    size = process.dim[0] if hasattr(process, "dim") else len(process)
    count = max(round(np.log(size) / np.log(dimension)), 1)
    if size == 2 ** (register_size(dimension) * count) or (size & size - 1) == 0:
        return process
    kraus, levels = (
        as_target(process, count, dimension, name="The process").kraus,
        code_levels(dimension, count),
    )
    full = np.zeros((len(kraus), *(2 ** (register_size(dimension) * count),) * 2), dtype=complex)
    full[0] = np.eye(full.shape[1])
    full[:, levels[:, None], levels] = kraus
    return Kraus(list(full)) if hasattr(process, "is_cptp") else full[0]

"""What the experiments on Bell pairs of d levels share. The levels are encoded in qubits."""

from collections.abc import Mapping, Sequence, Set
from math import log
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Kraus

from dcqd_qiskit.channels.sites import place_digits
from dcqd_qiskit.channels.target import as_target
from dcqd_qiskit.circuits.dcqd import PairCircuits
from dcqd_qiskit.circuits.native import NativeProcess
from dcqd_qiskit.circuits.qudits import QuditCircuits
from dcqd_qiskit.designs.inputs import IDENTITY, Inputs
from dcqd_qiskit.designs.probes import dcqd_probe
from dcqd_qiskit.designs.qudits import code_levels, register_size
from dcqd_qiskit.framework.pairs import PairOptions
from dcqd_qiskit.framework.procedure import ProcessProcedure
from dcqd_qiskit.framework.process import Process

ENCODED_DIMENSIONS = (3, 4, 5, 7)
# As many as DCQD has on five qubits.
MAX_SETTINGS = 1024


class BellProcedure(ProcessProcedure):
    """A process on encoded qudits, each of which is paired with an ancilla register."""

    def __init__(
        self, circuit: Any, dimension: int, physical_qubits: Any, ancilla_qubits: Any
    ) -> None:
        self.dimension = dimension
        # The most qudits that the settings allow, in qubits.
        widest = register_size(dimension) * int(log(MAX_SETTINGS, dimension**2) + 1e-9)
        self.process = Process(on_qubits(circuit, dimension), physical_qubits, widest=widest)
        size = register_size(dimension)
        self.num_qudits, spare = divmod(self.process.num_qubits, size)
        if spare or dimension ** (2 * self.num_qudits) > MAX_SETTINGS:
            raise ValueError(
                f"The process has {self.process.num_qubits} qubit(s), and each qudit of "
                f"d = {dimension} levels takes {size}. It must be a whole number n of qudits, "
                f"whose d²ⁿ settings are at most {MAX_SETTINGS}."
            )
        self._pairs = PairOptions(ancilla_qubits, "none", echo=False, populations=False)
        super().__init__(self.process.qubits, min_qubits=2 * self.process.num_qubits)

    @property
    def is_on_qubit_pairs(self) -> bool:
        """Whether each qubit has a pair and an analyzer of its own, which any device can run."""
        return self.dimension == 2

    def place(self, reserved: Set[int]) -> Sequence[int]:
        device = self.device
        if not self.is_on_qubit_pairs and device.coupling_map is not None:
            raise ValueError(
                f"Encoded qudits need gates between all their qubits, which {device.name} lacks. "
                "Use backend='aer'."
            )
        self.native = self.process.native(device)
        self.layout, _ = self._pairs.place(device, self.system, self.native.duration, reserved)
        return self.layout.qubits

    def common_fields(self) -> dict[str, Any]:
        """Return the fields of a `BellSetup`."""
        return {
            "backend": self.device.name,
            "process_name": self.process.name,
            "dimension": self.dimension,
            "system": self.layout.system,
            "ancillas": self.layout.ancillas,
        }

    def of_qubit_pairs(
        self,
        native: NativeProcess,
        settings: Mapping[str, int],
        *,
        physical: bool,
        gates: Sequence[np.ndarray] | None = None,
    ) -> dict[str, QuantumCircuit]:
        """Return DCQD's circuit of each label's setting. ``gates`` end each pair's preparation."""
        builder = PairCircuits(self.device, self.layout, native, echo=False, physical=physical)
        homes = self.layout.homes
        circuits = {}
        for label, setting in settings.items():
            probes = [
                dcqd_probe(
                    home.gate, Inputs(), setting // 4**k % 4, gates[k] if gates else IDENTITY
                )
                for k, home in enumerate(homes)
            ]
            circuits[label] = builder.with_process(label, probes)
        return circuits

    def of_qudit_pairs(
        self,
        native: NativeProcess,
        settings: Mapping[str, int],
        states: np.ndarray,
        bells: np.ndarray,
        *,
        physical: bool,
    ) -> dict[str, QuantumCircuit]:
        """Return the circuits in which digit k of a label's setting picks the state of pair k."""
        builder = QuditCircuits(self.device, self.qubits, native, bells, physical=physical)
        digits = place_digits(self.num_qudits, len(states))
        return {
            label: builder.circuit(label, list(states[digits[setting]]))
            for label, setting in settings.items()
        }


def on_qubits(process: Any, dimension: int) -> Any:
    """Return a unitary or channel on the levels as one on the qubits, idle on unused states."""
    if dimension == 2 or isinstance(process, str) or getattr(process, "num_qubits", None):
        return process
    size = process.dim[0] if hasattr(process, "dim") else len(process)
    if int(size).bit_count() <= 1:  # a power of two, and so on qubits already
        return process
    count = max(round(np.log(size) / np.log(dimension)), 1)
    kraus = as_target(process, count, dimension, name="The process").kraus
    levels = code_levels(dimension, count)
    num_states = 2 ** (register_size(dimension) * count)
    encoded = np.zeros((len(kraus), num_states, num_states), dtype=complex)
    encoded[0] = np.eye(num_states)
    encoded[:, levels[:, None], levels] = kraus
    return Kraus(list(encoded)) if hasattr(process, "is_cptp") else encoded[0]

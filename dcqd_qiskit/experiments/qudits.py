"""`QuditDCQD` and `DenseCoding`: Bell pairs of d levels, encoded in qubits."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Kraus

from dcqd_qiskit.channels.bases import PAULIS
from dcqd_qiskit.channels.forms import choi_to_kraus, kraus_to_choi
from dcqd_qiskit.channels.sites import place_digits
from dcqd_qiskit.channels.target import as_target
from dcqd_qiskit.checks import whole_number
from dcqd_qiskit.circuits.dcqd import PairCircuits
from dcqd_qiskit.circuits.device import Device
from dcqd_qiskit.circuits.qudits import QuditCircuits
from dcqd_qiskit.designs.inputs import Inputs
from dcqd_qiskit.designs.probes import dcqd_probe
from dcqd_qiskit.designs.qudits import code_levels, pair_states, register_size
from dcqd_qiskit.execution.backends import is_noiseless
from dcqd_qiskit.experiments.dcqd_setup import UNCORRECTED
from dcqd_qiskit.experiments.pairs import PairOptions
from dcqd_qiskit.experiments.process import Process
from dcqd_qiskit.experiments.protocol import Protocol
from dcqd_qiskit.experiments.qudit_setup import BellSetup, DenseCodingSetup, QuditSetup

ENCODED_DIMENSIONS = (3, 5, 7)
MAX_SETTINGS = 1024


class BellProtocol(Protocol):
    """A process on encoded qudits, each of which is paired with an ancilla register."""

    def __init__(
        self, circuit: Any, dimension: int, backend: Any, physical_qubits: Any, ancilla_qubits: Any
    ) -> None:
        self._dimension, size = dimension, register_size(dimension)
        self._process = Process(_encoded(circuit, dimension), physical_qubits, None, 1)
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


class QuditDCQD(BellProtocol):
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
            ideal = as_target(_encoded(target, self._dimension), self._process.num_qubits)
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


class DenseCoding(BellProtocol):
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


def _encoded(process: Any, dimension: int) -> Any:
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

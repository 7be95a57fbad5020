"""`DenseCoding`: how much a channel carries with the help of Bell pairs."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal

from qiskit import QuantumCircuit

from dcqd_qiskit.channels.target import Target, TargetLike
from dcqd_qiskit.checks import one_of, whole_number
from dcqd_qiskit.circuits.native import NativeProcess, ProcessLike
from dcqd_qiskit.designs.qudits import pair_states
from dcqd_qiskit.framework.bell import BellProcedure, on_qubits
from dcqd_qiskit.framework.experiment import Experiment
from dcqd_qiskit.framework.options import BackendLike, RunOptions
from dcqd_qiskit.framework.process import Process
from dcqd_qiskit.protocols.dense_coding.analysis import DenseCodingEstimate, DenseCodingSetup
from dcqd_qiskit.protocols.dense_coding.messages import read_messages

# The primes, whose Bell states are those that χ's operators make of Φ.
DIMENSIONS = (2, 3, 5, 7)
# A guard against slips: as many as the whole χ of all messages takes on three qubits.
MAX_CIRCUITS = 4096


class DenseCoding(Experiment[DenseCodingEstimate]):
    """Measure how many bits a channel carries by superdense coding.

    The sender encodes a message by applying a unitary to one half of a Bell pair, and sends that
    half through the channel. The receiver decodes it by a Bell measurement. A perfect channel so
    carries 2 bits with each qubit, or 2·log₂ d with a qudit of d levels. Each message takes one
    circuit. `execute` returns a `DenseCodingEstimate`, in which no error is corrected.

    Args:
        circuit: The channel, in any form that `DCQD` takes or, above two levels, that `QuditDCQD`
            takes.
        backend: A backend, or its name such as ``"fake_boston"`` or ``"ibm_boston"``. The default
            is a noiseless Aer simulator. More than two levels run on Aer only.
        physical_qubits: The device qubits that go through the channel.
        ancilla_qubits: The receiver's half of each pair. By default the free neighbours with the
            least reported error are chosen.
        dimension: The number of levels d of each qudit, which is 2, 3, 5 or 7.
        messages: The unitary of each message, as a gate, a circuit, a matrix or a Pauli label such
            as ``"XZ"``. The default is all Pauli operators, or for qudits all X^q Z^p.
        probabilities: The probability with which each message is sent. By default all are equal.
        elements: ``"all"`` also sends each message on DCQD's other input states, which gives the
            whole χ of the link from d²ⁿ circuits for each message. ``"populations"`` gives only its
            diagonal.

    Raises:
        ValueError: If an argument is invalid, or the experiment does not fit the backend.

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
        messages: Sequence[TargetLike] | None = None,
        probabilities: Sequence[float] | None = None,
        elements: Literal["populations", "all"] = "populations",
    ) -> None:
        if whole_number("dimension", dimension) not in DIMENSIONS:
            raise ValueError(f"dimension must be 2, 3, 5 or 7, not {dimension!r}.")
        procedure = DenseCodingProcedure(
            circuit,
            int(dimension),
            physical_qubits,
            ancilla_qubits,
            messages=messages,
            probabilities=probabilities,
            whole=one_of("elements", elements, ("populations", "all")) == "all",
        )
        super().__init__(procedure, backend)


class DenseCodingProcedure(BellProcedure):
    def __init__(
        self,
        circuit: Any,
        dimension: int,
        physical_qubits: Any,
        ancilla_qubits: Any,
        *,
        messages: Any,
        probabilities: Any,
        whole: bool,
    ) -> None:
        super().__init__(circuit, dimension, physical_qubits, ancilla_qubits)
        self._messages = read_messages(messages, probabilities, dimension, self.num_qudits)
        self._given = messages
        self._are_own = messages is not None or probabilities is not None
        self._whole = whole
        count = len(self._messages.unitaries) * (dimension ** (2 * self.num_qudits) if whole else 1)
        if count > MAX_CIRCUITS:
            raise ValueError(
                f"These messages take {count:,} circuits, and the limit is {MAX_CIRCUITS:,}. Send "
                "fewer, or leave elements='all' out."
            )

    def describe(self, options: RunOptions) -> DenseCodingSetup:
        own = self._messages if self._are_own else None
        return DenseCodingSetup(**self.common_fields(), own_messages=own, whole=self._whole)

    def build(self, setup: DenseCodingSetup, *, physical: bool) -> dict[str, QuantumCircuit]:
        circuits: dict[str, QuantumCircuit] = {}
        for index, labels in enumerate(setup.labels_by_message()):
            settings = {label: setting for setting, label in enumerate(labels)}
            if self.dimension > 2:
                states, bells = pair_states(self.dimension)
                native = self._with_message(index)
                circuits |= self.of_qudit_pairs(native, settings, states, bells, physical=physical)
                continue
            # One-qubit gates become part of the preparation's own pulses.
            gates = Target(self._messages.unitaries[index][None]).factors()
            native = self.native if gates else self._with_message(index)
            circuits |= self.of_qubit_pairs(native, settings, physical=physical, gates=gates)
        return circuits

    def _with_message(self, index: int) -> NativeProcess:
        """The channel, after the gates of a message. A user's circuit runs as it is written."""
        message = None if self._given is None else self._given[index]
        if not isinstance(message, QuantumCircuit):
            message = on_qubits(self._messages.unitaries[index], self.dimension)
        gates = Process(message, self.system, widest=None).native(self.device)
        circuit = self.native.circuit.compose(gates.circuit, front=True)
        return replace(self.native, circuit=circuit, duration=gates.duration + self.native.duration)

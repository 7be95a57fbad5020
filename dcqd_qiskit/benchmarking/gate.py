"""`GateDescription`: the gate that is diagnosed, and what its device reports of it."""

import re
from functools import cached_property
from typing import Literal

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat
from qiskit import QuantumCircuit
from qiskit.circuit import Gate
from qiskit.circuit.library import SXGate, XGate, get_standard_gate_name_mapping
from qiskit.quantum_info import Operator

from dcqd_qiskit.channels.arrays import ComplexArray, Record
from dcqd_qiskit.circuits.device import Device
from dcqd_qiskit.circuits.native import NativeProcess
from dcqd_qiskit.circuits.translation import walk
from dcqd_qiskit.designs.reported import finite_coherences, reported
from dcqd_qiskit.designs.twirl import PauliAction
from dcqd_qiskit.results.terms import coherence_limit

# What makes a π pulse: one x, or two sx.
Flip = Literal["x", "sx"]

# Gates that are tuned by flux, whose errors stay in the laboratory's frame.
FLUX_GATES = ("cz", "rzz")


class GateDescription(Record):
    """All that the analysis knows of the gate besides the counts.

    Attributes:
        name: What messages call it.
        unitary: Its ideal.
        duration: Its length in seconds, or 0 if that is not known.
        flip: What makes the π pulses around it.
        pulse: Its name on the device, if it is a lone x or sx and meant as that.
        flux: Whether it holds a flux-tuned gate.
        flip_duration: The length of a π pulse.
        pulse_errors: The reported error of each qubit's sx.
        coherences: The reported T1 and T2 of each qubit, or ``None`` where there are none.
    """

    name: str
    qubits: tuple[int, ...]
    unitary: ComplexArray
    duration: NonNegativeFloat
    flip: Flip
    pulse: Flip | None
    flux: bool
    flip_duration: NonNegativeFloat
    pulse_errors: tuple[NonNegativeFloat, ...]
    coherences: tuple[tuple[PositiveFloat, PositiveFloat] | None, ...]

    @property
    def num_qubits(self) -> int:
        return len(self.qubits)

    @cached_property
    def action(self) -> PauliAction:
        return PauliAction.of(self.unitary)

    @property
    def is_diagonal(self) -> bool:
        """Whether it only shifts phases, as a cz and a delay do."""
        return np.allclose(np.abs(self.unitary.diagonal()), 1, rtol=0, atol=1e-12)

    @property
    def virtual_twirl(self) -> bool:
        """Whether virtual Z alone twirls it, as it does an sx, which turns z into y."""
        return self.pulse == "sx"

    @property
    def twirl_paulis(self) -> list[int]:
        """The Paulis that are drawn between two repetitions."""
        return [0, 3] if self.virtual_twirl else self.action.paulis

    @property
    def layer_duration(self) -> float:
        """The mean length of a twirl's layer: two slots, or a flip in every other."""
        if self.virtual_twirl:
            return 0.0
        return self.flip_duration * (2 if self.num_qubits == 2 else 0.5)

    @property
    def relaxation_rates(self) -> np.ndarray:
        """The reported 1/T1 of each qubit, which is 0 where there is none."""
        return np.array([1 / times[0] if times else 0.0 for times in self.coherences])

    def coherence_limit(self, seconds: float) -> float:
        """Return the process infidelity that the reported T1 and T2 bring in this time."""
        return coherence_limit(self.coherences, seconds)


def describe_gate(
    device: Device,
    circuit: QuantumCircuit,
    native: NativeProcess,
    qubits: tuple[int, ...],
    unitary: np.ndarray,
) -> GateDescription:
    """Describe a process, given as the user wrote it and as the device runs it."""
    names = [item.name for item, _ in walk(native.circuit, qubits) if item.name != "barrier"]
    # An x cannot twirl itself: the phase of its axis, which is its Z error, would go unseen.
    flip: Flip = "sx" if len(qubits) == 1 and "x" in names else "x"
    _, pulse_duration = reported(device.target, flip, qubits[:1])
    return GateDescription(
        name=_name(circuit),
        qubits=qubits,
        unitary=unitary,
        duration=native.duration,
        flip=flip,
        pulse=_lone_pulse(names, unitary),
        flux=any(name in FLUX_GATES for name in names),
        flip_duration=pulse_duration * (2 if flip == "sx" else 1),
        pulse_errors=tuple(reported(device.target, "sx", (qubit,))[0] for qubit in qubits),
        coherences=finite_coherences(device.target, qubits),
    )


def _lone_pulse(names: list[str], unitary: np.ndarray) -> Flip | None:
    pulses: dict[Flip, Gate] = {"x": XGate(), "sx": SXGate()}
    for name, gate in pulses.items():
        if names == [name] and len(unitary) == 2 and Operator(gate).equiv(Operator(unitary)):
            return name
    return None


def _name(circuit: QuantumCircuit) -> str:
    if len(circuit.data) != 1 or not circuit.data[0].is_standard_gate():
        named_by_qiskit = re.fullmatch(r"circuit-\d+(-\d+)?", circuit.name)
        # `CorrectRotations` finds a gate by this name, and must not take it for the library's.
        if circuit.name.partition("(")[0] in get_standard_gate_name_mapping():
            return f"circuit “{circuit.name}”"
        return "circuit" if named_by_qiskit else circuit.name
    gate = circuit.data[0]
    angles = ", ".join(f"{float(angle):.4g}" for angle in gate.params)
    return f"{gate.name}({angles})" if angles else gate.name

"""The circuits of DCQD and of its calibration."""

from collections.abc import Sequence

from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.circuit.library import IGate

from dcqd_qiskit.circuits.assembly import Assembler, Fragment
from dcqd_qiskit.circuits.device import Device
from dcqd_qiskit.circuits.five_qubit_code import encoder
from dcqd_qiskit.circuits.native import NativeProcess
from dcqd_qiskit.circuits.roles import Role
from dcqd_qiskit.designs.layout import Layout
from dcqd_qiskit.designs.probes import Probe
from dcqd_qiskit.designs.sequences import Pulses, swap


def all_qubits(layout: Layout, process: NativeProcess) -> tuple[int, ...]:
    """Return the qubits of the process, and then those that only the pairs use."""
    return tuple(dict.fromkeys((*process.qubits, *layout.qubits)))


class PairCircuits:
    """Builds circuits from one `Probe` per pair. Pair k is read into bits 2k and 2k + 1.

    Attributes:
        assembler: What makes its fragments.
        ancilla_waits: What the ancillas do during the process.
    """

    def __init__(
        self, device: Device, layout: Layout, process: NativeProcess, *, echo: bool, physical: bool
    ) -> None:
        self.assembler = assembler = Assembler(
            device, all_qubits(layout, process), physical=physical
        )
        self._layout = layout
        self._native = process
        self._register = ClassicalRegister(2 * len(layout.system), "bell")

        duration = process.duration
        self._echo = echo and duration > 0
        self.ancilla_waits = waits = [
            item for pair in range(len(layout.system)) for item in self._ancilla_wait(pair)
        ]
        rests = [item for qubit in layout.system for item in assembler.wait(qubit, duration)]
        self._process = assembler.place(process.circuit, process.qubits or layout.system) + waits
        self._wait = rests + waits
        swaps = [assembler.pulses(swap(edge.gate), edge) for edge in layout.swaps]
        self._move_in = [item for fragment in swaps for item in fragment]
        self._move_out = [item for fragment in reversed(swaps) for item in fragment]
        homes = [qubit for home in layout.homes for qubit in home.qubits]
        self._readout = assembler.measure(homes, self._register)

    def with_process(self, label: str, probes: Sequence[Probe]) -> QuantumCircuit:
        """Return the circuit that runs the process between these preparations and analyzers."""
        return self._circuit(label, Role.SETTING, probes, self._process, self._native.circuit.cregs)

    def calibration(self, label: str, probes: Sequence[Probe]) -> QuantumCircuit:
        """Return the circuit of one probe, which all pairs run."""
        return self._circuit(
            label, Role.CALIBRATION, probes, self._wait if probes[0].late_wait else [], []
        )

    def idle(self, label: str, probes: Sequence[Probe]) -> QuantumCircuit:
        """Return the circuit in which the system waits just as the ancillas do, echo included."""
        duration = self._native.duration
        system = self._layout.system
        system_waits = [
            item
            for qubit in system
            for item in self.assembler.wait(qubit, duration, echo=self._echo)
        ]
        return self._circuit(label, Role.SETTING, probes, system_waits + self.ancilla_waits, [])

    def coupling(self, label: str, probe: Probe, seconds: float) -> QuantumCircuit:
        """Return the circuit of a probe in which both halves of every pair are echoed."""
        qubits = (*self._layout.system, *self._layout.ancillas)
        waits = [item for q in qubits for item in self.assembler.wait(q, seconds, echo=True)]
        return self.around(label, Role.CALIBRATION, [probe] * len(self._layout.system), waits)

    def around(
        self, label: str, role: Role, probes: Sequence[Probe], middle: Fragment
    ) -> QuantumCircuit:
        """Return the circuit that has ``middle`` in place of the process and the wait."""
        return self._circuit(label, role, probes, middle, [])

    def _ancilla_wait(self, pair: int) -> Fragment:
        assembler = self.assembler
        layout = self._layout
        qubits = [layout.ancillas[pair], *layout.code_qubits[4 * pair : 4 * pair + 4]]
        waits = [
            item
            for q in qubits
            for item in assembler.wait(q, self._native.duration, echo=self._echo)
        ]
        if not layout.code_qubits:
            return waits
        # The identity gates give a noise model something to attach errors to.
        waits += [item for qubit in qubits for item in assembler.gate(IGate(), qubit)]
        return [
            *assembler.gate(encoder(), *qubits),
            *waits,
            *assembler.gate(encoder().adjoint(), *qubits),
        ]

    def _circuit(
        self,
        label: str,
        role: Role,
        probes: Sequence[Probe],
        middle: Fragment,
        registers: list[ClassicalRegister],
    ) -> QuantumCircuit:
        first = probes[0]
        stages = [
            self._on_pairs([probe.lead for probe in probes]),
            self._wait if first.early_wait else [],
            self._on_pairs([probe.prepare for probe in probes]),
            self._move_in if first.moved else [],
            middle,
            self._move_out if first.moved else [],
            self._on_pairs([probe.measure for probe in probes]),
        ]
        fragments = [part for stage in stages if stage for part in (stage, self.assembler.barrier)]
        return self.assembler.circuit(
            label, role, [self._register, *registers], [*fragments, self._readout]
        )

    def _on_pairs(self, pulses: Sequence[Pulses]) -> Fragment:
        pairs = zip(pulses, self._layout.homes, strict=True)
        return [item for of_pair, home in pairs for item in self.assembler.pulses(of_pair, home)]

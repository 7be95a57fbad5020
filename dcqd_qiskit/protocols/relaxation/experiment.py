"""`JointRelaxation`: T1 and T2 together, from one Bell pair."""

from collections.abc import Iterable, Sequence, Set
from dataclasses import replace
from math import isfinite
from numbers import Integral

from qiskit import QuantumCircuit

from dcqd_qiskit.checks import (
    Duration,
    check_delays,
    qubit_indices,
)
from dcqd_qiskit.circuits.dcqd import PairCircuits
from dcqd_qiskit.circuits.native import NativeProcess
from dcqd_qiskit.designs.inputs import Inputs
from dcqd_qiskit.designs.probes import dcqd_probe, product_probe
from dcqd_qiskit.designs.reported import coherence
from dcqd_qiskit.framework.experiment import Experiment
from dcqd_qiskit.framework.options import BackendLike, RunOptions
from dcqd_qiskit.framework.pairs import PairOptions
from dcqd_qiskit.framework.procedure import Procedure, rounded_delays
from dcqd_qiskit.framework.setup import part_label
from dcqd_qiskit.protocols.relaxation.analysis import (
    ANCILLA_PROBES,
    RelaxationEstimate,
    RelaxationSetup,
)


class JointRelaxation(Experiment[RelaxationEstimate]):
    """Measure T1 and T2 of one qubit from the same shots, with a Bell pair.

    The qubit and an ancilla are prepared in the Bell state Φ⁺, wait, and are measured in the Bell
    basis. The parity ⟨ZZ⟩ decays with T1 and ⟨XX⟩ with T2. Each delay takes that circuit and three
    that measure the ancilla's own decay, which is divided out. Three more circuits calibrate the
    preparation and the readout. `execute` returns a `RelaxationEstimate`.

    Args:
        physical_qubits: The device qubit, as a number or a list of one.
        delays: One or more waiting times, in seconds or as text such as ``"40us"``. One is enough,
            and about half of T1 is best. Several also test whether the decay is exponential.
        backend: A backend, or its name such as ``"fake_boston"`` or ``"ibm_boston"``. The default
            is a noiseless Aer simulator.
        ancilla_qubits: The ancilla, as a list of one. By default the free neighbour with the least
            reported error is chosen.
        echo: Whether both qubits get echo pulses while they wait. Without them, a detuning of
            either qubit shortens the measured T2.

    Raises:
        ValueError: If an argument is invalid, or the experiment does not fit the backend.

    >>> len(JointRelaxation([0], "40us").circuits())
    7
    """

    def __init__(
        self,
        physical_qubits: Sequence[int] | int,
        delays: Duration | Iterable[Duration],
        backend: BackendLike = None,
        *,
        ancilla_qubits: Sequence[int] | None = None,
        echo: bool = True,
    ) -> None:
        listed = [physical_qubits] if isinstance(physical_qubits, Integral) else physical_qubits
        system = qubit_indices("physical_qubits", listed)
        if len(system) != 1:
            raise ValueError(
                f"JointRelaxation measures one qubit, not {list(system)}. "
                "For several, put one for each in a ParallelExperiment."
            )
        pairs = PairOptions(ancilla_qubits, "none", echo=bool(echo), populations=True)
        super().__init__(RelaxationProcedure(system, check_delays(delays), pairs), backend)


class RelaxationProcedure(Procedure):
    def __init__(self, system: Sequence[int], delays: Sequence[float], pairs: PairOptions) -> None:
        super().__init__(system, min_qubits=2)
        self._delays = delays
        self._pairs = pairs

    def place(self, reserved: Set[int]) -> Sequence[int]:
        self._times = rounded_delays(self.device, self._delays)
        self._layout, _ = self._pairs.place(self.device, self.system, max(self._delays), reserved)
        return self._layout.qubits

    def describe(self, options: RunOptions) -> RelaxationSetup:
        times = coherence(self.device.target, self.system[0])
        return RelaxationSetup(
            coherences=(times if all(map(isfinite, times)) else None,),
            backend=self.device.name,
            layout=self._layout,
            delays=self._times,
            echo=self._pairs.echoes(self.device, self._layout, max(self._times)),
        )

    def build(self, setup: RelaxationSetup, *, physical: bool) -> dict[str, QuantumCircuit]:
        bell = [dcqd_probe(self._layout.homes[0].gate, Inputs(), 0)]
        circuits = []
        for index, delay in enumerate(setup.delays):
            idle = NativeProcess(QuantumCircuit(1), delay, {})
            builder = PairCircuits(
                self.device, self._layout, idle, echo=setup.echo, physical=physical
            )
            circuits.append(builder.idle(part_label("setting 0", index), bell))
            for name in ANCILLA_PROBES:
                probe = replace(product_probe(*name.split(">")), late_wait=True)
                circuits.append(builder.calibration(part_label(f"wait {name}", index), [probe]))
        circuits.append(builder.calibration("reference 0", bell))
        for bits in ("00", "11"):
            circuits.append(builder.calibration(f"read {bits}", [product_probe(bits, "00")]))
        return {circuit.name: circuit for circuit in circuits}

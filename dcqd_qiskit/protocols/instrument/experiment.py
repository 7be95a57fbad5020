"""`InstrumentDCQD`: a mid-circuit measurement or a reset, with a χ for each outcome."""

from collections.abc import Sequence, Set
from typing import Any, get_args

from qiskit import QuantumCircuit

from dcqd_qiskit.checks import one_of
from dcqd_qiskit.circuits.exposure import steady_qubits
from dcqd_qiskit.circuits.native import ProcessLike
from dcqd_qiskit.designs.coupling import COUPLING_WAIT
from dcqd_qiskit.designs.inputs import Inputs
from dcqd_qiskit.designs.probes import dcqd_probe
from dcqd_qiskit.framework.experiment import Experiment
from dcqd_qiskit.framework.options import BackendLike, RunOptions
from dcqd_qiskit.framework.pairs import PairOptions, pair_circuits
from dcqd_qiskit.framework.procedure import ProcessProcedure
from dcqd_qiskit.framework.process import Process
from dcqd_qiskit.protocols.configs import InstrumentCalibration
from dcqd_qiskit.protocols.instrument.direct import PASSES, direct_circuits
from dcqd_qiskit.protocols.instrument.estimate import InstrumentEstimate
from dcqd_qiskit.protocols.instrument.ideal import (
    instrument_process,
    outcome_bit,
    read_subject,
    with_waiting_spectators,
)
from dcqd_qiskit.protocols.instrument.setup import InstrumentSetup
from dcqd_qiskit.schemes.dcqd.shift import Exposure

# A choice: with fewer, the calibration may not tell 0 from 1 beyond its noise.
MIN_SHOTS = 10


class InstrumentDCQD(Experiment[InstrumentEstimate]):
    """Measure what a mid-circuit measurement or a reset does to its qubit and to qubits nearby.

    A measurement is a *quantum instrument*, with one map for each outcome. DCQD gives the χ of each
    map. Further circuits without ancillas give the assignment errors and the probability that the
    qubit is flipped. They also give the dephasing and the rotation of each *spectator*, a qubit
    that should be left alone. `execute` returns an `InstrumentEstimate`.

    Args:
        circuit: ``"measure"``, ``"reset"``, or a device's own instruction such as ``"measure_2"``.
            Or a circuit in which one qubit is measured once, reset, or both in that order. Its
            other qubits are spectators. It cannot have auxiliary qubits, as a parity check does;
            for that, use `DCQD` with ``preparation_indices``.
        backend: A backend, or its name such as ``"fake_boston"`` or ``"ibm_boston"``. The default
            is a noiseless Aer simulator.
        physical_qubits: Up to three device qubits. If ``circuit`` is a name, it acts on the first,
            and the others are spectators.
        ancilla_qubits: The device qubit that is entangled with each of ``physical_qubits``. By
            default the free neighbours with the least reported error are chosen.
        calibration: ``"reference"``, ``"full"``, ``"none"`` or ``"auto"``, as in `DCQD`.
        echo: Whether the waiting ancillas are echoed, as in `DCQD`.

    Raises:
        ValueError: If an argument is invalid, or the experiment does not fit the backend.

    >>> from dcqd_qiskit import execute
    >>> execute(InstrumentDCQD("measure"), seed=1).chi.shape
    (2, 4, 4)
    """

    def __init__(
        self,
        circuit: ProcessLike = "measure",
        backend: BackendLike = None,
        physical_qubits: Sequence[int] | None = None,
        *,
        ancilla_qubits: Sequence[int] | None = None,
        calibration: InstrumentCalibration = "auto",
        echo: bool | None = None,
    ) -> None:
        process = instrument_process(circuit, physical_qubits)
        super().__init__(InstrumentProcedure(process, ancilla_qubits, calibration, echo), backend)


class InstrumentProcedure(ProcessProcedure):
    def __init__(
        self, process: Process, ancilla_qubits: Any, calibration: Any, echo: bool | None
    ) -> None:
        super().__init__(process.qubits, min_qubits=2 * process.num_qubits)
        self.process = process
        self._subject = read_subject(process.circuit)
        kind = one_of("calibration", calibration, get_args(InstrumentCalibration))
        self._pairs = PairOptions(ancilla_qubits, kind, echo=echo, populations=False)

    def place(self, reserved: Set[int]) -> Sequence[int]:
        native = self.process.native(self.device)
        self._native = with_waiting_spectators(native, self.device, self.system, self._subject)
        self._layout, _ = self._pairs.place(self.device, self.system, native.duration, reserved)
        return self._layout.qubits

    def describe(self, options: RunOptions) -> InstrumentSetup:
        steady = list(steady_qubits(self._native.circuit))
        # A measurement along Z keeps Z as a diagonal gate does.
        steady[self._subject.probed] = not self._subject.resets
        fields = self._pairs.fields(
            self.device,
            self._layout,
            None,
            duration=self._native.duration,
            inputs=Inputs(),
            noise_model=options.noise_model,
            weighted=False,
            coupling_wait=max(self._native.duration, COUPLING_WAIT),
        )
        return InstrumentSetup(
            **fields,
            process_name=self.process.name,
            subject=self._subject,
            outcome_bit=outcome_bit(self._native),
            exposure=Exposure(steady=tuple(steady)) if fields["conditions"].echo else None,
            passes=PASSES if "scheme" in fields and self._subject.spectators else 1,
        )

    def check_shots(self, setup: InstrumentSetup, shots: int) -> None:
        if shots < MIN_SHOTS:
            raise ValueError(
                f"{shots} shot(s) of each circuit cannot calibrate an instrument. Give at least "
                f"{MIN_SHOTS}, or total_shots={MIN_SHOTS * len(setup.labels())}."
            )

    def build(self, setup: InstrumentSetup, *, physical: bool) -> dict[str, QuantumCircuit]:
        builder, circuits = pair_circuits(self.device, setup, self._native, physical=physical)
        by_pair = [
            [dcqd_probe(home.gate, setup.inputs, index) for index in range(4)]
            for home in self._layout.homes
        ]
        for setting, label in enumerate(setup.setting_labels):
            chosen = [probes[setting // 4**pair % 4] for pair, probes in enumerate(by_pair)]
            circuits[label] = builder.with_process(label, chosen)
        return circuits | direct_circuits(
            builder.assembler, self.system, self._native, self._subject, setup.passes
        )

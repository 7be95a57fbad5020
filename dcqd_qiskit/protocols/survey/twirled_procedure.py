"""The default survey: cycle benchmarking of all gates, in as few layers as the couplings allow."""

from collections.abc import Sequence, Set
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from dcqd_qiskit.benchmarking import layer_rotations
from dcqd_qiskit.benchmarking.circuits import TiledCircuits
from dcqd_qiskit.benchmarking.design import UNREPORTED_INFIDELITY
from dcqd_qiskit.benchmarking.gate import GateDescription
from dcqd_qiskit.benchmarking.twirl import random_stream
from dcqd_qiskit.checks import warn
from dcqd_qiskit.designs.reported import coherence, finite_coherences, reported
from dcqd_qiskit.designs.sequences import PAIR_GATES
from dcqd_qiskit.framework.options import RunOptions
from dcqd_qiskit.framework.procedure import Procedure
from dcqd_qiskit.framework.process import reported_as
from dcqd_qiskit.protocols.survey.budget import bell_seconds
from dcqd_qiskit.protocols.survey.layers import (
    LiveGate,
    by_colour,
    colour_edges,
    fewest_layers,
    leading_qubits,
    live_gates,
    nothing_to_survey,
    pulse_report,
    qubit_positions,
    region_of,
)
from dcqd_qiskit.protocols.survey.one_gate import OneGate
from dcqd_qiskit.protocols.survey.rotations import SurveyRotations
from dcqd_qiskit.protocols.survey.setup import SurveySetup
from dcqd_qiskit.protocols.survey.twirled_layer import (
    TO_RATE,
    LayerGate,
    TwirledLayer,
    layer_outlines,
    layer_ramseys,
    random_flips,
    wait_for,
)
from dcqd_qiskit.protocols.survey.twirled_run import ReportedQubit, TwirledRun

# The most that keeps the three layers of every Heron snapshot within 30 QPU seconds. Each
# circuit gets a share of it; see `SurveySetup.shots_factor`.
DEFAULT_SHOTS = 330
# With fewer, a circuit's parities are too far from Gaussian for the fit's error bars.
MIN_SHOTS = 15
# Each layer is a job, so that a failure loses no other. A budget has to pay for that: it gets one
# more job for each this many seconds, of which a quarter is then overhead.
SECONDS_PER_JOB = 8


class TwirledSurveyProcedure(Procedure):
    """The arguments are those of `DeviceSurvey`, checked."""

    def __init__(
        self,
        region: tuple[int, ...] | None,
        *,
        spacing: int,
        crosstalk: bool,
        rotations: bool,
        by_default: bool,
    ) -> None:
        """``by_default`` says that the call may have been written for the Bell-pair method."""
        super().__init__(region or (0,), min_qubits=2)
        self._region = region
        self._spacing = spacing
        self._crosstalk = crosstalk
        self._rotations = rotations
        self._by_default = by_default
        # For runs without a seed. It is drawn here, so that circuits and metadata always agree.
        self._twirl_seed = int(np.random.default_rng().integers(2**31))

    def place(self, reserved: Set[int]) -> Sequence[int]:
        device = self.device
        self._gates, self._skipped = live_gates(device, region_of(device, self._region))
        if not self._gates:
            raise nothing_to_survey(device, self._skipped)
        self._layers = self._arranged(self._spacing)
        self._layers_apart = self._arranged(self._spacing + 1) if self._crosstalk else []
        return sorted({qubit for gate in self._gates for qubit in gate.qubits})

    def _arranged(self, spacing: int) -> list[list[LiveGate]]:
        pairs = [gate.qubits for gate in self._gates]
        if spacing:
            layers = fewest_layers(self.device, pairs, spacing)
        else:
            layers = by_colour(colour_edges(pairs))
        return [[self._gates[index] for index in layer] for layer in layers]

    def describe(self, options: RunOptions) -> SurveySetup:
        seed = self._twirl_seed if options.seed_simulator is None else options.seed_simulator
        rng = random_stream(seed, 0)
        arranged = [*self._layers, *self._layers_apart]
        budget = self.most_seconds(options)
        affordable = len(arranged) if budget is None else 1 + int(budget // SECONDS_PER_JOB)
        num_jobs = min(len(arranged), affordable)
        jobs = [number * num_jobs // len(arranged) for number in range(len(arranged))]
        gates_in_job = np.bincount(jobs, list(map(len, arranged)))
        wait = self.device.rounded(wait_for(list(map(self._description, self._gates))))
        layers = [
            self._layer(number, gates, job, gates_in_job[job], wait, rng)
            for number, (gates, job) in enumerate(zip(arranged, jobs, strict=True))
        ]
        run = TwirledRun(
            layers=tuple(layers),
            reports={qubit: self._report(qubit) for qubit in self.qubits},
            seed=seed,
            spacing=self._spacing,
            has_long_trains=True,
        )
        rotations = None
        if self._rotations:
            # The layer without gates may be a further job.
            spare = len(self._layers) + 1 if budget is None else max(affordable - num_jobs, 1)
            further = range(num_jobs, num_jobs + spare)
            rotations = SurveyRotations.of(
                self.device, self._layers, further, random_stream(seed, 2)
            )
        return SurveySetup(
            backend=self.device.name,
            process_name=f"Every {' and '.join(sorted({gate.name for gate in self._gates}))}",
            reported_as=reported_as(self.device),
            groups=(),
            twirled=run,
            rotations=rotations,
            skipped=tuple(self._skipped),
            positions=qubit_positions(self.device, self.qubits, self._skipped),
        )

    def _layer(
        self,
        number: int,
        gates: list[LiveGate],
        job: int,
        gates_in_job: float,
        wait: float,
        rng: np.random.Generator,
    ) -> TwirledLayer:
        descriptions = list(map(self._description, gates))
        limits = [gate.coherence_limit(gate.duration) for gate in descriptions]
        gate_rates = [
            TO_RATE * (max(1.25 * gate.error, limit) or UNREPORTED_INFIDELITY[2])
            for gate, limit in zip(gates, limits, strict=True)
        ]
        outlines = layer_outlines(number, descriptions, gate_rates, gates_in_job, wait, rng)
        members = [
            LayerGate(
                subject=described,
                reported_error=gate.error or None,
                flips=random_flips(outlines, rng),
            )
            for gate, described in zip(gates, descriptions, strict=True)
        ]
        return TwirledLayer(
            gates=tuple(members),
            outlines=outlines,
            ramseys=layer_ramseys(number, descriptions),
            job=job,
            is_apart=number >= len(self._layers),
        )

    def _description(self, gate: LiveGate) -> GateDescription:
        errors, durations = zip(*(pulse_report(self.device, q) for q in gate.qubits), strict=True)
        return GateDescription(
            name=gate.name,
            qubits=gate.qubits,
            unitary=PAIR_GATES[gate.name].to_matrix(),
            duration=gate.duration,
            flip="x",
            pulse=None,
            flux=gate.name == "cz",
            flip_duration=max(durations),
            pulse_errors=errors,
            coherences=finite_coherences(self.device.target, gate.qubits),
        )

    def _report(self, qubit: int) -> ReportedQubit:
        readout_error, _ = reported(self.device.target, "measure", (qubit,))
        pulse_error, seconds = pulse_report(self.device, qubit)
        t1, t2 = coherence(self.device.target, qubit)
        return ReportedQubit(
            error=pulse_error or None,
            readout_error=readout_error or None,
            wait_error=seconds * (1 / t1 + 2 / t2) / 6,
        )

    def build(self, setup: Any, *, physical: bool) -> dict[str, QuantumCircuit]:
        """Return the circuits of each layer; their wires are always the physical qubits."""
        run: TwirledRun = setup.twirled
        wait = max(each.wait for layer in run.layers for each in layer.outlines.values())
        leading = leading_qubits(self.device)
        builder = TiledCircuits(self.device, random_stream(run.seed, 1), wait, leading)
        circuits = {}
        for number, layer in enumerate(run.layers):
            gates = [gate.subject for gate in layer.gates]
            flips = np.array([list(map(int, gate.flips)) for gate in layer.gates])
            for circuit in builder.circuits(gates, layer.circuits, flips):
                circuit.metadata |= {"layer": number, "job": layer.job}
                circuits[circuit.name] = circuit
        if setup.rotations:
            circuits |= {circuit.name: circuit for circuit in setup.rotations.circuits(self.device)}
        return circuits

    def default_shots(self, setup: Any, options: RunOptions) -> int:
        return DEFAULT_SHOTS

    def most_seconds(self, options: RunOptions) -> float | None:
        if not self._by_default or options.shots is None:
            return options.qpu_seconds
        return bell_seconds(
            self.device, self._gates, self._spacing, options.shots, options.rep_delay
        )

    def check_shots(self, setup: Any, shots: int) -> None:
        if self._rotations and shots < layer_rotations.MIN_SHOTS:
            raise ValueError(
                f"Each circuit gets {shots} shots, too few for the rotations. Give total_shots of "
                f"at least {layer_rotations.MIN_SHOTS * len(setup.labels()):,}, or rotations=False."
            )
        if shots < MIN_SHOTS:
            message = (
                f"Each circuit gets {shots} shots, too few for reliable error bars. Give "
                f"total_shots of at least {MIN_SHOTS * len(setup.labels()):,}."
            )
            if not shots:
                raise ValueError(message)
            warn(message)

    def representative(self) -> Procedure:
        """Return the survey of the gate with the median reported error, at its layer's depths."""
        chosen = sorted(self._gates, key=lambda gate: gate.error)[len(self._gates) // 2]
        return OneGate(self, chosen.qubits)

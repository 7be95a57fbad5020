"""What `GateDiagnosis` runs: cycle benchmarking of the gate, and robust phase estimation."""

from collections import Counter
from collections.abc import Sequence, Set
from functools import reduce
from itertools import chain
from math import ceil, exp
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from dcqd_qiskit.benchmarking import design
from dcqd_qiskit.benchmarking.circuits import gate_circuits
from dcqd_qiskit.benchmarking.decay_model import DecayModel
from dcqd_qiskit.benchmarking.gate import describe_gate
from dcqd_qiskit.benchmarking.ladder_design import ladder_rungs, tilt_rungs
from dcqd_qiskit.benchmarking.ladder_model import LadderModel, ladder_priors
from dcqd_qiskit.benchmarking.parity_fit import outcome_chances
from dcqd_qiskit.benchmarking.sequences import Draw, Rung
from dcqd_qiskit.benchmarking.swap import swap_scan
from dcqd_qiskit.benchmarking.tail import ideal_chances, ramsey_circuits
from dcqd_qiskit.benchmarking.twirl import random_stream
from dcqd_qiskit.checks import warn, warn_and_keep
from dcqd_qiskit.circuits.assembly import Assembler
from dcqd_qiskit.circuits.translation import walk
from dcqd_qiskit.designs.reported import reported
from dcqd_qiskit.fitting.outcomes import BitCounts
from dcqd_qiskit.framework.options import RunOptions
from dcqd_qiskit.framework.procedure import Procedure
from dcqd_qiskit.framework.process import Process, report_fields
from dcqd_qiskit.framework.setup import FitOptions
from dcqd_qiskit.protocols.diagnosis.setup import DiagnosisSetup
from dcqd_qiskit.protocols.diagnosis.target import checked_ideal, missing_target_warnings

# The default shots of the decays alone, which give a good CZ's error to about 2 %; and by the
# number of qubits, those with the ladder, of which the decays still get about as many. The checks
# get the same shots for each circuit. On a Heron that makes 35 s, or 80 s.
SHOTS_OF_DECAYS = 100_000
SHOTS_WITH_LADDER = {1: 250_000, 2: 232_000}
# With fewer shots a circuit's parities are too far from Gaussian for the fits' error bars, and with
# a ladder, one rung does not fix the branch of the next.
MIN_SHOTS = {False: 20, True: 50}
# The circuits have no more instructions than this, and the few longer ones of the checks no more
# than twice as many, which keeps some 600 of them in one job.
MAX_INSTRUCTIONS = 6000
# A process of nothing else has no pulse that could leak, heat or swap.
PASSIVE = {"delay", "barrier", "id", "rz"}
# The mean number in a twirl's layer with its barriers, on one and on two qubits.
LAYER_INSTRUCTIONS = {1: 1.5, 2: 10}
# The forecast is of depolarizing noise. Relaxation and dephasing of the same size gave error bars
# up to this many times larger.
PRECISION_MARGIN = 1.2
# The draws of one job scatter by about this share of a gate's error, however many shots they get.
FINEST_PRECISION = 0.005


class DiagnosisProcedure(Procedure):
    """The arguments are those of `GateDiagnosis`, checked."""

    def __init__(
        self,
        process: Process,
        *,
        total_shots: int | None,
        has_target: bool,
        precision: float | None,
        rotations: bool,
    ) -> None:
        super().__init__(process.qubits, min_qubits=process.num_qubits)
        self._process = process
        self._unitary, self._known_infidelity = checked_ideal(process)
        self._of_target = (
            [] if has_target else missing_target_warnings(process.circuit, self._unitary)
        )
        self._total_shots = total_shots
        self._precision = precision
        self._rotations = rotations
        # For runs without a seed. It is drawn here, so that circuits and metadata always agree.
        self._twirl_seed = int(np.random.default_rng().integers(2**31))

    def process_notes(self) -> list[str]:
        return self._process.notes

    def place(self, reserved: Set[int]) -> Sequence[int]:
        process = self._process
        self._native = process.native(self.device)
        self._gate = describe_gate(
            self.device, process.circuit, self._native, self.system, self._unitary
        )
        self._gate_rate, self._layer_rate = self._expected_rates()
        for warning in self._of_target:
            warn_and_keep(warning)
        # One repetition shrinks the mean Pauli signal by this rate, which is its first order.
        if (left := max(1 - self._gate_rate, 0)) < exp(-design.DEEPEST_DECAY):
            warn(
                f"By what {self.device.name} reports, the process is too noisy for a diagnosis: "
                f"one repetition leaves {100 * left:.0f} % of the signal. Use characterize(), "
                "which needs only one repetition."
            )
        return self.system

    def _expected_rates(self) -> tuple[float, float]:
        """The mean rates at which the Paulis decay in one gate and in one layer, as reported."""
        gate = self._gate
        count = gate.num_qubits
        infidelity = 0.0
        for item, where in walk(self._native.circuit, gate.qubits):
            error, _ = reported(self.device.target, item.name, where)
            infidelity += error * (1 + 0.5 ** len(where))
        infidelity = max(infidelity, gate.coherence_limit(gate.duration))
        of_gate = (infidelity or design.UNREPORTED_INFIDELITY[count]) + self._known_infidelity
        # Two qubits have 1.5 pulses each in a layer. One has a flip in every other layer.
        pulses = 1.5 if count == 2 else 0.5 * (1 if gate.flip == "x" else 2)
        of_pulses = pulses * 1.5 * sum(gate.pulse_errors)
        of_layer = max(of_pulses, gate.coherence_limit(gate.layer_duration))
        to_rate = 1 / (1 - 4.0**-count)
        return of_gate * to_rate, 0.0 if gate.virtual_twirl else of_layer * to_rate

    def describe(self, options: RunOptions) -> DiagnosisSetup:
        gate = self._gate
        # Without a whole twirl, the total itself needs the ladder.
        rotations = self._rotations or not gate.action.is_clifford
        seed = self._twirl_seed if options.seed_simulator is None else options.seed_simulator
        rng = random_stream(seed, 0)
        draw_list, rung_list = self._sequences(rotations, rng)
        draws = {f"draw {index}": draw for index, draw in enumerate(draw_list)}
        rung_labels = {rung: f"rung {index}" for index, rung in enumerate(dict.fromkeys(rung_list))}
        rungs = {label: rung for rung, label in rung_labels.items()}
        labels = [*draws, *(rung_labels[rung] for rung in rung_list)]
        checks = self._checks(rotations, rng)
        # Beside a long ladder, the waits run twice, or their noise would widen the error's bar.
        further = [*chain(*checks.values()), *(checks.get("wait", ()) if "train" in checks else ())]
        notes: tuple[str, ...] = ()
        least = MIN_SHOTS[bool(rungs)] * (len(labels) + len(further))
        if checks and (options.total_shots or self._total_shots or least) < least:
            checks, further = {}, []
            notes = (
                f"With total_shots below {least:,}, the circuits that check for hidden leakage, a "
                "swap and a memory of earlier gates are left out.",
            )
        order = design.shuffled(labels + further, rng)
        return DiagnosisSetup(
            backend=self.device.name,
            **report_fields(self.device, self.system, self._reported_error()),
            subject=gate,
            notes=notes,
            draws=draws | checks.get("train", {}) | checks.get("wait", {}),
            swap_scan=checks.get("swap", {}),
            gap_scan=checks.get("gap", {}),
            rungs=rungs,
            order=tuple(order),
            rotations=rotations,
            twirl_seed=seed,
            precision=self._precision,
            subtracts_noise=True,
        )

    def _reported_error(self) -> float | None:
        """The backend's figure, if the process is one of its gates but for virtual Z."""
        placed = walk(self._native.circuit, self.system)
        gates = [(item.name, where) for item, where in placed if item.name not in ("rz", "barrier")]
        if len(gates) != 1 or len(gates[0][1]) != len(self.system):
            return None
        error, _ = reported(self.device.target, *gates[0])
        return error or None

    def _depths(self) -> tuple[int, float]:
        """The deepest of the usual depths, and the most steps that their circuits could hold."""
        gate = self._gate
        step = LAYER_INSTRUCTIONS[gate.num_qubits] + len(self._native.circuit)
        longest = MAX_INSTRUCTIONS / step
        rate = self._gate_rate + self._layer_rate
        return design.depth_for(rate, gate.action.period, longest), longest

    def _checks(self, rotations: bool, rng: np.random.Generator) -> dict[str, dict[str, Any]]:
        """The circuits that look for what the twirl and the ladder miss, by kind and label."""
        gate = self._gate
        if self._native.circuit.count_ops().keys() <= PASSIVE:
            return {}
        deepest, longest = self._depths()
        rate = self._gate_rate + self._layer_rate
        checks: dict[str, Sequence[Any]] = {}
        if rotations and gate.num_qubits == 2:
            checks["train"] = design.long_trains(gate, deepest, 2 * longest, rng)
            if gate.is_diagonal:
                checks["swap"] = swap_scan(rate)
            if gate.is_diagonal and gate.flux and gate.duration:
                checks["gap"] = ramsey_circuits(gate, rate)
        checks["wait"] = design.waiting_draws(gate, deepest, 2 * longest, rng)
        return {
            kind: {f"{kind} {index}": circuit for index, circuit in enumerate(circuits)}
            for kind, circuits in checks.items()
            if circuits
        }

    def _sequences(
        self, rotations: bool, rng: np.random.Generator
    ) -> tuple[list[Draw], list[Rung]]:
        gate = self._gate
        period = gate.action.period
        layer = LAYER_INSTRUCTIONS[gate.num_qubits]
        deepest, _ = self._depths()
        reference = None
        if not gate.virtual_twirl:
            # Layers that are better than the gate are still run no deeper than twice as far.
            rate = max(self._layer_rate, design.DEEPEST_DECAY / (2 * deepest))
            reference = design.depth_for(rate, period, MAX_INSTRUCTIONS / layer)
        draws = design.decay_draws(gate, deepest, reference, rng)
        if rotations:
            return draws, ladder_rungs(gate, deepest)
        return draws, tilt_rungs(deepest) if gate.virtual_twirl else []

    def build(self, setup: DiagnosisSetup, *, physical: bool) -> dict[str, QuantumCircuit]:
        assembler = Assembler(self.device, self.system, physical=physical)
        sequences = setup.draws | setup.rungs | setup.swap_scan | setup.gap_scan
        rng = random_stream(setup.twirl_seed, 1)
        return gate_circuits(assembler, setup.subject, self._native.circuit, sequences, rng)

    def forecast(self, setup: DiagnosisSetup, options: RunOptions) -> dict[str, BitCounts]:
        """Return each circuit's probabilities if all noise is depolarizing."""
        gate = setup.subject
        misreads = [reported(self.device.target, "measure", (q,))[0] for q in gate.qubits]
        contrasts = 1 - 2 * np.array(misreads)
        parities = []
        if setup.draws:
            decays = DecayModel(gate, list(setup.draws.values()))
            amplitudes = reduce(np.kron, [np.array([1, c, c, c]) for c in reversed(contrasts)])
            point = decays.priors.point(
                loss=1 - amplitudes, gate_rates=self._gate_rate, layer_rates=self._layer_rate
            )
            if decays.waits.any():
                left = decays.wait_survivals(decays.priors.values(point[None]))[0, decays.waits][0]
                point += decays.priors.point(wait_bias=contrasts * (1 - left[: gate.num_qubits]))
            parities += list(decays(point[None])[0])
        if setup.rungs:
            priors = ladder_priors(gate.num_qubits, self._gate_rate)
            ladder = LadderModel(gate, list(setup.rungs.values()), priors)
            point = ladder.priors.point(
                rates=self._gate_rate,
                pulse_decay=2 * np.array(gate.pulse_errors),
                readout_loss=np.resize([*(1 - contrasts), 0], 2**gate.num_qubits - 1),
            )
            parities += list(ladder(point[None])[0])
        for step in setup.swap_scan.values():
            first, second = contrasts * np.exp(-step.depth * self._gate_rate)
            parities.append(np.array([-first, second, -first * second]))
        chances = list(outcome_chances(np.array(parities)))
        for ramsey in setup.gap_scan.values():
            left = contrasts.min() * np.exp(-ramsey.depth * (self._gate_rate + self._layer_rate))
            chances.append(ideal_chances(ramsey, gate.unitary, left))
        labels = [*setup.draws, *setup.rungs, *setup.swap_scan, *setup.gap_scan]
        rows = zip(labels, chances, strict=True)
        return {label: dict(enumerate(row.tolist())) for label, row in rows}

    def default_shots(self, setup: DiagnosisSetup, options: RunOptions) -> int:
        if self._total_shots:
            return self._total_shots // len(setup.order)
        num_main = sum(label.startswith(("draw", "rung")) for label in setup.order)
        total = SHOTS_WITH_LADDER[setup.subject.num_qubits] if setup.rotations else SHOTS_OF_DECAYS
        shots = total // num_main
        if self._precision is None:
            return shots
        copies = Counter(setup.order)
        counts = {
            label: {outcome: chance * shots * copies[label] for outcome, chance in chances.items()}
            for label, chances in self.forecast(setup, options).items()
        }
        error = setup.estimate(counts, FitOptions()).figures()["error_per_gate"]
        stderr = PRECISION_MARGIN * error.s
        if self._precision < FINEST_PRECISION * error.n:
            raise ValueError(
                f"precision={self._precision:g} is finer than one job's twirl allows for an error "
                f"of about {error.n:.2g}; the default shots give ±{stderr:.2g}. Ask for "
                f"{1.05 * FINEST_PRECISION * error.n:.2g} or more, or average several diagnoses."
            )
        return max(ceil(shots * (stderr / self._precision) ** 2), MIN_SHOTS[bool(setup.rungs)])

    def check_shots(self, setup: DiagnosisSetup, shots: int) -> None:
        least = MIN_SHOTS[bool(setup.rungs)]
        if shots < least:
            count = len(setup.order)
            fewer = ", or fewer with rotations=False" if setup.rotations else ""
            raise ValueError(
                f"This diagnosis has {count} circuits, and {shots} shots of each give no fair "
                f"error bar. Give total_shots of at least {least * count:,}{fewer}."
            )

"""The setup and the analysis of `CircuitDiagnosis`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import ClassVar, Literal

import numpy as np
from uncertainties import UFloat

from dcqd_qiskit.benchmarking.probes import opposite_pairs, shot_bits
from dcqd_qiskit.channels.arrays import ComplexArray
from dcqd_qiskit.error_bars import uncertain
from dcqd_qiskit.fitting.blocks import TimedCounts
from dcqd_qiskit.fitting.drift import Change, find_change
from dcqd_qiskit.fitting.outcomes import BitCounts, unpack_bits
from dcqd_qiskit.framework.setup import FitOptions, Setup
from dcqd_qiskit.protocols.circuit.budget import CircuitFit
from dcqd_qiskit.protocols.circuit.estimate import CircuitNoise, layer_count_words
from dcqd_qiskit.protocols.circuit.fit import LayerRun, mean_fit
from dcqd_qiskit.results.origin import qubit_words
from dcqd_qiskit.results.record import Context


class CircuitSetup(Setup):
    """The distinct layers of a circuit, and what its budget needs of the circuit itself.

    Attributes:
        sequence: The place in ``runs`` of each of the circuit's layers in turn.
        width: The number of its wires, and ``physical`` the qubit of each that counts.
        measured: The qubits that it reads.
        twirled: The places in ``runs`` of the layers that it twirls.
        turns: Each qubit's unitary before each layer, unless the circuit is too large to simulate.
        readout: The ideal outcomes of the circuits for the readout, as in `Probes`.
        positions: Where each qubit is drawn.
        twirl_seed: What the settings and the twirls were drawn from.
    """

    method: ClassVar[str] = "Circuit diagnosis"

    protocol: Literal["circuit"] = "circuit"
    runs: tuple[LayerRun, ...]
    sequence: tuple[int, ...]
    width: int
    physical: dict[int, int]
    measured: tuple[int, ...]
    twirled: tuple[int, ...] = ()
    turns: ComplexArray | None
    readout: tuple[str, ...]
    ancillas: tuple[int, ...]
    positions: dict[int, tuple[float, float]]
    twirl_seed: int

    def readout_labels(self) -> list[str]:
        return [f"readout {k}" for k in range(2 * len(self.readout))]

    def labels(self) -> list[str]:
        of_layers = (label for number, run in enumerate(self.runs) for label in run.labels(number))
        return [*of_layers, *self.readout_labels()]

    def qubits(self) -> dict[str, list[int]]:
        ancillas = {"ancilla_qubits": list(self.ancillas)} if self.ancillas else {}
        return {"physical_qubits": list(self.runs[0].layer.qubits)} | ancillas

    def headline(self) -> str:
        return "error_per_layer"

    def rivals_tomography(self) -> bool:
        return False

    def plan_notes(self) -> list[str]:
        kinds = " and ".join(dict.fromkeys(run.kind for run in self.runs))
        layers = layer_count_words(self.sequence)
        return [
            f"The circuit has {layers}. The rates are measured with {kinds} probes.",
            *self.notes,
        ]

    def change(self, timed: Mapping[str, TimedCounts], significance: float) -> Change | None:
        """Test how often each gate's bits are flipped, and then how many bits of all.

        The outcomes themselves tell nothing, since on many qubits hardly any occurs twice.
        """
        by_group: dict[tuple[int, ...], list[tuple[np.ndarray, int]]] = {}
        for number, run in enumerate(self.runs):
            wires = run.probes.layer.wires
            groups = [*run.layer.groups, ()]
            members = np.zeros((len(wires), len(groups)), np.float32)
            for column, group in enumerate(groups):
                members[[wires[qubit] for qubit in group or wires], column] = 1
            for label, draw in zip(run.draw_labels(number), run.probes.draws, strict=True):
                if (counts := timed.get(label)) is None:
                    continue
                flips = (unpack_bits(list(counts), len(wires)) ^ draw.outcome) @ members
                # Errors must be the rarer outcome, so the limit is the median number of flips.
                totals = counts.blocks.sum(axis=0)
                limits = np.quantile(flips, 0.5, axis=0, weights=totals, method="inverted_cdf")
                many = counts.blocks @ (flips > limits).astype(float)
                tables = np.stack([counts.blocks.sum(axis=1)[:, None] - many, many], axis=-1)
                for group, table in zip(groups, tables.swapaxes(0, 1), strict=True):
                    by_group.setdefault(group, []).append((table, draw.depth))
        changes = []
        for group, circuits in by_group.items():
            of_circuits, depths = zip(*circuits, strict=True)
            if found := find_change([np.array(of_circuits)], depths, significance / len(by_group)):
                place = f"on {qubit_words(group)}, " if group else ""
                changes.append(replace(found, evidence=place + found.evidence))
        return min(changes, key=lambda change: change.p_value, default=None)

    def _estimate(
        self, counts: Mapping[str, BitCounts], options: FitOptions, context: Context
    ) -> CircuitNoise:
        stretches = [stretch._record for stretch in context.stretches]
        shots = np.array([sum(record.origin.run.shots.values()) for record in stretches])
        # A change in time makes distant errors go together.
        searches = not (context.is_auxiliary or context.drift)
        fits = []
        for number, run in enumerate(self.runs):
            if stretches:
                fit = mean_fit(
                    [record.fit.layers[number] for record in stretches], shots / shots.sum()
                )
            else:
                draws = [counts[label] for label in run.draw_labels(number)]
                fit = run.fit_rates(draws, len(self.runs), searches=searches)
            if not context.is_auxiliary:
                fit = run.with_rotations(fit, [counts[label] for label in run.echo_labels(number)])
            fits.append(fit)
        warnings = [f"Layer {k}: {text}" for k, fit in enumerate(fits) for text in fit.warnings]
        whole = CircuitFit(
            fits, self.sequence, self.turns, self._misreads(counts), self.measured, self.twirled
        )
        return CircuitNoise(whole, context.adding(warnings))

    def _misreads(self, counts: Mapping[str, BitCounts]) -> dict[int, tuple[UFloat, UFloat]]:
        """P(1|0) and P(0|1) of each qubit, with the errors of its preparation."""
        qubits = self.runs[0].layer.qubits
        wrong, shots = np.zeros((2, 2, len(qubits)))
        for label, ideal in zip(
            self.readout_labels(), opposite_pairs(self.readout, len(qubits)), strict=True
        ):
            flips = shot_bits(counts[label], len(qubits)) ^ ideal
            wrong[ideal, range(len(qubits))] += flips.sum(axis=0)
            shots[ideal, range(len(qubits))] += len(flips)
        # One count more keeps the error bar of a perfect readout from vanishing.
        stderrs = np.sqrt(wrong * (1 - wrong / shots) + 1) / shots
        ups, downs = (map(uncertain, *row) for row in zip(wrong / shots, stderrs, strict=True))
        return dict(zip(qubits, zip(ups, downs, strict=True), strict=True))

"""The setup of a twirled survey, and the way from its counts to its gates and qubits."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
from pydantic import NonNegativeInt

from dcqd_qiskit.channels.arrays import Record
from dcqd_qiskit.designs.reported import clifford_layer_error
from dcqd_qiskit.error_bars import uncertain
from dcqd_qiskit.fitting.outcomes import BitCounts
from dcqd_qiskit.progress import ticker
from dcqd_qiskit.protocols.survey.gate_checks import HEATING, HIDDEN_LEAKAGE, is_common
from dcqd_qiskit.protocols.survey.gate_fit import GateFit, fit_gate
from dcqd_qiskit.protocols.survey.results import Findings, GateResult, QubitResult
from dcqd_qiskit.protocols.survey.twirled_layer import (
    TWIRL_PULSES,
    TWIRL_WAITS,
    LayerGate,
    TwirledLayer,
)
from dcqd_qiskit.results.origin import Origin

METHOD = "twirled"
# A choice, as a ratio of variances: beyond it a second estimate adds more noise than it averages.
FAR_WORSE = 3
# An assumption, taken as 1σ: the share by which T1 and T2 have moved since they were reported.
WAIT_DOUBT = 0.3
NO_SHOTS = "no result: its layer has no shots, since a job failed or is still running"

Qubits = tuple[int, ...]


class ReportedQubit(Record):
    """The errors of a qubit's pulse and of its readout, if the backend reports them.

    ``wait_error`` is what its reported T1 and T2 cost in the time of a pulse.
    """

    error: float | None
    readout_error: float | None
    wait_error: float


class TwirledRun(Record):
    """The layers of a twirled survey.

    Attributes:
        seed: What the twirls were drawn from.
        spacing: The unused qubits between the gates of a layer that is not ``is_apart``.
        has_long_trains: Whether the depths can tell a lone gate's error. Those of surveys that
            earlier versions stored cannot.
    """

    layers: tuple[TwirledLayer, ...]
    reports: dict[int, ReportedQubit]
    seed: NonNegativeInt
    spacing: NonNegativeInt
    has_long_trains: bool = False

    def labels(self) -> list[str]:
        return [label for layer in self.layers for label in layer.circuits]

    def is_enough(self, labels: set[str]) -> bool:
        """Return whether these circuits are all those of some layer."""
        return any(labels >= set(layer.circuits) for layer in self.layers if not layer.is_apart)

    def only(self, qubits: Qubits) -> Self:
        """Return the run of the gate on these qubits alone."""
        layer, gate = next(
            (layer, gate)
            for layer in self.layers
            for gate in layer.gates
            if gate.subject.qubits == qubits
        )
        return self.model_copy(update={"layers": (layer.model_copy(update={"gates": (gate,)}),)})

    def analyze(
        self, counts: Mapping[str, BitCounts], mapper: Callable[..., Iterable[Any]], origin: Origin
    ) -> tuple[list[GateResult], dict[Qubits, str], Findings]:
        """Return the gates' results, why each other gate has none, and what else was found."""
        together: dict[Qubits, tuple[LayerGate, GateFit]] = {}
        apart: dict[Qubits, GateFit] = {}
        lost: dict[Qubits, str] = {}
        for layer, gate, fit in self._fits(counts, mapper, origin):
            qubits = gate.subject.qubits
            if isinstance(fit, str):
                lost |= {} if layer.is_apart else {qubits: fit}
            elif layer.is_apart:
                apart[qubits] = fit
            else:
                together[qubits] = gate, fit
        evidence = [fit.evidence for _, fit in together.values()]
        common = [
            fault
            for fault in (HEATING, HIDDEN_LEAKAGE)
            if is_common([each[fault] for each in evidence if fault in each])
        ]
        if HIDDEN_LEAKAGE in common:
            together = {qubits: (gate, _counting(fit)) for qubits, (gate, fit) in together.items()}
            apart = {qubits: _counting(fit) for qubits, fit in apart.items()}
        of_qubits = self._qubit_results({qubits: fit for qubits, (_, fit) in together.items()})
        pulses = {result.qubit: result.error_per_gate for result in of_qubits}
        gates = [
            GateResult(
                qubits,
                METHOD,
                fit.estimate,
                gate.reported_error,
                error_apart=apart[qubits].estimate.error_per_gate if qubits in apart else None,
                error_with_cliffords=fit.estimate.error_per_gate
                + clifford_layer_error(map(pulses.get, qubits)),
            )
            for qubits, (gate, fit) in together.items()
        ]
        findings = Findings(
            qubits=of_qubits,
            layers=[
                [gate.subject.qubits for gate in layer.gates if gate.subject.qubits in together]
                for layer in self.layers
                if not layer.is_apart
            ],
            subjects={qubits: gate.subject for qubits, (gate, _) in together.items()},
            dead={qubits for qubits, (_, fit) in together.items() if fit.is_dead},
            faults={qubits: fit.faults for qubits, (_, fit) in together.items()},
            common_faults=common,
            unchecked=sorted({qubit for _, fit in together.values() for qubit in fit.unchecked}),
            has_layers_apart=any(layer.is_apart for layer in self.layers),
        )
        return gates, lost, findings

    def _fits(
        self, counts: Mapping[str, BitCounts], mapper: Callable[..., Iterable[Any]], origin: Origin
    ) -> Iterator[tuple[TwirledLayer, LayerGate, GateFit | str]]:
        total = sum(len(layer.gates) for layer in self.layers)
        fit_one = partial(
            fit_gate, has_long_trains=self.has_long_trains, num_gates=total, origin=origin
        )
        done = 0
        with ticker("Analyzing") as tick:
            for layer in self.layers:
                size = len(layer.gates)
                fits: Iterable[GateFit | str] = [NO_SHOTS] * size
                if counts.keys() >= layer.circuits.keys():
                    outlines = [layer.outlines_of(gate) for gate in layer.gates]
                    tables = list(layer.tables(counts))
                    of_layer = partial(fit_one, ramseys=list(layer.ramseys.values()))
                    fits = mapper(of_layer, layer.gates, outlines, tables)
                for gate, fit in zip(layer.gates, fits, strict=True):
                    yield layer, gate, fit
                    done += 1
                    tick(f"{done} of {total}")

    def _qubit_results(self, fits: Mapping[Qubits, GateFit]) -> list[QubitResult]:
        """Each qubit is measured anew in every layer that has a gate on it."""
        rows: dict[int, list[np.ndarray]] = {}
        for qubits, fit in fits.items():
            columns = np.stack([fit.qubit_values, fit.qubit_variances, fit.qubit_weights], axis=1)
            for qubit, row in zip(qubits, columns, strict=True):
                rows.setdefault(qubit, []).append(row)
        results = []
        for qubit in sorted(rows):
            values, variances, weights = np.swapaxes(rows[qubit], 0, 1)
            # A fit's own weight goes with its value, so it only serves to drop a far worse one.
            used = weights > weights.max(axis=0) / FAR_WORSE
            shares = used / used.sum(axis=0)
            means = (shares * values).sum(axis=0)
            stderrs = np.sqrt((shares**2 * variances).sum(axis=0))
            of_layer, up, down, readout_error = map(uncertain, means, stderrs)
            report = self.reports[qubit]
            # A wait is no worse than a pulse.
            wait = min(report.wait_error, max(of_layer.n, 0) / (TWIRL_PULSES + TWIRL_WAITS))
            error = (of_layer - TWIRL_WAITS * uncertain(wait, WAIT_DOUBT * wait)) / TWIRL_PULSES
            results.append(
                QubitResult(
                    qubit, error, readout_error, up, down, report.error, report.readout_error
                )
            )
        return results


def _counting(fit: GateFit) -> GateFit:
    """The fit whose error counts hidden leakage."""
    return replace(fit, estimate=fit.with_hidden)

"""`SurveyEstimate`: the errors of all of a device's gates, and which of them stand out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from uncertainties import UFloat

from dcqd_qiskit.error_bars import show, sigma_threshold, uncertain, uncertain_json, undetermined
from dcqd_qiskit.results.estimate import Estimate, FidelityEstimate
from dcqd_qiskit.tables import Tables

# A gate is flagged if its error is significantly above these multiples. They are choices: lower
# ones would flag the ordinary drift of a reported error, and the ordinary spread over a chip.
TIMES_REPORTED = 1.5
TIMES_MEDIAN = 5.0
# An error bar from n samples is good to 1/√(2n), here 3 %.
MEDIAN_SAMPLES = 500
# What fits a screen: the gates that a warning names, and the fewest that the table lists.
MAX_NAMED = 6
MIN_LISTED = 5


@dataclass(frozen=True)
class GateResult:
    """One gate, or one idling qubit, of a survey.

    Attributes:
        qubits: Where it acts.
        method: ``"dcqd"``, or ``"tomography"`` where there were no ancillas.
        estimate: Its own estimate, with its warnings.
        reported_error: The backend's figure, if it has one.
        flags: Why it stands out, if it does.
    """

    qubits: tuple[int, ...]
    method: str
    estimate: FidelityEstimate
    reported_error: float | None
    flags: tuple[str, ...] = ()

    @property
    def error_per_gate(self) -> UFloat:
        return self.estimate.error_per_gate


class SurveyEstimate(Estimate):
    """The result of `DeviceSurvey`.

    Attributes:
        gates: What was measured, in the order of the qubits.
        skipped: Why each of the others has no result, by its qubits.
        num_layers: The number of layers that each method took.
    """

    def __init__(
        self,
        gates: Sequence[GateResult],
        skipped: Mapping[tuple[int, ...], str],
        num_layers: Mapping[str, int],
        positions: Mapping[int, tuple[float, float]],
    ) -> None:
        super().__init__(len({qubit for gate in gates for qubit in gate.qubits}))
        self.skipped = dict(skipped)
        self.num_layers = dict(num_layers)
        self._positions = positions
        self._median = _median([gate.error_per_gate for gate in gates])
        limit = sigma_threshold(max(len(gates), 1))
        self.gates = [
            self._flagged(gate, limit) for gate in sorted(gates, key=lambda g: sorted(g.qubits))
        ]
        if doubtful := [list(gate.qubits) for gate in self.gates if gate.estimate.warnings]:
            more = ", …" if len(doubtful) > MAX_NAMED else ""
            named = ", ".join(map(str, doubtful[:MAX_NAMED]))
            self.warnings.append(
                f"The results of {len(doubtful)} of {len(gates)} have warnings of their own, which "
                f"the report and the JSON list: {named}{more}."
            )

    def figures(self) -> dict[str, UFloat]:
        return {"median_error_per_gate": self._median}

    def facts(self) -> dict[str, Any]:
        gates = [
            {
                "qubits": list(gate.qubits),
                "error_per_gate": uncertain_json(gate.error_per_gate),
                "reported_error": gate.reported_error,
                "method": gate.method,
                "repetitions": gate.estimate.repetitions,
                "flags": list(gate.flags),
                "warnings": list(gate.estimate.warnings),
            }
            for gate in self.gates
        ]
        skipped = [{"qubits": list(qubits), "reason": why} for qubits, why in self.skipped.items()]
        return {"gates": gates, "skipped": skipped, "num_layers": dict(self.num_layers)}

    def _comparables(self) -> dict[str, UFloat]:
        return {f"error of {list(gate.qubits)}": gate.error_per_gate for gate in self.gates}

    def _tables(self) -> Tables:
        worst = sorted(self.gates, key=lambda gate: (not gate.flags, -gate.error_per_gate.n))
        count = max(MIN_LISTED, sum(bool(gate.flags) for gate in worst))
        rows = [_row(gate) for gate in worst[:count]]
        methods = [
            (method, f"{sum(g.method == method for g in self.gates)} in {layers} layer(s)")
            for method, layers in self.num_layers.items()
        ]
        of_gates: Tables = {
            "Measured": methods,
            "Flagged or worst": [("qubits", "error per gate", "reported", ""), *rows],
            "Skipped": [(str(list(qubits)), why) for qubits, why in self.skipped.items()],
        }
        results, *messages = super()._tables().items()
        return dict([results, *of_gates.items(), *messages])

    def _flagged(self, gate: GateResult, limit: float) -> GateResult:
        least = gate.error_per_gate.n - limit * gate.error_per_gate.s
        flags = []
        if gate.reported_error and least > TIMES_REPORTED * gate.reported_error:
            flags.append(f"{gate.error_per_gate.n / gate.reported_error:.1f} × the reported error")
        if least > TIMES_MEDIAN * self._median.n > 0:
            flags.append(f"{gate.error_per_gate.n / self._median.n:.0f} × the median")
        return replace(gate, flags=tuple(flags))


def positions_of(survey: SurveyEstimate) -> Mapping[int, tuple[float, float]]:
    """Return where each qubit is drawn on the map of the device."""
    return survey._positions  # noqa: SLF001


def _median(errors: Sequence[UFloat]) -> UFloat:
    """The median, with the scatter that redrawing each error within its error bar gives it."""
    if not errors:
        return undetermined()
    values = [error.n for error in errors]
    stderrs = [error.s for error in errors]
    redrawn = np.random.default_rng(0).normal(values, stderrs, (MEDIAN_SAMPLES, len(errors)))
    return uncertain(np.median(values), np.median(redrawn, axis=1).std())


def _row(gate: GateResult) -> tuple[str, ...]:
    reported = f"{gate.reported_error:.3g}" if gate.reported_error else ""
    return str(list(gate.qubits)), show(gate.error_per_gate), reported, "; ".join(gate.flags)

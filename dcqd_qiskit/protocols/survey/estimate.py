"""`SurveyEstimate`: the errors of all of a device's gates, and what can be done with them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from qiskit.providers import BackendV2
from qiskit.transpiler import Target
from qiskit_aer.noise import NoiseModel
from uncertainties import UFloat

from dcqd_qiskit.checks import checks_keywords, qubit_indices, warn, whole_number
from dcqd_qiskit.error_bars import show, sigma_threshold, uncertain, uncertain_json, undetermined
from dcqd_qiskit.execution.backends import resolve_backend
from dcqd_qiskit.protocols.survey import listing
from dcqd_qiskit.protocols.survey.chains import Chain, Lines
from dcqd_qiskit.protocols.survey.gate_checks import HEATING, HIDDEN_LEAKAGE
from dcqd_qiskit.protocols.survey.models import measured_noise, measured_target
from dcqd_qiskit.protocols.survey.results import Findings, GateResult, flags_of
from dcqd_qiskit.results.estimate import Estimate
from dcqd_qiskit.results.record import Context
from dcqd_qiskit.results.rows import Row, Rows
from dcqd_qiskit.tables import Tables

# An error bar from n samples is good to 1/√(2n), here 3 %.
MEDIAN_SAMPLES = 500
# What fits a line: the gates that a warning names.
MAX_NAMED = 6


class SurveyEstimate(Estimate):
    """The errors of a device's gates and qubits, as `DeviceSurvey` measures them.

    Attributes:
        gates: A `GateResult` for each gate that was measured, sorted by its qubits.
        qubits: A `QubitResult` for each qubit. The list is empty unless the method is
            ``"twirled"``.
        skipped: The reason why each other gate has no result, by its qubits.
        layers: For each layer, the qubits of the gates that ran in it at the same time.
        num_layers: The number of layers, by the name of the method.
        crosstalk: With ``crosstalk=True``, the error that running side by side adds to a gate, by
            its qubits. Only significant increases are listed, the largest first.
        changed: The qubits of each gate that drifted while it was measured.
    """

    _KIND = "survey"

    def __init__(
        self,
        gates: Sequence[GateResult],
        skipped: Mapping[tuple[int, ...], str],
        num_layers: Mapping[str, int],
        findings: Findings,
        context: Context,
    ) -> None:
        self._findings = findings
        median = _median([gate.error_per_gate for gate in gates])
        limit = sigma_threshold(max(len(gates), 1))
        self.gates = [
            replace(gate, flags=flags_of(gate, findings, median.n, limit))
            for gate in sorted(gates, key=lambda gate: sorted(gate.qubits))
        ]
        self.qubits = list(findings.qubits)
        self.skipped = dict(skipped)
        self.layers = [list(layer) for layer in findings.layers]
        self.num_layers = dict(num_layers)
        self.crosstalk = _crosstalk(self.gates, limit)
        self.changed = [gate.qubits for gate in self.gates if gate.estimate._record.context.drift]
        if doubtful := [gate.qubits for gate in self.gates if gate.estimate.warnings]:
            warning = (
                f"{len(doubtful)} of the {len(gates)} results have warnings of their own: "
                f"{_named(doubtful, findings.faults)}. Read them in the report, in the JSON, or "
                "in gate.estimate.warnings."
            )
            context = context.adding([warning])
        context = context.adding(_common_warnings(self.gates, findings))
        if self.changed:
            warning = (
                f"The device drifted during the run at {_named(self.changed)}. The errors there "
                "are averages over the run, and the report shows how they changed."
            )
            context = context.adding([warning])
        row = partial(Row, is_compared=False)
        figures = [row("median_error_per_gate", median)]
        if self.qubits:
            of_pulses = _median([each.error_per_gate for each in self.qubits])
            of_readout = _median([each.readout_error for each in self.qubits])
            figures.append(row("median_one_qubit_error", of_pulses, "median one-qubit error"))
            figures.append(row("median_readout_error", of_readout))
        rows = Rows(
            figures,
            further=partial(listing.frame_rows, self.gates, self.qubits),
            compared=partial(listing.compared_rows, self.gates, self.qubits),
        )
        num_qubits = len({qubit for gate in gates for qubit in gate.qubits})
        super().__init__(num_qubits, findings, context, rows)

    @checks_keywords
    def to_target(self, backend: BackendV2 | str) -> Target:
        """Return a copy of a backend's ``Target`` with the measured errors, for the transpiler.

        Args:
            backend: The device that was surveyed, or its name.

        Returns:
            The target. An instruction that the survey has no result for keeps its reported error.
            If the survey ran on an IBM device, a gate gets its ``error_with_cliffords``, which is
            defined as the reported errors are.

        Raises:
            ValueError: If the survey measured no gates, or the backend lacks one of them.
        """
        require_gates(self, "to_target")
        device = resolve_backend(backend)
        surveyed = self._findings.backend
        target = measured_target(device.target, self.gates, self._findings)
        if surveyed.split("_")[-1] not in device.name:
            warn(f"This survey is of {surveyed}, and its errors are given to {device.name}.")
        return target

    def to_noise_model(self) -> NoiseModel:
        """Return the measured errors of gates, pulses and readout as a noise model for Aer.

        Rotations and leakage count as Pauli errors of the same infidelity. Idle qubits do not
        relax, and an instruction that the survey has no result for has no error.

        Returns:
            A model with a Pauli channel for each two-qubit gate, a depolarizing channel for each
            ``sx`` and ``x``, and each qubit's readout errors.

        Raises:
            ValueError: If the survey measured no gates.
        """
        require_gates(self, "to_noise_model")
        if not self.qubits:
            warn(
                "This survey measured only two-qubit gates, so the model has no errors of pulses "
                "or readout. The default method measures those too."
            )
        return measured_noise(self.gates, self._findings)

    @checks_keywords
    def layer_fidelity(self, qubits: Sequence[int]) -> UFloat:
        """Return the layer fidelity of a line of qubits, as IBM defines it.

        Args:
            qubits: Two or more physical qubits, in their order along the line.

        Returns:
            The process fidelity of all the line's gates, run in two layers with one-qubit Cliffords
            before each. Unless the method is ``"twirled"``, the Cliffords count as perfect.

        Raises:
            ValueError: If the survey has no working gate between two consecutive qubits.
        """
        require_gates(self, "layer_fidelity")
        line = qubit_indices("qubits", qubits)
        whole_number("The number of qubits", len(line), least=2)
        return Lines(self.gates, self._findings).chain(line).fidelity

    @checks_keywords
    def best_chain(self, length: int, *, readout: bool = False) -> Chain:
        """Find the line of qubits with the highest `layer_fidelity`.

        Args:
            length: The number of qubits. Beyond about 14 the search is not exhaustive, and may
                miss the very best line.
            readout: Whether the choice also counts one readout of each qubit, which matters for a
                shallow circuit. The fidelity that is returned never includes readout.

        Returns:
            A `Chain`, which unpacks as ``qubits, fidelity``.

        Raises:
            ValueError: If no line of this length is found.
        """
        require_gates(self, "best_chain")
        count = whole_number("length", length, least=2, most=max(self.num_qubits, 2))
        if readout and not self.qubits:
            raise ValueError("This survey did not measure readout. Leave readout=True out.")
        return Lines(self.gates, self._findings).best(count, readout=readout)

    @checks_keywords
    def to_csv(self, path: str | Path) -> None:
        """Write a CSV file with a row for each gate and each qubit.

        Args:
            path: The file to write. An existing one is replaced.
        """
        Path(path).write_bytes(listing.csv_bytes(self.gates, self.qubits))

    def facts(self) -> dict[str, Any]:
        skipped = [{"qubits": list(qubits), "reason": why} for qubits, why in self.skipped.items()]
        facts = {
            "gates": list(map(listing.gate_json, self.gates)),
            "skipped": skipped,
            "num_layers": dict(self.num_layers),
            "changed": list(map(list, self.changed)),
            "reported_as": "with_cliffords" if self._findings.includes_cliffords else "bare",
        }
        if self.qubits:
            facts["qubits"] = list(map(listing.qubit_json, self.qubits))
        if self._findings.has_layers_apart:
            facts["crosstalk"] = [
                {"qubits": list(qubits), "added_error": uncertain_json(added)}
                for qubits, added in self.crosstalk.items()
            ]
        return facts

    def _results(self) -> Tables:
        worst = listing.worst_gates(self.gates)
        methods = [
            (method, f"{sum(g.method == method for g in self.gates)} in {layers} layer(s)")
            for method, layers in self.num_layers.items()
            if layers
        ]
        header = ("qubits", *listing.error_titles(self._findings), "reported", "")
        rows = [header, *(listing.gate_row(gate, self._findings) for gate in worst)]
        if unlisted := sum(bool(gate.flags) for gate in self.gates if gate not in worst):
            more = f"and {unlisted} more flagged, which the report lists"
            rows.append((*[""] * (len(header) - 1), more))
        of_gates: Tables = {"Measured": list(methods), "Flagged or worst": rows}
        if self._findings.has_layers_apart:
            added = [(str(list(qubits)), show(value)) for qubits, value in self.crosstalk.items()]
            of_gates["Error that crosstalk adds"] = [*added] or [("none beyond the noise",)]
        if any(gate.rotations for gate in self.gates):
            largest = listing.largest_rotations(self.gates)
            none = [("none beyond the noise",)]
            of_gates["Largest rotations"] = (
                [listing.ROTATION_HEADER, *largest] if largest else [*none]
            )
        of_gates["Skipped"] = [(str(list(qubits)), why) for qubits, why in self.skipped.items()]
        if worst and (command := listing.diagnose_command(worst[0], self._findings)):
            of_gates["To diagnose the first of these gates"] = [(command,)]
        return super()._results() | of_gates


def require_gates(survey: SurveyEstimate, action: str) -> None:
    """Refuse a survey that has no two-qubit gate."""
    if not any(len(gate.qubits) == 2 for gate in survey.gates):
        raise ValueError(f"{action} needs the errors of gates. Survey the device without a delay.")


def _named(
    places: Sequence[tuple[int, ...]], faults: Mapping[tuple[int, ...], Sequence[str]] | None = None
) -> str:
    def name(qubits: tuple[int, ...]) -> str:
        found = (faults or {}).get(qubits)
        return f"{list(qubits)} ({', '.join(found)})" if found else str(list(qubits))

    more = ", …" if len(places) > MAX_NAMED else ""
    return ", ".join(map(name, places[:MAX_NAMED])) + more


def _common_warnings(gates: Sequence[GateResult], findings: Findings) -> list[str]:
    """Return a warning for each fault that the gates show when they are taken together."""
    warnings = []
    if HEATING in findings.common_faults:
        known = [gate for gate in gates if gate.lone_error_per_gate is not None]
        train = _median([gate.error_per_gate for gate in known])
        lone = _median([gate.lone_error_per_gate for gate in known])
        warnings.append(
            "Taken together, the gates show a memory: their errors grow along a train of gates, as "
            f"they do if each heats the next. The median error is {show(train)} in a train "
            f"(error_per_gate), and {show(lone)} for a lone gate (lone_error_per_gate)."
        )
    if HIDDEN_LEAKAGE in findings.common_faults:
        warnings.append(
            "Taken together, the gates show leakage that the readout hides: |2⟩ is read sometimes "
            "as 0 and sometimes as 1. Every gate's error counts that part, and so has a wider "
            "error bar."
        )
    return warnings


def _median(errors: Sequence[UFloat]) -> UFloat:
    """The median, with the scatter that redrawing each error within its error bar gives it."""
    if not errors:
        return undetermined()
    values = [error.n for error in errors]
    stderrs = [error.s for error in errors]
    redrawn = np.random.default_rng(0).normal(values, stderrs, (MEDIAN_SAMPLES, len(errors)))
    return uncertain(np.median(values), np.median(redrawn, axis=1).std())


def _crosstalk(gates: Sequence[GateResult], sigmas: float) -> dict[tuple[int, ...], UFloat]:
    added = {g.qubits: g.error_per_gate - g.error_apart for g in gates if g.error_apart is not None}
    ranked = sorted(added.items(), key=lambda item: -item[1].n)
    return {qubits: value for qubits, value in ranked if value.n > sigmas * value.s}

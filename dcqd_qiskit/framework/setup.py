"""`Setup`: all that an analysis needs besides the counts, as plain JSON."""

import re
from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import PureWindowsPath
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator
from qiskit.circuit import Gate
from qiskit.circuit.library import get_standard_gate_name_mapping

from dcqd_qiskit.channels.arrays import Record
from dcqd_qiskit.channels.routing import Routing
from dcqd_qiskit.channels.target import TOLERANCE, Target
from dcqd_qiskit.circuits.naming import delay_name, shortened
from dcqd_qiskit.designs.layout import Ports
from dcqd_qiskit.fitting.blocks import TimedCounts, during, pool
from dcqd_qiskit.fitting.drift import Change, find_change
from dcqd_qiskit.fitting.goodness import SIGNIFICANCE
from dcqd_qiskit.fitting.names import DEFAULT_FITTER, own_fitter
from dcqd_qiskit.fitting.outcomes import BitCounts
from dcqd_qiskit.framework.ports import port_origin, process_target
from dcqd_qiskit.results.drift import drift_warning
from dcqd_qiskit.results.estimate import Estimate
from dcqd_qiskit.results.origin import Origin
from dcqd_qiskit.results.record import UNKNOWN_RUN, Context, Course


def name_in_config(config: Mapping[str, Any]) -> str | None:
    """Return the process that a run's stored config names."""
    gate, delay, qasm = (config.get(key) for key in ("gate", "delay", "qasm"))
    if isinstance(gate, str):
        return shortened(gate.lower())
    if isinstance(delay, float):
        return delay_name(delay)
    if not isinstance(qasm, str):
        return None
    if ";" not in qasm:
        return shortened(PureWindowsPath(qasm).name)  # which takes either kind of slash
    statements = (statement.strip() for statement in re.sub(r"//.*", "", qasm).split(";"))
    declaration = r"(OPENQASM|include|qreg|creg|qubit|bit|input)\b|$"
    return shortened("; ".join(text for text in statements if not re.match(declaration, text)))


def name_by_target(kraus: np.ndarray | None) -> str | None:
    """Return words for a process whose target is a standard gate without angles."""
    if kraus is None or len(kraus) > 1:
        return None
    for name, gate in get_standard_gate_name_mapping().items():
        if isinstance(gate, Gate) and not gate.params and 2**gate.num_qubits == kraus.shape[-1]:
            overlap = abs(np.vdot(gate.to_matrix(), kraus[0])) / kraus.shape[-1]
            if overlap > 1 - TOLERANCE:
                return f"A process with the target {name}"
    return None


class FitOptions(Record):
    """The choices that can be made again after the data are taken; see `reconstruct`."""

    fitter: Annotated[str, BeforeValidator(own_fitter)] = DEFAULT_FITTER
    bootstrap: int | None = None
    # Where to compute; it has no effect on the result, and is never stored.
    executor: Any = Field(default=None, exclude=True)


class Setup(Record):
    """The description of one experiment as it was run. Each protocol has its own.

    It travels in ``ExperimentData.metadata`` and in run folders, so that a later analysis needs
    neither the experiment object nor the backend.
    """

    # The protocol in words, for the heading of its result.
    method: ClassVar[str | None] = None

    protocol: str
    backend: str
    # The process in a few words. Format 1 stored none.
    process_name: str | None = None
    # The error that the backend reports for the process, if that is one of its gates.
    reported_error: float | None = None
    # What a reported two-qubit error is of: on IBM's devices the gate with a layer of one-qubit
    # Cliffords, and on a simulator the bare gate. Formats 1 and 2 did not say.
    reported_as: Literal["bare", "with_cliffords"] | None = None
    # The error of that layer, by the reported errors of the two qubits' pulses.
    reported_clifford_error: float | None = None
    # The reported T1 and T2 of each qubit of the process, or None for a qubit that has none.
    coherences: tuple[tuple[float, float] | None, ...] = ()
    # Whether the user wrote a noise channel into the process, which T1 and T2 then do not bound.
    holds_channel: bool = False
    # The inputs and the outputs of the process, unless both are all of its qubits.
    ports: Ports | None = None
    # Where a transpiler put the qubits of the original circuit, if it moved any.
    routing: Routing | None = None
    notes: tuple[str, ...] = ()

    @model_validator(mode="before")
    @classmethod
    def _without_ground_truth(cls, stored: Any) -> Any:
        """Format 2 stored what a simulator really ran, which no analysis may know."""
        if not isinstance(stored, dict):
            return stored
        return {key: value for key, value in stored.items() if key not in ("source", "flawless")}

    def analyze(
        self,
        results: Iterable[tuple[str, BitCounts]],
        options: FitOptions,
        context: Context = UNKNOWN_RUN,
    ) -> Estimate:
        """Estimate from the counts of each circuit, given by label in the order of the jobs."""
        counts = pool(results)
        missing = [label for label in dict.fromkeys(self.labels()) if label not in counts]
        if missing:
            listed = ", ".join(map(repr, missing[:6])) + (", …" if len(missing) > 6 else "")
            raise ValueError(
                f"{len(missing)} circuit(s) have no shots: {listed}. A job failed or is still "
                "running; collect or repeat it before the analysis."
            )
        return self.estimate(counts, options, self._tested_for_drift(counts, context))

    def _tested_for_drift(self, counts: Mapping[str, BitCounts], context: Context) -> Context:
        timed = {label: each for label, each in counts.items() if isinstance(each, TimedCounts)}
        change = self.change(timed, SIGNIFICANCE / context.num_alike) if timed else None
        if change is None:
            return context
        parts = self._by_time(counts, change.stretches)
        course = self._course(change.stretches, parts)
        warning = drift_warning(change, course)
        return context.adding([warning], drift=warning, course=course, stretches=parts)

    def change(self, timed: Mapping[str, TimedCounts], significance: float) -> Change | None:
        """Return how the run changed, or ``None`` if it passes for steady."""
        exposures = self.exposures()
        tables = [each.blocks[None] for each in timed.values()]
        return find_change(tables, [exposures.get(label, 0) for label in timed], significance)

    def course(self, counts: Mapping[str, BitCounts], ranges: Sequence[range]) -> Course:
        """Return the headline figure from each range of blocks, if every one gives it."""
        return self._course(ranges, self._by_time(counts, ranges))

    def _course(self, ranges: Sequence[range], parts: Sequence[Estimate]) -> Course:
        rows = [part._record.rows.figures.get(self.headline()) for part in parts]
        known = [row for row in rows if row and np.isfinite([row.value.n, row.value.s]).all()]
        return tuple(zip(ranges, known, strict=True)) if len(known) == len(ranges) else ()

    def _by_time(
        self, counts: Mapping[str, BitCounts], ranges: Sequence[range]
    ) -> tuple[Estimate, ...]:
        """The estimate from each range of blocks, or none: a part may have too few shots."""
        shares = [share for blocks in ranges if (share := during(counts, blocks))]
        if len(shares) == len(ranges):
            options, context = FitOptions(fitter="linear"), Context(is_auxiliary=True)
            with suppress(ValueError, ArithmeticError), np.errstate(all="ignore"):
                return tuple(self.estimate(share, options, context) for share in shares)
        return ()

    def estimate(
        self, counts: Mapping[str, BitCounts], options: FitOptions, context: Context = UNKNOWN_RUN
    ) -> Estimate:
        """Estimate from the pooled counts of every label."""
        shots = {label: sum(outcomes.values()) for label, outcomes in counts.items()}
        is_timed = all(isinstance(outcomes, TimedCounts) for outcomes in counts.values())
        context = context.with_run(shots=shots, counts=counts if is_timed else {})
        return self._estimate(counts, options, self.completed(context))

    def completed(self, context: Context) -> Context:
        """Return a context with what the setup knows of the run."""
        known: dict[str, Any] = {"coherences": self.coherences, "holds_channel": self.holds_channel}
        origin = self.origin()
        run = replace(context.origin.run, setup=self, marginal_of=origin.run.marginal_of)
        return context.adding(notes=self.notes, origin=replace(origin, run=run), **known)

    def channel_width(self) -> int:
        """Return the number of qubits that the whole χ would be of."""
        return len(self.ports.inputs if self.ports else self.qubits()["physical_qubits"])

    def origin(self) -> Origin:
        """Return what the estimate is of."""
        qubits = self.qubits()
        origin = Origin(
            process=self.process_name or self.inferred_name(),
            physical_qubits=tuple(qubits["physical_qubits"]),
            backend=self.backend,
            method=self.method,
            ancilla_qubits=tuple(qubits.get("ancilla_qubits", ())),
            reported_error=self.reported_error,
            includes_cliffords=self.includes_cliffords(),
            clifford_error=self.reported_clifford_error,
        )
        return port_origin(origin, self.ports)

    def includes_cliffords(self) -> bool:
        """Return whether the reported errors are those of two-qubit gates as IBM counts them."""
        if self.reported_as is None:
            return self.backend.startswith("ibm") and len(self.qubits()["physical_qubits"]) > 1
        return self.reported_as == "with_cliffords"

    def inferred_name(self) -> str | None:
        """Return what the other fields tell of a process that has no name."""
        return None

    def named_by(self, config: Mapping[str, Any] | None) -> Self:
        """Return the setup with the name that its run's config has, if it has none itself."""
        if self.process_name or not config:
            return self
        return self.model_copy(update={"process_name": name_in_config(config)})

    @abstractmethod
    def labels(self) -> list[str]:
        """Return the label of each circuit to run, in order and with repeats."""

    @abstractmethod
    def _estimate(
        self, counts: Mapping[str, BitCounts], options: FitOptions, context: Context
    ) -> Estimate:
        """Do the protocol's own analysis."""

    @abstractmethod
    def qubits(self) -> dict[str, list[int]]:
        """Return ``physical_qubits`` and, if there are any, ``ancilla_qubits``."""

    def exposures(self) -> Mapping[str, float]:
        """Return, by label, how much of the process's error a circuit has, up to a common factor.

        The test for drift weights the circuits by it. Those that are left out have none.
        """
        return dict.fromkeys(self.labels(), 1)

    def shots_factor(self) -> float:
        """Return the share of ``shots`` that each circuit gets.

        It is below 1 where a design runs many copies of its circuits to divide the shots finely.
        """
        return 1.0

    def is_enough(self, labels: set[str]) -> bool:
        """Return whether the counts of these circuits allow an analysis."""
        return labels >= set(self.labels())

    def check(self, options: FitOptions) -> None:
        """Refuse, before any job, options with which the analysis could not run."""

    def revised(self, *, target: Any = None, calibration: Any = None) -> Self:
        """Return the setup with another target or calibration, for a second analysis."""
        if target is not None or calibration is not None:
            raise ValueError(f"A {self.protocol} run takes no other target or calibration.")
        return self

    def other_target(self, value: Any, kraus: np.ndarray) -> np.ndarray:
        """Return the Kraus operators of a target that is to replace the one with ``kraus``."""
        qubits = self.qubits()["physical_qubits"]
        return process_target(value, qubits, self.ports, self.routing, lambda: Target(kraus)).kraus

    def headline(self) -> str:
        """Return the name of the figure whose error bar a plan predicts."""
        return "process_fidelity"

    def headline_unit(self) -> str:
        """Return the unit of that figure."""
        return ""

    def rivals_tomography(self) -> bool:
        """Return whether a plan lists what each scheme of tomography would take instead."""
        return True

    def plan_notes(self) -> list[str]:
        """Return what a plan should say of this run's cost."""
        return []


def part_label(label: str, index: int) -> str:
    """Return the label that a circuit of part ``index`` has in the whole experiment."""
    return f"{label} at {index}"


def split_part_label(label: str) -> tuple[str, int]:
    """Undo `part_label`."""
    inner_label, _, index = label.rpartition(" at ")
    return inner_label, int(index)

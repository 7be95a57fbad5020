"""`Diagnosis`: the error of one gate, its causes and its correction."""

from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np
from qiskit.quantum_info import Choi
from uncertainties import UFloat

from dcqd_qiskit.benchmarking.decay_fit import DecayFit
from dcqd_qiskit.benchmarking.design import DEEPEST_DECAY
from dcqd_qiskit.benchmarking.gate import GateDescription
from dcqd_qiskit.benchmarking.gate_error import GateError, MeasuredError
from dcqd_qiskit.benchmarking.heating import usual_depth
from dcqd_qiskit.benchmarking.ladder_design import LADDER_SHARE_OF_DEPTH
from dcqd_qiskit.benchmarking.ladder_fit import LadderFit
from dcqd_qiskit.benchmarking.powers_fit import Signals
from dcqd_qiskit.benchmarking.swap import SwapFit
from dcqd_qiskit.benchmarking.tail import TailFit
from dcqd_qiskit.channels.bases import pauli_labels
from dcqd_qiskit.channels.forms import convert, unitary_ptm
from dcqd_qiskit.error_bars import show, sigma_threshold, uncertain, undetermined, upper_limit
from dcqd_qiskit.fitting.goodness import GoodnessOfFit, joined_test
from dcqd_qiskit.fitting.projection import project
from dcqd_qiskit.protocols.diagnosis.budget import DiagnosisBudget, diagnosis_budget
from dcqd_qiskit.protocols.diagnosis.cliffords import clifford_layer
from dcqd_qiskit.protocols.diagnosis.memory import GateMemory
from dcqd_qiskit.protocols.diagnosis.verdict import too_noisy_verdict, verdict
from dcqd_qiskit.protocols.diagnosis.wording import letter_order
from dcqd_qiskit.results.budget import correction_steps, term_row
from dcqd_qiskit.results.estimate import FidelityEstimate, fidelity_rows
from dcqd_qiskit.results.record import Context
from dcqd_qiskit.results.rows import Row, Rows, RowTables
from dcqd_qiskit.tables import Tables

# The angles that a swap is made of.
SWAP_AXES = ("XX", "XY", "YX", "YY")


@dataclass(frozen=True, eq=False)
class DiagnosisFit:
    """The fits behind a diagnosis. Those that it does not have are ``None``.

    Attributes:
        signals: The signal by depth of a gate that was fitted to its powers, and not twirled.
        phases: Those of a lone gate and of a gate in a train.
        has_changed: Whether the fits are means over stretches of a job that changed.
    """

    gate: GateDescription
    decays: DecayFit | None
    ladder: LadderFit | None
    with_rotations: bool
    signals: Signals | None = None
    swap: SwapFit | None = None
    phases: TailFit | None = None
    has_changed: bool = False

    @cached_property
    def error(self) -> MeasuredError:
        """The error, with a bar that allows for heating which the counts suggest."""
        rate = self.memory.unproven_rate
        return self._measure(rate) if rate else self._in_train

    @cached_property
    def _in_train(self) -> MeasuredError:
        return self._measure(0.0)

    def _measure(self, rate_doubt: float) -> MeasuredError:
        return MeasuredError(
            self.gate,
            self.decays,
            self.ladder,
            with_rotations=self.with_rotations,
            is_twirled=self.signals is None,
            rate_doubt=rate_doubt,
        )

    @cached_property
    def error_per_gate(self) -> UFloat:
        return self.error.value(GateError.error_per_gate)

    @cached_property
    def leakage(self) -> UFloat:
        if not (self.error.is_twirled and sees_leakage(self.gate)):
            return undetermined()
        if (leakage := self.error.leakage) and leakage.is_left_out:
            return leakage.total
        return self.error.value(lambda error: error.leakage)

    @property
    def swap_angle(self) -> UFloat:
        return self.swap.angle if self.swap else undetermined()

    @property
    def lab_swap(self) -> float:
        """The size of a significant swap that the ladder does not see, in radians, or else 0."""
        if not (self.swap and self.swap.is_seen):
            return 0.0
        return float(np.sqrt(max(self.budget.causes["swap"].n, 0) / 0.4))

    @property
    def rests_on_decays(self) -> bool:
        """Whether the decays have most of the weight in the total."""
        return self._in_train.centre.trust > 0.5

    @property
    def decay_rate(self) -> float:
        """The mean rate at which one repetition shrinks the signals that the twirl leaves."""
        if self.decays:
            return self.decays.mean_gate_rate
        return float(self._in_train.centre.rates.mean())

    @property
    def is_too_noisy(self) -> bool:
        """Whether one repetition loses more signal than the longest sequence is meant to."""
        return self.signals is None and self.decay_rate > DEEPEST_DECAY

    @property
    def is_rejected(self) -> bool:
        """Whether the counts contradict the fit that gave the angles."""
        return self.ladder is not None and self.ladder.goodness.rejected

    @cached_property
    def memory(self) -> GateMemory:
        # A mixture of rates bends the decays too, so a lone gate cannot be told from it.
        is_testable = self.gate.num_qubits == 2 and self.rests_on_decays and not self.has_changed
        in_train = self._in_train.value(GateError.error_per_gate)
        return GateMemory(in_train, self.decays if is_testable else None, self.phases)

    @cached_property
    def budget(self) -> DiagnosisBudget:
        return diagnosis_budget(
            self.error,
            with_rotations=self.with_rotations,
            is_rejected=self.is_rejected or self.is_too_noisy,
            swap=self.swap,
            tail=self.memory.tail,
        )

    def error_ptm(self, *, physical: bool) -> np.ndarray:
        """Return the transfer matrix of one gate's error; without rotations, that of its twirl.

        A channel on qubits cannot leak, so what leaks is left completely mixed.
        """
        error = self.error.centre
        if self.with_rotations:
            ptm = error.ptm() @ unitary_ptm(self.gate.unitary).T
        else:
            ptm = np.diag(error.eigenvalues())
        ptm[0] = np.eye(len(ptm))[0]
        if not physical:
            return ptm
        choi, _ = project(convert(ptm, "ptm", "choi"), lossy=False)
        return convert(choi, "choi", "ptm")


class Diagnosis(FidelityEstimate):
    """The error of one gate, its causes and its correction, from `diagnose` or `GateDiagnosis`.

    All figures are of one application of the gate, without the errors of preparation, readout and
    the twirl's pulses. Each has a 1σ error bar. Start with `verdict` and `error_budget`.

    Attributes:
        rotations: The coherent error, as the angle θ_P in radians of each Pauli P in the rotation
            exp(−i Σ θ_P P / 2) that follows the ideal gate. The rightmost letter of a key is on
            the first of ``physical_qubits``. It is empty with ``rotations=False``.
        pauli_rates: The probability of each Pauli error, without what ``rotations`` contribute.
            Paulis that the gate turns into each other can be measured only as a sum, which has a
            key such as ``"IX+ZX"``.
    """

    _KIND = "diagnosis"

    def __init__(self, fit: DiagnosisFit, context: Context) -> None:
        self.num_qubits = fit.gate.num_qubits
        self._gate = fit.gate
        self._tests = [each.goodness for each in (fit.decays, fit.ladder) if each is not None]
        self._measured = fit.error
        self._tail = fit.memory.tail
        self._lab_swap = fit.lab_swap
        self._ladder_depth = LADDER_SHARE_OF_DEPTH * usual_depth(fit.decays) if fit.decays else 0
        self.rotations: dict[str, UFloat] = self._angles() if fit.with_rotations else {}
        self.pauli_rates: dict[str, UFloat] = self._summed_rates()
        rows = Rows(self._figure_rows, self._detail_rows, compared=self._angle_rows)
        super().__init__(self.num_qubits, fit, context.adding(duration=fit.gate.duration), rows)

    def _angles(self) -> dict[str, UFloat]:
        values = self._measured.values(lambda error: error.angles)
        angles = dict(zip(self.labels[1:], values, strict=True))
        if self._lab_swap:
            angles = {p: angle + uncertain(0, self._swap_doubt(p)) for p, angle in angles.items()}
        return angles | (self._tail.train if self._tail else {})

    def _swap_doubt(self, axis: str) -> float:
        """What a swap by θ that the ladder's model lacks may add to an angle, as an RMS.

        It is θ cos φ on its own axes, over the phase φ that a gate happens to have. If φ advances
        by δ in each of k steps, the states also gain the second-order phase θ² Σ (k − m) sin mδ.
        Over all δ, that is θ² √(k/6) in each step.
        """
        if axis in SWAP_AXES:
            return self._lab_swap / np.sqrt(2)
        return self._lab_swap**2 * np.sqrt(self._ladder_depth / 6)

    @property
    def error_per_gate(self) -> UFloat:
        """The average gate infidelity, including leakage.

        It is the mean over a train of gates; see also `lone_error_per_gate`.
        """
        return self._record.fit.error_per_gate

    @cached_property
    def error_with_cliffords(self) -> UFloat:
        """The error of a two-qubit gate with a layer of one-qubit Cliffords, as IBM reports it.

        It is NaN for a gate on one qubit.
        """
        if not self._has_cliffords:
            return undetermined()
        return self.error_per_gate + clifford_layer(self._gate, self._record.fit.decays)

    @property
    def _has_cliffords(self) -> bool:
        return self.num_qubits == 2 and self._measured.is_twirled

    @property
    def leakage_per_gate(self) -> UFloat:
        """The probability that one gate leaves the qubit subspace, averaged over input states."""
        return self._record.fit.leakage

    @property
    def swap_angle(self) -> UFloat:
        """The angle θ in radians of an unwanted swap exp(−iθ(XX + YY)/2), whatever its phase.

        It is measured for diagonal two-qubit gates such as ``cz`` and ``rzz``, and is NaN for
        others and with ``rotations=False``.
        """
        return self._record.fit.swap_angle

    @property
    def has_memory(self) -> bool:
        """Whether heating or a flux tail was found to make the error depend on earlier gates."""
        return bool(self._record.fit.memory.heats or self._tail)

    @property
    def lone_error_per_gate(self) -> UFloat:
        """The error of a two-qubit gate that follows no other gate.

        It is extrapolated from trains of gates, so its error bar is two to three times that of
        `error_per_gate`. It is NaN for one qubit, and if the device drifted during the run.
        """
        return self._record.fit.memory.lone_error

    @property
    def lone_rotations(self) -> dict[str, UFloat]:
        """The rotation angles of a gate that follows no other gate.

        They differ from ``rotations`` only if a flux tail was found.
        """
        return self.rotations | (self._tail.lone if self._tail else {})

    @cached_property
    def process_fidelity(self) -> UFloat:
        """The process fidelity of one gate."""
        return 1 - self._measured.value(GateError.process_infidelity)

    @property
    def average_gate_fidelity(self) -> UFloat:
        """The average gate fidelity, which is 1 − `error_per_gate`."""
        return 1 - self.error_per_gate

    @property
    def labels(self) -> list[str]:
        """The Pauli labels of the rows and columns of ``chi``."""
        return pauli_labels(self.num_qubits)

    @cached_property
    def chi(self) -> np.ndarray:
        """The process matrix χ of one gate, built from its rotations, Pauli rates and relaxation.

        Pauli rates that are known only as a sum are split evenly.

        Raises:
            ValueError: If the gate was diagnosed with ``rotations=False``.
        """
        self._require_rotations()
        return self._measured.centre.chi()

    @cached_property
    def chi_stderr(self) -> np.ndarray:
        """The standard errors of `chi`, as a complex array.

        Its real part holds the errors of Re χ, and its imaginary part those of Im χ.
        """
        self._require_rotations()
        deviations = self._measured.deviations(GateError.chi)
        real, imaginary = np.linalg.norm([deviations.real, deviations.imag], axis=1)
        return real + 1j * imaginary

    @property
    def choi(self) -> Choi:
        """The process of one gate as Qiskit's ``Choi``."""
        return Choi(convert(self.chi, "chi", "choi"))

    @cached_property
    def goodness_of_fit(self) -> GoodnessOfFit:
        """The test of the model against the counts, whose p-value is uniform if the model is right.

        It joins the tests of the twirled and of the untwirled sequences by Fisher's method.
        """
        return joined_test(self._tests)

    @cached_property
    def verdict(self) -> str:
        """A sentence or two on the gate's error, its largest cause and what would lower it."""
        origin = self._record.origin
        if self._record.fit.is_too_noisy:
            return too_noisy_verdict(self._gate, self.error_per_gate)
        return verdict(
            self._gate,
            self.error_per_gate,
            self.error_budget(),
            origin.reported_error,
            with_rotations=bool(self.rotations),
            is_imported=not self._measured.is_twirled,
            with_cliffords=self.error_with_cliffords if origin.includes_cliffords else None,
            is_steady=not (self._record.fit.is_rejected or self._tail),
        )

    def error_budget(self) -> DiagnosisBudget:
        """Return the error split by cause, with the circuit that corrects its rotations."""
        return self._record.fit.budget

    def facts(self) -> dict[str, Any]:
        steps = correction_steps(self.error_budget(), self._gate.qubits)
        correction = [dict(zip(("gate", "angle", "qubit"), step, strict=True)) for step in steps]
        return {
            "gate": self._gate.name,
            "verdict": self.verdict,
            "correction": correction,
            "has_memory": self.has_memory,
            "goodness_of_fit": asdict(self.goodness_of_fit),
            "labels": self.labels,
        }

    def arrays(self) -> dict[str, Any]:
        if not self.rotations:
            return {}
        return {"chi": self.chi, "chi_stderr": self.chi_stderr, "state": self.choi}

    def _summed_rates(self) -> dict[str, UFloat]:
        error = self._measured.centre
        # Rotations that were measured only to mend a virtual twirl stay among the rates.
        read = GateError.pauli_rates if self.rotations else GateError.twirled_pauli_rates
        rates = self._measured.values(read)
        groups = list(error.subject.action.orbits[1:])
        if others := sorted(set(range(len(rates))) - set(error.subject.action.paulis)):
            groups.append(tuple(others))
        return {
            "+".join(self.labels[pauli] for pauli in sorted(group)): rates[list(group)].sum()
            for group in groups
        }

    def _require_rotations(self) -> None:
        if not self.rotations:
            raise ValueError("χ needs the gate's rotations. Diagnose it with rotations=True.")

    def _figure_rows(self) -> list[Row]:
        fidelity, average, error = fidelity_rows(self, None, self._record.context)
        leakage = Row("leakage_per_gate", self.leakage_per_gate, scope="one repetition")
        rows = [error, *[leakage] * self._measured.is_twirled, fidelity, average]
        if self._has_cliffords:
            rows.append(
                Row(
                    "error_with_cliffords",
                    self.error_with_cliffords,
                    "error with one-qubit Cliffords",
                    scope="one repetition",
                    is_compared=False,
                )
            )
        further = (
            Row("swap_angle", self.swap_angle, unit="rad", scope="one repetition"),
            Row("lone_error_per_gate", self.lone_error_per_gate, "error of a lone gate"),
        )
        return rows + [row for row in further if np.isfinite(row.value.n)]

    def _detail_rows(self) -> RowTables:
        budget = self.error_budget()
        decay = {"measured": budget.decay, "reported": uncertain(budget.reported_decay, 0)}
        tables = (
            ("error_budget", budget.causes, ""),
            ("rotations", self.rotations, "rad"),
            ("pauli_rates", self.pauli_rates, ""),
            ("decay", {key: each for key, each in decay.items() if np.isfinite(each.n)}, ""),
            ("lone_rotations", self._tail.lone if self._tail else {}, "rad"),
        )
        return {
            key: [Row(*item, unit=unit, scope="one repetition") for item in values.items()]
            for key, values, unit in tables
            if values
        }

    def _angle_rows(self) -> list[Row]:
        return [term_row("rotation", *item, self._record.origin) for item in self.rotations.items()]

    def _opening_notes(self) -> list[str]:
        """The verdict has the limit of an unresolved error already."""
        return []

    def _results(self) -> Tables:
        tables: Tables = {"Verdict": [(self.verdict,)], **self.error_budget()._tables()}
        if self.rotations:
            title = f"Rotations after the gate in mrad (± 1σ; {letter_order(self._gate.qubits)})"
            tables[title] = self._rotation_rows()
        return tables

    def _rotation_rows(self) -> list[tuple[str, ...]]:
        limit = sigma_threshold(len(self.rotations))
        unseen = SWAP_AXES if self._lab_swap else ()
        listed = [item for item in self.rotations.items() if item[0] not in unseen]
        ranked = sorted(listed, key=lambda item: -abs(item[1].n))
        rows = [(label, show(1e3 * a)) for label, a in ranked if abs(a.n) > limit * a.s]
        if bars := [1e3 * a.s for _, a in ranked if abs(a.n) <= limit * a.s]:
            name = f"the other {len(bars)}" if rows or unseen else f"all {len(bars)}"
            rows.append((name, f"0, within error bars of up to {max(bars):.2g}"))
        if (swap := self._record.fit.swap) and np.isfinite(swap.angle.n):
            below = f"below {upper_limit(1e3 * swap.angle):.2g} with 95 % confidence"
            rows.insert(
                0 if unseen else len(rows),
                ("swap, at any phase", show(1e3 * swap.angle) if swap.is_seen else below),
            )
        return list(rows)


def sees_leakage(subject: GateDescription) -> bool:
    """Return whether the twirl tracks a Pauli on each qubit alone, whose mean shows leakage."""
    tracked = set(subject.action.paulis)
    return all(tracked & {4**k, 2 * 4**k, 3 * 4**k} for k in range(subject.num_qubits))

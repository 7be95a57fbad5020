"""What a diagnosed gate's error is made of, and what of it a correction would remove."""

from dataclasses import dataclass, field

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator
from scipy.special import ndtr
from uncertainties import UFloat

from dcqd_qiskit.benchmarking.gate import GateDescription
from dcqd_qiskit.benchmarking.gate_error import UNEXPLAINED_SIGMAS, GateError, MeasuredError
from dcqd_qiskit.benchmarking.swap import SwapFit
from dcqd_qiskit.benchmarking.tail import TailFit
from dcqd_qiskit.channels.bases import pauli_labels
from dcqd_qiskit.channels.transfer import rotation_unitary
from dcqd_qiskit.error_bars import sigma_threshold, uncertain, undetermined
from dcqd_qiskit.fitting.goodness import SIGNIFICANCE
from dcqd_qiskit.protocols.diagnosis.decay import measured_decay
from dcqd_qiskit.protocols.diagnosis.wording import exponent_for, in_units
from dcqd_qiskit.results.budget import ROTATIONS, ErrorBudget, ErrorTerm
from dcqd_qiskit.tables import Tables

# The causes by their keys in ``causes``, in words.
CAUSES = {
    "rotations": "rotations",
    "coherence_limit": "the limit set by T1 and T2",
    "other_noise": "other depolarizing or dephasing",
    "leakage": "leakage",
    "unexplained": "unexplained",
    "swap": "a swap in the laboratory's frame",
    "excess_decay": "decay beyond the reported T1 and T2",
    "noise": "noise (depolarizing, dephasing and decay)",
}
# The ladder's figure for the noise is preferred if its error bar is this many times smaller, as it
# is when a large rotation scatters the twirled decays.
LADDER_ADVANTAGE = 2.0
# A step of a correction must gain this share of the total's error bar. Less would not change the
# error as it is written, to two digits of that bar.
LEAST_GAIN = 0.1


@dataclass(frozen=True)
class CauseTerm(ErrorTerm):
    """A term of a diagnosis that is no single Pauli. Its ``kind`` is a key of ``causes``."""

    @property
    def name(self) -> str:
        return "smaller rotations" if self.kind == "rotations" else CAUSES[self.kind]


@dataclass(frozen=True, repr=False)
class DiagnosisBudget(ErrorBudget):
    """The error of one gate split by cause, from `Diagnosis.error_budget`.

    ``causes`` splits the average gate infidelity. ``terms`` and ``remainder`` split the process
    infidelity, as in any `ErrorBudget`.

    Attributes:
        causes: The parts of ``error_per_gate``, which add up to it.

            - ``"rotations"`` is the cost of all coherent errors.
            - ``"coherence_limit"`` is what the reported T1 and T2 cost during the gate, but no
              more than the noise that was measured.
            - ``"other_noise"`` is the rest of the depolarizing and dephasing.
            - ``"leakage"`` is the population that leaves the qubit subspace.
            - ``"unexplained"`` is seen by the twirled sequences and not by the untwirled ones.
              With ``rotations=False`` it includes the rotations and the other noise.
            - ``"swap"`` is the cost of ``swap_angle``, where that was measured.
            - ``"excess_decay"`` is ``decay`` less ``reported_decay``, where that is significant.

            Imported counts give only ``"rotations"`` and ``"noise"``.
        gain: By how much `correction` lowers ``error_per_gate``, after the cost of its own pulses.
        decay: The part of ``error_per_gate`` that was measured to be relaxation and dephasing of
            the qubits. It is NaN where the counts cannot tell those from depolarizing.
        reported_decay: What the reported T1 and T2 predict for ``decay``, or NaN without them.
        num_qubits: The number of qubits of the gate.
        terms: Each significant rotation and each of the other causes, largest first.
        infidelity: The process infidelity of one gate.
        remainder: The unexplained part of ``infidelity``.
        corrected_fidelity: The process fidelity that the gate should have with its correction.
        coherence_share: Always ``None``; see ``decay`` and ``reported_decay``.
    """

    causes: dict[str, UFloat]
    gain: UFloat
    _correction: QuantumCircuit = field(compare=False)
    decay: UFloat = field(default_factory=undetermined, kw_only=True)
    reported_decay: float = field(default=np.nan, kw_only=True)

    def correction(self) -> QuantumCircuit:
        """Return a circuit of one-qubit rotations to place after the gate.

        It undoes each significant rotation that lowers the error by at least a tenth of its error
        bar. A rotation about z is virtual, and free. One about x or y takes two pulses, so it must
        also gain more than they cost, and it is never advised after a ``cz`` or ``rzz``. Under a
        flux tail, only what helps both a lone gate and a train is corrected. The circuit is empty
        if the counts reject the fit of the angles.

        To check the correction, diagnose the gate followed by it, with the gate as ``target``.
        """
        return self._correction.copy()

    def _tables(self) -> Tables:
        total: UFloat = sum(self.causes.values())
        exponent = exponent_for(total)
        rows = []
        for cause, error in self.causes.items():
            share = f"{round(100 * error.n / total.n)} %" if total.n > total.s else ""
            rows.append((CAUSES[cause], in_units(error, exponent), share))
        rows.append(("total", in_units(total, exponent), ""))
        tables: Tables = {f"Error of one gate by cause, in units of 1e{exponent} (± 1σ)": rows}
        if np.isfinite(self.decay.n + self.reported_decay):
            reported = uncertain(self.reported_decay, 0)
            tables["Relaxation and dephasing within that, in the same units"] = [
                ("measured", in_units(self.decay, exponent)),
                ("by the reported T1 and T2", in_units(reported, exponent)),
            ]
        return tables


def diagnosis_budget(
    measured: MeasuredError,
    *,
    with_rotations: bool,
    is_rejected: bool = False,
    swap: SwapFit | None = None,
    tail: TailFit | None = None,
) -> DiagnosisBudget:
    """Return the budget.

    Args:
        measured: The error.
        with_rotations: Whether every angle was measured.
        is_rejected: Whether the counts contradict the fit that gave the angles.
        swap: The swap, if it was scanned.
        tail: The phases of a lone gate and of a train, if they differ.
    """
    subject = measured.centre.subject
    size = len(subject.unitary)
    total = measured.value(GateError.process_infidelity)
    unseen_swap = unseen_swap_cost(measured, swap)
    parts = _causes(measured, total, unseen_swap, with_rotations=with_rotations)
    if swap is not None and np.isfinite(swap.angle.n):
        parts["swap"] = unseen_swap
    decay = undetermined()
    reported = subject.coherence_limit(subject.duration) or np.nan
    if "other_noise" in parts:
        decay = measured_decay(measured, unseen_swap, parts["leakage"])
        if decay.n - reported > UNEXPLAINED_SIGMAS * decay.s:
            parts["excess_decay"] = decay - reported
            parts["other_noise"] -= parts["excess_decay"]
    rotations = _rotation_terms(measured, total) if with_rotations else []
    unlisted = {cause: cost for cause, cost in parts.items() if cause != "unexplained"}
    if with_rotations:
        unlisted["rotations"] = parts["rotations"] - sum(term.infidelity for term in rotations)
    others = [
        CauseTerm(cause, "", cost, cost, _share(cost, total)) for cause, cost in unlisted.items()
    ]
    if tail is not None:
        correction, gain = _correction_for_both(tail, total)
    else:
        correction, gain = _correction(measured, [] if is_rejected else rotations, total)
    to_gate_error = dict.fromkeys(CAUSES, size / (size + 1)) | {"leakage": 1.0}
    return DiagnosisBudget(
        num_qubits=subject.num_qubits,
        terms=tuple(sorted([*rotations, *others], key=lambda term: -term.infidelity.n)),
        infidelity=total,
        remainder=parts.get("unexplained", uncertain(0, 0)),
        corrected_fidelity=1 - total + gain,
        causes={cause: cost * to_gate_error[cause] for cause, cost in parts.items()},
        gain=gain * size / (size + 1),
        _correction=correction,
        decay=decay * size / (size + 1),
        reported_decay=reported * size / (size + 1),
    )


def unseen_swap_cost(measured: MeasuredError, swap: SwapFit | None) -> UFloat:
    """Return the process infidelity θ²/2 of a swap, less the part that is among the rotations.

    Like what is unexplained, it is 0, with its error bar, unless it is significant.
    """
    if swap is None or not np.isfinite(swap.angle.n):
        return uncertain(0, 0)
    angles = dict(zip(pauli_labels(2)[1:], measured.values(lambda e: e.angles), strict=True))
    along, across = (angles["XX"] + angles["YY"]) / 2, (angles["XY"] - angles["YX"]) / 2
    steady = along**2 + across**2
    cost = (swap.angle**2 - steady) / 2
    if not swap.is_seen:
        return uncertain(0, (swap.angle.n**2 + swap.angle.s**2) / 2)
    is_steady = swap.angle.n - np.sqrt(steady.n) < UNEXPLAINED_SIGMAS * swap.angle.s
    return uncertain(0, 0) if is_steady and steady.n > cost.n else cost


def _causes(
    measured: MeasuredError, total: UFloat, swap: UFloat, *, with_rotations: bool
) -> dict[str, UFloat]:
    """The process infidelity of each cause. What the twirl sees and the ladder does not is left."""
    subject = measured.centre.subject
    leakage = measured.value(lambda error: error.leakage)
    if not with_rotations:
        limit = _coherence_limit(subject, total - leakage)
        return {
            "coherence_limit": limit,
            "leakage": leakage,
            "unexplained": total - leakage - limit,
        }
    # Noise in the angles adds to their squares.
    variances = (measured.deviations(lambda error: error.angles) ** 2).sum(axis=0)
    bias = uncertain(variances.sum() / 4, np.sqrt(2 * (variances**2).sum()) / 4)
    rotations = measured.value(GateError.rotation_infidelity) - bias
    if not measured.is_twirled:
        return {"rotations": rotations, "noise": total - rotations}
    rest = total - rotations - leakage - swap
    noise = measured.value(GateError.ladder_noise_infidelity)
    gap = rest - noise
    if gap.n < UNEXPLAINED_SIGMAS * gap.s and rest.s < LADDER_ADVANTAGE * noise.s:
        # Nothing is called unexplained, though that is known only to the gap's error bar.
        noise += gap.n
    limit = _coherence_limit(subject, noise)
    return {
        "rotations": rotations,
        "coherence_limit": limit,
        "other_noise": noise - limit,
        "leakage": leakage,
        "unexplained": rest - noise,
    }


def _coherence_limit(subject: GateDescription, noise: UFloat) -> UFloat:
    """The qubits may be better today than reported, so this is at most the noise that is there."""
    reported = subject.coherence_limit(subject.duration)
    return noise if 0 < reported > noise.n else uncertain(reported, 0)


def _rotation_terms(measured: MeasuredError, total: UFloat) -> list[ErrorTerm]:
    subject = measured.centre.subject
    angles = measured.values(lambda error: error.angles)
    limit = sigma_threshold(len(angles))
    # The whole rotation costs a little less than Σθ²/4, and each angle gets its share of that.
    squares = sum(angle.n**2 for angle in angles)
    terms = []
    for label, angle in zip(pauli_labels(subject.num_qubits)[1:], angles, strict=True):
        if abs(angle.n) > limit * angle.s:
            cost = angle**2 * measured.centre.rotation_infidelity() / squares
            hertz = angle / (2 * np.pi * subject.duration) if subject.duration else None
            terms.append(ErrorTerm("rotation", label, angle, cost, _share(cost, total), hertz))
    return terms


def _correction(
    measured: MeasuredError, rotations: list[ErrorTerm], total: UFloat
) -> tuple[QuantumCircuit, UFloat]:
    """The correction, and what it gains in process fidelity."""
    subject = measured.centre.subject
    circuit = QuantumCircuit(subject.num_qubits, name="correction")
    pulse_cost = 0.0
    num_axes = 3 * subject.num_qubits

    def is_advised(term: ErrorTerm, price: float) -> bool:
        return _is_advised(term.size, term.infidelity.n - price, total, num_axes)

    for qubit in range(subject.num_qubits):
        own = {term.label[-1 - qubit]: term for term in rotations if _acts_only_on(term, qubit)}
        driven = [own[axis] for axis in "XY" if axis in own]
        price = _price_of_pulses(subject, qubit)
        for term in driven:
            if not subject.flux and is_advised(term, price):
                circuit.append(ROTATIONS[term.label[-1 - qubit]](-term.size.n), [qubit])
                pulse_cost += price
        if "Z" in own and is_advised(own["Z"], 0):
            circuit.rz(-own["Z"].size.n, qubit)
    undoing = Operator(circuit).data

    def gain(error: GateError) -> float:
        corrected = np.trace(undoing @ rotation_unitary(error.angles)) / len(undoing)
        return error.rotation_infidelity() - (1 - abs(corrected) ** 2)

    return circuit, measured.value(gain) - pulse_cost if circuit.data else uncertain(0, 0)


def _correction_for_both(tail: TailFit, total: UFloat) -> tuple[QuantumCircuit, UFloat]:
    """Undo the smaller of a lone gate's and a train's angle, if both turn the same way."""
    circuit = QuantumCircuit(2, name="correction")
    gain = uncertain(0, 0)
    for qubit, axis in enumerate(("IZ", "ZI")):
        lone, train = tail.lone[axis], tail.train[axis]
        smaller = min(lone, train, key=lambda angle: abs(angle.n))
        if lone.n * train.n > 0 and _is_advised(smaller, smaller.n**2 / 4, total, len(tail.lone)):
            circuit.rz(-smaller.n, qubit)
            gain += (train**2 - (train - smaller.n) ** 2) / 4
    return circuit, gain


def _is_advised(angle: UFloat, gain: float, total: UFloat, num_axes: int) -> bool:
    """Whether to undo an angle, one of ``num_axes`` that could be undone.

    Noise passes the test on any of them as seldom as it raises a warning (Bonferroni's correction).
    """
    is_significant = 2 * num_axes * ndtr(-abs(angle.n) / angle.s) < SIGNIFICANCE
    return bool(is_significant and gain > LEAST_GAIN * np.nan_to_num(total.s))


def _acts_only_on(term: ErrorTerm, qubit: int) -> bool:
    return term.label.replace("I", "") == term.label[-1 - qubit]


def _price_of_pulses(subject: GateDescription, qubit: int) -> float:
    """The process infidelity of the two sx of a turn about x or y: 3/2 of each one's error."""
    return 3 * subject.pulse_errors[qubit]


def _share(cost: UFloat, total: UFloat) -> UFloat:
    return cost / total if total.n else uncertain(np.nan, np.nan)

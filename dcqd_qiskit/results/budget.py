"""The error budget: what a gate's infidelity is made of.

The error generator L of one repetition is read as acting after the target. A rotation by θ costs
θ²/4 of process fidelity, a Pauli error its rate, and relaxation at the rate γ costs γ/2.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import RXGate, RYGate, RZGate
from uncertainties import UFloat

from dcqd_qiskit.channels.forms import count_sites
from dcqd_qiskit.error_bars import is_unresolved, show, show_share, uncertain, upper_limit
from dcqd_qiskit.fitting.generator import Quantity
from dcqd_qiskit.results.attribution import Attribution
from dcqd_qiskit.results.origin import Origin
from dcqd_qiskit.results.rows import Row
from dcqd_qiskit.results.terms import coherence_limit, qubit_of
from dcqd_qiskit.tables import Tables, Tabular

ROTATIONS = {"X": RXGate, "Y": RYGate, "Z": RZGate}

# The kinds of term that belong to no single Pauli, in words.
_SPREAD_KINDS = {
    "depolarizing": "depolarizing",
    "decay": "decay by the reported T1 and T2",
    "unexplained": "unexplained",
}


@dataclass(frozen=True, repr=False)
class ErrorTerm:
    """One significant part of the error of one repetition, as an `ErrorBudget` lists it.

    Attributes:
        kind: One of ``"rotation"``, ``"pauli"``, ``"relaxation"``, ``"depolarizing"``, ``"decay"``
            (what the reported T1 and T2 imply) and ``"unexplained"``.
        label: The Pauli P of the term, with qubit 0 as the rightmost letter. Relaxation has a Z on
            its qubit, and for the last three kinds the label is empty.
        size: For a rotation, the angle θ of exp(−iθP/2) in radians. Otherwise the rate per
            repetition.
        infidelity: By how much the term lowers the process fidelity.
        share: That as a fraction of the whole process infidelity.
        frequency: For a rotation, θ / (2π · duration) in Hz. It is ``None`` for other terms, or if
            the duration is not known.
    """

    kind: str
    label: str
    size: UFloat
    infidelity: UFloat
    share: UFloat
    frequency: UFloat | None = None

    @property
    def name(self) -> str:
        """The term in words."""
        return term_name(self.kind, self.label)

    def __repr__(self) -> str:
        return f"<{self.name}: {show(self.size)}; share of the error: {show_share(self.share)}>"


def term_row(kind: str, label: str, size: UFloat, origin: Origin) -> Row:
    """Return a term's size, with its unit and with words that name the physical qubits."""
    words = term_name(kind, label)
    if kind == "relaxation":
        words = f"relaxation of qubit {origin.physical(qubit_of(label))}"
    elif kind in ("rotation", "pauli"):
        words = f"{label} rotation" if kind == "rotation" else words
        words += f" ({origin.letters(label)})" if len(label) > 1 else ""
    unit = "rad" if kind == "rotation" else ""
    return Row(term_name(kind, label), size, words, unit, "one repetition", identity=(kind, label))


def term_name(kind: str, label: str) -> str:
    """Return a term's key, which counts the process's own qubits."""
    if kind in _SPREAD_KINDS:
        return _SPREAD_KINDS[kind]
    if kind == "relaxation":
        return f"relaxation of qubit {qubit_of(label)}"
    return f"{label} rotation (rad)" if kind == "rotation" else f"{label} error"


@dataclass(frozen=True, repr=False)
class ErrorBudget(Tabular):
    """What the error of one repetition is made of, from `ProcessEstimate.error_budget`.

    The process is written as the target followed by an error exp(L), and the terms are parts of
    the error generator L. A rotation by θ costs about θ²/4 of process fidelity, a Pauli error its
    rate, and relaxation by γ costs γ/2. The budget prints as a table.

    Attributes:
        num_qubits: The number of qubits of the process.
        terms: The terms that are significant, allowing for how many were tested, the largest first.
        infidelity: The process infidelity of one repetition.
        remainder: The part of the infidelity that the terms do not explain.
        corrected_fidelity: The process fidelity to expect of one repetition with `correction`
            after it, if the correction itself is perfect.
        coherence_share: The share of the infidelity that the backend's T1 and T2 explain, or
            ``None`` if they are not known or the infidelity is not resolved. It exceeds 1 if the
            qubits were better during the run than reported.
    """

    num_qubits: int
    terms: tuple[ErrorTerm, ...]
    infidelity: UFloat
    remainder: UFloat
    corrected_fidelity: UFloat
    coherence_share: UFloat | None = field(default=None, kw_only=True)
    _origin: Origin = field(default=Origin(), kw_only=True)

    def __repr__(self) -> str:
        return str(self)

    def _heading(self) -> list[str]:
        return [title] if (title := self._origin.title()) else []

    def _tables(self) -> Tables:
        rows: list[tuple[str, ...]] = [("term", "size", "as a frequency", "infidelity", "share")]
        for term in self.terms:
            row = term_row(term.kind, term.label, term.size, self._origin)
            size = show(row.value, row.unit)
            hertz = "" if term.frequency is None else show(term.frequency, "Hz")
            rows.append((row.label, size, hertz, show(term.infidelity), show_share(term.share)))
        rows.append(("remainder", "", "", show(self.remainder), ""))
        if all(term.frequency is None for term in self.terms):
            rows = [(*row[:2], *row[3:]) for row in rows]
        return {
            f"Process infidelity of one repetition: {show(self.infidelity)}": rows,
            "Coherence": [(sentence,) for sentence in coherence_sentences(self)],
        }

    def correction(self) -> QuantumCircuit:
        """Build the circuit that undoes the one-qubit rotations among the terms.

        Returns:
            Rotations to apply after the gate, as in ``gate.compose(budget.correction())``.
            Rotations of two or more qubits, such as ZZ, are not corrected.
        """
        circuit = QuantumCircuit(self.num_qubits, name="correction")
        for term in filter(_is_correctable, self.terms):
            place = len(term.label.rstrip("I")) - 1
            rotation = ROTATIONS[term.label[place]](-term.size.nominal_value)
            circuit.append(rotation, [self.num_qubits - 1 - place])
        return circuit


Priced = TypeVar("Priced", ErrorTerm, ErrorBudget)


def correction_steps(budget: ErrorBudget, qubits: Sequence[int]) -> list[tuple[str, float, int]]:
    """Return the gate, the angle and the physical qubit of each step of the correction."""
    circuit = budget.correction()
    return [
        (item.name, item.params[0], qubits[circuit.find_bit(item.qubits[0]).index])
        for item in circuit.data
    ]


def correction_words(budget: ErrorBudget, qubits: Sequence[int]) -> list[str]:
    """Return the same steps in words."""
    steps = correction_steps(budget, qubits)
    return [f"{gate}({angle:.4f}) on qubit {qubit}" for gate, angle, qubit in steps]


def empty_budget_words(budget: ErrorBudget) -> str:
    """Return what can be said of an error none of whose terms stands out from the noise."""
    size = f"is {show(budget.infidelity)}"
    if is_unresolved(budget.infidelity):
        size = f"is below {upper_limit(budget.infidelity):.2g}, with 95 % confidence"
    return (
        f"No single error stands out from the noise. The process infidelity of one repetition "
        f"{size}."
    )


def coherence_sentences(budget: ErrorBudget) -> list[str]:
    """Return how much of the error T1 and T2 explain, if that is known."""
    share = budget.coherence_share
    if share is None:
        return []
    if share.n >= 1:
        return ["The reported T1 and T2 explain all of the error."]
    return [f"The reported T1 and T2 explain {show_share(share)} of the error."]


def error_budget(attribution: Attribution, *, exact: bool) -> ErrorBudget:
    """Price the terms that can be named. In a doubtful fit, all the rest is unexplained.

    ``exact`` says that probabilities were fitted, which give no error bars.
    """
    context = attribution.context
    fidelity = attribution.generator.fidelity()
    total = Quantity(1 - fidelity.value, -fidelity.influence)
    terms = []
    remainder = total
    corrected = fidelity
    for (kind, label), size in attribution.named_terms().items():
        terms.append(_term(kind, label, size, total, context.duration))
        remainder = remainder.plus(-1, _cost(kind, size))
        if _is_correctable(terms[-1]):
            corrected = corrected.plus(1, _cost(kind, size))
    if attribution.is_doubtful:
        terms.append(_term("unexplained", "", remainder, total, context.duration))
        remainder = remainder.times(0)
    terms.sort(key=lambda term: -term.infidelity.nominal_value)

    infidelity = _with_error_bar(total)
    limit = coherence_limit(context.coherences, context.duration)
    budget = ErrorBudget(
        count_sites(attribution.step),
        tuple(terms),
        infidelity,
        _with_error_bar(remainder),
        _with_error_bar(corrected),
        coherence_share=limit / infidelity if limit and not is_unresolved(infidelity) else None,
        _origin=context.origin,
    )
    if not exact:
        return budget
    return replace(_without_error_bars(budget), terms=tuple(map(_without_error_bars, terms)))


def _without_error_bars(record: Priced) -> Priced:
    figures: dict[str, Any] = {
        name: uncertain(value.nominal_value, np.nan)
        for name, value in vars(record).items()
        if isinstance(value, UFloat)
    }
    return replace(record, **figures)


def _term(kind: str, label: str, size: Quantity, total: Quantity, duration: float) -> ErrorTerm:
    cost = _cost(kind, size)
    ratio = cost.value / total.value
    share = uncertain(ratio, cost.plus(-ratio, total).stderr / abs(total.value))
    hertz = None
    if kind == "rotation" and duration:
        hertz = _with_error_bar(size) / (2 * np.pi * duration)
    return ErrorTerm(kind, label, _with_error_bar(size), _with_error_bar(cost), share, hertz)


def _cost(kind: str, size: Quantity) -> Quantity:
    if kind == "rotation":
        return Quantity(np.sin(size.value / 2) ** 2, np.sin(size.value) / 2 * size.influence)
    return size.times(np.sign(size.value) / 2) if kind == "relaxation" else size


def _is_correctable(term: ErrorTerm) -> bool:
    return term.kind == "rotation" and len(term.label.replace("I", "")) == 1


def _with_error_bar(quantity: Quantity) -> UFloat:
    return uncertain(quantity.value, quantity.stderr)

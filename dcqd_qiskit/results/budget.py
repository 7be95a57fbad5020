"""The error budget: what a gate's infidelity is made of.

The error generator L of one repetition is read as acting after the target. A rotation by θ costs
θ²/4 of process fidelity, a Pauli error its rate, and relaxation at the rate γ costs γ/2.
"""

from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np
from qiskit import QuantumCircuit
from uncertainties import UFloat

from dcqd_qiskit.channels.bases import pauli_label
from dcqd_qiskit.channels.forms import count_sites
from dcqd_qiskit.error_bars import show, show_share, uncertain
from dcqd_qiskit.fitting.generator import Quantity
from dcqd_qiskit.results.attribution import Attribution
from dcqd_qiskit.results.origin import Origin
from dcqd_qiskit.results.resolution import is_unresolved
from dcqd_qiskit.results.terms import coherence_limit, qubit_of
from dcqd_qiskit.tables import Tables, Tabular

# The kinds of term that belong to no single Pauli, in words.
_SPREAD_KINDS = {
    "depolarizing": "depolarizing",
    "decay": "decay by the reported T1 and T2",
    "unexplained": "unexplained",
}


@dataclass(frozen=True, repr=False)
class ErrorTerm:
    """One significant part of the error of one repetition.

    Attributes:
        kind: ``"rotation"``, ``"pauli"``, ``"relaxation"``, ``"depolarizing"``, ``"decay"`` (by
            the reported T1 and T2) or ``"unexplained"``.
        label: The Pauli, with qubit 0 as the rightmost letter. Relaxation has Z on its qubit, and
            the last three kinds have none.
        size: The angle θ of exp(−iθP/2) in radians, or the rate per repetition.
        infidelity: What the term takes off the process fidelity.
        share: ``infidelity`` as a fraction of the whole.
        frequency: For a rotation of known duration, θ / (2π · duration) in Hz.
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


def term_label(kind: str, label: str, origin: Origin) -> str:
    """Return a term for people: with its physical qubits, and without its unit."""
    name = term_name(kind, label).removesuffix(" (rad)")
    if kind in ("rotation", "pauli") and len(label) > 1:
        return f"{name} ({origin.letters(label)})"
    return origin.renumbered(name)


def term_unit(kind: str) -> str:
    """Return the unit of a term's size."""
    return "rad" if kind == "rotation" else ""


def term_name(kind: str, label: str) -> str:
    """Return a term in words."""
    if kind in _SPREAD_KINDS:
        return _SPREAD_KINDS[kind]
    if kind == "relaxation":
        return f"relaxation of qubit {qubit_of(label)}"
    return f"{label} rotation (rad)" if kind == "rotation" else f"{label} error"


def term_of(name: str, num_qubits: int) -> tuple[str, str]:
    """Undo `term_name`."""
    for kind, spread in _SPREAD_KINDS.items():
        if name == spread:
            return kind, ""
    words = name.split()
    if words[0] == "relaxation":
        return "relaxation", pauli_label(3 * 4 ** int(words[-1]), num_qubits)
    return "rotation" if words[1] == "rotation" else "pauli", words[0]


@dataclass(frozen=True, repr=False)
class ErrorBudget(Tabular):
    """The significant terms of an error, largest first. From `ProcessEstimate.error_budget`.

    Attributes:
        terms: Those that stand out from the noise, allowing for how many were tested.
        infidelity: The process infidelity of one repetition.
        remainder: The part of it that ``terms`` do not explain.
        corrected_fidelity: The process fidelity that one repetition should have with
            `correction` after it, if the correction itself is perfect.
        coherence_share: The share of ``infidelity`` that the reported T1 and T2 explain, if they
            are known and the infidelity is resolved. It passes 1 if the qubits are better now.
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
            label = term_label(term.kind, term.label, self._origin)
            size = show(term.size, term_unit(term.kind))
            hertz = "" if term.frequency is None else show(term.frequency, "Hz")
            rows.append((label, size, hertz, show(term.infidelity), show_share(term.share)))
        rows.append(("remainder", "", "", show(self.remainder), ""))
        if all(term.frequency is None for term in self.terms):
            rows = [(*row[:2], *row[3:]) for row in rows]
        return {
            f"Process infidelity of one repetition: {show(self.infidelity)}": rows,
            "Coherence": [(sentence,) for sentence in coherence_sentences(self)],
        }

    def correction(self) -> QuantumCircuit:
        """Return the one-qubit rotations that, placed after the gate, undo those in ``terms``."""
        circuit = QuantumCircuit(self.num_qubits, name="correction")
        for term in filter(_is_correctable, self.terms):
            place = len(term.label.rstrip("I")) - 1
            rotate = getattr(circuit, f"r{term.label[place].lower()}")
            rotate(-term.size.nominal_value, self.num_qubits - 1 - place)
        return circuit


Priced = TypeVar("Priced", ErrorTerm, ErrorBudget)


def coherence_sentences(budget: ErrorBudget) -> list[str]:
    """Return how much of the error T1 and T2 explain, if that is known."""
    share = budget.coherence_share
    if share is None:
        return []
    if share.n >= 1:
        return ["The reported T1 and T2 explain all of the error."]
    return [f"The reported T1 and T2 explain {show_share(share)} of the error."]


def error_budget(attribution: Attribution, origin: Origin, *, exact: bool) -> ErrorBudget:
    """Price the terms that can be named. In a doubtful fit, all the rest is unexplained.

    ``exact`` says that probabilities were fitted, which give no error bars.
    """
    fidelity = attribution.generator.fidelity()
    total = Quantity(1 - fidelity.value, -fidelity.influence)
    terms = []
    remainder = total
    corrected = fidelity
    for (kind, label), size in attribution.named_terms().items():
        terms.append(_term(kind, label, size, total, attribution.duration))
        remainder = remainder.plus(-1, _cost(kind, size))
        if _is_correctable(terms[-1]):
            corrected = corrected.plus(1, _cost(kind, size))
    if attribution.is_doubtful:
        terms.append(_term("unexplained", "", remainder, total, attribution.duration))
        remainder = remainder.times(0)
    terms.sort(key=lambda term: -term.infidelity.nominal_value)

    infidelity = _with_error_bar(total)
    limit = coherence_limit(attribution.context.coherences, attribution.duration)
    budget = ErrorBudget(
        count_sites(attribution.step),
        tuple(terms),
        infidelity,
        _with_error_bar(remainder),
        _with_error_bar(corrected),
        coherence_share=limit / infidelity if limit and not is_unresolved(infidelity) else None,
        _origin=origin,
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

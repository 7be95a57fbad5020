"""The error budget: what a gate's infidelity is made of.

The error generator L of one repetition is read as acting after the target. A rotation by θ costs
θ²/4 of process fidelity, a Pauli error its rate, and relaxation at the rate γ costs γ/2.
"""

from dataclasses import dataclass

import numpy as np
from qiskit import QuantumCircuit
from uncertainties import UFloat

from dcqd_qiskit.channels.bases import pauli_label, pauli_labels
from dcqd_qiskit.channels.forms import count_sites
from dcqd_qiskit.error_bars import show, sigma_threshold, uncertain
from dcqd_qiskit.fitting.generator import ErrorGenerator, Quantity
from dcqd_qiskit.tables import Tables, Tabular

# A choice. Each term costs a pass over the data and raises the bar of significance, so beyond
# three qubits only errors on two qubits at once are looked for.
MAX_EXHAUSTIVE_QUBITS = 3
MAX_WEIGHT = 2
# A term this small is round-off, even where its error bar is zero.
ROUND_OFF = 1e-10


@dataclass(frozen=True)
class ErrorTerm:
    """One significant part of the error of one repetition.

    Attributes:
        kind: ``"rotation"``, ``"pauli"`` or ``"relaxation"``.
        label: The Pauli, with qubit 0 as the rightmost letter. Relaxation has Z on its qubit.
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


def term_name(kind: str, label: str) -> str:
    """Return a term in words."""
    if kind == "relaxation":
        return f"relaxation of qubit {label[::-1].index('Z')}"
    return f"{label} rotation (rad)" if kind == "rotation" else f"{label} error"


@dataclass(frozen=True, repr=False)
class ErrorBudget(Tabular):
    """The significant terms of an error, largest first. From `ProcessEstimate.error_budget`.

    Attributes:
        terms: Those that stand out from the noise, allowing for how many were tested.
        infidelity: The process infidelity of one repetition.
        remainder: The part of it that ``terms`` do not explain.
        corrected_fidelity: The process fidelity that one repetition should have with
            `correction` after it, if the correction itself is perfect.
    """

    num_qubits: int
    terms: tuple[ErrorTerm, ...]
    infidelity: UFloat
    remainder: UFloat
    corrected_fidelity: UFloat

    def __repr__(self) -> str:
        return str(self)

    def _tables(self) -> Tables:
        rows = [("term", "size", "frequency (Hz)", "infidelity", "share")]
        for term in self.terms:
            hertz = "" if term.frequency is None else show(term.frequency)
            share = f"{100 * term.share.n:.0f} ± {100 * term.share.s:.0f} %"
            rows.append((term.name, show(term.size), hertz, show(term.infidelity), share))
        rows.append(("remainder", "", "", show(self.remainder), ""))
        return {f"Process infidelity of one repetition: {show(self.infidelity)}": rows}

    def correction(self) -> QuantumCircuit:
        """Return the one-qubit rotations that, placed after the gate, undo those in ``terms``."""
        circuit = QuantumCircuit(self.num_qubits, name="correction")
        for term in filter(_is_correctable, self.terms):
            place = len(term.label.rstrip("I")) - 1
            rotate = getattr(circuit, f"r{term.label[place].lower()}")
            rotate(-term.size.nominal_value, self.num_qubits - 1 - place)
        return circuit


def is_looked_for(label: str) -> bool:
    """Return whether the error with this Pauli label is among those that are fitted."""
    weight = len(label) - label.count("I")
    return weight > 0 and (len(label) <= MAX_EXHAUSTIVE_QUBITS or weight <= MAX_WEIGHT)


def measure_terms(
    generator: ErrorGenerator, step: np.ndarray
) -> tuple[dict[tuple[str, str], Quantity], dict[str, np.ndarray]]:
    """Return every term that is looked for by (kind, label), and each relaxation's Pauli rates."""
    count = count_sites(step)
    terms = {}
    brought = {}
    for index, label in enumerate(pauli_labels(count)):
        if is_looked_for(label):
            terms["rotation", label] = generator.rotation(index)
            terms["pauli", label] = generator.pauli_rate(index)
    for qubit, rate, paulis in generator.relaxation(step):
        label = pauli_label(3 * 4**qubit, count)
        terms["relaxation", label] = rate
        brought[label] = paulis
    return terms, brought


def error_budget(generator: ErrorGenerator, step: np.ndarray, duration: float) -> ErrorBudget:
    """Keep the significant terms. ``step`` is the transfer matrix of one ideal repetition."""
    num_qubits = count_sites(step)
    measured, brought = measure_terms(generator, step)
    limit = sigma_threshold(len(measured))

    def significant(kind: str, quantity: Quantity) -> bool:
        # A negative Pauli rate is no error that can be named; negative relaxation is heating.
        size = quantity.value if kind == "pauli" else abs(quantity.value)
        return size > limit * quantity.stderr + ROUND_OFF

    for label, paulis in brought.items():
        rate = measured["relaxation", label]
        if not significant("relaxation", rate):
            continue
        # Relaxation brings Pauli errors of its own, which are not counted twice.
        for pauli, share in zip(pauli_labels(num_qubits), paulis, strict=True):
            key = ("pauli", pauli)
            if key in measured:
                measured[key] = measured[key].plus(-np.sign(rate.value) * share, rate)

    fidelity = generator.fidelity()
    total = Quantity(1 - fidelity.value, -fidelity.influence)
    terms = []
    remainder = total
    corrected = fidelity
    for (kind, label), size in measured.items():
        if not significant(kind, size):
            continue
        cost = _cost(kind, size)
        ratio = cost.value / total.value
        share = uncertain(ratio, cost.plus(-ratio, total).stderr / abs(total.value))
        hertz = None
        if kind == "rotation" and duration:
            hertz = _with_error_bar(size) / (2 * np.pi * duration)
        terms.append(
            ErrorTerm(kind, label, _with_error_bar(size), _with_error_bar(cost), share, hertz)
        )
        remainder = remainder.plus(-1, cost)
        if _is_correctable(terms[-1]):
            corrected = corrected.plus(1, cost)
    terms.sort(key=lambda term: -term.infidelity.nominal_value)
    return ErrorBudget(
        num_qubits,
        tuple(terms),
        _with_error_bar(total),
        _with_error_bar(remainder),
        _with_error_bar(corrected),
    )


def _cost(kind: str, size: Quantity) -> Quantity:
    if kind == "rotation":
        return Quantity(np.sin(size.value / 2) ** 2, np.sin(size.value) / 2 * size.influence)
    factor = 1.0 if kind == "pauli" else np.sign(size.value) / 2
    return Quantity(factor * size.value, factor * size.influence)


def _is_correctable(term: ErrorTerm) -> bool:
    return term.kind == "rotation" and len(term.label.replace("I", "")) == 1


def _with_error_bar(quantity: Quantity) -> UFloat:
    return uncertain(quantity.value, quantity.stderr)

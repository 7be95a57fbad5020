"""The error budget: what a gate's infidelity is made of.

The error generator L of one repetition is read as acting after the target. A rotation by θ costs
θ²/4 of process fidelity, a Pauli error its rate, and relaxation at the rate γ costs γ/2.
"""

from dataclasses import dataclass

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import PauliLindbladMap
from uncertainties import UFloat

from dcqd_qiskit.channels.bases import pauli_labels
from dcqd_qiskit.estimation.estimate import figure, show, threshold
from dcqd_qiskit.estimation.generator import ErrorGenerator, Quantity

# Beyond three qubits, only errors on this many qubits at once are looked for.
MAX_WEIGHT = 2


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
        if self.kind == "relaxation":
            return f"relaxation of qubit {self.label[::-1].index('Z')}"
        return f"{self.label} rotation (rad)" if self.kind == "rotation" else f"{self.label} error"


@dataclass(frozen=True, repr=False)
class ErrorBudget:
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
        lines = [f"Process infidelity {show(self.infidelity)}"]
        lines += [f"  {t.name}: {show(t.size)}, share {t.share.n:.0%}" for t in self.terms]
        return "\n".join([*lines, f"  remainder: {show(self.remainder)}"])

    def correction(self) -> QuantumCircuit:
        """Return the one-qubit rotations that, placed after the gate, undo those in ``terms``."""
        circuit = QuantumCircuit(self.num_qubits, name="correction")
        for term in filter(_is_correctable, self.terms):
            qubit = len(term.label.rstrip("I")) - 1
            rotate = getattr(circuit, f"r{term.label[qubit].lower()}")
            rotate(-term.size.nominal_value, self.num_qubits - 1 - qubit)
        return circuit

    def pauli_lindblad(self) -> PauliLindbladMap:
        """Return the Pauli twirl of ``terms``, as a sparse Pauli–Lindblad model."""
        rates: dict[str, float] = {}
        for term in self.terms:
            labels = [term.label]
            if term.kind == "relaxation":
                labels = [term.label.replace("Z", letter) for letter in "XY"]
            for label in labels:
                rates[label] = rates.get(label, 0.0) + term.infidelity.nominal_value / len(labels)
        return PauliLindbladMap.from_list(list(rates.items()), num_qubits=self.num_qubits)


def measure_terms(generator: ErrorGenerator, num_qubits: int) -> dict[tuple[str, str], Quantity]:
    """Return every term that is looked for, significant or not, by (kind, label)."""
    terms = {}
    for index, label in enumerate(pauli_labels(num_qubits)):
        weight = num_qubits - label.count("I")
        if weight and (num_qubits <= 3 or weight <= MAX_WEIGHT):
            terms["rotation", label] = generator.rotation(index)
            terms["pauli", label] = generator.pauli_rate(index)
        if weight == 1 and "Z" in label:
            terms["relaxation", label] = generator.relaxation(label[::-1].index("Z"))
    return terms


def error_budget(generator: ErrorGenerator, num_qubits: int, duration: float) -> ErrorBudget:
    """Keep the significant terms, and account for the infidelity with them."""
    measured = measure_terms(generator, num_qubits)
    limit = threshold(len(measured))

    def significant(kind: str, quantity: Quantity) -> bool:
        # A negative Pauli rate is no error that can be named; negative relaxation is heating.
        size = quantity.value if kind == "pauli" else abs(quantity.value)
        return size > limit * quantity.stderr + 1e-10

    for (kind, label), rate in list(measured.items()):
        if kind == "relaxation" and significant(kind, rate):
            # Relaxation brings X and Y errors of its own, which are not counted twice.
            for key in (("pauli", label.replace("Z", letter)) for letter in "XY"):
                measured[key] = measured[key].plus(-np.sign(rate.value) / 4, rate)

    fidelity = generator.fidelity()
    total = Quantity(1 - fidelity.value, -fidelity.influence)
    terms, remainder, corrected = [], total, fidelity
    for (kind, label), size in measured.items():
        if not significant(kind, size):
            continue
        cost = _cost(kind, size)
        ratio = cost.value / total.value
        share = figure(ratio, cost.plus(-ratio, total).stderr / abs(total.value))
        hertz = _figure(size) / (2 * np.pi * duration) if kind == "rotation" and duration else None
        terms.append(ErrorTerm(kind, label, _figure(size), _figure(cost), share, hertz))
        remainder = remainder.plus(-1, cost)
        corrected = corrected.plus(_is_correctable(terms[-1]), cost)
    terms.sort(key=lambda term: -term.infidelity.nominal_value)
    return ErrorBudget(
        num_qubits, tuple(terms), _figure(total), _figure(remainder), _figure(corrected)
    )


def _cost(kind: str, size: Quantity) -> Quantity:
    if kind == "rotation":
        return Quantity(np.sin(size.value / 2) ** 2, np.sin(size.value) / 2 * size.influence)
    factor = 1.0 if kind == "pauli" else np.sign(size.value) / 2
    return Quantity(factor * size.value, factor * size.influence)


def _is_correctable(term: ErrorTerm) -> bool:
    return term.kind == "rotation" and len(term.label.replace("I", "")) == 1


def _figure(quantity: Quantity) -> UFloat:
    return figure(quantity.value, quantity.stderr)

"""The terms that an error budget looks for, each measured whether or not it is significant."""

from collections.abc import Sequence

import numpy as np

from dcqd_qiskit.channels.bases import pauli_label, pauli_labels
from dcqd_qiskit.channels.forms import count_sites
from dcqd_qiskit.fitting.generator import ErrorGenerator, Quantity

# A choice. Each term costs a pass over the data and raises the bar of significance, so beyond
# three qubits only errors on two qubits at once are looked for.
MAX_EXHAUSTIVE_QUBITS = 3
MAX_WEIGHT = 2
# A term this small is round-off, even where its error bar is zero.
ROUND_OFF = 1e-10

# Sizes by (kind, label).
Terms = dict[tuple[str, str], Quantity]
Coherences = Sequence[tuple[float, float] | None]


def is_looked_for(label: str) -> bool:
    """Return whether the error with this Pauli label is among those that are fitted."""
    weight = len(label) - label.count("I")
    return weight > 0 and (len(label) <= MAX_EXHAUSTIVE_QUBITS or weight <= MAX_WEIGHT)


def sigmas(quantity: Quantity) -> float:
    """Return by how many σ a quantity lies above zero."""
    return quantity.value / (quantity.stderr + ROUND_OFF)


def qubit_of(label: str) -> int:
    """Return the qubit of a relaxation's label."""
    return label[::-1].index("Z")


def measure_terms(
    generator: ErrorGenerator, step: np.ndarray
) -> tuple[Terms, dict[str, np.ndarray]]:
    """Return every term that is looked for, and each relaxation's Pauli rates."""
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


def mean_of_powers(step: np.ndarray, repetitions: int, *, squared: bool = False) -> np.ndarray:
    """Return what repetition makes of the angles of an error or, ``squared``, its Pauli rates."""
    power = np.eye(len(step))
    total = np.zeros_like(power)
    for _ in range(repetitions):
        total += power**2 if squared else power
        power = step @ power
    return total / repetitions


def decay_rates(coherences: Coherences, duration: float) -> np.ndarray:
    """Return the rate of each Pauli error that T1 and T2 bring in this time."""
    rates = np.zeros(4 ** len(coherences))
    for qubit, times in enumerate(coherences):
        if times is not None:
            t1, t2 = times
            flips = duration / (4 * t1)
            dephasing = max(duration / (2 * t2) - flips, 0)
            rates[np.arange(1, 4) * 4**qubit] = flips, flips, dephasing
    return rates


def coherence_limit(coherences: Coherences, duration: float) -> float:
    """Return the process infidelity that T1 and T2 bring in this time."""
    fidelity = 1.0
    for t1, t2 in filter(None, coherences):
        fidelity *= (1 + np.exp(-duration / t1) + 2 * np.exp(-duration / t2)) / 4
    return float(1 - fidelity)

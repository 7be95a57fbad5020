"""Telling depolarizing and decay, which are spread over many Paulis, from single Pauli errors.

Where many rates are alike and each is near the limit of detection, those that happen to pass it
say nothing of the gate. So a Pauli is named only for what it has above the others.
"""

import numpy as np

from dcqd_qiskit.fitting.generator import Quantity
from dcqd_qiskit.results.terms import ROUND_OFF, Terms, sigmas


def split_noise(
    rates: dict[str, Quantity], total: Quantity, decay: dict[str, float], limit: float
) -> Terms:
    """Return the parts of the Pauli noise that pass ``limit`` σ.

    Args:
        rates: Those that were measured, by label.
        total: The sum of the rates of all Paulis but the identity.
        decay: The rates that the reported T1 and T2 bring. They count if the data allow them.
        limit: The bar of significance.
    """
    terms: Terms = {}
    if (share := _share_of_decay(rates, total, decay, limit)) > 0:
        reported = Quantity(share * sum(decay.values()), 0 * total.influence)
        terms["decay", ""] = reported
        total = total.plus(-1, reported)
        rates = {label: _less(rate, share * decay[label]) for label, rate in rates.items()}
    num_paulis = 4 ** len(next(iter(rates))) - 1
    level = _common_level(rates, total, num_paulis, limit)
    if level is not None and sigmas(level) > limit:
        terms["depolarizing", ""] = level.times(num_paulis)
        rates = {label: rate.plus(-1, level) for label, rate in rates.items()}
    return terms | {("pauli", label): rate for label, rate in rates.items() if sigmas(rate) > limit}


def _share_of_decay(
    rates: dict[str, Quantity], total: Quantity, decay: dict[str, float], limit: float
) -> float:
    """All of it, or as much as there is noise, or none if the qubits are clearly better."""
    reported = sum(decay.values())
    if not reported or sigmas(total) <= limit:
        return 0.0
    left = [_less(total, reported), *(_less(rate, decay[label]) for label, rate in rates.items())]
    if min(map(sigmas, left)) < -limit:
        return 0.0
    return min(total.value / reported, 1.0)


def _common_level(
    rates: dict[str, Quantity], total: Quantity, num_paulis: int, limit: float
) -> Quantity | None:
    """The rate that most Paulis share, if they do, after setting aside those that stand out."""
    pool = dict(rates)
    for size in range(num_paulis, num_paulis // 2, -1):
        level = _weighted_mean(list(pool.values()))
        excess = {label: sigmas(rate.plus(-1, level)) for label, rate in pool.items()}
        # The total also holds the Paulis of a wide process that were not measured one by one.
        leftover = sigmas(total.plus(-size, level))
        if all(abs(value) <= limit for value in (*excess.values(), leftover)):
            return level
        total = total.plus(-1, pool.pop(max(excess, key=excess.__getitem__)))
    return None


def _weighted_mean(quantities: list[Quantity]) -> Quantity:
    """Some rates are far noisier than the rest, most of all beside a rotation."""
    weights = np.array([(quantity.stderr + ROUND_OFF) ** -2 for quantity in quantities])
    weights /= weights.sum()
    value = weights @ [quantity.value for quantity in quantities]
    return Quantity(float(value), weights @ [quantity.influence for quantity in quantities])


def _less(quantity: Quantity, amount: float) -> Quantity:
    return Quantity(quantity.value - amount, quantity.influence)

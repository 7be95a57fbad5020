"""The channels by which a gate leaks."""

from math import prod
from typing import NamedTuple

import numpy as np

from tests.transmons.channels import Levels, channel, qubit_states


class Leak(NamedTuple):
    """A gate's leakage into |2⟩ of the operand at ``place``. Without a phase it is incoherent."""

    place: int
    rate: float
    phase: float | None = None


def leak_channel(leak: Leak, ideal: np.ndarray, levels: Levels, *, flux: bool) -> np.ndarray:
    """Return what follows the ideal gate, which is given on the qubit states."""
    sources, targets = _transitions(leak.place, levels, flux)
    chance = leak.rate * len(ideal) / len(sources)
    staying = np.eye(prod(levels), dtype=complex)
    staying[sources, sources] = np.sqrt(1 - chance)
    leaving = np.zeros_like(staying)
    leaving[targets, sources] = np.sqrt(chance)
    if leak.phase is None:
        return channel([staying, leaving], levels)
    staying[targets, targets] = np.sqrt(1 - chance)
    exchange = staying - 1j * (leaving + leaving.T)
    source = list(qubit_states(levels)).index(sources[0])
    phase = _eigenphase(ideal, source) + leak.phase
    leaked = np.indices(levels)[leak.place].ravel() == 2
    return channel([exchange * np.exp(1j * phase * leaked)], levels)


def _transitions(place: int, levels: Levels, flux: bool) -> tuple[list[int], list[int]]:
    """Return the states that leak, and where each one goes."""
    if len(levels) == 1:
        return [1], [2]
    moves = [((1, 1), (2, 0))] if flux else [((1, 0), (2, 0)), ((1, 1), (2, 1))]
    direction = -1 if place else 1
    sources = [int(np.ravel_multi_index(source[::direction], levels)) for source, _ in moves]
    targets = [int(np.ravel_multi_index(target[::direction], levels)) for _, target in moves]
    return sources, targets


def _eigenphase(ideal: np.ndarray, source: int) -> float:
    """Return the highest eigenphase that the source state has a part in: that of resonance."""
    values, vectors = np.linalg.eig(ideal)
    return float(np.angle(values[np.abs(vectors[source]) > 1e-6]).max())

"""The rotations of a wide layer: exp(−i Σ θ_P P / 2) after its ideal gates.

They are the 15 angles of each gate, the 3 of each idle qubit, and the ZZ of every other coupled
pair. `echo_design` chooses the circuits. Each fit sees only a gate, or a qubit with its neighbours,
so the time grows linearly with the width.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from uncertainties import UFloat

from dcqd_qiskit.benchmarking.echo_couplings import RamseyData, fit_couplings
from dcqd_qiskit.benchmarking.echo_design import (
    RotationDesign,
    design_rotations,
    driven_gates,
    neighbours_of,
)
from dcqd_qiskit.benchmarking.echo_fit import AngleFit, fit_unit
from dcqd_qiskit.benchmarking.echo_model import IDLE, UnitCircuits, units_of
from dcqd_qiskit.benchmarking.echo_sequences import Purpose
from dcqd_qiskit.benchmarking.layer import Key, Layer
from dcqd_qiskit.channels.bases import pauli_letters
from dcqd_qiskit.channels.transfer import Z
from dcqd_qiskit.error_bars import LEAST_SIGMAS, uncertain, undetermined
from dcqd_qiskit.fitting.outcomes import BitCounts, unpack_bits
from dcqd_qiskit.results.origin import qubit_words

__all__ = [
    "MIN_SHOTS",
    "RotationDesign",
    "RotationFit",
    "design_rotations",
    "fit_rotations",
    "free_corrections",
    "significant_rotations",
]

# With fewer shots of a circuit, the shallow ones do not fix the branch of the deep ones.
MIN_SHOTS = 50
# An angle whose error bar is wider than the angles that the method is for was not seen.
MOST_STDERR = 0.05
# Echoes cancel an angle to first order only, and the shallowest circuits repeat it eight times.
LARGE_ANGLE = 0.2
# Eight times more than this is nearly half a turn, so that even the sign may be wrong.
MOST_ANGLE = 0.35


@dataclass(frozen=True)
class RotationFit:
    """A layer's angles in radians. One that was not seen, or whose fit failed, is NaN."""

    rotations: dict[Key, UFloat]
    warnings: tuple[str, ...]
    notes: tuple[str, ...] = ()


def fit_rotations(layer: Layer, design: RotationDesign, counts: Sequence[BitCounts]) -> RotationFit:
    """Return the angles, from the counts of the design's circuits, whose bit k is wire k.

    Raises:
        ValueError: If a circuit has too few shots.
    """
    if (fewest := min(sum(each.values()) for each in counts)) < MIN_SHOTS:
        raise ValueError(
            f"A circuit for the rotations has {fewest:g} shots, and needs {MIN_SHOTS}. Give more "
            "shots, or use rotations=False."
        )
    data = _Data(design, counts)
    rotations, rejected = _couplings(layer, data)
    units = units_of(layer)
    failed: set[int] = set()
    for name, qubits in units:
        wires = [layer.wires[qubit] for qubit in qubits]
        fit = _own_fit(data, name, wires, rotations.get(("ZZ", tuple(sorted(qubits)))), len(units))
        failed.update(qubits if fit.is_rejected or max(abs(fit.angles)) > MOST_ANGLE else ())
        for index, (angle, stderr) in enumerate(zip(fit.angles, fit.stderrs, strict=True), 1):
            pauli = np.zeros(len(layer.qubits), int)
            pauli[wires] = pauli_letters(index, len(wires))
            rotations.setdefault(layer.key(pauli), _angle(angle, stderr))
    # That takes in a ZZ between two failed fits, which may be what they failed by.
    rotations |= {key: undetermined() for key in rotations if failed.issuperset(key[1])}
    order = sorted(rotations, key=lambda key: (len(key[1]), key[1], key[0]))
    return RotationFit(
        {key: rotations[key] for key in order}, _warnings(rotations, rejected | failed)
    )


def significant_rotations(rotations: Mapping[Key, UFloat]) -> dict[Key, UFloat]:
    """Return the angles that stand out from their noise."""
    return {
        key: angle for key, angle in rotations.items() if abs(angle.n) >= LEAST_SIGMAS * angle.s
    }


def free_corrections(rotations: Mapping[Key, UFloat]) -> dict[int, UFloat]:
    """Return by qubit the significant angles about Z, which an rz undoes at no cost."""
    significant = significant_rotations(rotations).items()
    return {qubits[0]: angle for (letters, qubits), angle in significant if letters == "Z"}


class _Data:
    """A design's arrays and its counts, from which those of a few wires are cut."""

    def __init__(self, design: RotationDesign, counts: Sequence[BitCounts]) -> None:
        sequences = design.sequences
        self.states = np.array([sequence.state_axes for sequence in sequences])
        self.bases = np.array([sequence.basis_axes for sequence in sequences])
        self._kinds = [(sequence.purpose, sequence.depth) for sequence in sequences]
        self.paulis = {
            depth: np.array([sequences[place].paulis for place in places])
            for depth, places in self.by_depth("readout", "check", "own").items()
        }
        keys = [key for each in counts for key in each]
        self._bits = unpack_bits(keys, len(design.colours)).T.copy()
        self._weights = np.array([count for each in counts for count in each.values()], float)
        self._circuits = np.repeat(np.arange(len(counts)), list(map(len, counts)))

    def by_depth(self, *purposes: Purpose) -> dict[int, np.ndarray]:
        """Return the places of the circuits for these purposes, by ascending depth."""
        depths = np.array([depth if use in purposes else -1 for use, depth in self._kinds])
        return {int(d): np.flatnonzero(depths == d) for d in np.unique(depths[depths >= 0])}

    def counts(self, wires: Sequence[int]) -> np.ndarray:
        """Return the counts of these wires alone, indexed [circuit, outcome]."""
        cells = self._circuits
        for wire in reversed(wires):
            cells = 2 * cells + self._bits[wire]
        size = len(self._kinds) << len(wires)
        return np.bincount(cells, self._weights, size).reshape(len(self._kinds), -1)


def _couplings(layer: Layer, data: _Data) -> tuple[dict[Key, UFloat], set[int]]:
    """Every ZZ as the weighted mean from its two ends, and the qubits whose fit was rejected."""
    targets = {target for _, target in driven_gates(layer)}
    depths = data.by_depth("couplings")
    ends: dict[Key, list[list[float]]] = {}
    rejected = set()
    for wire, others in enumerate(neighbours_of(layer)):
        if not others:
            continue
        wires = [wire, *others]
        counts = data.counts(wires)
        states, bases = data.states[:, wires], data.bases[:, wires]
        probing = {d: places[states[places, 0] % 4 != Z] for d, places in depths.items()}
        ramsey = [RamseyData(d, states[at], bases[at], counts[at]) for d, at in probing.items()]
        weights = np.array([0.5 if targets & {wire, other} else 1 for other in others])
        of_readout = counts[data.by_depth("readout")[0]]
        offset = 2 * np.mean(of_readout[:, ::2].sum(axis=1) / of_readout.sum(axis=1)) - 1
        fit, shares = fit_couplings(ramsey, weights, offset, len(layer.qubits))
        rejected |= {layer.qubits[wire]} if fit.is_rejected else set()
        for other, *end in zip(others, fit.angles, fit.stderrs, shares, strict=True):
            key = "ZZ", (layer.qubits[min(wire, other)], layer.qubits[max(wire, other)])
            ends.setdefault(key, []).append(end)
    return {key: _mean(*np.transpose(both)) for key, both in ends.items()}, rejected


def _mean(angles: np.ndarray, stderrs: np.ndarray, weights: np.ndarray) -> UFloat:
    """The weighted mean of two. If they contradict each other, its error bar spans them."""
    if not weights.any():
        return undetermined()
    shares = weights / weights.sum()
    stderr = np.hypot(*shares * stderrs)
    if weights.all() and np.ptp(angles) > LEAST_SIGMAS * np.hypot(*stderrs):
        stderr = max(stderr, np.ptp(angles) / 2)
    return _angle(shares @ angles, stderr)


def _own_fit(
    data: _Data, name: str, wires: list[int], coupling: UFloat | None, num_units: int
) -> AngleFit:
    counts = data.counts(wires)
    states, bases = data.states[:, wires], data.bases[:, wires]
    *fitted, check = (
        (UnitCircuits.of(name, states[at], data.paulis[depth][..., wires], bases[at]), counts[at])
        for depth, at in (data.by_depth("readout", "own") | data.by_depth("check")).items()
    )
    circuits, tables = zip(*fitted, strict=True)
    prior = None
    if name != IDLE:
        prior = (
            (coupling.n, coupling.s)
            if coupling is not None and coupling.s > 0
            else (0, MOST_STDERR)
        )
    return fit_unit(name, circuits, tables, check, prior, num_units)


def _angle(value: float, stderr: float) -> UFloat:
    return uncertain(value, stderr) if stderr < MOST_STDERR else undetermined()


def _warnings(rotations: Mapping[Key, UFloat], rejected: set[int]) -> tuple[str, ...]:
    missing = [qubits for (_, qubits), angle in rotations.items() if np.isnan(angle.n)]
    unseen = {q for qubits in missing if rejected.isdisjoint(qubits) for q in qubits}
    rejected = rejected & {q for qubits in missing for q in qubits}
    large = {q for (_, on), angle in rotations.items() if abs(angle.n) > LARGE_ANGLE for q in on}
    messages = [
        (
            rejected,
            "No steady rotation explains the repeated layer on {}, so the angles there are "
            "undetermined. The cause may be an angle above 0.3 rad, drift, leakage, a coupling to "
            "a distant qubit, or a coupling other than ZZ. Use diagnose() on the gates there.",
        ),
        (
            unseen,
            "Too little signal is left on {} to measure all rotations there, so some angles are "
            "undetermined. Check the readout and gate errors of these qubits, or give more shots.",
        ),
        (
            large,
            f"A rotation on {{}} is above {LARGE_ANGLE} rad, which the echoes do not cancel well. "
            "The angles there and on the neighbours may be off by far more than their error bars. "
            "Use diagnose() on the gates there.",
        ),
    ]
    return tuple(words.format(qubit_words(sorted(on))) for on, words in messages if on)

"""The ZZ couplings and joint readout errors that a calibration measures.

`designs.crosstalk` describes how the counts are corrected for them.
"""

from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np

from dcqd_qiskit.designs.apparatus_record import Provenance
from dcqd_qiskit.designs.coupling import COUPLING_PROBES, COUPLING_WAIT, Coupling, Crosstalk
from dcqd_qiskit.designs.crosstalk import (
    ZZ_PROBES,
    CoupledCircuits,
    Neighbours,
    as_read,
    can_simulate,
    confusion_of,
    decorrelated,
)
from dcqd_qiskit.designs.lone import LoneProbe
from dcqd_qiskit.designs.probes import LONE_BITS, Probe
from dcqd_qiskit.designs.timeline import apply_on
from dcqd_qiskit.fitting.counts import smooth
from dcqd_qiskit.fitting.outcomes import BitCounts, unpack_bits

# A choice, as within a pair: joint flips enter the model from this many σ.
JOINT_SIGMAS = 3
# That of a qubit and an ancilla which are not neighbours.
NO_COUPLING = Coupling(hertz=0, stderr=0)
# The probes in which every wire holds a known bit.
_READINGS = [f"read {a}{b}" for a, b in product("01", repeat=2)]


def table_of(counts: BitCounts, wires: Sequence[int]) -> np.ndarray:
    """Return the counts of some wires, of which the first is the least significant."""
    bits = unpack_bits(list(counts), max(wires) + 1)[:, list(wires)]
    return np.bincount(bits @ 2 ** np.arange(len(wires)), list(counts.values()), 2 ** len(wires))


def fit_crosstalk(
    counts: Mapping[str, BitCounts], conditions: Provenance, neighbours: Neighbours, wait: float
) -> tuple[Crosstalk, list[Coupling]]:
    """Return each edge's coupling and joint misreading, and the coupling within each pair.

    `COUPLING_PROBES` that wait for ``wait`` seconds are `ZZ_PROBES` of the pairs' own edges. If
    both ran, the former tell those more finely, and the latter how often they have wrapped.
    """
    count, last = len(neighbours.pulses), 2 * len(neighbours.turns)
    misreading = [_misreading(counts, wire, is_lone=wire >= last) for wire in range(count)]
    edges = neighbours.edges
    own = [(wire + 1, wire) for wire in range(0, last, 2)]
    found: dict[frozenset[int], Coupling] = {}
    for names, chosen, seconds in ((ZZ_PROBES, edges, COUPLING_WAIT), (COUPLING_PROBES, own, wait)):
        if counts.keys() >= names.keys():
            probed = neighbours.model_copy(update={"edges": tuple(chosen)})
            keys = list(map(frozenset, chosen))
            near = np.array([found.get(key, NO_COUPLING).hertz for key in keys]) if found else None
            tables = [counts[name] for name in names]
            fitted = _fit_edges(tables, conditions, probed, seconds, misreading, near)
            found |= zip(keys, fitted, strict=True)
    readings = [counts[name] for name in (_READINGS if last else LONE_BITS) if name in counts]
    # Where SWAPs carry the pairs, their errors would pass for joint misreading.
    flips = [
        _joint_flip(readings, edge) if is_between and not conditions.layout.swaps else (0.0, 0.0)
        for edge, is_between in zip(edges, neighbours.between_sites, strict=True)
    ]
    crosstalk = Crosstalk(
        edges=edges,
        couplings=tuple(found[frozenset(edge)] for edge in edges),
        joint_flips=tuple(flips),
        misreading=tuple(misreading),
    )
    return crosstalk, [found.get(frozenset(edge), NO_COUPLING) for edge in own]


def _fit_edges(
    probes: Sequence[BitCounts],
    conditions: Provenance,
    neighbours: Neighbours,
    seconds: float,
    misreading: Sequence[tuple[float, float]],
    near: np.ndarray | None,
) -> list[Coupling]:
    edges = neighbours.edges
    hertz, stderrs = _ramsey(probes, edges, seconds, misreading, near)
    # In the probes' own pulses the coupling acts only in part, and a simulation shows by how much
    # that misleads. Without one, all their time is in doubt.
    if can_simulate(conditions.layout):
        circuits = CoupledCircuits(conditions, neighbours, hertz[None])
        simulated = [dict(enumerate(circuits.zz_probe(name, seconds)[:, 0])) for name in ZZ_PROBES]
        perfect = [(0.0, 0.0)] * len(misreading)
        hertz = 2 * hertz - _ramsey(simulated, edges, seconds, perfect, hertz)[0]
    else:
        stderrs = np.hypot(stderrs, hertz * 4 * np.max(neighbours.pulses) / seconds)
    return [Coupling(hertz=v, stderr=s) for v, s in zip(hertz, stderrs, strict=True)]


def _misreading(
    counts: Mapping[str, BitCounts], wire: int, *, is_lone: bool
) -> tuple[float, float]:
    tables = np.zeros((2, 2))
    for name, bit in (LONE_BITS if is_lone else {"read 00": 0, "read 11": 1}).items():
        tables[bit] += table_of(counts[name], [wire])
    (_, up), (down, _) = smooth(tables)
    return float(up), float(down)


def _ramsey(
    probes: Sequence[BitCounts],
    edges: Sequence[tuple[int, int]],
    seconds: float,
    misreading: Sequence[tuple[float, float]],
    near: np.ndarray | None,
) -> tuple[np.ndarray, np.ndarray]:
    """Each edge's ζ and its error bar, in Hz.

    Beside neighbours whose signs are z_j, a turned wire has ⟨X⟩ + i⟨Y⟩ = C exp(i Σ φ_j z_j), with
    φ_j = π ζ_j t. That gives each φ_j up to π, and the sign of C says whether the largest has
    passed π/2. With ``near``, the nearest values to those are taken instead.
    """
    angles, stderrs = np.zeros((2, len(edges)))
    shots = min(sum(counts.values()) for counts in probes)
    for turned in {wire for wire, _ in edges}:
        own = [index for index, (wire, _) in enumerate(edges) if wire == turned]
        wires = [turned, *(edges[index][1] for index in own)]
        tables = np.array([table_of(counts, wires) / sum(counts.values()) for counts in probes]).T
        for place, wire in enumerate(wires):
            tables = apply_on(np.linalg.pinv(confusion_of(misreading[wire])), [place], tables)
        signal = (tables[0::2] - tables[1::2]) @ [1, 1j]
        signs = 1 - 2 * (np.arange(len(signal))[:, None] >> np.arange(len(own)) & 1)
        found = np.angle([np.vdot(signal[z < 0], signal[z > 0]) for z in signs.T]) / 2
        contrast = (signal * np.exp(-1j * signs @ found)).sum().real
        if near is not None:
            found += np.pi * np.round(near[own] * seconds - found / np.pi)
        elif contrast < 0:
            largest = np.abs(found).argmax()
            found[largest] -= np.copysign(np.pi, found[largest])
        contrast = min(abs(contrast), 1)
        visible = np.array([1 - sum(misreading[wire]) for wire in wires])
        noise = 1 / (np.abs(contrast * visible[0] * visible[1:]) * np.sqrt(shots)).clip(min=1)
        # Decay of a neighbour shrinks a small angle by up to the loss of contrast; half is 1σ.
        angles[own] = found
        stderrs[own] = np.hypot(noise, (1 - contrast) * np.abs(found).clip(max=1) / 2)
    return angles / (np.pi * seconds), stderrs / (np.pi * seconds)


def _joint_flip(readings: Sequence[BitCounts], edge: tuple[int, int]) -> tuple[float, float]:
    """The chance q that both wires flip together and its error bar, or zeros if none stands out.

    For the signs s and t of two known bits, ⟨s⟩⟨t⟩ = (1 − 2q)² ⟨st⟩.
    """
    tables = np.array([table_of(counts, edge) for counts in readings])
    # The likeliest outcome is the one that was prepared. Each reading has its own rates, and
    # pooling them would make the two wires' errors look correlated.
    flips = np.array([table[np.arange(4) ^ table.argmax()] for table in tables])
    shots = tables.sum(axis=1)
    signs = np.array([[1, -1, 1, -1], [1, 1, -1, -1], [1, -1, -1, 1]]) @ flips.T / shots
    if signs.min() <= 0:
        return 0.0, 0.0
    first, second, both = signs
    chance = np.mean(1 - np.sqrt(first * second / both)) / 2
    stderr = np.linalg.norm(np.sqrt(flips[:, 3] + 1) / (shots * both)) / len(shots)
    return (float(chance), float(stderr)) if chance > JOINT_SIGMAS * stderr else (0.0, 0.0)


def without_crosstalk(
    counts: Mapping[str, BitCounts],
    probes: Mapping[str, tuple[Sequence[Probe], Sequence[LoneProbe]]],
    conditions: Provenance,
    neighbours: Neighbours,
    crosstalk: Crosstalk,
) -> dict[str, BitCounts]:
    """Return the counts that these probes would have, if the sites were independent."""
    is_coupled = crosstalk.is_seen(neighbours.between_sites)
    if not (is_coupled or np.any(crosstalk.joint_flips)):
        return {}
    hertz = np.array([zz.hertz for zz in crosstalk.couplings])
    circuits = CoupledCircuits(conditions, neighbours, np.outer([0, 1], hertz))
    corrected: dict[str, BitCounts] = {}
    for label, (of_pairs, of_lone) in probes.items():
        table = decorrelated(table_of(counts[label], range(len(neighbours.pulses))), crosstalk)
        if is_coupled:
            alone, coupled = as_read(circuits.probe(of_pairs, of_lone), crosstalk.misreading).T
            table = table - table.sum() * (coupled - alone)
        corrected[label] = dict(enumerate(table.tolist()))
    return corrected

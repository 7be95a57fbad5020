"""The test for a flux tail, which makes a gate's phases depend on the time since the last gate.

These are Ramsey experiments on a train of k gates. Both qubits start in |+⟩. Read beside the other
qubit's Z = ±1, each has gained the phase k (θ_Z ± θ_ZZ) beyond the ideal gate's. The gates stand as
close as in the twirl (a *train*), or a microsecond apart (*lone* gates). Each gap holds two π
pulses about one axis on each qubit, which echo its own phases away and add none.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import ClassVar

import numpy as np
from pydantic import NonNegativeFloat, PositiveInt
from uncertainties import UFloat

from dcqd_qiskit.benchmarking.gate import GateDescription
from dcqd_qiskit.benchmarking.sequences import Basis
from dcqd_qiskit.channels.arrays import Record
from dcqd_qiskit.error_bars import uncertain

LONE_GAP = 1e-6
# The deeper circuits decide the angles, and the shallower their branch.
MOST_STEPS = 48
DEPTH_RATIO = 6
# Poor gates and qubits get fewer steps, over which a signal decays by no more than exp(−this).
MOST_DECAY = 0.7
BASES = ("ZX", "ZY", "XZ", "YZ")
# The angles, and their shares in the phase of qubit 0 beside Z = +1 and −1, and then of qubit 1.
AXES = ("IZ", "ZI", "ZZ")
SHARES = np.array([[1, 0, 1], [1, 0, -1], [0, 1, 1], [0, 1, -1]])
# The outcomes in which that qubit reads 0, and 1.
OUTCOMES = np.array([[0, 1], [2, 3], [0, 2], [1, 3]])
# In radians: what errors of the readout and of the pulses may add to a phase, whatever the depth.
PHASE_DOUBT = 0.03
# A phase needs a signal of this many σ, and a shallow one this many to change the branch.
CLEAR_SIGMAS = 4.0
# Chance passes this many σ, in any of three angles, once in two thousand runs.
TAIL_SIGMAS = 3.8


class Ramsey(Record):
    """One circuit: from |++⟩, ``depth`` steps of a gap and the gate.

    Attributes:
        gap: The seconds that the gap lasts beyond its pulses.
    """

    gated: ClassVar[bool] = True

    depth: PositiveInt
    gap: NonNegativeFloat
    basis: Basis


@dataclass(frozen=True)
class TailFit:
    """The angles about IZ, ZI and ZZ of a lone gate, and of a gate in a train."""

    lone: dict[str, UFloat]
    train: dict[str, UFloat]

    @property
    def differing(self) -> list[str]:
        """The axes on which the two differ significantly."""
        gaps = {axis: self.train[axis] - self.lone[axis] for axis in AXES}
        return [axis for axis, gap in gaps.items() if abs(gap.n) > TAIL_SIGMAS * gap.s]


def ramsey_circuits(gate: GateDescription, step_rate: float) -> list[Ramsey]:
    """Return the circuits of a gate whose signals decay by ``step_rate`` in each twirled step."""
    # A qubit loses its phase by its own T2, and whenever the other flips.
    dephasing = max((1 / times[1] for times in gate.coherences if times), default=0.0)
    rate = step_rate + LONE_GAP * (dephasing + gate.relaxation_rates.max() / 2)
    shallow = max(int(min(MOST_DECAY / rate, MOST_STEPS)) // DEPTH_RATIO, 1)
    return ramseys_at(shallow, DEPTH_RATIO * shallow)


def ramseys_at(*depths: int) -> list[Ramsey]:
    """Return the circuits of one depth, or of a shallow and a deep one."""
    cases = product((0.0, LONE_GAP), depths, BASES)
    return [Ramsey(gap=gap, depth=depth, basis=basis) for gap, depth, basis in cases]


def ideal_chances(circuit: Ramsey, unitary: np.ndarray, contrast: float) -> np.ndarray:
    """Return the chance of each outcome after the ideal gate, with so much of the signal left."""
    qubit, quadrature = divmod(BASES.index(circuit.basis), 2)
    rows = slice(2 * qubit, 2 * qubit + 2)
    means = contrast * np.cos(circuit.depth * _ideal_phases(unitary)[rows] - quadrature * np.pi / 2)
    chances = np.zeros(4)
    chances[OUTCOMES[rows]] = (1 + np.outer(means, [1, -1])) / 4
    return chances


def fit_tail(
    circuits: Sequence[Ramsey],
    counts: np.ndarray,
    unitary: np.ndarray,
    expected: np.ndarray,
    zz_in_gap: float,
) -> TailFit | None:
    """Return the angles, or ``None`` if too little signal is left.

    Args:
        circuits: Those of `ramseys_at`.
        counts: Theirs, indexed [circuit, outcome].
        unitary: The ideal gate.
        expected: The three angles, roughly.
        zz_in_gap: The angle of static ZZ in a short gap, where both qubits are flipped at once.
    """
    depths = np.array([circuits[0].depth, circuits[-1].depth])
    # By gap, depth, phase, quadrature and the value that the qubit reads.
    by_qubit = counts.reshape(2, -1, 2, 2, 4)
    split = np.stack([by_qubit[:, :, k // 2][..., pair] for k, pair in enumerate(OUTCOMES)], axis=2)
    shots = split.sum(axis=-1).clip(min=1)
    signals = (split @ [1, -1] / shots) @ [1, 1j]
    noises = np.sqrt((1 / shots).mean(axis=-1))
    is_clear = (np.abs(signals) > CLEAR_SIGMAS * noises).all(axis=(0, 2))
    if not is_clear[0]:
        return None
    used = [0, -int(is_clear[-1])]
    depths, signals, noises = depths[used], signals[:, used], noises[:, used]
    bars = np.hypot(noises / np.abs(signals), PHASE_DOUBT) / depths[:, None]
    about = _ideal_phases(unitary) + SHARES @ expected
    train = _unwrapped(signals[0] * np.exp(-1j * np.outer(depths, about)), bars[0], depths)
    change = _unwrapped(signals[1] * signals[0].conj(), np.hypot(*bars), depths)
    to_angles = np.linalg.pinv(SHARES)

    def angles(phases: np.ndarray, stderrs: np.ndarray) -> np.ndarray:
        return expected + to_angles @ np.array(list(map(uncertain, phases, stderrs)))

    of_train = angles(train, bars[0, 1]) - [0, 0, zz_in_gap]
    of_lone = angles(train + change, bars[1, 1])
    return TailFit(*(dict(zip(AXES, each, strict=True)) for each in (of_lone, of_train)))


def _ideal_phases(unitary: np.ndarray) -> np.ndarray:
    lower, upper = unitary.diagonal()[OUTCOMES.T]
    return np.angle(upper / lower)


def _unwrapped(signals: np.ndarray, bars: np.ndarray, depths: np.ndarray) -> np.ndarray:
    """The phase of each step, on the branch nearest zero unless the shallow signal rules it out."""
    rough = np.angle(signals[0]) / depths[0]
    rough *= np.abs(rough) > CLEAR_SIGMAS * bars[0]
    return rough + np.angle(signals[1] * np.exp(-1j * depths[1] * rough)) / depths[1]

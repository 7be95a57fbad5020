"""The model for robust phase estimation: a gate repeated k times, with π pulses in between.

In transfer matrices, the parities of one circuit (a *rung* of the *ladder* of depths) are

    M (G L)ᵏ ρ,    G = (relaxation) · diag(exp(−r_P)) · exp(−i Σ θ_P P / 2) · (ideal gate),

for its input ρ, its layer L of π pulses and its measurement M, each with errors of its own. A pulse
about any axis is the same pulse with its drive's phase shifted, which is what ties the gate's
angles to the axes of the π pulses. Everything has a leading axis for a batch of points.
"""

from collections.abc import Sequence
from functools import cache, reduce

import numpy as np

from dcqd_qiskit.benchmarking.gate import GateDescription
from dcqd_qiskit.benchmarking.sequences import MEASURING_AXES, PREPARING_AXES, Rung
from dcqd_qiskit.channels.forms import unitary_ptm
from dcqd_qiskit.channels.transfer import (
    Stretch,
    X,
    Y,
    Z,
    error_ptm,
    local_decay,
    repeated,
    rotation_generators,
    rotation_ptm,
)
from dcqd_qiskit.designs.twirl import Layer, slots_of
from dcqd_qiskit.fitting.priors import Priors, Values

# A twirled step that decays faster has mostly a rotation to thank, or is of a gate with an error of
# a few percent, which this still allows. Wider priors would let noise stand in for angles.
LARGEST_DECAY_RATE = 0.015
# In radians: 15 kHz over an ECR, or 100 kHz over a CZ.
LARGEST_DETUNING = 0.05

# A trial point's variance may be negative; its gain in signal is clipped at this many e-foldings.
LARGEST_GROWTH = 2.0
PULSE_ANGLES = {"sx": np.pi / 2, "x": np.pi}


def ladder_priors(
    num_qubits: int, decay_rate: float, largest: float = LARGEST_DECAY_RATE
) -> Priors:
    """Return the parameters. Angles are in radians, and rates per gate or per slot.

    ``decay_rate`` is about that of a twirled step, to which every kind of noise adds. It is
    taken as no more than ``largest``.
    """
    count = num_qubits
    pair = count - 1
    noise = 2 * min(decay_rate, largest)
    return Priors(
        {
            "angles": (4**count - 1, 0.5),
            "rates": (4**count - 1, noise),  # at which each Pauli decays
            "damping": (3 * count, np.tile([0.2, 0.2, 1], count) * noise / 2),  # of x, y and z
            # The variance, over shots, of a detuning's angle in one gate.
            "slow_detuning": (count, min(noise, LARGEST_DETUNING**2)),
            # The π pulses. Calibrations hold them to a few mrad; the widths allow ten times that.
            "over_rotation": (count, 0.03),
            "tilt": (count, 0.03),
            "pulse_decay": (count, noise),
            "pulse_dephasing": (count, noise),
            "pulse_damping": (count, noise / 2),  # towards where the pulse takes z halfway
            "idle_decay": (count, noise),
            "idle_dephasing": (count, noise),
            "slot_damping": (count, noise / 2),
            "detuning": (count, 0.03),
            "zz": (pair, 0.03),
            "crosstalk": (6 * pair, 0.03),  # each pulse's x, y and z on the other qubit
            # Its own x and y, times the other's z. A pulse that is symmetric in time has no y part,
            # and a wide one would leave the frame free to turn about ZZ.
            "conditional": (4 * pair, np.tile([0.03, 0.001], 2 * pair)),
            # Inputs and measurements.
            "excited": (count, 0.02),
            "half_pulse": (3 * count, 0.03),  # the π/2 pulse's over-rotation, phase and tilt
            "half_pulse_decay": (count, 0.01),
            "readout_loss": (2**count - 1, 0.3),
            "readout_bias": (2**count - 1, 0.2),
        }
    )


class LadderModel:
    """The model of a list of rungs.

    Slow detuning is left out unless ``near`` is given. How it adds up in each rung is then worked
    out once, from the angles of that point.
    """

    def __init__(
        self,
        description: GateDescription,
        rungs: Sequence[Rung],
        priors: Priors,
        near: np.ndarray | None = None,
    ) -> None:
        self.priors = priors
        self._rungs = rungs
        self._ideal = unitary_ptm(description.unitary)
        self._detuning = None
        if near is not None:
            self._detuning = _SlowDetuning(description, rungs, priors.values(near)["angles"])

    def __call__(self, points: np.ndarray) -> np.ndarray:
        values = self.priors.values(points)
        pulses = _Pulses(values)
        effects = np.array([pulses.effects(rung.basis) for rung in self._rungs])
        return (effects @ self._final_states(values, pulses)[..., None])[..., 0].swapaxes(0, 1)

    def final_states(self, points: np.ndarray) -> np.ndarray:
        """Return the mean of each Pauli before the measurement, by [rung, point, Pauli]."""
        values = self.priors.values(points)
        return self._final_states(values, _Pulses(values))

    def _final_states(self, values: Values, pulses: "_Pulses") -> np.ndarray:
        eigenvalues = np.exp(-np.pad(values["rates"], ((0, 0), (1, 0))))
        gate = error_ptm(values["angles"], eigenvalues, values["damping"]) @ self._ideal
        squares: dict[tuple[Layer, bool], list[np.ndarray]] = {}
        finals = []
        for rung in self._rungs:
            if (rung.layer, rung.gated) not in squares:
                step = pulses.layer(rung.layer)
                squares[rung.layer, rung.gated] = [gate @ step if rung.gated else step]
            start = pulses.prepared(rung.flipped, rung.state)
            finals.append(repeated(squares[rung.layer, rung.gated], rung.depth, start))
        states = np.array(finals)[..., 0]
        if self._detuning is None:
            return states
        return self._detuning.averaged(states, values["slow_detuning"])


class _Pulses:
    """The transfer matrices of all that is not the gate, each worked out once."""

    def __init__(self, values: Values) -> None:
        self._values = values
        self._batch, self._count = values["excited"].shape
        self.slot = cache(self._slot)
        self.prepared = cache(self._prepared)
        self.effects = cache(self._effects)

    def layer(self, words: Layer) -> np.ndarray:
        size = 4**self._count
        nothing = np.broadcast_to(np.eye(size), (self._batch, size, size))
        return reduce(lambda done, slot: self.slot(slot) @ done, slots_of(words), nothing)

    def _slot(self, letters: str) -> np.ndarray:
        values = self._values
        angles = np.zeros((self._batch, 4**self._count))
        if letters == "z":
            angles[:, Z] = np.pi
            return rotation_ptm(angles[:, 1:])
        pulsed = np.array([letter != "." for letter in letters])
        for qubit, letter in enumerate(letters):
            angles[:, Z * 4**qubit] += values["detuning"][:, qubit]
            if pulsed[qubit]:
                drive = np.pi + values["over_rotation"][:, qubit]
                self._add_drive(angles, qubit, int(letter), drive, values["tilt"][:, qubit], 1.0)
        if self._count == 2:
            angles[:, Z + 4 * Z] = values["zz"][:, 0]
        decay = np.where(pulsed, values["pulse_decay"], values["idle_decay"])
        dephasing = np.where(pulsed, values["pulse_dephasing"], values["idle_dephasing"])
        sideways = values["pulse_damping"] * [
            0 if c == "." else 1j ** (int(c) + 1) for c in letters
        ]
        drift = np.stack([sideways.real, sideways.imag, values["slot_damping"]], axis=-1)
        noise = local_decay(decay + dephasing, decay, drift)
        return noise @ rotation_ptm(angles[:, 1:])

    def _half_pulses(self, axes: Sequence[int | None]) -> np.ndarray:
        values = self._values
        angles = np.zeros((self._batch, 4**self._count))
        for qubit, axis in enumerate(axes):
            if axis is not None:
                excess, phase, tilt = values["half_pulse"][:, 3 * qubit : 3 * qubit + 3].T
                drive = (np.pi / 2 + excess) * np.exp(1j * phase)
                self._add_drive(angles, qubit, axis, drive, tilt, 0.5)
        decay = values["half_pulse_decay"] * [axis is not None for axis in axes]
        return local_decay(decay, decay, np.zeros(3)) @ rotation_ptm(angles[:, 1:])

    def _add_drive(
        self,
        angles: np.ndarray,
        qubit: int,
        axis: int,
        drive: np.ndarray,
        tilt: np.ndarray,
        strength: float,
    ) -> None:
        """Add a pulse whose x and y parts, before its phase, are those of the complex ``drive``."""
        terms = [(qubit, drive, tilt)]
        if self._count == 2:
            x, y, z = self._values["crosstalk"][:, 3 * qubit : 3 * qubit + 3].T
            terms.append((1 - qubit, strength * (x + 1j * y), z))
            conditional = self._values["conditional"][:, 2 * qubit : 2 * qubit + 2] @ [1, 1j]
            turned = strength * conditional * 1j**axis
            other_z = Z * 4 ** (1 - qubit)
            angles[:, X * 4**qubit + other_z] += turned.real
            angles[:, Y * 4**qubit + other_z] += turned.imag
        for target, transverse, along_z in terms:
            turned = transverse * 1j**axis
            angles[:, X * 4**target] += turned.real
            angles[:, Y * 4**target] += turned.imag
            angles[:, Z * 4**target] += along_z

    def _prepared(self, flipped: int, state: str) -> np.ndarray:
        polarization = 1 - 2 * self._values["excited"]
        emptied = np.ones_like(polarization)
        vector = local_decay(emptied, emptied, polarization[..., None] * [0, 0, 1])[:, :, :1]
        if flipped:
            letters = ("0" if flipped >> qubit & 1 else "." for qubit in range(self._count))
            vector = self.slot("".join(letters)) @ vector
        return self._half_pulses([PREPARING_AXES[letter] for letter in reversed(state)]) @ vector

    def _effects(self, basis: str) -> np.ndarray:
        """The rows that give each parity, as it is read, from a vector of Pauli means."""
        count = self._count
        contrast = 1 - self._values["readout_loss"]
        bias = self._values["readout_bias"]
        rows = np.zeros((self._batch, 2**count - 1, 4**count))
        for qubit in range(count):
            rows[:, qubit, 0] = bias[:, qubit]
            rows[:, qubit, Z * 4**qubit] = contrast[:, qubit]
        if count == 2:
            # Independent bits multiply; the last loss and bias are what correlation adds to that.
            rows[:, 2] = (rows[:, 1, ::4, None] * rows[:, 0, None, :4]).reshape(-1, 16)
            rows[:, 2, 0] += bias[:, 2]
            rows[:, 2, Z + 4 * Z] *= contrast[:, 2]
        return rows @ self._half_pulses([MEASURING_AXES[letter] for letter in reversed(basis)])


class _SlowDetuning:
    """What a detuning that varies from shot to shot does to each rung, given the gate's angles.

    To first order, a detuning of δ radians in each gate turns the final state by δ·K, where K is
    the qubit's turn about z summed over the circuit. A Gaussian δ averages that to exp(⟨δ²⟩K²/2).
    """

    def __init__(
        self, description: GateDescription, rungs: Sequence[Rung], angles: np.ndarray
    ) -> None:
        count = description.num_qubits
        nothing = Stretch(np.eye(4**count), 0 * _z_turns(count))
        gate = _gate_stretch(description).then(
            Stretch(rotation_ptm(angles[None])[0], nothing.turns)
        )
        slot_length = (
            description.flip_duration / description.duration if description.duration else 0.0
        )
        turns = []
        for rung in rungs:
            step = nothing
            for letters in slots_of(rung.layer):
                step = step.then(_slot_stretch(letters, slot_length))
            step = step.then(gate) if rung.gated else step
            turns.append(step.repeated(rung.depth).turns)
        by_qubit = np.swapaxes(turns, 0, 1)
        self._exponents, self._axes = np.linalg.eigh(by_qubit @ by_qubit / 2)

    def averaged(self, states: np.ndarray, variances: np.ndarray) -> np.ndarray:
        """Return states, by [rung, point, Pauli], averaged over detunings of these ⟨δ²⟩."""
        for exponents, axes, variance in zip(self._exponents, self._axes, variances.T, strict=True):
            shrinking = np.exp((exponents[:, None] * variance[:, None]).clip(max=LARGEST_GROWTH))
            states = (states @ axes * shrinking) @ axes.swapaxes(1, 2)
        return states


def _gate_stretch(description: GateDescription) -> Stretch:
    """A lone pulse turns steadily. Of any other gate, half the time is put on each side."""
    if description.pulse is not None:
        return _drive_stretch([PULSE_ANGLES[description.pulse]], 1.0)
    ptm = unitary_ptm(description.unitary)
    turns = _z_turns(description.num_qubits)
    return Stretch(ptm, (ptm @ turns @ ptm.T + turns) / 2)


@cache
def _slot_stretch(letters: str, length: float) -> Stretch:
    if letters == "z":
        return Stretch(np.diag([1.0, -1, -1, 1]), 0 * _z_turns(1))
    return _drive_stretch(
        [0 if letter == "." else np.pi * 1j ** int(letter) for letter in letters], length
    )


def _drive_stretch(drives: Sequence[complex], length: float) -> Stretch:
    """Each qubit turns by x + iy. Over a turn by α, z averages to sinc(α/2) of its midpoint."""
    count = len(drives)
    angles = np.zeros(4**count)
    angles[X * 4 ** np.arange(count)] = np.real(drives)
    angles[Y * 4 ** np.arange(count)] = np.imag(drives)
    half = rotation_ptm(angles[None, 1:] / 2)[0]
    shares = length * np.sinc(np.abs(drives) / (2 * np.pi))
    return Stretch(half @ half, shares[:, None, None] * half @ _z_turns(count) @ half.T)


def _z_turns(num_qubits: int) -> np.ndarray:
    return rotation_generators(num_qubits)[Z * 4 ** np.arange(num_qubits) - 1]

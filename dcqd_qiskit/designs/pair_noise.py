"""A physical model of one pair: its pulses with noise, for a batch of parameter values."""

from collections.abc import Mapping
from functools import cache, lru_cache

import numpy as np
from qiskit.circuit.library import RZGate, SXGate

from dcqd_qiskit.channels.bases import PAIR_PAULIS, pair_vector
from dcqd_qiskit.channels.forms import unitary_ptm
from dcqd_qiskit.designs.inputs import BITS_OF_OUTCOME, Inputs
from dcqd_qiskit.designs.probes import Probe, dcqd_probe
from dcqd_qiskit.designs.sequences import ANCILLA, SYSTEM, PairGate, Pulse, Pulses

# The shape of each parameter; all are zero for an ideal pair. A leading 2 is (system, ancilla).
# A "decay" is (loss of x and y, loss of z, drift of z towards |0⟩) of one qubit's Bloch vector.
PARAMETERS: dict[str, tuple[int, ...]] = {
    "readout": (2, 2),  # P(1|0), P(0|1)
    "excited": (2,),  # the chance of starting in |1⟩
    "pulse_decay": (2, 3),
    "pulse_rotation": (2, 3),
    "gate_depolarizing": (),
    "gate_decay": (2, 3),
    "gate_rotation": (15,),
    "move_decay": (2, 3),  # of the SWAPs, each way
    "wait_decay": (3,),  # of the ancilla
    "wait_anisotropy": (),  # loss of x less loss of y, from echo pulses
    "wait_rotation": (2,),  # about x and y, from echo pulses
    "detuning": (),  # the ancilla's angle about z over the wait
    "coupling": (),  # the angle about ZZ over the wait
    "rest_decay": (),  # the chance that the system leaves |1⟩ during the wait of a probe
    "rest_excitation": (),  # the chance that it leaves |0⟩, as a share of that
    # What the above leave out: changes of the Pauli vector of each input and each Bell effect.
    "input_offset": (4, 15),
    "effect_offset": (3, 16),
}

_GROUND = pair_vector(np.diag([1.0, 0, 0, 0]))
_BIT_EFFECTS = pair_vector(np.array([np.diag(row) for row in np.eye(4)])) / 4
# Orthonormal changes of four effects that keep their sum.
_EFFECT_MIXING = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]) / 2


class PairNoise:
    """Transfer matrices of a pair's noisy operations. The first axis of each is the batch."""

    def __init__(self, gate: PairGate, values: Mapping[str, np.ndarray]) -> None:
        """Parameters that ``values`` leaves out are zero."""
        self._gate = gate
        count = len(next(iter(values.values())))
        self._values = v = {
            name: values.get(name, np.zeros((count, *shape))) for name, shape in PARAMETERS.items()
        }
        self._pulses = [
            _on(
                qubit, _decay(v["pulse_decay"][:, qubit]) @ _rotation(v["pulse_rotation"][:, qubit])
            )
            @ _ideal(Pulse("sx", qubit))
            for qubit in (SYSTEM, ANCILLA)
        ]
        depolarizing = np.ones((count, 16, 1))
        depolarizing[:, 1:, 0] -= v["gate_depolarizing"][:, None]
        turned = _rotation(v["gate_rotation"]) @ unitary_ptm(gate.unitary())
        self._pair = _both(v["gate_decay"]) @ (depolarizing * turned)
        self._move = _both(v["move_decay"])

        ancilla = _decay(v["wait_decay"])
        ancilla[:, 1, 1] -= v["wait_anisotropy"]
        ancilla[:, 2, 2] += v["wait_anisotropy"]
        angles = np.zeros((count, 15))
        angles[:, [3, 7, 11, 14]] = np.column_stack(
            [v["wait_rotation"], v["detuning"], v["coupling"]]
        )
        self._wait = _rotation(angles) @ _on(ANCILLA, ancilla)
        down, up = v["rest_decay"], v["rest_decay"] * v["rest_excitation"]
        rest = _decay(np.column_stack([0 * down, down + up, down - up]))
        self._probe_wait = _on(SYSTEM, rest) @ self._wait

        flips = np.zeros((count, 2, 3))
        flips[:, :, 1] = 2 * v["excited"]
        self._start = _both(flips) @ _GROUND
        self._readout = confusion_matrix(v["readout"]) @ _BIT_EFFECTS
        self._effect_cache: dict[tuple[Pulses, bool, bool], np.ndarray] = {}

    def probabilities(self, probe: Probe) -> np.ndarray:
        """Return the chance of each outcome; bits are mapped to outcomes as for the analyzer."""
        state = self.state(probe)[:, :, None]
        return (self.effects(probe) @ (self._probe_wait @ state if probe.late_wait else state))[
            ..., 0
        ]

    def state(self, probe: Probe) -> np.ndarray:
        """Return the Pauli vector that a probe hands to the process."""
        state = self._run(probe.lead, self._start[:, :, None])
        state = self._run(probe.prepare, self._probe_wait @ state if probe.early_wait else state)
        state = (self._move @ state if probe.moved else state)[..., 0]
        if probe.setting is not None:
            state[:, 1:] += self._values["input_offset"][:, probe.setting]
        return state

    def effects(self, probe: Probe) -> np.ndarray:
        """Return the rows that map the Pauli vector after the process to probabilities."""
        key = (probe.measure, probe.moved, probe.bell)
        if key not in self._effect_cache:
            effects = self._readout
            for pulse in reversed(probe.measure):
                effects = effects @ self._matrix(pulse)
            effects = (effects @ self._move if probe.moved else effects)[:, BITS_OF_OUTCOME]
            if probe.bell:
                effects += _EFFECT_MIXING @ self._values["effect_offset"] / 2
            self._effect_cache[key] = effects
        return self._effect_cache[key]

    def response(self, inputs: Inputs) -> np.ndarray:
        """Return the stack of (states, effects); the ancilla's wait is part of the effects."""
        probes = [dcqd_probe(self._gate, inputs, setting) for setting in range(4)]
        states = np.stack([self.state(probe) for probe in probes], axis=1)
        return np.stack([states, self.effects(probes[0]) @ self._wait], axis=1)

    def _matrix(self, pulse: Pulse) -> np.ndarray:
        if pulse.name == "rz":
            return _ideal(pulse)
        return self._pair if pulse.name == "pair" else self._pulses[pulse.qubit]

    def _run(self, pulses: Pulses, state: np.ndarray) -> np.ndarray:
        for pulse in pulses:
            state = self._matrix(pulse) @ state
        return state


def confusion_matrix(readout: np.ndarray) -> np.ndarray:
    """Return P(bits read | bits held) from (..., 2, 2) rates [qubit][P(1|0), P(0|1)]."""
    up, down = readout[..., 0], readout[..., 1]
    single = np.stack([np.stack([1 - up, down], -1), np.stack([up, 1 - down], -1)], -2)
    return _kron(single[..., ANCILLA, :, :], single[..., SYSTEM, :, :])


def _kron(high: np.ndarray, low: np.ndarray) -> np.ndarray:
    joined = high[..., :, None, :, None] * low[..., None, :, None, :]
    return joined.reshape(*joined.shape[:-4], high.shape[-1] * low.shape[-1], -1)


def _on(qubit: int, matrix: np.ndarray) -> np.ndarray:
    return _kron(np.eye(4), matrix) if qubit == SYSTEM else _kron(matrix, np.eye(4))


def _both(decays: np.ndarray) -> np.ndarray:
    return _kron(_decay(decays[:, ANCILLA]), _decay(decays[:, SYSTEM]))


def _decay(decay: np.ndarray) -> np.ndarray:
    matrix = np.tile(np.eye(4), (len(decay), 1, 1))
    matrix[:, [1, 2, 3], [1, 2, 3]] -= decay[:, [0, 0, 1]]
    matrix[:, 3, 0] = decay[:, 2]
    return matrix


@cache
def _generators() -> np.ndarray:
    """Transfer matrices of ρ → −i[P, ρ]/2 for the 15 two-qubit Paulis."""
    paulis = PAIR_PAULIS[1:, None]
    return pair_vector(-0.5j * (paulis @ PAIR_PAULIS - PAIR_PAULIS @ paulis)).swapaxes(1, 2) / 4


def _rotation(angles: np.ndarray) -> np.ndarray:
    """exp(−i Σ θ_P P / 2) on one qubit (3 angles) or two (15), by scaling and squaring."""
    size = angles.shape[1] + 1
    unique, index = np.unique(angles, axis=0, return_inverse=True)
    generator = np.tensordot(unique, _generators()[: size - 1, :size, :size], 1) / 64
    result = np.eye(size)
    for order in range(8, 0, -1):
        result = np.eye(size) + generator @ result / order
    return np.linalg.matrix_power(result, 64)[index]


@lru_cache(maxsize=1024)
def _ideal(pulse: Pulse) -> np.ndarray:
    gate = RZGate(pulse.angle) if pulse.name == "rz" else SXGate()
    return _on(pulse.qubit, unitary_ptm(gate.to_matrix()))

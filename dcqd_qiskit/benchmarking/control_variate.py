"""A control variate that removes the scatter which a known rotation gives the twirled circuits.

Under the twirl a coherent error adds up as a random walk, so circuits of one depth differ from each
other by more than shot noise. The angles from phase estimation and the stored Pauli layers predict
each circuit's deviation from the mean over all twirls. That prediction averages to zero whatever
the angles are, so subtracting it from the measured parities biases nothing, even if they are wrong.
"""

from collections.abc import Sequence
from functools import cache, reduce

import numpy as np

from dcqd_qiskit.benchmarking.decay_fit import DecayFit
from dcqd_qiskit.benchmarking.gate import GateDescription
from dcqd_qiskit.benchmarking.ladder_fit import LadderFit
from dcqd_qiskit.benchmarking.sequences import Draw
from dcqd_qiskit.channels.forms import unitary_ptm
from dcqd_qiskit.channels.transfer import rotation_ptm
from dcqd_qiskit.designs.twirl import commutation_signs
from dcqd_qiskit.error_bars import sigma_threshold


def known_scatter(
    description: GateDescription, draws: Sequence[Draw], decays: DecayFit, ladder: LadderFit
) -> np.ndarray:
    """Return what the ladder's rotation adds to each parity of each draw, beyond its mean."""
    model = decays.model
    of_ladder = ladder.priors.values(ladder.point)
    of_decays = model.priors.values(decays.point)
    # An angle that is mostly noise would add scatter of its own.
    bars = ladder.priors.values(np.sqrt(ladder.covariance.diagonal()))["angles"]
    angles = of_ladder["angles"] * (np.abs(of_ladder["angles"]) > sigma_threshold(len(bars)) * bars)
    gate = rotation_ptm(angles[None])[0] @ unitary_ptm(description.unitary)

    @cache
    def mean(pauli: int, depth: int) -> float:
        return _mean_signal(description, gate, pauli, depth)

    moves = np.zeros(model.signs.shape)
    for depth in set(model.depths[model.gated].tolist()):
        rows = np.flatnonzero(model.gated & (model.depths == depth))
        layers = np.array([draws[row].paulis for row in rows.tolist()])
        walked = _walk(gate, layers, model.paulis[rows])
        for row, parities in zip(rows, walked, strict=True):
            for place in np.flatnonzero(model.tracked[row]):
                expected = model.signs[row, place] * mean(model.paulis[row, place], depth)
                moves[row, place] = parities[place] - expected
    layer_rate = of_decays["layer_rates"][description.action.paulis[1:]].mean()
    noise_rate = max(of_ladder["rates"].mean() + layer_rate, 0)
    amplitudes = 1 - of_decays["loss"][model.paulis]
    amplitudes = amplitudes * model.wait_survivals(model.priors.values(decays.point[None]))[0]
    return moves * amplitudes * np.exp(-noise_rate * model.depths[:, None])


def _walk(gate: np.ndarray, layers: np.ndarray, measured: np.ndarray) -> np.ndarray:
    """The parities of draws of one depth, if the rotation were the only error."""
    signs = commutation_signs(len(gate).bit_length() // 2)
    states = np.zeros((len(layers), len(gate)))
    np.put_along_axis(states, measured, 1, axis=1)
    for paulis in layers.T[:-1]:
        states = (signs[paulis] * states) @ gate.T
    return np.take_along_axis(signs[layers[:, -1]] * states, measured, axis=1)


def _mean_signal(description: GateDescription, gate: np.ndarray, pauli: int, depth: int) -> float:
    """The mean over all draws of a Pauli's parity times its ideal sign.

    On average a layer keeps only those Paulis to which every layer gives the tracked one's sign.
    """
    action = description.action
    characters = commutation_signs(description.num_qubits)[description.twirl_paulis]
    steps = [
        action.signs[tracked] * gate * (characters == characters[:, [tracked]]).all(axis=0)
        for tracked in action.path(pauli, action.period)[:-1]
    ]
    cycle = reduce(np.matmul, reversed(steps))
    return float(np.linalg.matrix_power(cycle, depth // action.period)[pauli, pauli])

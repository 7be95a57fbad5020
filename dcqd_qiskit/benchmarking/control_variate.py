"""Control variates, which remove the predictable scatter between twirled circuits.

A twirl makes an error into a Pauli channel only on average. In one circuit, a rotation or the
relaxation towards |0⟩ adds up as a random walk, with signs that the circuit's Pauli layers decide.
Those layers are stored, so each circuit's deviation from the mean over all twirls can be predicted.
The prediction averages to zero whatever the size of the error, so subtracting it from the measured
parities reduces their variance and leaves their mean alone.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache, reduce
from itertools import product

import numpy as np

from dcqd_qiskit.benchmarking.decay_fit import DecayFit
from dcqd_qiskit.benchmarking.gate import GateDescription
from dcqd_qiskit.benchmarking.ladder_fit import LadderFit
from dcqd_qiskit.benchmarking.sequences import Draw
from dcqd_qiskit.channels.forms import unitary_ptm
from dcqd_qiskit.channels.transfer import rotation_ptm
from dcqd_qiskit.designs.twirl import commutation_signs
from dcqd_qiskit.error_bars import sigma_threshold
from dcqd_qiskit.fitting.propagation import linearize


def rotation_scatter(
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


def readout_scatter(decays: DecayFit) -> np.ndarray:
    """Return what a biased readout adds to the parity of two bits, beyond what the model has.

    With the biases b₀ and b₁, that parity gains b₀ m₁ + b₁ m₀, where m is each bit's own signal. A
    gate that is no Clifford may keep XX and not XI. The model then has no m, so it is taken from
    the counts. The last layer gives it a random sign.
    """
    model = decays.model
    moves = np.zeros(model.signs.shape)
    if moves.shape[1] > 1:
        signals = (decays.data.means - model(decays.point[None])[0])[:, :2] * ~model.tracked[:, :2]
        biases = model.priors.values(decays.point)["bias"]
        moves[:, 2] = signals @ biases[1::-1] * model.tracked[:, 2]
    return moves


def relaxation_scatter(
    description: GateDescription,
    draws: Sequence[Draw],
    decays: DecayFit,
    known: np.ndarray | float,
) -> np.ndarray:
    """Return what relaxation adds to each parity of each draw, beyond its mean.

    Relaxation gives the error's transfer matrix elements Λ_PQ between commuting Paulis: Λ_ZI = γ on
    one qubit. With σ_j(P) the ideal sign of P after gate j, each moves the signal of P by

        Λ_PQ Σ_j σ_j(P) σ_j(Q) exp(−j r_Q − (k − j) r_P).

    The twirl of a gate that is no Clifford cannot change all of these signs along a circuit, and
    the sum then grows as k and not as √k. The Λ_PQ are found by linear regression together with the
    parameters of ``decays``, and the significant ones are kept (forward selection). ``known`` is
    the scatter that is explained already.
    """
    model, weights = decays.model, decays.weights
    walks = _sign_walks(description, draws, decays)
    predicted, slopes = linearize(model, decays.point)

    def columns(parities: np.ndarray) -> np.ndarray:
        return np.einsum("cij,pcj->cip", weights, parities).reshape(-1, len(parities))

    # Project out what the model's own parameters can fit; their priors are the last rows.
    count = len(decays.point)
    fitted, _ = np.linalg.qr(np.vstack([columns(slopes), np.eye(count)]))
    errors = np.r_[columns((decays.data.means - known - predicted)[None])[:, 0], -decays.point]
    regressors = np.pad(columns(walks), ((0, count), (0, 0)))
    regressors -= fitted @ (fitted.T @ regressors)
    # No element of a transfer matrix exceeds 1, which serves as the σ of its prior.
    information = regressors.T @ regressors + np.eye(len(walks))
    scores = regressors.T @ errors
    chosen: list[int] = []
    while True:
        gains = np.linalg.solve(information[np.ix_(chosen, chosen)], information[chosen])
        variances = information.diagonal() - (information[chosen] * gains).sum(axis=0)
        variances[chosen] = np.inf
        sigmas = np.abs(scores - scores[chosen] @ gains) / np.sqrt(variances)
        if not sigmas.max() > sigma_threshold(len(walks)):
            break
        chosen.append(int(sigmas.argmax()))
    elements = np.linalg.solve(information[np.ix_(chosen, chosen)], scores[chosen])
    return np.tensordot(elements, walks[chosen], axes=1)


def _sign_walks(
    description: GateDescription, draws: Sequence[Draw], decays: DecayFit
) -> np.ndarray:
    """The change of the parities for Λ_PQ = 1, indexed [element, circuit, parity]."""
    action, model = description.action, decays.model
    commutes = commutation_signs(description.num_qubits)
    values = model.priors.values(decays.point[None])
    rates = np.r_[0, model.step_rates(values)[0, 1:].clip(min=0)]
    walks: dict[tuple[int, int], np.ndarray] = defaultdict(lambda: np.zeros(model.signs.shape))
    for row in np.flatnonzero(model.gated).tolist():
        depth = model.depths[row]
        steps = np.arange(1, depth + 1)
        # The identity, and the Paulis that the input is an eigenstate of.
        paulis = np.r_[0, model.paulis[row]]
        paths = action.conjugated(paulis[:, None], np.arange(depth + 1))
        flips = commutes[draws[row].paulis[:-1], paths[:, :-1]] * action.signs[paths[:, :-1]]
        signs = flips.cumprod(axis=1)
        places = np.flatnonzero(model.tracked[row]) + 1
        for p, q in product(places, [0, *places]):
            if p != q:
                exponents = steps * rates[paulis[q]] + (depth - steps) * rates[paulis[p]]
                terms = signs[p] * signs[q] * np.exp(-exponents)
                for phase in range(action.period):
                    element = paths[p, phase + 1], paths[q, phase + 1]
                    walks[element][row, p - 1] += terms[phase :: action.period].sum()
    amplitudes = (1 - values["loss"][:, model.paulis]) * model.wait_survivals(values)
    return np.array(list(walks.values())) * model.signs * amplitudes

"""A few twirled sequences of a Clifford gate, which together average as all sequences would.

Under one random sequence a rotation θ adds up as a random walk, to an error of kθ²/4 ± 140 %. A
few random draws leave much of that scatter. So their frames are adjusted until the squared walks
have their expected mean, for every Pauli at once. For six draws of 16 repetitions of a CZ, that
cuts the scatter of the mean from 52 % to 13 %. Single draws scatter as before, and the error bar
follows them.
"""

from functools import lru_cache

import numpy as np

from dcqd_qiskit.designs.twirl import PauliAction, commutation_signs

# The search changes one frame at a time. It gains nothing after about this many rounds.
ROUNDS = 4
# A walk of k steps strays by √k, so changing this many of them is enough for thousands.
MOST_ADJUSTED = 128


def balanced_layers(
    action: PauliAction, repetitions: int, num_draws: int, seed: int, rng: np.random.Generator
) -> np.ndarray:
    """Return the Pauli of each layer, indexed [draw, layer]: one before each gate, and a last.

    The layers of a draw leave the ideal process as it is. The search is made once for a ``seed``,
    and ``rng`` shuffles what it found, so that gates that run side by side get different layers.
    """
    size = len(action.signs)
    images = np.array([action.path(pauli, 1)[1] for pauli in range(size)])
    order = _order(images, action.signs)
    frames = _balanced_frames(size, order, repetitions, num_draws, seed).copy()
    for phase in range(order):
        frames[:, phase::order] = rng.permuted(frames[:, phase::order], axis=1)

    # Those frames are as seen from the end. Carry each back to just after its gate, and before.
    origins = np.argsort(images)
    carried = np.arange(size)
    layers = np.zeros((num_draws, repetitions + 1), dtype=int)
    for step in reversed(range(repetitions)):
        layers[:, step + 1] ^= carried[frames[:, step]]
        carried = origins[carried]
        layers[:, step] ^= carried[frames[:, step]]
    return layers


def _order(images: np.ndarray, signs: np.ndarray) -> int:
    """The fewest repetitions that bring every Pauli back to itself, with its sign."""
    order = 1
    places = images
    gained = signs
    while (places != np.arange(len(images))).any() or (gained < 0).any():
        gained = gained * signs[places]
        places = images[places]
        order += 1
    return order


@lru_cache(maxsize=32)
def _balanced_frames(
    size: int, order: int, repetitions: int, num_draws: int, seed: int
) -> np.ndarray:
    """Return frames [draw, step] whose walks are as long as expected, and uncorrelated.

    Steps that lie a multiple of ``order`` apart add the same error, so each Pauli has one walk for
    each phase. The cost is the squared excess of the walks' products, summed over the draws. It is
    linear in the signs of any one step.
    """
    signs = commutation_signs(size.bit_length() // 2)
    frames = np.random.default_rng(seed).integers(size, size=(num_draws, repetitions))
    walks = np.stack([signs[frames[:, phase::order]].sum(axis=1) for phase in range(order)], axis=1)
    for _ in range(ROUNDS):
        for step, draw in np.ndindex(min(repetitions, MOST_ADJUSTED), num_draws):
            phase = step % order
            walks[draw, phase] -= signs[frames[draw, step]]
            excess = walks * walks[:, phase, None]
            excess[:, phase] -= len(range(phase, repetitions, order))
            excess[draw, phase] += 1  # the square of the step that was taken out
            slopes = (excess.sum(axis=0) * walks[draw]).sum(axis=0)
            frames[draw, step] = (signs @ slopes).argmin()
            walks[draw, phase] += signs[frames[draw, step]]
    return frames

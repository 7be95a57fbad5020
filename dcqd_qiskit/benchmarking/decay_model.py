"""The model of twirled decays in cycle benchmarking (Erhard et al., Nat. Commun. 10, 5347).

After k twirled steps, the parity that measures the Pauli P is

    ± A_P exp(−k r_P) + offset(k).

With the gate, r_P is the gate's own rate plus that of the twirl's layers, both averaged over the
Paulis that the gate turns P into (its orbit). The reference circuits have the layers' rate alone.

The offset measures leakage. The last layer flips each bit at random, so a bit's offset is the bias
of its readout plus s·ℓ. Here ℓ is the population of |2⟩, which follows rate equations, and s is the
mean sign with which |2⟩ is read: −1 if always as 1, and +1 if always as 0.

The model takes s = ±1. If |2⟩ is read sometimes as 0 and sometimes as 1, part of the leakage is
*hidden* from the offset. Circuits that end in a wait measure that part. If during the wait |1⟩
decays to the fraction u, and |2⟩ decays to p₂ while it fills |1⟩ to p₁, the offset becomes

    (that of a mixed qubit) + ℓ (s p₂ + u − p₂ − 2 p₁).

The second term is −3u(1 − u) ℓ + s u² ℓ if |2⟩ decays twice as fast as |1⟩.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel

from dcqd_qiskit.benchmarking.gate import GateDescription
from dcqd_qiskit.benchmarking.sequences import Draw, Outline, measured_paulis, parity_signs
from dcqd_qiskit.fitting.priors import Priors, Values

# |2⟩ decays at 2/T1 in a harmonic ladder. Transmons, and T1 since it was reported, differ from that
# by about this share.
SEEPAGE_SPREAD = 0.4
# The prior of the gate's rates: far above any working gate's, yet it holds one that is all noise.
RATE_WIDTH = 0.1
# Beyond this many e-foldings a trial point's signal is clipped, which keeps it finite.
LARGEST_GROWTH = 5.0
# Leakage that hides from the readout has a prior this wide, over all steps of a draw that waits.
# That is more than twice what the whole decay is expected to be.
HIDDEN_WIDTH = 5.0
# A wait shows nothing of |2⟩ unless it leaves between this share of |1⟩ and one less that.
LEAST_RELAXATION = 0.1
# Beyond this many e-foldings, leaking and returning are in balance to round-off.
MOST_EXCHANGES = 40.0


class DecayModel:
    """The model of a list of draws.

    Attributes:
        tracked: Which parities of each circuit are of a Pauli that the twirl keeps track of.
        signs: The ideal value of each parity.
        waits: Which circuits end in a wait.
        relaxes: The qubits whose hidden leakage those measure.
        reads_zero: The qubits whose |2⟩ is taken to read as 0.
    """

    def __init__(
        self,
        gate: GateDescription,
        draws: Sequence[Draw | Outline],
        rate_width: float = RATE_WIDTH,
        observed: np.ndarray | None = None,
        hidden_width: float = np.inf,
    ) -> None:
        """The ``observed`` parities, if given, decide whether the waits were of any use."""
        count = gate.num_qubits
        size = 4**count
        self._count = count
        self.depths = np.array([draw.depth for draw in draws])
        self.gated = np.array([draw.gated for draw in draws])
        self.paulis = np.array([measured_paulis(draw.basis) for draw in draws])
        self.waits = np.array([draw.wait > 0 for draw in draws])
        self.tracked = np.isin(self.paulis, gate.action.paulis)
        self.tracked[self.waits, count:] = False
        self.signs = parity_signs(count)[[draw.ideal_bits for draw in draws]] * self.tracked
        self.orbits = gate.action.orbits[1:]
        self._members = np.array([np.isin(range(size), orbit) for orbit in self.orbits], float)
        self._orbit_mean = self._members.T @ (self._members / self._members.sum(1, keepdims=True))
        step_seconds = gate.layer_duration + gate.duration * self.gated
        self._seepage = 2 * step_seconds[:, None] * gate.relaxation_rates
        self._wait_in_t1 = max(draw.wait for draw in draws) * gate.relaxation_rates
        self.reads_zero = np.zeros(count, dtype=bool)
        self.relaxes = np.full(count, self.waits.any())
        if self.waits.any() and observed is not None:
            left = self._shares_left(observed)
            self.relaxes = (left > LEAST_RELAXATION) & (left < 1 - LEAST_RELAXATION)
        # A virtual twirl costs nothing and has no reference.
        layer_width = 0.1 if (self.depths[~self.gated] > 0).any() else 1e-12
        of_waits: dict[str, tuple[int, ArrayLike]] = {}
        if self.waits.any():
            hidden_width = min(hidden_width, HIDDEN_WIDTH / self.depths[self.waits].max())
            of_waits = {
                "hidden_leakage": (count, np.where(self.relaxes, hidden_width, 1e-12)),
                "wait_bias": (count, 1.0),
                "relaxation": (count, 1.0),  # the share by which 1/T1 is above its report
            }
        self.priors = Priors(
            {
                "loss": (size, 0.5),  # 1 − A, by Pauli
                "gate_rates": (len(self.orbits), rate_width),
                "layer_rates": (size, layer_width),
                "bias": (2**count - 1, 0.2),
                "gate_leakage": (count, 0.1),
                "layer_leakage": (count, layer_width),
                "seepage": (count, SEEPAGE_SPREAD),
                # What leaks comes back at twice that rate if coherently, and else not at all.
                "return": (count, 1.0),
                # What is left of a one-qubit Pauli when the other qubit leaks: from −1 to 1.
                "spared": (size, 1.0),
                **of_waits,
            }
        )

    def _shares_left(self, observed: np.ndarray) -> np.ndarray:
        """The share of each qubit's contrast that is left after a wait."""
        contrasts = []
        for rows in (self.waits, ~self.waits):
            bare = rows & (self.depths == 0)
            signs, means = self.signs[bare, : self._count], observed[bare, : self._count]
            ups, downs = (np.mean(means, axis=0, where=signs == sign) for sign in (1, -1))
            contrasts.append(ups - downs)
        return contrasts[0] / contrasts[1].clip(min=1e-9)

    def gate_rates(self, values: Values) -> np.ndarray:
        """Return the gate's own decay rate of each Pauli, within the qubit states."""
        return values["gate_rates"] @ self._members

    def step_rates(self, values: Values) -> np.ndarray:
        """Return the same of the gate and a layer together."""
        return self.gate_rates(values) + values["layer_rates"] @ self._orbit_mean

    def signals(self, values: Values) -> np.ndarray:
        """Return A·exp(−k r), indexed [point, circuit, parity]."""
        layers = values["layer_rates"]
        with_gate = self.step_rates(values)
        rates = np.where(self.gated[:, None], with_gate[:, self.paulis], layers[:, self.paulis])
        exponents = (-self.depths[:, None] * rates).clip(max=LARGEST_GROWTH)
        return (1 - values["loss"][:, self.paulis]) * np.exp(exponents)

    def wait_survivals(self, values: Values) -> np.ndarray:
        """Return the share of a signal that each wait leaves, indexed like `signals`."""
        if not self.waits.any():
            return np.ones(1)
        left = np.exp(-self._decays_in_wait(values))[:, None]
        left = np.pad(left, ((0, 0), (0, 0), (0, self._count - 1)))
        return np.where(self.waits[:, None], left, 1.0)

    def _decays_in_wait(self, values: Values) -> np.ndarray:
        return (self._wait_in_t1 * (1 + values["relaxation"])).clip(-LARGEST_GROWTH, MOST_EXCHANGES)

    def __call__(self, points: np.ndarray, factors: np.ndarray | float = 1.0) -> np.ndarray:
        """Return the parities. ``factors`` multiply the signals, as a further decay would."""
        values = self.priors.values(points)
        count = self._count
        signed = self.signs * self.signals(values) * factors
        contrast = 1 - values["loss"][:, None, 3 * 4 ** np.arange(count)]
        bias = values["bias"][:, None]
        leaving, returning, shown = self._exchanges(values)
        staying = contrast * exprel(-leaving - returning)
        offsets = bias[..., :count] + shown * staying
        if count == 1:
            return self._after_waits(values, signed + offsets, leaving * staying, shown * staying)
        # A Pauli on one qubit can outlive the other's leaking, and is then read beside a |2⟩.
        spared = np.where(self.gated[:, None], self._spared(values)[:, self.paulis[:, :2]], 1.0)
        inside, outside = _beside_leakage(leaving[..., ::-1], returning[..., ::-1], spared)
        # The signal's rate is that within the qubit states, and so holds the leaking already.
        single = signed[..., :2] * np.exp(leaving[..., ::-1])
        alone = single * (inside + outside * leaving[..., ::-1])
        crossed = alone * bias[..., 1::-1] + single * outside * (shown * contrast)[..., ::-1]
        both = signed[..., 2] + crossed.sum(axis=-1) + offsets.prod(axis=-1) + bias[..., 2]
        bits = self._after_waits(values, alone + offsets, leaving * staying, shown * staying)
        both = np.where(self.waits, bits.prod(axis=-1), both)
        return np.concatenate([bits, both[..., None]], axis=-1)

    def _after_waits(
        self, values: Values, bits: np.ndarray, leaked: np.ndarray, shown: np.ndarray
    ) -> np.ndarray:
        """Each bit's parity after any wait, from that before it and from ℓ and s·ℓ."""
        if not self.waits.any():
            return bits
        of_one = self._decays_in_wait(values)[:, None]
        of_two = (2 * of_one * (1 + values["seepage"][:, None])).clip(min=-LARGEST_GROWTH)
        left, in_two = np.exp(-of_one), np.exp(-of_two)
        in_one = of_two * left * exprel(of_one - of_two)
        signal = bits - values["bias"][:, None, : self._count] - shown
        offset = shown * in_two + leaked * (left - in_two - 2 * in_one)
        relaxed = values["wait_bias"][:, None] + left * signal + offset
        return np.where(self.waits[:, None], relaxed, bits)

    def _exchanges(self, values: Values) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The rates into and out of |2⟩, and s times the first, all times the depth.

        They are indexed [point, circuit, qubit].
        """
        gated = self.gated[:, None]
        leaving = values["layer_leakage"][:, None] + gated * values["gate_leakage"][:, None]
        shown = np.where(self.reads_zero, leaving, -leaving)
        seepage = self._seepage * (1 + values["seepage"][:, None])
        if self.waits.any():
            leaving = leaving + gated * values["hidden_leakage"][:, None]
            seepage = seepage * (1 + values["relaxation"][:, None])
        returning = seepage + leaving * (1 + values["return"][:, None])
        depths = self.depths[:, None]
        limits = (-LARGEST_GROWTH, MOST_EXCHANGES)
        leaving, returning = (
            np.clip(depths * leaving, *limits),
            np.clip(depths * returning, *limits),
        )
        return leaving, returning, np.clip(depths * shown, -MOST_EXCHANGES, MOST_EXCHANGES)

    def _spared(self, values: Values) -> np.ndarray:
        """Only a Pauli that the gate keeps on its qubit is spared: any other gets random signs."""
        stays = np.zeros(16)
        for orbit in self.orbits:
            stays[list(orbit)] = max(orbit) < 4 or not any(pauli % 4 for pauli in orbit)
        return stays * values["spared"] @ self._orbit_mean


def _beside_leakage(
    leaving: np.ndarray, returning: np.ndarray, spared: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The shares of a Pauli's signal for which the other qubit ends in its qubit states, and not.

    They are the first column of exp([[−leaving, returning], [spared·leaving, −returning]]), with
    the second divided by ``leaving``.
    """
    mean = (leaving + returning) / 2
    root = np.sqrt(mean**2 - leaving * returning * (1 - spared) + 0j)
    sinh_over_root = np.sinc(1j * root / np.pi).real
    inside = np.cosh(root).real + sinh_over_root * (returning - leaving) / 2
    return np.exp(-mean) * inside, np.exp(-mean) * sinh_over_root * spared

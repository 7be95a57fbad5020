"""The error of one repetition, from the estimate of many.

With target U and k repetitions, the error channel is N = E ∘ U⁻ᵏ and the generator of one
repetition is L = log(N) / k. A rotation's angle grows with k and its infidelity with k², while
incoherent infidelity grows with k; the logarithm undoes both.
"""

from dataclasses import dataclass

import numpy as np

from dcqd_qiskit.channels.forms import convert, count_sites
from dcqd_qiskit.fitting.linear import LinearFit

# The logarithm is trusted while every eigenvalue of N keeps this far from zero and from the cut.
# Both margins are choices: nearer, noise is magnified over twentyfold, or can wrap a phase.
LEAST_MODULUS = 0.05
LARGEST_PHASE = 0.9 * np.pi
# Choices of time against accuracy, for the samples of noise behind the bias correction: as many as
# hold this many entries together, within these limits.
SAMPLED_ENTRIES = 2**17
MIN_SAMPLES = 4
MAX_SAMPLES = 256
# Eigenvalues this close, near the root of the machine's precision, are taken as equal.
DEGENERATE = 1e-7
# A choice: a drift is read only if repetition leaves this share of its squared norm.
LEAST_DRIFT = 0.1
# Drifts that are independent by less than this cannot be told apart.
RANK_TOLERANCE = 1e-6
# The generator of amplitude damping.
_DECAY = np.array([[0, 0, 0, 0], [0, -0.5, 0, 0], [0, 0, -0.5, 0], [1, 0, 0, -1]])


@dataclass(frozen=True, eq=False)
class Quantity:
    """A value, and independent contributions to its noise; see `Counts.influence`."""

    value: float
    influence: np.ndarray

    @property
    def stderr(self) -> float:
        return float(np.linalg.norm(self.influence))

    def plus(self, factor: float, other: "Quantity") -> "Quantity":
        """Return self + factor · other."""
        return Quantity(
            self.value + factor * other.value, self.influence + factor * other.influence
        )

    def times(self, factor: float) -> "Quantity":
        """Return factor · self."""
        return Quantity(factor * self.value, factor * self.influence)


class ErrorGenerator:
    """L as a transfer matrix, from the unbiased estimate."""

    def __init__(self, linear: LinearFit, target_ptm: np.ndarray, repetitions: int) -> None:
        """``target_ptm`` is the unitary target of all repetitions together."""
        self._linear = linear
        self._target = target_ptm
        self._repetitions = repetitions
        error = linear.ptm @ target_ptm.T
        # Noise δ lowers the logarithm by ½(N⁻¹δ)² on average, which is put back beforehand.
        count = max(MIN_SAMPLES, min(MAX_SAMPLES, SAMPLED_ENTRIES // error.size))
        noise = linear.noise_samples(count, np.random.default_rng(0)) @ target_ptm.T
        self._shift = (noise @ np.linalg.pinv(error) @ noise).mean(axis=0) / 2
        values, self._vectors = np.linalg.eig(error + self._shift)
        self._values = values.astype(complex)
        self._inverse = np.linalg.pinv(self._vectors)

    @property
    def decays_slowly(self) -> bool:
        """Whether enough of every component survives to have a phase."""
        return bool(np.abs(self._values).min() > LEAST_MODULUS)

    @property
    def largest_phase(self) -> float:
        """The largest phase, up to π, that all repetitions together leave between two states."""
        return float(np.abs(np.angle(self._values)).max())

    @property
    def exists(self) -> bool:
        """Whether the error is small enough for its logarithm to mean something."""
        return self.decays_slowly and self.largest_phase < LARGEST_PHASE

    def fidelity(self) -> Quantity:
        """Return the process fidelity of one repetition, Tr exp(L) / 4ⁿ."""
        roots = self._values ** (1 / self._repetitions)
        slopes = roots / self._values / self._repetitions / len(roots)
        gradient = ((self._vectors * slopes) @ self._inverse).T.real
        # A k-th root is less curved than the logarithm, by 1/k, and so needs less of the shift.
        excess = np.vdot(gradient, self._shift) / self._repetitions
        return self._quantity(roots.mean().real - excess, gradient)

    def component(self, weights: np.ndarray) -> Quantity:
        """Return Σ weights · L."""
        logarithms = np.log(self._values) / self._repetitions
        gaps = self._values[:, None] - self._values
        close = np.abs(gaps) < DEGENERATE
        slopes = np.where(
            close,
            1 / (self._repetitions * self._values),
            (logarithms[:, None] - logarithms) / np.where(close, 1, gaps),
        )
        rotated = self._vectors.T @ weights @ self._inverse.T
        gradient = self._inverse.T @ (slopes * rotated) @ self._vectors.T
        return self._quantity((rotated.diagonal() @ logarithms).real, gradient)

    def pauli_rate(self, pauli: int) -> Quantity:
        """Return the rate of the Pauli error with this index, which is χ_PP of L."""
        chi = np.zeros(self._vectors.shape)
        chi[pauli, pauli] = 1
        return self.component(convert(chi, "chi", "ptm") / len(chi))

    def relaxation(self, step: np.ndarray) -> list[tuple[int, Quantity, np.ndarray]]:
        """Return each qubit with its rate γ of decay to |0⟩, and the Pauli rates that γ = 1 brings.

        The rate is read from the drift along z. Repetition averages an error over the powers of
        the gate, whose transfer matrix is ``step``; a qubit whose drift that cancels is left out.
        """
        count = count_sites(step)
        decays = np.array(
            [
                np.kron(np.kron(np.eye(4 ** (count - 1 - q)), _DECAY), np.eye(4**q))
                for q in range(count)
            ]
        )
        averaged = np.zeros_like(decays)
        for _ in range(self._repetitions):
            averaged += decays / self._repetitions
            decays = step @ decays @ step.T
        chis = convert(averaged, "ptm", "chi")
        rates = np.einsum("qmm->qm", chis).real
        drifts = convert(chis * (1 - np.eye(len(step))), "chi", "ptm").reshape(count, -1)
        # One repetition's drift has a squared norm of 4ⁿ⁻¹.
        seen = np.flatnonzero((drifts**2).sum(axis=1) > LEAST_DRIFT * len(step) / 4)
        weights = np.linalg.pinv(drifts[seen], rcond=RANK_TOLERANCE).T.reshape(-1, *step.shape)
        return [
            (int(qubit), self.component(reading), rates[qubit])
            for qubit, reading in zip(seen, weights, strict=True)
        ]

    def rotation(self, pauli: int) -> Quantity:
        """Return the angle θ of the error exp(−iθP/2) about the Pauli with this index."""
        chi = np.zeros(self._vectors.shape, dtype=complex)
        chi[pauli, 0], chi[0, pauli] = -0.5j, 0.5j
        direction = convert(chi, "chi", "ptm")
        return self.component(direction / (direction**2).sum())

    def rotations(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the angle about every Pauli but the identity, and their influences as rows."""
        rotations = [self.rotation(pauli) for pauli in range(1, len(self._values))]
        angles = np.array([rotation.value for rotation in rotations])
        return angles, np.array([rotation.influence for rotation in rotations])

    def coherent_infidelity(self) -> tuple[Quantity, float]:
        """Return Σθ²/4 less its noise bias, and the second-order error bar that remains at 0."""
        angles, influences = self.rotations()
        covariance = influences @ influences.T
        value = (angles @ angles - np.trace(covariance)) / 4
        floor = np.sqrt(2) * np.linalg.norm(covariance) / 4
        return Quantity(float(value), angles @ influences / 2), float(floor)

    def _quantity(self, value: float, gradient: np.ndarray) -> Quantity:
        return Quantity(float(value), self._linear.influence(gradient.real @ self._target))


def depolarizing_root(fidelity: float, levels: int, repetitions: int) -> tuple[float, float]:
    """Return one repetition's process fidelity if the error is depolarizing, and its slope."""
    floor = levels**-2
    survival = (fidelity - floor) / (1 - floor)
    if repetitions == 1:
        return fidelity, 1.0
    if not survival > 0:
        return np.nan, np.nan
    root = survival ** (1 / repetitions)
    return floor + (1 - floor) * root, root / survival / repetitions

"""The error of one gate, from cycle benchmarking (the decays) and phase estimation (the ladder).

The error's transfer matrix is (relaxation) · diag(λ_P) · exp(−i Σ θ_P P / 2). The ladder gives the
angles θ and the relaxation, and the decays the Pauli eigenvalues λ once that rotation is divided
out. Error bars follow by the delta method, with the two fits taken as independent.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag
from uncertainties import UFloat

from dcqd_qiskit.benchmarking.decay_fit import DecayFit
from dcqd_qiskit.benchmarking.gate import GateDescription
from dcqd_qiskit.benchmarking.ladder_fit import LadderFit
from dcqd_qiskit.benchmarking.leakage import LEAKAGE_SIGMAS, Leakage
from dcqd_qiskit.channels.forms import convert, unitary_ptm
from dcqd_qiskit.channels.transfer import error_ptm, rotation_ptm
from dcqd_qiskit.designs.twirl import commutation_signs
from dcqd_qiskit.error_bars import uncertain
from dcqd_qiskit.fitting.priors import Priors, Values
from dcqd_qiskit.fitting.propagation import Stencil, deviations_of

# A part of the twirled error counts as unexplained if it stands this many σ above the ladder's.
UNEXPLAINED_SIGMAS = 3.0


@dataclass(frozen=True, eq=False)
class GateError:
    """One value of every parameter of the gate. Without a ladder, the ladder's are zero.

    Attributes:
        twirled_rates: The rate at which each Pauli decays under the twirl; 0 if it is not tracked.
        leakages: The leakage of each qubit.
        angles: From the ladder, as are the next three; see `ladder_priors`.
        trust: The weight of the decays in the noise; the ladder has the rest.
        unseen: A rate that the ladder misses, which is zero but for its error bar.
    """

    subject: GateDescription
    twirled_rates: np.ndarray
    leakages: np.ndarray
    angles: np.ndarray
    rates: np.ndarray
    damping: np.ndarray
    slow_detuning: np.ndarray
    trust: float = 1.0
    unseen: float = 0.0

    @property
    def leakage(self) -> float:
        return float(self.leakages.sum())

    def noise_eigenvalues(self) -> np.ndarray:
        """Return the share of each Pauli that the noise keeps, the rotation aside.

        The twirl gives each orbit's geometric mean. What it finds beyond the ladder's noise in the
        Paulis that it tracks is taken to be in the others too.
        """
        from_ladder = self._ladder_noise()
        twirled = np.exp(-self._bare_rates())
        turned = self._rotation.diagonal()
        surplus = np.zeros(len(from_ladder))
        for orbit in map(list, self.subject.action.orbits[1:]):
            of_rotation = np.abs(turned[orbit].prod()) ** (1 / len(orbit))
            surplus[orbit] = twirled[orbit] / of_rotation - from_ladder[orbit]
        if tracked := self.subject.action.paulis[1:]:
            surplus[np.setdiff1d(range(len(surplus)), tracked)] = surplus[tracked].mean()
        eigenvalues = from_ladder + self.trust * surplus - (1 - self.trust) * self.unseen
        eigenvalues[0] = 1 - self.leakage
        return eigenvalues

    def eigenvalues(self) -> np.ndarray:
        """Return the diagonal of the error's transfer matrix."""
        return self.noise_eigenvalues() * self._rotation.diagonal()

    def process_infidelity(self) -> float:
        return float(1 - self.eigenvalues().mean())

    def error_per_gate(self) -> float:
        """Wood and Gambetta, Phys. Rev. A 97, 032306: what leaks is wrong in every state."""
        size = len(self.subject.unitary)
        return (size * self.process_infidelity() + self.leakage) / (size + 1)

    def rotation_infidelity(self) -> float:
        return float(1 - self._rotation.diagonal().mean())

    def ladder_noise_infidelity(self) -> float:
        """The process infidelity of the noise that untwirled repetition sees."""
        return float(1 - self._ladder_noise().mean())

    def pauli_rates(self) -> np.ndarray:
        """Return the chance of each Pauli error that is no rotation. Orbits' sums are known."""
        return self._as_rates(self.noise_eigenvalues())

    def twirled_pauli_rates(self) -> np.ndarray:
        """Return the same with the rotations left in."""
        return self._as_rates(self.eigenvalues())

    def ptm(self) -> np.ndarray:
        """Return the transfer matrix of the gate with its error."""
        error = error_ptm(self.angles[None], self.noise_eigenvalues()[None], self.damping[None])
        return error[0] @ unitary_ptm(self.subject.unitary)

    def chi(self) -> np.ndarray:
        return convert(self.ptm(), "ptm", "chi")

    def _as_rates(self, eigenvalues: np.ndarray) -> np.ndarray:
        return commutation_signs(self.subject.num_qubits) @ eigenvalues / len(eigenvalues)

    @cached_property
    def _rotation(self) -> np.ndarray:
        return rotation_ptm(self.angles[None])[0]

    def _ladder_noise(self) -> np.ndarray:
        return np.exp(-np.r_[0.0, self.rates])

    def _bare_rates(self) -> np.ndarray:
        """Virtual Z does not part an sx's z error from the next one's y error; take that out.

        A detuning δ in the gate is a z error of 2δ/π and a y error of the opposite sign.
        """
        if not self.subject.virtual_twirl:
            return self.twirled_rates
        _, about_y, about_z = self.angles
        shared = self.slow_detuning[0] * (2 / np.pi) ** 2 - about_y * about_z
        return self.twirled_rates - shared * np.array([0, 1, 0.5, 0.5])


class MeasuredError:
    """A `GateError` with its noise, which gives any function of it an error bar."""

    def __init__(
        self,
        gate: GateDescription,
        decays: DecayFit | None,
        ladder: LadderFit | None,
        *,
        with_rotations: bool,
        is_twirled: bool = True,
        rate_doubt: float = 0.0,
    ) -> None:
        """Combine the fits.

        Args:
            gate: What was measured.
            decays: The fit of the twirled circuits, if there are any.
            ladder: The fit of the untwirled ones, if there are any.
            with_rotations: Whether the ladder determines every angle.
            is_twirled: If false, the ladder alone gives the noise.
            rate_doubt: A systematic error bar that all twirled decay rates share.
        """
        self.is_twirled = is_twirled
        self._gate = gate
        count = gate.num_qubits
        size = 4**count
        lengths = {"twirled_rates": size, "leakages": count, "angles": size - 1, "rates": size - 1}
        lengths |= {"damping": 3 * count, "slow_detuning": count}
        # The arrays of a `GateError` as one vector, in their own units.
        self._layout = Priors({name: (length, 1.0) for name, length in lengths.items()})
        self.leakage = Leakage(decays, with_rotations and count == 2) if decays else None
        of_decays, decay_changes = _from_decays(self.leakage) if self.leakage else ({}, [])
        of_ladder, ladder_changes = _from_ladder(ladder) if ladder else ({}, [])
        self._point = self._layout.point(**of_decays, **of_ladder)
        self._deviations = [self._layout.point(**c) for c in decay_changes + ladder_changes]
        self._set_weights(trust=1.0)
        if with_rotations and decays is not None:
            trust, doubt = self._weight_of_decays()
            # A leaked share kL shifts a parity by up to kL, as an angle of up to ±L would. The
            # ladder's model has no |2⟩, so each angle gets the spread of that range.
            if leakage := self._significant_leakage():
                shifts = np.eye(size - 1) * leakage / np.sqrt(3)
                self._deviations += [self._layout.point(angles=shift) for shift in shifts]
            if rate_doubt:
                self._deviations.append(self._layout.point(twirled_rates=rate_doubt))
            self._set_weights(trust, doubt=doubt)
        if not is_twirled:
            # Noise in the angles adds to their squares on average, which is taken off.
            bias = (self.deviations(lambda error: error.angles) ** 2).sum() / 4
            self._set_weights(trust=0.0, unseen=-bias * size / (size - 1))
        self._noises = np.array([uncertain(0, 1) for _ in self._errors[1:]])

    def _set_weights(self, trust: float, unseen: float = 0.0, doubt: float | None = None) -> None:
        """Build the error and its neighbours. ``doubt`` is the error bar of ``unseen``."""
        of_unseen = np.zeros((0, 1)) if doubt is None else [[doubt]]
        self._stencil = Stencil(np.r_[self._point, unseen], block_diag(self._deviations, of_unseen))
        self._errors = [
            GateError(self._gate, trust=trust, unseen=point[-1], **self._layout.named(point[:-1]))
            for point in self._stencil.points
        ]
        self.centre = self._errors[0]

    def _significant_leakage(self) -> float:
        leakage = self.centre.leakage
        stderr = np.linalg.norm(self.deviations(lambda error: error.leakage))
        return leakage if leakage > LEAKAGE_SIGMAS * stderr else 0.0

    def _weight_of_decays(self) -> tuple[float, float | None]:
        """Return the ``trust`` of a `GateError`, and the error bar of its ``unseen`` rate.

        The ladder gains weight where a large rotation scatters the decays too much to show noise.
        What the ladder misses is taken to be about as large as the noise that it sees. Beside that,
        decays of the usual precision keep all their weight, and so do those that contradict it.
        """

        def noise(error: GateError) -> float:
            return 1 - error.noise_eigenvalues().mean()

        def surplus(error: GateError) -> float:
            return noise(error) - error.ladder_noise_infidelity()

        of_ladder = np.linalg.norm(self.deviations(GateError.ladder_noise_infidelity))
        allowance = abs(self.centre.ladder_noise_infidelity()) + 3 * of_ladder
        if surplus(self.centre) < UNEXPLAINED_SIGMAS * np.linalg.norm(self.deviations(surplus)):
            of_decays = np.linalg.norm(self.deviations(noise))
            return float(allowance**2 / (allowance**2 + of_decays**2)), float(allowance)
        return 1.0, None

    def deviations(self, quantity: Callable[[GateError], np.ndarray | float]) -> np.ndarray:
        """Return a quantity's independent one-σ changes, along a new first axis."""
        return self._stencil.slopes(np.array([quantity(error) for error in self._errors]))

    def value(self, quantity: Callable[[GateError], float]) -> UFloat:
        """Return a quantity with its error bar, correlated with all others from here."""
        return quantity(self.centre) + self.deviations(quantity) @ self._noises

    def values(self, quantity: Callable[[GateError], np.ndarray]) -> np.ndarray:
        """Return an array of such values."""
        return quantity(self.centre) + self.deviations(quantity).T @ self._noises


def _from_decays(leakage: Leakage) -> tuple[Values, list[Values]]:
    """The fields of a `GateError` that the decays give, and their independent one-σ changes."""
    model = leakage.fit.model
    priors = model.priors
    point, covariance = leakage.counted()
    leakages = ("gate_leakage", "hidden_leakage") if model.waits.any() else ("gate_leakage",)
    deviations = deviations_of(covariance, priors.mask("gate_rates", *leakages))
    centre, *changes = (
        {
            "twirled_rates": model.gate_rates(values),
            "leakages": np.sum([values[name] for name in leakages], axis=0),
        }
        for values in map(priors.values, [point, *deviations])
    )
    if model.waits.any():
        hidden = priors.values(point)["hidden_leakage"]
        changes.append({"leakages": leakage.pulses_doubt() * hidden})
    return centre, changes


def _from_ladder(fit: LadderFit) -> tuple[Values, list[Values]]:
    """The same from the ladder."""
    names = ("angles", "rates", "damping", "slow_detuning")
    deviations = deviations_of(fit.covariance, fit.priors.mask(*names))
    centre, *changes = (
        {name: values[name] for name in names}
        for values in map(fit.priors.values, [fit.point, *deviations])
    )
    return centre, changes

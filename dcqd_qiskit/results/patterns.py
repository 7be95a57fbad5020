"""Named noise channels, fitted to the counts and ranked.

Each has its own pattern in the Fano form (Benenti and Strini, Phys. Rev. A 80, 022318 (2009)).
A pattern is taken to act after the target.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial, reduce
from typing import NamedTuple

import numpy as np
from qiskit.quantum_info import pauli_basis
from scipy.linalg import expm, solve_triangular
from uncertainties import UFloat

from dcqd_qiskit.channels.bases import pauli_labels
from dcqd_qiskit.channels.forms import convert, unitary_ptm
from dcqd_qiskit.channels.sites import to_sites
from dcqd_qiskit.error_bars import show, uncertain
from dcqd_qiskit.fitting.goodness import GoodnessOfFit, gamma_test, variance_level
from dcqd_qiskit.fitting.least_squares import least_squares
from dcqd_qiskit.fitting.linear import LinearFit
from dcqd_qiskit.results.origin import Origin

# A further parameter must lower χ² by this much, which is 3σ, to improve the rank.
PARAMETER_PENALTY = 9.0
# A choice: every parameter starts as a weak error.
FIRST_GUESS = 0.01
# A choice: one fit with the counts' own weights and two with the model's. Most patterns are wrong,
# and more rounds would only refine how wrong.
ROUNDS = 3
# The usual rule of thumb: below this many expected counts, χ² scatters more than in theory.
FEW_COUNTS = 5


class _Channel(NamedTuple):
    """The names of a pattern's parameters, and its transfer matrix as a function of them.

    ``labels`` are the names with physical qubits, where they have any.
    """

    parameters: list[str]
    ptm: Callable[[np.ndarray], np.ndarray]
    labels: Sequence[str] = ()


@dataclass(frozen=True, repr=False)
class NoisePattern:
    """A textbook noise channel, fitted to the counts by `ProcessEstimate.noise_patterns`.

    Attributes:
        name: The channel, such as ``"amplitude damping"``.
        parameters: Its fitted probabilities or angles, by name. They mean little unless it `fits`.
        goodness_of_fit: The χ² test of this channel against the counts.
    """

    name: str
    parameters: dict[str, UFloat]
    goodness_of_fit: GoodnessOfFit
    _labels: Sequence[str] = field(default=(), kw_only=True)

    @property
    def fits(self) -> bool:
        """Whether the counts agree with this channel."""
        return not self.goodness_of_fit.rejected

    def __repr__(self) -> str:
        test = f"p-value {self.goodness_of_fit.p_value:.2g}"
        if not self.fits:
            return f"<{self.name}: rejected ({test})>"
        unit = "rad" if self.name == "rotation" else ""
        named = zip(self._labels or self.parameters, self.parameters.values(), strict=True)
        values = "".join(f", {label} = {show(value, unit)}" for label, value in named)
        return f"<{self.name}: fits ({test}){values}>"


def phase_flip(p: float) -> np.ndarray:
    """Eq. 13, as a transfer matrix."""
    return np.diag([1, 1 - 2 * p, 1 - 2 * p, 1])


def bit_flip(p: float) -> np.ndarray:
    return np.diag([1, 1, 1 - 2 * p, 1 - 2 * p])


def amplitude_damping(p: float) -> np.ndarray:
    """Eq. 17."""
    side = np.sqrt(max(1 - p, 0))
    return np.array([[1, 0, 0, 0], [0, side, 0, 0], [0, 0, side, 0], [p, 0, 0, 1 - p]])


def correlated_dephasing(strength: float) -> np.ndarray:
    """Eqs. 23–26: both qubits turn about z by one Gaussian angle of variance 2λ."""
    excitations = np.array([0, 1, 1, 2])
    choi = np.zeros((4, 4, 4, 4))
    rows, columns = np.indices((4, 4))
    choi[rows, rows, columns, columns] = np.exp(
        -strength * (excitations[rows] - excitations[columns]) ** 2
    )
    return convert(choi.reshape(16, 16), "choi", "ptm")


def _channels(num_qubits: int, origin: Origin) -> dict[str, _Channel]:
    size = 4**num_qubits
    paulis = pauli_basis(num_qubits)[1:].to_matrix(array=True)

    def on_each_qubit(single: Callable[[float], np.ndarray]) -> _Channel:
        names = [f"p of qubit {qubit}" for qubit in range(num_qubits)] if num_qubits > 1 else ["p"]
        labels = [f"p of qubit {qubit}" for qubit in origin.physical_qubits if num_qubits > 1]
        return _Channel(names, lambda values: reduce(np.kron, map(single, values[::-1])), labels)

    channels = {
        "no error": _Channel([], lambda values: np.eye(size)),
        "phase flip": on_each_qubit(phase_flip),
        "bit flip": on_each_qubit(bit_flip),
        "amplitude damping": on_each_qubit(amplitude_damping),
        "depolarizing": _Channel(["p"], lambda values: np.diag([1] + [1 - values[0]] * (size - 1))),
        "rotation": _Channel(
            [f"angle about {label}" for label in pauli_labels(num_qubits)[1:]],
            lambda values: unitary_ptm(expm(-0.5j * np.tensordot(values, paulis, 1))),
        ),
    }
    if num_qubits == 2:
        channels["uncorrelated dephasing"] = _Channel(
            ["p"], lambda values: np.kron(phase_flip(values[0]), phase_flip(values[0]))
        )
        channels["correlated dephasing"] = _Channel(
            ["λ"], lambda values: correlated_dephasing(values[0])
        )
    return channels


def rank_patterns(
    linear: LinearFit, target_ptm: np.ndarray, origin: Origin
) -> tuple[list[NoisePattern], list[str]]:
    """Return every pattern, the best first, and the names of those whose fit did not converge."""
    patterns, unconverged = [], []
    for name, channel in _channels(linear.design.num_qudits, origin).items():
        pattern, converged = _fit_pattern(linear, target_ptm, name, channel)
        patterns.append(replace(pattern, _labels=channel.labels))
        if not converged:
            unconverged.append(name)
    return sorted(patterns, key=_rank), unconverged


def _rank(pattern: NoisePattern) -> tuple[bool, float]:
    penalty = PARAMETER_PENALTY * len(pattern.parameters)
    return not pattern.fits, pattern.goodness_of_fit.deviance + penalty


def _fit_pattern(
    linear: LinearFit, target_ptm: np.ndarray, name: str, channel: _Channel
) -> tuple[NoisePattern, bool]:
    """Least squares with the covariance of the fitted model and of the calibration."""
    design = linear.design
    measured = linear.counts.shots > 0
    shots = linear.counts.shots[measured, None]
    observed = linear.counts.frequencies[measured]

    def process(values: np.ndarray) -> np.ndarray:
        return to_sites(channel.ptm(values) @ target_ptm, (4, 4), design.num_qudits)

    def predict(values: np.ndarray) -> np.ndarray:
        return linear.counts.shares(design.predict(process(values)))[measured]

    def residuals(root: np.ndarray, values: np.ndarray) -> np.ndarray:
        return solve_triangular(root, (observed - predict(values)).ravel(), lower=True)

    values = np.full(len(channel.parameters), FIRST_GUESS)
    stderrs = np.zeros(0)
    converged = True
    level = observed
    for _ in range(ROUNDS):
        shot_noise = np.diag(((level + 1 / shots) / shots).ravel())
        changes = design.calibration_changes(process(values))[:, measured]
        changes = changes.reshape(-1, observed.size)
        root = np.linalg.cholesky(shot_noise + changes.T @ changes)
        if channel.parameters:
            fit = least_squares(partial(residuals, root), values)
            values = fit.parameters
            stderrs = np.sqrt(fit.covariance.diagonal())
            converged = fit.converged
        level = variance_level(predict(values), observed)

    # Outcomes that the model forbids add nothing to χ², and so count as no freedom.
    freedom = max((level / (level + 1 / shots)).sum() - len(shots) - len(values), 1)
    variance = 2 * freedom + (level * shots < FEW_COUNTS).sum() / 2
    test = gamma_test((residuals(root, values) ** 2).sum(), freedom, variance)
    parameters = dict(zip(channel.parameters, map(uncertain, values, stderrs), strict=True))
    return NoisePattern(name, parameters, test), converged

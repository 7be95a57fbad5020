"""Named noise channels, fitted to the counts and ranked.

Each has its own pattern in the Fano form (Benenti and Strini, Phys. Rev. A 80, 022318 (2009)).
A pattern is taken to act after the target.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce

import numpy as np
from qiskit.quantum_info import pauli_basis
from scipy.linalg import expm, solve_triangular
from scipy.optimize import least_squares
from uncertainties import UFloat

from dcqd_qiskit.channels.bases import pauli_labels
from dcqd_qiskit.channels.forms import convert, unitary_ptm
from dcqd_qiskit.channels.sites import to_sites
from dcqd_qiskit.error_bars import show, uncertain
from dcqd_qiskit.fitting.goodness import GoodnessOfFit, gamma_test
from dcqd_qiskit.fitting.linear import LinearFit

# A further parameter must lower χ² by this much, which is 3σ, to improve the rank.
PARAMETER_PENALTY = 9.0

Model = tuple[list[str], Callable[[np.ndarray], np.ndarray]]


@dataclass(frozen=True, repr=False)
class NoisePattern:
    """One named channel, fitted. From `ProcessEstimate.noise_patterns`.

    Attributes:
        name: The channel.
        parameters: Its fitted parameters. They mean little unless it ``fits``.
        goodness_of_fit: The test of this channel against the counts.
    """

    name: str
    parameters: dict[str, UFloat]
    goodness_of_fit: GoodnessOfFit

    @property
    def fits(self) -> bool:
        """Whether the counts agree with this channel."""
        return not self.goodness_of_fit.rejected

    def __repr__(self) -> str:
        values = "".join(f", {name} = {show(value)}" for name, value in self.parameters.items())
        verdict = "fits" if self.fits else "rejected"
        return f"<{self.name}: {verdict} (p = {self.goodness_of_fit.p_value:.2g}){values}>"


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
    excitations, choi = np.array([0, 1, 1, 2]), np.zeros((4, 4, 4, 4))
    rows, columns = np.indices((4, 4))
    choi[rows, rows, columns, columns] = np.exp(
        -strength * (excitations[rows] - excitations[columns]) ** 2
    )
    return convert(choi.reshape(16, 16), "choi", "ptm")


def _models(count: int) -> dict[str, Model]:
    size, paulis = 4**count, pauli_basis(count)[1:].to_matrix(array=True)

    def on_each(single: Callable[[float], np.ndarray]) -> Model:
        names = ["p"] if count == 1 else [f"p of qubit {qubit}" for qubit in range(count)]
        return names, lambda values: reduce(np.kron, [single(value) for value in values[::-1]])

    models: dict[str, Model] = {
        "no error": ([], lambda values: np.eye(size)),
        "phase flip": on_each(phase_flip),
        "bit flip": on_each(bit_flip),
        "amplitude damping": on_each(amplitude_damping),
        "depolarizing": (["p"], lambda values: np.diag([1] + [1 - values[0]] * (size - 1))),
        "rotation": (
            [f"angle about {label}" for label in pauli_labels(count)[1:]],
            lambda values: unitary_ptm(expm(-0.5j * np.tensordot(values, paulis, 1))),
        ),
    }
    if count == 2:
        models["uncorrelated dephasing"] = (
            ["p"],
            lambda values: np.kron(*[phase_flip(values[0])] * 2),
        )
        models["correlated dephasing"] = (["λ"], lambda values: correlated_dephasing(values[0]))
    return models


def rank_patterns(linear: LinearFit, target_ptm: np.ndarray) -> list[NoisePattern]:
    """Return every pattern, the best first."""
    patterns = [
        _fit(linear, target_ptm, name, model)
        for name, model in _models(linear.design.num_qudits).items()
    ]

    def score(pattern: NoisePattern) -> tuple[bool, float]:
        return not pattern.fits, pattern.goodness_of_fit.deviance + PARAMETER_PENALTY * len(
            pattern.parameters
        )

    return sorted(patterns, key=score)


def _fit(linear: LinearFit, target_ptm: np.ndarray, name: str, model: Model) -> NoisePattern:
    """Least squares with the covariance of the fitted model and of the calibration."""
    (names, channel), design, counts = model, linear.design, linear.counts
    measured = counts.shots > 0
    shots, observed = counts.shots[measured, None], counts.frequencies[measured]

    def vector(values: np.ndarray) -> np.ndarray:
        return to_sites(channel(values) @ target_ptm, (4, 4), design.num_qudits)

    def residuals(values: np.ndarray, root: np.ndarray) -> np.ndarray:
        return solve_triangular(
            root, (observed - design.predict(vector(values))[measured]).ravel(), lower=True
        )

    values, level, slopes = np.full(len(names), 0.01), observed, np.zeros((1, 0))
    for _ in range(3):
        changes = design.calibration_changes(vector(values))[:, measured].reshape(-1, observed.size)
        root = np.linalg.cholesky(
            np.diag(((level + 1 / shots) / shots).ravel()) + changes.T @ changes
        )
        if names:
            result = least_squares(residuals, values, args=(root,))
            values, slopes = result.x, result.jac
        level = np.maximum(design.predict(vector(values))[measured], observed / 4)
    # Outcomes that the model forbids add nothing to χ², and so count as no freedom.
    freedom = max((level / (level + 1 / shots)).sum() - len(shots) - len(names), 1)
    test = gamma_test(
        (residuals(values, root) ** 2).sum(), freedom, 2 * freedom + (level * shots < 5).sum() / 2
    )
    stderrs = np.sqrt(np.linalg.pinv(slopes.T @ slopes).diagonal())
    return NoisePattern(name, dict(zip(names, map(uncertain, values, stderrs), strict=True)), test)

"""The Hamiltonian behind an evolution, from its χ at one or several times.

H/ħ = 2π Σ f_P P/2, so f_P is the frequency in Hz at which the term P alone would turn the state:
a detuning for Z. The fit starts from the shortest time and adds longer ones in turn, each measured
against the evolution found so far, so a long time may hold many whole turns.
"""

from collections.abc import Sequence

import numpy as np
from qiskit.quantum_info import SparsePauliOp, pauli_basis
from scipy.linalg import expm, schur
from uncertainties import UFloat

from dcqd_qiskit.channels.bases import pauli_labels
from dcqd_qiskit.channels.forms import unitary_ptm
from dcqd_qiskit.channels.metrics import closest_unitary
from dcqd_qiskit.error_bars import sigma_threshold, uncertain
from dcqd_qiskit.fitting.generator import ErrorGenerator
from dcqd_qiskit.fitting.goodness import gamma_test
from dcqd_qiskit.fitting.linear import LinearFit
from dcqd_qiskit.results.estimate import Estimate

# Past this spread of the shortest evolution's eigenphases, another Hamiltonian fits as well.
SAFE_SPREAD = 0.8 * np.pi


class HamiltonianEstimate(Estimate):
    """The result of `HamiltonianIdentification`.

    Attributes:
        coefficients: f_P in Hz by Pauli label, where H/ħ = 2π Σ f_P P/2.
    """

    def __init__(self, fits: Sequence[LinearFit], times: Sequence[float]) -> None:
        super().__init__(fits[0].design.num_qudits)
        self._paulis = pauli_basis(self.num_qubits)[1:].to_matrix(array=True)
        runs = sorted(zip(times, fits, strict=True), key=lambda run: run[0])
        frequencies, spread = self._first_guess(*runs[0])
        for count in range(1, len(runs) + 1):
            frequencies, covariance, deviance = self._refine(frequencies, runs[:count])
        labels, stderrs = pauli_labels(self.num_qubits)[1:], np.sqrt(covariance.diagonal())
        self.coefficients = dict(zip(labels, map(uncertain, frequencies, stderrs), strict=True))

        limit = 0.5 / runs[0][0]
        self.notes.append(
            f"Level spacings above {limit:,.0f} Hz, half a turn in the shortest time, would be "
            "aliased to lower ones."
        )
        if spread > SAFE_SPREAD:
            self.warnings.append(
                f"The shortest evolution already turns by {spread:.2g} rad, so the result may be "
                f"aliased. Add a time below {runs[0][0] * 1e6 / 3:.3g} µs."
            )
        freedom = len(frequencies) * (len(runs) - 1)
        if freedom and gamma_test(deviance, freedom, 2 * freedom).rejected:
            self.warnings.append(
                f"No one Hamiltonian fits all times (χ² = {deviance:.0f} for {freedom} expected): "
                "it is aliased or not constant. Add a shorter time, or times in between."
            )

    @property
    def hamiltonian(self) -> SparsePauliOp:
        """H/ħ in rad/s."""
        return SparsePauliOp.from_list([(p, np.pi * f.n) for p, f in self.coefficients.items()])

    def figures(self) -> dict[str, UFloat]:
        return {f"frequency_{label}": value for label, value in self.coefficients.items()}

    def details(self) -> dict[str, dict[str, UFloat]]:
        limit = sigma_threshold(len(self.coefficients))
        return {
            "significant_terms": {
                f"{p} (Hz)": f for p, f in self.coefficients.items() if abs(f.n) > limit * f.s
            }
        }

    def _first_guess(self, time: float, fit: LinearFit) -> tuple[np.ndarray, float]:
        """The slowest Hamiltonian that gives the closest unitary, and its spread of phases."""
        triangle, vectors = schur(closest_unitary(fit.form("choi")), output="complex")
        phases = -np.angle(triangle.diagonal())
        # The global phase is free, so cut the circle at the widest gap.
        phases = min(((phases - start) % (2 * np.pi) for start in phases), key=np.max)
        matrix = (vectors * phases) @ vectors.conj().T
        angles = 2 * np.einsum("pab,ba->p", self._paulis, matrix).real / len(matrix)
        return angles / (2 * np.pi * time), float(phases.max())

    def _refine(
        self, frequencies: np.ndarray, runs: Sequence[tuple[float, LinearFit]]
    ) -> tuple[np.ndarray, np.ndarray, float]:
        """Gauss–Newton steps on the rotation that is left at each time."""
        for _ in range(12):
            information, score, deviance = np.zeros((len(frequencies),) * 2), 0 * frequencies, 0.0
            for time, fit in runs:
                unitary = self._evolution(frequencies, time)
                generator = ErrorGenerator(fit, unitary_ptm(unitary), 1)
                if not generator.decays_slowly:
                    raise ValueError(
                        f"After {time * 1e6:.3g} µs too little coherence is left to read a phase. "
                        "Use shorter times."
                    )
                rotations = [generator.rotation(pauli + 1) for pauli in range(len(frequencies))]
                angles = np.array([each.value for each in rotations])
                influences = np.array([each.influence for each in rotations])
                weights, slopes = (
                    np.linalg.inv(influences @ influences.T),
                    self._slopes(frequencies, time),
                )
                information += slopes.T @ weights @ slopes
                score += slopes.T @ weights @ angles
                deviance += angles @ weights @ angles
            step = np.linalg.solve(information, score)
            frequencies = frequencies + step
            if step @ score < 1e-4:
                break
        return frequencies, np.linalg.inv(information), deviance

    def _evolution(self, frequencies: np.ndarray, time: float) -> np.ndarray:
        return expm(-1j * np.pi * time * np.tensordot(frequencies, self._paulis, 1))

    def _slopes(self, frequencies: np.ndarray, time: float) -> np.ndarray:
        """The rotation that is left after the evolution, per Hz of each coefficient."""
        step, inverse = 1e-7 / time, self._evolution(frequencies, -time)
        moved = [
            self._evolution(frequencies + each, time) @ inverse
            for each in step * np.eye(len(frequencies))
        ]
        return (
            -2
            * np.einsum("pab,qba->pq", self._paulis, np.array(moved)).imag
            / (len(inverse) * step)
        )

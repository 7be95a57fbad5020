"""`ProcessViews`: a fitted process in each of its forms."""

from dataclasses import asdict
from functools import cached_property
from typing import Any

import numpy as np
from qiskit.quantum_info import Choi, Kraus, Operator

from dcqd_qiskit.channels import metrics
from dcqd_qiskit.channels.bases import basis_labels
from dcqd_qiskit.channels.fano import FanoMatrix, ptm_to_fano
from dcqd_qiskit.channels.forms import choi_to_kraus
from dcqd_qiskit.channels.target import TargetLike, as_target
from dcqd_qiskit.checks import checks_keywords
from dcqd_qiskit.fitting.fit import Fit
from dcqd_qiskit.fitting.goodness import GoodnessOfFit
from dcqd_qiskit.results.estimate import FidelityEstimate

FIT_WORDS = {
    "mle": "maximum-likelihood",
    "lstsq": "least-squares",
    "projected": "projected linear",
    "linear": "linear",
}


class ProcessViews(FidelityEstimate):
    """The part of a `ProcessEstimate` that comes from its fitter."""

    def __init__(self, fit: Fit, repetitions: int) -> None:
        design = fit.linear.design
        super().__init__(design.num_qudits, repetitions, design.dimension)
        self.fitter = fit.fitter
        self._fit = fit
        self._linear = fit.linear
        self._dimension = design.dimension
        self._target = fit.target

    @cached_property
    def chi(self) -> np.ndarray:
        """The process matrix, with E(ρ) = Σ χ_mn P_m ρ P_n† and rows as in ``labels``."""
        return self._fit.form("chi")

    @cached_property
    def chi_stderr(self) -> np.ndarray:
        """The errors of the real and imaginary parts of ``chi``, as real and imaginary parts."""
        return self._fit.stderr("chi")

    @property
    def undetermined(self) -> np.ndarray:
        """Which entries of ``chi`` rest on positivity, because no setting measures them."""
        return self._linear.undetermined("chi")

    @property
    def labels(self) -> list[str]:
        """The Pauli labels of rows and columns. Qubit 0 is the rightmost letter."""
        return basis_labels(self.num_qubits, self._dimension)

    @property
    def target_chi(self) -> np.ndarray:
        """The χ of the target, over all repetitions."""
        return self._target.chi

    @cached_property
    def choi(self) -> Choi:
        """The process as Qiskit's ``Choi``."""
        return Choi(self._fit.form("choi"))

    @cached_property
    def ptm(self) -> np.ndarray:
        """The Pauli transfer matrix."""
        return self._fit.form("ptm")

    @cached_property
    def ptm_stderr(self) -> np.ndarray:
        """The error of each entry of ``ptm``."""
        return self._fit.stderr("ptm")

    @property
    def fano(self) -> FanoMatrix:
        """The Fano form [M | a], with its labels."""
        return ptm_to_fano(self.ptm, self._dimension)

    @property
    def fano_stderr(self) -> FanoMatrix:
        """The error of each entry of ``fano``."""
        return ptm_to_fano(self.ptm_stderr, self._dimension)

    @cached_property
    def kraus(self) -> Kraus:
        """Orthogonal Kraus operators, largest first; of the projection if the fit is linear."""
        return Kraus(list(choi_to_kraus(self._fit.physical.choi)))

    @cached_property
    def closest_unitary(self) -> Operator:
        """The unitary of greatest fidelity to the process."""
        return Operator(metrics.closest_unitary(self.choi.data))

    @property
    def converged(self) -> bool:
        """Whether the fitter reached its optimum."""
        return self.fitter == "linear" or self._fit.physical.converged

    @cached_property
    def goodness_of_fit(self) -> GoodnessOfFit:
        """A test of whether any physical process explains the counts."""
        return self._fit.goodness

    @checks_keywords
    def diamond_distance(self, target: TargetLike | None = None) -> float:
        """Measure the worst-case distance of the physical fit from a target. Needs cvxpy.

        Args:
            target: The ideal of all repetitions together. The default is the estimate's own.

        Returns:
            Half the diamond norm of the difference. Shot noise only adds to a distance, so read
            it as an upper estimate.
        """
        ideal = self._target
        if target is not None:
            ideal = as_target(target, self.num_qubits, self._dimension)
        return metrics.diamond_distance(self._fit.physical.choi, ideal.choi)

    def facts(self) -> dict[str, Any]:
        facts = {
            "fitter": self.fitter,
            "converged": self.converged,
            "repetitions": self.repetitions,
        }
        if self._fit.is_tested:
            facts["goodness_of_fit"] = asdict(self.goodness_of_fit)
        return facts | {"labels": self.labels}

    def arrays(self) -> dict[str, Any]:
        return {"chi": self.chi, "chi_stderr": self.chi_stderr, "state": self.choi}

    def _conditions(self) -> list[str]:
        fit = f"{FIT_WORDS[self.fitter]} fit"
        if not self.converged:
            fit += ", not converged"
        if self._fit.is_tested:
            fit += f", p = {self.goodness_of_fit.p_value:.2g}"
        return [*super()._conditions(), fit]

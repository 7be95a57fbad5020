"""`Design`: the linear map Λ from a process matrix to outcome probabilities."""

import numpy as np
from numpy.typing import ArrayLike

from dcqd_qiskit.checks import checks_keywords
from dcqd_qiskit.designs.site_map import SiteMap


class Design:
    """The linear map Λ that gives an experiment's outcome probabilities from the process, p = Λχ.

    `dcqd_design` makes one, and `reconstruct` inverts it. An estimate's ``design`` is the one that
    its run inverted. The constructor is not public.

    Λ is a tensor product of one small matrix for each qubit of the process. A *setting* is one
    choice of input state and measurement. The index of a setting or of an outcome has one digit for
    each qubit, with qubit 0 as the least significant. A qubit with an ancilla has 4 settings and 4
    outcomes, and a qubit without one has 12 settings and 2 outcomes.
    """

    def __init__(self, site_map: SiteMap) -> None:
        self._record = site_map

    def __repr__(self) -> str:
        settings, outcomes = self.shape
        return f"<Design: {settings} settings, {outcomes} outcomes, dimension {self.dimension}>"

    @property
    def num_qudits(self) -> int:
        """The number of qubits, or qudits, of the process."""
        return self._record.num_qudits

    @property
    def dimension(self) -> int:
        """The number of levels of each qudit, which is 2 for qubits."""
        return self._record.dimension

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of settings and of outcomes, which is the shape of a table of counts."""
        return self._record.shape

    @property
    def site_matrices(self) -> list[np.ndarray]:
        """Each qubit's factor of Λ, with rows for (setting, outcome) and columns for χ's (m, n)."""
        return [site.chi_matrix for site in self._record.sites]

    @property
    def condition_numbers(self) -> list[float]:
        """The condition number of each qubit's factor of Λ. A large one magnifies shot noise."""
        return [float(np.linalg.cond(site.flat)) for site in self._record.sites]

    @checks_keywords
    def probabilities(self, chi: ArrayLike) -> np.ndarray:
        """Return the outcome probabilities of a process.

        Args:
            chi: The process matrix as an array, normalized to trace 1 for a process that preserves
                trace. For n qubits that is Qiskit's ``Chi(channel).data / 2**n``.

        Returns:
            An array of shape (settings, outcomes).

        Example:
            >>> from dcqd_qiskit import dcqd_design
            >>> dcqd_design(1).probabilities(np.diag([0.9, 0.1, 0, 0]))[0].round(6)
            array([0.9, 0.1, 0. , 0. ])
        """
        return self._record.probabilities(chi)

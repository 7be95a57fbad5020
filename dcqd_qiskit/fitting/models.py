"""Λ and its adjoint as the likelihood fit uses them: on a factor T of the Choi matrix J = T T†."""

import numpy as np

from dcqd_qiskit.channels.forms import TINY, dagger, digits, site_conversion
from dcqd_qiskit.channels.sites import apply_sites, from_sites, to_sites
from dcqd_qiskit.designs.site_map import SiteMap
from dcqd_qiskit.fitting.counts import Counts


class ChoiModel:
    """Λ acting on stacks of Choi matrices. If ``lossy``, a last outcome is the lost shots."""

    def __init__(self, design: SiteMap, *, lossy: bool) -> None:
        self.design = design
        self.lossy = lossy
        self._num_sites = design.num_qudits
        self._digits = design.digits
        self._choi_digits = digits("choi", design.dimension)
        conversion = site_conversion("choi", "ptm", design.dimension)
        self._matrices = [site.flat @ conversion for site in design.sites]
        self._adjoints = [dagger(matrix) for matrix in self._matrices]

    def scale(self, choi: np.ndarray) -> np.ndarray | float:
        """Return the factor between Λ's probabilities and this model's."""
        return 1.0

    def probabilities(self, choi: np.ndarray) -> np.ndarray:
        vector = apply_sites(self._matrices, to_sites(choi, self._choi_digits, self._num_sites))
        table = from_sites(vector.real, self._digits, self._num_sites)
        if self.lossy:
            table = np.concatenate([table, 1 - table.sum(axis=-1, keepdims=True)], axis=-1)
        return table

    def arranged(self, tables: np.ndarray) -> np.ndarray:
        """Return a stack of tables in the layout of `predict`."""
        return tables

    def predict(self, factor: np.ndarray) -> np.ndarray:
        """Return the probabilities of a stack of factors."""
        return self.probabilities(factor @ dagger(factor))

    def pull_back(self, weights: np.ndarray, factor: np.ndarray) -> np.ndarray:
        """Return the gradient of Σ weights · probabilities with respect to the factor."""
        if self.lossy:
            weights = weights[..., :-1] - weights[..., -1:]
        vector = to_sites(2 * weights, self._digits, self._num_sites).astype(complex)
        vector = apply_sites(self._adjoints, vector)
        return from_sites(vector, self._choi_digits, self._num_sites) @ factor


class _ShareModel(ChoiModel):
    """The share that each Poisson count has of its row's total."""

    def __init__(self, design: SiteMap, exposure: np.ndarray) -> None:
        super().__init__(design, lossy=False)
        self._exposure = exposure

    def scale(self, choi: np.ndarray) -> np.ndarray:
        return self._scale(super().probabilities(choi))

    def probabilities(self, choi: np.ndarray) -> np.ndarray:
        chances = super().probabilities(choi)
        return chances * self._scale(chances)

    def pull_back(self, weights: np.ndarray, factor: np.ndarray) -> np.ndarray:
        chances = super().probabilities(factor @ dagger(factor))
        scale = self._scale(chances)
        mean = (weights * chances * scale).sum(axis=-1, keepdims=True)
        return super().pull_back(scale * (weights - mean), factor)

    def _scale(self, chances: np.ndarray) -> np.ndarray:
        totals = (self._exposure * chances).sum(axis=-1, keepdims=True)
        return self._exposure / totals.clip(min=TINY)


def model_of(design: SiteMap, counts: Counts) -> ChoiModel:
    """Return the model of the frequencies of counts that were taken as these were."""
    if counts.exposure is None:
        return ChoiModel(design, lossy=counts.lossy)
    return _ShareModel(design, counts.exposure)


class RealModel:
    """`ChoiModel` for a large χ with no lost shots, in real arithmetic of any precision.

    J is Hermitian, so the real matrix Re J + Im J holds all of it. Each site of that is split
    into its symmetric and antisymmetric parts. A term with k antisymmetric sites then differs
    from J's own coefficient only by a sign, which is that of Re iᵏ + Im iᵏ.
    """

    def __init__(self, design: SiteMap, dtype: type[np.floating]) -> None:
        count = design.num_qudits
        levels = design.dimension
        base = levels**2
        self._design = design
        self._dtype = dtype
        self._size = base**count
        split, is_antisymmetric = _symmetry_basis(base)
        hermitian = split.T * np.where(is_antisymmetric, 1j, 1)
        conversion = site_conversion("choi", "ptm", levels) @ hermitian
        self._splits = [split.astype(dtype)] * count
        self._matrices = [(site.flat @ conversion).real.astype(dtype) for site in design.sites]
        num_antisymmetric = np.zeros(1, dtype=np.int8)
        for _ in range(count):
            num_antisymmetric = np.add.outer(is_antisymmetric, num_antisymmetric).ravel()
        self._signs = np.array([1, 1, -1, -1], dtype=np.int8)[num_antisymmetric % 4]
        # Where each entry of J stands in site order. Indexing beats transposing so many axes.
        places = np.arange(self._size**2).reshape(self._size, -1)
        self._to_sites = to_sites(places, digits("choi", levels), count)
        self._from_sites = from_sites(places.ravel(), digits("choi", levels), count).ravel()

    def arranged(self, tables: np.ndarray) -> np.ndarray:
        """Return a stack of tables in the layout of `predict`: each is one row, in site order."""
        design = self._design
        return to_sites(tables.astype(self._dtype), design.digits, design.num_qudits)[:, None]

    def predict(self, factor: np.ndarray) -> np.ndarray:
        """Return the probabilities of a stack of factors."""
        folded = self._real((1 - 1j) * factor) @ self._real(factor).swapaxes(1, 2)
        vector = folded.reshape(len(factor), -1).take(self._to_sites, axis=1)
        vector = apply_sites(self._splits, vector)
        vector *= self._signs
        return apply_sites(self._matrices, vector)[:, None]

    def pull_back(self, weights: np.ndarray, factor: np.ndarray) -> np.ndarray:
        """Return the gradient of Σ weights · probabilities with respect to the factor."""
        vector = apply_sites([matrix.T for matrix in self._matrices], weights[:, 0])
        vector *= self._signs
        vector = apply_sites([split.T for split in self._splits], vector)
        folded = vector.take(self._from_sites, axis=1).reshape(len(factor), self._size, -1)
        by_rows = (folded @ self._real(factor)).view(factor.dtype)
        by_columns = (folded.swapaxes(1, 2) @ self._real(factor)).view(factor.dtype)
        return (1 + 1j) * by_rows + (1 - 1j) * by_columns

    def _real(self, factor: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(factor).view(self._dtype)


def _symmetry_basis(size: int) -> tuple[np.ndarray, np.ndarray]:
    """Orthonormal real matrices, one to a row, and which of them are antisymmetric."""
    units = np.eye(size**2).reshape(-1, size, size)
    is_antisymmetric = np.tri(size, k=-1, dtype=np.int8).ravel()
    mirrored = (1 - 2 * is_antisymmetric)[:, None, None] * units.swapaxes(1, 2)
    basis = (units + mirrored).reshape(size**2, -1)
    return basis / np.linalg.norm(basis, axis=1, keepdims=True), is_antisymmetric

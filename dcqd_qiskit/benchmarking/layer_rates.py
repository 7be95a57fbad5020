"""The sparse Pauli–Lindblad model of a layer, fitted to the parities of its syndromes.

Each Pauli P of the model strikes at the rate λ_P. Over an even number d of layers, P and its image
under the layer act alike, so only the sum s of their rates can be learned. The mean of a parity T
of the flipped bits is

    E_T(d) = exp(−b_T − d Σ_j A_Tj s_j),

where A_Tj counts which of Pauli j and its image flip T, and b_T holds preparation and readout. The
parities used are the syndromes themselves, and those of a few neighbouring bits. The three depths
give each parity two slopes in d, as Helmert contrasts: the middle depth against depth 0, and the
deepest against both. The slopes are fitted by generalized least squares. Two logarithms of N shots
have the covariance expm1(4 Σ w) / N, summed over the weights w of the errors that flip both. Its
inverse is taken in Vecchia's approximation, which conditions each slope on a few others, so that
the work grows with the width and not with its cube.

The error bars do not rest on that covariance. They are the sandwich estimate with each pair of
twirls as a cluster, and so include the scatter that rotations cause between twirls.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import LinAlgError, cho_factor, cho_solve
from scipy.optimize import Bounds, minimize
from uncertainties import UFloat

from dcqd_qiskit.benchmarking.layer import Key, Layer
from dcqd_qiskit.benchmarking.probes import Probes
from dcqd_qiskit.error_bars import uncertain, undetermined

# The slopes that each one is conditioned on. Twice as many change the error bars by under 2 %.
NEIGHBOURS = 24
# A mean parity below this is treated as this, so that it has a logarithm. It then has no weight.
LEAST_PARITY = 1e-3
# Choices: the σ by which a mean must exceed zero to count; the factor by which the last step may
# move one, since the weights then stand; and the error bar, as a decay over the shallower depth,
# beyond which a rate is not determined at all.
CLEAR_SIGMAS = 4
MOST_REVISED = 1.5
MOST_DOUBT = 0.1
# So many rows of a design are multiplied together, as a dense matrix.
_BLOCK_ROWS = 512
# Below this share of the diagonal, a squared pivot of the normal matrix is round-off.
_SINGULAR = 1e-9


def learnable_terms(layer: Layer) -> list[Key]:
    """Return the local Paulis, but of one and its image only that on fewer qubits."""
    terms = layer.terms()
    paulis = layer.paulis(terms)
    found: dict[frozenset[bytes], Key] = {}
    for term, pauli, image in zip(terms, paulis, layer.images(paulis), strict=True):
        found.setdefault(frozenset((pauli.tobytes(), image.tobytes())), term)
    return list(found.values())


class RateModel:
    """How each parity of each setting decays.

    Attributes:
        keys: The learnable sums.
        paulis: Their Paulis, and after them their images.
    """

    def __init__(self, probes: Probes, keys: Sequence[Key]) -> None:
        self.probes = probes
        self.keys = list(keys)
        paulis = probes.layer.paulis(keys)
        self.paulis = np.vstack([paulis, probes.layer.images(paulis)])
        self.depths, self.rungs = np.unique(probes.depths[::2], return_inverse=True)
        self.settings = [
            _Setting(probes.syndromes(setting, self.paulis), probes.windows(setting))
            for setting in range(len(probes.settings))
        ]

    def is_determined(self) -> bool:
        """Return whether the settings tell all the sums apart."""
        normal = _normal_matrix([each.design for each in self.settings])
        try:
            factor, _ = cho_factor(normal)
        except LinAlgError:
            return False
        return bool((factor.diagonal() ** 2 > _SINGULAR * normal.diagonal()).all())

    def variance(
        self, terms: np.ndarray, rates: np.ndarray, misreads: np.ndarray, shots: int
    ) -> float:
        """Return the variance to expect of ``terms @ rates``, at so many shots of each circuit."""
        totals = 2 * shots * np.bincount(self.rungs)
        losses = -np.log1p(-2 * misreads.clip(max=0.49))
        designs = []
        for each in self.settings:
            expected = _expected(each.parities @ losses, each.design @ rates, self.depths)
            whitener = each.whitener(rates, expected, self.depths, totals)
            designs.append(whitener @ sparse.vstack([each.design] * 2))
        return float(terms @ cho_solve(cho_factor(_normal_matrix(designs)), terms))


def _normal_matrix(designs: Sequence[sparse.csr_array]) -> np.ndarray:
    """Σ AᵀA. Rows that begin in the same column share most others, and make a dense block."""
    rows = sparse.vstack(designs, format="csr")
    firsts = np.minimum.reduceat(np.append(rows.indices, rows.shape[1]), rows.indptr[:-1])
    order = np.argsort(firsts)
    normal = np.zeros((rows.shape[1],) * 2)
    for start in range(0, len(order), _BLOCK_ROWS):
        block = rows[order[start : start + _BLOCK_ROWS]]
        used = np.flatnonzero(np.bincount(block.indices))
        dense = block[:, used].toarray()
        normal[np.ix_(used, used)] += dense.T @ dense
    return normal


class _Setting:
    """The parities of one setting, the single bits first and the longest last."""

    def __init__(self, syndromes: np.ndarray, further: np.ndarray) -> None:
        self.syndromes = syndromes
        width = syndromes.shape[1]
        packed = np.packbits(
            np.vstack([np.eye(width, dtype=bool), syndromes, further]), axis=1, bitorder="little"
        )
        distinct = b"".join(dict.fromkeys(row.tobytes() for row in packed))
        rows = np.frombuffer(distinct, np.uint8).reshape(-1, packed.shape[1])
        rows = np.unpackbits(rows, axis=1, count=width, bitorder="little")
        sizes = rows.sum(axis=1)
        order = np.argsort(sizes, kind="stable")
        self.parities = sparse.csr_array(rows[order[sizes[order] > 0]], dtype=float)
        self.flipped = self.flipped_by(syndromes)
        half = len(syndromes) // 2
        self.design = self.flipped[:, :half] + self.flipped[:, half:]

    def flipped_by(self, syndromes: np.ndarray) -> sparse.csr_array:
        """Return 1 where a syndrome flips a parity, indexed [parity, syndrome]."""
        overlaps = self.parities @ sparse.csr_array(syndromes.T, dtype=float)
        overlaps.data %= 2
        overlaps.eliminate_zeros()
        return overlaps

    def sums(self, clusters: Sequence[np.ndarray]) -> np.ndarray:
        """Return the sum of each parity, as ±1, over each cluster's shots."""
        packed = [np.packbits(flips, axis=1) for flips in clusters]
        starts = np.cumsum([0, *(part.shape[1] for part in packed[:-1])])
        bits = np.hstack(packed)
        wires, firsts = self.parities.indices, self.parities.indptr[:-1]
        sizes = np.diff(self.parities.indptr)
        odd = bits[wires[firsts]]
        for place in range(1, sizes[-1]):
            first = sizes.searchsorted(place, "right")
            odd[first:] ^= bits[wires[firsts[first:] + place]]
        counts = np.add.reduceat(np.bitwise_count(odd), starts, axis=1, dtype=np.int32)
        return [flips.shape[1] for flips in clusters] - 2.0 * counts

    def whitener(
        self, rates: np.ndarray, expected: np.ndarray, depths: np.ndarray, shots: np.ndarray
    ) -> sparse.csr_array:
        """Return a sparse L for which LᵀL is nearly the inverse of the slopes' covariance.

        ``expected`` is the mean of each parity, indexed [parity, depth]. The shallow slopes of all
        parities come before the deep ones.
        """
        # An error that was never seen may still strike once. The upper bounds keep the exponentials
        # finite, and the variance that they take away is put back on the diagonal.
        rates = rates.clip(1 / (shots @ depths), 1 / depths[-1])
        losses = (-np.log(expected[: self.parities.shape[1], 0])).clip(2 / shots[0], 1)
        by_layer = self.flipped * (2 * np.tile(rates, 2)) @ self.flipped.T
        at_start = self.parities * (2 * losses) @ self.parities.T
        near, is_used = _nearest_earlier(by_layer)
        count, size = near.shape
        places = near[:, :, None] * count + near[:, None, :]
        by_layer, at_start = by_layer.toarray().take(places), at_start.toarray().take(places)
        weights, variances = _slope_weights(expected, depths, shots)
        of_depths = np.expm1(depths[:, None, None, None] * by_layer + at_start)
        blocks = np.tensordot(weights**2 / shots, of_depths, 1)
        blocks *= is_used[:, :, None] & is_used[:, None, :]
        diagonal = np.einsum("srii->sri", blocks)
        diagonal[:] = np.maximum(diagonal * (1 + _SINGULAR), variances[:, near])
        rows = np.linalg.solve(blocks, np.eye(size)[:, -1:])[..., 0]
        rows /= np.sqrt(np.abs(rows[..., -1:]))
        columns, starts = np.array([near, near + count]), np.arange(2 * count + 1) * size
        return sparse.csr_array((rows.ravel(), columns.ravel(), starts), shape=(2 * count,) * 2)


def _nearest_earlier(covariance: sparse.csr_array) -> tuple[np.ndarray, np.ndarray]:
    """For each row, the earlier ones that are most correlated with it, and last the row itself.

    A row with too few of them is padded, and the second array is false there.
    """
    count = covariance.shape[0]
    earlier = sparse.tril(covariance, -1, format="csr")
    sizes = np.diff(earlier.indptr)
    size = min(NEIGHBOURS, sizes.max())
    is_filled = np.arange(sizes.max() + 1) < sizes[:, None]
    columns, closeness = np.zeros(is_filled.shape, int), np.zeros(is_filled.shape)
    columns[is_filled] = earlier.indices
    closeness[is_filled] = earlier.data / np.sqrt(covariance.diagonal()[earlier.indices])
    best = np.argpartition(-closeness, size, axis=1)[:, :size]
    near, is_used = (np.take_along_axis(each, best, axis=1) for each in (columns, is_filled))
    own = np.arange(count)
    return np.column_stack([near, own]), np.column_stack([is_used, own >= 0])


def _expected(intercepts: np.ndarray, slopes: np.ndarray, depths: np.ndarray) -> np.ndarray:
    exponents = intercepts[:, None] + np.outer(slopes, depths)
    return np.exp(-exponents.clip(0, -np.log(LEAST_PARITY)))


def _slope_weights(
    expected: np.ndarray, depths: np.ndarray, shots: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the weights that turn −ln E at the depths into two slopes, and the slopes' variances.

    They are indexed [slope, depth] and [slope, parity]. The two slopes of a typical parity are
    uncorrelated. All parities share the weights, or the noise that they share would not cancel.
    """
    variances = (expected**-2 - 1 + 4 / shots) / shots
    start, middle, _ = np.median(variances, axis=0)
    weights = np.array([[-1, 1, 0], [-middle, -start, start + middle]])
    weights /= (weights @ depths)[:, None]
    return weights, weights**2 @ variances.T


@dataclass(frozen=True, eq=False)
class Rates:
    """Unbiased rates, which noise may have made negative.

    Attributes:
        influences: Each cluster's part in their errors, indexed [rate, cluster]. Its product with
            its transpose is the covariance.
        resolution: The rate of an error that strikes once in all the shots.
        is_lost: Which of them the data do not determine, and whose values mean nothing.
    """

    keys: list[Key]
    values: np.ndarray
    influences: np.ndarray
    resolution: float
    is_lost: np.ndarray

    @cached_property
    def stderrs(self) -> np.ndarray:
        return np.hypot(np.linalg.norm(self.influences, axis=1), self.resolution)

    def total(self, weights: np.ndarray) -> UFloat:
        """Return a weighted sum of the rates, with their correlations in its error bar."""
        if weights[self.is_lost].any():
            return undetermined()
        spread = np.linalg.norm(weights @ self.influences)
        least = self.resolution * np.abs(weights).max(initial=0)
        return uncertain(weights @ self.values, np.hypot(spread, least))


class RateFit:
    """The fit of one layer.

    Attributes:
        flips: By setting and cluster, the flipped bits, indexed [wire, shot].
        rates: The result.
    """

    def __init__(self, model: RateModel, flips: Sequence[Sequence[np.ndarray]]) -> None:
        self.model = model
        self.flips = flips
        decays = [
            _Decays(each.sums(clusters), [part.shape[1] for part in clusters], model)
            for each, clusters in zip(model.settings, flips, strict=True)
        ]
        self.decays = decays
        self._whiteners = [sparse.diags_array(each.variances.ravel() ** -0.5) for each in decays]
        self._factorize()
        values = self._solve([each.slopes() for each in decays])
        for each, setting in zip(decays, model.settings, strict=True):
            each.linearize(setting.design @ values)
        self._whiteners = [
            setting.whitener(values, each.expected, model.depths, each.shots)
            for each, setting in zip(decays, model.settings, strict=True)
        ]
        self._factorize()
        values = self._solve([each.slopes() for each in decays])
        for each, setting in zip(decays, model.settings, strict=True):
            each.linearize(setting.design @ values, MOST_REVISED)
        values = self._solve([each.slopes() for each in decays])
        parts = zip(self._designs, self._whiteners, decays, strict=True)
        scores = np.hstack(
            [design.T @ (white @ each.influences()) for design, white, each in parts]
        )
        exposure = sum(each.shots @ model.depths for each in decays)
        influences = cho_solve(self._factor, scores)
        is_lost = np.linalg.norm(influences, axis=1) * model.depths[1] > MOST_DOUBT
        self.rates = Rates(model.keys, values, influences, 1 / exposure, is_lost)

    def _factorize(self) -> None:
        pairs = zip(self._whiteners, self.model.settings, strict=True)
        self._designs = [white @ sparse.vstack([each.design] * 2) for white, each in pairs]
        self._normal = _normal_matrix(self._designs)
        self._factor = cho_factor(self._normal)

    def _solve(self, slopes: Sequence[np.ndarray]) -> np.ndarray:
        parts = zip(self._designs, self._whiteners, slopes, strict=True)
        return cho_solve(self._factor, sum(design.T @ (white @ y) for design, white, y in parts))

    def absorbed(self, paulis: np.ndarray) -> np.ndarray:
        """Return how far the rates are moved by a unit rate of another Pauli and its image."""
        slopes = (
            each.flipped_by(self.model.probes.syndromes(setting, paulis)).sum(axis=1)
            for setting, each in enumerate(self.model.settings)
        )
        return self._solve([np.tile(each, 2) for each in slopes])

    def curvatures(self) -> np.ndarray:
        """Return by how many σ each bit's decay bends away from an exponential."""
        first, middle, last = self.model.depths
        bend = np.array([last - middle, first - last, middle - first])
        sums, variances = np.zeros((2, len(self.model.probes.layer.qubits)))
        for each in self.decays:
            bits = slice(len(sums))
            weights = each.is_clear[bits, -1] / (each.expected[bits] ** -2 @ (bend**2 / each.shots))
            sums += weights * (each.logarithms[bits] @ bend)
            variances += weights**2 * (each.deviations()[bits] ** 2 @ bend[self.model.rungs] ** 2)
            # One count more, as in `Rates`.
            variances += (weights * last / each.shots[0]) ** 2
        return sums / np.sqrt(variances + np.finfo(float).tiny)

    def non_negative(self, values: np.ndarray) -> np.ndarray:
        """Return the non-negative rates that fit the slopes best, given the unbiased ones."""
        normal = sparse.csr_array(self._normal)
        scales = np.sqrt(normal.diagonal())

        def cost(scaled: np.ndarray) -> tuple[float, np.ndarray]:
            step = scaled / scales - values
            gradient = normal @ step
            return step @ gradient / 2, gradient / scales

        start = values.clip(min=0) * scales
        return minimize(cost, start, jac=True, method="L-BFGS-B", bounds=Bounds(0)).x / scales


class _Decays:
    """The mean parities of one setting, indexed [parity, depth], and their logarithms.

    The logarithm of a noisy mean is biased, so it is linearized about the model's value.
    """

    def __init__(self, sums: np.ndarray, sizes: Sequence[int], model: RateModel) -> None:
        self._sums, self._sizes = sums, np.array(sizes)
        self._depths, self._rungs = model.depths, model.rungs
        members = np.eye(len(model.depths))[model.rungs]
        self.shots = self._sizes @ members
        self.means = sums @ members / self.shots
        # A mean that is lost in the noise must not pass for a large one.
        self.is_clear = np.minimum.accumulate(self.means * self.shots**0.5, axis=1) > CLEAR_SIGMAS
        self._set(np.where(self.is_clear, self.means, LEAST_PARITY))
        self.logarithms = -np.log(self.expected)

    def _set(self, expected: np.ndarray) -> None:
        self.expected = expected
        self.weights, self.variances = _slope_weights(expected, self._depths, self.shots)
        self.logarithms = 1 - self.means / expected - np.log(expected)

    def linearize(self, slopes: np.ndarray, most_factor: float = np.inf) -> None:
        """Move to the model's means for these slopes, but stay within reach of the data."""
        precisions = self.shots / (self.expected**-2 - 1 + 4 / self.shots)
        rests = self.logarithms - np.outer(slopes, self._depths)
        expected = _expected(np.average(rests, axis=1, weights=precisions), slopes, self._depths)
        reach = CLEAR_SIGMAS / self.shots**0.5
        expected = expected.clip(self.means - reach, self.means + reach)
        expected = np.where(self.is_clear[:, :1], expected.clip(min=LEAST_PARITY), LEAST_PARITY)
        self._set(expected.clip(self.expected / most_factor, self.expected * most_factor))

    def slopes(self) -> np.ndarray:
        return (self.weights @ self.logarithms.T).ravel()

    def deviations(self) -> np.ndarray:
        """Return each cluster's part in the error of −ln E, indexed [parity, cluster]."""
        rungs = self._rungs
        clusters = np.bincount(rungs)[rungs]
        excess = self._sums - self.means[:, rungs] * self._sizes
        scale = np.sqrt(clusters / (clusters - 1)) / self.shots[rungs]
        return -excess * scale / self.expected[:, rungs]

    def influences(self) -> np.ndarray:
        return np.vstack(self.weights[:, None, self._rungs] * self.deviations())

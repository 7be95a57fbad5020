"""The error bar of each entry of a physical fit.

It has three parts. The *scatter* is that of the bootstrap's replicas. The *bias* is theirs too,
enlarged, because the fit that they are drawn from is already shrunk. And the *hidden* part is
what no replica can show: positivity flattens a component of χ that is too weak to be detected,
so an entry between two rows of such components may be anywhere that the counts and positivity
allow.

The constants were chosen for coverage first, on the processes of ``benchmarks/coverage.py`` at
500 to 40 000 shots.
"""

import numpy as np

from dcqd_qiskit.channels.forms import TINY, Form, convert, dagger
from dcqd_qiskit.fitting.linear import LinearFit

# The weight, in replicas, of what an entry's row and column say about its variance. An entry with
# so many times that variance does not belong to them, and keeps its own.
POOLED_WEIGHT = 8
OUTLIER_RATIO = 3
# Entries with less than this share of the largest linear error bar are fixed by a constraint.
FIXED_SHARE = 1e-6
# Replicas show about half of the fit's bias. Their mean counts as a bias once its square passes
# so many times its own variance.
BIAS_FACTOR = 2
BIAS_THRESHOLD = 3
# An entry that rests on positivity may have been shrunk by so many times its value, up to so many
# σ of its scatter: the first between strong rows of χ, and the second in a weak row.
SHRINKAGE = 1.5
SHRUNK_SIGMAS = (0.8, 3.0)
# The scatter in a weak row is larger than the replicas', by up to this share.
WEAK_SCATTER = 0.4
# An entry above the RMS of all may have been shrunk by more σ, in proportion, up to this many.
LARGE_SHRUNK_SIGMAS = 2.5
# Below this size of χ (three qubits), weak rows need less allowance, and large entries none.
FULL_ALLOWANCE_SIZE = 64
# The bar of a hidden entry is the lesser of these shares of its linear bar and of the bound
# √(χ_mm χ_nn), with the diagonal taken so many of its own bars high. Twice either spans the range.
HIDDEN_SHARE = 0.6
DIAGONAL_SIGMAS = 2
# No entry of χ off its diagonal passes ½, which two such bars reach.
UNDETERMINED_BAR = 0.25
# Every entry of a transfer matrix mixes strong and weak rows of χ.
PTM_WEAKNESS = 0.3


def upper_bound(linear: LinearFit, choi: np.ndarray, form: Form) -> np.ndarray:
    """Return the linear error bar and the distance from the linear estimate, in quadrature."""
    bars = linear.elementwise_stderr(form)
    distance = convert(choi, "choi", form, linear.design.dimension)
    distance -= linear.form(form)
    # As for a hidden entry. Both parts are worked out in place, since χ may be very large.
    least = HIDDEN_SHARE * linear.counts.per_shot.max()
    for part in (np.real, np.imag) if form == "chi" else (np.real,):
        is_free = part(bars) > FIXED_SHARE * part(bars).max()
        part(bars)[:] = np.hypot(part(bars), part(distance)).clip(min=least) * is_free
    return bars


def physical_stderr(
    linear: LinearFit, choi: np.ndarray, replicas: np.ndarray, form: Form
) -> np.ndarray:
    """Return the error bar of each entry of the fit's χ or PTM, given its replicas."""

    def entries(matrix: np.ndarray) -> np.ndarray:
        return _parts(convert(matrix, "choi", form, linear.design.dimension))

    linear_bars = _parts(linear.elementwise_stderr(form))
    undetermined = linear.undetermined(form)
    is_free = (linear_bars > FIXED_SHARE * linear_bars.max()) | undetermined
    if form == "chi":
        np.fill_diagonal(is_free[1], val=False)
    errors = entries(replicas - choi)
    variance = _pooled_variance(errors, is_free)
    scatter = np.sqrt(variance)

    # The part of the bias that only moves eigenvalues is known far better than the rest.
    spectral = entries(_spectral_part(replicas.mean(axis=0) - choi, choi))
    rest = errors.mean(axis=1) - spectral
    rest *= (1 - BIAS_THRESHOLD * variance / len(replicas) / (rest**2 + TINY)).clip(min=0)
    bias = BIAS_FACTOR * np.abs(spectral + rest)

    # Near 1 where the fit scatters far less than the linear estimate does.
    reliance = (1 - scatter / (linear_bars + TINY)).clip(min=0) ** 3
    weakness: np.ndarray | float = PTM_WEAKNESS
    hidden: np.ndarray | float = 0.0
    if form == "chi":
        chi = convert(choi, "choi", "chi", linear.design.dimension)
        weak_shares = _weak_shares(chi, linear_bars)
        weakness = np.maximum.outer(weak_shares, weak_shares) ** 2
        weakness *= min(len(chi) / FULL_ALLOWANCE_SIZE, 1)
        highest = chi.real + DIAGONAL_SIGMAS * np.hypot(scatter[0], bias[0])
        roots = np.sqrt(highest.diagonal().clip(min=0) * weak_shares)
        # A count that did not occur has a linear bar far below the one count that it could be.
        allowed = np.hypot(linear_bars, linear.counts.per_shot.max())
        hidden = HIDDEN_SHARE * np.minimum(allowed, np.outer(roots, roots))
        hidden *= np.outer(weak_shares, weak_shares)
    sizes = np.abs(entries(choi))
    sigmas = np.interp(weakness, (0, 1), SHRUNK_SIGMAS)
    if len(choi) >= FULL_ALLOWANCE_SIZE:
        prominence = sizes / np.sqrt((sizes**2).mean())
        sigmas = np.maximum(sigmas, (SHRUNK_SIGMAS[0] * prominence).clip(max=LARGE_SHRUNK_SIGMAS))
    bias = np.maximum(bias, np.minimum(SHRINKAGE * sizes, sigmas * reliance * scatter))
    scatter *= 1 + WEAK_SCATTER * weakness * reliance
    bars = np.maximum(np.hypot(scatter, bias), hidden)
    return _joined(np.maximum(bars, UNDETERMINED_BAR * undetermined) * is_free)


def _parts(array: np.ndarray) -> np.ndarray:
    """A real array with a new first axis, of the real and any imaginary part."""
    return np.stack([array.real, array.imag]) if np.iscomplexobj(array) else array[None]


def _joined(parts: np.ndarray) -> np.ndarray:
    return parts[0] + 1j * parts[1] if len(parts) == 2 else parts[0]


def _pooled_variance(errors: np.ndarray, is_free: np.ndarray) -> np.ndarray:
    """The variance over replicas, steadied off the diagonal by a row factor times a column's."""
    own = errors.var(axis=1, ddof=1)
    pooled = is_free & ~np.eye(own.shape[-1], dtype=bool)

    def mean(values: np.ndarray, axes: tuple[int, ...]) -> np.ndarray:
        return (values * pooled).sum(axis=axes) / np.maximum(pooled.sum(axis=axes), 1)

    model = np.outer(mean(np.sqrt(own), (0, 2)), mean(np.sqrt(own), (0, 1))) ** 2
    model *= mean(own / np.where(model > 0, model, np.inf), (0, 1, 2))
    count = errors.shape[1]
    blended = (count * own + POOLED_WEIGHT * model) / (count + POOLED_WEIGHT)
    return np.where(pooled & (own < OUTLIER_RATIO * model), blended, own)


def _spectral_part(change: np.ndarray, choi: np.ndarray) -> np.ndarray:
    """The part of ``change`` that is diagonal in the eigenvectors of ``choi``."""
    vectors = np.linalg.eigh(choi)[1]
    shifts = np.vecdot(vectors.T, (change @ vectors).T).real
    return (vectors * shifts) @ dagger(vectors)


def _weak_shares(chi: np.ndarray, linear_bars: np.ndarray) -> np.ndarray:
    """The share of each diagonal entry that comes from eigenvalues within the linear fit's noise.

    The eigenvalues of that noise reach the edge of Wigner's semicircle.
    """
    edge = 2 * np.sqrt((linear_bars**2).sum() / len(chi))
    values, vectors = np.linalg.eigh(chi)
    weights = np.abs(vectors) ** 2 * values.clip(min=TINY)
    return weights[:, values < edge].sum(axis=1) / weights.sum(axis=1)

"""The error bar of each entry of a physical fit.

It has three parts. The *scatter* and the *bias* are those of the bootstrap's replicas. The *hidden*
part is what no replica can show, and comes from `weak_part`, which also says how the constants
were chosen.
"""

from dataclasses import dataclass

import numpy as np

from dcqd_qiskit.channels.forms import TINY, Form, convert, dagger
from dcqd_qiskit.fitting.linear import LinearFit
from dcqd_qiskit.fitting.weak_part import WeakPart

# The weight, in replicas, of what an entry's row and column say about its variance. An entry with
# so many times that variance does not belong to them, and keeps its own.
POOLED_WEIGHT = 8
OUTLIER_RATIO = 3
# Entries with less than this share of the largest linear error bar are fixed by a constraint.
FIXED_SHARE = 1e-6
# The fit's bias over that of its replicas, which start from a fit that is already shrunk.
BIAS_FACTORS = {"chi": 1.16, "ptm": 1.9}
# Off χ's diagonal, the factor for the shift of weak components, if they are real and not noise.
WEAK_FACTOR = 0.8
# The replicas of a χ whose weak weight is spread show less still. Its bias gains up to so many
# times the shift of its strong components, and the rest of the shift where that is beyond doubt.
SPREAD_FACTORS = (3.6, 10)
# That rest counts once its square passes so many times its own variance.
REST_THRESHOLDS = {"chi": 7, "ptm": 1.2}
# An entry of χ that rests on positivity may have been shrunk by its own value, up to so many σ of
# its scatter: the first between strong rows, and the second in a row with the weak share below.
SHRUNK_SIGMAS = (0.7, 2)
SHRUNK_SHARE = 0.25
# No hidden error passes this share of the linear bar, or the counts would have shown it. In a χ of
# fewer than three qubits, the share falls with their number.
LINEAR_SHARE = 0.8
# A 95 % interval, of so many bars, holds the whole bias. Beside it are so many σ of the scatter and
# the hidden error, in a norm between their sum and their quadrature.
INTERVAL_BARS = 1.96
SCATTER_SIGMAS = {"chi": 1.68, "ptm": 1.9}
NORM = 1.5
# Without replicas, no bar is below this share of one count.
LEAST_COUNTS = 0.6
# No entry of χ off its diagonal passes ½, which two such bars reach.
UNDETERMINED_BAR = 0.25


@dataclass(frozen=True, eq=False)
class _Entries:
    """What the fit and its replicas say of each entry.

    The replicas' mean shift has three parts. Those that only move the eigenvalues, ``of_strong``
    and ``of_weak`` components, are known far better than the ``rest``.
    """

    sizes: np.ndarray
    linear_bars: np.ndarray
    scatter: np.ndarray
    of_strong: np.ndarray
    of_weak: np.ndarray
    rest: np.ndarray
    num_replicas: int

    @property
    def held(self) -> np.ndarray:
        """Near 1 where positivity keeps the scatter far below the linear bar, and else near 0."""
        return (1 - self.scatter / (self.linear_bars + TINY)).clip(min=0)

    def clear_rest(self, form: Form) -> np.ndarray:
        """Return what stands out of the replicas' own noise."""
        doubt = REST_THRESHOLDS[form] * self.scatter**2 / self.num_replicas
        return self.rest * (1 - doubt / (self.rest**2 + TINY)).clip(min=0)


def upper_bound(linear: LinearFit, choi: np.ndarray, form: Form) -> np.ndarray:
    """Return the linear error bar and the distance from the linear estimate, in quadrature."""
    bars = linear.elementwise_stderr(form)
    distance = convert(choi, "choi", form, linear.design.dimension)
    distance -= linear.form(form)
    # Both parts are worked out in place, since χ may be very large.
    least = LEAST_COUNTS * linear.counts.per_shot.max()
    for part in (np.real, np.imag) if form == "chi" else (np.real,):
        is_free = part(bars) > FIXED_SHARE * part(bars).max()
        part(bars)[:] = np.hypot(part(bars), part(distance)).clip(min=least) * is_free
    return bars


def with_distance(bars: np.ndarray, distance: np.ndarray) -> np.ndarray:
    """Return the bars of an estimate that is ``distance`` away from the one that has ``bars``."""
    return _joined(np.hypot(_parts(bars), _parts(distance)) * (_parts(bars) > 0))


def physical_stderr(
    linear: LinearFit, choi: np.ndarray, replicas: np.ndarray, form: Form
) -> np.ndarray:
    """Return the error bar of each entry of the fit's χ or PTM, given its replicas."""
    dimension = linear.design.dimension

    def entries(matrix: np.ndarray, source: Form = "choi") -> np.ndarray:
        return _parts(convert(matrix, source, form, dimension))

    chi_bars = linear.elementwise_stderr("chi")
    linear_bars = _parts(chi_bars if form == "chi" else linear.elementwise_stderr(form))
    undetermined = linear.undetermined(form)
    is_free = (linear_bars > FIXED_SHARE * linear_bars.max()) | undetermined
    if form == "chi":
        np.fill_diagonal(is_free[1], val=False)
    errors = entries(replicas - choi)
    scatter = np.sqrt(_pooled_variance(errors, is_free))

    values, vectors = np.linalg.eigh(convert(choi, "choi", "chi", dimension))
    change = convert(replicas.mean(axis=0) - choi, "choi", "chi", dimension)
    shifts = np.vecdot(vectors.T, (change @ vectors).T).real
    weak = WeakPart.of(values, vectors, shifts, chi_bars)
    of_strong, of_weak = (
        entries((vectors * shifts * shares) @ dagger(vectors), "chi")
        for shares in (1 - weak.weakness, weak.weakness)
    )
    rest = errors.mean(axis=1) - of_strong - of_weak
    sizes = np.abs(entries(choi))
    found = _Entries(sizes, linear_bars, scatter, of_strong, of_weak, rest, len(replicas))

    if form == "chi":
        bias, hidden = _in_chi(found, weak, linear.counts.per_shot.max())
    else:
        bias, hidden = _in_ptm(found, weak)
    spread = ((SCATTER_SIGMAS[form] * scatter) ** NORM + hidden**NORM) ** (1 / NORM)
    bars = np.maximum(scatter, (bias + spread) / INTERVAL_BARS)
    return _joined(np.maximum(bars, UNDETERMINED_BAR * undetermined) * is_free)


def _in_chi(found: _Entries, weak: WeakPart, shot: float) -> tuple[np.ndarray, np.ndarray]:
    """The sizes of the bias and of the hidden error. ``shot`` is the frequency of one count."""
    on_diagonal = found.of_weak * np.eye(len(weak.weights))
    bias = BIAS_FACTORS["chi"] * (found.of_strong + on_diagonal + found.rest)
    for_strong, for_rest = np.multiply(SPREAD_FACTORS, 1 - weak.concentration)
    bias += for_strong * found.of_strong + for_rest * found.clear_rest("chi")
    # The counts do not say whether the weak components are real, so both cases are covered.
    bias = np.maximum(np.abs(bias), np.abs(bias + WEAK_FACTOR * (found.of_weak - on_diagonal)))
    # A count that did not occur has a linear bar far below the one count that it could be.
    allowed = LINEAR_SHARE * min(weak.width, 1) * np.hypot(found.linear_bars, shot)
    flattened = np.minimum(allowed, weak.hidden_in_chi(found.scatter, shot))
    sigmas = np.interp(weak.larger_share, (0, SHRUNK_SHARE), SHRUNK_SIGMAS)
    shrunk = np.minimum(found.sizes, sigmas * found.held * found.scatter)
    return bias, np.maximum(flattened, shrunk)


def _in_ptm(found: _Entries, weak: WeakPart) -> tuple[np.ndarray, np.ndarray]:
    """The sizes of the bias and of the hidden error."""
    bias = BIAS_FACTORS["ptm"] * (found.of_strong + found.of_weak + found.clear_rest("ptm"))
    flattened = weak.hidden_in_ptm(found.held**3 * found.scatter, found.sizes)
    return np.abs(bias), np.minimum(LINEAR_SHARE * found.linear_bars, flattened)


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

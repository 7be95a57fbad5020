"""The mean over a job of a gate that changed during it.

The mean of exp(−k r) over rates r is no exponential, and its fit leans to the slowest rate. So each
steady stretch of the job is fitted by itself, and the parameters are averaged with the stretches'
shares of the shots. A block in which the gate jumped is still such a mixture, so its share goes to
the stretches before and after it, in the proportion that explains its counts.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import chdtrc
from uncertainties import UFloat

from dcqd_qiskit.benchmarking.decay_fit import DecayFit
from dcqd_qiskit.benchmarking.ladder_fit import LadderFit
from dcqd_qiskit.benchmarking.parity_fit import Parities
from dcqd_qiskit.error_bars import uncertain
from dcqd_qiskit.fitting.blocks import NUM_BLOCKS
from dcqd_qiskit.fitting.goodness import SIGNIFICANCE, joined_test


def mean_decays(fits: Sequence[DecayFit]) -> DecayFit:
    """Return the mean of fits to other shots of the same circuits.

    Their shot noise is independent, but they share the luck of the draws. So each circuit stays one
    cluster of the sandwich covariance, with its influence summed over the stretches.
    """
    if len(fits) == 1:
        return fits[0]
    # A point is in units of its priors' widths, and a poor stretch may have wider ones.
    widest = max(fits, key=lambda fit: fit.model.priors.widths.sum())
    originals, fits = fits, [_in_units_of(fit, widest.model.priors.widths) for fit in fits]
    shots = np.array([fit.data.shots.sum() for fit in fits])
    shares = shots / shots.sum()
    points = np.array([fit.point for fit in fits])
    blocks = np.round(shares * NUM_BLOCKS)
    of_timing = np.zeros_like(fits[0].covariance)
    for place, share in list(enumerate(shares))[1:-1]:
        near = slice(place - 1, place + 2)
        # Three single blocks in a row are a gradual change.
        if blocks[place] == 1 < blocks[near].max() and (late := _late_share(*originals[near])):
            shares[near] += share * np.array([1 - late.n, -1, late.n])
            shift = share * late.s * (points[place + 1] - points[place - 1])
            of_timing += np.outer(shift, shift)
    influences = np.tensordot(shares, [fit.influences for fit in fits], axes=1)
    rests = [fit.covariance - fit.influences.T @ fit.influences for fit in fits]
    of_shots = [fit.shot_covariance for fit in fits]
    return replace(
        widest,
        data=Parities(np.sum([fit.data.counts for fit in fits], axis=0)),
        point=shares @ points,
        covariance=influences.T @ influences + np.tensordot(shares**2, rests, axes=1) + of_timing,
        shot_covariance=np.tensordot(shares**2, of_shots, axes=1) + of_timing,
        goodness=joined_test([fit.goodness for fit in fits]),
        influences=influences,
        converged=all(fit.converged for fit in fits),
    )


def _in_units_of(fit: DecayFit, widths: np.ndarray) -> DecayFit:
    """The fit's numbers for these priors. A parameter that they hold at zero stays next to it."""
    factors = (fit.model.priors.widths / widths).clip(max=1)
    return replace(
        fit,
        point=factors * fit.point,
        covariance=np.outer(factors, factors) * fit.covariance,
        shot_covariance=np.outer(factors, factors) * fit.shot_covariance,
        influences=factors * fit.influences,
    )


def _late_share(before: DecayFit, block: DecayFit, after: DecayFit) -> UFloat | None:
    """The share f of a block's shots that came after a jump, or ``None`` if no jump explains it.

    Its parities are then (1 − f) times those before and f times those after. The measured step
    between those is noisy, so the fitted one serves as an instrumental variable.
    """
    first, middle, last = (fit.data.means for fit in (before, block, after))
    early, own, late = (fit.data.covariance(fit.data.means) for fit in (before, block, after))
    fitted = after.model(after.point[None])[0] - before.model(before.point[None])[0]
    pull = np.linalg.solve(block.data.covariance((first + last) / 2), fitted[..., None])[..., 0]
    if not (step := (pull * (last - first)).sum()) > 0:
        return None
    share = np.clip((pull * (middle - first)).sum() / step, 0, 1)
    noise = own + (1 - share) ** 2 * early + share**2 * late
    misfit = middle - first - share * (last - first)
    chi_squared = (misfit * np.linalg.solve(noise, misfit[..., None])[..., 0]).sum()
    if chdtrc(misfit.size - 1, chi_squared) < SIGNIFICANCE:
        return None
    return uncertain(share, np.sqrt(np.einsum("ci,cij,cj", pull, noise, pull)) / step)


def mean_ladder(fits: Sequence[LadderFit], shots: Sequence[float]) -> LadderFit:
    """Return the mean of independent fits, whose priors may differ in width."""
    shares = np.divide(shots, sum(shots))
    priors = fits[0].priors
    factors = shares[:, None] * [fit.priors.widths / priors.widths for fit in fits]
    return replace(
        fits[0],
        point=np.einsum("fp,fp->p", factors, [fit.point for fit in fits]),
        covariance=np.einsum("fp,fpq,fq->pq", factors, [fit.covariance for fit in fits], factors),
        goodness=joined_test([fit.goodness for fit in fits]),
        converged=all(fit.converged for fit in fits),
    )

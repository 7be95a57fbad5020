"""The test for heating, which makes a gate's error grow along a train of gates.

If each gate adds a decay rate h that fades over τ steps, gate j of a train decays at
r + h τ (1 − exp(−j/τ)). The twirled signal after k steps is then

    A exp(−k r − h τ² (k/τ − 1 + exp(−k/τ))),

which bends down from an exponential, whereas drift and shot-to-shot noise bend it up. A gap long
enough for heat to fade would cost the qubits far more than the gate does, so the lone gate's rate r
is found by extrapolating to k = 0. The counts hardly tell τ, so r is averaged over several, each
weighted by its likelihood.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from uncertainties import UFloat

from dcqd_qiskit.benchmarking.decay_fit import DecayFit
from dcqd_qiskit.benchmarking.decay_model import LARGEST_GROWTH
from dcqd_qiskit.benchmarking.parity_fit import fit_parities
from dcqd_qiskit.error_bars import uncertain
from dcqd_qiskit.fitting.priors import data_part

# τ as a share of the depth that most draws have. The first is tested.
FADING_DEPTHS = (2.0, 0.4, 10.0)
# The prior of the further decay at that depth, in e-foldings: wider than any that leaves a signal.
HEAT_WIDTH = 3.0
# Chance passes this many σ, one way, once in a thousand runs.
HEATING_SIGMAS = 3.1


def heating_sigmas(fit: DecayFit) -> float:
    """Return by how many σ the decays bend down."""
    return _refit(fit, FADING_DEPTHS[0]).sigmas


def lone_excess(fit: DecayFit) -> UFloat:
    """Return by how much the fit's mean decay rate lies above that of a lone gate.

    The error bar leaves out that of the fit itself, of which the difference is independent.
    """
    refits = [_refit(fit, share) for share in FADING_DEPTHS]
    values, bars = np.array([(each.excess.n, each.excess.s) for each in refits]).T
    misfits = np.array([each.chi_squared for each in refits])
    weights = np.exp((misfits.min() - misfits) / 2)
    mean = np.average(values, weights=weights)
    return uncertain(mean, np.sqrt(np.average(bars**2 + (values - mean) ** 2, weights=weights)))


def unproven_heating(fit: DecayFit) -> float:
    """Return the decay rate to add to the error bar, for heating that is not significant.

    The bias from heating is estimated as b ± s, and b² − s² is the unbiased estimate of its square.
    This is the root of that, if b > s. It is 0 for a run without the long trains that test for
    heating, whose s is too large, and if heating is significant, since both figures are then given.
    """
    model = fit.model
    has_trains = model.depths[model.gated & ~model.waits].max() > usual_depth(fit)
    if not (has_trains and 0 < heating_sigmas(fit) <= HEATING_SIGMAS):
        return 0.0
    excess = _refit(fit, FADING_DEPTHS[0]).excess
    return float(np.sqrt(max(excess.n**2 - excess.s**2, 0)))


def usual_depth(fit: DecayFit) -> int:
    """Return the depth that most of the gate's draws have."""
    return int(np.bincount(fit.model.depths[fit.model.gated]).argmax())


@dataclass(frozen=True)
class _Refit:
    sigmas: float
    excess: UFloat
    chi_squared: float


@lru_cache(maxsize=len(FADING_DEPTHS))
def _refit(fit: DecayFit, fading: float) -> _Refit:
    """Fit again with h as one more parameter."""
    model = fit.model
    faded = model.gated * model.depths / usual_depth(fit) / fading
    shape = (faded + np.expm1(-faded)) / (1 / fading + np.expm1(-1 / fading))

    def heated(points: np.ndarray) -> np.ndarray:
        exponents = -HEAT_WIDTH * points[:, -1, None] * shape
        return model(points[:, :-1], np.exp(exponents.clip(max=LARGEST_GROWTH))[..., None])

    observed = fit.data.means - fit.explained
    refit = fit_parities(heated, observed, fit.weights, np.r_[fit.point, 0])
    residuals, slopes = data_part(refit, observed.shape)
    covariance = refit.covariance
    # The larger of the model's variance and the cluster-robust one, with circuits as clusters.
    influences = np.einsum("ci,cip,p->c", residuals, slopes, covariance[-1])
    stderr = np.sqrt(max(covariance[-1, -1], (influences**2).sum()))
    tracked = [pauli for orbit in model.orbits for pauli in orbit]
    mean_rate = model.gate_rates(model.priors.values(np.eye(len(fit.point))))[:, tracked].mean(1)
    excess = mean_rate @ (fit.point - refit.parameters[:-1])
    pull = abs(mean_rate @ covariance[:-1, -1]) / covariance[-1, -1]
    chi_squared = (refit.residuals**2).sum()
    return _Refit(refit.parameters[-1] / stderr, uncertain(excess, pull * stderr), chi_squared)

"""Counts against a model's probabilities, as residuals for least squares.

A frequency f of N shots has the variance v(p) / N, where v(p) = max(p, f/4) + 1/N. Taking it from
the model's p, and not from f, leaves a fit unbiased. The fit that is stationary under those weights
minimizes the deviance D = 2N ∫ₚᶠ (f − t) / v(t) dt, so the signed roots of D need no reweighting.
"""

import numpy as np

# A choice: a variance is never taken from less than this share of the observed frequency. It keeps
# a model that forbids an observed outcome, as a first guess may, from giving it all the weight.
LEAST_SHARE = 0.25
# Below this many σ, round-off swamps D, and the two kinds of residual agree anyway.
_NEGLIGIBLE = 1e-4


def variance_level(predicted: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """Return the probabilities that variances are taken from."""
    return np.maximum(predicted, LEAST_SHARE * observed)


class CountResiduals:
    """The residuals of a table of counts, which has one row for each circuit."""

    def __init__(self, table: np.ndarray) -> None:
        self._shots = table.sum(axis=1, keepdims=True)
        self._observed = table / self._shots

    def weights(self, predicted: np.ndarray) -> np.ndarray:
        """Return 1/σ of each frequency."""
        level = variance_level(predicted, self._observed)
        return np.sqrt(self._shots / (level + 1 / self._shots))

    def pearson(self, predicted: np.ndarray) -> np.ndarray:
        """Return observed less predicted, in σ."""
        return self.weights(predicted) * (self._observed - predicted)

    def deviance(self, predicted: np.ndarray) -> np.ndarray:
        """Return the signed root of each count's deviance."""
        level = variance_level(predicted, self._observed)
        variance = level + 1 / self._shots
        gap = self._observed - level
        miss = self._observed - predicted
        down_to_level = 2 * ((variance + gap) * np.log1p(gap / variance) - gap)
        below_level = (miss**2 - gap**2) / variance
        return np.sign(miss) * np.sqrt(self._shots * (down_to_level + below_level).clip(min=0))

    def deviance_slopes(self, predicted: np.ndarray) -> np.ndarray:
        """Return the derivative of each of `deviance` by its own probability."""
        pearson = self.pearson(predicted)
        ratio = np.ones_like(pearson)
        np.divide(pearson, self.deviance(predicted), out=ratio, where=np.abs(pearson) > _NEGLIGIBLE)
        return -self.weights(predicted) * ratio

"""Numbers with error bars: making them, testing them against noise, and writing them out."""

from math import isfinite, nan
from typing import SupportsFloat

from scipy.special import ndtri
from uncertainties import UFloat, ufloat

# Conventions: nothing below 3σ is called significant, and noise raises one false alarm in a
# hundred runs.
LEAST_SIGMAS = 3.0
FALSE_ALARM_RATE = 0.01
# Stands for an error bar of zero, about which ``uncertainties`` warns.
_NO_ERROR = 1e-300
# Error bars below this can only be that zero, carried through some arithmetic.
_LEAST_ERROR_SHOWN = 1e-100
# Error bars in this range are short enough to write without an exponent.
_FIXED_POINT = (1e-7, 1e4)


def sigma_threshold(num_tests: int) -> float:
    """Return the number of σ that noise passes in any of this many tests once in a hundred runs."""
    return max(LEAST_SIGMAS, float(-ndtri(FALSE_ALARM_RATE / 2 / num_tests)))


def uncertain(value: SupportsFloat, stderr: SupportsFloat) -> UFloat:
    """Return a ``ufloat``, whose error bar may be exactly zero without a warning."""
    return ufloat(float(value), max(float(stderr), _NO_ERROR))


def undetermined() -> UFloat:
    """Return the figure of something that the data do not determine."""
    return uncertain(nan, nan)


def uncertain_json(value: UFloat) -> dict[str, float | None]:
    """Return a figure as ``{"value": …, "stderr": …}``, with null for what is undetermined."""
    parts = {"value": value.nominal_value, "stderr": value.std_dev}
    return {name: float(part) if isfinite(part) else None for name, part in parts.items()}


def show(value: UFloat) -> str:
    """Format a figure to the precision of its error bar.

    >>> show(ufloat(0.98123, 0.0021)), show(ufloat(0.5, float("nan")))
    ('0.9812 ± 0.0021', '0.5')
    """
    if not isfinite(value.nominal_value):
        return "undetermined"
    if not _LEAST_ERROR_SHOWN < value.std_dev < float("inf"):
        return f"{value.nominal_value:.6g}"
    style = "f" if _FIXED_POINT[0] < value.std_dev < _FIXED_POINT[1] else "e"
    return f"{value:.2u{style}}".replace("+/-", " ± ")

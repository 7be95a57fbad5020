"""Numbers with error bars: making them, testing them against noise, and writing them out."""

from math import isfinite
from typing import SupportsFloat

from scipy.special import ndtri
from uncertainties import UFloat, ufloat


def sigma_threshold(num_tests: int) -> float:
    """Return the number of σ that noise passes in any of this many tests once in a hundred runs."""
    return max(3.0, float(-ndtri(0.005 / num_tests)))


def uncertain(value: SupportsFloat, stderr: SupportsFloat) -> UFloat:
    """Return a ``ufloat``, whose error bar may be exactly zero without a warning."""
    return ufloat(float(value), max(float(stderr), 1e-300))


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
    if not 1e-100 < value.std_dev < float("inf"):
        return f"{value.nominal_value:.6g}"
    style = "f" if 1e-7 < value.std_dev < 1e4 else "e"
    return f"{value:.2u{style}}".replace("+/-", " ± ")

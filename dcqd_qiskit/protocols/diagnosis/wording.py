"""Writing a diagnosis's numbers. Errors are small and stand side by side, in one power of ten."""

from collections.abc import Sequence
from math import floor, isfinite, log10

from uncertainties import UFloat

from dcqd_qiskit.error_bars import show


def exponent_for(total: UFloat) -> int:
    """Return the power of ten in which a total has two digits before the point."""
    size = max(abs(total.n), total.s)
    return floor(log10(size)) - 1 if isfinite(size) and size > 0 else 0


def in_units(value: UFloat, exponent: int) -> str:
    """Write a value in the units of `exponent_for`.

    >>> from uncertainties import ufloat
    >>> in_units(ufloat(1.234e-3, 2e-5), -4)
    '12.34 ± 0.20'
    """
    scaled = value / 10.0**exponent
    if not isfinite(scaled.n):
        return show(scaled)
    # Digits far below those of the total say nothing.
    return f"{scaled.n:.2f} ± {scaled.s:.2f}" if value.s > 1e-100 else f"{scaled.n:.2f}"


def with_power(value: UFloat) -> str:
    """Write one error by itself.

    >>> from uncertainties import ufloat
    >>> with_power(ufloat(1.234e-3, 2e-5))
    '(1.234 ± 0.020)e-3'
    """
    exponent = exponent_for(value) + 1
    return f"({show(value / 10.0**exponent)})e{exponent}"


def plain(value: float, digits: int = 3) -> str:
    """Write an error that has no error bar.

    >>> plain(0.000907)
    '9.07e-4'
    """
    return f"{value:.{digits - 1}e}".replace("e-0", "e-")


def letter_order(qubits: Sequence[int]) -> str:
    """Say which physical qubit the letters of a Pauli label are on."""
    return f"{'the right letter is ' if len(qubits) > 1 else ''}on qubit {qubits[0]}"

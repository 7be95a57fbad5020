"""How far the true gate error lay from its estimates, in Table I of Reich, Gualdi and Koch.

The paper writes the factors beside fidelities, but they are ratios of gate errors, as its Fig. 1
and its text have them. They are the extremes of 100 000 random draws, and no bounds.
"""

# The least and the most (true error) / (estimated error) of the three kinds of dynamics together.
_FACTORS = {
    2: {"arithmetic_estimate": (0.76, 4.39), "lambda_estimate": (0.44, 1.92)},
    3: {"arithmetic_estimate": (0.90, 8.67), "lambda_estimate": (0.51, 1.32)},
}
_SOURCE = "Table I of Reich, Gualdi and Koch, Phys. Rev. A 88, 042309 (2013)"


def error_factors(num_qubits: int) -> dict[str, tuple[float, float]]:
    """Return the range of each estimate that has one."""
    if num_qubits > max(_FACTORS):
        # The paper's conjecture. It cannot hold for the arithmetic mean, whose range grows as d.
        return {"lambda_estimate": _FACTORS[2]["lambda_estimate"]}
    return _FACTORS.get(num_qubits, {})


def range_note(num_qubits: int) -> str:
    """Return what the ranges rest on."""
    if num_qubits < min(_FACTORS):
        return f"{_SOURCE} has no range for one qubit. For bounds, use states='bounds'."
    note = f"The ranges are from {_SOURCE}: the extremes of random errors, which others can pass."
    if num_qubits > max(_FACTORS):
        note += " It ends at three qubits; that the range of two holds beyond is its conjecture."
    return note

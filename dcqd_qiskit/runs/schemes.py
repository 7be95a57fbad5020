"""What each scheme of tomography would take for a whole χ, for a plan to list."""

from typing import Any

from dcqd_qiskit.designs.qudits import register_size
from dcqd_qiskit.framework.bell_setup import BellSetup
from dcqd_qiskit.framework.setup import Setup

# Mohseni and Lidar, Phys. Rev. A 75, 062331 (2007), Table I:
# (name, qubits per system qubit, settings of n qudits of d levels, what it takes).
SCHEMES = (
    ("standard tomography (SQPT)", 1, lambda d, n: d ** (4 * n), "one-{} gates"),
    ("ancilla-assisted (AAPT)", 2, lambda d, n: d ** (4 * n), "one entangled input"),
    ("AAPT, unbiased bases", 2, lambda d, n: d ** (2 * n) + 1, "many-body gates"),
    ("AAPT, one POVM", 4, lambda d, n: 1, "many-body gates"),
    ("DCQD", 2, lambda d, n: d ** (2 * n), "two-{} gates"),
)
QISKIT_SCHEME = ("Qiskit's ProcessTomography", 1, lambda d, n: 12**n, "one-qubit gates")
# Beyond this the table would only list astronomical numbers.
MAX_COMPARED_QUBITS = 10


def compared_schemes(setup: Setup) -> list[dict[str, Any]]:
    """Return the settings, qubits and gates of each scheme, for this setup's process."""
    count = setup.channel_width()
    if count > MAX_COMPARED_QUBITS or not setup.rivals_tomography():
        return []
    levels = setup.dimension if isinstance(setup, BellSetup) else 2
    schemes = (QISKIT_SCHEME, *SCHEMES) if levels == 2 else SCHEMES
    return [
        {
            "scheme": name,
            "settings": settings(levels, count // register_size(levels)),
            "qubits": width * count,
            "needs": needs.format("qubit" if levels == 2 else "qudit"),
        }
        for name, width, settings, needs in schemes
    ]


def scheme_row(scheme: dict[str, Any]) -> tuple[str, ...]:
    """Return one of `compared_schemes` as a row of a table."""
    settings = _counted(scheme["settings"], "setting")
    return scheme["scheme"], settings, _counted(scheme["qubits"], "qubit"), scheme["needs"]


def _counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"

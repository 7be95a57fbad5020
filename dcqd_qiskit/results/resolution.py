"""Saying so when an error is smaller than its error bar can show."""

from math import isfinite

from uncertainties import UFloat

from dcqd_qiskit.error_bars import LEAST_SIGMAS
from dcqd_qiskit.results.estimate import Estimate, FidelityEstimate

# One-sided, 95 %.
UPPER_LIMIT_SIGMAS = 1.645
_UNRESOLVED = "The error per gate is not resolved"


def is_unresolved(error: UFloat) -> bool:
    """Return whether an error has an error bar, and does not stand out from it."""
    return isfinite(error.s) and error.n < LEAST_SIGMAS * error.s


def is_resolution_note(note: str) -> bool:
    """Return whether a note is that of `note_resolution`."""
    return note.startswith(_UNRESOLVED)


def note_resolution(estimate: Estimate) -> None:
    """Open the notes with the upper limit of an unresolved error. A verdict has that already."""
    if not isinstance(estimate, FidelityEstimate) or hasattr(estimate, "verdict"):
        return
    error = estimate.error_per_gate
    if not is_unresolved(error):
        return
    limit = max(error.n, 0) + UPPER_LIMIT_SIGMAS * error.s
    remedy = "More repetitions or more shots would lower that limit, or resolve it"
    if estimate.num_qubits <= 2:
        remedy += "; for a gate, diagnose() chooses both"
    note = f"{_UNRESOLVED}: its upper limit is {limit:.2g}, with 95 % confidence. {remedy}."
    if note not in estimate.notes:
        estimate.notes.insert(0, note)

"""Whether groups that run side by side disturb each other through static ZZ coupling."""

from collections.abc import Sequence

import numpy as np

from dcqd_qiskit.designs.apparatus import record_of
from dcqd_qiskit.results.estimate import FidelityEstimate


def typical_coupling(estimates: Sequence[FidelityEstimate]) -> float:
    """Return the median size in Hz of the pairs' couplings, with those in the noise as zero."""
    couplings = [zz for estimate in estimates for zz in record_of(estimate.apparatus).couplings]
    return float(np.median([abs(zz.hertz) * zz.detected for zz in couplings] or [0]))


def crosstalk_warnings(
    estimate: FidelityEstimate, neighbours: Sequence[int], hertz: float
) -> list[str]:
    """Return a warning if neighbours with this coupling could add more than the error bar."""
    # At worst the turn adds up over all repetitions, as between two ancillas that echo together.
    angle = np.pi * hertz * estimate.duration * estimate.repetitions
    most_added = len(neighbours) * angle**2 / 4 / estimate.repetitions
    if not most_added > estimate.error_per_gate.s:
        return []
    return [
        f"The neighbouring qubits {list(neighbours)} were in use at the same time. With this "
        f"device's ZZ coupling of about {hertz / 1e3:.0f} kHz, they may add more to the error "
        "than its error bar. Use spacing=1."
    ]

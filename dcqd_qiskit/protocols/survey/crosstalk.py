"""What a survey says of gates that may disturb each other by running side by side."""

from collections.abc import Sequence

import numpy as np

from dcqd_qiskit.designs.apparatus import record_of
from dcqd_qiskit.protocols.survey.results import GateResult
from dcqd_qiskit.results.estimate import FidelityEstimate

SIDE_BY_SIDE = (
    "The gates ran side by side, as in a circuit, so their errors include crosstalk. "
    "crosstalk=True (--crosstalk) measures its share."
)


def unrepeated_warnings(gates: Sequence[GateResult]) -> list[str]:
    """Return a warning if some gates have no result from the layers that are spaced apart."""
    missing = sum(gate.error_apart is None for gate in gates)
    return (
        [f"The crosstalk of {missing} gate(s) is unknown: they gave no result apart."]
        if missing
        else []
    )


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

"""The ZZ coupling of each pair, from the probes of `designs.coupling`."""

from collections.abc import Mapping

import numpy as np

from dcqd_qiskit.designs.coupling import COUPLING_PROBES, Coupling
from dcqd_qiskit.designs.inputs import BITS_OF_OUTCOME
from dcqd_qiskit.fitting.outcomes import Outcomes

# By outcome: the ancilla's sign, and its product with the system's.
_ANCILLA_SIGN = 1 - 2 * (BITS_OF_OUTCOME >> 1)
_BOTH_SIGNS = _ANCILLA_SIGN * (1 - 2 * (BITS_OF_OUTCOME & 1))


def fit_couplings(probes: Mapping[str, Outcomes], seconds: float) -> tuple[Coupling, ...]:
    """Return each pair's coupling, from probes that waited this long."""
    along_x, along_y = (probes[name] for name in COUPLING_PROBES)
    cosines = along_x.marginals() @ _ANCILLA_SIGN / along_x.shots
    sines = along_y.marginals() @ _BOTH_SIGNS / along_y.shots
    angles = np.arctan2(sines, cosines)
    shots = min(along_x.shots, along_y.shots)
    contrasts = np.hypot(sines, cosines).clip(1 / np.sqrt(shots), 1)
    # Misreading and decay shrink the two parts unequally. Were all the loss in one of them, a
    # small angle would be off by that share; half of it is taken as 1σ.
    distortions = (1 - contrasts) * np.abs(angles).clip(max=1) / 2
    stderrs = np.hypot(1 / (contrasts * np.sqrt(shots)), distortions)
    return tuple(
        Coupling(hertz=angle / (np.pi * seconds), stderr=stderr / (np.pi * seconds))
        for angle, stderr in zip(angles, stderrs, strict=True)
    )

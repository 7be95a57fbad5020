"""How the shots are shared among circuits.

All circuits of a job have the same number of shots, so one that needs more runs in several copies.
"""

import numpy as np

from dcqd_qiskit.channels.sites import apply_sites, from_sites, to_sites
from dcqd_qiskit.designs.probes import CalibrationScheme
from dcqd_qiskit.designs.site_map import SiteMap

# allocation="fidelity" runs about this many times as many process circuits as there are settings.
# It is a choice: more would follow the best shares more closely, and cost circuits.
OVERSAMPLING = 4
# The share of a typical apparatus's shots that go wrong, which no setting's variance falls below.
# It is an assumption. A wrong one costs some precision, and biases nothing.
TYPICAL_ERROR = 0.02
# The circuits of a twirled run that have its layers alone: the fewest that show their scatter.
LAYER_REFERENCES = 2
# Keeps round-off from taking a copy off a share that is a whole number.
ROUND_OFF = 1e-6


def setting_copies(design: SiteMap, target_ptm: np.ndarray) -> np.ndarray:
    """Return copies of each setting in proportion to its share of the fidelity's σ (Neyman)."""
    count = design.num_qudits
    vector = to_sites(target_ptm, (4, 4), count)
    chances = design.predict(vector)
    chances = (1 - TYPICAL_ERROR) * chances.clip(min=0) + TYPICAL_ERROR / chances.shape[1]
    adjoints = [site.inverse.T for site in design.sites]
    weights = from_sites(apply_sites(adjoints, vector), design.digits, count)
    variances = (weights**2 * chances).sum(axis=1) - (weights * chances).sum(axis=1) ** 2
    spread = np.sqrt(variances.clip(min=0))
    spare = (OVERSAMPLING - 1) * len(spread)
    return 1 + np.floor(spare * spread / spread.sum() + ROUND_OFF).astype(int)


def population_copies(scheme: CalibrationScheme) -> tuple[int, dict[str, int]]:
    """Return the copies of the Φ⁺ setting, and of the probes that its fidelity leans on.

    The fidelity is the Φ⁺ run less the probes that share its errors, so the shots are split
    about evenly between the two sides; every other probe runs once. The total is at most 24.
    """
    if scheme.twirled:
        return _twirled_copies(scheme)
    if not scheme.waits:
        return 10, {"reference 0": 9}
    if scheme.routed:
        settings, references = (4, 3) if scheme.coupling_wait else (5, 4)
        return settings, {"reference 0": references, "wait 0+>0+": 2, "wait 0r>0r": 2, "read ++": 2}
    return 6 if scheme.coupling_wait else 8, {"early wait x": 3, "early wait y": 3}


def _twirled_copies(scheme: CalibrationScheme) -> tuple[int, dict[str, int]]:
    """Each copy of the setting is another draw. `LAYER_REFERENCES` count towards the 24."""
    if not scheme.waits:
        return 12, {"reference 0": 8}
    draws = 6 if scheme.coupling_wait else 8
    if scheme.routed:
        return draws, {"reference 0": 2, "wait 0+>0+": 2, "wait 0r>0r": 2, "read ++": 2}
    return draws, {"reference 0": 2, "early wait x": 3, "early wait y": 3}

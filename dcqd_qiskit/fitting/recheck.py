"""Whether a saved apparatus still holds, from a few of its circuits that a later run repeats."""

from collections.abc import Mapping

import numpy as np

from dcqd_qiskit.designs.apparatus import ApparatusRecord
from dcqd_qiskit.fitting.counts import smooth
from dcqd_qiskit.fitting.outcomes import Outcomes

# Choices. Noise passes the first once in 2000 runs. The second is for each pair in each circuit,
# of which there are more, and is passed once in 16 000 tests.
OVERALL_SIGMAS = 3.5
SINGLE_SIGMAS = 4.0


def recheck_warnings(record: ApparatusRecord, probes: Mapping[str, Outcomes]) -> list[str]:
    """Return a warning if these probes err more or less often than when they were calibrated."""
    if record.checks:
        changes, variances = _against_counts(record, probes)
    else:
        changes, variances = _against_model(record, probes["reference 0"])
    # A change of readout moves all probes alike, so they are averaged by their precision.
    weights = 1 / variances.sum(axis=1)
    overall = weights @ changes.sum(axis=1) / weights.sum()
    stderr = weights.sum() ** -0.5
    one_stands_out = (np.abs(changes) > SINGLE_SIGMAS * np.sqrt(variances)).any()
    if abs(overall) < OVERALL_SIGMAS * stderr and not one_stands_out:
        return []
    return [
        "The apparatus has changed since it was calibrated: a check in this run finds its error "
        f"moved by {overall:+.2%} ± {stderr:.2%}, and that of one pair in one circuit by up to "
        f"{np.abs(changes).max():.2%}. The change is counted against the process. Calibrate "
        "again, or use calibration='reference'."
    ]


def _against_counts(
    record: ApparatusRecord, probes: Mapping[str, Outcomes]
) -> tuple[np.ndarray, np.ndarray]:
    """The rise of each error rate and its variance, indexed [probe, pair]."""
    changes, variances = [], []
    for name, before in record.checks.items():
        after = probes[name].marginals()
        right = np.eye(4)[before.argmax(axis=1)]
        shots_before = before.sum(axis=1)
        shots_after = after.sum(axis=1)
        hits_before = (before * right).sum(axis=1)
        hits_after = (after * right).sum(axis=1)
        chance = (smooth(before + after) * right).sum(axis=1)
        changes.append(hits_before / shots_before - hits_after / shots_after)
        variances.append(chance * (1 - chance) * (1 / shots_before + 1 / shots_after))
    return np.array(changes), np.array(variances)


def _against_model(record: ApparatusRecord, reference: Outcomes) -> tuple[np.ndarray, np.ndarray]:
    """The same for a file without counts. Its model includes the wait, so only a rise shows."""
    health = record.health()
    errors = 1 - smooth(reference.marginals())[:, 0]
    rises = (errors - [pair.error for pair in health]).clip(min=0)
    variances = errors * (1 - errors) / reference.shots + [pair.stderr**2 for pair in health]
    return rises[None], variances[None]

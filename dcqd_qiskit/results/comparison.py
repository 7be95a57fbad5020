"""`compare`: what changed between two runs, beyond their noise."""

from dataclasses import dataclass
from math import hypot

from uncertainties import UFloat

from dcqd_qiskit.checks import checks_keywords
from dcqd_qiskit.error_bars import show, sigma_threshold, uncertain
from dcqd_qiskit.results.estimate import Estimate, comparables_of
from dcqd_qiskit.tables import Tables, Tabular

# Figures that cannot be compared between runs with different numbers of repetitions.
_OF_ALL_REPETITIONS = ("process_fidelity", "average_gate_fidelity", "unitarity")


@dataclass(frozen=True, repr=False)
class Comparison(Tabular):
    """The result of `compare`.

    Attributes:
        differences: After less before, for everything that both runs measured.
        changes: Those differences that stand out from the noise, the clearest first.
    """

    differences: dict[str, UFloat]
    changes: dict[str, UFloat]

    def __repr__(self) -> str:
        return f"<Comparison: {len(self.changes)} of {len(self.differences)} figures changed>"

    def _tables(self) -> Tables:
        rows = [
            (name.replace("_", " "), show(value), f"{abs(value.n) / value.s:.1f}σ")
            for name, value in self.changes.items()
        ]
        title = f"After − before: changes beyond the noise, of {len(self.differences)} figures"
        return {title: rows or [("none",)]}


@checks_keywords
def compare(before: Estimate, after: Estimate) -> Comparison:
    """Return what changed between two independent runs, allowing for how much is compared.

    For a whole χ that is each term of the error budget too, and for a survey each gate.

    Args:
        before: The estimate of one run.
        after: That of another run of the same kind.

    Returns:
        All differences, and those that stand out from the noise.

    Raises:
        ValueError: If the two measure different things.

    Example:
        >>> import numpy as np
        >>> from dcqd_qiskit import dcqd_design, reconstruct
        >>> design = dcqd_design(1)
        >>> before, after = (
        ...     reconstruct(design, 10_000 * design.probabilities(np.diag([1 - p, p, 0, 0])))
        ...     for p in (0.05, 0.1)
        ... )
        >>> print(f"{compare(before, after).changes['process_fidelity']:.3f}")
        -0.050+/-0.004
    """
    if not (isinstance(before, Estimate) and isinstance(after, Estimate)):
        raise ValueError("compare takes two estimates. For a run folder, pass analyze(folder).")
    old = comparables_of(before)
    new = comparables_of(after)
    shared = [name for name in old if name in new]
    if getattr(before, "repetitions", 1) != getattr(after, "repetitions", 1):
        shared = [name for name in shared if name not in _OF_ALL_REPETITIONS]
    if not shared or (before.num_qubits != after.num_qubits and "error_per_gate" in shared):
        raise ValueError(f"{before!r:.50} and {after!r:.50} measure different things.")
    differences = {
        name: uncertain(new[name].n - old[name].n, hypot(old[name].s, new[name].s))
        for name in shared
    }
    limit = sigma_threshold(len(differences))
    changed = [
        (name, value) for name, value in differences.items() if abs(value.n) > limit * value.s
    ]
    changed.sort(key=lambda item: -abs(item[1].n) / item[1].s)
    return Comparison(differences, dict(changed))

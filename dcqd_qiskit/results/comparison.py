"""`compare`: what changed between two runs, beyond their noise."""

from dataclasses import dataclass
from math import hypot

from uncertainties import UFloat

from dcqd_qiskit.error_bars import show, sigma_threshold, uncertain
from dcqd_qiskit.results.estimate import Estimate
from dcqd_qiskit.tables import Tables, Tabular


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


def compare(before: Estimate, after: Estimate) -> Comparison:
    """Return what changed between two independent runs, allowing for how much is compared.

    For a whole χ that is each term of the error budget too, and for a survey each gate.
    """
    if not (isinstance(before, Estimate) and isinstance(after, Estimate)):
        raise ValueError("compare takes two estimates. For a run folder, pass analyze(folder).")
    first, second = before._comparables(), after._comparables()
    counts = [getattr(each, "repetitions", 1) for each in (before, after)]
    shared = [
        name
        for name in first
        if name in second and (counts[0] == counts[1] or name not in _OF_ALL_REPETITIONS)
    ]
    if not shared or (before.num_qubits != after.num_qubits and "error_per_gate" in shared):
        raise ValueError(f"{before!r:.50} and {after!r:.50} measure different things.")
    differences = {
        name: uncertain(second[name].n - first[name].n, hypot(first[name].s, second[name].s))
        for name in shared
    }
    limit = sigma_threshold(len(differences))
    changed = [
        (name, value) for name, value in differences.items() if abs(value.n) > limit * value.s
    ]
    return Comparison(
        differences, dict(sorted(changed, key=lambda item: -abs(item[1].n) / item[1].s))
    )


_OF_ALL_REPETITIONS = ("process_fidelity", "average_gate_fidelity", "unitarity")

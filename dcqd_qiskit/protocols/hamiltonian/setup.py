"""The setup of `HamiltonianIdentification`."""

from collections.abc import Mapping
from typing import Literal

from dcqd_qiskit.fitting.outcomes import BitCounts
from dcqd_qiskit.framework.setup import FitOptions, Setup, part_counts
from dcqd_qiskit.protocols.dcqd.setup import DCQDSetup
from dcqd_qiskit.protocols.hamiltonian.estimate import HamiltonianEstimate
from dcqd_qiskit.results.estimate import Estimate
from dcqd_qiskit.results.process_estimate import fit_of


class HamiltonianSetup(Setup):
    """One DCQD run for each of ``delays``; the labels of run k end in " at k"."""

    protocol: Literal["hamiltonian"] = "hamiltonian"
    delays: tuple[float, ...]
    runs: tuple[DCQDSetup, ...]

    def labels(self) -> list[str]:
        return [
            f"{label} at {index}" for index, run in enumerate(self.runs) for label in run.labels()
        ]

    def qubits(self) -> dict[str, list[int]]:
        return self.runs[0].qubits()

    def headline(self) -> str:
        return "frequency_" + "Z" * self.runs[0].num_pairs

    def estimate(self, counts: Mapping[str, BitCounts], options: FitOptions) -> Estimate:
        linear = FitOptions(fitter="linear")
        runs = [
            run.whole_process(part_counts(counts, index), linear)
            for index, run in enumerate(self.runs)
        ]
        estimate = HamiltonianEstimate([fit_of(run).linear for run in runs], self.delays)
        estimate.warnings += dict.fromkeys(message for run in runs for message in run.warnings)
        return estimate

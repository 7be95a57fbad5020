"""Whether error bars are true. The sections are `fidelity`, and `entries` with numbers of qubits.

`fidelity` runs on Aer, end to end. `entries` draws counts from exact probabilities, and looks at
each real parameter of the default fit's χ.
"""

import sys

import numpy as np
from qiskit.circuit.library import CZGate
from qiskit.quantum_info import Operator, process_fidelity
from scipy.stats import binom

from benchmarks.processes import PROCESSES
from dcqd_qiskit import characterize, dcqd_design
from dcqd_qiskit.designs.design import site_map_of
from dcqd_qiskit.fitting.counts import as_counts
from dcqd_qiskit.results.reconstruct import estimate_process
from tests.truth import amplitude_damping, chi_of, depolarized, sample, z_scores

SEEDS = 200
CASES = {
    "noiseless CZ": (CZGate(), CZGate()),
    "CZ, 2 % depolarizing": (depolarized(CZGate(), 0.02), CZGate()),
    "amplitude damping 0.2": (amplitude_damping(0.2), np.eye(2)),
}
SHOTS = 4000
RUNS = {1: 100, 2: 64, 3: 24, 4: 10}
LEAST_COVERAGE = 0.85
NUM_WORST = 8


def errors_and_bars(chi, count, runs, shots=SHOTS):
    """Return the errors and the bars of χ's real parameters, with one row for each run."""
    design = dcqd_design(count)
    is_below = np.tri(len(chi), k=-1, dtype=bool)
    rows = []
    for seed in range(runs):
        counts = as_counts(sample(design, chi, shots, seed), design.shape)
        # This is `reconstruct` without its test of the fit, which would take most of the time.
        estimate = estimate_process(
            site_map_of(design), counts, fitter="mle", target=None, repetitions=1, seed=seed
        )
        pair = np.array([estimate.chi - chi, estimate.chi_stderr])
        rows.append(np.where(is_below, pair.imag, pair.real).reshape(2, -1))
    return np.swapaxes(rows, 0, 1)


def coverage_of_the_worst(errors, bars):
    """Return how often a run covers the entries that do worst in all other runs.

    The lowest of thousands of shares is low by chance. This one is not, since no run has a say
    in which of its entries are counted.
    """
    sigmas = np.abs(errors) / bars
    badness = np.minimum(sigmas, 3) ** 2
    count = min(NUM_WORST, sigmas.shape[1] // 8)
    worst = np.argsort(badness - badness.sum(axis=0), axis=1)[:, :count]
    return np.mean(np.take_along_axis(sigmas, worst, axis=1) < 1.96)


def median_ratio(errors, bars):
    """Return the median, over entries, of the median bar divided by the RMS error."""
    return np.median(np.median(bars, axis=0) / np.sqrt((errors**2).mean(axis=0)))


def entries(*counts):
    print("| qubits | process | covered | lowest entry | by chance | worst entries | bar / error |")
    for count in map(int, counts or RUNS):
        runs = RUNS[count]
        # If every entry were covered just often enough, the lowest is below this half of the time.
        by_chance = binom.ppf(1 - 0.5 ** (16.0**-count), runs, LEAST_COVERAGE) / runs
        for name, make in PROCESSES.items():
            errors, bars = errors_and_bars(chi_of(make(count)), count, runs)
            shares = (np.abs(errors) < 1.96 * bars).mean(axis=0)
            print(
                f"| {count} | {name} | {shares.mean():.1%} | {shares.min():.0%} | {by_chance:.0%} |"
                f" {coverage_of_the_worst(errors, bars):.0%} | {median_ratio(errors, bars):.2f} |",
                flush=True,
            )


def fidelity():
    print("| process | truth | mean | bias / s.e. | fidelity covered | χ covered |")
    for name, (process, target) in CASES.items():
        truth = process_fidelity(process, Operator(target))
        fits = [characterize(process, target=target, seed=seed) for seed in range(SEEDS)]
        values, stderrs = np.array([(f.process_fidelity.n, f.process_fidelity.s) for f in fits]).T
        bias = (values.mean() - truth) / (values.std(ddof=1) / np.sqrt(SEEDS))
        covered = np.mean(np.abs(values - truth) < 1.96 * stderrs)
        of_chi = np.mean([np.abs(z_scores(fit, chi_of(process))) < 1.96 for fit in fits])
        rates = f"{bias:+.1f} | {covered:.1%} | {of_chi:.1%}"
        print(f"| {name} | {truth:.4f} | {values.mean():.4f} | {rates} |")


if __name__ == "__main__":
    sections = {"fidelity": fidelity, "entries": entries}
    for name in sys.argv[1:2] or sections:
        sections[name](*sys.argv[2:])

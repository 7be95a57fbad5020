"""Bias and coverage of the reported fidelity over 200 seeded runs on Aer, end to end."""

import numpy as np
from qiskit.circuit.library import CZGate
from qiskit.quantum_info import Operator, process_fidelity

from dcqd_qiskit import characterize
from tests.truth import amplitude_damping, chi_of, depolarized, z_scores

SEEDS = 200
CASES = {
    "noiseless CZ": (CZGate(), CZGate()),
    "CZ, 2 % depolarizing": (depolarized(CZGate(), 0.02), CZGate()),
    "amplitude damping 0.2": (amplitude_damping(0.2), np.eye(2)),
}


def main():
    print("| process | truth | mean | bias / s.e. | fidelity covered | χ covered |")
    for name, (process, target) in CASES.items():
        truth = process_fidelity(process, Operator(target))
        fits = [characterize(process, target=target, seed=seed) for seed in range(SEEDS)]
        values, stderrs = np.array([(f.process_fidelity.n, f.process_fidelity.s) for f in fits]).T
        bias = (values.mean() - truth) / (values.std(ddof=1) / np.sqrt(SEEDS))
        covered = np.mean(np.abs(values - truth) < 1.96 * stderrs)
        entries = np.mean([np.abs(z_scores(fit, chi_of(process))) < 1.96 for fit in fits])
        rates = f"{bias:+.1f} | {covered:.1%} | {entries:.1%}"
        print(f"| {name} | {truth:.4f} | {values.mean():.4f} | {rates} |")


if __name__ == "__main__":
    main()

"""What the faults of a real device do to DCQD's whole χ and populations, with default options.

    OMP_NUM_THREADS=1 python -m benchmarks.dcqd_on_transmons

Each gate is repeated 16 times, with 10⁶ shots in all, on the simulator of three-level transmons.
Errors are average gate infidelities × 10⁴.
"""

import warnings
from collections.abc import Iterator

from benchmarks.transmon_runs import CASES, Case
from dcqd_qiskit import DCQDWarning, characterize
from tests.transmons import Faults, TransmonSampler, listed_zz, named_effects

REPETITIONS = 16
TOTAL_SHOTS = 1_000_000
EFFECTS = {
    "none": "none",
    "rotation": "ZZ rotation, 0.03 rad",
    "swap": "swap angle, 0.03 rad",
    "cancelled_rotation": "a rotation that repetition cancels",
    "detuning": "shot-to-shot detuning, 20 kHz RMS",
    "coherent_leakage": "coherent leakage 3e-4, off resonance",
    "readout_drift": "readout drifts by 1 %",
}


def rows() -> Iterator[tuple[str, Case, Faults]]:
    """Yield the CZ of Boston 5–6 under each effect, and an ECR with fixed couplers."""
    cz = CASES["cz"][0]
    effects = named_effects(cz.backend, cz.name, cz.qubits)
    for name, title in EFFECTS.items():
        yield title, cz, effects[name]
    yield "phase error, 0.02 rad", cz, cz.rotated({"IZ": 0.02})
    yield "Stark shifts of 20 kHz", cz, effects["stark_crosstalk"]
    ecr = CASES["ecr"][0]
    yield "Sherbrooke's ECR on 1–0 with its listed ZZ", ecr, Faults(zz=listed_zz(ecr.backend))


def cell(case: Case, sampler: TransmonSampler, truth: float, elements: str) -> str:
    """Return one route's value, its distance from the truth, and whether it warned."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DCQDWarning)
        estimate = characterize(
            case.gate,
            case.backend,
            case.qubits,
            repetitions=REPETITIONS,
            elements=elements,
            total_shots=TOTAL_SHOTS,
            sampler=sampler,
        )
    error = estimate.error_per_gate
    warned = ", warned" if estimate.warnings else ""
    return (
        f"{1e4 * error.n:.1f} ± {1e4 * error.s:.1f} ({(error.n - truth) / error.s:+.1f}σ){warned}"
    )


def main() -> None:
    print("| effect | true | whole χ | populations |\n|---|---|---|---|")
    for seed, (title, case, faults) in enumerate(rows()):
        sampler = TransmonSampler(case.backend, faults, seed=seed)
        truth = sampler.truth(case.gate, case.qubits).error
        cells = [cell(case, sampler, truth, elements) for elements in ("all", "populations")]
        print(f"| {title} | {1e4 * truth:.1f} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()

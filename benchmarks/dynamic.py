"""Teleportation and instruments with planted errors, over many samples of the same circuits.

python -m benchmarks.dynamic [RUNS]
"""

import sys
from collections import Counter

import numpy as np
from qiskit import QuantumCircuit

from dcqd_qiskit import DCQD, InstrumentDCQD, StandardTomography
from dcqd_qiskit.circuits.device import Device
from dcqd_qiskit.circuits.translation import translate
from dcqd_qiskit.framework.experiment import prepare
from dcqd_qiskit.framework.setup import FitOptions
from tests.dynamic import exact_dynamic, faulty_measurement, flip, noisy_apparatus, teleportation
from tests.instruments import HOSTILE, Planted
from tests.truth import chi_of, fake, z_scores

SHOTS = 10**6
PLANTED = 0.01


def estimates(experiment, runs, noise_model=None):
    """Simulate once, and draw each run's counts from the exact probabilities."""
    prepared = prepare(experiment, total_shots=SHOTS, noise_model=noise_model)
    exact = prepared.procedure.forecast(prepared.setup, prepared.options)
    rng = np.random.default_rng(1)
    for _ in range(runs):
        counts = {}
        for label, copies in Counter(prepared.setup.labels()).items():
            drawn = rng.multinomial(copies * prepared.shots, list(exact[label].values()))
            counts[label] = dict(zip(exact[label], drawn.tolist(), strict=True))
        yield prepared.setup.estimate(counts, FitOptions(fitter="linear"))


def report(title, found, truths):
    print(f"{title}: {sum(bool(estimate.warnings) for estimate in found)} of {len(found)} warn")
    for name, truth in truths.items():
        values = [estimate.figures()[name] for estimate in found]
        errors = np.array([value.n - truth for value in values])
        bars = np.array([value.s for value in values])
        print(
            f"  {name:26} true {truth:.4f}  bias {errors.mean():+.5f}  "
            f"RMS {np.sqrt(np.mean(errors**2)):.5f}  worst {np.abs(errors).max():.5f}  "
            f"bar {np.median(bars):.5f}  within 2σ {np.mean(np.abs(errors) < 2 * bars):.0%}"
        )


def main(runs=50):
    backend, qubits, circuit = fake("Boston"), [5, 6, 7], teleportation()
    native = translate(circuit, Device(backend), qubits)
    truth = chi_of(exact_dynamic(native, [0], [2], backend, qubits))
    across = {"target": "identity", "preparation_indices": [0], "measurement_indices": [2]}
    for kind in (DCQD, StandardTomography):
        found = list(estimates(kind(circuit, backend, qubits, **across), runs))
        report(f"Teleportation, {kind.__name__}", found, {"process_fidelity": truth[0, 0].real})
        scores = np.array([z_scores(estimate, truth) for estimate in found])
        print(f"  entries of χ within 2σ: {np.mean(np.abs(scores) < 2):.0%}")

    reset = QuantumCircuit(1)
    reset.reset(0)
    reset.append(flip("X", PLANTED), [0])
    names = [f"{n}_from_{bit}" for n in ("assignment_error", "flip_probability") for bit in "01"]
    truths = dict.fromkeys([*names, "dephasing_of_1", "rotation_of_1"], PLANTED)
    truths["non_demolition"] = (1 - PLANTED) ** 2
    for excited in (0, PLANTED):
        noise = noisy_apparatus(readout=(PLANTED, PLANTED), excited=excited)
        found = list(estimates(InstrumentDCQD(faulty_measurement(PLANTED)), runs, noise))
        report(f"Measurement, starting in |1⟩ by {excited}", found, truths)
        found = list(estimates(InstrumentDCQD(reset), runs, noise))
        report(f"Reset, starting in |1⟩ by {excited}", found, {"reset_error": PLANTED})

    for name in ("measure", "reset"):
        planted = Planted(name)
        found = list(estimates(planted.experiment(), runs, planted.noise(**HOSTILE)))
        report(f"A lopsided {name} in a hostile apparatus", found, planted.figures())
        truth = np.array([chi_of(part) for part in planted.maps()])
        inside = [np.abs((each.chi - truth).real) < 2 * each.chi_stderr.real for each in found]
        print(f"  real parts of χ within 2σ: {np.mean(inside):.0%}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

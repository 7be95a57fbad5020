"""What it costs to keep one pair for all settings, against DCQD with a new pair for each.

Every form runs the process equally often on `FakeBoston`, with its own default calibration. The raw
error is what the apparatus takes off the fidelity. The reuse of a pair needs Aer's shot-by-shot
simulation, which is why the shots are few.
"""

import numpy as np
from qiskit.circuit.library import CZGate, SXGate
from qiskit.quantum_info import Operator, process_fidelity

from dcqd_qiskit import DCQD, SinglePairDCQD, execute, plan
from tests.truth import chi_of, exact_channel, fake, z_scores

# The gate, its qubits, and how often it runs in all.
CASES = ((SXGate(), [5], 32_000), (CZGate(), [5, 6], 64_000))


def forms(gate, qubits):
    backend = fake("Boston")
    packed = DCQD(gate, backend, qubits, settings_per_shot=4 ** len(qubits))
    return {
        "`DCQD`": (DCQD(gate, backend, qubits), 1),
        "`settings_per_shot`": (packed, 1),
        "`SinglePairDCQD`": (SinglePairDCQD(gate, backend, qubits), 4 ** len(qubits)),
    }


if __name__ == "__main__":
    print("| gate | form | shots | QPU s | raw error | fidelity − truth | RMS error of χ | RMS z |")
    for gate, qubits, rounds in CASES:
        channel = exact_channel(fake("Boston"), gate, qubits)
        truth = process_fidelity(channel, Operator(gate))
        for name, (experiment, frames) in forms(gate, qubits).items():
            experiment.analysis.set_options(fitter="linear")
            shots = rounds // 4 ** len(qubits) // frames
            cost = plan(experiment, shots)
            estimate = execute(experiment, shots, seed=0)
            error = estimate.process_fidelity - truth
            rms = np.sqrt(np.mean(np.abs(estimate.chi - chi_of(channel)) ** 2))
            scores = np.sqrt(np.mean(z_scores(estimate, chi_of(channel)) ** 2))
            print(
                f"| {gate.name} | {name} | {cost.total_shots:,} | {cost.qpu_seconds:.0f} | "
                f"{truth - estimate.raw.process_fidelity.n:.3f} | {error.n:+.4f} ± {error.s:.4f} | "
                f"{rms:.4f} | {scores:.2f} |",
                flush=True,
            )

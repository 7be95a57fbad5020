"""The survey of all of FakeBoston, beside parallel standard tomography at equal QPU time.

Both sides get the same repetitions, the same unbiased estimator and their own calibration. One
gate is made worse than the snapshot reports.
"""

import time
import warnings

import numpy as np
from qiskit.circuit.library import CZGate
from qiskit.quantum_info import Operator, process_fidelity
from qiskit_aer.noise import depolarizing_error

from dcqd_qiskit import DCQDWarning, DeviceSurvey, execute, plan
from tests.truth import device_noise, exact_channel, fake

PLANTED, EXTRA = (61, 62), depolarizing_error(0.004, 2)
QPU_SECONDS = 570


def truth(qubits):
    channel = exact_channel(fake("Boston"), CZGate(), qubits)
    channel = channel & EXTRA.to_quantumchannel() if qubits == PLANTED else channel
    return 0.8 * (1 - process_fidelity(channel, Operator(CZGate())))


if __name__ == "__main__":
    warnings.simplefilter("ignore", DCQDWarning)
    noise = device_noise(fake("Boston"), range(156))
    for qubits in (PLANTED, PLANTED[::-1]):
        noise.add_quantum_error(EXTRA, "cz", qubits, warnings=False)
    print(
        "| method | gates | layers | circuits | shots | QPU s |"
        " median deviation | covered | over the report | wall s |"
    )
    for method in ("dcqd", "tomography"):
        start = time.perf_counter()
        survey = DeviceSurvey(fake("Boston"), method=method)
        shots = int(4000 * QPU_SECONDS / plan(survey).qpu_seconds)
        planned, found = plan(survey, shots), execute(survey, shots, 0, noise_model=noise)
        seconds = time.perf_counter() - start
        values, stderrs, truths = np.array(
            [(g.error_per_gate.n, g.error_per_gate.s, truth(g.qubits)) for g in found.gates]
        ).T
        cells = [
            method,
            len(found.gates),
            found.num_layers,
            planned.num_circuits,
            f"{planned.total_shots:,}",
            f"{planned.qpu_seconds:.0f}",
            f"{np.median(np.abs(values / truths - 1)):.1%}",
            f"{np.mean(np.abs(values - truths) < 1.96 * stderrs):.0%}",
            [gate.qubits for gate in found.gates if any("reported" in flag for flag in gate.flags)],
            f"{seconds:.0f}",
        ]
        print("|", " | ".join(map(str, cells)), "|", flush=True)

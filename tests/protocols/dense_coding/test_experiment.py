"""Dense coding."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Delay
from qiskit_aer import AerSimulator
from qiskit_aer.noise import depolarizing_error
from scipy.stats import entropy

from dcqd_qiskit import DenseCoding, execute
from tests.truth import device_noise, fake, within


@pytest.mark.parametrize(
    ("process", "d"),
    [(QuantumCircuit(1), 2), (QuantumCircuit(2), 2), (np.eye(3), 3), (np.eye(5), 5)],
)
def test_a_perfect_channel_carries_every_message(process, d):
    estimate = execute(DenseCoding(process, dimension=d), 100, 0)
    assert estimate.decoded == list(range(len(estimate.confusion)))
    bits = 2 * np.log2(d) * estimate.num_qubits
    assert (estimate.mutual_information.n, estimate.ideal_bits) == pytest.approx((bits, bits))


def test_mutual_information_through_a_noisy_channel():
    fits = [execute(DenseCoding(depolarizing_error(0.2, 1)), 1000, seed) for seed in range(40)]
    scores = np.array(
        [
            (f.mutual_information.n - 2 + entropy([17, 1, 1, 1], base=2)) / f.mutual_information.s
            for f in fits
        ]
    )
    assert abs(scores.mean()) < 4 / np.sqrt(40)
    assert 0.55 < scores.std() < 1.45
    assert np.allclose(
        fits[0].confusion, 0.05 + 0.8 * np.eye(4), atol=4 * np.sqrt(0.85 * 0.15 / 1000)
    )


def test_a_devices_link_carries_what_aers_own_sampling_shows():
    experiment = DenseCoding(Delay(10, "us"), fake("Boston"), [5])
    noise = device_noise(fake("Boston"), experiment.physical_qubits)
    simulator = AerSimulator(noise_model=noise, method="density_matrix")
    # Fifty times the shots of the run, whose error bar is then all that counts.
    job = simulator.run(experiment._transpiled_circuits(), shots=200_000, seed_simulator=0)
    counts = [each.int_outcomes() for each in job.result().get_counts()]
    table = np.array([[row.get(outcome, 0) for outcome in range(4)] for row in counts])
    bits = entropy(table.sum(axis=0), base=2) - entropy(table, base=2, axis=1).mean()
    assert 1 < bits < 1.95
    assert within(execute(experiment, 4000, 0).mutual_information, bits)

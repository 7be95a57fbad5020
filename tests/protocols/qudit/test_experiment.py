"""Qudits encoded in qubits."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Kraus, random_unitary

from dcqd_qiskit import QuditDCQD, execute
from tests.truth import fake, weyl, weyl_chi, within, z_scores


@pytest.mark.parametrize("d", [3, 5])
def test_encoded_qudits_run_on_aer(d):
    unitary = random_unitary(d, seed=d).data
    kraus = [np.sqrt(0.9) * unitary, np.sqrt(0.1) * weyl(d)[1] @ unitary]
    experiment = QuditDCQD(Kraus(kraus), dimension=d, target=unitary)
    experiment.analysis.set_options(fitter="mle" if d == 3 else "linear")
    assert len(experiment.circuits()) == d**2
    estimate = execute(experiment, 50_000, 0)
    assert np.mean(np.abs(z_scores(estimate, weyl_chi(kraus, d))) < 1.96) > 0.9
    assert within(estimate.process_fidelity, 0.9)
    assert within(estimate.figures()["leakage"], 0)
    assert estimate.labels[d + 2] == "X1Z2"


def test_leakage_out_of_the_encoding_is_reported():
    circuit = QuantumCircuit(2)
    circuit.cry(0.6, 0, 1)  # level 1 partly to the unused state 3
    estimate = execute(QuditDCQD(circuit, dimension=3), 50_000, 0)
    assert within(estimate.figures()["leakage"], np.sin(0.3) ** 2 / 3)
    assert np.abs(z_scores(estimate, weyl_chi([np.diag([1, np.cos(0.3), 1])], 3))).max() < 4
    with pytest.raises(ValueError, match="backend='aer'"):
        QuditDCQD(circuit, fake("ManilaV2"), dimension=3)

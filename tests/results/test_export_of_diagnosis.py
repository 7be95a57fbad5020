"""A diagnosis as a noise model."""

import numpy as np
import pytest
from qiskit.circuit.library import XGate
from qiskit.quantum_info import PTM, average_gate_fidelity
from qiskit_aer.noise import NoiseModel, coherent_unitary_error, pauli_error

from dcqd_qiskit import diagnose, to_pauli_lindblad, to_quantum_error
from tests.truth import rotation, within


@pytest.mark.parametrize("rotations", [True, False])
def test_the_exports_have_the_error_of_one_gate(rotations):
    noise = NoiseModel()
    turn = coherent_unitary_error(rotation("X", 0.02).data)
    noise.add_quantum_error(turn.compose(pauli_error([("Z", 1e-3), ("I", 1 - 1e-3)])), "x", [0])
    options = {"total_shots": 100_000, "rotations": rotations, "noise_model": noise}
    diagnosis = diagnose(XGate(), seed=0, **options)
    error = diagnosis.error_per_gate
    assert within(error, 2 / 3 * (1e-3 + 0.02**2 / 4))

    channel = to_quantum_error(diagnosis).to_quantumchannel()
    assert within(error, 1 - average_gate_fidelity(channel), sigmas=1)
    ptm = PTM(channel).data.real
    angle = (ptm[3, 2] - ptm[2, 3]) / 2
    assert within(diagnosis.rotations["X"], angle, sigmas=1) if rotations else np.isclose(angle, 0)

    model = to_pauli_lindblad(diagnosis)
    assert within(error, 2 / 3 * model.rates.sum())
    assert model.generators()[int(model.rates.argmax())].to_pauli().to_label() == "Z"

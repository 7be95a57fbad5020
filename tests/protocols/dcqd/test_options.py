"""Undoing the target, sharing out shots, and populations alone."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import CZGate, RXGate, SXGate
from qiskit.quantum_info import SuperOp
from qiskit_aer.noise import depolarizing_error

from dcqd_qiskit import DCQD, DCQDWarning, characterize, plan
from tests.truth import chi_of, fake, within, z_scores


def test_undoing_the_target_and_allocating_shots_shrink_the_error_bar():
    def stderr(**options):
        planned = plan(DCQD(SXGate(), fake("Boston"), [5], **options), 10_000)
        return planned.predicted_stderr * np.sqrt(planned.total_shots)

    assert stderr(undo_target=True) < stderr() / 2
    assert stderr(undo_target=True, allocation="fidelity") < stderr(undo_target=True) / 1.3
    gate = RXGate(0.9)
    estimate = characterize(gate, shots=20_000, seed=0, undo_target=True, allocation="fidelity")
    assert np.abs(z_scores(estimate, chi_of(gate))).max() < 4
    assert estimate.process_fidelity.n == pytest.approx(1)


def test_populations_run_one_setting_and_leave_the_rest_unknown():
    circuit = QuantumCircuit(2)
    circuit.y(1)
    circuit.append(depolarizing_error(0.2, 1), [0])
    assert len(DCQD(circuit, elements="populations").circuits()) == 1
    estimate = characterize(circuit, elements="populations", shots=50_000, seed=0)
    assert np.isnan(estimate.chi[~np.eye(16, dtype=bool)]).all()
    errors = estimate.chi.diagonal() - chi_of(SuperOp(circuit)).diagonal()
    assert (np.abs(errors) < 4 * estimate.chi_stderr.diagonal().real).all()
    assert set(estimate.leading_errors(3)) == {"IX", "IY", "IZ"}
    with pytest.warns(DCQDWarning, match="multiple of 2 repetitions"):
        unknown = characterize(CZGate(), elements="populations", seed=0)
    assert np.isnan(unknown.process_fidelity.n)
    assert within(unknown.error_rate("ZZ"), 0.25)

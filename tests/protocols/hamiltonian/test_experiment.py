"""Hamiltonians, against planted terms."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.converters import circuit_to_dag, dag_to_circuit
from qiskit.quantum_info import SparsePauliOp
from qiskit.transpiler import TransformationPass

from dcqd_qiskit import DCQDWarning, HamiltonianIdentification, execute, plan
from tests.truth import device_noise, fake, within

PLANTED = {"ZZ": 50e3, "IZ": 30e3, "ZI": -20e3}


def test_idle_coupling_and_detunings_through_a_noisy_apparatus():
    backend = fake("Boston")
    noise = device_noise(backend, [5, 6, 4, 7])

    class Couple(TransformationPass):
        """Evolve qubits 5 and 6 under the planted terms wherever they idle."""

        def run(self, dag):
            circuit = dag_to_circuit(dag)
            evolved = circuit.copy_empty_like()
            for item in circuit.data:
                evolved.append(item)
                if item.name == "delay" and item.qubits[0] == circuit.qubits[6]:
                    turn = 2 * np.pi * item.params[0] * backend.dt
                    evolved.rzz(turn * PLANTED["ZZ"], 5, 6)
                    evolved.rz(turn * PLANTED["IZ"], 5)
                    evolved.rz(turn * PLANTED["ZI"], 6)
            return circuit_to_dag(evolved)

    noise._custom_noise_passes.insert(0, Couple())
    experiment = HamiltonianIdentification([5, 6], [2e-6, 17e-6], backend)
    estimate = execute(experiment, 10_000, 0, noise_model=noise)
    for label, value in estimate.coefficients.items():
        assert within(value, PLANTED.get(label, 0), sigmas=3 if label in PLANTED else 4)
    assert estimate.coefficients["ZZ"].s < 200
    assert set(estimate.details()["significant_terms"]) == {f"{label} (Hz)" for label in PLANTED}


def driven(x, z):
    """Evolution under f_X = x and f_Z = z, as a rotation about the tilted axis."""
    circuit, tilt = QuantumCircuit(1), np.arctan2(x, z)
    circuit.ry(-tilt, 0)
    circuit.rz(2 * np.pi * np.hypot(x, z) * Parameter("t"), 0)
    circuit.ry(tilt, 0)
    return circuit


@pytest.mark.filterwarnings("ignore:No one Hamiltonian")  # one run in a thousand draws it by chance
@pytest.mark.parametrize("delays", [[3e-6], [2e-6, 23e-6]])
def test_signs_and_error_bars_of_terms_that_do_not_commute(delays):
    experiment, truth = (
        HamiltonianIdentification([0], delays, circuit=driven(-60e3, 80e3)),
        [-60e3, 0, 80e3],
    )
    fits = [execute(experiment, seed=seed) for seed in range(20)]
    scores = [
        (f.n - t) / f.s
        for fit in fits
        for f, t in zip(fit.coefficients.values(), truth, strict=True)
    ]
    assert 0.65 < np.sqrt(np.mean(np.square(scores))) < 1.35
    exact = SparsePauliOp(["X", "Z"], np.pi * np.array([-60e3, 80e3]))
    assert np.allclose(fits[0].hamiltonian.to_matrix(), exact.to_matrix(), atol=2e4)


@pytest.mark.parametrize(
    ("delays", "message"), [([4.6e-6], "may be aliased"), ([8e-6, 11e-6], "aliased or not")]
)
def test_aliasing_draws_a_warning(delays, message):
    with pytest.warns(DCQDWarning, match=message):
        execute(HamiltonianIdentification([0], delays, circuit=driven(0, 100e3)), seed=0)


def test_aliasing_that_the_counts_cannot_show_is_told_from_the_circuit():
    fast = QuantumCircuit(1)
    fast.rz(2 * np.pi * 300e3 * Parameter("t"), 0)  # 0.9 turns in 3 µs, which reads as −33 kHz
    experiment = HamiltonianIdentification([0], ["3us", "6us"], circuit=fast)
    assert "300 kHz" in str(plan(experiment))
    with pytest.warns(DCQDWarning, match="300 kHz.*aliased.*below 1.1 µs"):
        execute(experiment, seed=1)
    found = execute(HamiltonianIdentification([0], ["1us", "6us"], circuit=fast), seed=1)
    assert within(found.coefficients["Z"], 300e3)

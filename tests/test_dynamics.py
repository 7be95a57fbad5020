"""T1 and T2, and Hamiltonians."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Delay, Parameter
from qiskit.circuit.library import RZGate
from qiskit.converters import circuit_to_dag, dag_to_circuit
from qiskit.quantum_info import SparsePauliOp
from qiskit.transpiler import TransformationPass
from qiskit_aer.noise import LocalNoisePass, NoiseModel, RelaxationNoisePass

from dcqd_qiskit import DCQDWarning, HamiltonianIdentification, JointRelaxation, execute
from dcqd_qiskit.protocols.relaxation.estimate import RelaxationEstimate
from tests.test_dcqd import rows
from tests.truth import device_noise, fake, within


def test_one_delay_gives_the_papers_closed_form():
    delay, flipped, xx = 30e-6, 0.11, 0.64
    plus, minus = (1 - flipped + xx) / 2, (1 - flipped - xx) / 2
    chances = {"setting 0 at 0": {0: plus, 1: minus, 2: flipped / 2, 3: flipped / 2}}
    chances |= {
        name: {0: 1} for name in ("reference 0", "read 00", "wait 00>00 at 0", "wait 0+>0+ at 0")
    }
    chances |= {"read 11": {3: 1}, "wait 01>00 at 0": {2: 1}}
    counts = {name: {k: 1e6 * p for k, p in each.items()} for name, each in chances.items()}
    estimate = RelaxationEstimate(counts, [delay], echo=False)
    assert 1 / estimate.T1.n == pytest.approx(-np.log(1 - 2 * flipped) / delay)  # Eq. 8
    assert 2 * delay / estimate.T2.n == pytest.approx(-2 * np.log(xx))  # Eq. 9, whose T2′ is T2/2


@pytest.mark.parametrize("name", ["Boston", "Sherbrooke", "ManilaV2"])
@pytest.mark.parametrize("fractions", [[0.5], [0.2, 0.5, 0.8]])
def test_snapshot_values_with_an_ancilla_no_better_than_the_system(name, fractions):
    backend = fake(name)
    times = [(each.t1, min(each.t2, 2 * each.t1)) for each in backend.target.qubit_properties[:30]]
    edges = [
        e for edge in backend.coupling_map.get_edges() if max(edge) < 30 for e in (edge, edge[::-1])
    ]
    qubit, ancilla = next(
        (a, b)
        for a, b in edges
        if (0.4 * np.array(times[a]) < times[b]).all() and np.less_equal(times[b], times[a]).all()
    )
    delays = np.array(fractions) * min(times[qubit])
    found = rows(
        JointRelaxation([qubit], delays, backend, ancilla_qubits=[ancilla]).run(
            shots=20_000, seed_simulator=1
        )
    )
    for figure, truth in zip((found["T1"], found["T2"]), times[qubit], strict=True):
        assert within(figure, truth, sigmas=3)
        assert figure.n == pytest.approx(truth, rel=0.1)


def detuned_noise():
    noise = NoiseModel()
    turn = LocalNoisePass(lambda op, q: RZGate(op.params[0] * (2e4, -3e4)[q[0]] * 2 * np.pi), Delay)
    noise._custom_noise_passes += [
        turn,
        RelaxationNoisePass([80e-6, 50e-6], [60e-6, 40e-6], op_types=Delay),
    ]
    return noise


def test_relaxation_error_bars_cover_and_the_echo_removes_detuning():
    experiment = JointRelaxation([0], 30e-6)
    fits = [execute(experiment, seed=seed, noise_model=detuned_noise()) for seed in range(40)]
    for scores in np.array(
        [[(f.T1.n - 80e-6) / f.T1.s, (f.T2.n - 60e-6) / f.T2.s] for f in fits]
    ).T:
        assert abs(scores.mean()) < 4 / np.sqrt(40)
        assert 0.55 < scores.std() < 1.45
    plain = JointRelaxation([0], [2e-6, 12e-6, 30e-6], echo=False)
    with pytest.warns(DCQDWarning, match="echo=True"):
        fit = execute(plain, seed=0, noise_model=detuned_noise())
    assert abs(fit.T1.n - 80e-6) < 4 * fit.T1.s


def test_a_delay_that_shows_no_decay_draws_a_warning():
    with pytest.warns(DCQDWarning, match="too uncertain"):
        execute(JointRelaxation([5], 1e-7, fake("Boston")), seed=0)
    with pytest.raises(ValueError, match="in seconds"):
        JointRelaxation([5], [50], fake("Boston"))


@pytest.mark.parametrize("echo", [True, False])
def test_delays_far_beyond_the_decay_give_no_false_time(echo):
    def run(delays):
        return execute(JointRelaxation([0], delays, echo=echo), seed=0, noise_model=noise)

    noise = NoiseModel()
    noise._custom_noise_passes += [RelaxationNoisePass([80e-6] * 2, [60e-6] * 2, op_types=Delay)]
    wide = run([0, 3e-6, 30e-6, 1e-3, 0.1])
    assert within(wide.T1, 80e-6) and within(wide.T2, 60e-6) and wide.T1.s < 8e-6
    with pytest.warns(DCQDWarning, match="Nothing is left"):
        late = run(0.02)
    assert np.isnan([late.T1.n, late.T2.n]).all()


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

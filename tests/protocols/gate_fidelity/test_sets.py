"""The cost of two states, a user's own states, and the ranges of the paper's Table I."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import CXGate
from qiskit.quantum_info import (
    Choi,
    DensityMatrix,
    Operator,
    Statevector,
    average_gate_fidelity,
    random_density_matrix,
    random_unitary,
    state_fidelity,
)

from dcqd_qiskit import DCQDWarning, GateFidelity, analyze, execute, plan, plot
from tests.helpers import exact_data, noisy_readout
from tests.protocols.gate_fidelity.test_experiment import near
from tests.truth import amplitude_damping, fake, rotation, within

CX = Operator(CXGate())
BASIS = random_unitary(4, seed=1).data.T
CHEAP = {"states": "minimal", "unitality_check": "partial"}


def exactly(channel, **options):
    experiment = GateFidelity(channel, target=CX, **options)
    return experiment.analysis.estimate(exact_data(experiment))


def fidelity_of(ket, channel):
    return state_fidelity(DensityMatrix(ket).evolve(channel), Statevector(ket).evolve(CX), False)


def notes(gate, **options):
    return " ".join(plan(GateFidelity(gate, **options)).to_dict()["notes"])


@pytest.mark.parametrize("gate", ["cx", "cz", "ecr", "swap", "sx", "ccx"])
def test_two_states_need_be_no_dearer_than_d_plus_1(gate):
    reduced = GateFidelity(gate, states="reduced")
    assert len(GateFidelity(gate, **CHEAP).circuits()) <= len(reduced.circuits())
    assert notes(gate, **CHEAP) == ""


def test_where_they_are_dearer_the_plan_says_why():
    assert "45 circuits, where states='reduced' takes up to 5" in notes("cx", states="minimal")
    assert "'partial', without purities, gives the same fidelity from up to 5," in notes(
        "cx", states="minimal"
    )
    assert "for this gate are more" in notes("ch", **CHEAP)


def test_five_circuits_give_the_fidelity_of_45():
    channel = Choi(CX & rotation("ZY", 0.3)) * 0.8 + Choi(random_unitary(4, seed=2)) * 0.2
    cheap, full = exactly(channel, **CHEAP).figures(), exactly(channel, states="minimal").figures()
    for name in ("fidelity_estimate", "mixed_state_fidelity", "rotated_state_fidelity"):
        assert cheap[name].n == pytest.approx(full[name].n)
    with pytest.warns(DCQDWarning, match="not unital"):
        damped = execute(GateFidelity(amplitude_damping(0.2), **CHEAP), seed=0)
    assert within(damped.figures()["nonunitality_seen"], 0.2**2 / 2)


def test_an_entangled_basis_and_a_rotated_state_in_any_order():
    channel = near(CX, 1)
    kets = [BASIS[0], BASIS.sum(axis=0) / 2, *BASIS[1:]]
    estimate = exactly(channel, states=kets)
    truths = {f"ψ{index}": fidelity_of(ket, channel) for index, ket in enumerate(kets)}
    assert {name: f.n for name, f in estimate.state_fidelities.items()} == pytest.approx(truths)
    assert list(estimate.state_fidelities)[-1] == "ψ1"
    assert estimate.figures()["arithmetic_estimate"].n == pytest.approx(np.mean([*truths.values()]))
    assert estimate.gate_error_ranges


def test_own_states_give_the_unitary():
    actual = CX & rotation("ZY", 0.3)
    last = np.array([0.7, 0.5j, -0.5, 0.1]) @ BASIS
    estimate = exactly(actual, states=[*BASIS, last], purities=True)
    assert average_gate_fidelity(estimate.closest_unitary, actual) == pytest.approx(1)
    assert not estimate.gate_error_ranges


def test_two_unbiased_bases_give_bounds_through_a_noisy_readout(tmp_path):
    channel = near(CX, 2)
    labels = ["++", "rr", "+-", "rl", "-+", "lr", "--", "ll"]
    experiment = GateFidelity(channel, target=CX, states=labels)
    estimate = execute(experiment, seed=0, noise_model=noisy_readout(), out=tmp_path / "run")
    for label, found in estimate.state_fidelities.items():
        assert within(found, fidelity_of(Statevector.from_label(label), channel))
    lower, upper = estimate.figures().values()
    assert lower.n < average_gate_fidelity(channel, CX) < upper.n
    assert analyze(tmp_path / "run").figures()["fidelity_lower_bound"].n == lower.n


def test_an_own_mixed_state_follows_equation_2():
    channel = Choi(CX & rotation("XY", 0.4))
    mixed = random_density_matrix(4, seed=3)
    found = exactly(channel, states=["+0", mixed], unitality_check="partial").figures()
    overlap = np.vdot(mixed.evolve(CX).data, mixed.evolve(channel).data).real
    survival = (overlap - 1 / 4) / (mixed.purity().real - 1 / 4)
    assert found["mixed_state_fidelity"].n == pytest.approx(1 / 4 + 3 / 4 * survival)


def test_a_product_state_that_is_typed_to_four_digits_is_not_entangled():
    typed = np.kron([np.cos(0.3), np.sin(0.3)], [np.cos(0.9), np.sin(0.9)]).round(4)
    experiment = GateFidelity(
        "cx", fake("ManilaV2"), [0, 1], states=["00", "01", "10", "11", typed]
    )
    assert max(circuit.count_ops().get("cx", 0) for circuit in experiment.circuits()) == 1


def test_amplitudes_may_be_text_as_in_a_config():
    channel = near(CX, 1)
    last = [0.5, "0.5i", "0.3 - 0.4j", -0.5]
    found = exactly(channel, states=["00", "01", "10", "11", last]).state_fidelities["ψ4"]
    assert found.n == pytest.approx(fidelity_of(np.array([0.5, 0.5j, 0.3 - 0.4j, -0.5]), channel))


def test_the_figure_shows_the_ranges():
    estimate = exactly(near(CX, 1), states="reduced")
    bands = [(p.get_x(), p.get_x() + p.get_width()) for p in plot(estimate).axes[0].patches]
    assert np.allclose(bands, [(a.n, b.n) for a, b in estimate.gate_error_ranges.values()])


def test_a_weak_set_and_entangled_inputs_on_a_device_warn():
    bell = QuantumCircuit(2)
    bell.h(0)
    bell.cx(0, 1)
    with pytest.warns(DCQDWarning, match="not complete and totally rotating"):
        experiment = GateFidelity("cx", fake("ManilaV2"), [1, 2], states=["00", bell, BASIS[0]])
    with pytest.warns(DCQDWarning, match="ψ1, ψ2 are entangled"):
        assert 0.95 < execute(experiment, seed=0).figures()["mean_state_fidelity"].n < 1


@pytest.mark.parametrize(
    ("states", "message"),
    [
        (["0"], r"states\[0\] must be a state of 2"),
        (["00", "0q"], r"states\[1\] must be"),
        ([[1, 1, 0, 0]], "unit vector"),
        ([[np.nan, 1, 0, 0]], "unit vector"),
        ([np.eye(4) / 4], "fully mixed"),
        (["00", "00"], "twice"),
        ([], "a list of your own"),
        (3, "a list of your own"),
    ],
)
def test_bad_states_are_refused(states, message):
    with pytest.raises(ValueError, match=message):
        GateFidelity("cx", states=states)


def test_the_ranges_of_table_1_hold_the_true_error():
    # The phase error that the arithmetic mean underrates most.
    actual = CX & Operator(np.diag(np.exp([0, 0, 0, 0.4j])))
    estimate = exactly(actual, states="reduced")
    truth = 1 - average_gate_fidelity(actual, CX)
    for name, factors in {
        "arithmetic_estimate": (0.76, 4.39),
        "lambda_estimate": (0.44, 1.92),
    }.items():
        least, most = estimate.gate_error_ranges[name]
        error = 1 - estimate.figures()[name].n
        assert (least.n / error, most.n / error) == pytest.approx(factors)
        assert least.n < truth < most.n
    assert truth > 3.9 * (1 - estimate.figures()["arithmetic_estimate"].n)
    assert "0.44 to 1.92 times" in str(estimate)

"""Where a result cannot be better, or cannot be had, it says why."""

import pytest
from qiskit import QuantumCircuit

from dcqd_qiskit import DCQD, characterize, execute, plan, plot, report
from dcqd_qiskit.circuits.naming import process_name


@pytest.mark.parametrize(("shots", "has_floor"), [(4000, False), (10**8, True)])
def test_an_error_bar_at_its_floor_says_so(shots, has_floor, tmp_path):
    estimate = characterize("x", "fake_manila", [1], shots, seed=1, fitter="linear")
    notes = " ".join(estimate.notes)
    assert ("floor" in notes and "calibration" in notes) == has_floor
    assert ("more shots" in notes) != has_floor
    if has_floor:
        page = report(estimate, tmp_path / "report.html").read_text()
        assert "times the shots" not in page
        assert "The process infidelity of one repetition is below" in page
        (bar,) = plot(estimate, "budget").axes[0].patches
        assert bar.get_width() > max(1 - estimate.process_fidelity.n, 0)


def test_no_budget_has_its_true_cause():
    with pytest.raises(ValueError, match="this target is not unitary") as caught:
        characterize("reset", seed=1, fitter="linear").error_budget()
    assert "shots" not in str(caught.value)


def test_a_name_is_not_cut_off():
    name = "The echoed cross-resonance gate of Tuesday, after the amplitude was tuned again"
    assert process_name(QuantumCircuit(1, name=name)) == name
    circuit = QuantumCircuit(1)
    for gate in (circuit.x, circuit.y, circuit.z, circuit.h, circuit.s, circuit.t):
        gate(0)
    assert process_name(circuit) == "circuit of 1 x, 1 y, 1 z, 1 h and 2 more"


@pytest.mark.slow
def test_the_plan_of_a_target_that_is_not_unitary():
    check = QuantumCircuit(5)
    check.cx(range(4), 4)
    experiment = DCQD(check, preparation_indices=range(4), measurement_indices=range(4))
    ratio = plan(experiment).predicted_stderr / execute(experiment, seed=1).process_fidelity.s
    assert 1 / 1.5 < ratio < 1.5

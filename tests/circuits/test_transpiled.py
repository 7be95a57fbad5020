"""The layout and the final permutation of a transpiled circuit count."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import QFTGate
from qiskit.quantum_info import Operator, random_unitary
from qiskit.transpiler import CouplingMap

from dcqd_qiskit import DCQD, GateFidelity, StandardTomography, analyze, characterize, execute, plan
from dcqd_qiskit.framework.process import Process
from tests.truth import chi_of, within, z_scores

BASIS = ["rz", "sx", "cx"]


def on_line(circuit, length, layout=None, level=1):
    line = CouplingMap.from_line(length)
    options = {"initial_layout": layout, "optimization_level": level, "seed_transpiler": 1}
    return transpile(circuit, basis_gates=BASIS, coupling_map=line, **options)


def qft():
    circuit = QuantumCircuit(3)
    circuit.append(QFTGate(3), range(3))
    return circuit.decompose()


def lopsided():
    circuit = QuantumCircuit(2)
    circuit.ry(0.7, 0)
    circuit.cx(0, 1)
    return circuit


def is_met(process):
    return Operator(process.target.unitary).equiv(process.circuit)


@pytest.mark.parametrize("level", [1, 3])
@pytest.mark.parametrize(("length", "layout"), [(3, [1, 2, 0]), (5, [3, 1, 2]), (6, [0, 4, 2])])
def test_every_form_of_the_target_meets_a_routed_circuit(length, layout, level):
    routed = on_line(qft(), length, layout, level)
    assert routed.layout.final_index_layout() != [0, 1, 2]
    elsewhere = on_line(qft(), 4, [0, 3, 1], 2)
    for target in (None, routed, qft(), QFTGate(3), Operator(qft()).data, elsewhere):
        assert is_met(Process(routed, None, target, widest=None))
    assert is_met(Process(qft(), None, routed))
    # A user may have allowed for the permutation already.
    on_wires = Operator(Process(routed, None, widest=None).circuit)
    assert is_met(Process(routed, None, on_wires, widest=None))
    named = sorted(Process(routed, None, widest=None).qubits)
    assert is_met(Process(routed, named, qft()))


def test_a_wrong_target_stays_wrong():
    process = Process(on_line(qft(), 3, [1, 2, 0]), None, random_unitary(8, seed=1))
    assert not is_met(process)


def test_swaps_that_were_elided():
    circuit = lopsided()
    circuit.swap(0, 1)
    elided = transpile(circuit, basis_gates=BASIS, optimization_level=3)
    assert elided.count_ops()["cx"] == 1
    assert is_met(Process(elided, None, circuit))


def test_a_run_and_its_folder(tmp_path):
    routed = on_line(lopsided(), 2, [1, 0])
    assert any("transpiled" in note for note in plan(DCQD(routed)).to_dict()["notes"])
    estimate = characterize(routed, seed=1, fitter="linear", out=tmp_path / "run")
    assert any("start on the physical qubits [1, 0]" in note for note in estimate.notes)
    assert within(estimate.fidelity_to(lopsided()), 1)
    assert within(analyze(tmp_path / "run", target=lopsided()).process_fidelity, 1)


@pytest.mark.parametrize("experiment", [DCQD, StandardTomography])
def test_a_qubit_that_only_routing_uses_is_no_part_of_the_channel(experiment):
    routed = on_line(lopsided(), 3, [2, 0])
    made = experiment(routed, target=lopsided())
    made.analysis.set_options(fitter="linear")
    estimate = execute(made, seed=1)
    assert np.abs(z_scores(estimate, chi_of(Operator(lopsided())))).max() < 4.5
    assert within(estimate.process_fidelity, 1)


def test_an_experiment_without_indices_takes_that_qubit_along():
    routed = on_line(lopsided(), 3, [2, 0])
    assert is_met(GateFidelity(routed, target=lopsided())._procedure.process)


def test_a_circuit_too_wide_for_matrices():
    circuit = QuantumCircuit(7)
    circuit.x(0)
    circuit.swap(0, 1)
    circuit.swap(1, 2)
    elided = transpile(circuit, basis_gates=["x", "cx"], optimization_level=3)
    factors = Process(elided, None, circuit, widest=None).factors(1)
    assert [round(abs(factor[0, 1])) for factor in factors] == [1, 0, 0, 0, 0, 0, 0]


def test_a_parity_check_says_that_its_bits_are_ignored():
    check = QuantumCircuit(2, 1)
    check.ry(0.9, 1)
    check.cx(0, 1)
    check.measure(1, 0)
    indices = {"preparation_indices": [0], "measurement_indices": [0]}
    estimate = characterize(check, seed=1, fitter="linear", **indices)
    assert any("measures on qubit 1 are ignored" in note for note in estimate.notes)
    assert not Process(check, None, postselect={0: 0}, **indices).notes

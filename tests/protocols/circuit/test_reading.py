"""Finding a circuit's qubits and layers, and refusing what cannot be measured."""

import pytest
from qiskit import QuantumCircuit, qasm3, transpile
from qiskit.circuit import Parameter
from qiskit.quantum_info import Operator
from qiskit_ibm_runtime.fake_provider import FakeManilaV2
from samplomatic.transpiler import generate_boxing_pass_manager

from dcqd_qiskit import CircuitDiagnosis, DCQDWarning, plan
from dcqd_qiskit.circuits.layering import split_layers
from dcqd_qiskit.protocols.circuit.reading import UserCircuit
from tests.protocols.circuit.planted import Chip, layer_circuit, line


def brickwork(width=5, steps=2, angle=0.3):
    circuit = QuantumCircuit(width)
    for _ in range(steps):
        circuit.rx(angle, range(width))
        for pair in line(width)[::2] + line(width)[1::2]:
            circuit.cz(*pair)
    return circuit


def layers_of(circuit, physical_qubits=None):
    read = UserCircuit(circuit, physical_qubits)
    return [sorted(qubits for _, qubits in key) for key in read.keys], read.sequence


def test_the_stages_in_turn_are_the_circuit():
    circuit = brickwork()
    rebuilt = circuit.copy_empty_like()
    rebuilt.data = [item for stage in split_layers(circuit) for item in stage.before + stage.gates]
    assert Operator(rebuilt) == Operator(circuit)


def test_layers_are_found_with_or_without_boxes_and_parameters():
    expected = [[(0, 1), (2, 3)], [(1, 2), (3, 4)]], (0, 1, 0, 1)
    circuit = brickwork(angle=Parameter("a"))
    circuit.measure_all()
    assert layers_of(circuit) == expected
    assert layers_of(generate_boxing_pass_manager().run(circuit)) == expected
    assert layers_of(circuit, [9, 8, 7, 6, 5])[0] == [[(6, 7), (8, 9)], [(5, 6), (7, 8)]]


def test_barriers_and_boxes_keep_gates_apart():
    barred, boxed = QuantumCircuit(4), QuantumCircuit(4)
    for pair in ((1, 0), (2, 3), (0, 1)):
        barred.cz(*pair)
        barred.barrier()
        with boxed.box():
            boxed.cz(*pair)
    assert layers_of(barred) == layers_of(boxed) == ([[(0, 1)], [(2, 3)]], (0, 1, 0))


def test_idle_qubits_count_but_not_the_rest_of_a_chip():
    small = layer_circuit(3, [(0, 1)])
    assert UserCircuit(small, None).qubits == (0, 1, 2)
    placed = transpile(small, FakeManilaV2(), initial_layout=[2, 3, 4], scheduling_method="alap")
    assert CircuitDiagnosis(placed, "fake_manila").physical_qubits == (2, 3, 4)
    wide = layer_circuit(156, [(5, 6)])
    assert UserCircuit(wide, None).qubits == (5, 6)
    assert UserCircuit(wide, [7, 6, 5]).qubits == (5, 6, 7)
    with pytest.raises(ValueError, match=r"acts on \[5, 6\]"):
        UserCircuit(wide, [6, 7])


def test_the_wires_of_a_transpiled_circuit_are_not_reordered():
    placed = transpile(layer_circuit(5, [(0, 1)]), FakeManilaV2(), initial_layout=[4, 3, 2, 1, 0])
    assert layers_of(placed, placed.layout.final_index_layout())[0] == [[(4, 3)]]


def test_an_exported_ecr_is_the_librarys():
    circuit = QuantumCircuit(2)
    circuit.ecr(1, 0)
    assert UserCircuit(qasm3.loads(qasm3.dumps(circuit)), None).keys == [{("ecr", (1, 0))}]


def own_cz():
    circuit = QuantumCircuit(2, name="cz")
    circuit.cx(0, 1)
    return circuit.to_gate()


@pytest.mark.parametrize(
    ("add", "message"),
    [
        (lambda c: [c.rzz(0.3, 0, 1), c.rzz(0.3, 1, 2)], r"fractional gate rzz \(2 times\)"),
        (lambda c: c.measure(1, 0), "mid-circuit measurement before cz on qubits 1 and 2"),
        (lambda c: c.reset(1), "mid-circuit reset of qubit 1"),
        (lambda c: c.ccx(0, 1, 2), "the gate ccx"),
        (
            lambda c: c.append(own_cz(), [0, 1]),
            "no cx on .*cz is a gate of your own",
        ),
        (lambda c: c.if_test((0, 1), QuantumCircuit(1), [0], []), "control flow if_else"),
        (lambda c: c.cx(0, 1), r"chip has no cx on qubits \[0, 1\]. Transpile"),
        (lambda c: c.cz(0, 2), r"chip has no cz on qubits \[0, 2\]"),
    ],
)
def test_what_cannot_be_measured_is_named_before_any_job(add, message):
    circuit = QuantumCircuit(3, 1)
    circuit.reset(0)
    circuit.cz(0, 1)
    add(circuit)
    circuit.cz(1, 2)
    with pytest.raises(ValueError, match=message):
        CircuitDiagnosis(circuit, Chip(line(3)))


@pytest.mark.parametrize(
    ("circuit", "options", "message"),
    [
        ("x", {}, "no two-qubit gate"),
        ("cz", {"probes": "bel"}, "Did you mean 'bell'"),
        ("cz", {"probes": "bell"}, "has none for qubit 0"),
        ("cz", {"rotations": "no"}, "True or False"),
        ("cz", {"total_shots": 5000, "rotations": False}, "at least 13,440"),
    ],
)
def test_bad_arguments_are_explained(circuit, options, message):
    with pytest.raises(ValueError, match=message):
        plan(CircuitDiagnosis(circuit, Chip(line(3)), **options))


def test_a_long_wait_and_a_dead_gate_draw_warnings():
    circuit = brickwork()
    circuit.delay(5, unit="us")
    with pytest.warns(DCQDWarning, match="delays lengthen it by 5 µs"):
        CircuitDiagnosis(circuit, Chip(line(5)))
    with pytest.warns(DCQDWarning, match=r"the cz on \[0, 1\] has an error of 0.8"):
        CircuitDiagnosis("cz", Chip(line(2), error=1))

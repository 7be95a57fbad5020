"""A gate is native by what it is, never by its name."""

import io
import json
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm2, qasm3, qpy
from qiskit.circuit import Gate, Parameter
from qiskit.circuit.library import CZGate, RXGate, RZZGate
from qiskit.quantum_info import Operator, process_fidelity
from qiskit_experiments.framework import ExperimentDecoder, ExperimentEncoder
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from dcqd_qiskit import DCQD, GateDiagnosis, ProcessSweep, analyze, characterize, diagnose
from dcqd_qiskit.channels.definitions import as_defined
from dcqd_qiskit.channels.target import as_target
from dcqd_qiskit.circuits.device import Device
from dcqd_qiskit.execution.backends import resolve_backend
from dcqd_qiskit.framework.process import Process
from dcqd_qiskit.storage.processes import read_qasm
from tests.truth import fake, within

FIDELITY = np.cos(0.15) ** 2


def faulty(name="cz"):
    circuit = QuantumCircuit(2, name=name)
    circuit.cz(0, 1)
    circuit.rz(0.3, 0)
    return circuit


def holding(operation):
    circuit = QuantumCircuit(operation.num_qubits)
    circuit.append(operation, circuit.qubits)
    return circuit


def through_qpy(circuit):
    stream = io.BytesIO()
    qpy.dump(circuit, stream)
    return qpy.load(io.BytesIO(stream.getvalue()))[0]


class ByMatrix(Gate):
    def __init__(self):
        super().__init__("cz", 2, [])

    def __array__(self, dtype=None, copy=None):
        return Operator(faulty()).data


def native(process, backend="fake_manila"):
    read = Process(process, None, widest=None)
    return read.native(Device(resolve_backend(backend))).circuit


BODY = "{ U(pi/2,0,pi) b; CX a,b; U(pi/2,0,pi) b; U(0,0,0.3) a; }"
FORMS = {
    "gate": lambda: faulty().to_gate(),
    "appended": lambda: holding(faulty()),
    "nested": lambda: holding(holding(faulty().to_gate()).to_gate()),
    "annotated": lambda: holding(faulty().to_gate().power(1, annotated=True)),
    "qpy": lambda: through_qpy(holding(faulty().to_gate())),
    "matrix": ByMatrix,
    "qasm 2": lambda: read_qasm(
        f"OPENQASM 2.0; gate cz a,b {BODY} qreg q[2]; cz q[0],q[1];", Path()
    ),
    "qasm 3": lambda: read_qasm(
        f"OPENQASM 3.0; gate cz a,b {BODY} qubit[2] q; cz q[0],q[1];".replace(
            "CX", "ctrl @ U(pi,0,pi)"
        ),
        Path(),
    ),
}


@pytest.mark.parametrize("backend", ["aer", "fake_manila"])
@pytest.mark.parametrize("form", FORMS)
def test_an_own_cz_keeps_its_definition(form, backend):
    circuit = native(FORMS[form](), backend)
    assert all(item.is_standard_gate() or item.name == "unitary" for item in circuit.data)
    assert Operator(circuit).equiv(faulty())


@pytest.mark.parametrize(
    "name",
    [
        "x",
        "cx",
        "measure",
        "reset",
        "delay",
        "barrier",
        "kraus",
        "unitary",
        "mcx",
        "qft",
        "pauli",
        "tile",
        "if_else",
        "xslow",
    ],
)
def test_no_name_has_a_meaning_of_its_own(name):
    gate = faulty(name).to_gate()
    assert all(item.is_standard_gate() for item in native(gate, "aer").data)
    assert Operator(native(gate, "aer")).equiv(faulty())
    for target in (gate, faulty(name).to_instruction(), Process(gate, None).target):
        assert Operator(as_target(target, 2).unitary).equiv(faulty())


def test_an_own_gate_in_a_branch():
    circuit = QuantumCircuit(2, 1)
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.append(faulty().to_gate(), [1, 0])
    (body,) = native(circuit, "aer").data[1].operation.blocks
    assert [item.name for item in body.data] == ["cz", "rz"]


def test_an_own_gate_is_no_clifford_by_its_name():
    turn = QuantumCircuit(1, name="x")
    turn.rx(0.3, 0)
    circuit = QuantumCircuit(7)
    circuit.append(turn.to_gate(), [0])
    circuit.cz([*range(6)] * 2, [*range(1, 7)] * 2)
    assert Process(circuit, None, widest=None).pauli_order() is None


def test_a_run_is_of_the_definition_and_has_no_reported_error(tmp_path):
    estimate = characterize(
        faulty().to_gate(), target="cz", seed=1, fitter="linear", out=tmp_path / "run"
    )
    assert within(estimate.process_fidelity, FIDELITY)
    assert any("definition of its own" in note for note in estimate.notes)
    assert within(analyze(tmp_path / "run", target=faulty().to_gate()).process_fidelity, 1)
    own = Process(faulty().to_gate(), [5, 6])
    device = Device(fake("Boston"))
    assert own.report(device, own.native(device))["reported_error"] is None


def test_a_diagnosis_and_a_saved_experiment_keep_the_definition():
    found = diagnose(faulty().to_gate(), target="cz", total_shots=30_000, seed=1)
    assert within(found.rotations["IZ"], 0.3)
    text = json.dumps(DCQD(faulty().to_gate()).config(), cls=ExperimentEncoder)
    again = DCQD.from_config(json.loads(text, cls=ExperimentDecoder))
    assert Operator(again._procedure.native.circuit).equiv(faulty())


def test_a_file_that_redefines_rzz():
    text = """OPENQASM 2.0; include "qelib1.inc";
        gate rzz(t) a, b { cx a, b; rz(t) b; cx a, b; rz(0.3) a; }
        qreg q[2]; rzz(0.5) q[0], q[1];"""
    ran = Operator(native(read_qasm(text, Path()), "aer"))
    assert process_fidelity(ran, Operator(RZZGate(0.5))) == pytest.approx(FIDELITY)


@pytest.mark.parametrize("exporter", [qasm2, qasm3])
def test_what_an_exporter_spells_out_is_the_native_gate(exporter):
    circuit = QuantumCircuit(2)
    circuit.ecr(1, 0)
    circuit.rzz(0.5, 0, 1)
    circuit.sxdg(0)
    circuit.r(0.1, 0.2, 1)
    assert as_defined(read_qasm(exporter.dumps(circuit), Path())).data == circuit.data


def test_older_exporters_and_free_angles_too():
    text = """OPENQASM 2.0; include "qelib1.inc"; gate sx a { sdg a; h a; sdg a; }
        gate rzx(t) a,b { h b; cx a,b; rz(t) b; cx a,b; h b; } gate xslow a { x a; }
        gate ecr a,b { rzx(pi/4) a,b; x a; rzx(-pi/4) a,b; } qreg q[2];
        ecr q[0],q[1]; sx q[0]; xslow q[1];"""
    read = as_defined(read_qasm(text, Path()))
    assert [(i.name, i.is_standard_gate()) for i in read.data[:2]] == [("ecr", True), ("sx", True)]
    assert (read.data[2].name, read.data[2].operation.definition) == ("xslow", None)
    free = QuantumCircuit(2)
    free.rzz(Parameter("a"), 0, 1)
    assert as_defined(qasm3.loads(qasm3.dumps(free))).data[0].is_standard_gate()


def test_a_circuit_that_equals_its_namesake_still_runs_as_written():
    two = QuantumCircuit(1, name="x")
    two.sx([0, 0])
    assert native(two.to_gate()).count_ops() == {"sx": 2}


def test_a_sweep_of_an_own_gate():
    own = QuantumCircuit(1, name="rx")
    own.rx(2 * Parameter("a"), 0)
    sweep = ProcessSweep(holding(own.to_gate()), values=[0.1, 0.2])
    ran = [Operator(part.native.circuit) for part in sweep._procedure.parts]
    assert ran == [Operator(RXGate(0.2)), Operator(RXGate(0.4))]


def test_a_devices_own_gate_stays_whole():
    backend = resolve_backend("fake_manila")
    device = Device(backend)
    device.target = type(backend.target).from_configuration(
        ["rz", "sx", "cz"], 2, device.coupling_map.reduce([0, 1])
    )
    device.target.add_instruction(faulty("tuned").to_gate(), {(0, 1): None})
    assert Process(faulty("tuned").to_gate(), None).native(device).circuit.count_ops() == {
        "tuned": 1
    }
    other = holding(CZGate())
    other.name = "tuned"
    assert Process(other.to_gate(), None).native(device).circuit.count_ops() == {"cz": 1}


def test_an_idle_qubit_is_no_clean_ancilla():
    circuit = QuantumCircuit(5)
    circuit.mcx([0, 1, 2], 3)
    device = Device(resolve_backend("aer"))
    device.target = type(device.target).from_configuration(["rz", "sx", "cx"], 5)
    assert Operator(Process(circuit, None, widest=None).native(device).circuit).equiv(circuit)


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ({"circuit": "rx(1e999)"}, r"rx\(1e999\)"),
        ({"circuit": RXGate(np.nan)}, "rx with the parameter nan"),
        ({"circuit": holding(holding(RXGate(-np.inf)).to_gate())}, "-inf"),
        ({"circuit": "x", "target": RXGate(np.nan)}, "nan"),
    ],
)
def test_an_angle_must_be_finite(arguments, named):
    with pytest.raises(ValueError, match=named):
        DCQD(**arguments)


@pytest.mark.parametrize(("name", "seconds"), [("t1", 0.0), ("t1", np.nan), ("t2", -1.0)])
def test_a_coherence_time_must_be_positive(name, seconds):
    backend = FakeManilaV2()
    properties = backend.target.qubit_properties
    setattr(properties[1], name, seconds)
    backend.target.qubit_properties = properties
    for make in (partial(DCQD, "x"), partial(GateDiagnosis, "x")):
        with pytest.raises(ValueError, match=f"qubit 1 has {name.upper()} = {seconds:g} s"):
            make(backend, [1])
    # Beside the process, such a qubit is only passed over as an ancilla.
    estimate = characterize("1us", backend, [2], elements="populations", seed=1)
    assert estimate._record.origin.ancilla_qubits == (3,)

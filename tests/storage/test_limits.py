"""Circuits that would grow without bound are refused before they are made."""

import pytest
from qiskit import QuantumCircuit, qasm2
from qiskit.circuit import Gate
from qiskit.quantum_info import Operator

from dcqd_qiskit import DCQD, StandardTomography
from dcqd_qiskit.checks import MAX_NESTING
from dcqd_qiskit.storage.processes import read_qasm

HEADS = {
    2: 'OPENQASM 2.0; include "qelib1.inc"; qreg q[1];',
    3: 'OPENQASM 3.0; include "stdgates.inc"; qubit[1] q;',
}


def nested_text(version, depth, calls):
    gates = [f"gate g{k + 1} a {{ {f'g{k} a; ' * calls}}}" for k in range(depth)]
    return "\n".join([HEADS[version], "gate g0 a { x a; }", *gates, f"g{depth} q[0];"])


def nested_gate(depth, calls):
    body = QuantumCircuit(1)
    body.x(0)
    for level in range(depth):
        gate = Gate(f"g{level}", 1, [])
        gate.definition = body
        body = QuantumCircuit(1)
        for _ in range(calls):
            body.append(gate, [0], copy=False)
    return gate


DOUBLED_ALIASES = "".join(f"let a{k + 1} = a{k} ++ a{k};" for k in range(40))
TOO_LARGE = [
    *((nested_text(version, 30, 2), "instructions once") for version in HEADS),
    *((nested_text(version, 400, 1), "levels of nested") for version in HEADS),
    (nested_text(3, 30, 2).rpartition("\n")[0], "instructions once"),
    ("OPENQASM 3; qubit[10000*10000] q;", "the limit is 1000"),
    ("OPENQASM 3; bit[ (999 + 1) /* a */ * 999 ] c;", "999,000; the limit"),
    ("OPENQASM 3; qreg q[0xffffffff];", "limit is 1000"),
    ("OPENQASM 3; qubit[1_000_000_000] q;", "limit is 1000"),
    ("OPENQASM 3; qubit[9**9**9] q;", "Write it as a whole number"),
    ("OPENQASM 3; U(0, 0, 0) $100000000;", "limit is 1000"),
    ("OPENQASM 2.0;" + "".join(f"qreg q{k}[1000];" for k in range(50_000)), "bits in its"),
    ("OPENQASM 2.0; qreg q[1000];" + "U(0,0,0) q;" * 50_000, "instructions once"),
    ("OPENQASM 3; qubit[2] a0;" + DOUBLED_ALIASES, "bits in its"),
    (HEADS[3] + "ctrl(900) @ x q;", "under a modifier"),
    (HEADS[3] + "bit c;" + "if (c) {" * 400 + "}" * 400, "levels of nested"),
]


@pytest.mark.parametrize(("text", "message"), TOO_LARGE, ids=range(len(TOO_LARGE)))
def test_text_past_a_limit_is_refused(text, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        read_qasm(text, tmp_path)


def test_included_files_count(tmp_path):
    (tmp_path / "deep.inc").write_text(nested_text(2, 30, 2).removeprefix(HEADS[2]))
    (tmp_path / "self.inc").write_text('include "self.inc";')
    for name, message in (("deep", "instructions once"), ("self", "levels of nested")):
        with pytest.raises(ValueError, match=message):
            read_qasm(f'{HEADS[2]} include "{name}.inc";', tmp_path)


@pytest.mark.parametrize(
    ("depth", "calls", "message"), [(30, 2, "written out"), (400, 1, "nested more than")]
)
def test_circuits_from_python_are_counted_too(depth, calls, message):
    for process in (nested_gate(depth, calls), qasm2.loads(nested_text(2, depth, calls))):
        with pytest.raises(ValueError, match=f"The process has .*{message}"):
            DCQD(process)
        with pytest.raises(ValueError, match=f"The target has .*{message}"):
            StandardTomography("x", target=process)


def test_a_qubit_beyond_any_device_is_refused():
    with pytest.raises(ValueError, match="at most 10,000, not 100,000,000"):
        DCQD("x", physical_qubits=[100_000_000])
    with pytest.raises(ValueError, match="at most 10,000"):
        DCQD("x", ancilla_qubits=[100_000_000])


@pytest.mark.parametrize("version", HEADS)
def test_nesting_within_the_limits_runs(version, tmp_path):
    deep = read_qasm(nested_text(version, MAX_NESTING - 1, 1), tmp_path)
    assert DCQD(deep, "fake_manila", calibration="none").circuits()[0].count_ops()["x"] >= 1
    assert Operator(read_qasm(nested_text(version, 3, 3), tmp_path)) == Operator.from_label("X")

"""Circuits that a device would refuse."""

import pytest
from qiskit import QuantumCircuit

from dcqd_qiskit.circuits.device import Device
from dcqd_qiskit.execution.isa import check_circuits
from tests.truth import fake


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda c: c.h(0), "no h on"),
        (lambda c: c.ecr(0, 5), r"no ecr on qubits \[0, 5\]"),
        (lambda c: c.ecr(0, 1), r"no ecr on qubits \[0, 1\]"),
        (lambda c: c.delay(17, 0), "not a multiple of 16"),
    ],
)
def test_circuits_are_checked_against_the_target(build, message):
    circuit = QuantumCircuit(6)
    build(circuit)
    with pytest.raises(ValueError, match=message):
        check_circuits([circuit], Device(fake("Sherbrooke")))

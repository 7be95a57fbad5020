"""With all faults off, the simulator is Aer's model of the snapshot."""

from functools import reduce

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import CXGate, CZGate, ECRGate, IGate, SXGate, XGate
from qiskit_aer import AerSimulator
from qiskit_aer.noise import thermal_relaxation_error

from tests.transmons import Faults, TransmonSampler
from tests.truth import device_noise, exact_channel, exact_gate_error, fake

ROUND_OFF = 1e-9


@pytest.mark.parametrize(
    ("snapshot", "gate", "qubits"),
    [
        ("Boston", CZGate(), (5, 6)),
        ("Boston", CZGate(), (6, 5)),
        ("Boston", SXGate(), (5,)),
        ("Boston", XGate(), (6,)),
        ("Boston", IGate(), (6,)),
        ("Sherbrooke", ECRGate(), (1, 0)),
        ("ManilaV2", CXGate(), (1, 2)),
    ],
)
def test_a_gate_has_aers_channel_and_error(snapshot, gate, qubits):
    backend = fake(snapshot)
    truth = TransmonSampler(backend).truth(gate, qubits)
    expected = exact_channel(backend, gate, qubits)
    np.testing.assert_allclose(truth.channel.data, expected.data, atol=ROUND_OFF)
    assert truth.error == pytest.approx(exact_gate_error(backend, gate, qubits), abs=ROUND_OFF)
    assert truth.leakage == 0


def padded_layers(backend, name, qubits, rng):
    """Yield random layers of (name, qubits, parameters), with every gap filled by a delay."""
    edges = [edge for edge in backend.target[name] if set(edge) <= set(qubits)]
    for _ in range(8):
        yield [("rz", (qubit,), [rng.uniform(-3, 3)]) for qubit in qubits]
        yield [(str(rng.choice(["sx", "sx", "x", "id"])), (qubit,), []) for qubit in qubits]
        wait = 16 * int(rng.integers(1, 100))
        yield [("delay", (qubit,), [wait]) for qubit in qubits]
        if edges:
            edge = edges[rng.integers(len(edges))]
            wait = round(backend.target[name][edge].duration / backend.dt)
            yield [(name, edge, []), *(("delay", (q,), [wait]) for q in qubits if q not in edge)]


@pytest.mark.parametrize("three_levels", [False, True])
@pytest.mark.parametrize(
    ("snapshot", "name", "qubits"),
    [
        ("Boston", "cz", (5,)),
        ("Boston", "cz", (6, 5)),
        ("Boston", "cz", (4, 6, 5, 7)),
        ("Boston", "cz", (5, 6, 20)),
        ("Sherbrooke", "ecr", (0, 1, 2)),
        ("ManilaV2", "cx", (1, 2)),
    ],
)
def test_circuits_have_aers_probabilities(snapshot, name, qubits, three_levels):
    backend = fake(snapshot)
    wide = QuantumCircuit(backend.num_qubits, len(qubits))
    compact = QuantumCircuit(len(qubits))
    for layer in padded_layers(backend, name, qubits, np.random.default_rng(1)):
        for gate, operands, parameters in layer:
            getattr(wide, gate)(*parameters, *operands)
            wires = [qubits.index(qubit) for qubit in operands]
            if gate == "delay":
                listed = backend.target.qubit_properties[operands[0]]
                t2 = min(listed.t2, 2 * listed.t1)
                decay = thermal_relaxation_error(listed.t1, t2, parameters[0] * backend.dt)
                compact.append(decay, wires)
            else:
                getattr(compact, gate)(*parameters, *wires)
        wide.barrier(qubits)
    wide.measure(qubits, range(len(qubits)))
    compact.save_probabilities()
    noise = device_noise(backend, qubits, compact=True, readout=False)
    result = AerSimulator(method="density_matrix", noise_model=noise).run(compact).result()
    responses = []
    for qubit in reversed(qubits):
        up = backend.properties().qubit_property(qubit, "prob_meas1_prep0")[0]
        down = backend.properties().qubit_property(qubit, "prob_meas0_prep1")[0]
        responses.append([[1 - up, down], [up, 1 - down]])
    expected = reduce(np.kron, responses) @ result.data()["probabilities"]

    faults = Faults(leakage={("x", qubits[:1]): 0.0} if three_levels else {})
    (chances,) = TransmonSampler(backend, faults).probabilities([wide])
    np.testing.assert_allclose(chances, expected, atol=ROUND_OFF)

"""Circuits stored as JSON."""

import json

from qiskit.circuit.library import XGate
from qiskit.quantum_info import SuperOp

from dcqd_qiskit import DCQD
from dcqd_qiskit.storage.circuit_file import StoredCircuits, decode_circuits, encode_circuits
from tests.helpers import feed_forward
from tests.truth import amplitude_damping


def test_stored_circuits_are_the_circuits():
    def through_json(process, **options):
        circuits = DCQD(process, **options)._transpiled_circuits()
        stored = json.loads(json.dumps(encode_circuits(circuits)))
        return circuits[-1], decode_circuits(StoredCircuits.model_validate(stored))[-1]

    for options in (
        {"process": feed_forward()[0], "repetitions": 2},
        {"process": XGate(), "backend": "fake_manila"},
    ):
        original, decoded = through_json(**options)
        assert (list(original.data), original.cregs) == (list(decoded.data), decoded.cregs)
    pair = through_json(amplitude_damping(0.3))
    assert SuperOp(pair[0].remove_final_measurements(False)) == SuperOp(
        pair[1].remove_final_measurements(False)
    )

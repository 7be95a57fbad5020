"""The choice of ancillas, and routing."""

import numpy as np
import pytest
from qiskit.circuit import Delay
from qiskit.circuit.library import HGate, XGate
from qiskit.quantum_info import random_unitary
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from dcqd_qiskit import DCQD, DCQDWarning
from dcqd_qiskit.circuits.device import Device
from dcqd_qiskit.execution.placement import place_pairs
from tests.helpers import exact_data
from tests.truth import chi_of, fake


def test_the_better_neighbour_is_chosen_and_a_dead_one_avoided():
    backend = FakeManilaV2()
    backend.target["measure"][1,].error = 0.2
    assert DCQD(XGate(), backend, [2]).physical_qubits == (2, 3)
    backend.target["cx"][2, 3].error = backend.target["cx"][3, 2].error = 1.0
    assert DCQD(XGate(), backend, [2]).physical_qubits == (2, 1)
    with pytest.raises(ValueError, match=r"Ancilla 3 is unusable.*error of 1"):
        DCQD(XGate(), backend, [2], [3])


def test_a_long_wait_prefers_the_coherent_ancilla():
    backend = FakeManilaV2()
    backend.target["measure"][1,].error = 0.15
    properties = backend.target.qubit_properties
    properties[3].t2 = 5e-6
    backend.target.qubit_properties = properties
    assert DCQD(XGate(), backend, [2]).physical_qubits == (2, 3)
    assert DCQD(Delay(16, "us"), backend, [2]).physical_qubits == (2, 1)


def test_matching_does_not_take_another_qubits_only_neighbour():
    assert place_pairs(Device(fake("ManilaV2")), [2, 0], None, duration=0).ancillas == (3, 1)


def test_a_device_without_working_edges_is_refused():
    with pytest.raises(ValueError, match="no working ancillas"):
        DCQD(XGate(), fake("Kyoto"), [1])


@pytest.mark.parametrize("name", ["Boston", "Brisbane"])
@pytest.mark.parametrize("system", [[4, 5, 6], [8, 9, 10, 11], [5, 6, 7, 8, 9]])
def test_swaps_carry_every_pair_into_place(name, system):
    device = Device(fake(name))
    layout = place_pairs(device, system, None, duration=0)
    places = [qubit for home in layout.homes for qubit in home.qubits]
    assert len(set(places)) == len(places)
    for first, second in (edge.qubits for edge in layout.swaps):
        assert device.coupling_map.distance(first, second) == 1
        places = [{first: second, second: first}.get(place, place) for place in places]
    assert (places[::2], tuple(places[1::2])) == (system, layout.ancillas)


def test_a_routed_experiment_tells_the_user_and_gives_the_right_chi():
    unitary = random_unitary(4, seed=1)
    with pytest.warns(DCQDWarning, match="SWAP"):
        experiment = DCQD(unitary, fake("ManilaV2"), [0, 1], calibration="none")
    estimate = experiment.analysis.estimate(exact_data(experiment))
    assert np.abs(estimate.chi - chi_of(unitary)).max() < 1e-9
    assert any("SWAP" in note for note in estimate.notes)
    with pytest.warns(DCQDWarning, match="SWAP"):
        far = DCQD(HGate(), fake("ManilaV2"), [0], [3], calibration="none")
    assert far.physical_qubits[:2] == (0, 3)
    assert np.abs(far.analysis.estimate(exact_data(far)).chi - chi_of(HGate())).max() < 1e-10

"""Experiments inside ParallelExperiment and BatchExperiment."""

import numpy as np
import pytest
from qiskit.circuit.library import HGate, XGate
from qiskit_aer import AerSimulator
from qiskit_experiments.framework import BatchExperiment, ParallelExperiment

from dcqd_qiskit import DCQD, DCQDWarning
from tests.helpers import feed_forward, rows
from tests.truth import chi_of, fake, within


@pytest.mark.parametrize("composite", [ParallelExperiment, BatchExperiment])
def test_composites_choose_ancillas_once_they_have_a_backend(composite):
    backend, gates = fake("ManilaV2"), {0: XGate(), 2: HGate()}
    children = [DCQD(gate, physical_qubits=[qubit]) for qubit, gate in gates.items()]
    experiment = composite(children, backend, flatten_results=False)
    data = experiment.run(shots=4000, seed_simulator=1, backend_run=True).block_for_results()
    if composite is ParallelExperiment:
        assert [child.physical_qubits for child in children] == [(0, 1), (2, 3)]
    for child, gate in zip(data.child_data(), gates.values(), strict=True):
        found = rows(child)
        assert within(found["process_fidelity"], 1)
        assert np.abs(found["chi"] - chi_of(gate)).max() < 0.1


def test_a_composite_runs_through_the_sampler_but_a_seed_there_draws_a_warning():
    children = [DCQD(XGate(), physical_qubits=[0]), DCQD(HGate(), physical_qubits=[2])]
    experiment = ParallelExperiment(children, AerSimulator())
    with pytest.warns(DCQDWarning, match="backend_run=True"):
        table = (
            experiment.run(seed_simulator=1).block_for_results().analysis_results(dataframe=True)
        )
    fidelities = table[table["name"] == "process_fidelity"]["value"]
    assert [within(each, 1) for each in fidelities] == [True, True]


def test_feed_forward_runs_in_a_batch_and_is_refused_in_parallel():
    children = [DCQD(feed_forward()[0]), DCQD(XGate(), physical_qubits=[5])]
    with pytest.raises(ValueError, match="BatchExperiment"):
        ParallelExperiment(children, AerSimulator()).run(shots=10)
    batch = BatchExperiment(children, AerSimulator(), flatten_results=False)
    data = batch.run(shots=300, seed_simulator=0, backend_run=True).block_for_results()
    assert [within(rows(each)["process_fidelity"], 1) for each in data.child_data()] == [True] * 2

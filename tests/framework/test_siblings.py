"""A child of a composite keeps off its siblings' qubits, and bears with their options."""

from types import SimpleNamespace

import pytest
from qiskit_aer import AerSimulator
from qiskit_experiments.framework import BatchExperiment, ParallelExperiment
from qiskit_experiments.library import T1

from dcqd_qiskit import DCQD
from dcqd_qiskit.framework import composites
from tests.helpers import rows
from tests.truth import fake, within

# As if qiskit-experiments reached its children from another thread.
NO_CALLERS = SimpleNamespace(walk_stack=lambda frame: [])


def t1_of(qubit):
    return T1([qubit], [1e-6, 2e-5, 9e-5])


def test_an_ancilla_avoids_the_qubit_of_a_foreign_sibling():
    backend = fake("ManilaV2")
    assert DCQD("x", backend, [1]).physical_qubits == (1, 0)
    child = DCQD("x", physical_qubits=[1])
    ParallelExperiment([BatchExperiment([child]), t1_of(0)], backend)
    assert child.physical_qubits == (1, 2)


def test_a_clash_that_comes_about_later_is_refused_before_any_job():
    backend = fake("ManilaV2")
    child = DCQD("x", physical_qubits=[1])
    parallel = ParallelExperiment([child, t1_of(0)])
    child.backend = backend
    with pytest.raises(ValueError, match=r"Qubits \[0\] are used by another experiment"):
        parallel.run(backend, shots=10)


def test_a_child_that_cannot_see_its_composite_chooses_no_ancilla(monkeypatch):
    monkeypatch.setattr(composites, "traceback", NO_CALLERS)
    backend = fake("ManilaV2")
    with pytest.raises(ValueError, match=r"cannot see the composite.*ancilla_qubits="):
        ParallelExperiment([DCQD("x", physical_qubits=[2]), t1_of(4)], backend)


def test_the_remedy_needs_no_sight_of_the_composite(monkeypatch):
    backend = fake("ManilaV2")
    child = DCQD("x", backend, [2], [1])
    monkeypatch.setattr(composites, "traceback", NO_CALLERS)
    assert ParallelExperiment([child, t1_of(3)], backend).physical_qubits == (2, 1, 3)


@pytest.mark.parametrize("separate_jobs", [False, True])
def test_run_options_for_other_children_pass(separate_jobs):
    batch = BatchExperiment([DCQD("x"), DCQD("h")], AerSimulator(), flatten_results=False)
    batch.set_experiment_options(separate_jobs=separate_jobs)
    data = batch.run(shots=300, memory=True, seed_simulator=1, backend_run=True)
    children = data.block_for_results().child_data()
    assert [within(rows(child)["process_fidelity"], 1) for child in children] == [True, True]


def test_a_composite_refuses_a_total_that_it_would_ignore():
    with pytest.raises(ValueError, match="composite does not share total_shots"):
        BatchExperiment([DCQD("x")], AerSimulator()).run(total_shots=400)

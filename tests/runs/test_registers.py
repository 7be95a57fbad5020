"""Nothing rests on the order in which a result lists its registers."""

import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit.classical import expr
from qiskit_aer import AerSimulator
from qiskit_experiments.framework import BatchExperiment

from dcqd_qiskit import DCQD, execute
from dcqd_qiskit.circuits.registers import with_one_register
from tests.standin import DEVICE
from tests.truth import within


def packed_experiment():
    """Four settings in each shot, each with a register of its own."""
    experiment = DCQD("sx", DEVICE, [1], calibration="none", settings_per_shot=4)
    experiment.analysis.set_options(fitter="linear")
    return experiment


def test_a_folder_reads_registers_by_name(server):
    """Sorted by name, the tenth register comes before the second."""
    server.register_order = sorted
    experiment = DCQD("cx", DEVICE, [1, 3], calibration="none", settings_per_shot=16)
    experiment.analysis.set_options(fitter="linear")
    assert within(execute(experiment, 200).process_fidelity, 1)
    names = [register.name for register in server.jobs[0].circuits[0].cregs]
    assert names != sorted(names)


@pytest.mark.parametrize("in_batch", [False, True])
def test_experiment_data_get_one_register(server, in_batch):
    experiment = packed_experiment()
    whole = BatchExperiment([experiment], experiment.backend) if in_batch else experiment
    data = whole.run(shots=300).block_for_results()
    (fidelity,) = data.analysis_results("process_fidelity", dataframe=True).value
    assert within(fidelity, 1)


@pytest.mark.parametrize("value", range(4))
def test_conditions_hold_on_the_one_register(value):
    flags, out = ClassicalRegister(2, "flags"), ClassicalRegister(3, "out")
    circuit = QuantumCircuit(QuantumRegister(5), flags, out)
    circuit.h([0, 1])
    circuit.measure([0, 1], flags)
    either = expr.logic_or(flags[0], expr.logic_not(flags[1]))
    for qubit, condition in enumerate([(flags, value), (flags[1], value % 2), either], start=2):
        with circuit.if_test(condition):
            circuit.x(qubit)
    circuit.measure([2, 3, 4], out)
    merged = with_one_register(circuit)
    result = AerSimulator().run([circuit, merged], shots=200, seed_simulator=0).result()
    assert len(merged.cregs) == 1
    assert result.data(0)["counts"].keys() == result.data(1)["counts"].keys()

"""The scheduler has no choice of when a survey's pulses run."""

import pytest
from qiskit.transpiler import PassManager
from qiskit.transpiler.passes import ALAPScheduleAnalysis, ASAPScheduleAnalysis

from dcqd_qiskit import DeviceSurvey
from dcqd_qiskit.circuits.tiles import written_out
from dcqd_qiskit.framework.experiment import prepare
from tests.truth import fake


def pulse_times(circuit, scheduler):
    manager = PassManager([scheduler])
    manager.run(circuit)
    starts = manager.property_set["node_start_time"].items()
    pulses = (each for each in starts if each[0].name in ("x", "sx", "cz", "ecr"))
    return sorted((circuit.find_bit(node.qargs[0]).index, time) for node, time in pulses)


@pytest.mark.parametrize("name", ["Boston", "Sherbrooke"])
def test_pulses_run_at_the_same_times_under_asap_and_alap(name):
    run = prepare(DeviceSurvey(fake(name), [1, 2, 3, 4]), seed_simulator=0)
    target = run.device.target
    outlines = run.setup.twirled.layers[0].outlines
    shallowest_first = sorted(outlines, key=lambda label: outlines[label].depth)
    kinds = {}
    for label in shallowest_first:
        outline = outlines[label]
        kinds.setdefault((outline.gated, outline.depth > 0, outline.basis, outline.wait), label)
    assert (False, True, "XZ", 0) in kinds
    kinds |= {label: label for label in list(run.setup.twirled.layers[0].ramseys)[::3]}
    for circuit in written_out([each for each in run.circuits if each.name in kinds.values()]):
        early = pulse_times(circuit, ASAPScheduleAnalysis(target=target))
        assert early == pulse_times(circuit, ALAPScheduleAnalysis(target=target)), circuit.name

"""The stand-in is as strict with the real client as IBM's documentation says the service is."""

import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit_ibm_runtime import QiskitRuntimeService, SamplerV2, Session
from qiskit_ibm_runtime.exceptions import IBMRuntimeError, RuntimeJobNotFound

from tests.standin import DEVICE, validation
from tests.standin.test_client import measured


@pytest.fixture
def sampler(server):
    server.simulates = False
    return SamplerV2(QiskitRuntimeService().backend(DEVICE))


def test_an_instance_sees_only_its_own_jobs(server, sampler):
    job = sampler.run([measured()], shots=1)
    server.add_instance("other")
    with pytest.raises(RuntimeJobNotFound):
        QiskitRuntimeService(instance="other").job(job.job_id())


def test_usage_stays_pending_and_private_results_are_read_once(server, sampler):
    server.accounting_seconds = 100
    sampler.options.environment.private = True
    job = sampler.run([measured()], shots=1)
    assert (job.usage(), len(job.result()), job.result()) == (0, 1, None)
    server.advance(100)
    assert job.usage() == 3


@pytest.mark.parametrize(("max_time", "billed"), [(None, 3 + 60), (20, 20), (2, 3)])
def test_an_open_session_is_billed_by_the_clock(server, sampler, max_time, billed):
    session = Session(sampler.backend(), max_time)
    server.advance(500)
    SamplerV2(session).run([measured()], shots=1)
    server.advance(500)
    assert session.usage() == server.charged() == billed


def test_registers_come_in_another_order(sampler):
    circuit = QuantumCircuit(
        QuantumRegister(2), ClassicalRegister(1, "a"), ClassicalRegister(1, "b")
    )
    circuit.measure([0, 1], [0, 1])
    assert list(sampler.run([circuit], shots=1).result()[0].data) == ["b", "a"]


def test_submissions_are_limited_in_size_and_in_rate(server, sampler):
    server.hold = True
    for _ in range(5):
        sampler.run([measured()], shots=1)
    with pytest.raises(IBMRuntimeError, match="429"):
        sampler.run([measured()], shots=1)
    server.advance(60)
    sampler.run([measured()], shots=1)
    server.max_payload = 100
    with pytest.raises(IBMRuntimeError, match="413"):
        sampler.run([measured()], shots=1)


@pytest.mark.parametrize(("copies", "state"), [(24, "DONE"), (25, "ERROR")])
def test_a_job_holds_2400_broadcasts(sampler, copies, state):
    circuit = QuantumCircuit(1, 1)
    for _ in range(100):
        circuit.measure(0, 0)
        with circuit.if_test((0, 1)):
            circuit.x(0)
    assert sampler.run([circuit] * copies, shots=1).status() == state


def test_instructions_and_rep_delay_are_limited(sampler, monkeypatch):
    # An x, a measurement and the start of the circuit.
    monkeypatch.setattr(validation, "MAX_CONTROL_INSTRUCTIONS", 2 + 10 + 50)
    assert sampler.run([measured()], shots=1).status() == "DONE"
    assert "control instructions" in sampler.run([measured()] * 2, shots=1).error_message()
    sampler.options.execution.rep_delay = 1e-3
    assert "outside the range" in sampler.run([measured()], shots=1).error_message()


def test_a_job_keeps_the_properties_of_its_time(server, sampler):
    job = sampler.run([measured()], shots=1)
    before = job.properties().last_update_date
    server.devices[DEVICE].recalibrate()
    assert job.properties().last_update_date == before
    assert sampler.run([measured()], shots=1).properties().last_update_date > before


def test_a_dry_run_is_priced_and_not_charged(server, sampler):
    assert sampler.run([measured()], shots=1, dry_run=True).usage() == 3
    assert server.charged() == 0

"""The real IBM client works against the stand-in."""

import socket
from urllib.parse import urlsplit

import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit_aer.noise import NoiseModel, ReadoutError
from qiskit_ibm_runtime import Batch, QiskitRuntimeService, SamplerV2, Session
from qiskit_ibm_runtime.accounts import AccountNotFoundError, InvalidAccountError
from qiskit_ibm_runtime.api.exceptions import RequestsApiError
from qiskit_ibm_runtime.exceptions import IBMRuntimeError, RuntimeJobFailureError

from tests.standin import DEVICE, OutsideAddress

CLIENT_SCRIPT = """
import sys
from qiskit import QuantumCircuit
from qiskit_ibm_runtime import QiskitRuntimeService, SamplerV2

circuit = QuantumCircuit(1)
circuit.measure_all()
sampler = SamplerV2(QiskitRuntimeService().backend(sys.argv[1]))
for _ in range(3):
    print(sampler.run([circuit], shots=1).job_id(), flush=True)
"""


@pytest.fixture
def backend(server):
    return QiskitRuntimeService().backend(DEVICE)


def measured(gate="x", *arguments):
    circuit = QuantumCircuit(3, 1)
    getattr(circuit, gate)(*(arguments or (0,)))
    circuit.measure(0, 0)
    return circuit


@pytest.mark.parametrize("account", ["environment", "saved"])
def test_account_is_found(server, monkeypatch, tmp_path, account):
    server.redirect(monkeypatch, tmp_path, account=account)
    assert QiskitRuntimeService().least_busy().name == DEVICE


def test_missing_account_and_rejected_token(server, monkeypatch, tmp_path):
    server.reject_token = True
    with pytest.raises(InvalidAccountError):
        QiskitRuntimeService()
    server.redirect(monkeypatch, tmp_path, account=None)
    with pytest.raises(AccountNotFoundError):
        QiskitRuntimeService()


def test_even_the_stand_in_is_refused_by_name(server):
    address = ("localhost", urlsplit(server.url).port)
    with pytest.raises(OutsideAddress):
        socket.create_connection(address)
    with socket.socket() as sock, pytest.raises(OutsideAddress):
        sock.connect(address)


def test_branches_registers_and_metadata_survive(server, backend):
    flag, out = ClassicalRegister(1, "flag"), ClassicalRegister(2, "out")
    circuit = QuantumCircuit(QuantumRegister(3), flag, out, metadata={"setting": 3})
    circuit.x(0)
    circuit.measure(0, flag)
    with circuit.if_test((flag, 1)):
        circuit.x(2)
    circuit.measure([1, 2], out)
    job_id = SamplerV2(backend).run([circuit], shots=10).job_id()

    (result,) = QiskitRuntimeService().job(job_id).result()
    assert result.data.flag.get_counts() == {"1": 10}
    assert result.data.out.get_counts() == {"10": 10}
    assert result.metadata["circuit_metadata"] == server.jobs[0].metadata[0] == {"setting": 3}


def test_circuits_and_jobs_have_their_own_randomness(backend):
    jobs = [SamplerV2(backend).run([measured("sx")] * 2, shots=64) for _ in range(2)]
    assert len({pub.data.c.array.tobytes() for job in jobs for pub in job.result()}) == 4


def test_twirling_is_undone(backend):
    sampler = SamplerV2(backend, {"twirling": {"enable_gates": True, "enable_measure": True}})
    (result,) = sampler.run([measured()], shots=640).result()
    assert result.data.c.get_counts() == {"1": 640}


def test_noise_model_is_applied(server, backend):
    server.noise_model = NoiseModel()
    server.noise_model.add_readout_error(ReadoutError([[1, 0], [1, 0]]), [0])
    (result,) = SamplerV2(backend).run([measured()], shots=10).result()
    assert result.data.c.get_counts() == {"0": 10}


@pytest.mark.parametrize(
    ("circuits", "message"),
    [
        ([measured("h")], "1517.*instruction h"),
        ([measured("cx", 0, 2)], "1517.*instruction cx"),
        ([measured("delay", 100, 0)], "1517.*multiple of 16"),
        ([measured()] * 101, "1520.*executions"),
    ],
)
def test_invalid_job_fails_after_submission(backend, circuits, message):
    job = SamplerV2(backend).run(circuits, shots=100_000)
    with pytest.raises(RuntimeJobFailureError, match=message):
        job.result()


def test_held_jobs_end_in_any_order(server, backend):
    server.hold = True
    jobs = [SamplerV2(backend).run([measured()], shots=1) for _ in range(4)]
    server.release(3)
    server.fail_job(1)
    server.cancel_job(2)
    assert [job.status() for job in jobs] == ["QUEUED", "ERROR", "CANCELLED", "DONE"]
    assert [job.usage() for job in jobs] == [0, 0, 0, 3]


def test_listing_filters_by_tag_across_pages(server, backend):
    server.page_size = 2
    for tag in "aabaa":
        SamplerV2(backend, {"environment": {"job_tags": [tag]}}).run([measured()], shots=1)
    found = backend.service.jobs(job_tags=["a"], limit=None, descending=False)
    assert [job.job_id() for job in found] == [server.jobs[i].id for i in (0, 1, 3, 4)]


@pytest.mark.parametrize(("after_accepting", "copies"), [(False, 1), (True, 3)])
def test_submission_is_retried(server, backend, after_accepting, copies):
    server.fail_requests("POST", "/jobs", times=2, after_accepting=after_accepting)
    job = SamplerV2(backend).run([measured()], shots=1)
    assert len(server.jobs) == copies
    assert job.job_id() == server.jobs[-1].id


def test_retries_run_out(server, backend):
    server.fail_requests("POST", "/jobs", times=6)
    with pytest.raises(IBMRuntimeError, match="too many 503"):
        SamplerV2(backend).run([measured()], shots=1)


def test_open_plan_has_batches_but_no_sessions(server, backend):
    server.instances[0].plan = "open"
    with pytest.raises(RequestsApiError, match="1352"):
        Session(backend)
    with Batch(backend) as batch:
        SamplerV2(batch).run([measured()], shots=1)
    assert (server.jobs[0].mode, server.jobs[0].session_id) == ("batch", batch.session_id)
    assert batch.status() == "Closed"


def test_subprocess_is_killed_before_it_learns_a_job_id(server, tmp_path):
    script = tmp_path / "client.py"
    script.write_text(CLIENT_SCRIPT)
    server.after_accepting(1, lambda _: (process.kill(), process.wait()))
    process = server.popen(tmp_path, script, DEVICE)
    output, errors = process.communicate(timeout=120)
    assert len(server.jobs) == 2, errors
    assert output.split() == [server.jobs[0].id]

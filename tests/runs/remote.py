"""Small runs on the stand-in, taken only as far as their counts, which keeps tests quick."""

from qiskit_ibm_runtime import QiskitRuntimeService, SamplerV2

from dcqd_qiskit import DCQD, execute
from dcqd_qiskit.runs.resuming import advance
from dcqd_qiskit.storage.run_folder import RunFolder
from tests.standin import DEVICE

# What each job of `small` is planned at, and charged.
JOB_SECONDS = 3


def small(backend=DEVICE, jobs=2, process="x", qubits=(1,), **arguments):
    """Return an experiment of four circuits for each qubit, in so many jobs."""
    experiment = DCQD(process, backend, qubits, calibration="none", **arguments)
    experiment.set_experiment_options(max_circuits=4 ** len(qubits) // jobs)
    experiment.analysis.set_options(fitter="linear")
    return experiment


def submitted(experiment=None, shots=50, **options):
    """Return the folder of a run whose jobs are sent."""
    return execute(experiment or small(), shots, wait=False, **options)


def collected(folder, wait=True, **options):
    """Resume without the analysis, and return whether all counts are in."""
    return advance(RunFolder(folder), wait=wait, **options)


def sampler_with(**options):
    return SamplerV2(QiskitRuntimeService().backend(DEVICE), options)


def statuses(server):
    return [job.status for job in server.jobs]

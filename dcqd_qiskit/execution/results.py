"""Reading jobs of any kind: their state, and their counts by circuit label."""

import uuid
from collections.abc import Mapping
from typing import Any

from qiskit import QuantumCircuit
from qiskit.providers import JobStatus, JobV1
from qiskit.result import Result

from dcqd_qiskit.estimation.outcomes import BitCounts

LabelledCounts = list[tuple[str, BitCounts]]


class LocalJob(JobV1):
    """A finished simulation, in the form that ``ExperimentData`` takes."""

    def __init__(
        self, backend: Any, circuits: list[QuantumCircuit], counts: list[BitCounts]
    ) -> None:
        super().__init__(backend, f"local-{uuid.uuid4().hex[:12]}")
        self.circuits, self.counts = circuits, counts

    def submit(self) -> None:
        """Do nothing: the simulation has already run."""

    def status(self) -> JobStatus:
        return JobStatus.DONE

    def result(self) -> Result:
        results = [
            {
                "shots": sum(counts.values()),
                "success": True,
                "meas_level": 2,
                "data": {"counts": {hex(key): count for key, count in counts.items()}},
                "header": {"metadata": dict(circuit.metadata), "memory_slots": circuit.num_clbits},
            }
            for circuit, counts in zip(self.circuits, self.counts, strict=True)
        ]
        names = {
            "backend_name": self.backend().name,
            "backend_version": "",
            "job_id": self.job_id(),
        }
        return Result.from_dict({**names, "success": True, "results": results})


def job_state(job: Any) -> str:
    """Return ``"DONE"``, ``"ERROR"``, ``"CANCELLED"``, or a word for a job still under way."""
    status = job.status()
    return getattr(status, "name", status)


def job_counts(job: Any) -> LabelledCounts:
    """Return the counts of a finished job. Labels come from the results, never from their order."""
    if isinstance(job, LocalJob):
        return [(c.name, counts) for c, counts in zip(job.circuits, job.counts, strict=True)]
    result = job.result()
    if isinstance(result, Result):
        return [
            (each.header["metadata"]["label"], bit_counts(result.data(index)["counts"]))
            for index, each in enumerate(result.results)
        ]
    return [
        (each.metadata["circuit_metadata"]["label"], each.join_data().get_int_counts())
        for each in result
    ]


def bit_counts(counts: Mapping[Any, float]) -> BitCounts:
    """Key counts by number, whether they came as bit strings, with spaces, or in hex."""
    numbers: dict[int, float] = {}
    for key, count in counts.items():
        if isinstance(key, str):
            key = int(key.replace(" ", ""), 16 if key.startswith("0x") else 2)
        numbers[key] = numbers.get(key, 0) + count
    return numbers

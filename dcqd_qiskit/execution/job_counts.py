"""Reading jobs of any kind: their state, and their counts by circuit label."""

import uuid
from collections.abc import Mapping
from typing import Any

from qiskit.providers import JobStatus, JobV1
from qiskit.result import Result

from dcqd_qiskit.fitting.outcomes import BitCounts

LabelledCounts = list[tuple[str, BitCounts]]


class LocalJob(JobV1):
    """A finished simulation, in the form that ``ExperimentData`` takes."""

    def __init__(self, backend: Any, results: list[tuple[dict[str, Any], BitCounts, int]]) -> None:
        """``results`` holds the metadata, the counts and the number of bits of each circuit."""
        super().__init__(backend, f"local-{uuid.uuid4().hex[:12]}")
        self.results = results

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
                "header": {"metadata": dict(metadata), "memory_slots": width},
            }
            for metadata, counts, width in self.results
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
        return [
            part for metadata, counts, _ in job.results for part in split_parts(metadata, counts)
        ]
    result, found = job.result(), []
    if isinstance(result, Result):
        for index, each in enumerate(result.results):
            found += split_parts(each.header["metadata"], bit_counts(result.data(index)["counts"]))
        return found
    for each in result:
        bits, metadata = each.join_data(), each.metadata["circuit_metadata"]
        for label, start, width in metadata.get("parts") or [(metadata["label"], 0, bits.num_bits)]:
            found.append((label, bits.slice_bits(range(start, start + width)).get_int_counts()))
    return found


def split_parts(metadata: Mapping[str, Any], counts: BitCounts) -> LabelledCounts:
    """Return a circuit's counts under its label or, if it is packed, those of each part."""
    if "parts" not in metadata:
        return [(metadata["label"], counts)]
    parts: LabelledCounts = []
    for label, start, width in metadata["parts"]:
        own: dict[int, float] = {}
        for key, count in counts.items():
            key = key >> start & (1 << width) - 1
            own[key] = own.get(key, 0) + count
        parts.append((label, own))
    return parts


def bit_counts(counts: Mapping[Any, float]) -> BitCounts:
    """Key counts by number, whether they came as bit strings, with spaces, or in hex."""
    numbers: dict[int, float] = {}
    for key, count in counts.items():
        if isinstance(key, str):
            key = int(key.replace(" ", ""), 16 if key.startswith("0x") else 2)
        numbers[key] = numbers.get(key, 0) + count
    return numbers

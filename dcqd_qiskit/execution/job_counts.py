"""Reading jobs of any kind: their state, and their counts by circuit label."""

import uuid
from collections.abc import Mapping
from typing import Any

from qiskit import QuantumCircuit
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


def job_counts(job: Any, circuits: Mapping[str, QuantumCircuit]) -> LabelledCounts:
    """Return the counts of a finished job, or none if its results are gone.

    Circuits are known by their labels and registers by their names, never by their order.
    """
    labelled: LabelledCounts = []
    if isinstance(job, LocalJob):
        for metadata, counts, _ in job.results:
            labelled += split_parts(metadata, counts)
        return labelled
    result = job.result()
    if isinstance(result, Result):
        for index, circuit_result in enumerate(result.results):
            counts = bit_counts(result.data(index)["counts"])
            labelled += split_parts(circuit_result.header["metadata"], counts)
        return labelled
    for pub_result in result or ():
        metadata = pub_result.metadata["circuit_metadata"]
        registers = circuits[metadata["label"]].cregs
        bits = pub_result.join_data([register.name for register in registers])
        parts = metadata.get("parts") or [(metadata["label"], 0, bits.num_bits)]
        for label, start, width in parts:
            labelled.append((label, bits.slice_bits(range(start, start + width)).get_int_counts()))
    return labelled


def split_parts(metadata: Mapping[str, Any], counts: BitCounts) -> LabelledCounts:
    """Return a circuit's counts under its label or, if it is packed, those of each part."""
    if "parts" not in metadata:
        return [(metadata["label"], counts)]
    parts: LabelledCounts = []
    for label, start, width in metadata["parts"]:
        mask = (1 << width) - 1
        part_counts: dict[int, float] = {}
        for outcome, count in counts.items():
            part_outcome = (outcome >> start) & mask
            part_counts[part_outcome] = part_counts.get(part_outcome, 0) + count
        parts.append((label, part_counts))
    return parts


def bit_counts(counts: Mapping[Any, float]) -> BitCounts:
    """Key counts by number, whether they came as bit strings, with spaces, or in hex."""
    numbers: dict[int, float] = {}
    for key, count in counts.items():
        if isinstance(key, str):
            key = int(key.replace(" ", ""), 16 if key.startswith("0x") else 2)
        numbers[key] = numbers.get(key, 0) + count
    return numbers
